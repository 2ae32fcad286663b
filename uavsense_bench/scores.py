"""What an evaluation found, and the file that keeps it."""

import itertools
import json
import math
from collections.abc import Iterable
from typing import Annotated, Any, ClassVar, NamedTuple, Self

from pydantic import ConfigDict, Field, model_validator

from uavsense_bench.statistics import Comparison, Estimate, compare, estimate, relative_gap
from uavsense_env.errors import InputError, unknown_name
from uavsense_env.limits import MAX_SEED, MAX_SLOTS, MAX_TASKS
from uavsense_env.scenario import Scenario
from uavsense_env.schema import Document, Model, Real, Whole
from uavsense_env.version import __version__

Slots = Annotated[Whole, Field(ge=1, le=MAX_SLOTS)]


class Scores(Model):
    """One policy's results, or the lower bound's, with an entry for each mission."""

    model_config = ConfigDict(extra="ignore")  # a file also holds their summary, which is worked out afresh

    completion_times: tuple[Slots | None, ...]  # None for a time-out
    compute_s: tuple[Annotated[Real, Field(ge=0, le=1e9)], ...]  # processor time
    # If the policy flew other missions than it was given: the tasks that it left below the real threshold.
    missed_tasks: tuple[Annotated[Whole, Field(ge=0, le=MAX_TASKS)], ...] | None = None

    @classmethod
    def from_outcomes(cls, outcomes: Iterable[tuple[int | None, float, int | None]]) -> Self:
        times, seconds, missed = zip(*outcomes)
        return cls(
            completion_times=times,
            compute_s=tuple(round(value, 6) for value in seconds),
            missed_tasks=None if None in missed else missed,
        )

    def outcomes(self) -> list[tuple[int | None, float, int | None]]:
        return list(zip(self.completion_times, self.compute_s, self.missed_tasks or itertools.repeat(None)))

    def first(self, count: int) -> Self:
        return self.from_outcomes(self.outcomes()[:count])


class Summary(NamedTuple):
    completion_time: Estimate  # over the finished missions alone: see `timeouts`
    timeouts: int
    versus_reference: Comparison | None  # None for the reference itself
    compute_s: float  # the mean for one mission
    gap_percent: Estimate | None  # above the lower bound, if that was asked for and holds for this policy
    missed_tasks: int | None  # in all the missions together


def summarise(scores: Scores, reference: Scores | None = None, bound: Scores | None = None) -> Summary:
    """Where the reference or the bound covers more or fewer missions, pairs are taken from the first ones."""
    times = scores.completion_times
    versus = gap = None
    if reference:
        versus = compare(times, reference.completion_times)
    if bound and scores.missed_tasks is None:
        gap = relative_gap(times, bound.completion_times)
    return Summary(
        completion_time=estimate(time for time in times if time is not None),
        timeouts=times.count(None),
        versus_reference=versus,
        compute_s=math.fsum(scores.compute_s) / len(times),
        gap_percent=gap,
        missed_tasks=None if scores.missed_tasks is None else sum(scores.missed_tasks),
    )


class Evaluation(Document):
    """Policies' results on the same missions. `print` it for the table."""

    FORMAT: ClassVar[str] = "uavsense-evaluation"

    uavsense_version: str = __version__
    scenario_name: str
    scenario: Scenario
    seeds: tuple[Annotated[Whole, Field(ge=0, le=MAX_SEED)], ...] = Field(min_length=1)
    max_slots: Slots | None = None
    reference: str | None = None  # the policy that the others are compared with
    policies: dict[str, Scores]
    bound: Scores | None = None
    binding: str | None = None  # which resource binds in this scenario, by the paper's analysis

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.reference is not None and self.reference not in self.policies:
            raise ValueError(f"reference: {unknown_name('policy', self.reference, self.policies)}")
        if self.bound and None in self.bound.completion_times:
            raise ValueError("bound.completion_times: a bound cannot be null")
        named = {f"policies.{name}": scores for name, scores in self.policies.items()}
        for owner, scores in {**named, "bound": self.bound}.items():
            for field, values in scores or ():
                if values is not None and len(values) != len(self.seeds):
                    raise ValueError(f"{owner}.{field}: {len(values)} entries for {len(self.seeds)} seeds")
        return self

    def summary(self, policy: str) -> Summary:
        if policy not in self.policies:
            raise InputError(unknown_name("policy", policy, self.policies))
        reference = self.policies[self.reference] if self.reference and self.reference != policy else None
        return summarise(self.policies[policy], reference, self.bound)

    def to_dict(self) -> dict[str, Any]:
        content = super().to_dict()
        for name, scores in content["policies"].items():
            scores["summary"] = _plain(self.summary(name))
        return content

    def to_json(self) -> str:
        """The file's text, with a line for each key: one for each seed would bury the rest."""
        lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in self.to_dict().items())
        return "{\n" + ",\n".join(lines) + "\n}\n"

    def __str__(self) -> str:
        from uavsense_bench.tables import format_evaluation

        return format_evaluation(self)


def _plain(value: Any) -> Any:
    """Named tuples as JSON objects, and NaN, which JSON lacks, as null."""
    if hasattr(value, "_asdict"):
        return {name: _plain(field) for name, field in value._asdict().items()}
    return None if isinstance(value, float) and math.isnan(value) else value
