"""The verifier's own rules of flight. A UAV flies straight within a slot, and they hold at every instant of it."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import pairwise, product
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from uavsense_env.maps import HeightMap
    from uavsense_env.model.equipment import Aircraft
    from uavsense_env.model.network import Network

Point = tuple[float, float, float]
Move = tuple[Point, Point]
_EDGE_M = 1e-6  # A place that is this near to a limit is on it.


def power_w(craft: Aircraft, speed: float, climb: float) -> float:
    """At a horizontal and a vertical speed, in m/s."""
    blades = craft.profile_w * (1 + 3 * speed**2 / craft.tip_speed_mps**2)
    v0 = craft.hover_induced_mps
    induced = craft.induced_w * math.sqrt(
        max(math.sqrt(1 + speed**4 / (4 * v0**4)) - speed**2 / (2 * v0**2), 0)
    )
    drag = craft.drag_ratio * craft.air_density * craft.rotor_solidity * craft.disc_area_m2 * speed**3 / 2
    return blades + induced + drag + craft.weight_n * max(climb, 0)


def through_air_m(net: Network, move: Move, drift_m: Point) -> float:
    """The least distance that a UAV must fly to make a move. The airspace or the climb limit may stop drift."""
    (start, end), half_m, climb_m = move, net.area_m / 2, (net.max_climb_mps or math.inf) * net.slot_s
    lows = -half_m, -half_m, max(net.min_altitude_m, start[2] - climb_m)
    highs = half_m, half_m, min(net.max_altitude_m, start[2] + climb_m)
    flown = []
    for a, b, drift, low, high in zip(start, end, drift_m, lows, highs):
        stopped = (a + drift < low and abs(b - low) <= _EDGE_M) or (
            a + drift > high and abs(b - high) <= _EDGE_M
        )
        flown.append(0 if stopped else b - a - drift)
    return math.hypot(*flown)


def least_distance_m(first: Move, second: Move) -> float:
    """How near two things come that each fly straight for a slot."""
    before, after = ([a - b for a, b in zip(*pair)] for pair in zip(first, second))
    change = [b - a for a, b in zip(before, after)]
    squared = sum(c * c for c in change)
    t = min(max(-sum(a * c for a, c in zip(before, change)) / squared, 0), 1) if squared else 0
    return math.hypot(*(a + t * c for a, c in zip(before, change)))


def near_pairs(moves: Mapping[int, Move], range_m: float) -> Iterator[tuple[int, int]]:
    """Pairs of UAVs, the lower index first. They include all that begin within this range of each other."""
    squares: dict[tuple[float, float], list[int]] = defaultdict(list)
    for i, ((x, y, _), _) in moves.items():
        column, row = x // range_m, y // range_m
        for east, north in product((-1, 0, 1), repeat=2):
            yield from ((other, i) for other in squares[column + east, row + north])
        squares[column, row].append(i)


def deepest_m(heights: HeightMap, move: Move, tolerance_m: float, area_m: float = math.inf) -> float:
    """How far below the map's height a move gets. It may clip a cell by the tolerance.

    A place on an edge of the airspace, or within the tolerance of one, belongs to the cell inside.
    """
    inner_m = area_m / 2 - tolerance_m
    (start, end), cell_m, shares, depth_m = move, heights.cell_m, {0.0, 1.0}, 0.0
    counts = heights.height_m.shape[::-1]
    for a, b, edge_m, count in zip(start, end, heights.origin_m, counts):
        first, last = sorted(((a - edge_m) / cell_m, (b - edge_m) / cell_m))
        lines = range(max(math.ceil(first), 0), min(math.floor(last), count) + 1) if a != b else ()
        shares.update(min(max((edge_m + line * cell_m - a) / (b - a), 0), 1) for line in lines)
    for t0, t1 in pairwise(sorted(shares)):
        if t1 - t0 < 1 and (t1 - t0) * math.dist(start[:2], end[:2]) <= tolerance_m:
            continue
        middle = (min(max(a + (t0 + t1) / 2 * (b - a), -inner_m), inner_m) for a, b in zip(start, end))
        column, row = (math.floor((v - edge_m) / cell_m) for v, edge_m in zip(middle, heights.origin_m))
        if 0 <= column < counts[0] and 0 <= row < counts[1]:
            lowest_m = min(start[2] + t * (end[2] - start[2]) for t in (t0, t1))
            depth_m = max(depth_m, heights.height_m[row, column] - lowest_m)
    return depth_m
