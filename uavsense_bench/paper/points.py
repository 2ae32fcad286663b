"""The points of the figures. They are measured and stored as those of a sweep are."""

import hashlib
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Annotated, Any, ClassVar, NamedTuple

from pydantic import Field

from uavsense_bench.evaluation.plan import Entrant
from uavsense_bench.evaluation.summary import Scores
from uavsense_bench.evaluation.work import Own
from uavsense_bench.jobs.packing import Packed
from uavsense_bench.paper.flying import finished
from uavsense_bench.policies import PolicyLike
from uavsense_bench.sweeps.points import SweepPoint, measure_points
from uavsense_env.errors import InputError
from uavsense_env.files.decoding import NOTES
from uavsense_env.files.safe_text import printable
from uavsense_env.limits import MAX_SLOTS
from uavsense_env.model.scenario import Scenario
from uavsense_env.model.schema import Document, Whole
from uavsense_env.seeds import evaluation_seeds
from uavsense_env.version import __version__


class Point(NamedTuple):
    """One scheme in one scenario."""

    scheme: str  # a policy's name
    scenario: Scenario

    @property
    def file_name(self) -> str:
        """The name of its `StoredPoint`."""
        changes = self.scenario.model_dump_json(exclude_defaults=True)
        return f"{self.scheme}-{hashlib.sha256(changes.encode()).hexdigest()[:12]}.json"


def point(scheme: str, **changes: Any) -> Point:
    """A scheme in the paper's scenario with some changes. FSL flies with the threshold off."""
    if scheme == "fsl":
        changes["sensing_threshold"] = 0.0
    return Point(scheme, Scenario(**changes))


class StoredPoint(Document):
    """The file in which earlier releases kept a point's completion times. It is still read, and never written."""

    FORMAT: ClassVar[str] = "uavsense-paper-point"

    release: str  # of uavsense, which measured it
    scheme: str
    scenario: Scenario
    # The times are those of the first evaluation missions, in order.
    completion_times: tuple[Annotated[Whole, Field(ge=1, le=MAX_SLOTS)], ...] = Field(fail_fast=True)


def measure(
    points: Iterable[Point],
    episodes: int,
    folder: Path,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> dict[Point, list[int]]:
    """Each point's completion times on the first `episodes` missions. Only what `folder` lacks is flown."""
    scores = scores_of(points, episodes, folder, jobs=jobs, scheduler=scheduler)
    return {
        each: finished(each.scenario, evaluation_seeds(episodes), found.values)
        for each, found in scores.items()
    }


def scores_of(
    points: Iterable[Point],
    episodes: int,
    folder: Path,
    policies: Mapping[str, PolicyLike] | None = None,
    **options: Any,
) -> dict[Point, Scores]:
    """Do as `measure` does. `policies` says what the user's schemes are, and `options` go to `measure_points`."""
    policies, travels = policies or {}, options.get("jobs") != 1
    entrant = cache(lambda scheme: Entrant.of(scheme, policies.get(scheme, scheme), travels=travels))
    earlier = {
        each: [] if each.scheme in policies else _stored(each, folder / each.file_name) for each in points
    }
    own, lacking = Own().packed(), {}
    for each, times in earlier.items():
        if seeds := evaluation_seeds(episodes)[len(times) :]:
            changes = each.scenario.model_dump(exclude_defaults=True)
            place = ", ".join(f"{name}={value}" for name, value in changes.items()) or "the defaults"
            scenario = Packed("the scenario", each.scenario, [])
            lacking[each] = SweepPoint(each.scheme, place, entrant(each.scheme), scenario, seeds, own)
    scores = dict(zip(lacking, measure_points(list(lacking.values()), folder, **options)))
    for each, times in earlier.items():
        if times:  # Those files kept no processor times, and the figures show none.
            values = [*times[:episodes], *(scores[each].values if each in scores else ())]
            scores[each] = Scores.from_outcomes((time, 0.0, None) for time in values)
    return {each: scores[each] for each in earlier}


def _stored(wanted: Point, path: Path) -> list[int]:
    if not path.exists():
        return []
    try:
        stored = StoredPoint.load(path)
    except InputError as error:
        raise InputError(f"{error}; delete the file to measure this point again") from error
    if Point(stored.scheme, stored.scenario) != wanted:
        raise InputError(
            f"{path}: scenario: this is another point's file; delete it to measure this one again"
        )
    if stored.release != __version__:
        NOTES.warning(printable(f"{path}: from release {stored.release}; measuring it again"))
        return []
    return list(stored.completion_times)
