"""The points of the figures. Each is measured once, and stored as soon as it is finished."""

import hashlib
import logging
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, ClassVar, NamedTuple

from pydantic import Field

from uavsense_bench.jobs import run_jobs
from uavsense_bench.paper.flying import completion_times
from uavsense_bench.progress import progress_bar
from uavsense_env.errors import InputError
from uavsense_env.inert import printable
from uavsense_env.limits import MAX_SLOTS
from uavsense_env.scenario import Scenario
from uavsense_env.schema import Document, Whole
from uavsense_env.seeds import evaluation_seeds
from uavsense_env.version import __version__


class Point(NamedTuple):
    scheme: str  # a key of `SCHEMES`
    scenario: Scenario

    @property
    def file_name(self) -> str:
        changes = self.scenario.model_dump_json(exclude_defaults=True)
        return f"{self.scheme}-{hashlib.sha256(changes.encode()).hexdigest()[:12]}.json"


def point(scheme: str, **changes: Any) -> Point:
    """A scheme in the paper's scenario with some changes. FSL flies with the threshold off."""
    return Point(scheme, Scenario(**{**changes, **({"sensing_threshold": 0.0} if scheme == "fsl" else {})}))


class StoredPoint(Document):
    FORMAT: ClassVar[str] = "uavsense-paper-point"

    release: str  # of uavsense, which measured it
    scheme: str
    scenario: Scenario
    # On the first evaluation missions, in order.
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
    seeds = evaluation_seeds(episodes)
    times = {each: _stored(each, folder / each.file_name)[:episodes] for each in dict.fromkeys(points)}
    work = [(each, seeds[len(done) :]) for each, done in times.items() if len(done) < episodes]
    with progress_bar("Points", len(times), completed=len(times) - len(work)) as advance:
        for index, flown in run_jobs(_fly, work, jobs=jobs, scheduler=scheduler):
            each = work[index][0]
            times[each] += flown
            stored = StoredPoint(release=__version__, **each._asdict(), completion_times=tuple(times[each]))
            stored.save(folder / each.file_name)
            advance()
    return times


def _fly(job: tuple[Point, range]) -> list[int]:
    (scheme, scenario), seeds = job
    return completion_times(scheme, scenario, seeds)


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
        logging.getLogger("uavsense").warning(
            printable(f"{path}: from release {stored.release}; measuring it again")
        )
        return []
    return list(stored.completion_times)
