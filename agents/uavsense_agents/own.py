"""A run of the user's own Stable-Baselines3 policy class, as a policy. Its weights file only names the class."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any, Literal, Self

import numpy as np
import torch
from gymnasium import spaces
from pydantic import Field
from stable_baselines3.common.policies import BasePolicy

from uavsense_agents.tensor_files import Arrays, write_arrays
from uavsense_agents.velocity.policy import FleetPolicy
from uavsense_agents.weights import FORMAT, VELOCITY_VERSION, read_described
from uavsense_baselines.layouts import check_layout
from uavsense_env.errors import InputError, shown
from uavsense_env.files import PathLike
from uavsense_env.files.user_code import call, name_of
from uavsense_env.kernel.state import ACTION_WIDTH
from uavsense_env.limits import MAX_CONTROLS, MAX_TASKS, MAX_UAVS
from uavsense_env.model.mission import Mission
from uavsense_env.model.objective import AGE, COMPLETION, check_objective
from uavsense_env.model.schema import Model, Whole
from uavsense_env.rules.columns import LIMIT
from uavsense_env.spaces.age_columns import TASK_WIDTH
from uavsense_env.spaces.observation import OBSERVATION_VERSION, RULE_COLUMNS, Layout
from uavsense_env.spaces.rows import layout_of

INPUT_VERSIONS = {"observation_version": OBSERVATION_VERSION}
# In a mixed batch, a world that lacks a rule shows zeros for it, except in these columns.
_WHEN_OFF = {"battery": 1, "endurance": LIMIT, "climb": 1}


class _Spaces(Model):
    """What a weights file says of the spaces that its network was trained on."""

    policy_class: str
    n_uavs: Whole = Field(ge=1, le=MAX_UAVS)
    n_tasks: Whole = Field(default=0, ge=0, le=MAX_TASKS)
    rules: tuple[Literal[tuple(RULE_COLUMNS)], ...]  # type: ignore[valid-type]
    extra_columns: Whole = Field(ge=0, le=65_536)
    controls: Whole = Field(ge=0, le=MAX_CONTROLS)


class OwnAgent:
    """Flies the likeliest action of a network that `train --policy-class` trained.

    The network sees rows as it did in training: a smaller mission is padded with zeros, and the columns of a rule
    that it never met are left out. It flies a larger mission if the shapes of its weights do not depend on the size.

    Args:
        policy_class: The Stable-Baselines3 policy class.
        weights: Its `state_dict`, as arrays.
        layout: What the rows of training held.
        n_uavs: How many rows there were.
        training: How the weights were made. It is kept in their file.

    Example:
        >>> fly(OwnAgent.load("runs/mine", Transformer), scenario="small", seed=1)
    """

    def __init__(
        self,
        policy_class: type,
        weights: Arrays,
        layout: Layout,
        n_uavs: int,
        training: Mapping[str, Any] | None = None,
    ) -> None:
        self.policy_class, self.weights, self.training = (
            check_policy_class(policy_class),
            weights,
            dict(training or {}),
        )
        self._trained, self._trained_uavs = layout, n_uavs
        self._layout, self._n_uavs, self._size = layout, n_uavs, (n_uavs, layout.n_tasks)
        self._network = self._built(*self._size)

    def reset(self, mission: Mission) -> None:
        """Get ready for a mission. The network sees nothing of it.

        Args:
            mission: Gives the size of the fleet.
        """
        name = f"this run of {name_of(self.policy_class)}"
        check_objective(name, AGE if self._trained.n_tasks else COMPLETION, mission)
        self._n_uavs = mission.n_uavs
        self._fit(layout_of(mission)._replace(n_own=self._trained.n_own))

    def _fit(self, layout: Layout) -> None:
        size = max(self._n_uavs, self._trained_uavs), max(layout.n_tasks, self._trained.n_tasks)
        if size != self._size:
            self._network, self._size = self._built(*size), size
        self._layout = layout

    def use_layout(self, layout: Layout) -> None:
        """Learn what the rows of this episode hold. `fly` calls this after `reset`.

        Args:
            layout: The environment's.
        """
        check_layout(self, AGE if self._trained.n_tasks else COMPLETION, layout)
        for flag, needed, given in (
            ("columns", self._trained.n_own, layout.n_own),
            ("controls", self._trained.controls, layout.controls),
        ):
            if needed not in (0, given):
                raise InputError(
                    f"{flag}: the agent was trained with {needed} of your own, and this world has {given}; "
                    f"give it the --{flag} of its training"
                )
        self._fit(layout)

    def act(self, observation: np.ndarray) -> np.ndarray:
        """Choose the action for a slot.

        Args:
            observation: One observation, or a batch of them.

        Returns:
            The flat Box action, or a batch of them.
        """
        length, end = self._layout.length(self._n_uavs), self._n_uavs * self._layout.width
        if np.shape(observation)[-1:] != (length,):
            raise InputError(
                f"observation: expected {length} numbers for the mission, not shape {np.shape(observation)}"
            )
        rows, tasks = np.split(np.reshape(observation, (-1, length)), [end], 1)
        rows = rows.reshape(len(rows), self._n_uavs, -1)
        seen = np.zeros((len(rows), self._size[0], self._trained.width), np.float32)
        fleet, places = seen[:, : self._n_uavs], self._trained.places
        for name, place in places.items():
            is_given = name in self._layout.places and place.stop > place.start
            fleet[..., place] = rows[..., self._layout.places[name]] if is_given else _WHEN_OFF.get(name, 0)
        name = f"policy class {name_of(self.policy_class)}"
        tasks = np.pad(tasks, ((0, 0), (0, self._size[1] * TASK_WIDTH - tasks.shape[1])))
        actions = call(
            name, self._network.predict, np.hstack([seen.reshape(len(rows), -1), tasks]), None, None, True
        )[0]
        return actions[:, : self._n_uavs * self._trained.action_width].reshape(
            *np.shape(observation)[:-1], -1
        )

    def act_together(self, copies: Sequence[Self], observations: np.ndarray) -> np.ndarray:
        """Choose the actions for a slot of several missions.

        Args:
            copies: A copy of the agent for each mission, which was reset with it.
            observations: An observation for each.

        Returns:
            A flat Box action for each.
        """
        return copies[0].act(observations)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Flying never changes the network, so copies share it."""
        return copy.copy(self)

    def _built(self, n_rows: int, n_tasks: int) -> BasePolicy:
        name = f"policy class {name_of(self.policy_class)}"
        actions = spaces.Box(-1, 1, (n_rows * self._trained.action_width,), np.float32)
        with torch.random.fork_rng(
            devices=[]
        ):  # Its first weights must not use up the caller's random numbers.
            network = call(
                name,
                lambda: self.policy_class(
                    self._trained._replace(n_tasks=n_tasks).space(n_rows),
                    actions,
                    lambda _: 0.0,
                    use_sde=False,
                ),
            )
        try:
            network.load_state_dict({key: torch.tensor(array) for key, array in self.weights.items()})
        except RuntimeError as error:
            for what, most, asked in (
                ("UAVs", self._trained_uavs, n_rows),
                ("tasks", self._trained.n_tasks, n_tasks),
            ):
                if asked > most:
                    raise InputError(
                        f"{name}: its weights are for at most {most} {what}, and the mission has {asked}"
                    ) from error
            raise InputError(
                f"{name}: the stored weights do not fit it; was the class edited since training?"
            ) from error
        return network

    @classmethod
    def load(cls, path: PathLike, policy_class: type | None = None) -> Self:
        """Read stored weights.

        Args:
            path: A weights file, or a run's folder.
            policy_class: The class that was trained. It must be given, as reading a file runs no code.

        Returns:
            The agent.

        Raises:
            InputError: The file is missing or damaged, or the class is missing or does not fit the weights.
        """
        _, shape, training, arrays = read_described(path, "own", INPUT_VERSIONS, _Spaces)
        if policy_class is None:
            raise InputError(
                f"the weights are for the class {shown(shape.policy_class)}, and reading them runs no code; give it "
                f"again, as in {path}:policy_class=mine.py:MyPolicy, or to OwnAgent.load"
            )
        layout = Layout(shape.rules, shape.extra_columns, ACTION_WIDTH + shape.controls, shape.n_tasks)
        return cls(policy_class, arrays, layout, shape.n_uavs, training)

    def save(self, path: PathLike) -> None:
        """Write the weights, which `load` and `--policy` read.

        Args:
            path: The file, such as weights.safetensors.
        """
        layout = self._trained
        shape = {
            "policy_class": name_of(self.policy_class),
            "n_uavs": self._trained_uavs,
            "rules": layout.rules,
        }
        shape |= {"extra_columns": layout.n_own, "controls": layout.controls, "n_tasks": layout.n_tasks}
        about = {"agent": "own", **INPUT_VERSIONS, "network": shape, "training": self.training}
        write_arrays(path, FORMAT, VELOCITY_VERSION, about, self.weights)


def check_policy_class(given: Any) -> type[BasePolicy]:
    """Refuse what Stable-Baselines3's PPO cannot train."""
    if not (isinstance(given, type) and issubclass(given, BasePolicy)):
        raise InputError(
            f"policy_class: expected a subclass of Stable-Baselines3's BasePolicy, not {shown(given)}"
        )
    if given is FleetPolicy:
        raise InputError(
            "policy_class: FleetPolicy is the velocity agent; use --agent velocity, or a subclass"
        )
    for method in ("evaluate_actions", "predict_values"):
        if not hasattr(given, method):
            raise InputError(f"policy_class: {name_of(given)} has no {method}, which PPO needs of a policy")
    if any("Recurrent" in each.__name__ for each in given.__mro__):
        raise InputError(f"policy_class: {name_of(given)} is recurrent, and PPO keeps no state between slots")
    return given
