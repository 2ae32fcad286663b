"""Dead reckoning. An observation is only float32, so positions are computed from the actions and checked against it."""

from uavsense_baselines.geometry import Point, distance_m, place, position
from uavsense_env.compiler.jit import Record, inline
from uavsense_env.rules.columns import LENGTH_STEPS, LIMIT


@inline
def observed_at(net: Record, seen: Record, station: Point) -> Point:
    """The position in a row of the observation, whose x and y are measured from a station."""
    unit_m = LENGTH_STEPS * net.step_m
    return station[0] + seen.x * unit_m, station[1] + seen.y * unit_m, seen.z * unit_m


@inline
def correct_position(net: Record, uav: Record, seen: Record, station: Point) -> None:
    """Take the observed position if something else has moved the UAV, such as a wrapper that adds wind."""
    observed, extent = observed_at(net, seen, station), max(abs(seen.x), abs(seen.y), seen.z)
    rounding_m = 1e-6 * (extent * LENGTH_STEPS * net.step_m + abs(station[0]) + abs(station[1]))
    if extent < LIMIT and distance_m(observed, position(uav)) > rounding_m:
        place(uav, observed)
