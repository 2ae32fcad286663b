"""The channel as a table, which the search reads several times faster than the formulas.

The table only guides choices: the data that a plan sends is counted with the formulas themselves.
Only the paper's radio has a table. For any other, the argument `rates` is a flat array of the network's maps and peaks.
The functions here tell the two apart by `rates.ndim`, and numba compiles only the branch that applies.
"""

import math
from typing import NamedTuple

import numpy as np

from uavsense_baselines.geometry import Point
from uavsense_baselines.navigation.peaks import peaks_of
from uavsense_env.compiler.jit import Record, expanded, inline, kernel
from uavsense_env.kernel.channel import capacity_mbit, rate_mbit
from uavsense_env.kernel.radio import serving
from uavsense_env.model.network import Network
from uavsense_env.model.packing import packed_maps

# The table has this many cells outwards from the BS and up from the floor. Edge i is at i² times the first cell's size.
_OUT, _UP = 96, 48


class Slope(NamedTuple):
    """A rate and its gradient."""

    rate: float  # Mbit a slot
    outwards: float  # per metre
    upwards: float


def rate_map(net: Record) -> np.ndarray:
    """Tabulate the paper's channel, by ground distance and altitude."""
    rates = np.empty((_OUT + 2, _UP + 2))  # A spare row and column serve the points on the far edges.
    _tabulate(net, rates)
    return rates


def maps_and_peaks(network: Network) -> np.ndarray:
    """Make the array that replaces the table under any radio but the paper's.

    Args:
        network: One that `has_radio`.

    Returns:
        Its `packed_maps`, then its flattened peaks, and last the number of values that the peaks take up.
    """
    peaks = peaks_of(network).ravel()
    return np.concatenate([packed_maps(network), peaks, [len(peaks)]])


@expanded
def peaks_in(rates: np.ndarray) -> np.ndarray:
    """Return the (n, 4) peaks from an array that `maps_and_peaks` made."""
    return rates[-1 - int(rates[-1]) : -1].reshape(-1, 4)


@inline
def _first_cell_m(net: Record) -> tuple[float, float]:
    span_m = max(net.max_altitude_m - net.min_altitude_m, 1.0)
    return net.half_area_m * (math.sqrt(2) / _OUT**2), span_m / _UP**2


@kernel
def _tabulate(net: Record, rates: np.ndarray) -> None:
    width_m, height_m = _first_cell_m(net)
    for a in range(_OUT + 2):
        for b in range(_UP + 2):
            rates[a, b] = rate_mbit(net, a * a * width_m, 0.0, net.min_altitude_m + b * b * height_m)


@inline
def slope_at(net: Record, rates: np.ndarray, point: Point) -> Slope:
    """The rate at a point of the airspace, and its gradient, by bilinear interpolation."""
    x, y, z = point
    width_m, height_m = _first_cell_m(net)
    out = math.sqrt(math.sqrt(x * x + y * y) * (1 / width_m))
    up = math.sqrt(max(z - net.min_altitude_m, 0.0) * (1 / height_m))
    a, b = np.uint32(out), np.uint32(up)
    low_rise, high_rise = rates[a + 1, b] - rates[a, b], rates[a + 1, b + 1] - rates[a, b + 1]
    low, high = rates[a, b] + low_rise * (out - a), rates[a, b + 1] + high_rise * (out - a)
    outwards = (low_rise + (high_rise - low_rise) * (up - b)) / ((2 * a + 1) * width_m)
    upwards = (high - low) / ((2 * b + 1) * height_m)
    return Slope(low + (high - low) * (up - b), outwards, upwards)


@inline
def station_of(net: Record, rates: np.ndarray, point: Point) -> int:
    """The station that serves a point."""
    if rates.ndim == 1:
        return serving(net, rates, point[0], point[1], point[2])[0]
    return 0


@inline
def rate_at(net: Record, rates: np.ndarray, point: Point) -> float:
    """The Mbit that a slot carries from a point, without interference."""
    if rates.ndim == 1:
        return capacity_mbit(net, -serving(net, rates, point[0], point[1], point[2])[1])
    return slope_at(net, rates, point).rate


@inline
def true_rate_at(net: Record, rates: np.ndarray, point: Point) -> float:
    """Return the rate at a point from the formulas and not from the table, without interference."""
    if rates.ndim == 1:
        return rate_at(net, rates, point)
    return rate_mbit(net, point[0], point[1], point[2])
