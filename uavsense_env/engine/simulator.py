"""The engine's interface. Every kind of environment is a thin layer over a `Simulator`."""

import threading
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from uavsense_env.engine.batch import Batch
from uavsense_env.engine.buffers import observation_arrays
from uavsense_env.engine.sources import Sources
from uavsense_env.engine.step import NEXT_STEP, OBSERVE, SAME_STEP, STAY
from uavsense_env.engine.user_functions import apply_physics, own_columns, own_rewards, write_columns
from uavsense_env.engine.worlds import Worlds
from uavsense_env.errors import InputError
from uavsense_env.kernel.state import ACTION_WIDTH
from uavsense_env.limits import MAX_ENVS, MAX_SLOTS, mission_seed, whole_number
from uavsense_env.model.mission import Mission
from uavsense_env.spaces.arguments import (
    Columns,
    Physics,
    Reward,
    Source,
    check_columns,
    check_controls,
    check_gamma,
    check_memory,
    check_physics,
    check_reward,
    check_view,
)
from uavsense_env.spaces.observation import Layout
from uavsense_env.spaces.snapshot import Snapshot
from uavsense_env.spaces.waypoints import follow_choices, head_home

_FIRST_TRAINING_SEED = 2**52


class Simulator:
    """World b of the `n_worlds` flies `sources[b % len(sources)]`. Smaller fleets are padded with rows of zeros.

    Threads that use one simulator take turns.
    """

    def __init__(
        self,
        sources: Sequence[Source],
        n_worlds: int = 1,
        *,
        max_slots: int | None = None,
        reward: Reward = "plain",
        columns: Columns | None = None,
        physics: Physics | None = None,
        controls: int = 0,
        memory: int = 0,
        view_m: float | None = None,
        gamma: float = 1.0,
        threads: int | None = None,
    ) -> None:
        self.n_worlds = whole_number("num_envs", n_worlds, 1, MAX_ENVS)
        self.n_uavs = max(source.n_uavs for source in sources)
        self._reward = reward if callable(check_reward(reward)) else None
        self._columns = check_columns(columns)
        self._physics, memory = check_physics(physics), check_memory(memory)
        gamma, controls, view_m = check_gamma(gamma), check_controls(controls), check_view(view_m)
        slot_limit = 0 if max_slots is None else whole_number("max_slots", max_slots, 1, MAX_SLOTS)

        self._lock = threading.RLock()
        self.worlds = Worlds(sources[0].OBJECTIVE, self.n_worlds, self.n_uavs, threads)
        self.sources = Sources(self.worlds, sources)
        n_own = self._count_columns(max(sources, key=lambda source: source.n_uavs), memory) if columns else 0
        self.rules, self.layout = (
            self.sources.rules,
            Layout(self.sources.rules, n_own, ACTION_WIDTH + controls, self.sources.task_rows, view_m),
        )
        if self.layout.n_tasks:
            if reward == "shaped":
                raise InputError(
                    "reward: age of information has no shaped reward, as the plain one scores every slot"
                )
            self.worlds.use_tasks(self.layout.n_tasks)
        if self.rules:
            self.worlds.use_rules(self.layout)
        if physics or memory:
            self.worlds.use_effects(memory)
        if view_m is not None:
            self.worlds.use_view(view_m)
        episodes = self.batch.episodes
        episodes["slot_limit"], episodes["gamma"] = slot_limit, gamma
        episodes["shaping"], episodes["pays_energy"] = reward == "shaped", reward == "energy"
        self.started, self._action_shape = False, (self.n_worlds, self.n_uavs, self.layout.action_width)
        shape = (self.n_worlds, self.layout.length(self.n_uavs))
        self._new_observations = observation_arrays(shape, zeroed=self.sources.padded)
        # Steering keeps its own copy of the last observation here, because the user may have changed theirs.
        self._kept: np.ndarray | None = None
        self.final_observations: np.ndarray = np.empty(0)  # valid where a SAME_STEP episode just ended

    @property
    def batch(self) -> Batch:
        with self._lock:
            return self.worlds.batch

    @property
    def outcomes(self) -> np.ndarray:
        """(B,) OUTCOME records of the last step. The next step overwrites them."""
        return self.worlds.outcomes

    def reset(
        self,
        seeds: Sequence[int | None],
        missions: Sequence[Mission | None] | None = None,
        chosen: np.ndarray | None = None,
        *,
        keep: bool = True,
    ) -> np.ndarray:
        """Begin an episode in the chosen worlds (all, by default), and return every world's observation.

        A world with no seed goes on to its next mission. With `keep`, one given a mission has it until the next reset.
        """
        worlds = range(self.n_worlds) if chosen is None else np.flatnonzero(chosen).tolist()
        seeds = [None if seed is None else mission_seed(seed) for seed in seeds]
        with self._lock:
            if not self.started and len(worlds) < self.n_worlds:
                raise InputError("the first reset must reset every environment")
            if not self.started and None in seeds:
                drawn = np.random.default_rng().integers(_FIRST_TRAINING_SEED, 2**53, self.n_worlds).tolist()
                seeds = [random if seed is None else seed for seed, random in zip(seeds, drawn)]
            given = {b: mission for b in worlds if missions and (mission := missions[b])}
            self.sources.reset({b: seeds[b] for b in worlds}, given, keep)
            observations = self.worlds.begin(True if chosen is None else chosen, self._new_observations())
            self.started, self._kept = True, None
            return self._with_columns(observations) if len(worlds) == self.n_worlds else self.observe()

    def step(self, actions: np.ndarray, autoreset: int = STAY) -> np.ndarray:
        """Play a slot, fill `outcomes`, and return the observations.

        The actions must be contiguous, finite float32, as `spaces.actions` makes them. Nothing checks that here.
        """
        actions = actions.reshape(self._action_shape)
        with self._lock:
            final = None
            if autoreset == SAME_STEP:
                if not self.final_observations.size or self.sources.padded:
                    self.final_observations = self._new_observations()
                final = self.final_observations
            if self._reward or self._columns or self._physics or (autoreset != STAY and self.sources.to_load):
                self._kept = None
                return self._step_with_python(actions, autoreset)
            observations = self.worlds.run(autoreset, self._new_observations(), actions, final)
            if self._kept is not None:
                self._kept[:] = observations
            return observations

    def observe(self) -> np.ndarray:
        """Write every world's current observation afresh."""
        with self._lock:
            self._check_started()
            return self._with_columns(self.worlds.run(OBSERVE, self._new_observations()))

    def observe_globally(self) -> np.ndarray:
        """Write every world's observation as it would be without `view_m`."""
        with self._lock:
            self._check_started()
            return self._with_columns(self.worlds.observe_globally(self._new_observations()))

    def steer(self, choices: np.ndarray) -> np.ndarray | None:
        """Find the Box action for a flat int64 waypoint action, or None if one of its choices is out of range."""
        with self._lock:
            if self._kept is None:
                self._check_started()
                self._kept = self.worlds.run(OBSERVE, self._new_observations())
            box, status = np.empty(len(choices) // 2 * ACTION_WIDTH, np.float32), np.zeros(2, np.int64)
            if self.worlds.threads == 1:
                follow_choices(self._kept, choices, box, status)
            else:
                kept = self._kept
                self.worlds.share(lambda _helping: follow_choices(kept, choices, box, status))
            if "return_home" in self.rules:
                head_home(self._kept.view(self.layout.dtype).ravel(), box.reshape(-1, ACTION_WIDTH))
            return None if status[1] else box

    def snapshot(self) -> Snapshot:
        with self._lock:
            self._check_started()
            return self.worlds.snapshot()

    def set_source(self, source: Source, chosen: Iterable[int] | None = None) -> None:
        """From their next episodes on, the chosen worlds (all, by default) fly this."""
        with self._lock:
            self.sources.change(source, range(self.n_worlds) if chosen is None else chosen)

    def mission(self, b: int = 0) -> Mission:
        with self._lock:
            if self.started:
                return self.sources.mission(b)
            if isinstance(source := self.sources.defaults[b], Mission):
                return source
            raise ResetNeeded("there is no mission until the first reset")

    def seed(self, b: int = 0) -> int:
        """The seed of world b's current episode."""
        return int(self.batch.episodes[b]["seed"])

    def restore(self, state: Mapping[str, np.ndarray]) -> None:
        """Go on from the `worlds.state()` of a simulator that had the same arguments. This one must have been reset."""
        with self._lock:
            self.worlds.restore(state)
            self.sources.recall()
            self._kept = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_lock": None, "_kept": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(
            state, _lock=threading.RLock(), final_observations=state["final_observations"].copy()
        )

    def _step_with_python(self, actions: np.ndarray, autoreset: int) -> np.ndarray:
        """Step in stages, between which the user's functions are called and new missions are loaded."""
        worlds, ended = self.worlds, self.worlds.ended()
        if autoreset == NEXT_STEP:
            self.sources.advance(ended)
        before = worlds.snapshot() if (self._reward or self._physics) and not ended.all() else None
        if before and self._physics:
            worlds.given_effects = apply_physics(self._physics, before, actions, worlds.batch.effects, ended)
        observations = worlds.run(
            STAY if autoreset == SAME_STEP else autoreset, self._new_observations(), actions
        )
        if before and callable(self._reward):
            worlds.outcomes["reward"] = own_rewards(self._reward, before, worlds.snapshot(), ended)
        self._with_columns(observations)
        if autoreset == SAME_STEP and (ended := worlds.ended()).any():
            self.final_observations[ended] = observations[ended]
            self.sources.advance(ended)
            if self.sources.padded:
                observations[ended] = 0
            self._with_columns(worlds.begin(ended, observations))
        return observations

    def _with_columns(self, observations: np.ndarray) -> np.ndarray:
        if self._columns:
            write_columns(self._columns, self.worlds.snapshot(), observations, self.layout)
        return observations

    def _count_columns(self, source: Source, memory: int) -> int:
        """Count the user's columns on a trial world, because the spaces must be known before the first reset."""
        trial = Simulator([source], memory=memory)
        trial.reset([_FIRST_TRAINING_SEED])
        return own_columns(self._columns, trial.snapshot().repeated(self.n_worlds)).shape[2]

    def _check_started(self) -> None:
        if not self.started:
            raise ResetNeeded("call reset first")
