"""What the pictures and the pages both show of the tasks' ages."""

import itertools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from matplotlib.colors import LinearSegmentedColormap

from uavsense_env.drawing.marks import MOST_CELLS
from uavsense_env.flights.freshness import Freshness
from uavsense_env.flights.replay import Replay

AGE_COLOURS = ("#fffbe3", "#b79ad6", "#35146b")  # from fresh to stale
SHADES = LinearSegmentedColormap.from_list("ages", AGE_COLOURS)
FAILED_SLOTS = 3  # A failed reading stays on the map for this long.
RADII = (1.35, 2.0)  # of the lightest task and of the heaviest, in marks


class AgeScales(NamedTuple):
    """What ages are measured against. Neither falls as a flight grows, so a live picture seldom changes them."""

    stale: int  # This age and all greater ones have the darkest colour.
    top: int  # of the chart of the mean age

    @classmethod
    def of(cls, replays: Iterable[Replay]) -> "AgeScales | None":
        """The colours suit the best flight, and the chart holds all. The paper's problem has no such scales."""
        if not (means := [replay.freshness.mean_ages for replay in replays if replay.freshness]):
            return None
        so_far = [(each.cumsum() / np.arange(1, len(each) + 1)).max() for each in means]
        best = min(age for age, each in zip(so_far, means) if 2 * len(each) >= max(map(len, means)))
        return cls(_round_up(2 * best), _round_up(max(each.max() for each in means)))

    def share(self, ages: np.ndarray) -> np.ndarray:
        """Where each age is on the scale of colours, from 0 to 1."""
        return np.minimum((ages - 1) / (self.stale - 1), 1)


def _round_up(age: float) -> int:
    rounds = (digit * 10**power for power in itertools.count(1) for digit in (1, 2, 3, 4, 6))
    return next(each for each in rounds if each >= age)


def radii(weights: np.ndarray) -> np.ndarray:
    """Each task's radius in marks, for (..., N) weights."""
    extra = weights - weights.min(axis=-1, keepdims=True)
    most = extra.max(axis=-1, keepdims=True)
    return np.interp(np.sqrt(extra / np.where(most > 0, most, 1)), (0, 1), RADII)


def age_picture(fresh: Freshness, scales: AgeScales) -> np.ndarray:
    """RGBA bytes of tasks by slots, with task 0 at the bottom. Neighbours share a cell if there are many."""
    cells = (fresh.ages[1:] if len(fresh.ages) > 1 else fresh.ages).astype(float)
    for _ in ("slots", "tasks"):
        starts = np.unique(np.arange(MOST_CELLS) * len(cells) // MOST_CELLS)
        cells = np.add.reduceat(cells, starts).T / np.diff(starts, append=len(cells))
    return SHADES(scales.share(cells.T[::-1]), bytes=True)


def marks_failures(slots: int, n_tasks: int) -> bool:
    """Whether the chart of tasks by slots has room for a dot at each failed reading."""
    return slots <= MOST_CELLS and slots * n_tasks <= 50 * MOST_CELLS
