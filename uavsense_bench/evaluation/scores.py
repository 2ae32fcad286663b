"""What an evaluation found, and the file that keeps it."""

import json
import math
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from uavsense_bench.evaluation.statistics import Estimate, estimate
from uavsense_bench.evaluation.summary import Scores, Slots, Summary, summarise
from uavsense_bench.evaluation.tables import evaluation_html, format_evaluation
from uavsense_env.errors import InputError, unknown_name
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
        bound: Each mission's lower bound, as `completion_times`, if the gap was asked for.
        reward: The name of the reward, if one was given.
        columns: The name of the user's function for observation columns, if any.
        physics: The name of the user's physics, if any.
        controls: How many controls each UAV had, if any.
        memory: The width of the physics' memory, if it had one.
        view_m: How far each UAV saw the others, if that was limited.
        local: Under `view_m`, the policies under which each UAV decides from its own row alone.
        assigned: True if `assign` chose the missions' lists.
        binding: Which resource limits this scenario by the paper's analysis, in words.
    """

    FORMAT: ClassVar[str] = "uavsense-evaluation"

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
    assigned: Literal[True] | None = None
    binding: str | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.reference is not None and self.reference not in self.policies:
            raise ValueError(f"reference: {unknown_name('policy', self.reference, self.policies)}")
        if self.bound and None in self.bound.completion_times:
            raise ValueError("bound.completion_times: a bound cannot be null")
        named = {f"policies.{name}": scores for name, scores in self.policies.items()}
        for owner, scores in {**named, "bound": self.bound}.items():
            lists = dict(scores or ())
            lists |= {
                f"metrics.{name}": values for name, values in (lists.pop("metrics", None) or {}).items()
            }
            for field, values in lists.items():
                if values is not None and len(values) != len(self.seeds):
                    raise ValueError(f"{owner}.{field}: {len(values)} entries for {len(self.seeds)} seeds")
        return self

    def summary(self, policy: str) -> Summary:
        """The figures of one row of the table, unrounded.

        Args:
            policy: Its name in the table.

        Returns:
            Its means with their intervals, and its comparison with the reference.

        Raises:
            InputError: There is no such policy.
        """
        if policy not in self.policies:
            raise InputError(unknown_name("policy", policy, self.policies))
        reference = self.policies[self.reference] if self.reference and self.reference != policy else None
        return summarise(self.policies[policy], reference, self.bound)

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
        self.summary(policy)  # refuses an unknown policy
        metrics = self.policies[policy].metrics or {}
        if name not in metrics:
            raise InputError(
                unknown_name("metric", name, metrics) if metrics else "the evaluation has no metrics"
            )
        return estimate(metrics[name])

    def to_dict(self) -> dict[str, Any]:
        content = super().to_dict()
        for name, scores in content["policies"].items():
            scores["summary"] = _plain(self.summary(name))
        return content

    def to_json(self) -> str:
        """Lay the file out with a line for each key, as a line for each seed would bury the rest.

        Returns:
            The file's text.
        """
        lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in self.to_dict().items())
        return "{\n" + ",\n".join(lines) + "\n}\n"

    def __str__(self) -> str:
        return format_evaluation(self)

    def _repr_html_(self) -> str:
        """What a notebook shows."""
        return evaluation_html(self)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        """What IPython shows where it has no HTML."""
        printer.text(str(self))


def _plain(value: Any) -> Any:
    """Named tuples as JSON objects, and NaN, which JSON lacks, as null."""
    if hasattr(value, "_asdict"):
        return {name: _plain(field) for name, field in value._asdict().items()}
    return None if isinstance(value, float) and math.isnan(value) else value
