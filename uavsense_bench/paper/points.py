"""The points of the figures. Each is measured once, and stored as soon as it is finished."""

import hashlib
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Annotated, Any, ClassVar, NamedTuple

from pydantic import Field

from uavsense_bench.evaluation.work import Work, in_batches
from uavsense_bench.jobs.packing import PackedPolicy
from uavsense_bench.jobs.store import Entry, fill, unbroken
from uavsense_bench.paper.flying import times_of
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
        changes = self.scenario.model_dump_json(exclude_defaults=True)
        return f"{self.scheme}-{hashlib.sha256(changes.encode()).hexdigest()[:12]}.json"


def point(scheme: str, **changes: Any) -> Point:
    """A scheme in the paper's scenario with some changes. FSL flies with the threshold off."""
    if scheme == "fsl":
        changes["sensing_threshold"] = 0.0
    return Point(scheme, Scenario(**changes))


class StoredPoint(Document):
    """The file that keeps a point's completion times."""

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
    entries = {}
    for each in dict.fromkeys(points):
        done, policy = _stored(each, folder / each.file_name), PackedPolicy(each.scheme, each.scheme)
        batches = in_batches(evaluation_seeds(episodes)[len(done) :], 3)
        work = [Work(policy, each.scenario, seeds) for seeds in batches]
        entries[each] = Entry(folder / each.file_name, work, partial(_content, each, done))
    fill(list(entries.values()), times_of, "Points", jobs=jobs, scheduler=scheduler)
    return {each: _stored(each, entry.path)[:episodes] for each, entry in entries.items()}


def _content(point: Point, done: list[int], batches: Mapping[int, list[int]]) -> StoredPoint | None:
    times = (*done, *unbroken(batches))
    return StoredPoint(release=__version__, **point._asdict(), completion_times=times) if times else None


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
