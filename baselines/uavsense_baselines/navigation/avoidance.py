"""Turns the moves that UAVs would like to make into moves that keep them apart.

A UAV's *wish* is where it would like to be after the slot. A UAV whose move conflicts is held back, and then takes the
allowed move that ends nearest to its wish. That alone could leave two UAVs facing each other for ever, which
`right_of_way` resolves.
"""

import math

import numpy as np

from uavsense_baselines.geometry import between, distance_m, position
from uavsense_baselines.navigation.paths import least_slots
from uavsense_env.compiler.fastmath import clamp
from uavsense_env.compiler.jit import Record, inline, kernel
from uavsense_env.kernel.motion import moved
from uavsense_env.kernel.obstacles import is_clear
from uavsense_env.kernel.separation import comes_within, nears_station
from uavsense_env.kernel.state import Point

# What the autopilot knows of one UAV.
UAV = np.dtype(
    [
        *((axis, np.float64) for axis in "xyz"),  # dead-reckoned, as the observation is only float32
        *((f"wish_{axis}", np.float64) for axis in "xyz"),  # where it would like to be after the slot
        *((f"end_{axis}", np.float64) for axis in "xyz"),  # where the chosen move ends
        *((f"v{axis}", np.float32) for axis in "xyz"),  # the action for that move
        ("nearest_m", np.float64),  # the nearest that it has come to its next task, its home or its peak
        ("stalled", np.int64),  # how often it has been held up since it last came nearer than that
        ("tasks_left", np.int64),
        ("airborne", np.bool_),
        ("sensing", np.bool_),
        ("settled", np.bool_),  # its move is fixed, and the others must keep clear of it
        ("held", np.bool_),  # its move was cancelled in this slot because of a conflict
        ("stranded", np.bool_),  # the radio is too poor for its upload, so it is carrying the data to a peak
        ("faint", np.bool_),  # it is stranded, and its rate is still only a small share of that peak's
    ],
    align=True,
)
SEPARATION_MARGIN = 1 + 1e-4
DIRECTIONS = 24  # Evasive moves are tried in this many directions.
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
_AROUND_WISH, _AROUND_HERE = (1.1, 2.2), (1.1, 3.0, math.inf)  # These are their radii, in separations.


@inline
def wish_of(uav: Record) -> Point:
    """Where a UAV would like to be after the slot."""
    return uav.wish_x, uav.wish_y, uav.wish_z


@inline
def end_of(uav: Record) -> Point:
    """Where a UAV's chosen move ends."""
    return uav.end_x, uav.end_y, uav.end_z


@inline
def _velocity(net: Record, here: Point, target: Point) -> tuple[np.float32, np.float32, np.float32]:
    scale = 1 / (net.step_m * max(least_slots(net, here, target), 1.0))
    # The move overshoots the floor or the ceiling slightly, so that the environment stops it exactly there.
    low = 1 + 1e-6 if target[2] <= net.min_altitude_m else 1.0
    high = 1e-6 if here[2] < net.max_altitude_m <= target[2] + 1e-6 else 0.0
    vx, vy = (target[0] - here[0]) * scale, (target[1] - here[1]) * scale
    vz = clamp((target[2] - here[2]) * scale * low + high, -1.0, 1.0)
    return np.float32(vx), np.float32(vy), np.float32(vz)


@kernel
def _end_of_move(net: Record, here: Point, target: Point) -> Point:
    """Return exactly where the environment puts a UAV that heads for a target for one slot."""
    vx, vy, vz = _velocity(net, here, target)
    x, y, z = moved(net, here[0], here[1], here[2], np.float64(vx), np.float64(vy), np.float64(vz))
    return x, y, clamp(z, here[2] - net.climb_m, here[2] + net.climb_m)


@kernel
def head_for(net: Record, uav: Record, target: Point) -> None:
    """Choose the move that takes a UAV straight towards a target."""
    uav.vx, uav.vy, uav.vz = _velocity(net, position(uav), target)
    uav.end_x, uav.end_y, uav.end_z = _end_of_move(net, position(uav), target)


@kernel
def _clears_obstacles(net: Record, maps: np.ndarray, here: Point, end: Point) -> bool:
    """Tell whether a move keeps clear of the antennas and the buildings. Other UAVs are not checked."""
    if net.separation_m > 0 and nears_station(net, maps, here, end, net.separation_m * SEPARATION_MARGIN):
        return False
    return net.heights_at == 0 or here == end or is_clear(maps[net.heights_at :], here, end)


@inline
def _conflicts_with(net: Record, here: Point, end: Point, other: Record) -> bool:
    return comes_within(here, end, position(other), end_of(other), net.separation_m * SEPARATION_MARGIN)


@kernel
def _cost(net: Record, maps: np.ndarray, fleet: np.ndarray, i: int, target: Point, least: float) -> float:
    """Return how far a move ends from the wish, plus a penalty if the way on from there is blocked.

    The cost is infinite if the move is not allowed, or cannot beat `least`.
    """
    here, wish = position(fleet[i]), wish_of(fleet[i])
    end = _end_of_move(net, here, target)
    cost = distance_m(end, wish)
    if cost >= least or not _clears_obstacles(net, maps, here, end):
        return math.inf
    blocked = nears_station(net, maps, end, wish, net.separation_m)
    for j in range(len(fleet) if net.separation_m > 0 else 0):
        if j != i and fleet[j].settled:
            if _conflicts_with(net, here, end, fleet[j]):
                return math.inf
            blocked |= comes_within(end, wish, end_of(fleet[j]), end_of(fleet[j]), net.separation_m)
    return cost + 2 * net.separation_m * blocked


@inline
def aside(point: Point, way: int, slot: int, length_m: float) -> Point:
    """Return the point `length_m` away in direction number `way`. The directions rotate from slot to slot."""
    angle, up = (way + DIRECTIONS * slot) * _GOLDEN_ANGLE, 0.9 * (way % 3 - 1) * (1 - 0.4 * (way % 2))
    level_m = length_m * math.sqrt(1 - up * up)
    dx, dy = level_m * math.cos(angle), level_m * math.sin(angle)
    return point[0] + dx, point[1] + dy, point[2] + length_m * up


@inline
def _candidate_target(net: Record, uav: Record, k: int, slot: int) -> Point:
    """Return target number k. The first few lie towards the wish, and the rest are evasive."""
    here, wish, unit_m = position(uav), wish_of(uav), net.separation_m or 0.01 * net.step_m
    if k < 5:
        return between(here, wish, 1 - k / 4)
    ring, way = divmod(k - 5, DIRECTIONS)
    if ring < len(_AROUND_WISH):
        return aside(wish, way, slot, unit_m * _AROUND_WISH[ring])
    return aside(here, way, slot, min(unit_m * _AROUND_HERE[ring - len(_AROUND_WISH)], net.step_m))


@kernel
def choose_move(net: Record, maps: np.ndarray, fleet: np.ndarray, i: int, slot: int) -> None:
    """Give UAV i its best move that keeps clear of the settled UAVs. If it has none, leave it as it is."""
    least, best = math.inf, position(fleet[i])
    for k in range(5 + DIRECTIONS * (len(_AROUND_WISH) + len(_AROUND_HERE))):
        target = _candidate_target(net, fleet[i], k, slot)
        cost = _cost(net, maps, fleet, i, target, least)
        if cost < least:
            least, best = cost, target
            if k == 0:
                break
    if least < math.inf:
        head_for(net, fleet[i], best)


@kernel
def keep_clear(net: Record, maps: np.ndarray, fleet: np.ndarray, order: np.ndarray, slot: int) -> None:
    """Choose every UAV's move, given its wish. `order` has the UAVs by right of way, and then by urgency."""
    for uav in fleet:
        uav.settled = uav.held = False
    for i in order:
        choose_move(net, maps, fleet, i, slot)
    if net.separation_m == 0:
        return
    while _hold_back(net, fleet, order):
        pass
    for uav in fleet:
        uav.settled = uav.airborne
    for _ in range(2):  # In the second pass, each UAV knows the new moves of those later in the order.
        for i in order:
            if fleet[i].held:
                choose_move(net, maps, fleet, i, slot)


@inline
def _hold_back(net: Record, fleet: np.ndarray, order: np.ndarray) -> bool:
    """Stop the later UAV of each conflicting pair, or the earlier if the later is still. Tell if any newly stopped."""
    found = False
    for a in range(len(order)):
        later = fleet[order[a]]
        for b in range(a if later.airborne else 0):
            earlier = fleet[order[b]]
            if earlier.airborne and _conflicts_with(net, position(later), end_of(later), earlier):
                # Rounding can make a hovering UAV move slightly, so each counts only once and the loop ends.
                uav = earlier if later.held or end_of(later) == position(later) else later
                found |= not uav.held
                head_for(net, uav, position(uav))
                uav.held = True
    return found
