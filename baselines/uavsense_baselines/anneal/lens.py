"""Where a UAV can be, given where it comes from and where it must go: the lens that two balls share."""

import math

from uavsense_baselines.geometry import Point, towards
from uavsense_env.kernel.constants import Record
from uavsense_env.kernel.jit import internal, kernel

_ROUNDING = 1 + 1e-8


@internal
def _squared_distance(a: Point, b: Point) -> float:
    return (a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2


@internal
def between(a: Point, b: Point, share: float) -> Point:
    return a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1]), a[2] + share * (b[2] - a[2])


@internal
def within(a: Point, b: Point, radius_m: float) -> bool:
    return _squared_distance(a, b) <= radius_m * radius_m * _ROUNDING


@internal
def in_airspace(net: Record, point: Point) -> Point:
    """Clamping never moves two points apart, so it keeps a path within the speed limit."""
    return (
        min(max(point[0], -net.half_area_m), net.half_area_m),
        min(max(point[1], -net.half_area_m), net.half_area_m),
        min(max(point[2], net.min_altitude_m), net.max_altitude_m),
    )


@kernel
def nearest_in_lens(target: Point, a: Point, a_radius_m: float, b: Point, b_radius_m: float) -> Point:
    """The point nearest to `target` in two balls that meet."""
    point = towards(a, target, a_radius_m)
    if within(point, b, b_radius_m):
        return point
    point = towards(b, target, b_radius_m)
    if within(point, a, a_radius_m):
        return point
    # Both limits bind, so the point is on the circle in which the two spheres cross.
    per_m2 = 0.5 / max(_squared_distance(a, b), 1e-200)
    centre = between(a, b, 0.5 + (a_radius_m**2 - b_radius_m**2) * per_m2)
    foot = between(a, b, 0.5 + (_squared_distance(a, target) - _squared_distance(b, target)) * per_m2)
    radius_m2 = max(a_radius_m**2 - _squared_distance(a, centre), 0.0)
    scale = math.sqrt(radius_m2 / max(_squared_distance(foot, target), 1e-12))
    return (
        centre[0] + scale * (target[0] - foot[0]),
        centre[1] + scale * (target[1] - foot[1]),
        centre[2] + scale * (target[2] - foot[2]),
    )
