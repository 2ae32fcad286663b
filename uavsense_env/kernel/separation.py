"""Separation: unfinished UAVs keep their distance from each other and from the antennas, all through a slot."""

import math

import numpy as np

from uavsense_env.compiler.fastmath import greater, lesser
from uavsense_env.compiler.jit import Record, inline, inline_loop
from uavsense_env.kernel.radio import station_at
from uavsense_env.kernel.state import BY_SEPARATION, NONE, PerUav, Point, World

TOLERANCE_M = 1e-9
_FEW = 16  # With no more UAVs than this, it is quicker to try every pair. The field `alone` has as many bits.


@inline
def comes_within(a: Point, a_end: Point, b: Point, b_end: Point, distance_m: float) -> bool:
    """Tell whether two points that move straight for a slot approach each other and come within a distance."""
    x, y, z = a[0] - b[0], a[1] - b[1], a[2] - b[2]
    vx, vy, vz = a_end[0] - b_end[0] - x, a_end[1] - b_end[1] - y, a_end[2] - b_end[2] - z
    closing = -(x * vx + y * vy + z * vz)
    t = lesser(closing / greater(vx * vx + vy * vy + vz * vz, 1e-300), 1.0)  # They are nearest at t.
    x, y, z = x + t * vx, y + t * vy, z + t * vz
    return (closing > 0) & (x * x + y * y + z * z < distance_m * distance_m)


@inline
def nears_station(net: Record, maps: np.ndarray, start: Point, end: Point, distance_m: float) -> bool:
    """Tell whether a straight move closes to less than a distance from any station's antenna."""
    near = False
    for s in range(net.n_stations):
        antenna = station_at(net, maps, s)
        near |= comes_within(start, end, antenna, antenna, distance_m)
    return near


@inline
def meeting_range_m(net: Record) -> float:
    """Two UAVs that are further apart than this cannot break the rule in one slot, unless they drift."""
    return 2 * net.step_m + net.separation_m


@inline
def _square(net: Record, side: int, metres: float) -> int:
    return lesser(int((metres + net.half_area_m) * (side / (2 * net.half_area_m))), side - 1)


@inline
def sort_into_squares(world: World, range_m: float) -> int:
    """Divide the airspace into squares at least `range_m` wide, and return how many lie along a side.

    The scratch space then holds a list of the airborne UAVs in each square, which `first_in` and `next_after` read.
    """
    net, m = world.net, len(world.uavs)
    side = int(greater(lesser(2 * net.half_area_m / range_m, math.sqrt(2 * m)), 1.0))
    side = side if m > _FEW else 1
    for square in range(side * side):
        world.scratch[2 * m + square] = NONE
    for i in range(m):
        if world.uavs[i].active:
            at = 2 * m + _square(net, side, world.y[i]) * side + _square(net, side, world.x[i])
            world.scratch[i], world.scratch[at] = world.scratch[at], i
    return side


@inline
def note_who_is_alone(world: World) -> None:
    """In a small fleet, quickly find the UAVs that can meet no other in the next slot."""
    alone, range_m = 0, meeting_range_m(world.net)
    for i in range(len(world.uavs) if len(world.uavs) <= _FEW and world.net.separation_m > 0 else 0):
        alone |= (_count_within(start_of(world, i), range_m, world.x, world.y, world.z) == 1) << i
    world.episode.alone = alone


@inline
def is_alone(world: World, i: int) -> bool:
    """Tell what `note_who_is_alone` found for UAV i. In a larger fleet, this is false for every UAV."""
    return int(world.episode.alone) >> lesser(i, _FEW) & 1 == 1


@inline_loop
def _count_within(place: Point, range_m: float, x: PerUav, y: PerUav, z: PerUav) -> int:
    count = 0
    for j in range(len(x)):
        count += (x[j] - place[0]) ** 2 + (y[j] - place[1]) ** 2 + (z[j] - place[2]) ** 2 <= range_m * range_m
    return count


@inline
def squares_around(net: Record, side: int, metres: float) -> range:
    """Find the columns, or the rows, of the squares in which a UAV at this x or y may meet another."""
    middle = _square(net, side, metres)
    return range(greater(middle - 1, 0), lesser(middle + 2, side))


@inline
def first_in(world: World, side: int, row: int, column: int) -> int:
    return world.scratch[2 * len(world.uavs) + row * side + column]


@inline
def next_after(world: World, i: int) -> int:
    return world.scratch[i]


@inline
def start_of(world: World, i: int) -> Point:
    return world.x[i], world.y[i], world.z[i]


@inline
def end_of(world: World, i: int) -> Point:
    return world.moves[0, i], world.moves[1, i], world.moves[2, i]


@inline
def hold(world: World, i: int, cause: int) -> int:
    """Make UAV i hover instead of moving, and return 1 for the caller to count. The cause is a row of `holds`."""
    world.holds[cause, i] += 0.5
    world.moves[0, i], world.moves[1, i], world.moves[2, i] = start_of(world, i)
    return 1


@inline
def keep_apart(world: World, drift_m: float) -> int:
    """Hold back one mover of each pair that would come too close, until no such pair is left. Return how many.

    Of two movers, the one with the higher index is held. It may then be in another's way, so it is checked again.
    """
    net, m, least_m = world.net, len(world.uavs), world.net.separation_m - TOLERANCE_M
    turn, range_m = 0, meeting_range_m(net) + 2 * drift_m
    side, held = sort_into_squares(world, range_m), 0
    again = world.scratch[m : 2 * m]
    while turn < m + held:
        i = turn if turn < m else again[turn - m]
        for row in range(0) if is_alone(world, i) and not drift_m else squares_around(net, side, world.y[i]):
            for column in squares_around(net, side, world.x[i]):
                j = first_in(world, side, row, column) if world.uavs[i].active else NONE
                while j != NONE:
                    unchecked = j < i if turn < m else j != i
                    near = (abs(world.x[j] - world.x[i]) < range_m) & (abs(world.y[j] - world.y[i]) < range_m)
                    if unchecked & near and comes_within(
                        start_of(world, i), end_of(world, i), start_of(world, j), end_of(world, j), least_m
                    ):
                        again[held] = j if start_of(world, i) == end_of(world, i) else i
                        held += hold(world, again[held], BY_SEPARATION)
                    j = next_after(world, j)
        turn += 1
    return held
