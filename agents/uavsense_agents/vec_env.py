"""The batched kernel as a Stable-Baselines3 `VecEnv`."""

import time
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from uavsense_env.engine.recorder import RENDER_FPS, Recorder, check_render_mode
from uavsense_env.engine.simulator import Simulator
from uavsense_env.engine.step import SAME_STEP
from uavsense_env.env import age_info, check_options, final_info, first_info, numeric_info
from uavsense_env.errors import InputError
from uavsense_env.model.scenario import ScenarioLike
from uavsense_env.seeds import training_seed
from uavsense_env.spaces.actions import action_form
from uavsense_env.spaces.arguments import (
    Columns,
    Physics,
    Reward,
    as_mission,
    as_mix,
    choose_source,
    is_numeric,
)
from uavsense_env.spaces.snapshot import Snapshot


class UavSenseVecEnv(VecEnv):
    """Many worlds of either problem, stepped by one call of the kernel.

    After `seed(s)`, world b starts from `training_seed(s, b)`, so it never flies an evaluation or a validation
    mission. An episode's last `info` holds `episode`, so no `VecMonitor` is needed.

    Args:
        num_envs: How many worlds.
        scenario: One scenario, or a list of scenarios that the worlds take in turn. Smaller fleets are padded
            with rows of zeros, whose actions are ignored.
        mission: As for the environment.
        max_slots: Likewise.
        reward: Likewise.
        columns: Likewise.
        physics: Likewise.
        controls: Likewise.
        memory: Likewise.
        view_m: Likewise.
        gamma: Likewise.
        actions: "box", "waypoint" or "discrete".
        info: As for the environment.
        threads: How many share a step. The default follows from the batch's size.
        render_mode: "rgb_array" or None.
        **overrides: Parameters to change in every scenario.
    """

    render_mode: str | None = None

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike | Sequence[ScenarioLike] | None = None,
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
        threads: int | None = None,
        render_mode: str | None = None,
        **overrides: Any,
    ) -> None:
        mix: Sequence[Any] = as_mix(scenario)
        sources = [choose_source(each, mission, overrides, UavSenseVecEnv) for each in mix]
        if actions == "dict":
            raise InputError(
                "actions: Stable-Baselines3 takes no Dict action; use 'box', 'waypoint' or 'discrete'"
            )
        self.render_mode = check_render_mode(render_mode)
        if render_mode == "human":
            raise InputError("render_mode: a vector environment draws only to 'rgb_array'")
        self.numeric_info = is_numeric(info)
        self.simulator = Simulator(
            sources,
            num_envs,
            max_slots=max_slots,
            reward=reward,
            columns=columns,
            physics=physics,
            controls=controls,
            memory=memory,
            view_m=view_m,
            gamma=gamma,
            threads=threads,
        )
        self._form = action_form(actions, max(sources, key=lambda source: source.n_uavs), self.simulator)
        self._actions = np.empty(0, np.float32)
        self._returns = np.zeros(self.simulator.n_worlds)
        self._started_s = time.time()
        self._recorders = [
            Recorder(self.simulator, b, render_mode) for b in range(num_envs if render_mode else 0)
        ]
        super().__init__(
            self.simulator.n_worlds,
            self.simulator.layout.space(self.simulator.n_uavs),
            self._form.space,
        )
        self.metadata |= {"render_modes": ["rgb_array"], "render_fps": RENDER_FPS}  # type: ignore[dict-item]

    @property
    def world(self) -> Snapshot:
        """The present state of all the worlds in physical units, which later steps do not change."""
        return self.simulator.snapshot()

    def set_scenario(self, scenario: ScenarioLike, indices: VecEnvIndices = None, **overrides: Any) -> None:
        """Fly another scenario from each world's next episode on. `env_method("set_scenario", ...)` calls this.

        Args:
            scenario: Anything that `scenario=` takes.
            indices: The worlds. The default is all.
            **overrides: Parameters of it to change.
        """
        self.simulator.set_source(choose_source(scenario, None, overrides), self._worlds(indices))

    def seed(self, seed: int | None = None) -> list[int | None]:
        """Choose the missions, from the next `reset` on.

        Args:
            seed: None draws one from the generator that `set_random_seed` seeds.

        Returns:
            Each world's seed.
        """
        first = int(np.random.randint(2**32, dtype=np.int64)) if seed is None else seed
        self._seeds = [training_seed(first, b) for b in range(self.num_envs)]
        return list(self._seeds)

    def reset(self) -> np.ndarray:
        given = [check_options(options, ("mission",)).get("mission") for options in self._options]
        missions = [None if mission is None else as_mission(mission) for mission in given]
        observations = self.simulator.reset(self._seeds, missions, keep=False)
        self._reset_seeds()
        self._reset_options()
        self._returns[:] = 0
        self.reset_infos = self._running_infos()
        for recorder in self._recorders:
            recorder.update()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        if not self.simulator.started:
            raise gym.error.ResetNeeded("call reset before step")
        self._actions = self._form.to_box(actions, (self.num_envs,), self.simulator.observe)

    def step_wait(self) -> VecEnvStepReturn:
        for recorder in self._recorders:
            recorder.check_room()
        observations = self.simulator.step(self._actions, SAME_STEP)
        for recorder in self._recorders:
            recorder.update()
        outcomes = self.simulator.outcomes
        ended = outcomes["terminated"] | outcomes["truncated"]
        self._returns += outcomes["reward"]
        infos, last_info = self._running_infos(), numeric_info if self.numeric_info else final_info
        if (is_age := self.simulator.layout.n_tasks > 0) and self.numeric_info:
            infos = [self._age_info(outcome) for outcome in outcomes]
        for b in np.flatnonzero(ended).tolist():
            slots, terminated = int(outcomes["slot"][b]), bool(outcomes["terminated"][b])
            infos[b] = {
                **(
                    self._age_info(outcomes[b]) if is_age else last_info(slots, bool(outcomes["complete"][b]))
                ),
                "episode": {
                    "r": float(self._returns[b]),
                    "l": slots,
                    "t": round(time.time() - self._started_s, 6),
                },
                "terminal_observation": self.simulator.final_observations[b].copy(),
                "TimeLimit.truncated": not terminated,
            }
        self._returns[ended] = 0
        for info, cost in zip(infos, outcomes["cost"].tolist() if self.simulator.rules else ()):
            info["cost"] = cost
        return observations, outcomes["reward"].astype(np.float32), ended, infos

    def get_images(self) -> list[np.ndarray | None]:
        """Draw the worlds. `render` tiles the frames.

        Returns:
            Each world's frame.
        """
        return [recorder.render() for recorder in self._recorders] or [None] * self.num_envs

    def close(self) -> None:
        for recorder in self._recorders:
            recorder.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Read an attribute. `mission` and `world` are each world's own, and any other is the batch's.

        Args:
            attr_name: Its name.
            indices: The worlds. The default is all.

        Returns:
            Its value for each of them.
        """
        worlds = self._worlds(indices)
        if attr_name == "world":
            return [self.world.of_world(b) for b in worlds]
        if attr_name == "mission":
            return [self.simulator.mission(b) for b in worlds]
        return [getattr(self, attr_name) for _ in worlds]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise AttributeError(f"cannot set {attr_name!r}: the worlds are rows of one batch, not objects")

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list:
        if method_name != "set_scenario":
            raise AttributeError(
                f"cannot call {method_name!r}: the worlds are rows of one batch, not objects"
            )
        self.set_scenario(*args, indices=indices, **kwargs)  # type: ignore[misc]
        return [None for _ in self._worlds(indices)]

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        """Tell Stable-Baselines3 that this class does `Monitor`'s work.

        Args:
            wrapper_class: A wrapper.
            indices: The worlds. The default is all.

        Returns:
            For each of them, whether the wrapper is `Monitor`.
        """
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]

    @staticmethod
    def _age_info(outcome: np.void) -> dict[str, Any]:
        return age_info(int(outcome["slot"]), float(outcome["age_sum"]), int(outcome["peak_age"]))

    def _running_infos(self) -> list[dict[str, Any]]:
        return [first_info(self.numeric_info, self.simulator) for _ in range(self.num_envs)]

    def _worlds(self, indices: VecEnvIndices) -> list[int]:
        return [range(self.num_envs)[b] for b in self._get_indices(indices)]
