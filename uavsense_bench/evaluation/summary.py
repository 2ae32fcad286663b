"""One policy's scores on some missions, and the statistics that sum them up."""

import itertools
import math
from collections.abc import Iterable
from typing import Annotated, Any, NamedTuple, Self

from pydantic import ConfigDict, Field

from uavsense_bench.evaluation.statistics import Comparison, Estimate, compare, estimate, relative_gap
from uavsense_env.limits import MAX_SLOTS, MAX_TASKS
from uavsense_env.model.schema import Flag, Model, Real, Whole

Slots = Annotated[Whole, Field(ge=1, le=MAX_SLOTS)]


class Scores(Model):
    """One policy's results, or the lower bound's, with an entry for each mission.

    Attributes:
        completion_times: In slots, or None for a time-out or a failure.
        compute_s: Processor seconds in the policy.
        missed_tasks: Tasks left below the real sensing threshold. Only a policy with `prepare` has this.
        metrics: The user's metrics by name, and the sum of the reward as "return".
        energy_kj: The fleet's energy.
        ran_flat: Whether an empty battery ended the flight, if there were batteries.
        lost_uav: Whether a lost UAV ended the flight, if that happened to any.
    """

    model_config = ConfigDict(extra="ignore")  # a file also holds their summary, which is worked out afresh

    completion_times: tuple[Slots | None, ...]
    compute_s: tuple[Annotated[Real, Field(ge=0, le=1e9)], ...]
    missed_tasks: tuple[Annotated[Whole, Field(ge=0, le=MAX_TASKS)], ...] | None = None
    metrics: dict[str, tuple[Real, ...]] | None = None
    energy_kj: tuple[Annotated[Real, Field(ge=0)], ...] | None = None
    ran_flat: tuple[Flag, ...] | None = None
    lost_uav: tuple[Flag, ...] | None = None

    @classmethod
    def from_outcomes(cls, outcomes: Iterable[tuple[Any, ...]]) -> Self:
        """Gather the scores of single missions.

        Args:
            outcomes: A tuple for each mission, with its values of the fields in order. It may stop after the third.

        Returns:
            The scores of them all.
        """
        times, seconds, missed, measured, energy, flat, lost = zip(
            *((*each, None, None, None, None)[:7] for each in outcomes)
        )
        return cls(
            completion_times=times,
            compute_s=tuple(round(value, 6) for value in seconds),
            missed_tasks=None if None in missed else missed,
            metrics={name: tuple(each[name] for each in measured) for name in measured[0] or ()} or None,
            energy_kj=None if None in energy else tuple(round(value, 6) for value in energy),
            ran_flat=None if set(flat) == {None} else tuple(map(bool, flat)),
            lost_uav=tuple(map(bool, lost)) if any(lost) else None,
        )

    def outcomes(self) -> list[tuple[int | None, float, int | None]]:
        """List the scores mission by mission.

        Returns:
            Each mission's completion time, processor time and missed tasks.
        """
        return [each[:3] for each in self.whole_outcomes()]

    def whole_outcomes(self) -> list[tuple[Any, ...]]:
        """List the scores mission by mission, with every field.

        Returns:
            The tuples that `from_outcomes` takes.
        """
        measured = [dict(zip(self.metrics or (), values)) for values in zip(*(self.metrics or {}).values())]
        optional = (self.missed_tasks, measured, self.energy_kj, self.ran_flat, self.lost_uav)
        return list(zip(self.values, self.compute_s, *(each or itertools.repeat(None) for each in optional)))

    def first(self, count: int) -> Self:
        """Keep only the first missions.

        Args:
            count: How many.

        Returns:
            Their scores.
        """
        return self.from_outcomes(self.whole_outcomes()[:count])

    @property
    def values(self) -> tuple[int | None, ...]:
        """Each mission's score by the scenario's objective, or None if it has none."""
        return self.completion_times

    @property
    def failures(self) -> int:
        """How many flights an empty battery or a lost UAV ended."""
        return sum(self.ran_flat or ()) + sum(self.lost_uav or ())

    def energy(self) -> Estimate | None:
        """Average the fleet's energy over the finished missions.

        Returns:
            Kilojoules, or None for results of release 0.1, which have no energy.
        """
        if self.energy_kj is None:
            return None
        return estimate(used for used, time in zip(self.energy_kj, self.values) if time is not None)


class Summary(NamedTuple):
    """One policy's row of the table.

    Attributes:
        completion_time: In slots, over the finished missions alone.
        timeouts: How many flights reached `max_slots`.
        versus_reference: The paired comparison, or None for the reference itself.
        compute_s: The mean processor time per mission.
        gap_percent: How far the mean is above the lower bound, if that was asked for and holds for this policy.
        missed_tasks: Tasks left below the real sensing threshold in all the missions, for a policy with `prepare`.
    """

    completion_time: Estimate
    timeouts: int
    versus_reference: Comparison | None
    compute_s: float
    gap_percent: Estimate | None
    missed_tasks: int | None

    @property
    def score(self) -> Estimate:
        """The mean of the scenario's objective."""
        return self.completion_time


def summarise(scores: Scores, reference: Scores | None = None, bound: Scores | None = None) -> Summary:
    """Where the reference or the bound covers more or fewer missions, pairs are taken from the first ones."""
    times = scores.values
    versus = gap = None
    if reference:
        versus = compare(times, reference.values)
    if bound and scores.missed_tasks is None:
        gap = relative_gap(times, bound.values)
    return Summary(
        completion_time=estimate(time for time in times if time is not None),
        timeouts=times.count(None) - scores.failures,
        versus_reference=versus,
        compute_s=math.fsum(scores.compute_s) / len(times),
        gap_percent=gap,
        missed_tasks=None if scores.missed_tasks is None else sum(scores.missed_tasks),
    )
