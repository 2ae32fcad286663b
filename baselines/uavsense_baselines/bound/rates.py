"""A ceiling on the rate that depends only on the ground distance from the BS."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from uavsense_env.kernel.channel import AERIAL_ABOVE_M, Link, aerial_link, capacity_mbit, mean_loss_db
from uavsense_env.kernel.constants import Record, constants
from uavsense_env.kernel.jit import internal, kernel
from uavsense_env.network import Network
from uavsense_env.verifier.constraints import TOLERANCE

SLACK_M = 2 * TOLERANCE  # what the verifier allows, and as much again for rounding
_RATE_MARGIN = 1 + 1e-5  # the kernel's channel is within 1e-6 of the verifier's
_RINGS = 1024
_LAYERS = 64


class RateCeiling(NamedTuple):
    """At a ground distance of `ground_m[i]` or more, a send carries at most `mbit[i]`."""

    ground_m: np.ndarray  # (_RINGS,) rising from 0
    mbit: np.ndarray  # (_RINGS,) never rising


@lru_cache(maxsize=32)
def rate_ceiling(network: Network) -> RateCeiling:
    corner_m = math.sqrt(2) * (network.area_m / 2 + SLACK_M)
    rings_m = np.append(0.0, np.geomspace(0.5, corner_m, _RINGS))
    layers_m = np.geomspace(network.min_altitude_m - SLACK_M, network.max_altitude_m + SLACK_M, _LAYERS + 1)
    mbit = np.zeros(_RINGS)
    _fill_rings(np.array([constants(network)]), rings_m, layers_m, mbit)
    return RateCeiling(rings_m[:-1], _RATE_MARGIN * np.maximum.accumulate(mbit[::-1])[::-1].copy())


@kernel
def _fill_rings(spare: np.ndarray, rings_m: np.ndarray, layers_m: np.ndarray, mbit: np.ndarray) -> None:
    """The best rate in each ring. `spare` holds a copy of the network, which is overwritten."""
    net = spare[0]
    mast_m = net.bs_height_m
    for layer in range(len(layers_m) - 1):
        low_m, high_m = layers_m[layer], layers_m[layer + 1]
        above_m = max(low_m - mast_m, mast_m - high_m, 0.0)
        if net.full_3gpp:
            low_m, high_m = max(low_m, AERIAL_ABOVE_M), max(high_m, AERIAL_ABOVE_M)
        # With the BS level with the layer's top, a ground distance stands for a 3-D distance.
        net.bs_height_m = high_m
        for ring in range(len(mbit)):
            inner_m, outer_m = rings_m[ring], rings_m[ring + 1]
            nearest = _link(net, math.hypot(inner_m, above_m), high_m)
            least_los = _link(net, outer_m, low_m).los_probability
            most_los = 1.0 if net.full_3gpp else _link(net, inner_m, high_m).los_probability
            loss_db = min(_loss_db(nearest, least_los), _loss_db(nearest, most_los))
            mbit[ring] = max(mbit[ring], capacity_mbit(net, loss_db, 1.0))


@kernel
def _link(net: Record, ground_m: float, altitude_m: float) -> Link:
    return aerial_link(net, ground_m, 0.0, altitude_m)


@internal
def _loss_db(path: Link, los_probability: float) -> float:
    return mean_loss_db(Link(los_probability, path.los_loss_db, path.nlos_loss_db))


@internal
def best_mbit(ceiling: RateCeiling, ground_m: float) -> float:
    """The most that a send carries from this far from the BS, or further."""
    low, high = 0, len(ceiling.mbit)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if ceiling.ground_m[middle] <= ground_m else (low, middle)
    return ceiling.mbit[low]


@internal
def zone_m(ceiling: RateCeiling, mbit: float) -> float:
    """How near to the BS, over the ground, a send must be to carry this much."""
    low, high = -1, len(ceiling.mbit)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if ceiling.mbit[middle] >= mbit else (low, middle)
    return ceiling.ground_m[high] if high < len(ceiling.mbit) else math.inf
