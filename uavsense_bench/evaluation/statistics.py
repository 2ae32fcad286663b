"""Means with 95% intervals, and paired comparisons. A value of None stands for a time-out."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

CONFIDENCE = 0.95


class Estimate(NamedTuple):
    """A mean and its 95% Student's t interval. The mean of no values is NaN, as is the interval of one.

    Attributes:
        mean: The sample's mean.
        low: The interval's lower end.
        high: Its upper end.
        n: How many values there were.
    """

    mean: float
    low: float
    high: float
    n: int

    @property
    def half_width(self) -> float:
        """The number after the ± sign."""
        return (self.high - self.low) / 2

    def text(self, digits: int = 2, *, signed: bool = False) -> str:
        """Write the mean with its interval.

        Args:
            digits: How many decimals.
            signed: Put a plus before a positive mean.

        Returns:
            Such as "18.80 ± 0.12", or "-" if there were no values.
        """
        if self.n == 0:
            return "-"
        mean = f"{self.mean:{'+' if signed else ''}.{digits}f}"
        return mean if self.n == 1 else f"{mean} ± {self.half_width:.{digits}f}"


class Comparison(NamedTuple):
    """One policy against another on the same missions. A time-out loses to any finish.

    Attributes:
        difference: The first's slots minus the second's, over the missions that both finished.
        wins: Missions that the first finished sooner.
        ties: Missions that both finished in the same slot, or that neither did.
        losses: Missions that the second finished sooner.
    """

    difference: Estimate
    wins: int
    ties: int
    losses: int


def estimate(values: Iterable[float]) -> Estimate:
    """The mean of finite values. Leaving out time-outs, and saying so, is up to the caller."""
    sample = np.array(list(values), dtype=float)
    if not np.isfinite(sample).all():
        raise ValueError("a time-out, NaN or infinity cannot be averaged")
    if len(sample) < 2:
        return Estimate(float(sample[0]) if len(sample) else math.nan, math.nan, math.nan, len(sample))
    low, high = np.multiply(stats.t.interval(CONFIDENCE, len(sample) - 1), stats.sem(sample))
    mean = float(sample.mean())
    return Estimate(mean, mean + float(low), mean + float(high), len(sample))


def compare(first: Sequence[float | None], second: Sequence[float | None]) -> Comparison:
    """Pair two policies' completion times, as far as the shorter list goes. `first` wins where it is sooner."""
    pairs = [(math.inf if a is None else a, math.inf if b is None else b) for a, b in zip(first, second)]
    return Comparison(
        estimate(a - b for a, b in pairs if max(a, b) < math.inf),
        wins=sum(a < b for a, b in pairs),
        ties=sum(a == b for a, b in pairs),
        losses=sum(a > b for a, b in pairs),
    )


def relative_gap(times: Sequence[float | None], bases: Sequence[float | None]) -> Estimate:
    """How far the mean time is above the mean base, in percent of it, over the missions that have both.

    The interval is that of a ratio of paired means, by the delta method.
    """
    pairs = np.array([pair for pair in zip(times, bases) if None not in pair], dtype=float)
    if not len(pairs):
        return estimate([])
    time, base = pairs.T
    ratio = time.mean() / base.mean()
    return estimate(100 * (ratio - 1 + (time - ratio * base) / base.mean()))
