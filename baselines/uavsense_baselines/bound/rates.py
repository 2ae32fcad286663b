"""A ceiling on the rate by altitude and ground distance from the BS, and what it means for an upload.

With any radio but the paper's, "the BS" is the point that `centre_of` gives. The bound measures all places from it.
"""

import math
from typing import NamedTuple

import numpy as np

from uavsense_env.compiler.jit import Record, inline, kernel
from uavsense_env.kernel.antenna import MOST_DBI
from uavsense_env.kernel.channel import AERIAL_ABOVE_M, Link, aerial_link_to, capacity_mbit, mean_loss_db
from uavsense_env.maps import RadioMap
from uavsense_env.maps.caching import bounded_cache
from uavsense_env.model.network import Network
from uavsense_env.model.packing import constants
from uavsense_env.verifier.constraints import TOLERANCE

SLACK_M = 2 * TOLERANCE  # what the verifier allows, and as much again for rounding
_RATE_MARGIN = 1 + 1e-5  # the kernel's channel is within 1e-6 of the verifier's
_RINGS = 1024
_LAYERS = 64
_FOLLOWED_SLOTS = 8  # of an upload; the rest are taken at the highest rate


class RateCeiling(NamedTuple):
    """At most `altitude_m[l]` high and at least `ground_m[r]` from the BS, a send carries at most `mbit[l, r]`."""

    altitude_m: np.ndarray  # (_LAYERS,) rising to the top of the airspace
    ground_m: np.ndarray  # (_RINGS,) rising from 0
    mbit: np.ndarray  # (_LAYERS, _RINGS)
    highest_mbit: float  # of the ceiling at any altitude: beside the BS
    lowest_mbit: float  # and in a corner


def centre_of(network: Network) -> np.ndarray:
    """Choose the point from which the ceiling falls. Any would be sound, and one amid the best rates is tightest.

    Args:
        network: Any network.

    Returns:
        Its x and y: the middle of the stations, or of their best points in a radio map, within the airspace.
    """
    places = network.station_points[:, :2]
    if radio := network.radio_map:
        best = [np.unravel_index(gains.argmax(), gains.shape) for gains in radio.gain_db]
        places = np.array([(radio.x_m[i], radio.y_m[j]) for _, j, i in best])
    return ((places.min(axis=0) + places.max(axis=0)) / 2).clip(-network.area_m / 2, network.area_m / 2)


@bounded_cache
def rate_ceiling(network: Network) -> RateCeiling:
    """Work out a ceiling on what a send carries to any station, with no interference.

    Args:
        network: Any network. Its fading is ignored.

    Returns:
        The ceiling, by ground distance from `centre_of(network)`.
    """
    centre = centre_of(network)
    rings_m = _rings_m(network, centre)
    layers_m = np.geomspace(network.min_altitude_m - SLACK_M, network.max_altitude_m + SLACK_M, _LAYERS + 1)
    if network.radio_map:
        mbit = _map_ceiling(network, network.radio_map, centre, layers_m, rings_m)
    else:
        mbit = np.zeros((_LAYERS, _RINGS))
        for station in network.station_points:
            np.maximum(mbit, _station_ceiling(network, station, centre, layers_m, rings_m), out=mbit)
    mbit = np.ascontiguousarray(_RATE_MARGIN * np.maximum.accumulate(_or_further(mbit), axis=0))
    return RateCeiling(layers_m[1:], rings_m[:-1], mbit, mbit[-1, 0], mbit[-1, -1])


def _rings_m(network: Network, xy: np.ndarray) -> np.ndarray:
    """The edges of rings round a point, out to the furthest corner of the airspace."""
    return np.append(0.0, np.geomspace(0.5, np.hypot(*(np.abs(xy) + network.area_m / 2 + SLACK_M)), _RINGS))


def _or_further(mbit: np.ndarray) -> np.ndarray:
    return np.maximum.accumulate(mbit[:, ::-1], axis=1)[:, ::-1]


def _station_ceiling(
    network: Network, station: np.ndarray, centre: np.ndarray, layers_m: np.ndarray, rings_m: np.ndarray
) -> np.ndarray:
    """A place r from the centre is at least r less the station's own distance from the station."""
    own_m, mbit = _rings_m(network, station[:2]), np.empty((_LAYERS, _RINGS))
    antenna_dbi = 0.0 if network.antenna == "isotropic" else MOST_DBI
    _fill_cells(constants(network), station[2], antenna_dbi, layers_m, own_m, mbit)
    nearest_m = rings_m[:-1] - math.dist(station[:2], centre)
    return _or_further(mbit)[:, np.searchsorted(own_m[1:-1], nearest_m, "right")]


def _map_ceiling(
    network: Network, radio: RadioMap, centre: np.ndarray, layers_m: np.ndarray, rings_m: np.ndarray
) -> np.ndarray:
    """A gain is a weighted mean of the grid's points, so each point counts as far out and as low as it has weight."""
    half_m = network.area_m / 2 + SLACK_M
    (west, east), (south, north) = (_span(axis, -half_m, half_m) for axis in (radio.x_m, radio.y_m))
    across_m, along_m = (
        np.maximum(np.abs(low - middle), np.abs(high - middle))
        for low, high, middle in ((west, east, centre[0]), (south, north, centre[1]))
    )
    ring = np.searchsorted(rings_m[1:-1], np.hypot(across_m, along_m[:, None]) * (1 + 1e-12), "right")
    inside = (west <= east) & (south <= north)[:, None]
    most_db = np.full((_LAYERS, _RINGS), -np.inf)
    for k, (low_m, high_m) in enumerate(zip(*_span(radio.z_m, layers_m[0], layers_m[-1]))):
        if low_m <= high_m:
            layer = most_db[np.searchsorted(layers_m[1:-1], low_m)]
            np.maximum.at(layer, ring[inside], radio.gain_db[:, k].max(axis=0)[inside])
    return np.where(most_db > -np.inf, network.rate_mbit(np.maximum(most_db, radio.gain_db.min())), 0.0)


def _span(axis: np.ndarray, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
    """Where each point of an axis has weight within a range: from the point before it to the one after, if at all."""
    return np.maximum(np.append(-np.inf, axis[:-1]), low), np.minimum(np.append(axis[1:], np.inf), high)


@kernel
def _fill_cells(
    net: Record,
    mast_m: float,
    antenna_dbi: float,
    layers_m: np.ndarray,
    rings_m: np.ndarray,
    mbit: np.ndarray,
) -> None:
    """A ceiling for each layer of each ring round a station, whose antenna gains no more than `antenna_dbi`."""
    for layer in range(len(layers_m) - 1):
        low_m, high_m = layers_m[layer], layers_m[layer + 1]
        above_m = max(low_m - mast_m, mast_m - high_m, 0.0)
        if net.full_3gpp:
            low_m, high_m = max(low_m, AERIAL_ABOVE_M), max(high_m, AERIAL_ABOVE_M)
        for ring in range(len(rings_m) - 1):
            inner_m, outer_m = rings_m[ring], rings_m[ring + 1]
            nearest = _link(net, math.hypot(inner_m, above_m), high_m)
            least_los = _link(net, outer_m, low_m).los_probability
            most_los = 1.0 if net.full_3gpp else _link(net, inner_m, high_m).los_probability
            loss_db = min(_loss_db(nearest, least_los), _loss_db(nearest, most_los))
            mbit[layer, ring] = capacity_mbit(net, loss_db - antenna_dbi)


@kernel
def _link(net: Record, distance_m: float, altitude_m: float) -> Link:
    """With the antenna level with the UAV, the distance over the ground is the whole distance too."""
    return aerial_link_to(net, altitude_m, distance_m, 0.0, altitude_m)


@inline
def _loss_db(path: Link, los_probability: float) -> float:
    return mean_loss_db(Link(los_probability, path.los_loss_db, path.nlos_loss_db))


@kernel
def best_mbit(ceiling: RateCeiling, ground_m: float, altitude_m: float) -> float:
    """The most that a send carries from this far from the BS or further, and this high or lower."""
    layer = np.searchsorted(ceiling.altitude_m[:-1], altitude_m)
    return ceiling.mbit[layer, np.searchsorted(ceiling.ground_m[1:], ground_m)]


@inline
def zone_m(ceiling: RateCeiling, mbit: float) -> float:
    """How near to the BS, over the ground, a send must be to carry this much."""
    too_slow = np.searchsorted(ceiling.mbit[-1, ::-1], mbit)
    return ceiling.ground_m[-too_slow] if too_slow else math.inf


@inline
def upload_moves(net: Record, ceiling: RateCeiling, mbit: float, ground_m: float, altitude_m: float) -> float:
    """The fewest slots that an upload lasts after the sensing slot, if it is sensed this far out and this low."""
    for moves in range(_FOLLOWED_SLOTS):
        flown_m = SLACK_M + moves * (net.step_m + SLACK_M)
        mbit -= best_mbit(ceiling, ground_m - flown_m, altitude_m + flown_m)
        if mbit <= 0:
            return moves
    return _FOLLOWED_SLOTS - 1 + np.ceil(mbit / ceiling.highest_mbit)
