"""What `gym.make_vec` returns: many worlds stepped by one call of the kernel."""

import sys
from collections.abc import Sequence
from functools import cached_property
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from uavsense_env.engine.recorder import RENDER_FPS, Recorder, check_render_mode
from uavsense_env.engine.simulator import Simulator
from uavsense_env.engine.specs import with_plain_data
from uavsense_env.engine.step import NEXT_STEP, SAME_STEP, STAY
from uavsense_env.env import age_info, check_options
from uavsense_env.errors import InputError, unknown_name
from uavsense_env.limits import mission_seed, whole_number
from uavsense_env.model.mission import Mission
from uavsense_env.model.objective import COMPLETION, Objective
from uavsense_env.model.scenario import ScenarioLike
from uavsense_env.spaces.actions import action_form
from uavsense_env.spaces.arguments import Columns, Physics, Reward, as_mission, choose_source, is_numeric
from uavsense_env.spaces.observation import Layout
from uavsense_env.spaces.snapshot import Snapshot

_KERNEL_MODES = {
    AutoresetMode.NEXT_STEP: NEXT_STEP,
    AutoresetMode.SAME_STEP: SAME_STEP,
    AutoresetMode.DISABLED: STAY,
}


class UavSenseSendVectorEnv(VectorEnv):
    """A batch of `UAVSenseSend-v0`. It takes the single environment's arguments, except `record`, and these.

    Args:
        num_envs: How many worlds.
        autoreset_mode: Any of Gymnasium's three. The default is next-step.
        threads: How many share a step. The default follows from the batch's size. Results do not depend on it.
        max_episode_steps: As in `gym.make`, it truncates an episode unless `max_slots` comes first. -1 is no limit.
        scenario: As for one environment.
        mission: As for one environment.
        max_slots: As for one environment.
        reward: As for one environment.
        columns: As for one environment.
        physics: As for one environment.
        controls: As for one environment.
        memory: As for one environment.
        view_m: As for one environment.
        gamma: As for one environment.
        actions: As for one environment.
        info: As for one environment.
        render_mode: "rgb_array" or None.
        **overrides: Any parameter of the scenario, or of the mission's network.
    """

    metadata: dict[str, Any] = {  # noqa: RUF012
        "render_modes": ["rgb_array"],
        "render_fps": RENDER_FPS,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }
    _recorders: Sequence[Recorder] = ()  # Gymnasium 1.2 closes even a batch whose arguments were refused
    _spec: EnvSpec | None = None
    OBJECTIVE: ClassVar[Objective | None] = COMPLETION  # None takes either problem.

    def __init__(
        self,
        num_envs: int = 1,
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
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        threads: int | None = None,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
        **overrides: Any,
    ) -> None:
        self.autoreset_mode = mode = _autoreset_mode(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": mode}
        self._kernel_mode = _KERNEL_MODES[mode]
        self.render_mode = check_render_mode(render_mode)
        if render_mode == "human":
            raise InputError("render_mode: a vector environment draws only to 'rgb_array'")
        self.source = choose_source(scenario, mission, overrides, UavSenseSendVectorEnv, self.OBJECTIVE)
        self.numeric_info = is_numeric(info)
        self.simulator = Simulator(
            [self.source],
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
        if max_episode_steps not in (None, -1):
            limit = whole_number("max_episode_steps", max_episode_steps, 1, sys.maxsize)
            self.simulator.batch.episodes["step_limit"] = limit
        self.num_envs = self.simulator.n_worlds
        self._form = action_form(actions, self.source, self.simulator)
        self.single_action_space = self._form.space
        self.single_observation_space = self.simulator.layout.space(self.source.n_uavs)
        self._recorders = [
            Recorder(self.simulator, b, render_mode) for b in range(num_envs if render_mode else 0)
        ]

    @property
    def spec(self) -> EnvSpec | None:
        """How `gym.make_vec` made it, as plain data, so that `spec.to_json()` works."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = spec and with_plain_data(spec)

    # A batched Box holds its bounds at the size of the whole batch, so these are made only if they are used.
    @cached_property
    def observation_space(self) -> gym.Space:  # type: ignore[override]
        """The space of the whole batch's observations."""
        return batch_space(self.single_observation_space, self.num_envs)

    @cached_property
    def action_space(self) -> gym.Space:  # type: ignore[override]
        """The space of the whole batch's actions."""
        return batch_space(self.single_action_space, self.num_envs)

    @property
    def missions(self) -> list[Mission]:
        """Each world's current mission."""
        return [self.simulator.mission(b) for b in range(self.num_envs)]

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
        """The present state of all the worlds in physical units, which later steps do not change."""
        return self.simulator.snapshot()

    def set_scenario(self, scenario: ScenarioLike, **overrides: Any) -> None:
        """Fly another scenario from each world's next episode on. It must have the same number of UAVs.

        Args:
            scenario: Anything that `scenario=` takes.
            **overrides: Parameters of it to change. Those that the environment was made with are not kept.
        """
        source = choose_source(scenario, None, overrides)
        self.simulator.set_source(source)
        self.source = source

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Begin an episode in every world, or in some.

        Args:
            seed: World i gets `seed + i`, or `seed[i]`.
            options: It may hold a `reset_mask`, and a `mission` (or one for each world) to fly until the next
                reset.

        Returns:
            The observations, with a leading axis of worlds, and `info`.
        """
        options = check_options(options, ("mission", "reset_mask"))
        mask = self._mask(options.get("reset_mask"))
        observations = self.simulator.reset(self._seeds(seed), self._missions(options.get("mission")), mask)
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
        for recorder in self._recorders:
            recorder.update()
        if not self.numeric_info:
            return observations, {}
        none = np.zeros(self.num_envs, bool)
        reporting = ~none if mask is None else mask
        cost = {"cost": none.astype(int), "_cost": reporting.copy()} if self.simulator.rules else {}
        return observations, self._info(self.simulator.batch.episodes, reporting) | cost

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        if not self.simulator.started:
            raise gym.error.ResetNeeded("call reset before step")
        box = self._form.to_box(actions, (self.num_envs,), self.simulator.observe)
        for recorder in self._recorders:
            recorder.check_room()
        observations = self.simulator.step(box, self._kernel_mode)
        for recorder in self._recorders:
            recorder.update()
        outcomes = self.simulator.outcomes
        terminated, truncated = outcomes["terminated"].copy(), outcomes["truncated"].copy()
        info = self._step_info(outcomes, terminated | truncated)
        return observations, outcomes["reward"].copy(), terminated, truncated, info

    def render(self) -> tuple[Any, ...] | None:
        return tuple(recorder.render() for recorder in self._recorders) or None

    def close_extras(self, **kwargs: Any) -> None:
        for recorder in self._recorders:
            recorder.close()

    def _shown(self, observations: np.ndarray) -> np.ndarray:
        """A subclass may show the simulator's flat observations in another form."""
        return observations

    def _step_info(self, outcomes: np.ndarray, ended: np.ndarray) -> dict[str, Any]:
        """Laid out as by Gymnasium's own vector environments, in which a world that was just reset reports that."""
        same_step, info = self._kernel_mode == SAME_STEP, {}
        if self.numeric_info:
            info = self._info(self.simulator.batch.episodes, np.ones(self.num_envs, bool))
        if not ended.any():
            return info | self._cost()
        if not same_step:
            return (info or self._info(outcomes, ended)) | self._cost()
        final = np.full(self.num_envs, None, dtype=object)
        for b in np.flatnonzero(ended):
            final[b] = self._shown(self.simulator.final_observations[b].copy())
        last = self._info(outcomes, ended) | self._cost(ended)
        return {
            **info,
            **self._cost(),
            "final_obs": final,
            "_final_obs": ended,
            "final_info": last,
            "_final_info": ended.copy(),
        }

    def _cost(self, reporting: np.ndarray | bool = True) -> dict[str, Any]:
        """The moves held back in the slot, even for a world that has since been reset. It needs a rule of flight."""
        if not self.simulator.rules:
            return {}
        return {
            "cost": self.simulator.outcomes["cost"].astype(int),
            "_cost": np.full(self.num_envs, reporting),
        }

    def _info(self, worlds: np.ndarray, reporting: np.ndarray) -> dict[str, Any]:
        """`worlds` are records of the outcomes or the episodes. Each key gets a mask, `_key`, of those that report."""
        slot = worlds["slot"]
        if self.simulator.layout.n_tasks:  # Before the first slot, every age is 1.
            info = age_info(
                np.maximum(slot, 1), worlds["age_sum"] + (slot == 0), worlds["peak_age"].astype(int)
            )
        else:
            complete = worlds["terminated"] & ~worlds["failed"] & reporting
            info = {
                "completion_time": np.where(complete, slot, -1 if self.numeric_info else np.nan),
                "is_success": complete,
            }
        return {
            key: each
            for name, values in info.items()
            for key, each in ((name, values), (f"_{name}", reporting.copy()))
        }

    def _seeds(self, seed: Any) -> Sequence[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if np.ndim(seed) == 0:
            first = mission_seed(seed)
            return range(first, first + self.num_envs)
        return self._one_each("seed", seed)

    def _missions(self, given: Any) -> list[Mission | None] | None:
        if given is None:
            return None
        if isinstance(given, list | tuple):
            return [None if each is None else as_mission(each) for each in self._one_each("mission", given)]
        return [as_mission(given)] * self.num_envs

    def _mask(self, given: Any) -> np.ndarray | None:
        if given is None:
            return None
        mask = np.array(given)
        if mask.dtype != bool or mask.shape != (self.num_envs,):
            raise InputError(
                f"reset_mask must be {self.num_envs} bools, not {mask.dtype} of shape {mask.shape}"
            )
        return mask

    def _one_each(self, name: str, values: Sequence[Any]) -> Sequence[Any]:
        if len(values) != self.num_envs:
            raise InputError(
                f"{name}: expected one for each of {self.num_envs} environments, not {len(values)}"
            )
        return values


def _autoreset_mode(given: AutoresetMode | str) -> AutoresetMode:
    try:
        return AutoresetMode(given)
    except ValueError:
        raise InputError(
            unknown_name("autoreset_mode", given, [mode.value for mode in AutoresetMode])
        ) from None
