"""The search under rules of flight, or with another radio. In the paper's world, numba compiles none of this.

A leg is flown slot by slot as the autopilot would, round obstacles and within the limit on climbing, first towards an
aim of its own and then to the next stop. To arrive late, and to come too near another UAV, are two more rules that
the search may break at a cost.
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

# A leg's aim is its `aside` away from one of these.
NEXT_STOP, PEAK, OWN_STOP, MIDWAY = range(4)

_NEW_AIM = 0.2  # the chance that a leg draws another
_AIM_SHARES = (0.25, 0.7, 0.85)  # cumulative, in the order above
_SPREAD = 0.15  # the chance that a step from a peak is drawn from the spread
_PEAK_NOISE = 0.5  # a peak may be chosen though the way by it is longer by this share
_MOST_RESERVE = 5
_ARRIVED_SLOTS = 1e-4
_SEPARATION_MARGIN = 1.005  # more than the autopilot's, so that it has no cause to change the plan
_WORK_PER_SLOT = 24


@inline
def _off_peak(search: Search, flying: Flying) -> Point:
    """A random step from a peak: of one separation or a few, or within the spread."""
    status, least_m = search.status, search.net.separation_m * 1.02
    length_m = least_m + random(status) * max(1.3 * MIN_DISTANCE_M - least_m, least_m) if least_m else 0.0
    if flying.spread_m > 0 and random(status) < _SPREAD:
        length_m = flying.spread_m * random(status) ** 2
    up, angle = 2 * random(status) - 1, 2 * math.pi * random(status)
    if search.net.directional:
        up *= random(status) ** 3  # the main lobe is thin
    level_m = length_m * math.sqrt(1 - up * up)
    return level_m * math.cos(angle), level_m * math.sin(angle), length_m * up


@kernel
def _some_peak(search: Search, peaks: np.ndarray, stop: Record, following: Record) -> int:
    """A random peak, most often the one by which the way from a stop to a later one is quickest."""
    net, best, least = search.net, 0, math.inf
    for k in range(len(peaks) if len(peaks) > 1 else 0):
        slots = slots_by_peak(net, peaks, k, position(stop), stop.data_mbit)
        slots += following.binds * distance_m(peak_at(peaks, k), position(following)) / net.step_m
        slots *= 1 + _PEAK_NOISE * random(search.status)
        if slots < least:
            best, least = k, slots
    return best


@inline
def place_to_send(search: Search, flying: Flying | None, stop: Record, following: Record) -> Point:
    """A good place to send from, between two stops."""
    if flying is None:
        return mast(search.net)
    peak, (x, y, z) = (
        peak_at(flying.peaks, _some_peak(search, flying.peaks, stop, following)),
        _off_peak(search, flying),
    )
    return peak[0] + x, peak[1] + y, peak[2] + z


@inline
def is_at_peak(search: Search, flying: Flying | None, point: Point) -> bool:
    """Whether a point is over the ground round a peak, in the square that `place_to_send` keeps to."""
    if flying is None:
        return point[0] == 0 and point[1] == 0
    found, near_m = False, 3 * search.net.separation_m + flying.spread_m / 2
    for k in range(len(flying.peaks)):
        found |= max(abs(point[0] - flying.peaks[k, 0]), abs(point[1] - flying.peaks[k, 1])) <= near_m
    return found


@inline
def _vary_aim(search: Search, flying: Flying, stop: Record, following: Record) -> None:
    status, kind = search.status, random(search.status)
    stop.aim = (kind > _AIM_SHARES[0]) + (kind > _AIM_SHARES[1]) + (kind > _AIM_SHARES[2])
    stop.reserve = int(_MOST_RESERVE * random(status) ** 2) if len(flying.roads.heights) else 0
    x = y = z = 0.0
    if stop.aim == PEAK:
        stop.peak = _some_peak(search, flying.peaks, stop, following)
        x, y, z = _off_peak(search, flying)
        z += stop.climb * distance_m(position(stop), peak_at(flying.peaks, stop.peak))
    elif stop.aim == OWN_STOP:
        z = (search.net.max_altitude_m - stop.z) * max(2 * random(status) - 1, 0.0)
    elif stop.aim == MIDWAY:
        size_m = (
            distance_m(position(stop), position(following)) * random(status) ** 2
            + 4 * search.net.separation_m
        )
        x, y, z = (
            size_m * (random(status) - 0.5),
            size_m * (random(status) - 0.5),
            size_m * (random(status) - 0.5),
        )
    stop.aside[0], stop.aside[1], stop.aside[2] = x, y, z


@inline
def _aim_of(flying: Flying, stop: Record, following: Record) -> Point:
    x, y, z = peak_at(flying.peaks, stop.peak)
    if stop.aim != PEAK:
        share = 1.0 if stop.aim == NEXT_STOP else 0.5 if stop.aim == MIDWAY else 0.0
        x, y, z = between(position(stop), position(following), share)
    return x + stop.aside[0], y + stop.aside[1], z + stop.aside[2]


@kernel
def fly_leg(search: Search, flying: Flying, u: int, at: int) -> tuple[Point, float]:
    """As `trace`, for the leg from stop u. Returns where it ends, and by how many slots it misses the next stop."""
    net, path, stop, following = search.net, search.route, search.stops[u], search.stops[u + 1]
    if random(search.status) < _NEW_AIM:
        _vary_aim(search, flying, stop, following)
    aim, goal = above_roof(net, flying.roads.heights, _aim_of(flying, stop, following)), position(following)
    n, here = following.slot - stop.slot - 1, position(stop)
    if len(flying.roads.heights) == 0 and net.climb_m >= net.step_m:
        if following.binds and least_slots(net, here, goal) > n + _ARRIVED_SLOTS:
            aim = goal
        else:
            trace_by(net, stop, following, aim, path, at)
            return (goal if following.binds else here), 0.0
    path.x[at], path.y[at], path.z[at] = here
    open_goal, turned = above_roof(net, flying.roads.heights, goal), False
    for i in range(1, n + 1):
        ahead = here if turned or here == aim else next_point(net, flying.roads, here, aim)
        turned |= following.binds and least_slots(net, ahead, goal) > n - i - stop.reserve
        here = next_point(net, flying.roads, here, open_goal) if turned and here != goal else ahead
        path.x[at + i], path.y[at + i], path.z[at + i] = here
    search.status.work += (_WORK_PER_SLOT + len(flying.roads.corner_x)) * n
    late = least_slots(net, here, goal) if following.binds else 0.0
    return here, late if late > _ARRIVED_SLOTS else 0.0


@inline
def _point(points: np.ndarray, t: int) -> Point:
    return points[t, 0], points[t, 1], points[t, 2]


@kernel
def _conflicts(
    net: Record, maps: np.ndarray, flown: np.ndarray, uav: int, t: int, start: Point, end: Point
) -> int:
    """With the antennas and the other UAVs, of a move in slot t. A NaN meets nothing."""
    least_m = net.separation_m * _SEPARATION_MARGIN
    count = int(nears_station(net, maps, start, end, least_m))
    for j in range(flown.shape[2]):
        before = flown[t - 1, 0, j], flown[t - 1, 1, j], flown[t - 1, 2, j]
        count += (j != uav) & comes_within(
            start, end, before, (flown[t, 0, j], flown[t, 1, j], flown[t, 2, j]), least_m
        )
    return count


@inline
def _flown_at(flown: np.ndarray, t: int, uav: int) -> Point:
    return flown[t, 0, uav], flown[t, 1, uav], flown[t, 2, uav]


@kernel
def _flown_conflicts(search: Search, flying: Flying, uav: int, t: int) -> int:
    """Those of a UAV's move in slot t, as it stands."""
    if not search.slots[t].conflicts:
        return 0
    start, end = _flown_at(flying.flown, t - 1, uav), _flown_at(flying.flown, t, uav)
    return _conflicts(search.net, flying.maps, flying.flown, uav, t, start, end)


@kernel
def suspect_conflicts(search: Search, flying: Flying) -> None:
    """Add the stops whose legs come too near something to the suspects. A first stop answers for the leg to it too."""
    status, stops = search.status, search.stops
    for v in search.sensings:
        found = 0
        for t in range(1 if stops[v - 1].task == NO_TASK else stops[v].slot, stops[v + 1].slot):
            found += _flown_conflicts(search, flying, stops[v].uav, t)
        if found and status.n_suspects < len(search.suspects):
            search.suspects[status.n_suspects] = v
            status.n_suspects += 1


@kernel
def conflict_cost(search: Search, flying: Flying, uav: int, begin: int, end: int, lands: bool) -> float:
    """Propose the path in `search.route` for a UAV's slots from `begin` to before `end`. Return the change in cost.

    If it `lands`, it does so after its last slot on a subcarrier.
    """
    path, flown, proposed, horizon = search.route, flying.flown, flying.proposed, len(search.slots) - 1
    for t in range(max(begin - 1, 0), min(end, horizon) + 1):
        for axis in range(3):
            proposed[t, axis] = flown[t, axis, uav]
    for t in range(end - 1, begin - 1, -1):
        lands &= not path.sending[t - begin]
        point = (
            (np.nan, np.nan, np.nan) if lands else (path.x[t - begin], path.y[t - begin], path.z[t - begin])
        )
        proposed[t, 0], proposed[t, 1], proposed[t, 2] = point
    cost = 0.0
    for t in range(max(begin, 1), min(end, horizon) + 1 if search.net.separation_m > 0 else 0):
        start, stop = _point(proposed, t - 1), _point(proposed, t)
        flying.gained[t] = _conflicts(search.net, flying.maps, flown, uav, t, start, stop)
        flying.gained[t] -= _flown_conflicts(search, flying, uav, t)
        cost += flying.gained[t] * search.slots[t].conflict_weight
        search.status.work += flown.shape[2] // 2
    return cost


@inline
def book_flight(search: Search, flying: Flying, uav: int, begin: int, end: int) -> None:
    """Accept what `conflict_cost` proposed."""
    for t in range(begin, end):
        for axis in range(3):
            flying.flown[t, axis, uav] = flying.proposed[t, axis]
    for t in range(max(begin, 1), min(end + 1, len(search.slots))):
        search.slots[t].conflicts += flying.gained[t]
        search.status.broken += flying.gained[t]
