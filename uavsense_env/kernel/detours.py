"""The shortest way over the ground round what cannot be flown over: no-fly zones, and buildings above the ceiling.

Such a way bends only at the corners of those obstacles, and `maps.roadmap` works out how far apart they are. Compiled
code holds the result as one flat array: the number of corners K, their x, their y, and then the K × K distances.
"""

import math
from typing import NamedTuple

import numpy as np

from uavsense_env.compiler.jit import Record, inline, kernel
from uavsense_env.kernel.obstacles import CELL_M, least_rise_m

DIRECT = -1  # In place of a corner, this says that the way is straight.
OFF_CORNER = 0.02  # The corners are taken to lie this many cells outside their obstacle.
AT_CORNER = 0.1 * OFF_CORNER  # A UAV that is this near to a corner heads for the next.


class Roadmap(NamedTuple):
    """The obstacles, and the shortest ways between their corners."""

    heights: np.ndarray  # as the kernel reads them; empty if there is no height map
    corner_x: np.ndarray  # (K,)
    corner_y: np.ndarray
    apart_m: np.ndarray  # (K · K,): the shortest way between two corners
    goal: np.ndarray  # (2,): the last goal that had to be reached by way of a corner
    to_go_m: np.ndarray  # (K,): from each corner to that goal


@inline
def unpacked_roadmap(heights: np.ndarray, packed: np.ndarray, scratch: np.ndarray) -> Roadmap:
    """`scratch` has room for K + 2 numbers. It becomes the last two fields, so each caller needs its own."""
    count = int(packed[0])
    scratch[0] = scratch[1] = math.inf
    x, y, apart_m = packed[1 : 1 + count], packed[1 + count : 1 + 2 * count], packed[1 + 2 * count :]
    return Roadmap(heights, x, y, apart_m[: count * count], scratch[:2], scratch[2 : 2 + count])


@kernel
def is_passable(heights: np.ndarray, ceiling_m: float, x: float, y: float, to_x: float, to_y: float) -> bool:
    """Whether a straight line over the ground can be flown at some altitude."""
    return (
        len(heights) == 0
        or least_rise_m(heights, (x, y, ceiling_m), to_x - x, to_y - y, 0.0, ceiling_m) < math.inf
    )


@inline
def _measure_to(net: Record, roads: Roadmap, x: float, y: float) -> None:
    if roads.goal[0] == x and roads.goal[1] == y:
        return
    roads.goal[0], roads.goal[1], count = x, y, len(roads.to_go_m)
    for c in range(count):
        roads.to_go_m[c] = math.inf
    for last in range(count):
        last_x, last_y, apart_m = roads.corner_x[last], roads.corner_y[last], roads.apart_m[last * count :]
        last_m = math.hypot(last_x - x, last_y - y)
        if last_m < roads.to_go_m[last] and is_passable(
            roads.heights, net.max_altitude_m, last_x, last_y, x, y
        ):
            for c in range(count):
                roads.to_go_m[c] = min(roads.to_go_m[c], apart_m[c] + last_m)


@kernel
def way_round(net: Record, roads: Roadmap, x: float, y: float, to_x: float, to_y: float) -> tuple[float, int]:
    """The length of the shortest way, infinite if there is none, and its first corner or DIRECT."""
    if is_passable(roads.heights, net.max_altitude_m, x, y, to_x, to_y):
        return math.hypot(to_x - x, to_y - y), DIRECT
    _measure_to(net, roads, to_x, to_y)
    least_m, first = math.inf, DIRECT
    for c in range(len(roads.to_go_m)):
        by_x, by_y = roads.corner_x[c], roads.corner_y[c]
        first_m = math.sqrt((by_x - x) ** 2 + (by_y - y) ** 2)
        shorter = first_m > AT_CORNER * roads.heights[CELL_M] and first_m + roads.to_go_m[c] < least_m
        if shorter and is_passable(roads.heights, net.max_altitude_m, x, y, by_x, by_y):
            least_m, first = first_m + roads.to_go_m[c], c
    return least_m, first
