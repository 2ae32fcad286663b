"""Dead reckoning. An observation is only float32, so positions are computed from the actions and checked against it."""

import math

import numpy as np

from uavsense_baselines.geometry import Point, distance_m, place, position
from uavsense_env.compiler.jit import Record, inline
from uavsense_env.kernel.radio import station_at
from uavsense_env.rules.columns import LENGTH_STEPS, LIMIT


@inline
def observed_at(net: Record, seen: Record, station: Point) -> Point:
    """Find the position in a row of the observation, whose x and y are measured from a station."""
    unit_m = LENGTH_STEPS * net.step_m
    return station[0] + seen.x * unit_m, station[1] + seen.y * unit_m, seen.z * unit_m


@inline
def origin_of(net: Record, maps: np.ndarray, seen: Record, expected: Point) -> Point:
    """Find the station from which a row measures its position: the one that puts it nearest to where it should be."""
    origin, least_m = station_at(net, maps, 0), math.inf
    for s in range(net.n_stations):
        off_m = distance_m(observed_at(net, seen, station_at(net, maps, s)), expected)
        if off_m < least_m:
            origin, least_m = station_at(net, maps, s), off_m
    return origin


@inline
def rounding_m(net: Record, seen: Record, station: Point) -> float:
    """Bound the error of `observed_at`. The bound is infinite if the observation has clipped the position."""
    extent = max(abs(seen.x), abs(seen.y), seen.z)
    error_m = 1e-6 * (extent * LENGTH_STEPS * net.step_m + abs(station[0]) + abs(station[1]))
    return error_m if extent < LIMIT else math.inf


@inline
def correct_position(net: Record, uav: Record, seen: Record, station: Point) -> None:
    """Take the observed position if something else, such as a gust, has moved the UAV."""
    observed = observed_at(net, seen, station)
    if distance_m(observed, position(uav)) > rounding_m(net, seen, station):
        place(uav, observed)
