"""A channel from a table of gains, which is interpolated in dB and held at its edges.

Compiled code holds a radio map as one flat array: a header, the three axes, and then the gains to each station. For
each axis, the header has its length, and its points per metre if they are evenly spaced, or else 0.
"""

from typing import NamedTuple

import numpy as np

from uavsense_env.compiler.fastmath import clamp, lesser
from uavsense_env.compiler.jit import inline, inline_loop
from uavsense_env.compiler.stack import scratch_array
from uavsense_env.kernel.state import PerUav

_HEADER = 6
_PART = 32  # positions that are looked up together


class _Axis(NamedTuple):
    at: int
    length: int
    first_m: float
    per_m: float


def packed_gains(x_m: np.ndarray, y_m: np.ndarray, z_m: np.ndarray, gain_db: np.ndarray) -> np.ndarray:
    """An axis of one point gets a second, so that every point has a next one."""
    single = [(0, 0), *((0, int(length == 1)) for length in gain_db.shape[1:])]
    axes = [axis if len(axis) > 1 else np.append(axis, axis + 1) for axis in (x_m, y_m, z_m)]
    header = [*map(len, axes), *map(_points_per_m, axes)]
    return np.concatenate([header, *axes, np.pad(gain_db, single, "edge").ravel()])


def _points_per_m(axis: np.ndarray) -> float:
    per_m = (len(axis) - 1) / (axis[-1] - axis[0])
    return per_m if np.abs((axis - axis[0]) * per_m - np.arange(len(axis))).max() < 1e-12 else 0.0


@inline
def _axes(gains: np.ndarray) -> tuple[_Axis, _Axis, _Axis]:
    nx, ny, nz = int(gains[0]), int(gains[1]), int(gains[2])
    return (
        _Axis(_HEADER, nx, gains[_HEADER], gains[3]),
        _Axis(_HEADER + nx, ny, gains[_HEADER + nx], gains[4]),
        _Axis(_HEADER + nx + ny, nz, gains[_HEADER + nx + ny], gains[5]),
    )


@inline
def _locate_evenly(axis: _Axis, value: float) -> tuple[float, float]:
    place = clamp((value - axis.first_m) * axis.per_m, 0.0, axis.length - 1.0)
    k = lesser(np.floor(place), axis.length - 2.0)
    return k, place - k


@inline
def _locate(gains: np.ndarray, axis: _Axis, value: float) -> tuple[float, float]:
    """The interval of an axis that holds a value, and how far along it that is."""
    if axis.per_m > 0:
        return _locate_evenly(axis, value)
    k, left = 0, axis.length - 1
    while left > 1:  # a binary search, in a form that needs no branches
        k += left // 2 * (gains[axis.at + k + left // 2] <= value)
        left -= left // 2
    below, above = gains[axis.at + k], gains[axis.at + k + 1]
    return float(k), clamp((value - below) / (above - below), 0.0, 1.0)


@inline_loop
def _locate_all(gains: np.ndarray, axis: _Axis, values: PerUav, corners: PerUav, shares: PerUav) -> None:
    """Fold one more axis into the flat indices `corners`, and put its interpolation weights in `shares`."""
    if axis.per_m > 0:  # a loop of its own, which vectorises
        for i in range(len(corners)):
            k, shares[i] = _locate_evenly(axis, values[i])
            corners[i] = corners[i] * axis.length + k
    else:
        for i in range(len(corners)):
            k, shares[i] = _locate(gains, axis, values[i])
            corners[i] = corners[i] * axis.length + k


@inline
def _in_row(gains: np.ndarray, at: int, east: float) -> float:
    """The indices are unsigned, so that numba omits its check for negative ones."""
    west_db = gains[np.uint64(at)]
    return west_db + east * (gains[np.uint64(at + 1)] - west_db)


@inline
def _in_layer(gains: np.ndarray, at: int, nx: int, east: float, north: float) -> float:
    south_db = _in_row(gains, at, east)
    return south_db + north * (_in_row(gains, at + nx, east) - south_db)


@inline
def _in_cell(table: np.ndarray, at: int, nx: int, ny: int, east: float, north: float, up: float) -> float:
    below_db = _in_layer(table, at, nx, east, north)
    return below_db + up * (_in_layer(table, at + nx * ny, nx, east, north) - below_db)


@inline
def mapped_gain_db(gains: np.ndarray, s: int, x: float, y: float, z: float) -> float:
    """The gain from a position to station s."""
    xs, ys, zs = _axes(gains)
    (i, east), (j, north), (k, up) = _locate(gains, xs, x), _locate(gains, ys, y), _locate(gains, zs, z)
    corner = int(((s * zs.length + k) * ys.length + j) * xs.length + i)
    return _in_cell(gains[zs.at + zs.length :], corner, xs.length, ys.length, east, north, up)


@inline
def mapped_gains_db(gains: np.ndarray, s: int, x: PerUav, y: PerUav, z: PerUav, out: PerUav) -> None:
    """`mapped_gain_db` at many positions. The last loop is short, so that its waits for memory overlap."""
    xs, ys, zs = _axes(gains)
    east, north, up = scratch_array(_PART), scratch_array(_PART), scratch_array(_PART)
    table = gains[zs.at + zs.length :]
    for first in range(0, len(out), _PART):
        part = out[first : first + _PART]
        corners = scratch_array(_PART)[: len(part)]  # where each position's cell begins in the table
        for i in range(len(part)):
            corners[i] = s
        _locate_all(gains, zs, z[first:], corners, up)
        _locate_all(gains, ys, y[first:], corners, north)
        _locate_all(gains, xs, x[first:], corners, east)
        for i in range(len(part)):
            part[i] = _in_cell(table, int(corners[i]), xs.length, ys.length, east[i], north[i], up[i])
