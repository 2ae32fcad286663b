"""Ordinary kriging from the nearest samples. The samples themselves decide how much it smooths."""

from itertools import product

import numpy as np

_NEIGHBOURS = 24
_MOST_HELD_OUT = 400
_FOLDS = 4
_AT_ONCE = 2**16
# The variogram is linear, and its nugget is one of these multiples of the samples' usual spacing.
_NUGGETS = (2.0, 0.5, 8.0, 32.0, 0.05)
_VERTICAL_SCALES = (1.0, 4.0)  # Gains may change faster with height than along the ground.


def kriged(points: np.ndarray, values: np.ndarray, counts: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Estimate `values`, (N, k), at the `wanted` points. Each is a mean of `counts` samples at one of `points`."""
    from scipy.interpolate import RBFInterpolator  # slow to import
    from scipy.spatial import KDTree

    if len(points) == 1:
        return np.repeat(values, len(wanted), axis=0)
    spacing_m = np.median(KDTree(points).query(points, 2)[0][:, 1])
    noise = np.sqrt(np.median(counts) / counts)  # Samples in one cell are not independent, hence the root.

    def estimate(known: np.ndarray, asked: np.ndarray, nugget: float, vertical: float) -> np.ndarray:
        scale = np.array([1, 1, vertical]) / spacing_m
        model = RBFInterpolator(
            points[known] * scale, values[known], _NEIGHBOURS, nugget * noise[known], "linear"
        )
        return np.vstack([model(part) for part in np.array_split(asked * scale, 1 + len(asked) // _AT_ONCE)])

    def error(choice: tuple[float, float]) -> float:
        """Cross-validate a nugget and a vertical scale."""
        guesses = np.vstack(
            [estimate(np.delete(order, fold), points[order[fold]], *choice) for fold in folds]
        )
        return float(np.square(guesses - values[order[: len(guesses)]]).sum())

    order = np.random.default_rng(0).permutation(len(points))
    folds = np.array_split(np.arange(min(len(points), _MOST_HELD_OUT)), _FOLDS)
    choices = product(_NUGGETS, _VERTICAL_SCALES if np.ptp(points[:, 2]) else (1.0,))
    return estimate(order, wanted, *(min(choices, key=error) if len(points) >= 10 else (0.0, 1.0)))
