"""Where a UAV can be between two stops: in a ball round the one that it left, and in a ball round the next."""

import math

from uavsense_baselines.geometry import Point, between, squared_distance, towards
from uavsense_env.compiler.jit import inline, kernel

_ROUNDING = 1 + 1e-8


@inline
def within(a: Point, b: Point, radius_m: float) -> bool:
    """Tell whether two points are no further apart than a radius, allowing for rounding."""
    return squared_distance(a, b) <= radius_m * radius_m * _ROUNDING


@kernel
def nearest_in_balls(target: Point, a: Point, a_radius_m: float, b: Point, b_radius_m: float) -> Point:
    """Return the point nearest to `target` in the intersection of the balls round a and b, which must overlap."""
    point = towards(a, target, a_radius_m)
    if within(point, b, b_radius_m):
        return point
    point = towards(b, target, b_radius_m)
    if within(point, a, a_radius_m):
        return point
    # Both constraints are active, so the point is on the circle in which the two spheres cross.
    per_m2 = 0.5 / max(squared_distance(a, b), 1e-200)
    centre = between(a, b, 0.5 + (a_radius_m**2 - b_radius_m**2) * per_m2)
    foot = between(a, b, 0.5 + (squared_distance(a, target) - squared_distance(b, target)) * per_m2)
    radius_m2 = max(a_radius_m**2 - squared_distance(a, centre), 0.0)
    scale = math.sqrt(radius_m2 / max(squared_distance(foot, target), 1e-12))
    dx, dy, dz = target[0] - foot[0], target[1] - foot[1], target[2] - foot[2]
    return centre[0] + scale * dx, centre[1] + scale * dy, centre[2] + scale * dz
