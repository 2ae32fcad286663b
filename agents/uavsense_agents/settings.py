"""The settings of a training run."""

import math
import os
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from uavsense_agents.settings_file import as_data, is_code, name_of_scenario, read_values, write
from uavsense_agents.start import lasting_name, shape_of, start_file, with_shape
from uavsense_agents.task.features import N_INPUTS, OPTIONS
from uavsense_agents.waypoint.features import N_FEATURES
from uavsense_env.errors import InputError, shown, unknown_name
from uavsense_env.files import PathLike
from uavsense_env.files.user_code import names_code
from uavsense_env.limits import MAX_BATCH_BYTES, MAX_CONTROLS, MAX_MEMORY, MAX_SLOTS
from uavsense_env.maps.base import maps_beside
from uavsense_env.model.objective import AGE, COMPLETION, check_objective
from uavsense_env.model.scenario import SCENARIOS, RecordedScenario, Scenario, load_scenario
from uavsense_env.model.schema import Model, Real, Whole
from uavsense_env.policy import Policy
from uavsense_env.spaces.arguments import REWARDS, as_mix, check_columns, check_physics, check_reward

Ingredient = Literal[
    "messages", "link-forecast", "learned-bids", "cut-off", "masks", "greedy-start", "orthogonal-steps"
]
RETURN = "return"  # This names the sum of the reward among the metrics.
AgentName = Literal["waypoint", "velocity", "task", "own"]
_Width = Annotated[Whole, Field(ge=1, le=1024)]

# Where the velocity agent's defaults differ from those in the class.
_VELOCITY_DEFAULTS = {
    "steps": 600_000,
    "envs": 128,
    "minibatch": 128,
    "learning_rate": 2e-3,
    "gamma": 0.95,
    "entropy_weight": 0.01,
    "value_weight": 3.0,
    "cost_weight": 0.2,
    "widths": (48, 48),
    "validations": 8,
    "validation_episodes": 100,
}
_DEFAULTS: dict[str, dict[str, Any]] = {
    "velocity": _VELOCITY_DEFAULTS,
    "task": {
        "scenarios": ("aoi",),
        "steps": 600_000,
        "envs": 128,
        "rollout_slots": 16,
        "learning_rate": 7e-3,
        "gamma": 0.92,
        "entropy_weight": 0.008,
        "widths": (32, 32),
        "validations": 8,
        "validation_episodes": 50,
    },
    # The user's own class gets gentler steps, as most networks need.
    "own": {
        **_VELOCITY_DEFAULTS,
        "minibatch": 256,
        "epochs": 3,
        "learning_rate": 1e-3,
        "clip_range": 0.2,
        "gae_lambda": 0.9,
        "entropy_weight": 0.0,
        "value_weight": 0.5,
        "widths": (64, 64),
    },
}
# Where they differ again in a run that starts from stored weights, which large steps would undo.
_FINE_TUNING_DEFAULTS: dict[str, dict[str, Any]] = {
    "waypoint": {"learning_rate": 1e-3},
    "task": {"learning_rate": 1e-3},
    "own": {"learning_rate": 3e-4},
    "velocity": {"learning_rate": 8e-4, "gamma": 0.99, "minibatch": 256, "entropy_weight": 0.005},
}
_INGREDIENTS = {"velocity": ("messages", "orthogonal-steps"), "task": ("orthogonal-steps",)}
# The built-in steering of these agents cannot keep the other rules.
_TRAINABLE_RULES = {"waypoint": ("radio",), "task": ("radio", "stations", "max_climb_mps", "battery_wh")}


def _is_of_age(scenarios: Any) -> bool:
    try:
        return bool(scenarios) and load_scenario(as_mix(scenarios)[0]).OBJECTIVE == AGE
    except InputError:  # The field's own check reports it.
        return False


class Settings(Model):
    """What decides a training run's result. Where two defaults are given, the second is the velocity agent's.

    Attributes:
        agent: "waypoint" chooses among built-in moves, and "velocity" learns velocities. A scenario of age of
            information makes it "task", which has [its own defaults](training.md#the-task-agent). `policy_class`
            makes it "own".
        policy_class: A Stable-Baselines3 policy class for PPO, to train on the Box action in place of our networks.
            It has [its own defaults](training.md#your-own-network). A file keeps only its name.
        start_from: A shipped agent's name, a run's folder or a weights file, to fine-tune. It decides `agent`, `widths`
            and `without`, and changes [some defaults](training.md#fine-tune).
        scenarios: Names, files or tables. The worlds take them in turn, so repeat one to give it more weight.
        reward: As for the environment. A file keeps only the name of your own function.
        columns: Likewise.
        physics: Likewise.
        controls: As for the environment. Only the velocity agent learns them.
        memory: As for the environment.
        view_m: Likewise. For an agent that is local too, leave out "messages".
        max_slots: As for the environment, in training and in validation.
        steps: Slots of PPO over all worlds, rounded up to whole rollouts: 500,000 or 600,000.
        seed: Decides the missions, the first weights and every draw.
        envs: How many worlds: 256 or 128. Each is padded to the largest fleet.
        rollout_slots: Slots of each world between updates.
        minibatch: Steps in a gradient: 256 or 128. It must divide `envs` × `rollout_slots`.
        epochs: Passes over a rollout.
        learning_rate: 0.005 or 0.002. It falls linearly towards 0.
        clip_range: PPO's, on the whole fleet's probability ratio.
        gamma: The discount: 1 or 0.95.
        gae_lambda: PPO's λ.
        entropy_weight: On the entropy of the discrete choices, summed over the fleet.
        value_weight: On the critic's squared error, in slots: 1 or 3.
        cost_weight: Slots charged in training for each move that a rule holds back: 0 or 0.2.
        landed_weight: Under rules of flight, the velocity agent earns this in each slot of training, times the share of
            the fleet that has finished. Without it, only the last UAV has a reason to hurry.
        max_gradient_norm: Longer gradients are cut to this.
        widths: Of the hidden layers, (64, 64); or of each round of messages, (48, 48).
        without: Ingredients to leave out. The velocity agent has only "messages" and "orthogonal-steps".
        imitate: A policy to imitate before PPO, or a list of them that the worlds take in turn.
        imitation_steps: Slots of imitation. They come on top of `steps`.
        imitation_rate: The highest learning rate of imitation.
        student_share: The share of those slots that the network flies, while the teacher says what it would have
            done. Leave it at 0 for a teacher that remembers its own actions. A `Planner` flies every slot.
        validate_on: The scenarios by which the best weights are chosen. The default is `scenarios`.
        validations: How many follow the untrained one: 12 or 8. They are closest together early in the run.
        validation_episodes: Missions of each scenario: 200 or 100. Scenarios are joined by their geometric mean.
        metrics: Functions from a mission and its flight to a number, by name. Each validation records their means.
        rank_by: The metric by which the best weights are chosen, whether or not missions complete. Less is better,
            except for "return", the sum of the reward.
        checkpoint_s: Seconds between checkpoints.
        device: Passed to torch, which must be able to use it. Only the CPU has been tested.
        threads: For torch and the simulator. Results depend on it. More cores are best spent on more seeds.
        precision: Of the waypoint agent's hidden layers in training. "auto" is bfloat16 where the CPU has it.

    Example:
        >>> settings = Settings(agent="velocity", scenarios=["paper", "strict"], steps=1_000_000)
    """

    agent: AgentName = "waypoint"
    policy_class: str | type | None = None
    start_from: str | None = None
    scenarios: tuple[Scenario, ...] = Field(default=(SCENARIOS["paper"],), min_length=1, max_length=1024)
    # A user's function, or the name that a file recorded for one. Training needs the function itself.
    reward: str | Callable[..., Any] = "plain"
    columns: str | Callable[..., Any] | None = None
    physics: str | Callable[..., Any] | None = None
    controls: Whole = Field(default=0, ge=0, le=MAX_CONTROLS)
    memory: Whole = Field(default=0, ge=0, le=MAX_MEMORY)
    view_m: Real | None = Field(default=None, ge=0)
    max_slots: Whole | None = Field(default=None, ge=1, le=MAX_SLOTS)
    steps: Whole = Field(default=500_000, ge=1, le=10**12)
    seed: Whole = Field(default=0, ge=0, le=2**32 - 1)

    envs: Whole = Field(default=256, ge=1, le=65_536)
    rollout_slots: Whole = Field(default=8, ge=2, le=4096)
    minibatch: Whole = Field(default=256, ge=2)
    epochs: Whole = Field(default=1, ge=1, le=100)
    learning_rate: Real = Field(default=5e-3, gt=0, le=1)
    clip_range: Real = Field(default=0.3, gt=0, le=10)
    gamma: Real = Field(default=1.0, gt=0, le=1)
    gae_lambda: Real = Field(default=0.6, ge=0, le=1)
    entropy_weight: Real = Field(default=0.01, ge=0, le=10)
    value_weight: Real = Field(default=1.0, gt=0, le=1000)
    cost_weight: Real = Field(default=0.0, ge=0, le=1000)
    landed_weight: Real = Field(default=0.0, ge=0, lt=1)
    max_gradient_norm: Real = Field(default=1.0, gt=0)
    widths: tuple[_Width, ...] = Field(default=(64, 64), min_length=1, max_length=8)
    without: tuple[Ingredient, ...] = ()

    imitate: tuple[Any, ...] = Field(
        default=(), max_length=1024
    )  # names of policies, or the user's own objects
    imitation_steps: Whole = Field(default=200_000, ge=1, le=10**12)
    imitation_rate: Real = Field(default=0.01, gt=0, le=1)
    student_share: Real = Field(default=0.0, ge=0, le=1)

    validate_on: tuple[Scenario, ...] = Field(default=(), max_length=1024)
    validations: Whole = Field(default=12, ge=1, le=10_000)
    validation_episodes: Whole = Field(default=200, ge=1, le=10_000)
    metrics: dict[str, str | Callable[..., Any]] = Field(default={}, max_length=64)
    rank_by: str | None = None
    checkpoint_s: Real = Field(default=10.0, ge=0)

    device: str = "cpu"
    threads: Whole = Field(default=1, ge=1, le=1024)
    precision: Literal["auto", "float32", "bfloat16"] = "auto"

    @model_validator(mode="before")
    @classmethod
    def _agents_defaults(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        if given.get("policy_class") is not None:
            given = {"agent": "own", **given}
        source = given.get("start_from")
        is_fine_tuning = isinstance(source, str | os.PathLike)
        if is_fine_tuning:
            given = {**given, "start_from": lasting_name(source)}
            if not {"agent", "widths"} <= given.keys():  # A run's own file has both, so it needs no source.
                given = with_shape(start_file(given["start_from"]), given)
        if "agent" not in given and _is_of_age(given.get("scenarios")):
            given = {"agent": "task", **given}
        agent = str(given.get("agent"))
        return {
            **_DEFAULTS.get(agent, {}),
            **(_FINE_TUNING_DEFAULTS.get(agent, {}) if is_fine_tuning else {}),
            **given,
        }

    @field_validator("imitate", mode="before")
    @classmethod
    def _find_teachers(cls, given: Any) -> Any:
        teachers = tuple(given) if isinstance(given, list | tuple) else () if given is None else (given,)
        for each in teachers:
            if isinstance(each, type) or not isinstance(each, str | os.PathLike | Policy):
                raise ValueError(f"expected a policy's name or a policy object, not {shown(each)}")
        return tuple(os.fspath(each) if isinstance(each, os.PathLike) else each for each in teachers)

    @field_validator("scenarios", "validate_on", mode="before")
    @classmethod
    def _find_scenarios(cls, given: Any) -> Any:
        return tuple(map(load_scenario, as_mix(given))) if given else ()

    @field_validator("reward", "columns", "physics", mode="before")
    @classmethod
    def _function_or_name(cls, given: Any, field: ValidationInfo) -> Any:
        if names_code(given):
            return given
        checks: dict[Any, Any] = {"reward": check_reward, "columns": check_columns, "physics": check_physics}
        return checks[field.field_name](given)

    @field_validator("policy_class", mode="before")
    @classmethod
    def _class_or_name(cls, given: Any) -> Any:
        if not (given is None or isinstance(given, type) or names_code(given)):
            raise ValueError(f"expected a Stable-Baselines3 policy class, not {shown(given)}")
        return given

    @field_validator("metrics", mode="before")
    @classmethod
    def _functions_or_names(cls, given: Any) -> Any:
        if not (
            isinstance(given, dict) and all(callable(each) or names_code(each) for each in given.values())
        ):
            raise ValueError('expected a dict from names to functions, as in {"metres": distance}')
        if RETURN in given:
            raise ValueError(f"{RETURN!r} is the sum of the reward; choose another name")
        return given

    @model_validator(mode="after")
    def _check_rank_by(self) -> Self:
        if self.rank_by is not None and self.rank_by not in (known := [*self.metrics, RETURN]):
            raise ValueError(f"rank_by: {unknown_name('metric', self.rank_by, known)}; --metric adds one")
        return self

    @model_validator(mode="after")
    def _check_problem(self) -> Self:
        problem = {"task": AGE, "own": self.scenarios[0].OBJECTIVE}.get(self.agent, COMPLETION)
        for each in (*self.scenarios, *self.validate_on):
            check_objective(f"scenarios: the {self.agent} agent of this run", problem, each)
        return self

    @model_validator(mode="after")
    def _check_agent(self) -> Self:
        if (self.agent == "own") != (self.policy_class is not None):
            raise ValueError(
                'policy_class: it goes with the agent "own", and that needs it; give --policy-class alone'
            )
        if self.agent == "own":
            for name in ("widths", "without", "imitate", "precision"):
                if getattr(self, name) != type(self).model_fields[name].default:
                    raise ValueError(f"{name}: it is for our own networks, and not for a policy_class")
            return self
        if known := _INGREDIENTS.get(self.agent):
            for name in set(self.without) - set(known):
                raise ValueError(
                    f"without: the {self.agent} agent has no {name}; it has {' and '.join(known)}"
                )
            if self.precision == "bfloat16":
                raise ValueError(f"precision: the {self.agent} agent trains in float32")
        if self.agent == "velocity":
            return self
        other = "--policy-class" if self.agent == "task" else "--agent velocity"
        if self.imitate:
            advice = "; add --agent velocity" * (self.agent == "waypoint")
            raise ValueError(f"imitate: only the velocity agent can{advice}")
        if self.controls:
            raise ValueError(f"controls: the {self.agent} agent cannot learn them; add {other}")
        # The task agent's validation has the autopilot.
        for each in (*self.scenarios, *(self.validate_on if self.agent == "waypoint" else ())):
            for rule in [rule for rule in each.rules_in_use() if rule not in _TRAINABLE_RULES[self.agent]]:
                raise ValueError(
                    f"scenarios: this agent's built-in steering knows nothing of {rule}, so it cannot be trained under "
                    f"that rule; train it without, as it flies under any rule, or use {other}"
                )
        return self

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        if self.envs < len(self.scenarios):
            raise ValueError(f"envs: {self.envs} cannot cover {len(self.scenarios)} scenarios")
        if self.rollout_steps % self.minibatch:
            raise ValueError(
                f"minibatch: {self.minibatch:,} does not divide envs × rollout_slots, {self.rollout_steps:,}"
            )
        n_uavs = max(scenario.n_uavs for scenario in self.scenarios)
        inputs, rows = (N_INPUTS, OPTIONS) if self.agent == "task" else (N_FEATURES, 1)
        numbers = self.rollout_steps * inputs + 2 * rows * max(self.minibatch, self.envs) * sum(self.widths)
        if 4 * n_uavs * numbers > MAX_BATCH_BYTES:
            raise ValueError(
                f"envs: a rollout of {self.rollout_steps:,} steps with {n_uavs:,} UAVs needs "
                f"{4 * n_uavs * numbers / 2**30:,.1f} GiB; the limit is {MAX_BATCH_BYTES // 2**30} GiB"
            )
        return self

    def replace(self, **changes: Any) -> Self:
        """Make a validated copy.

        Args:
            **changes: The settings to change. The agent cannot be one, as the others' defaults depend on it.

        Returns:
            The copy.
        """
        source = changes.get("start_from")
        if isinstance(source, str | os.PathLike) and lasting_name(source) != self.start_from:
            changes = {**shape_of(start_file(lasting_name(source))), **changes}
        if changes.get("agent", self.agent) != self.agent:
            raise InputError(
                f"agent: these settings are for the {self.agent} agent, not {shown(changes['agent'])}"
            )
        return super().replace(**changes)

    @property
    def rollout_steps(self) -> int:
        """The steps between two updates."""
        return self.envs * self.rollout_slots

    @property
    def warm_steps(self) -> int:
        """The steps of imitation that come before PPO's, rounded up to whole rollouts."""
        return (
            math.ceil(self.imitation_steps / self.rollout_steps) * self.rollout_steps if self.imitate else 0
        )

    @property
    def total_steps(self) -> int:
        """`warm_steps`, plus `steps` rounded up to whole rollouts."""
        return self.warm_steps + math.ceil(self.steps / self.rollout_steps) * self.rollout_steps

    @property
    def rollout_share(self) -> float:
        """A rollout's share of the whole run."""
        return self.rollout_steps / self.total_steps

    def world_options(self) -> dict[str, Any]:
        """Gather what the run's environments need, beside their scenarios and `gamma`.

        Returns:
            Keyword arguments for any kind of environment, or for `fly` and `evaluate`.
        """
        return {
            name: getattr(self, name)
            for name in ("reward", "columns", "physics", "controls", "memory", "view_m", "max_slots")
        }

    def named_scenarios(self) -> dict[str, Scenario]:
        """Name the scenarios of validation.

        Returns:
            Each of them once. One with no name of its own is called by its place, such as `custom-2`.
        """
        scenarios = self.validate_on or self.scenarios
        first = {scenarios.index(each): each for each in scenarios}
        return {name_of_scenario(each) or f"custom-{k + 1}": each for k, each in first.items()}

    def user_code(self) -> list[Any]:
        """List what a file can only name.

        Returns:
            The user's scenarios, functions and teachers, or the names that stand for them.
        """
        functions = [each for _, each in self._flagged_code() if each and each not in REWARDS]
        teachers = [each for each in self.imitate if not isinstance(each, str) or is_code(each)]
        scenarios = [each for each in (*self.scenarios, *self.validate_on) if each.has_own_missions]
        return [*scenarios, *functions, *teachers]

    def _flagged_code(self) -> list[tuple[str, Any]]:
        """The settings that can hold a function or a class, each with its flag."""
        flags = {"reward": self.reward, "columns": self.columns, "physics": self.physics}
        return [
            *flags.items(),
            ("policy-class", self.policy_class),
            *(("metric", each) for each in self.metrics.values()),
        ]

    def check_code(self) -> None:
        """Refuse settings that only name the user's code, as those read from a file do."""
        for scenario in (*self.scenarios, *self.validate_on):
            if isinstance(scenario, RecordedScenario):
                raise InputError(scenario.refusal())
        for flag, given in self._flagged_code():
            if names_code(given):
                raise InputError(
                    f"{flag}: the settings name {shown(given)}, and reading them runs no code; "
                    f"give the {'class' if 'class' in flag else 'function'} again, with --{flag} or as an argument"
                )
        for given in self.imitate:
            if isinstance(given, str) and is_code(given):
                raise InputError(
                    f"imitate: the settings name {shown(given)}, and reading them runs no code; "
                    "give the policy again, with --imitate or as an object"
                )

    @classmethod
    def load(cls, path: PathLike, *, agent: str | None = None, **changes: Any) -> Self:
        """Read a TOML file. A scenario's file is looked for beside it.

        Args:
            path: The file.
            agent: The agent that it must be for. The file need not name it.
            **changes: Settings in place of the file's. The defaults follow from both.

        Returns:
            The settings.
        """
        values = read_values(path, agent)
        with maps_beside(path):
            return cls.parse({**values, **changes}, path)

    def to_dict(self) -> dict[str, Any]:
        """Describe the settings.

        Returns:
            Plain data that `parse` takes, with only the names of the user's code and maps.
        """
        return as_data(self)

    def save(self, path: PathLike) -> None:
        """Write a TOML file, and any maps beside it.

        Args:
            path: The file.
        """
        write(self, path)
