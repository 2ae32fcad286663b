"""The neighbourhood move: choose a stop, called the *pivot*, and give it and some neighbours new places and slots."""

import math

from uavsense_baselines.anneal.flying import is_at_peak, place_to_send
from uavsense_baselines.anneal.reachable import nearest_in_balls
from uavsense_baselines.anneal.state import MAX_WINDOW, NO_TASK, Search, flights, random
from uavsense_baselines.geometry import Point, between, nearest_within, place, position
from uavsense_baselines.itsso.legs import margin_m
from uavsense_baselines.navigation.paths import least_slots
from uavsense_env.compiler.jit import Record, inline
from uavsense_env.kernel.motion import in_airspace
from uavsense_env.kernel.sensing import reach_m

# These are the chances of a move's random choices.
_SUSPECT = 0.6  # The pivot is a stop that breaks a rule.
_RESEND_ONLY = 0.17  # No stop moves, and the pivot's leg only chooses again in which slots to send.
_WIDEN = 0.57  # One more neighbour moves with the pivot.
_PIVOT_STAYS, _NEIGHBOUR_STAYS = 0.15, 0.6  # The stop tries to keep its place.
_NUDGE, _OVERHEAD, _AT_PEAK = 0.33, 0.15, 0.37  # Otherwise the new place is between the stop's neighbours.
_IN_RANGE = 0.75  # A place at a peak or between the neighbours is pulled into sensing range of the task.
_ANY_SLOT, _NEARBY_SLOT, _WITH_PIVOT = 0.25, 0.2, 0.28  # Otherwise the stop keeps its slot.
_TIME_TO_SEND, _TIME_TO_FLY = 0.8, 0.68  # The slot is clamped, to leave time for the uploads or the flights.
_NEW_CLIMB = 0.16

_NUDGE_DIAGONALS = 0.1  # This is the size of the largest nudge, as a share of the airspace's diagonal.
_NEARBY_SHARE = 0.15  # A nearby slot is at most one slot plus this share of the flying slots away.
_NEARLY_STEPS = 0.2  # A target that is missed by less than this share of a step counts as reached.
_MOST_CLIMB = 0.5


@inline
def _window_end(search: Search, v: int, direction: int) -> int:
    """Draw the furthest stop that moves together with stop v, on the side that `direction` (-1 or 1) gives."""
    for _ in range(MAX_WINDOW // 2):
        if search.stops[v + direction].task == NO_TASK or random(search.status) > _WIDEN:
            break
        v += direction
    return v


@inline
def choose_window(search: Search) -> tuple[int, int, int]:
    """Draw a pivot, and the first and last stops to move. If no stop is to move, those are pivot + 1 and pivot."""
    status = search.status
    if status.n_suspects and random(status) < _SUSPECT:
        pivot = search.suspects[int(random(status) * status.n_suspects)]
    else:
        pivot = search.sensings[int(random(status) * len(search.sensings))]
    if random(status) < _RESEND_ONLY:
        return pivot, pivot + 1, pivot
    return pivot, _window_end(search, pivot, -1), _window_end(search, pivot, 1)


@inline
def vary_climb(status: Record, stop: Record) -> None:
    """With a small probability, draw a new climb for a leg. Half of the draws are 0, which aims at the BS itself."""
    if random(status) < _NEW_CLIMB:
        stop.climb = max(2 * random(status) - 1, 0.0) * _MOST_CLIMB


@inline
def _target(search: Search, v: int, left: int, right: int, is_pivot: bool) -> Point:
    """Draw a new place for stop v, without regard to whether the UAV can reach it in time."""
    net, status, stops = search.net, search.status, search.stops
    task, point = search.tasks[stops[v].task], position(stops[v])
    if random(status) < (_PIVOT_STAYS if is_pivot else _NEIGHBOUR_STAYS):
        return point
    kind = random(status)
    if kind < _NUDGE:
        size_m = _NUDGE_DIAGONALS * net.diagonal_m * random(status) ** 2
        dx, dy, dz = random(status) - 0.5, random(status) - 0.5, (random(status) - 0.5) / 2
        return point[0] + size_m * dx, point[1] + size_m * dy, point[2] + size_m * dz
    if kind < _NUDGE + _OVERHEAD:
        return task.x, task.y, net.min_altitude_m
    if kind < _NUDGE + _OVERHEAD + _AT_PEAK:
        point = place_to_send(search, search.flying, stops[left], stops[right])
    else:
        share = min(max(2 * random(status) - 0.5, 0.0), 1.0)
        point = between(position(stops[left]), position(stops[right]), share)
    wanted = task.needed - task.evidence + stops[v].evidence
    if wanted > 0 and random(status) < _IN_RANGE:
        radius_m = max(reach_m(net.decay_per_m, wanted) - 1.01 * margin_m(net), 0.0)
        return nearest_within(point, (task.x, task.y, 0.0), radius_m, net.min_altitude_m)
    return point


@inline
def _steps_to(net: Record, stop: Record, target: Point) -> int:
    return math.ceil(least_slots(net, position(stop), target) - _NEARLY_STEPS)


@inline
def _flights_before(search: Search, v: int, left: int, right: int, target: Point, shift: int) -> int:
    """Draw how many of the flying slots between stops `left` and `right` come before stop v."""
    status, stops = search.status, search.stops
    total, before = flights(stops, left, right), flights(stops, left, v)
    kind = random(status)
    if kind < _ANY_SLOT:
        before = int(random(status) * (total + 1))
    elif kind < _ANY_SLOT + _NEARBY_SLOT:
        size = 1 + int(total * _NEARBY_SHARE * random(status) ** 2)
        before += size if random(status) < 0.5 else -size
    elif kind < _ANY_SLOT + _NEARBY_SLOT + _WITH_PIVOT:
        before += shift
    least, most = 0, total
    if random(status) < _TIME_TO_SEND:
        for u in range(left, v):
            least += max(stops[u].sends - 1, 0)
        # At a peak, the upload of stop v may be quicker than it is now, so no time is reserved for it.
        for u in range(v + is_at_peak(search, search.flying, target), right):
            most -= stops[u].sends - 1
    if random(status) < _TIME_TO_FLY:
        least = max(least, _steps_to(search.net, stops[left], target))
        if stops[right].must_arrive:
            most = min(most, total - _steps_to(search.net, stops[right], target))
    before = min(max(before, min(least, most)), max(least, most))
    return min(max(before, 0), total)


@inline
def relocate(search: Search, v: int, left: int, right: int, shift: int, is_pivot: bool) -> None:
    """Give stop v a new slot and place, such that the UAV can still fly from `left` through it to `right`.

    `shift` is how many slots later the pivot now senses.
    """
    net, stops = search.net, search.stops
    target = in_airspace(net, _target(search, v, left, right, is_pivot))
    before = _flights_before(search, v, left, right, target, shift)
    stops[v].slot = stops[left].slot + (v - left) + before
    before_m = before * net.step_m
    after_m = flights(stops, v, right) * net.step_m if stops[right].must_arrive else math.inf
    point = nearest_in_balls(target, position(stops[left]), before_m, position(stops[right]), after_m)
    place(stops[v], in_airspace(net, point))
