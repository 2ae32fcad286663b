"""The part of the search for rules of flight, or for another radio. In the paper's world, numba compiles none of it.

A leg is flown slot by slot as the autopilot would fly it, round obstacles and within the limit on climbing. It heads
first for a waypoint, called its *aim*, and then for the next stop. The search penalises two more faults here:
arriving late, and a *conflict*, in which a UAV comes too near another UAV or an antenna.
"""

import math

import numpy as np

from uavsense_baselines.anneal.legs import trace_by
from uavsense_baselines.anneal.state import NO_TASK, Flying, Search, random
from uavsense_baselines.geometry import Point, between, distance_m, mast, position
from uavsense_baselines.navigation.paths import above_roof, least_slots, next_point
from uavsense_baselines.navigation.peaks import peak_at, slots_by_peak
from uavsense_env.compiler.jit import Record, inline, kernel
from uavsense_env.kernel.channel import MIN_DISTANCE_M
from uavsense_env.kernel.separation import comes_within, nears_station

# A leg's aim is one of these four points, plus the stop's `aim_offset`.
NEXT_STOP, PEAK, OWN_STOP, MIDWAY = range(4)

_NEW_AIM = 0.2  # This is the chance that a leg draws a new aim.
_AIM_SHARES = (0.25, 0.7, 0.85)  # These are the cumulative chances of the four kinds of aim.
_FAR_OFFSET = 0.15  # This is the chance that an offset from a peak may be as long as `Flying.spread_m`.
_PEAK_NOISE = 0.5  # When peaks are compared, each one's time is raised by a random share of up to this.
_MOST_SLACK = 5
_ARRIVED_SLOTS = 1e-4  # A UAV that is within this flying time of a stop has arrived.
_SEPARATION_MARGIN = 1.005  # This is more than the autopilot's margin, so that it need not change the plan.
_DEPOT_SEPARATIONS = 2.0  # UAVs that start within this many separations of each other share a depot.
_WORK_PER_SLOT = 24


@inline
def _random_offset(search: Search, flying: Flying) -> Point:
    """Draw an offset from a peak. Most are just long enough to keep UAVs apart, and a few are up to `spread_m`."""
    status, least_m = search.status, search.net.separation_m * 1.02
    length_m = least_m + random(status) * max(1.3 * MIN_DISTANCE_M - least_m, least_m) if least_m else 0.0
    if flying.spread_m > 0 and random(status) < _FAR_OFFSET:
        length_m = flying.spread_m * random(status) ** 2
    up, angle = 2 * random(status) - 1, 2 * math.pi * random(status)
    if search.net.directional:
        up *= random(status) ** 3  # The antenna's main lobe is thin, so the offset stays nearly level.
    level_m = length_m * math.sqrt(1 - up * up)
    return level_m * math.cos(angle), level_m * math.sin(angle), length_m * up


@kernel
def _random_peak(search: Search, peaks: np.ndarray, stop: Record, following: Record) -> int:
    """Draw a peak to upload at between two stops. The peak that takes the least time is the likeliest."""
    net, best, least = search.net, 0, math.inf
    for k in range(len(peaks) if len(peaks) > 1 else 0):
        slots = slots_by_peak(net, peaks, k, position(stop), stop.data_mbit)
        slots += following.must_arrive * distance_m(peak_at(peaks, k), position(following)) / net.step_m
        slots *= 1 + _PEAK_NOISE * random(search.status)
        if slots < least:
            best, least = k, slots
    return best


@inline
def place_to_send(search: Search, flying: Flying | None, stop: Record, following: Record) -> Point:
    """Draw a point near a peak, from which to upload between two stops. In the paper's world it is at the BS."""
    if flying is None:
        return mast(search.net)
    peak = peak_at(flying.peaks, _random_peak(search, flying.peaks, stop, following))
    x, y, z = _random_offset(search, flying)
    return peak[0] + x, peak[1] + y, peak[2] + z


@inline
def is_at_peak(search: Search, flying: Flying | None, point: Point) -> bool:
    """Tell whether a point is horizontally near a peak, as most of those from `place_to_send` are."""
    if flying is None:
        return point[0] == 0 and point[1] == 0
    found, near_m = False, 3 * search.net.separation_m + flying.spread_m / 2
    for k in range(len(flying.peaks)):
        found |= max(abs(point[0] - flying.peaks[k, 0]), abs(point[1] - flying.peaks[k, 1])) <= near_m
    return found


@inline
def _vary_aim(search: Search, flying: Flying, stop: Record, following: Record) -> None:
    """Draw a new aim and a new slack for the leg from a stop."""
    status, kind = search.status, random(search.status)
    stop.aim = (kind > _AIM_SHARES[0]) + (kind > _AIM_SHARES[1]) + (kind > _AIM_SHARES[2])
    stop.slack_slots = int(_MOST_SLACK * random(status) ** 2) if len(flying.roads.heights) else 0
    x = y = z = 0.0
    if stop.aim == PEAK:
        stop.peak = _random_peak(search, flying.peaks, stop, following)
        x, y, z = _random_offset(search, flying)
        z += stop.climb * distance_m(position(stop), peak_at(flying.peaks, stop.peak))
    elif stop.aim == OWN_STOP:
        z = (search.net.max_altitude_m - stop.z) * max(2 * random(status) - 1, 0.0)
    elif stop.aim == MIDWAY:
        length_m = distance_m(position(stop), position(following))
        size_m = length_m * random(status) ** 2 + 4 * search.net.separation_m
        x = size_m * (random(status) - 0.5)
        y = size_m * (random(status) - 0.5)
        z = size_m * (random(status) - 0.5)
    stop.aim_offset[0], stop.aim_offset[1], stop.aim_offset[2] = x, y, z


@inline
def _aim_of(flying: Flying, stop: Record, following: Record) -> Point:
    x, y, z = peak_at(flying.peaks, stop.peak)
    if stop.aim != PEAK:
        share = 1.0 if stop.aim == NEXT_STOP else 0.5 if stop.aim == MIDWAY else 0.0
        x, y, z = between(position(stop), position(following), share)
    return x + stop.aim_offset[0], y + stop.aim_offset[1], z + stop.aim_offset[2]


@kernel
def fly_leg(search: Search, flying: Flying, u: int, at: int) -> tuple[Point, float]:
    """Write the leg from stop u into `search.route`, from index `at`. Return its end, and how many slots late it is."""
    net, path, stop, following = search.net, search.route, search.stops[u], search.stops[u + 1]
    if random(search.status) < _NEW_AIM:
        _vary_aim(search, flying, stop, following)
    aim, goal = above_roof(net, flying.roads.heights, _aim_of(flying, stop, following)), position(following)
    n, here = following.slot - stop.slot - 1, position(stop)
    if len(flying.roads.heights) == 0 and net.climb_m >= net.step_m:
        if following.must_arrive and least_slots(net, here, goal) > n + _ARRIVED_SLOTS:
            aim = goal
        else:
            trace_by(net, stop, following, aim, path, at)
            return (goal if following.must_arrive else here), 0.0
    path.x[at], path.y[at], path.z[at] = here
    open_goal, turned = above_roof(net, flying.roads.heights, goal), False
    for i in range(1, n + 1):
        ahead = here if turned or here == aim else next_point(net, flying.roads, here, aim)
        turned |= following.must_arrive and least_slots(net, ahead, goal) > n - i - stop.slack_slots
        here = next_point(net, flying.roads, here, open_goal) if turned and here != goal else ahead
        path.x[at + i], path.y[at + i], path.z[at + i] = here
    search.status.work += (_WORK_PER_SLOT + len(flying.roads.corner_x)) * n
    late = least_slots(net, here, goal) if following.must_arrive else 0.0
    return here, late if late > _ARRIVED_SLOTS else 0.0


@inline
def _point(points: np.ndarray, t: int) -> Point:
    return points[t, 0], points[t, 1], points[t, 2]


@kernel
def _count_conflicts(
    net: Record, maps: np.ndarray, flown: np.ndarray, uav: int, t: int, start: Point, end: Point
) -> int:
    """Count the conflicts of a UAV that flies from `start` to `end` in slot t. A landed UAV, at NaN, has none.

    UAVs that take off side by side can hardly be untangled by random moves, so that is left to the autopilot.
    """
    least_m, depot_m = net.separation_m * _SEPARATION_MARGIN, net.separation_m * _DEPOT_SEPARATIONS
    count = int(nears_station(net, maps, start, end, least_m))
    for j in range(flown.shape[2]):
        before, after = _flown_at(flown, t - 1, j), _flown_at(flown, t, j)
        if t > 1 or distance_m(start, before) > depot_m:
            count += (j != uav) & comes_within(start, end, before, after, least_m)
    return count


@inline
def _flown_at(flown: np.ndarray, t: int, uav: int) -> Point:
    return flown[t, 0, uav], flown[t, 1, uav], flown[t, 2, uav]


@kernel
def _current_conflicts(search: Search, flying: Flying, uav: int, t: int) -> int:
    """Count a UAV's conflicts in slot t of the current solution."""
    if not search.slots[t].conflicts:
        return 0
    start, end = _flown_at(flying.flown, t - 1, uav), _flown_at(flying.flown, t, uav)
    return _count_conflicts(search.net, flying.maps, flying.flown, uav, t, start, end)


@kernel
def suspect_conflicts(search: Search, flying: Flying) -> None:
    """Add each stop whose leg has a conflict to the suspects. The leg from a start counts for the first sensing."""
    status, stops = search.status, search.stops
    for v in search.sensings:
        found = 0
        for t in range(1 if stops[v - 1].task == NO_TASK else stops[v].slot, stops[v + 1].slot):
            found += _current_conflicts(search, flying, stops[v].uav, t)
        if found and status.n_suspects < len(search.suspects):
            search.suspects[status.n_suspects] = v
            status.n_suspects += 1


@kernel
def conflict_cost(search: Search, flying: Flying, uav: int, begin: int, end: int, lands: bool) -> float:
    """Return the change in the penalty for conflicts, if a UAV flies `search.route` from slot `begin` to before `end`.

    The positions are left in `flying.proposed`. If `lands` is true, the UAV lands once it has last sent.
    """
    path, flown, proposed, horizon = search.route, flying.flown, flying.proposed, len(search.slots) - 1
    for t in range(max(begin - 1, 0), min(end, horizon) + 1):
        for axis in range(3):
            proposed[t, axis] = flown[t, axis, uav]
    for t in range(end - 1, begin - 1, -1):
        lands &= not path.sending[t - begin]
        point = path.x[t - begin], path.y[t - begin], path.z[t - begin]
        proposed[t, 0], proposed[t, 1], proposed[t, 2] = (np.nan, np.nan, np.nan) if lands else point
    cost = 0.0
    for t in range(max(begin, 1), min(end, horizon) + 1 if search.net.separation_m > 0 else 0):
        start, stop = _point(proposed, t - 1), _point(proposed, t)
        flying.gained[t] = _count_conflicts(search.net, flying.maps, flown, uav, t, start, stop)
        flying.gained[t] -= _current_conflicts(search, flying, uav, t)
        cost += flying.gained[t] * search.slots[t].conflict_weight
        search.status.work += flown.shape[2] // 2
    return cost


@inline
def book_flight(search: Search, flying: Flying, uav: int, begin: int, end: int) -> None:
    """Make the positions and conflicts that `conflict_cost` worked out part of the current solution."""
    for t in range(begin, end):
        for axis in range(3):
            flying.flown[t, axis, uav] = flying.proposed[t, axis]
    for t in range(max(begin, 1), min(end + 1, len(search.slots))):
        search.slots[t].conflicts += flying.gained[t]
        search.status.violations += flying.gained[t]
