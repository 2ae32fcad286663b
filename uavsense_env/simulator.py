"""The owner of a batch of worlds: the one door to the kernel, which every environment class goes through."""

import numbers
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded

from uavsense_env.errors import InputError, unknown_name
from uavsense_env.files import PathLike
from uavsense_env.flight import Slot
from uavsense_env.kernel.batch import OUTCOME, SAME_STEP, STAY, Step, reset_worlds, step_worlds
from uavsense_env.kernel.constants import constants
from uavsense_env.kernel.slot import ACTION_WIDTH
from uavsense_env.kernel.state import NONE, Batch, allocate
from uavsense_env.limits import MAX_BATCH_BYTES, MAX_ENVS, MAX_SEED, MAX_SLOTS, whole_number
from uavsense_env.mission import Mission
from uavsense_env.network import Network
from uavsense_env.observation import ROW_WIDTH
from uavsense_env.scenario import Scenario, ScenarioLike, load_scenario
from uavsense_env.threads import Crew, usable_cores

# What a world flies: a scenario's random missions, or one mission again and again.
Source = Scenario | Mission

REWARDS = ("plain", "shaped")
_KEYWORDS = ("scenario", "mission", "max_slots", "reward", "gamma", "actions", "autoreset_mode", "threads")
_UAVS_PER_THREAD = 2048  # with fewer, waking a thread costs more than it saves


def as_mission(mission: Mission | PathLike) -> Mission:
    if isinstance(mission, Mission):
        return mission
    if not isinstance(mission, str) and not hasattr(mission, "__fspath__"):
        raise InputError(f"mission must be a Mission or a path, not {mission!r:.80}")
    return Mission.load(mission)


def choose_source(
    scenario: ScenarioLike | None, mission: Mission | PathLike | None, overrides: dict[str, Any]
) -> Source:
    """What an environment's keywords ask for. With a mission, overrides change its network."""
    for name in overrides:
        if name not in Scenario.model_fields:
            raise InputError(unknown_name("keyword", name, [*Scenario.model_fields, *_KEYWORDS]))
        if mission is not None and name not in Network.model_fields:
            raise InputError(f"{name} describes random missions, so it cannot be given with a mission")
    if mission is None:
        return load_scenario("paper" if scenario is None else scenario, **overrides)
    if scenario is not None:
        raise InputError("give scenario or mission, not both: a mission brings its own network")
    return as_mission(mission).with_network(**overrides) if overrides else as_mission(mission)


def check_gamma(gamma: float) -> float:
    if not isinstance(gamma, numbers.Real) or not 0 < gamma <= 1:
        raise InputError(f"gamma must be above 0 and at most 1, not {gamma!r:.80}")
    return float(gamma)


@lru_cache(maxsize=16)
def _random_mission(scenario: Scenario, seed: int) -> Mission:
    return scenario.mission(seed)


def _room(source: Source) -> tuple[int, int, int]:
    if isinstance(source, Scenario):
        return source.n_uavs, source.n_tasks, source.n_tasks * source.uavs_per_task
    return source.n_uavs, source.n_tasks, sum(len(uav.tasks) for uav in source.uavs)


class Simulator:
    """`n_worlds` worlds that take `sources` in turn. Smaller fleets are padded with rows of zeros."""

    def __init__(
        self,
        sources: Sequence[Source],
        n_worlds: int = 1,
        *,
        max_slots: int | None = None,
        reward: str = "plain",
        gamma: float = 1.0,
        threads: int | None = None,
    ) -> None:
        self.n_worlds = whole_number("num_envs", n_worlds, 1, MAX_ENVS)
        self.n_uavs = max(source.n_uavs for source in sources)
        if reward not in REWARDS:
            raise InputError(unknown_name("reward", reward, REWARDS))
        gamma = check_gamma(gamma)
        slot_limit = 0 if max_slots is None else whole_number("max_slots", max_slots, 1, MAX_SLOTS)
        if threads is None:
            threads = min(usable_cores(), max(1, self.n_worlds * self.n_uavs // _UAVS_PER_THREAD))
        self.threads = min(whole_number("threads", threads, 1, 4096), self.n_worlds)

        self.batch = allocate(self.n_worlds, 0, 0, 0)
        self._make_room(sources)
        episodes = self.batch.episodes
        episodes["slot_limit"], episodes["shaping"], episodes["gamma"] = slot_limit, reward == "shaped", gamma
        self._defaults = [sources[b % len(sources)] for b in range(self.n_worlds)]
        self._sources: list[Source | None] = [None] * self.n_worlds
        self._shape = (self.n_worlds, self.n_uavs * ROW_WIDTH)
        self.outcomes: np.ndarray = np.zeros(self.n_worlds, OUTCOME)  # of the last step, until the next
        self.final_observations = np.empty((0, 0), np.float32)  # valid where a SAME_STEP episode just ended

    @property
    def started(self) -> bool:
        return self._sources[0] is not None

    def reset(
        self,
        seeds: Sequence[int | None],
        missions: Sequence[Mission | None] | None = None,
        chosen: np.ndarray | None = None,
    ) -> np.ndarray:
        """Begin an episode in the chosen worlds (all, by default), and return every world's observation.

        A world with no seed goes on to its next mission. One given a mission keeps it until the next `reset`.
        """
        chosen = (
            np.ones(self.n_worlds, bool) if chosen is None else np.array(chosen, bool).reshape(self.n_worlds)
        )
        if not self.started and not chosen.all():
            raise InputError("the first reset must reset every environment")
        seeds = [None if seed is None else whole_number("seed", seed, 0, MAX_SEED) for seed in seeds]
        given = [mission for mission in missions or () if mission is not None]
        for mission in given:
            if mission.n_uavs != self.n_uavs:
                raise InputError(
                    f"the mission has {mission.n_uavs} UAVs and the environment {self.n_uavs}; "
                    "pass mission= when making the environment, to size it for this one"
                )
        self._make_room(given)
        for b in np.flatnonzero(chosen).tolist():
            seed = seeds[b]
            if seed is None and self._sources[b] is None:
                seed = int(np.random.default_rng().integers(2**52, 2**53))
            self._load(b, (missions[b] if missions else None) or self._defaults[b])
            if seed is not None:
                episode = self.batch.episodes[b]
                episode["first_seed"], episode["episodes"] = seed, 0
        observations = np.empty(self._shape, np.float32)
        reset_worlds(self.batch, chosen, observations)
        return observations

    def step(self, actions: np.ndarray, autoreset: int = STAY) -> np.ndarray:
        """Play a slot with actions from `uavsense_env.actions`, fill `outcomes`, and return the observations."""
        observations = np.empty(self._shape, np.float32)
        if autoreset == SAME_STEP and not self.final_observations.size:
            self.final_observations = np.empty(self._shape, np.float32)
            self._crew = Crew(self.threads - 1)
        actions = np.ascontiguousarray(actions, np.float32).reshape(self.n_worlds, self.n_uavs, ACTION_WIDTH)
        step = Step(autoreset, actions, observations, self.final_observations, self.outcomes)
        if self.threads > 1:
            self._crew.muster(self.batch, step)
        step_worlds(self.batch, step, self._crew.board, False)
        return observations

    def observe(self) -> np.ndarray:
        """Every world's current observation, afresh."""
        if not self.started:
            raise ResetNeeded("call reset first")
        observations = np.empty(self._shape, np.float32)
        reset_worlds(self.batch, np.zeros(self.n_worlds, bool), observations)
        return observations

    def mission(self, b: int = 0) -> Mission:
        source = self._sources[b] or self._defaults[b]
        if isinstance(source, Mission):
            return source
        if not self.started:
            raise ResetNeeded("there is no mission until the first reset")
        return _random_mission(source, self.seed(b))

    def seed(self, b: int = 0) -> int:
        """The seed of world b's current episode."""
        return int(self.batch.episodes[b]["seed"])

    def last_slot(self, b: int = 0) -> Slot:
        """What happened in world b's last slot, for the flight log."""
        m = self.batch.episodes[b]["n_uavs"]
        uavs = self.batch.uavs[b, :m]
        subcarrier = uavs["subcarrier"]
        senders = subcarrier.argsort()[np.count_nonzero(subcarrier == NONE) :]
        return Slot(
            positions=self.batch.position[b, :, :m].T.tolist(),
            sensing=tuple(np.flatnonzero(uavs["sensed"]).tolist()),
            subcarriers=senders.tolist(),
            rates_mbit=self.batch.rate_mbit[b, senders].tolist() if self.batch.nets[b]["fading"] else None,
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Ray, Dask and joblib may unpickle arrays into shared, read-only memory. The kernel would write to it."""
        self.__dict__.update(state)
        self.batch = Batch(*(np.require(array, requirements=("C", "A", "W")) for array in self.batch))
        self.outcomes, self.final_observations = self.outcomes.copy(), self.final_observations.copy()

    def _make_room(self, sources: Sequence[Source]) -> None:
        """Grow the batch until each of `sources` fits, keeping the episodes under way."""
        old = self.batch
        have = (old.uavs.shape[1], old.task_xy.shape[1], old.visit_task.shape[1])
        room = tuple(max(sizes) for sizes in zip(have, *map(_room, sources)))
        if room == have:
            return
        observation_bytes = 2 * 4 * ROW_WIDTH * self.n_uavs
        needed = self.n_worlds * (sum(array.nbytes for array in allocate(1, *room)) + observation_bytes)
        if needed > MAX_BATCH_BYTES:
            raise InputError(
                f"num_envs: {self.n_worlds:,} environments of this size need {needed / 2**30:,.1f} GiB; "
                f"the limit is {MAX_BATCH_BYTES // 2**30} GiB"
            )
        self.batch = allocate(self.n_worlds, *room)
        self._crew = Crew(self.threads - 1)  # helpers still at work hold the old arrays
        for before, after in zip(old, self.batch):
            after[tuple(slice(size) for size in before.shape)] = before

    def _load(self, b: int, source: Source) -> None:
        if source is self._sources[b]:
            return
        batch, episode = self.batch, self.batch.episodes[b]
        episode["n_uavs"], episode["n_tasks"] = source.n_uavs, source.n_tasks
        if isinstance(source, Scenario):
            batch.nets[b] = constants(source)
            episode["uavs_per_task"], episode["data_mbit"] = source.uavs_per_task, source.data_mbit
        else:
            batch.nets[b] = constants(source.network)
            episode["uavs_per_task"] = 0
            for name, values in source.arrays()._asdict().items():
                getattr(batch, name)[b, : len(values)] = values
        self._sources[b] = source
