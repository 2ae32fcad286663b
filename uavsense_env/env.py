"""`UAVSenseSend-v0`: one world behind Gymnasium's API."""

from typing import Any

import gymnasium as gym
import numpy as np

from uavsense_env.actions import action_form
from uavsense_env.errors import InputError, unknown_name
from uavsense_env.files import PathLike
from uavsense_env.flight import Flight, Slot
from uavsense_env.limits import MAX_SEED, whole_number
from uavsense_env.mission import Mission
from uavsense_env.observation import observation_space
from uavsense_env.scenario import ScenarioLike
from uavsense_env.simulator import Simulator, as_mission, choose_source


def check_options(options: dict[str, Any] | None, known: tuple[str, ...]) -> dict[str, Any]:
    for name in options or ():
        if name not in known:
            raise InputError(unknown_name("reset option", name, known))
    return options or {}


class UavSenseSendEnv(gym.Env[np.ndarray, Any]):
    """UAVs sense ground tasks in groups and upload over shared subcarriers. The aim is to finish soonest.

    Args:
        scenario: A name, a TOML path or a `Scenario`, whose random missions are flown. The default is `paper`.
        mission: A `Mission` or a path, to fly in every episode instead.
        max_slots: The episode is truncated after this many slots. The default follows from the mission.
        reward: "plain" is -1 a slot. "shaped" adds the change in a potential.
        gamma: The learner's discount, which the shaped reward needs to keep the same best policy.
        actions: "box", "dict" or "waypoint".
        record: Keep the flight log, as `flight`. Rendering keeps it too.
        render_mode: "rgb_array", "human" or None.
        **overrides: Any parameter of the scenario, or of the mission's network.
    """

    metadata: dict[str, Any] = {"render_modes": [], "render_fps": 4}  # noqa: RUF012

    def __init__(
        self,
        scenario: ScenarioLike | None = None,
        *,
        mission: Mission | PathLike | None = None,
        max_slots: int | None = None,
        reward: str = "plain",
        gamma: float = 1.0,
        actions: str = "box",
        record: bool = False,
        render_mode: str | None = None,
        **overrides: Any,
    ) -> None:
        if render_mode is not None and render_mode not in self.metadata["render_modes"]:
            raise InputError(unknown_name("render_mode", render_mode, self.metadata["render_modes"]))
        self.render_mode = render_mode
        self.source = choose_source(scenario, mission, overrides)
        self.simulator = Simulator([self.source], max_slots=max_slots, reward=reward, gamma=gamma)
        self._form = action_form(actions, self.source)
        self.action_space = self._form.space
        self.observation_space = observation_space(self.source.n_uavs)
        self._record = record or render_mode is not None
        self._slots: list[Slot] = []
        self._mission: Mission | None = None
        self._observation: np.ndarray | None = None

    @property
    def mission(self) -> Mission:
        """The current episode's mission."""
        if self._mission is None:
            fixed = isinstance(self.source, Mission) and not self.simulator.started
            self._mission = self.source if fixed else self.simulator.mission()  # type: ignore[assignment]
        assert self._mission is not None
        return self._mission

    @property
    def max_slots(self) -> int:
        """The slot after which the current episode is truncated."""
        return int(self.simulator.batch.episodes[0]["max_slots"])

    @property
    def flight(self) -> Flight:
        """The log of the current episode so far."""
        if not self._record:
            raise InputError("no flight log is kept; make the environment with record=True")
        complete = self.simulator.batch.episodes[0]["terminated"]
        return Flight(
            completion_time=len(self._slots) if complete else None,
            fading_seed=self.simulator.seed() if self.mission.network.fading else None,
            slots=tuple(self._slots),
        )

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Begin an episode. `options={"mission": ...}` flies that mission, for this episode only."""
        mission = check_options(options, ("mission",)).get("mission")
        seed = None if seed is None else whole_number("seed", seed, 0, MAX_SEED)
        observation = self.simulator.reset([seed], None if mission is None else [as_mission(mission)])[0]
        super().reset(seed=seed)
        self._slots, self._mission, self._observation = [], None, observation
        return observation, {}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Play one slot. Once the episode has ended, further steps change nothing and earn 0."""
        if self._observation is None:
            raise gym.error.ResetNeeded("call reset before step")
        self._observation = self.simulator.step(self._form.to_box(action, self._observation))[0]
        reward, slot, terminated, truncated = self.simulator.outcomes.item()
        if self._record and slot > len(self._slots):
            self._slots.append(self.simulator.last_slot())
        info = final_info(slot, terminated) if terminated or truncated else {}
        return self._observation, reward, terminated, truncated, info


def final_info(slot: int, terminated: bool) -> dict[str, Any]:
    """The last `info` of an episode. A time-out has no completion time: NaN keeps it out of any mean."""
    return {"completion_time": slot if terminated else float("nan"), "is_success": terminated}
