"""The missions of the paper's points, and their completion times."""

from collections.abc import Iterator, Sequence

from uavsense_bench.evaluation.work import Work, do_work
from uavsense_bench.jobs.packing import PackedPolicy
from uavsense_env.model.mission import MissionArrays
from uavsense_env.model.scenario import Scenario


def missions(scenario: Scenario, seeds: Sequence[int]) -> Iterator[MissionArrays]:
    """The scenario's mission for each seed, as the arrays that compiled code takes."""
    return (scenario.mission(seed).arrays() for seed in seeds)


def completion_times(scheme: str, scenario: Scenario, seeds: Sequence[int]) -> list[int]:
    """A scheme's completion time on each mission. Every flight is verified."""
    return times_of(Work(PackedPolicy(scheme, scheme, travels=False), scenario, seeds))


def times_of(work: Work) -> list[int]:
    """Fly a batch of missions, none of which may time out."""
    return finished(work.scenario, work.seeds, [outcome.completion_time for outcome in do_work(work)])


def finished(scenario: object, seeds: Sequence[int], times: Sequence[float | None]) -> list[int]:
    """Return the completion times of one of the paper's own schemes, which never time out."""
    if None in times:
        raise RuntimeError(f"a scheme timed out on seed {seeds[times.index(None)]}: {scenario!r}")
    return [int(time) for time in times if time]
