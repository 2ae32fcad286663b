"""The points of a sweep or of the paper's figures. Each is stored as it is flown, so an interrupted run goes on."""

import itertools
import re
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any, ClassVar, NamedTuple, Self

from pydantic import Field, model_validator

from uavsense_bench.evaluation.plan import Entrant
from uavsense_bench.evaluation.scores import json_by_key
from uavsense_bench.evaluation.summary import Scores
from uavsense_bench.evaluation.work import Outcome, Own, Work, do_work, mission_of
from uavsense_bench.jobs.packing import Packed
from uavsense_bench.jobs.store import Entry, fill
from uavsense_bench.sweeps.checksums import checksum
from uavsense_env.errors import InputError
from uavsense_env.files.decoding import NOTES
from uavsense_env.files.safe_text import printable
from uavsense_env.limits import MAX_SEED
from uavsense_env.model.scenario import Scenario
from uavsense_env.model.schema import Document, Whole
from uavsense_env.version import __version__

_JOBS_PER_POINT = 5


class SweepPoint(NamedTuple):
    """One policy in one world."""

    policy: str
    place: str  # This tells it from the policy's other points, as in "subcarriers=4".
    entrant: Entrant
    scenario: Packed[Scenario]
    seeds: Sequence[int]
    own: Packed[Own]
    max_slots: int | None = None

    @property
    def file_name(self) -> str:
        readable = re.sub(r"[^A-Za-z0-9=]+", "-", f"{self.policy} {self.place}", flags=re.ASCII).strip("-")
        return (
            f"{readable[:60]}-{checksum([self.policy.encode(errors='replace'), self.place + ' '])[:12]}.json"
        )


class StoredSweepPoint(Document):
    """The file that keeps a point's scores, with a checksum of each thing that they depend on."""

    FORMAT: ClassVar[str] = "uavsense-sweep-point"

    release: str
    policy: str
    place: str
    checksums: dict[str, str]
    scores: Scores
    seeds: tuple[Annotated[Whole, Field(ge=0, le=MAX_SEED)], ...] = Field(fail_fast=True)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.scores.check_lengths("scores", len(self.seeds))
        return self

    def to_json(self) -> str:
        return json_by_key(self)


def measure_points(
    points: Sequence[SweepPoint],
    folder: Path,
    *,
    batch: int | None = None,
    redo: bool = False,
    **workers: Any,
) -> list[Scores]:
    """Return each point's scores, flying only what the folder lacks. The `workers` go to `fill`.

    Before anything is flown, a stored point is refused if its policy or its settings have changed. With `redo`,
    it is flown again.
    """
    known: dict[int, dict[str, str]] = {}
    entries = {}
    for point in points:
        path, checksums = folder / point.file_name, _checksums(point, known)
        stored = _reusable(point, path, checksums, redo)
        lacking = point.seeds[len(stored.seeds) if stored else 0 :]
        whole = Work(None, point.scenario, lacking, point.max_slots, point.own)
        jobs = point.entrant.jobs(whole, batch, _JOBS_PER_POINT)
        entries[path] = Entry(
            path, jobs, partial(_content, point, checksums, stored.scores if stored else None)
        )
    fill(list(entries.values()), do_work, "Points", **workers)
    return [_load(folder / point.file_name).scores.first(len(point.seeds)) for point in points]


def _checksums(point: SweepPoint, known: dict[int, dict[str, str]]) -> dict[str, str]:
    """Many points share their parts, so `known` keeps the checksums of each part by its id."""
    entrant, scenario, own = point.entrant, point.scenario.open(), point.own.open()
    if id(entrant) not in known:
        known[id(entrant)] = {
            "policy": checksum([entrant.training_seeds, *(run and run.open() for run in entrant.runs)])
        }
    if id(scenario) not in known:
        # A user's scenario may read files, and its missions show that. Drawing one may also fill a cache in it.
        first = mission_of(scenario, 0) if scenario.has_own_missions else None
        known[id(scenario)] = {"scenario": checksum([scenario, first])}
    if id(own) not in known:
        known[id(own)] = {name: checksum(value) for name, value in own._asdict().items()}
    limit = {"max_slots": str(point.max_slots)} if point.max_slots else {}
    return known[id(entrant)] | known[id(scenario)] | known[id(own)] | limit


def _reusable(
    point: SweepPoint, path: Path, checksums: dict[str, str], redo: bool
) -> StoredSweepPoint | None:
    if not path.exists():
        return None
    stored = _load(path)
    if stored.release != __version__:
        NOTES.warning(printable(f"{path}: from release {stored.release}; measuring it again"))
        return None
    changed = [
        name for name in checksums | stored.checksums if checksums.get(name) != stored.checksums.get(name)
    ]
    changed += ["missions"] * any(a != b for a, b in zip(stored.seeds, point.seeds))
    if changed and not redo:
        raise InputError(
            f"{path}: the {' and the '.join(changed)} changed since {point.policy} was measured at {point.place}; "
            "give --redo (or redo=True) to fly the changed points again, or choose another folder"
        )
    return None if changed else stored


def _load(path: Path) -> StoredSweepPoint:
    try:
        return StoredSweepPoint.load(path)
    except InputError as error:
        raise InputError(f"{error}; delete the file to measure this point again") from error


def _content(
    point: SweepPoint, checksums: dict[str, str], before: Scores | None, results: Mapping[int, list[Outcome]]
) -> StoredSweepPoint | None:
    """Jobs finish in any order. Keep the first missions, as far as every run has flown them all."""
    unbroken = next(k for k in itertools.count() if k not in results)
    if not (count := unbroken - unbroken % len(point.entrant.runs)):
        return None
    scores = point.entrant.scores([results[k] for k in range(count)], point.scenario.open().OBJECTIVE, before)
    return StoredSweepPoint(
        release=__version__,
        policy=point.policy,
        place=point.place,
        checksums=checksums,
        scores=scores,
        seeds=tuple(point.seeds[: len(scores.values) // scores.n_runs]),
    )
