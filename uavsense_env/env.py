"""`UAVSenseSend-v0`: one world behind Gymnasium's API."""

import sys
from collections.abc import Mapping
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from uavsense_env.engine.advice import TimeOutWatch
from uavsense_env.engine.recorder import RENDER_FPS, RENDER_MODES, Recorder, check_render_mode
from uavsense_env.engine.simulator import Simulator
from uavsense_env.engine.specs import time_limit, with_plain_data
from uavsense_env.errors import InputError, unknown_name
from uavsense_env.model.flight import Flight
from uavsense_env.model.mission import Mission
from uavsense_env.model.objective import COMPLETION, Objective
from uavsense_env.model.scenario import ScenarioLike
from uavsense_env.spaces.actions import action_form
from uavsense_env.spaces.arguments import Columns, Physics, Reward, as_mission, choose_source, is_numeric
from uavsense_env.spaces.observation import Layout
from uavsense_env.spaces.snapshot import Snapshot


def check_options(options: dict[str, Any] | None, known: tuple[str, ...]) -> dict[str, Any]:
    """The `options` of a reset as a dict, if all its keys are known."""
    if not isinstance(options, Mapping | None):
        raise InputError(f'options must be a dict, as in {{"mission": ...}}, not a {type(options).__name__}')
    for name in options or ():
        if name not in known:
            raise InputError(unknown_name("reset option", name, known))
    return options or {}


class UavSenseSendEnv(gym.Env[np.ndarray, Any]):
    """UAVs sense ground tasks in groups and upload over shared subcarriers. The aim is to finish soonest.

    Args:
        scenario: Where the missions come from: anything that `load_scenario` takes. The default is `paper`.
        mission: A `Mission`, a path or plain data, to fly in every episode instead.
        max_slots: The episode is truncated after this many slots. The default follows from the mission.
        reward: "plain" is -1 a slot. "shaped" adds the change in a potential. "energy" is minus the fleet's
            kilojoules. A function gets the snapshots `before` and `after` the slot, each with a batch axis,
            and returns shape (B,).
        columns: A function from a snapshot with a batch axis to (B, M, k) numbers, which end each UAV's row.
        physics: A function from a snapshot and the (B, M, 5 + `controls`) actions to the coming slot's `Effects`.
        controls: How many further numbers from -1 to 1 each UAV's action has, for `physics` to read.
        memory: How many numbers of its own state `physics` keeps for each world.
        view_m: Each UAV's row shows only the UAVs within this many metres of it.
        gamma: The learner's discount, which the shaped reward needs to keep the same best policy.
        actions: "box", "dict", "waypoint" or "discrete".
        info: "final" gives `completion_time` in an episode's last `info` only, with None for a time-out.
            "numeric" gives the same keys at every step and reset, as plain numbers, with -1 until completion.
        record: Keep the flight log, as `flight`. Rendering keeps it too.
        render_mode: "rgb_array", "human" or None.
        **overrides: Any parameter of the scenario, or of the mission's network.
    """

    metadata: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012
    OBJECTIVE: ClassVar[Objective | None] = COMPLETION  # None takes either problem.
    _spec: EnvSpec | None = None
    _time_limit: int | None = None  # the slot in which `gym.make`'s own wrapper ends an episode

    def __init__(
        self,
        scenario: ScenarioLike | None = None,
        *,
        mission: ScenarioLike | None = None,
        max_slots: int | None = None,
        reward: Reward = "plain",
        columns: Columns | None = None,
        physics: Physics | None = None,
        controls: int = 0,
        memory: int = 0,
        view_m: float | None = None,
        gamma: float = 1.0,
        actions: str = "box",
        info: str = "final",
        record: bool = False,
        render_mode: str | None = None,
        **overrides: Any,
    ) -> None:
        self.render_mode = check_render_mode(render_mode)
        self.source = choose_source(scenario, mission, overrides, UavSenseSendEnv, self.OBJECTIVE)
        self.numeric_info = is_numeric(info)
        self.simulator = Simulator(
            [self.source],
            max_slots=max_slots,
            reward=reward,
            columns=columns,
            physics=physics,
            controls=controls,
            memory=memory,
            view_m=view_m,
            gamma=gamma,
        )
        self._form = action_form(actions, self.source, self.simulator)
        self.action_space = self._form.space
        self.observation_space = self.simulator.layout.space(self.source.n_uavs)
        self._recorder = Recorder(self.simulator, 0, render_mode) if record or render_mode else None
        is_hard = (actions, reward, max_slots, self.source.OBJECTIVE) == ("box", "plain", None, COMPLETION)
        self._watch = TimeOutWatch() if is_hard else None

    @property
    def spec(self) -> EnvSpec | None:
        """How `gym.make` made it. Scenarios and missions are kept as plain data, so that `spec.to_json()` works."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = spec and with_plain_data(spec)
        self._time_limit = time_limit(sys._getframe(1))

    @property
    def mission(self) -> Mission:
        """The current episode's mission."""
        return self.simulator.mission()

    @property
    def layout(self) -> Layout:
        """What each UAV's row and action hold."""
        return self.simulator.layout

    @property
    def rules(self) -> tuple[str, ...]:
        """The blocks of further columns that the observation has, as in `Network.rules`. `rows` takes them."""
        return self.simulator.rules

    @property
    def world(self) -> Snapshot:
        """The present state in physical units, which later steps do not change."""
        return self.simulator.snapshot().of_world(0)

    @property
    def max_slots(self) -> int:
        """The slot after which the current episode is truncated."""
        return int(self.simulator.batch.episodes[0]["max_slots"])

    @property
    def potential(self) -> float:
        """Φ of the shaped reward: minus a rough estimate of the slots left, and 0 once the mission is complete."""
        return float(self.simulator.batch.episodes[0]["potential"])

    @property
    def flight(self) -> Flight:
        """The log of the current episode so far."""
        if self._recorder is None:
            raise InputError("no flight log is kept; make the environment with record=True")
        return self._recorder.flight()

    def set_scenario(self, scenario: ScenarioLike, **overrides: Any) -> None:
        """Fly another scenario from the next episode on. It must have the same number of UAVs.

        Args:
            scenario: Anything that `scenario=` takes.
            **overrides: Parameters of it to change. Those that the environment was made with are not kept.
        """
        source = choose_source(scenario, None, overrides)
        self.simulator.set_source(source)
        self.source = source

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Begin an episode.

        Args:
            seed: Decides the mission and the fading. Without one, the next mission after the last seed is
                flown.
            options: `{"mission": ...}` flies that mission, for this episode only.

        Returns:
            The observation, with a row for each UAV, and `info`.

        Raises:
            InputError: The seed or the mission is bad, or the mission does not fit the spaces.
        """
        mission = check_options(options, ("mission",)).get("mission")
        if self._watch:
            last = self.simulator.batch.episodes[0]
            self._watch.note(bool(last["terminated"]), bool(last["truncated"]))
        observation = self.simulator.reset([seed], None if mission is None else [as_mission(mission)])[0]
        super().reset(seed=None if seed is None else int(seed))
        if self._recorder:
            self._recorder.update()
        return observation, first_info(self.numeric_info, self.simulator)

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Play one slot. Once the episode has ended, further steps change nothing and earn 0.

        Args:
            action: In the form that `actions=` chose. The default is vx, vy, vz, bid and sense for each UAV.

        Returns:
            The observation, the reward, whether the mission is complete or has failed, whether it timed
            out, and `info`.

        Raises:
            InputError: The action has the wrong shape, or is not finite.
        """
        simulator = self.simulator
        if not simulator.started:
            raise gym.error.ResetNeeded("call reset before step")
        if self._recorder:
            self._recorder.check_room()
        observation = simulator.step(self._form.to_box(action, (), simulator.observe))[0]
        reward, slot, terminated, truncated, complete, _, cost, age_sum, peak_age = (
            simulator.worlds.outcomes.item()
        )
        if self._recorder:
            self._recorder.update()
        if not (self.numeric_info or terminated or truncated or slot == self._time_limit):
            info = {}
        elif simulator.layout.n_tasks:
            info = age_info(slot, age_sum, peak_age)
        else:
            info = numeric_info(slot, complete) if self.numeric_info else final_info(_Slots(slot), complete)
        if simulator.rules:
            info["cost"] = cost
        return observation, reward, terminated, truncated, info

    def render(self) -> Any:
        """Draw the flight so far.

        Returns:
            The frame, as (height, width, 3) bytes, under "rgb_array". Otherwise None: under "human", each reset
            and step has already drawn its own.
        """
        return self._recorder.render() if self._recorder and self.render_mode == "rgb_array" else None

    def close(self) -> None:
        if self._recorder:
            self._recorder.close()


class EitherProblemEnv(UavSenseSendEnv):
    """The environment of whichever problem its scenario or mission has."""

    OBJECTIVE = None


class _Slots(int):
    """Gymnasium's own vector environments would gather plain ints in an array that cannot hold a None."""


def first_info(numeric: bool, simulator: Simulator) -> dict[str, Any]:
    """The `info` of a reset."""
    if not numeric:
        return {}
    scores = age_info(1, 1.0, 1) if simulator.layout.n_tasks else numeric_info(0, False)
    return scores | ({"cost": 0} if simulator.rules else {})


def age_info(slot: Any, age_sum: Any, peak_age: Any) -> dict[str, Any]:
    """The scores so far under age of information, for one world or as arrays."""
    return {"mean_age": age_sum / slot, "peak_age": peak_age}


def final_info(slot: int, terminated: bool) -> dict[str, Any]:
    """The last `info` of an episode. `terminated` is false if it timed out, and also if it failed."""
    return {"completion_time": slot if terminated else None, "is_success": terminated}


def numeric_info(slot: int, complete: bool) -> dict[str, Any]:
    """The `info` of any step or reset, under `info="numeric"`."""
    return {"completion_time": slot if complete else -1, "is_success": complete}
