"""Means with 95% intervals, and paired comparisons. A value of None stands for a time-out.

A policy that was trained from several seeds has a row of values for each seed, with a column for each mission.
"""

import math
import warnings
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

CONFIDENCE = 0.95
ENOUGH_SEEDS = 5  # With fewer, the intervals cover the true mean clearly less often than they should.

_RESAMPLES, _MOST_VALUES_AT_ONCE = 2000, 2**22

_Values = Sequence[float | None] | np.ndarray


class Estimate(NamedTuple):
    """A mean and its 95% interval. The mean of no values is NaN, as is the interval of one.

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

    With several seeds of training, each flight of the one is counted against each of the other on the same mission.

    Attributes:
        difference: The first's score minus the second's, over the missions that both finished.
        wins: Missions that the first finished sooner, or on which it scored better.
        ties: Missions on which both scored the same, or that neither finished.
        losses: Missions that the second won.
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


def estimate_over_seeds(values: Any) -> Estimate:
    """The mean of an array whose last axis is the missions, and whose others are seeds. None and NaN are left out.

    Every seed flew the same missions, so a bootstrap draws each axis afresh, independently of the others. Its
    percentiles are too narrow with few seeds. So the interval is Student's t, with the bootstrap's standard error.
    """
    table = np.array(values, dtype=float)
    present = ~np.isnan(table)
    if table.size == table.shape[-1] or present.sum() < 2:
        return estimate(table[present])
    table, mean = table.squeeze(), float(table[present].mean())
    deviations = np.nan_to_num(table - mean) / present.mean()

    def resampled_mean(*picks: np.ndarray, axis: int) -> np.ndarray:
        axes = range(-table.ndim, 0)
        index = tuple(np.expand_dims(pick, [b for b in axes if b != a]) for a, pick in zip(axes, picks))
        return deviations[index].mean(tuple(axes))

    with warnings.catch_warnings(action="ignore"):  # SciPy remarks on values that are all equal.
        error = stats.bootstrap(
            [np.arange(size) for size in table.shape],
            resampled_mean,
            n_resamples=_RESAMPLES,
            batch=max(1, _MOST_VALUES_AT_ONCE // table.size),
            method="percentile",
            random_state=np.random.default_rng(0),
        ).standard_error
    # A bootstrap over n values finds only (n - 1) / n of their variance. The degrees of freedom are Satterthwaite's.
    sizes = np.array(table.shape)
    parts = np.array(
        [stats.sem(np.moveaxis(deviations, a, 0).reshape(n, -1).mean(1)) ** 2 for a, n in enumerate(sizes)]
    )
    freedom = parts.sum() ** 2 / (parts**2 / (sizes - 1)).sum() if parts.any() else sizes.min() - 1
    half_width = float(stats.t.interval(CONFIDENCE, freedom)[1] * math.sqrt(error**2 + (parts / sizes).sum()))
    return Estimate(mean, mean - half_width, mean + half_width, int(present.sum()))


def interquartile_mean(values: Any) -> float:
    """The mean of the middle half of the values. A time-out counts as the worst, so NaN means too many of those."""
    mean = stats.trim_mean(np.nan_to_num(np.array(values, dtype=float), nan=math.inf), 0.25, axis=None)
    return float(mean) if math.isfinite(mean) else math.nan


def paired(first: Any, second: Any) -> list[np.ndarray]:
    """Broadcast two policies' values to (the first's seeds, the second's seeds, the missions that both flew)."""
    a, b = np.array(first, dtype=float, ndmin=2), np.array(second, dtype=float, ndmin=2)
    count = min(a.shape[1], b.shape[1])
    return list(np.broadcast_arrays(a[:, None, :count], b[None, :, :count]))


def compare(first: _Values, second: _Values, *, more_is_better: bool = False) -> Comparison:
    """Pair two policies' scores, as far as the shorter list goes. `first` wins where its score is less."""
    pairs = paired(first, second)
    a, b = (np.nan_to_num(-each if more_is_better else each, nan=math.inf) for each in pairs)
    counts = (int(each.sum()) for each in (a < b, a == b, a > b))
    return Comparison(estimate_over_seeds(pairs[0] - pairs[1]), *counts)


def relative_gap(times: _Values, bases: _Values) -> Estimate:
    """How far the mean time is above the mean base, in percent of it, over the missions that have both.

    The interval is that of a ratio of paired means, by the delta method.
    """
    time, base = paired(times, bases)
    if not (both := ~np.isnan(time + base)).any():
        return estimate([])
    ratio = time[both].mean() / base[both].mean()
    return estimate_over_seeds(100 * (ratio - 1 + (time - ratio * base) / base[both].mean()))
