"""One UAV's path to a goal, within its limit on climbing. It flies over the obstacles that it can, and round others."""

import math

import numpy as np

from uavsense_baselines.geometry import distance_m, towards
from uavsense_env.compiler.jit import Record, inline, kernel
from uavsense_env.errors import InputError
from uavsense_env.kernel.detours import DIRECT, Roadmap, unpacked_roadmap, way_round
from uavsense_env.kernel.motion import in_airspace
from uavsense_env.kernel.obstacles import height_at, least_rise_m
from uavsense_env.kernel.radio import station_at
from uavsense_env.kernel.separation import comes_within
from uavsense_env.kernel.state import Point
from uavsense_env.limits import MAX_SLOTS
from uavsense_env.maps import HeightMap
from uavsense_env.maps.ground import ground_of
from uavsense_env.maps.roadmap import corners_of, packed_roadmap
from uavsense_env.model.network import Network
from uavsense_env.model.packing import constants

MAX_CORNERS = 4000
ROOF_MARGIN_M = 0.02  # This is well above the rounding error of a float32 action.
_OVERHEAD_M = 1e-4  # Within this horizontal distance of its goal, a UAV only climbs or descends.


def roadmap(network: Network) -> Roadmap:
    """Make a network's roadmap. It holds scratch space, so callers must not share one."""
    if network.height_map is None:
        return unpacked_roadmap(np.zeros(0), np.zeros(1), np.zeros(2))
    airspace = _with_antennas(network, network.height_map), network.area_m, network.max_altitude_m
    if (count := len(corners_of(*airspace))) > MAX_CORNERS:
        raise InputError(
            f"height_map: what cannot be flown over has {count:,} corners, and the shipped policies find "
            f"their way round at most {MAX_CORNERS:,}; use larger cells"
        )
    return unpacked_roadmap(ground_of(*airspace).heights, packed_roadmap(*airspace), np.zeros(count + 2))


def _with_antennas(network: Network, obstacles: HeightMap) -> HeightMap:
    """Close the cells that are too near an antenna at every altitude, as an antenna may block a whole street."""
    band_m, closed = np.array([network.min_altitude_m, network.max_altitude_m]), np.False_
    for x, y, z in network.station_points:
        if (left_m2 := network.separation_m**2 - np.abs(band_m - z).max() ** 2) > 0:
            # These are the distances to each cell's farthest corner, along each axis.
            dx, dy = (
                np.abs(edge_m + (np.arange(count) + 0.5) * obstacles.cell_m - at_m) + obstacles.cell_m / 2
                for edge_m, count, at_m in zip(obstacles.origin_m, obstacles.height_m.shape[::-1], (x, y))
            )
            closed = closed | (dx**2 + dy[:, None] ** 2 < left_m2)
    if not closed.any():
        return obstacles
    return HeightMap(np.where(closed, np.inf, obstacles.height_m), obstacles.cell_m, obstacles.origin_m)


@inline
def least_slots(net: Record, a: Point, b: Point) -> float:
    """Return the flying time from a to b, in slots, if nothing is in the way."""
    return max(distance_m(a, b) / net.step_m, abs(b[2] - a[2]) / net.climb_m)


@kernel
def above_roof(net: Record, heights: np.ndarray, point: Point) -> Point:
    """Clamp a point to the airspace, and lift it out of any building. Its z is infinite if the roof is too high."""
    x, y, z = in_airspace(net, point)
    roof_m = height_at(heights, x, y) if len(heights) else 0.0
    if roof_m > net.max_altitude_m:
        return x, y, math.inf
    return x, y, z if z >= roof_m else min(roof_m + ROOF_MARGIN_M, net.max_altitude_m)


@kernel
def _step_over_roofs(net: Record, heights: np.ndarray, here: Point, goal: Point) -> Point:
    """Fly one slot straight towards a goal, on the lowest slope that clears every roof. If none does, z is infinite."""
    dx, dy, rise_m = goal[0] - here[0], goal[1] - here[1], goal[2] - here[2]
    if len(heights) and abs(dx) + abs(dy) > _OVERHEAD_M:
        rise_m = max(rise_m, least_rise_m(heights, here, dx, dy, ROOF_MARGIN_M, net.max_altitude_m))
        if rise_m == math.inf:
            return here[0], here[1], math.inf
    share = 1 / max(least_slots(net, (0.0, 0.0, 0.0), (dx, dy, rise_m)), 1.0)
    if rise_m * share > net.max_altitude_m - here[2]:
        share = (net.max_altitude_m - here[2]) / rise_m
    return here[0] + share * dx, here[1] + share * dy, here[2] + share * rise_m


@kernel
def next_point(net: Record, roads: Roadmap, here: Point, goal: Point) -> Point:
    """Return where to be after one slot, or `here` if there is no way. The goal must come from `above_roof`."""
    if goal[2] == math.inf:
        return here
    ahead = _step_over_roofs(net, roads.heights, here, goal)
    if ahead[2] < math.inf:
        return ahead
    left_m, corner = way_round(net, roads, here[0], here[1], goal[0], goal[1])
    if corner == DIRECT:
        return here
    dx, dy = roads.corner_x[corner] - here[0], roads.corner_y[corner] - here[1]
    first_m, best, least_m = math.hypot(dx, dy), here, math.inf
    # A UAV cannot turn within a slot, so it is often better to overshoot a near corner than to stop at it.
    for quarters in range(5):
        length_m = quarters * net.step_m / 4 if quarters else first_m
        if length_m >= first_m:
            x, y = here[0] + dx * length_m / first_m, here[1] + dy * length_m / first_m
            x, y, _ = in_airspace(net, (x, y, 0.0))
            z = here[2] + (goal[2] - here[2]) * min(length_m / left_m, 1.0)
            ahead = _step_over_roofs(net, roads.heights, here, (x, y, z))
            if ahead[2] < math.inf:
                after_m = way_round(net, roads, ahead[0], ahead[1], goal[0], goal[1])[0]
                if quarters == 0 or after_m < least_m:
                    best, least_m = ahead, after_m
    return best


@kernel
def step_towards(
    net: Record, roads: Roadmap, maps: np.ndarray, here: Point, goal: Point
) -> tuple[Point, bool]:
    """Find the next point on the way to a goal or to the nearest allowed place, and whether there is such a way."""
    least_m, antennas = net.separation_m, range(net.n_stations if net.separation_m > 0 else 0)
    for s in antennas:
        if distance_m(goal, station_at(net, maps, s)) < least_m:
            goal = towards(station_at(net, maps, s), here, 1.01 * least_m)
    goal = above_roof(net, roads.heights, goal)
    ahead = next_point(net, roads, here, goal)
    for s in antennas:
        antenna = station_at(net, maps, s)
        if distance_m(here, antenna) < 1.5 * least_m and comes_within(here, ahead, antenna, antenna, least_m):
            return _round_antenna(net, antenna, here, goal), True
    return ahead, ahead != here or distance_m(here, goal) < 1e-3


@inline
def _round_antenna(net: Record, antenna: Point, here: Point, goal: Point) -> Point:
    """Make a level move along the tangent, on the goal's side."""
    x, y = here[0] - antenna[0], here[1] - antenna[1]
    side = x * (goal[1] - antenna[1]) - y * (goal[0] - antenna[0])
    angle, length_m = math.atan2(y, x) + math.copysign(math.pi / 2, side), min(net.step_m, net.separation_m)
    return here[0] + length_m * math.cos(angle), here[1] + length_m * math.sin(angle), here[2]


def travel_slots(network: Network, origins: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Flying times as the shipped policies fly, with no other UAV in the way.

    Args:
        network: Its speed, its limit on climbing and its height map count.
        origins: (A, 3) points, in metres.
        targets: (B, 3). A point that is inside a building stands for the roof above it.

    Returns:
        (A, B) times in slots, which are not rounded. The time is infinite where there is no way.
    """
    origins, targets = (np.ascontiguousarray(points, float).reshape(-1, 3) for points in (origins, targets))
    if not (np.isfinite(origins).all() and np.isfinite(targets).all()):
        raise InputError("origins and targets must be finite")
    slots = np.empty((len(origins), len(targets)))
    _time_all(constants(network), roadmap(network), origins, targets, slots)
    return slots


@kernel
def _time_all(net: Record, roads: Roadmap, origins: np.ndarray, targets: np.ndarray, out: np.ndarray) -> None:
    for b in range(len(targets)):
        goal = above_roof(net, roads.heights, (targets[b, 0], targets[b, 1], targets[b, 2]))
        for a in range(len(origins)):
            here = above_roof(net, roads.heights, (origins[a, 0], origins[a, 1], origins[a, 2]))
            out[a, b] = _slots_between(net, roads, here, goal) if here[2] + goal[2] < math.inf else math.inf


@inline
def _slots_between(net: Record, roads: Roadmap, here: Point, goal: Point) -> float:
    for slots in range(MAX_SLOTS):
        dx, dy, rise_m = goal[0] - here[0], goal[1] - here[1], -math.inf
        if len(roads.heights):
            rise_m = least_rise_m(roads.heights, here, dx, dy, 0.0, net.max_altitude_m)
        if rise_m <= goal[2] - here[2] + ROOF_MARGIN_M:
            return slots + least_slots(net, here, goal)
        here, before = next_point(net, roads, here, goal), here
        if here == before:
            break
    return math.inf
