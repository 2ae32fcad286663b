"""Where the radio is good: each station's peak, and a table of how the best gain changes from place to place.

The observation's `peak` and `gain_slope` are read from them. Compiled code holds the table as one flat array: a header,
and then four bytes for each point of a grid. These are a zero and the slopes along x, y and z, as small integers, so
that the table fits the processor's cache.
"""

import math

import numpy as np

from uavsense_env.compiler.fastmath import clamp
from uavsense_env.compiler.jit import Record, inline_loop
from uavsense_env.kernel.radio import TIE_DB, gain_db, gains_db, station_at
from uavsense_env.kernel.state import PerUav

SLOPE_UNIT_DB = 20.0
PER_SLOPE = 64  # the integer for a slope of 1
MOST_SLOPE = 128 / PER_SLOPE
LAYERS = 10
REACH_DB = 10.0  # A distant point's gain is discounted by this much for each slot of flight to it.
_DEAD_BELOW_BEST_DB = 30.0  # a point is dead if it is this far below the best, and below the noise too
_PEAK_LEAD_DB = 3.0  # the least by which a peak must beat the place of the antenna
_MOST_ACROSS = 65
_ACROSS, _PER_M_ACROSS, _PER_M_UP, _HEADER = range(4)


def survey(net: Record, maps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The gain to the serving station at points about half a step apart, as (LAYERS, Y, X), and the (S, 3) peaks.

    A station's peak is its antenna, unless a radio map shows a better place.
    """
    count = min(math.ceil(4 * net.half_area_m / net.step_m) + 1, _MOST_ACROSS)
    across = np.linspace(-net.half_area_m, net.half_area_m, count)
    up = np.linspace(net.min_altitude_m, net.max_altitude_m, LAYERS)
    z, y, x = (axis.ravel() for axis in np.meshgrid(up, across, across, indexing="ij"))
    best, gains = np.full(len(x), -np.inf), np.empty(len(x))
    peaks = np.array([station_at(net, maps, s) for s in range(net.n_stations)])
    for s, peak in enumerate(peaks):
        gains_db(net, maps, s, x, y, z, gains)
        np.maximum(best, gains, out=best)
        if net.gains_at:
            peak[:] = peak.clip((x[0], y[0], z[0]), (x[-1], y[-1], z[-1]))
            if gains.max() > gain_db(net, maps, s, *peak) + _PEAK_LEAD_DB:
                top = np.column_stack([x, y, z])[gains > gains.max() - TIE_DB]
                peak[:] = top[np.linalg.norm(top - top.mean(0), axis=1).argmin()]
    return best.reshape(LAYERS, count, count), peaks


def typical_gain_db(net: Record, gains_db: np.ndarray) -> float:
    """Take the median gain. UAVs avoid dead zones, so take at least the lower quartile of the gains outside them."""
    return float(max(np.median(gains_db), np.quantile(gains_db[~_is_dead(net, gains_db)], 0.25)))


def _is_dead(net: Record, gains_db: np.ndarray) -> np.ndarray:
    return gains_db < min(-net.budget_db, gains_db.max() - _DEAD_BELOW_BEST_DB)


def packed_slopes(net: Record, best_db: np.ndarray) -> np.ndarray:
    """The table for the gains of `survey`. A slope is the gain at the next point minus that at the one before."""
    count, depth_m = best_db.shape[-1], net.max_altitude_m - net.min_altitude_m
    header = [count, (count - 1) / (2 * net.half_area_m), (LAYERS - 1) / depth_m if depth_m else 0]
    across_slots = 2 * net.half_area_m / (count - 1) / net.step_m
    up_slots = depth_m / (LAYERS - 1) / min(net.step_m, net.climb_m)
    live_db = np.where(_is_dead(net, best_db), -np.inf, best_db)
    reachable_db = _within_reach(live_db, (up_slots, across_slots, across_slots))
    slopes = np.stack(np.gradient(reachable_db)[::-1], axis=-1) * (2 / SLOPE_UNIT_DB)
    entries = np.zeros((*best_db.shape, 4), np.int8)
    entries[..., 1:] = np.rint(slopes * PER_SLOPE).clip(-127, 127)
    # LAYERS is even, so the bytes fill a whole number of float64.
    return np.concatenate([header, entries.ravel().view(np.float64)])


def _within_reach(gains_db: np.ndarray, slots_apart: tuple[float, float, float]) -> np.ndarray:
    """Raise each point to the gain of any other, less `REACH_DB` for each slot of flight to it along each axis.

    Gentle slopes stay as they are. A dead zone gets a slope that leads out of it.
    """
    for axis, slots in enumerate(slots_apart):
        lines = np.moveaxis(gains_db, axis, -1)
        cost_db = REACH_DB * slots * np.arange(lines.shape[-1])
        from_before = np.maximum.accumulate(lines + cost_db, -1) - cost_db
        from_after = np.maximum.accumulate((lines - cost_db)[..., ::-1], -1)[..., ::-1] + cost_db
        gains_db = np.moveaxis(np.maximum(from_before, from_after), -1, axis)
    return gains_db


@inline_loop
def find_entries(net: Record, slopes: np.ndarray, x: PerUav, y: PerUav, z: PerUav, out: PerUav) -> None:
    """For each position, the byte of `slopes` at which the entry of the grid's nearest point begins."""
    count = slopes[_ACROSS]
    for i in range(len(x)):
        column = np.rint(clamp((x[i] + net.half_area_m) * slopes[_PER_M_ACROSS], 0.0, count - 1))
        row = np.rint(clamp((y[i] + net.half_area_m) * slopes[_PER_M_ACROSS], 0.0, count - 1))
        layer = np.rint(clamp((z[i] - net.min_altitude_m) * slopes[_PER_M_UP], 0.0, LAYERS - 1.0))
        out[i] = 8 * _HEADER + 4 * ((layer * count + row) * count + column)
