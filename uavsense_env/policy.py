"""What a policy is, how a function becomes one, and how one is flown."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol, Self, runtime_checkable

import numpy as np

from uavsense_env.env import EitherProblemEnv
from uavsense_env.errors import InputError, shown
from uavsense_env.kernel.state import ACTION_WIDTH
from uavsense_env.model.flight import Flight
from uavsense_env.model.mission import Mission
from uavsense_env.model.mission_files import MissionLike, as_mission
from uavsense_env.model.scenario import (
    ALL_SCENARIOS,
    SCENARIOS,
    Scenario,
    ScenarioLike,
    checked_mission,
    load_scenario,
)
from uavsense_env.spaces.actions import UAV_WIDTHS, action_form, check_shape, uav_action_space, with_controls
from uavsense_env.spaces.arguments import Columns, Physics, Reward
from uavsense_env.spaces.each_uav import each_uav
from uavsense_env.spaces.observation import Layout
from uavsense_env.spaces.rows import layout_of


@runtime_checkable
class Policy(Protocol):
    """Anything with these two methods can be flown and evaluated.

    If it also has `use_layout(layout)`, that is called after each `reset` with the environment's `Layout`.
    If its attribute `is_local` is true, tables say that each UAV decides from its own row alone.
    If it has `act_together(copies, observations)`, `evaluate(batch=)` resets a shallow copy of it for each mission,
    and asks for the actions of all those that are still flying in one call. An attribute `batched` can forbid that.
    """

    def reset(self, mission: Mission) -> None:
        """Get ready for an episode. A planner plans here.

        Args:
            mission: The mission that is about to be flown.
        """

    def act(self, observation: np.ndarray) -> np.ndarray:
        """Choose what the fleet does in one slot.

        Args:
            observation: The environment's flat observation. `rows` names its columns.

        Returns:
            The flat Box action: vx, vy, vz, bid and sense for each UAV, each from -1 to 1.
        """


class FunctionPolicy:
    """What `as_policy` returns. It turns the function's action into the Box action, as the environment would."""

    batched = False

    def __init__(
        self,
        function: Callable[[np.ndarray], Any],
        actions: str = "box",
        per_uav: bool = False,
        batched: bool = False,
    ) -> None:
        if not callable(function):
            raise InputError(f"as_policy: expected a function of the observation, not {shown(function)}")
        self.function, self.actions, self.per_uav, self.batched = function, actions, per_uav, batched
        self.__name__ = getattr(function, "__name__", type(function).__name__).strip("<>")
        action_form(actions, SCENARIOS["paper"])  # These two check the name.
        if per_uav:
            uav_action_space(actions)
        self.n_uavs = 0
        self._layout: Layout | None = None

    def reset(self, mission: Mission | None) -> None:
        """With no mission, it flies one UAV of a fleet, as `decentralised` asks."""
        self._source: Mission | Scenario = mission or Scenario(n_uavs=1, uavs_per_task=1)
        self.n_uavs, self._controls, self._layout = self._source.n_uavs, 0, None
        self._form = action_form(self.actions, self._source)

    def use_layout(self, layout: Layout) -> None:
        self._layout, self._controls = layout, layout.controls if self.actions in ("box", "dict") else 0
        if layout.n_tasks and self.actions != "dict":
            self._source = Scenario(objective="age", n_uavs=self.n_uavs, n_tasks=layout.n_tasks)
        self._form = action_form(self.actions, self._source, controls=self._controls)

    def act(self, observation: np.ndarray) -> np.ndarray:
        if self.batched:
            return self.act_together([self], np.asarray(observation)[None])[0]
        return self._to_box(self._call(observation, ()), observation)

    def act_together(self, copies: Sequence[Self], observations: np.ndarray) -> np.ndarray:
        result, count = self._call(observations, (len(copies),)), len(copies)
        parts = result.values() if isinstance(result, Mapping) else [result]
        if any(np.shape(part)[:1] != (count,) for part in parts):
            raise InputError(
                f"with batched=True the function's result needs a first axis of {count}, as its observations have"
            )
        if isinstance(result, Mapping):
            result = [{key: part[b] for key, part in result.items()} for b in range(count)]
        return np.stack([each._to_box(*pair) for each, *pair in zip(copies, result, observations)])

    def _call(self, observation: np.ndarray, lead: tuple[int, ...]) -> Any:
        if not self.n_uavs:
            raise InputError("call reset(mission) before act")
        seen = np.array(observation)  # Steering needs the original as it is, whatever the function does.
        if self.per_uav and self._source.objective == "age":
            seen = each_uav(self._layout or layout_of(self._source, seen), seen)[..., : self.n_uavs, :]
        return from_torch(self.function(seen.reshape(*lead, self.n_uavs, -1) if self.per_uav else seen))

    def _to_box(self, action: Any, observation: np.ndarray) -> np.ndarray:
        if self.per_uav:
            name = "with per_uav=True the function gets all the rows at once, and its result"
            controls = self._controls and (0 if np.shape(action)[1:] == (ACTION_WIDTH,) else self._controls)
            shape = () if self.actions == "discrete" else (UAV_WIDTHS[self.actions] + controls,)
            action = check_shape(action, (self.n_uavs, *shape), (), self.n_uavs, name).ravel()
        return self._form.to_box(with_controls(action, self.n_uavs, self._controls), (), lambda: observation)


def from_torch(action: Any) -> Any:
    """Turn a torch tensor into a NumPy array, and leave anything else as it is."""
    return action.detach().cpu().numpy() if hasattr(action, "detach") else action


def as_policy(
    function: Callable[[np.ndarray], Any], actions: str = "box", per_uav: bool = False, batched: bool = False
) -> FunctionPolicy:
    """A policy from any function of the observation, for `evaluate` or `fly`.

    Args:
        function: From an observation, as a NumPy array, to an action, as an array or a torch tensor.
        actions: The form of its action: the `actions=` of the environment that it was trained in.
        per_uav: The function gets the rows as (M, row), and returns an action for each UAV, such as (M, 5).
        batched: Its input and its result have a first axis of missions, so that `evaluate(batch=)` can use it. The
            axis shrinks as missions end, and is 1 in a single flight. So the function must keep no state.

    Returns:
        A policy, which tables call by the function's name.

    Example:
        evaluate(as_policy(lambda rows: network(torch.as_tensor(rows)).argmax(-1), "discrete", per_uav=True))
    """
    return FunctionPolicy(function, actions, per_uav, batched)


class _Episode(NamedTuple):
    completion_time: int | None  # None for a time-out or a failure
    compute_s: float  # processor time spent in the policy's `reset` and `act`
    flight: Flight | None  # if it was recorded


class Episode(_Episode):
    """What `fly` returns. It unpacks as its first three attributes.

    Attributes:
        completion_time: In slots, or None for a time-out or a failure.
        compute_s: The processor time spent in the policy's `reset` and `act`.
        flight: The flight log, if it was recorded.
        total_reward: The sum of the rewards.
        energy_j: What the fleet used.
        failed: Whether a battery ran out, or a UAV was lost with work left.
        lost_uavs: How many UAVs were lost.
        mean_age: The score under age of information, or None if `max_slots` cut the flight short.
        peak_age: Likewise, the greatest age that any task reached.
    """

    total_reward: float = math.nan
    energy_j: float = math.nan
    failed: bool = False
    lost_uavs: int = 0
    mean_age: float | None = None
    peak_age: int | None = None
    mission: Mission | None = None

    def _repr_html_(self) -> str | None:
        from uavsense_env.drawing import show_flights

        return show_flights(self.mission, self.flight)._repr_html_() if self.mission and self.flight else None

    def _repr_png_(self) -> bytes | None:
        from uavsense_env.drawing import show_flights

        return show_flights(self.mission, self.flight)._repr_png_() if self.mission and self.flight else None


def fly(
    policy: Policy,
    mission: MissionLike | None = None,
    *,
    seed: int = 0,
    max_slots: int | None = None,
    record: bool = True,
    scenario: ScenarioLike | None = None,
    reward: Reward = "plain",
    columns: Columns | None = None,
    physics: Physics | None = None,
    controls: int = 0,
    memory: int = 0,
    view_m: float | None = None,
) -> Episode:
    """Step the environment with a policy until the mission ends.

    Args:
        policy: An object with `reset` and `act`. If it has `prepare`, it flies the mission that that returns.
        mission: A `Mission`, a path or plain data.
        seed: Decides the fading and the draws of `physics`, and a scenario's mission.
        max_slots: The flight times out after this many slots. The default follows from the mission.
        record: Keep the flight log.
        scenario: In place of a mission, anything that `load_scenario` takes.
        reward: As for the environment. Its sum is the result's `total_reward`.
        columns: As for the environment.
        physics: Likewise.
        controls: Likewise. They are 0 if the policy gives only five numbers for each UAV.
        memory: Likewise.
        view_m: Likewise.

    Returns:
        The episode's result.

    Raises:
        InputError: The policy is none, or not exactly one of `mission` and `scenario` is given.

    Example:
        fly(uavsense_baselines.Itsso(), scenario="small", seed=0).completion_time
    """
    if (mission is None) == (scenario is None):
        raise InputError("fly: give a mission or a scenario, and not both")
    if not isinstance(policy, Policy) or isinstance(policy, type):
        raise InputError(
            f"fly: expected a policy object, not {shown(policy)}; "
            "uavsense_bench.load_policy makes one from a name, a file or a class"
        )
    if isinstance(mission, str) and mission in ALL_SCENARIOS and not Path(mission).is_file():
        raise InputError(f"fly: {mission} is a scenario, and not a mission's file; pass scenario={mission!r}")
    flown = checked_mission(load_scenario(scenario), seed) if scenario is not None else as_mission(mission)  # type: ignore[arg-type]
    flown = prepared(policy, flown)
    env = EitherProblemEnv(
        mission=flown,
        max_slots=max_slots,
        record=record,
        reward=reward,
        columns=columns,
        physics=physics,
        controls=controls,
        memory=memory,
        view_m=view_m,
    )
    observation, _ = env.reset(seed=seed)
    started = time.process_time()
    begin_policy(policy, flown, env.layout)
    compute_s, total_reward = time.process_time() - started, 0.0
    terminated = truncated = False
    while not (terminated or truncated):
        started = time.process_time()
        action = policy.act(observation)
        compute_s += time.process_time() - started
        observation, earned, terminated, truncated, info = env.step(
            with_controls(action, flown.n_uavs, controls)
        )
        total_reward += earned
    slots = int(info["completion_time"]) if info.get("is_success") else None
    episode, world = Episode(slots, compute_s, env.flight if record else None), env.world
    episode.total_reward, episode.energy_j, episode.failed = (
        total_reward,
        float(world.energy_j.sum()),
        bool(world.failed),
    )
    if world.slot == flown.horizon_slots:
        episode.mean_age, episode.peak_age = info.get("mean_age"), info.get("peak_age")
    episode.mission, episode.lost_uavs = flown, int(world.lost.sum())
    return episode


def begin_policy(policy: Policy, mission: Mission, layout: Layout) -> None:
    """Reset a policy, and then hand it the layout of the rows if it has `use_layout`."""
    policy.reset(mission)
    if hasattr(policy, "use_layout"):
        policy.use_layout(layout)


def prepared(policy: Policy, mission: Mission) -> Mission:
    """The mission that a policy flies when it is given this one."""
    flown = policy.prepare(mission) if hasattr(policy, "prepare") else mission
    if not isinstance(flown, Mission):
        raise InputError(f"prepare(mission) must return a Mission, not {flown!r:.60}")
    return flown
