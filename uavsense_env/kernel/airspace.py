"""The optional rules of flight. docs/airspace.md describes them."""

import numpy as np

from uavsense_env.compiler.fastmath import clamp, lesser
from uavsense_env.compiler.jit import Record, inline, kernel
from uavsense_env.kernel.obstacles import height_at, is_clear
from uavsense_env.kernel.radio import station_at
from uavsense_env.kernel.separation import TOLERANCE_M, end_of, hold, keep_apart, nears_station, start_of
from uavsense_env.kernel.state import BY_OBSTACLE, BY_SEPARATION, Point, World

HOME_M = 1.0  # A UAV that is this near to its start is home.


@inline
def hold_back(world: World, drift_m: float) -> int:
    """Cut each proposed move's climb to its limit. Then hold back those that would break a rule, and count them.

    No move is longer than a step plus `drift_m`.
    """
    net, maps, held = world.net, world.maps, 0
    if not net.limits_moves:
        return 0
    for i in world.scratch[: _limit_climbs(world, drift_m)]:
        start, end = start_of(world, i), end_of(world, i)
        if start != end and net.heights_at and not is_clear(maps[net.heights_at :], start, end):
            held += hold(world, i, BY_OBSTACLE)
        elif net.separation_m > 0 and nears_station(net, maps, start, end, net.separation_m - TOLERANCE_M):
            held += hold(world, i, BY_SEPARATION)
    # Separation comes last, because it depends on which of the other UAVs move.
    return held + keep_apart(world, drift_m) if net.separation_m > 0 else held


@inline
def _limit_climbs(world: World, drift_m: float) -> int:
    """Cut the climbs. List in the scratch space the UAVs that may meet a roof or an antenna, and count them."""
    net, count = world.net, 0
    highest, near_m2 = world.maps[net.highest_near_at :], (net.step_m + drift_m + net.separation_m) ** 2
    for i in range(len(world.uavs)):
        world.holds[BY_SEPARATION, i] *= 0.5
        world.holds[BY_OBSTACLE, i] *= 0.5
        x, y, z = start_of(world, i)
        to_z = world.moves[2, i] = clamp(world.moves[2, i], z - net.climb_m, z + net.climb_m)
        # `highest` reaches only a step from each place, and drift can carry a UAV further.
        at_risk = drift_m > 0 or lesser(z, to_z) < height_at(highest, x, y) if net.heights_at else False
        for s in range(net.n_stations if net.separation_m > 0 else 0):
            east, north, mast_m = station_at(net, world.maps, s)
            at_risk |= (x - east) ** 2 + (y - north) ** 2 + (z - mast_m) ** 2 <= near_m2
        # This appends with no `if`, because the processor would often mispredict the branch.
        world.scratch[count] = i
        count += at_risk
    return count


@inline
def are_apart(net: Record, a: Point, b: Point) -> bool:
    return (a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2 >= net.separation_m**2


@kernel
def is_open(net: Record, maps: np.ndarray, point: Point) -> bool:
    """Tell whether a random mission may put a start or a task at a point."""
    if net.open_ground_at and height_at(maps[net.open_ground_at :], point[0], point[1]) > point[2]:
        return False
    apart = True
    for s in range(net.n_stations):
        apart &= are_apart(net, point, station_at(net, maps, s))
    return apart


@inline
def is_away(world: World, i: int) -> bool:
    """Tell whether UAV i must return home, and is not there."""
    if not world.net.return_home:
        return False
    start = world.mission.start
    dx, dy, dz = world.x[i] - start[i, 0], world.y[i] - start[i, 1], world.z[i] - start[i, 2]
    return dx * dx + dy * dy + dz * dz > HOME_M * HOME_M


@inline
def has_run_flat(world: World, i: int) -> bool:
    return world.energy_j[i] > world.net.battery_j
