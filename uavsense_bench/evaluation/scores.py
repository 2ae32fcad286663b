"""What an evaluation found, and the file that keeps it."""

import json
import math
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from uavsense_bench.evaluation.export import evaluation_csv, evaluation_latex, written
from uavsense_bench.evaluation.statistics import Estimate, estimate_over_seeds, interquartile_mean
from uavsense_bench.evaluation.summary import RETURN, Scores, Slots, Summary, summarise
from uavsense_bench.evaluation.tables import evaluation_html, format_evaluation
from uavsense_env.errors import InputError, shown, unknown_name
from uavsense_env.files import PathLike
from uavsense_env.limits import MAX_SEED
from uavsense_env.model.scenario import StoredScenario
from uavsense_env.model.schema import Document, Real, Whole
from uavsense_env.version import __version__


class Evaluation(Document):
    """Policies' results on the same missions. `print` it for the table; a notebook shows that by itself.

    `save` and `load` keep it as JSON, with these keys, and with each policy's `summary` beside its scores.

    Attributes:
        uavsense_version: The release that measured it.
        scenario_name: The scenario's name, as it was given.
        scenario: Every parameter. Of a user's own missions, a file keeps only a name, as `missions_from`.
        seeds: The missions. Every list of scores is in this order.
        max_slots: The time-out that was asked for, if any.
        reference: The policy that the others are compared with, if any.
        policies: Each policy's `Scores`, by name.
        bound: Each mission's lower bound, in the place of its score, if the gap was asked for.
        reward: The name of the reward, if one was given.
        columns: The name of the user's function for observation columns, if any.
        physics: The name of the user's physics, if any.
        controls: How many controls each UAV had, if any.
        memory: The width of the physics' memory, if it had one.
        view_m: How far each UAV saw the others, if that was limited.
        local: Under `view_m`, the policies under which each UAV decides from its own row alone.
        rank_by: The metric by which policies are compared and ordered, if it is not the objective.
        batch: How many missions were flown at once, if that was asked for.
        unbatched: Under `batch`, the policies that take no batch, and so flew one mission at a time.
        assigned: True if `assign` chose the missions' lists.
        binding: Which resource limits this scenario by the paper's analysis, in words.
    """

    FORMAT: ClassVar[str] = "uavsense-evaluation"
    VERSION: ClassVar[int] = 2

    uavsense_version: str = __version__
    scenario_name: str
    scenario: StoredScenario
    seeds: tuple[Annotated[Whole, Field(ge=0, le=MAX_SEED)], ...] = Field(min_length=1)
    max_slots: Slots | None = None
    reference: str | None = None
    policies: dict[str, Scores]
    bound: Scores | None = None
    reward: str | None = None
    columns: str | None = None
    physics: str | None = None
    controls: Whole | None = Field(default=None, ge=1)
    memory: Whole | None = Field(default=None, ge=1)
    view_m: Real | None = Field(default=None, ge=0)
    local: tuple[str, ...] | None = None
    rank_by: str | None = None
    batch: Whole | None = Field(default=None, ge=1)
    unbatched: tuple[str, ...] | None = None
    assigned: Literal[True] | None = None
    binding: str | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.reference is not None and self.reference not in self.policies:
            raise ValueError(f"reference: {unknown_name('policy', self.reference, self.policies)}")
        if self.bound and None in self.bound.values:
            raise ValueError("bound.completion_times: a bound cannot be null")
        named = {f"policies.{name}": scores for name, scores in self.policies.items()}
        for owner, scores in {**named, "bound": self.bound}.items():
            if scores is None:
                continue
            if getattr(scores, key := f"{self.scenario.OBJECTIVE.key}s") is None:
                raise ValueError(f"{owner}.{key}: missing")
            if self.rank_by is not None and owner != "bound" and self.rank_by not in (scores.metrics or ()):
                raise ValueError(f"rank_by: {owner} has no metric {shown(self.rank_by)}")
            scores.check_lengths(owner, len(self.seeds))
        return self

    def _least_version(self) -> int:
        is_new = any(each.training_seeds or each.mean_ages for each in self.policies.values())
        return 2 if is_new or self.rank_by or self.batch else 1

    def _scores(self, policy: str) -> Scores:
        if policy not in self.policies:
            raise InputError(unknown_name("policy", policy, self.policies))
        return self.policies[policy]

    def summary(self, policy: str) -> Summary:
        """The figures of one row of the table, unrounded.

        Args:
            policy: Its name in the table.

        Returns:
            Its means with their intervals, and its comparison with the reference.

        Raises:
            InputError: There is no such policy.
        """
        reference = self.policies[self.reference] if self.reference and self.reference != policy else None
        return summarise(self._scores(policy), reference, self.bound, self.rank_by)

    def metric(self, policy: str, name: str) -> Estimate:
        """The mean of one of the user's metrics over all the missions, finished or not.

        Args:
            policy: Its name in the table.
            name: A key of `metrics=`, or "return" for the sum of the reward.

        Returns:
            The mean with its 95% interval.

        Raises:
            InputError: There is no such policy or metric.
        """
        metrics = self._scores(policy).metrics or {}
        if name not in metrics:
            raise InputError(
                unknown_name("metric", name, metrics) if metrics else "the evaluation has no metrics"
            )
        return estimate_over_seeds(self.policies[policy].table(name))

    def interquartile_mean(self, policy: str) -> float:
        """The mean of the middle half of a policy's scores, or of its metric `rank_by`, over all seeds and missions.

        Args:
            policy: Its name in the table.

        Returns:
            The mean. Unfinished flights count as the worst, so it is NaN if they are more than a quarter.

        Raises:
            InputError: There is no such policy.
        """
        return interquartile_mean(self._scores(policy).table(self.rank_by))

    @property
    def order(self) -> list[str]:
        """The policies in the table's order: as they were given, or under `rank_by` with the best mean first."""
        if self.rank_by is None:
            return list(self.policies)
        sign = -1 if self.rank_by == RETURN else 1
        return sorted(self.policies, key=lambda name: sign * self.policies[name].table(self.rank_by).mean())

    def to_dict(self) -> dict[str, Any]:
        content = super().to_dict()
        for name, scores in content["policies"].items():
            summary = _plain(self.summary(name))
            scores["summary"] = {self.scenario.OBJECTIVE.key: summary.pop("completion_time"), **summary}
            if self.policies[name].training_seeds:
                scores["summary"]["interquartile_mean"] = _plain(self.interquartile_mean(name))
        return content

    def to_json(self) -> str:
        """Lay the file out with a line for each key, as a line for each seed would bury the rest.

        Returns:
            The file's text.
        """
        return json_by_key(self)

    def to_csv(self, path: PathLike | None = None) -> str:
        """Give the table's numbers, with a row for each policy. No cell is a formula to a spreadsheet.

        Args:
            path: A file to write them to.

        Returns:
            The text. Its first columns are `policy`, `mean`, `low`, `high` and `unfinished`.
        """
        return written(evaluation_csv(self), path)

    def to_latex(self, path: PathLike | None = None) -> str:
        """Give the table as LaTeX that needs no package, with its notes in the caption.

        Args:
            path: A file to write it to.

        Returns:
            The text.
        """
        return written(evaluation_latex(self), path)

    def __str__(self) -> str:
        return format_evaluation(self)

    def _repr_html_(self) -> str:
        """What a notebook shows."""
        return evaluation_html(self)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """What IPython shows where it has no HTML."""
        printer.text(str(self))


def json_by_key(document: Document) -> str:
    """Write a file's text with one line for each key."""
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in document.to_dict().items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _plain(value: Any) -> Any:
    """Named tuples as JSON objects, and NaN, which JSON lacks, as null."""
    if hasattr(value, "_asdict"):
        return {name: _plain(field) for name, field in value._asdict().items()}
    return None if isinstance(value, float) and math.isnan(value) else value
