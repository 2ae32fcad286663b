"""One policy's scores on some missions, and the statistics that sum them up."""

import itertools
import math
from collections.abc import Iterable
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import ConfigDict, Field, model_validator

from uavsense_bench.evaluation.statistics import (
    Comparison,
    Estimate,
    compare,
    estimate_over_seeds,
    relative_gap,
)
from uavsense_env.errors import InputError, shown
from uavsense_env.limits import MAX_SLOTS, MAX_TASKS
from uavsense_env.model.objective import AGE, COMPLETION, Objective
from uavsense_env.model.schema import Flag, Model, Real, Whole

Slots = Annotated[Whole, Field(ge=1, le=MAX_SLOTS)]

RETURN = "return"  # This metric sums the reward. It is the only one for which more is better.


class Scores(Model):
    """One policy's results, or the lower bound's, with an entry for each mission.

    For a folder of seeds, each list holds all the missions of the first seed, then those of the second, and so on.

    Attributes:
        completion_times: In slots, or None for a time-out or a failure.
        mean_ages: In slots. Under age of information they take the place of `completion_times`. A flight
            that `max_slots` cut short has None.
        training_seeds: The seeds of the runs, if the policy is a folder of them.
        compute_s: Processor seconds in the policy.
        missed_tasks: Tasks left below the real sensing threshold. Only a policy with `prepare` has this.
        metrics: The user's metrics by name, and the sum of the reward as "return".
        energy_kj: The fleet's energy.
        ran_flat: Whether an empty battery ended the flight, if there were batteries.
        lost_uav: Whether a lost UAV ended the flight, if that happened to any.
    """

    model_config = ConfigDict(extra="ignore")  # a file also holds their summary, which is worked out afresh

    completion_times: tuple[Slots | None, ...] | None = None
    mean_ages: tuple[Annotated[Real, Field(ge=0, le=1e9)] | None, ...] | None = None
    training_seeds: tuple[Annotated[Whole, Field(ge=0)], ...] | None = Field(default=None, min_length=1)
    compute_s: tuple[Annotated[Real, Field(ge=0, le=1e9)], ...]
    missed_tasks: tuple[Annotated[Whole, Field(ge=0, le=MAX_TASKS)], ...] | None = None
    metrics: dict[str, tuple[Real, ...]] | None = None
    energy_kj: tuple[Annotated[Real, Field(ge=0)], ...] | None = None
    ran_flat: tuple[Flag, ...] | None = None
    lost_uav: tuple[Flag, ...] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.completion_times is None) == (self.mean_ages is None):
            raise ValueError("it needs either completion_times or mean_ages")
        return self

    @classmethod
    def from_outcomes(
        cls,
        outcomes: Iterable[tuple[Any, ...]],
        objective: Objective = COMPLETION,
        training_seeds: tuple[int, ...] | None = None,
    ) -> Self:
        """Gather the scores of single missions.

        Args:
            outcomes: A tuple for each mission, with its score, processor time and so on. It may stop after the third.
            objective: What the first value of each tuple is.
            training_seeds: The seeds, if the outcomes are those of several runs, one run after another.

        Returns:
            The scores of them all.
        """
        times, seconds, missed, measured, energy, flat, lost = zip(
            *((*each, None, None, None, None)[:7] for each in outcomes)
        )
        return cls(
            **{f"{objective.key}s": times},
            training_seeds=training_seeds,
            compute_s=tuple(round(value, 6) for value in seconds),
            missed_tasks=None if None in missed else missed,
            metrics={name: tuple(each[name] for each in measured) for name in measured[0] or ()} or None,
            energy_kj=None if None in energy else tuple(round(value, 6) for value in energy),
            ran_flat=None if set(flat) == {None} else tuple(map(bool, flat)),
            lost_uav=tuple(map(bool, lost)) if any(lost) else None,
        )

    def check_lengths(self, owner: str, n_missions: int) -> None:
        """Check that every list has an entry for each flight.

        Args:
            owner: What the error calls these scores.
            n_missions: How many missions each run flew.

        Raises:
            ValueError: A list is too long or too short.
        """
        lists = {name: values for name, values in self if name not in ("metrics", "training_seeds")}
        lists |= {f"metrics.{name}": values for name, values in (self.metrics or {}).items()}
        for field, values in lists.items():
            if values is not None and len(values) != n_missions * self.n_runs:
                each = f" of each of {self.n_runs} runs" if self.training_seeds else ""
                raise ValueError(f"{owner}.{field}: {len(values)} entries for {n_missions} seeds{each}")

    def outcomes(self) -> list[tuple[float | None, float, int | None]]:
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
        return self._part(self._places()[:, :count], self.training_seeds)

    def of_seed(self, seed: int) -> Self:
        """Keep only one run of a folder of seeds.

        Args:
            seed: One of `training_seeds`.

        Returns:
            That run's scores.

        Raises:
            InputError: There is no such run.
        """
        if seed not in (seeds := self.training_seeds or ()):
            raise InputError(f"seed: there is no run of seed {shown(seed)}, only of {list(seeds)}")
        return self._part(self._places()[seeds.index(seed)], None)

    def _places(self) -> np.ndarray:
        return np.arange(len(self.values)).reshape(self.n_runs, -1)

    def _part(self, places: np.ndarray, training_seeds: tuple[int, ...] | None) -> Self:
        outcomes = self.whole_outcomes()
        return self.from_outcomes((outcomes[k] for k in places.flat), self._objective, training_seeds)

    @property
    def _objective(self) -> Objective:
        return COMPLETION if self.mean_ages is None else AGE

    @property
    def n_runs(self) -> int:
        """How many runs flew each mission. It is 1 unless the policy is a folder of seeds."""
        return len(self.training_seeds or [0])

    @property
    def values(self) -> tuple[float | None, ...]:
        """Each flight's score by the scenario's objective, or None if it has none."""
        return self.completion_times or self.mean_ages or ()

    def table(self, metric: str | None = None) -> np.ndarray:
        """Arrange the scores for statistics of your own.

        Args:
            metric: One of `metrics`, to take in place of the objective.

        Returns:
            An array of (runs, missions), with NaN for an unfinished flight.
        """
        values = self.values if metric is None else (self.metrics or {})[metric]
        return np.array(values, dtype=float).reshape(self.n_runs, -1)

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
        used = np.reshape(self.energy_kj, (self.n_runs, -1))
        return estimate_over_seeds(np.where(np.isnan(self.table()), np.nan, used))


class Summary(NamedTuple):
    """One policy's row of the table.

    Attributes:
        completion_time: In slots, over the finished missions alone. `score` is its name under any objective.
        timeouts: How many flights reached `max_slots`.
        versus_reference: The paired comparison, by any `rank_by`, or None for the reference itself.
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


def summarise(
    scores: Scores, reference: Scores | None = None, bound: Scores | None = None, rank_by: str | None = None
) -> Summary:
    """Where the reference or the bound covers more or fewer missions, pairs are taken from the first ones."""
    times = scores.values
    versus = gap = None
    if reference:
        versus = compare(scores.table(rank_by), reference.table(rank_by), more_is_better=rank_by == RETURN)
    if bound and scores.missed_tasks is None:
        gap = relative_gap(scores.table(), bound.table())
    return Summary(
        completion_time=estimate_over_seeds(scores.table()),
        timeouts=times.count(None) - scores.failures,
        versus_reference=versus,
        compute_s=math.fsum(scores.compute_s) / len(times),
        gap_percent=gap,
        missed_tasks=None if scores.missed_tasks is None else sum(scores.missed_tasks),
    )
