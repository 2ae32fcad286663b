"""What each world flies now, and what it flies next."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from uavsense_env.engine.worlds import Worlds
from uavsense_env.errors import InputError
from uavsense_env.files.user_code import name_of
from uavsense_env.limits import MAX_UAVS
from uavsense_env.maps.caching import bounded_cache
from uavsense_env.model.mission import Mission
from uavsense_env.model.network import RULES
from uavsense_env.model.objective import AGE, check_objective
from uavsense_env.model.scenario import MissionList, RecordedScenario, Scenario, checked_mission, parameters
from uavsense_env.seeds import training_seed
from uavsense_env.spaces.arguments import Source


def _is_own(source: Source) -> bool:
    return isinstance(source, Scenario) and source.has_own_missions


def _rules_of(source: Source) -> tuple[str, ...]:
    return source.rules_in_use() if isinstance(source, Scenario) else source.network.rules


def _named(source: Source) -> Iterable[tuple[str, Source]]:
    """Pair each mission of a list, or else the source itself, with the name that errors give it."""
    if isinstance(source, MissionList):
        return zip(source.names, source.missions)
    return [("the scenario" if isinstance(source, Scenario) else "the mission", source)]


@bounded_cache
def _random_mission(values: tuple, seed: int) -> Mission:
    return Scenario(**dict(values)).mission(seed)


class Sources:
    """Compiled code can begin a random mission, or the same one again. This class loads any other before it begins."""

    def __init__(self, worlds: Worlds, sources: Sequence[Source]) -> None:
        self._worlds = worlds
        self.padded = len({source.n_uavs for source in sources}) > 1  # Any smaller fleet then fits.
        on = {rule for source in sources for rule in _rules_of(source)}
        self.rules = tuple(rule for rule in RULES if rule in on)  # The rows have the columns of these.
        # An environment with the Dict action lowers this to that action's size.
        self.most_subcarriers = MAX_UAVS
        self.task_rows = max(source.n_tasks for source in sources) if worlds.objective == AGE else 0
        self._admit(sources)
        self.defaults = [sources[b % len(sources)] for b in range(worlds.count)]
        self.flying: list[Source | None] = [None] * worlds.count  # a mission, or a scenario of random ones
        self._next = list(self.defaults)
        self.to_load = set(range(worlds.count))  # the worlds whose next episode flies something else

    def change(self, source: Source, chosen: Iterable[int]) -> None:
        """From their next episodes on, the chosen worlds fly this."""
        self._admit([source])
        for b in chosen:
            self.defaults[b] = self._next[b] = source
            self.to_load.add(b)

    def reset(self, seeds: Mapping[int, int | None], missions: Mapping[int, Mission], keep: bool) -> None:
        """Get the worlds in `seeds` ready to begin. A world given a mission flies it once, or with `keep` again."""
        for mission in missions.values():
            check_objective("the environment", self._worlds.objective, mission)
            self._check_fleet("the mission", mission.n_uavs, "pass mission= when making the environment")
            self._check_network("the mission", mission)
        self._load({b: missions.get(b, self.defaults[b]) for b in seeds}, seeds)
        for b, seed in seeds.items():
            self._next[b] = missions[b] if keep and b in missions else self.defaults[b]
            self._plan_next(b)
            if seed is not None:
                episode = self._worlds.batch.episodes[b]
                episode["first_seed"], episode["episodes"] = seed, 0

    def advance(self, ended: np.ndarray) -> None:
        """Get the worlds whose episodes have ended ready to begin their next."""
        chosen = [b for b in np.flatnonzero(ended).tolist() if b in self.to_load] if self.to_load else []
        self._load({b: self._next[b] for b in chosen}, {})
        for b in chosen:
            self._plan_next(b)

    def mission(self, b: int) -> Mission:
        """The mission that world b is flying."""
        source = self.flying[b]
        if isinstance(source, Scenario):
            return _random_mission(
                tuple(parameters(source).items()), int(self._worlds.batch.episodes[b]["seed"])
            )
        assert source is not None
        return source

    def recall(self) -> None:
        """After the worlds were restored, load their networks. A user's scenario is asked for its mission again."""
        for b, source in enumerate(self.defaults):
            if _is_own(source):
                source = self.flying[b] = self._draw(source, int(self._worlds.batch.episodes[b]["seed"]))
                self._worlds.make_room([source])
            self._worlds.load_network(b, source.network)

    def _plan_next(self, b: int) -> None:
        if self._next[b] is self.flying[b]:
            self.to_load.discard(b)
        else:
            self.to_load.add(b)

    def _load(self, sources: Mapping[int, Source], seeds: Mapping[int, int | None]) -> None:
        """Give the worlds what they are to fly. All the missions are drawn first, so a fault in one changes nothing."""
        new = {
            b: self._draw(each, self._seed(b, seeds.get(b))) if _is_own(each) else each
            for b, each in sources.items()
            if each is not self.flying[b]
        }
        if new:
            self._worlds.make_room({id(source): source for source in new.values()}.values())
        for b, source in new.items():
            self._worlds.load(b, source)
            self.flying[b] = source

    def _seed(self, b: int, given: int | None) -> int:
        """The seed that `begin_episode` will give world b's next episode."""
        episode = self._worlds.batch.episodes[b]
        return training_seed(int(episode["first_seed"]), int(episode["episodes"])) if given is None else given

    def _draw(self, scenario: Source, seed: int) -> Mission:
        assert isinstance(scenario, Scenario)
        mission = checked_mission(scenario, seed)
        advice = f'give {name_of(scenario)} the field objective: str = "{mission.objective}"'
        check_objective("the environment", self._worlds.objective, mission, advice)
        self._check_network(f"scenario {name_of(scenario)}: mission({seed})", mission)
        return mission

    def _admit(self, sources: Sequence[Source]) -> None:
        """Refuse what does not fit the environment's spaces or memory."""
        for source in sources:
            if isinstance(source, RecordedScenario):
                raise InputError(source.refusal())
            check_objective("the environment", self._worlds.objective, source)
            for name, each in _named(source):
                self._check_fleet(name, each.n_uavs, "make another environment for it")
                self._check_network(name, each)
        self._worlds.make_room(source for source in sources if not _is_own(source))

    def _check_fleet(self, name: str, n_uavs: int, remedy: str) -> None:
        room = self._worlds.n_uavs
        if n_uavs > room or (n_uavs < room and not self.padded):
            raise InputError(
                f"{name} has {n_uavs} UAVs and the environment {room}; {remedy}, to size the spaces"
            )

    def _check_network(self, name: str, source: Source) -> None:
        if source.n_tasks > self.task_rows > 0:
            raise InputError(
                f"{name} has {source.n_tasks} tasks, and the environment's observation has rows for {self.task_rows}; "
                "make the environment with a larger n_tasks, to size the spaces"
            )
        network = source.network
        if lacking := [network.parameter_of(rule) for rule in network.rules if rule not in self.rules]:
            raise InputError(
                f"{name} has {lacking[0]}, and the environment's observation has no columns for it; make the "
                f"environment from a scenario that sets {lacking[0]} too, to size the spaces"
            )
        if network.all_subcarriers > self.most_subcarriers:
            raise InputError(
                f"{name} has {network.all_subcarriers} subcarriers, and the environment's Dict action "
                f"has room for {self.most_subcarriers}"
            )
