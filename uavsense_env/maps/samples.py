"""From gains measured at scattered points to a grid of gains."""

from typing import Any

import numpy as np

from uavsense_env.errors import InputError
from uavsense_env.files.decoding import NOTES
from uavsense_env.maps.base import numbers
from uavsense_env.maps.gains import check_gains
from uavsense_env.maps.kriging import kriged
from uavsense_env.maps.npz import check_size

Axes = tuple[np.ndarray, np.ndarray, np.ndarray]  # x, y and z
_LEAD_DB = 4.0  # A station that serves every sample nearby leads the others by at least this.
_FEW_SAMPLES = 10  # With fewer for each station, a log shows no pattern, and counts as one of serving cells.
_FADE_M = 100.0  # At this distance past its last sample, a station has fallen a further 6 dB behind.


def grid_samples(
    points_m: Any, gain_db: Any, station: Any, axes: Axes, reach_m: float, serving: bool | None = None
) -> np.ndarray:
    """Estimate each station's gains on a grid.

    Args:
        points_m: This and the next two are as for `RadioMap.from_samples`.
        gain_db: The measurements.
        station: The station of each, or None.
        axes: The grid's x, y and z.
        reach_m: A point of the grid with no measurement this near gets NaN.
        serving: As for `RadioMap.from_samples`.

    Returns:
        The gains, (stations, Z, Y, X).
    """
    from scipy.spatial import KDTree  # slow to import

    points = numbers("points_m", points_m, 2)
    if points.shape[1] != 3:
        raise InputError(f"points_m: expected a row of x, y and z for each sample, not shape {points.shape}")
    measured = _by_station(len(points), gain_db, station)
    check_size("the grid", shape := (len(measured), *map(len, axes[::-1])))
    wanted = np.stack(np.meshgrid(*axes[::-1], indexing="ij")[::-1], axis=-1).reshape(-1, 3)
    cell_m = _cell_m(axes)
    layers, is_used = [], np.zeros(len(points), bool)
    for s, (rows, gains) in enumerate(measured):
        known = np.isfinite(points[rows]).all(axis=1) & ~np.isnan(gains)
        if not known.any():
            raise InputError(f"gain_db: station {s} has no sample with both a place and a gain")
        layers.append((points[rows[known]], gains[known]))
        is_used[rows[known]] = True
    _check_place(np.concatenate([places for places, _ in layers]), axes, cell_m)
    if not is_used.all():
        NOTES.warning(
            "points_m: %d of %d samples left out, as a place or a gain is NaN", (~is_used).sum(), len(points)
        )

    def on_grid(places: np.ndarray, values: np.ndarray) -> np.ndarray:
        return kriged(*_cell_means(places, values, wanted[0], cell_m), wanted).T

    estimates = np.vstack([on_grid(places, gains[:, None]) for places, gains in layers])
    gaps_m = np.array([KDTree(places).query(wanted)[0] for places, _ in layers])
    places, log = _by_place(layers)
    if serving is None and (serving := _follows_cells(places, log > -np.inf)):
        NOTES.warning(
            "gain_db: the log seems to hold only the strongest cells, so a station counts as weaker wherever it "
            "was not logged; if each station was measured on its own, pass serving=False"
        )
    if serving:
        (best,) = on_grid(places, log.max(axis=1, keepdims=True))
        shares = on_grid(places, np.eye(len(layers))[log.argmax(axis=1)])
        estimates = _behind_the_server(estimates, best, shares, gaps_m)
    # Kriging may overshoot, so the map keeps to the greatest gain that was measured.
    return np.where(gaps_m > reach_m, np.nan, estimates.clip(max=log.max())).reshape(shape)


def _behind_the_server(
    own: np.ndarray, best: np.ndarray, shares: np.ndarray, gaps_m: np.ndarray
) -> np.ndarray:
    """At each point, make the station that serves the samples nearby the strongest.

    Args:
        own: (stations, points): each station's gain, estimated from its own samples.
        best: (points,): the serving gain, estimated from all the samples.
        shares: The share of the samples nearby that each station serves.
        gaps_m: The distance to each station's nearest sample.
    """
    scores = _LEAD_DB * shares - 20 * np.log10(1 + (gaps_m - gaps_m.min(axis=0)) / _FADE_M)
    behind_db = scores.max(axis=0) - scores
    # The two estimates err in different ways: one has few samples, and the other mixes cells.
    served = (best + own[scores.argmax(axis=0), np.arange(len(best))]) / 2
    return np.where(behind_db > 0, np.minimum(own, served - behind_db), served)


def _by_station(count: int, gain_db: Any, station: Any) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each station, the rows of the points that it was measured from, and the gains there."""
    gains = numbers("gain_db", gain_db, *((1, 2) if station is None else (1,)))
    if len(gains) != count:
        raise InputError(f"gain_db: expected a row for each of the {count:,} points, not shape {gains.shape}")
    gains = check_gains(gains)
    if station is None:
        return [(np.arange(count), column) for column in gains.reshape(count, -1).T]
    indices = numbers("station", station, 1)
    if len(indices) != count:
        raise InputError(f"station: expected one for each of the {count:,} points, not {len(indices):,}")
    found = np.unique(indices)
    if not np.array_equal(found, np.arange(len(found))):
        raise InputError(
            f"station: expected each of the numbers from 0 up, in the order of the network's stations, not "
            f"{', '.join(f'{each:g}' for each in found[:8])}; numpy.unique(ids, return_inverse=True) numbers cells so"
        )
    return [(np.flatnonzero(indices == s), gains[indices == s]) for s in found]


def _cell_m(axes: Axes) -> np.ndarray:
    """The grid's least step along each axis. An axis of one point gets a metre."""
    return np.array([np.diff(axis).min() if len(axis) > 1 else 1.0 for axis in axes])


def _check_place(points: np.ndarray, axes: Axes, cell_m: np.ndarray) -> None:
    """Refuse samples that would give the whole grid one gain, as those in other units or from another origin do."""
    low, high = points.min(axis=0), points.max(axis=0)
    first, last = np.array([axis[[0, -1]] for axis in axes]).T
    for name, a, b, start, end, cell in zip("xyz", low, high, first, last, cell_m):
        if b < start - cell or a > end + cell:
            raise InputError(
                f"points_m: their {name} runs from {a:g} to {b:g}, outside {name}_m, {start:g} to {end:g}; "
                "give metres east, north and up from the middle of the airspace on the ground"
            )
    spread_m = (high - low)[:2].max()
    if 0 < spread_m < (last - first)[:2].max() / 200:
        raise InputError(
            f"points_m: their x and y span only {spread_m:.3g}, so they seem to be degrees or kilometres; give metres"
        )


def _by_place(layers: list[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    """List the distinct places, and each station's mean gain at each, with minus infinity where it has none."""
    places, rows = np.unique(np.concatenate([places for places, _ in layers]), return_inverse=True, axis=0)
    log, ends = np.full((len(places), len(layers)), -np.inf), np.cumsum([len(gains) for _, gains in layers])
    for column, its_rows, (_, gains) in zip(log.T, np.split(rows.ravel(), ends), layers):
        column[its_rows] = np.bincount(its_rows, gains)[its_rows] / np.bincount(its_rows)[its_rows]
    return places, log


def _follows_cells(places: np.ndarray, heard: np.ndarray) -> bool:
    """Tell whether neighbouring samples hold the same stations far more often than they would by chance."""
    from scipy.spatial import KDTree

    if heard.all() or len(places) < _FEW_SAMPLES * heard.shape[1]:
        return not heard.all() and bool((heard.sum(axis=1) == 1).all())
    neighbours = KDTree(places).query(places, 2)[1][:, 1]
    share = heard.mean(axis=0)
    return bool((heard != heard[neighbours]).mean() < 0.75 * (2 * share * (1 - share)).mean())


def _cell_means(
    points: np.ndarray, values: np.ndarray, corner_m: np.ndarray, cell_m: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mean place and values of the samples in each box of half the grid's step, and their count.

    This smooths fast fading, and keeps a hover from filling all of a point's nearest samples.
    """
    boxes = np.floor((points - corner_m) / (cell_m / 2))
    _, cell, counts = np.unique(boxes, return_inverse=True, return_counts=True, axis=0)
    means = np.column_stack([np.bincount(cell.ravel(), each) / counts for each in (*points.T, *values.T)])
    return means[:, :3], means[:, 3:], counts
