"""The ruin-and-recreate move: remove strings of consecutive visits from nearby routes, and reinsert each greedily.

This is Christiaens and Vanden Berghe's "slack induction by string removals", extended to choose places and styles too.
"""

import math

from uavsense_baselines.anneal.state import random
from uavsense_baselines.assignment.costs import route_cost
from uavsense_baselines.assignment.state import NOBODY, ListSearch, insert, link, remove
from uavsense_env.compiler.jit import Record, inline, kernel

_STRINGS = 2.7  # A move removes between one string and this many, rounded up.
_SPLIT = 0.5  # This is the chance that a string is split, so that some visits in its middle stay.
_NEAR_FIRST = 0.7  # This is the chance that the visits which must be near their tasks are reinserted first.
_RESTYLE = 0.2  # This is the chance that a move only changes one leg's style.
_NEW_STYLE = 0.6  # This is the chance that a reinserted visit draws a new style.
_POSITIONS, _LEAST_CANDIDATES = 300, 3  # A visit is tried at about 300 positions, in at least 3 routes.
_SEND_PRICE = 1.0  # Each move draws a price for sending of up to this · `crowding` · the UAVs per subcarrier.


@inline
def _randrange(status: Record, count: float) -> int:
    return int(random(status) * count)


@kernel
def make_move(search: ListSearch) -> None:
    """Change the current routes at random."""
    status, stops, removed = search.status, search.now.stops, search.removed
    if status.scheduled and random(status) < _RESTYLE:
        v = _randrange(status, len(removed))
        stops[v].layer = search.legs.visit_layer[v] + _randrange(status, search.legs.n_styles)
        link(search, v, stops[v].after)
        return
    price = _SEND_PRICE * status.crowding * random(status)
    status.send_price = price * len(search.now.totals) / status.subcarriers
    count = _ruin(search)
    for i in range(count):
        k = i + _randrange(status, count - i)
        removed[i], removed[k] = removed[k], removed[i]
    near_first = random(status) < _NEAR_FIRST
    for phase in range(2):
        for v in removed[:count]:
            if stops[v].uav == NOBODY and not (phase == 0 and near_first and search.places.visit_roams[v]):
                _recreate(search, v)


@inline
def _ruin(search: ListSearch) -> int:
    """Remove a string from each of a few routes that pass near a random task. Return the number of visits removed."""
    status, stops, totals = search.status, search.now.stops, search.now.totals
    strings, count = 1 + _randrange(status, _STRINGS), 0
    status.mark += 1
    for j in search.neighbours[search.places.visit_task[_randrange(status, len(search.removed))]]:
        first, size = search.first_visit[j], search.first_visit[j + 1] - search.first_visit[j]
        offset = _randrange(status, size)
        for k in range(size):
            v = first + (k + offset) % size
            if stops[v].uav == NOBODY or totals[stops[v].uav].mark == status.mark:
                continue
            if size == 1 or random(status) < 2 / (size + 1):  # This spreads the removals over several tasks.
                totals[stops[v].uav].mark = status.mark
                count, strings = _remove_string(search, v, count), strings - 1
                if strings == 0:
                    return count
    return count


@inline
def _remove_string(search: ListSearch, v: int, count: int) -> int:
    """Remove a string round visit v, and append it to the `count` visits in `search.removed`. Return the new count."""
    status, stops, n_visits = search.status, search.now.stops, len(search.removed)
    length = 1 + _randrange(status, min(status.longest_string, search.now.totals[stops[v].uav].visits))
    for _ in range(_randrange(status, length)):
        if stops[v].before < n_visits:
            v = stops[v].before
    gap_after = _randrange(status, length) if random(status) < _SPLIT else -1
    for i in range(length):
        if v < n_visits:
            search.removed[count], count, following = v, count + 1, stops[v].after
            remove(search, v)
            v = following
        for _ in range(1 + _randrange(status, length) if i == gap_after else 0):
            if v < n_visits:
                v = stops[v].after
    return count


@inline
def _in_range(search: ListSearch, v: int, place: int) -> bool:
    places = search.places
    if place == len(places.xyz) or places.visit_range_m[v] == math.inf:
        return place < len(places.xyz)
    xyz, centre = places.xyz, places.first[places.visit_task[v]]
    dx, dy = xyz[place, 0] - xyz[centre, 0], xyz[place, 1] - xyz[centre, 1]
    return dx * dx + dy * dy + xyz[place, 2] ** 2 <= places.visit_range_m[v] ** 2


@inline
def _cost_with_visit(search: ListSearch, stop: Record, place: int, layer: int, goal: int) -> float:
    """Return the cost of a stop's route with a visit at `place` inserted after it, plus the price of the new sends."""
    status, table, route = search.status, search.legs.table, search.now.totals[stop.uav]
    there, onward = table[stop.layer, stop.place, place], table[layer, place, goal]
    slots, sends = there.slots + onward.slots - stop.slots, there.sends + onward.sends - stop.sends
    energy = route.energy + there.energy + onward.energy - stop.energy
    return route_cost(search, route.slots + slots, route.sends + sends, energy) + status.send_price * sends


@inline
def _list_candidates(search: ListSearch, v: int) -> int:
    """List the UAVs that could take visit v, and return how many. A large mission lists mostly those that pass near."""
    status, stops, totals, first = search.status, search.now.stops, search.now.totals, search.first_visit
    j, count = search.places.visit_task[v], 0
    status.mark += 1
    for other in stops[first[j] : first[j + 1]]:
        if other.uav != NOBODY:
            totals[other.uav].mark = status.mark  # No UAV may sense a task twice.
    most = max(_POSITIONS * len(totals) // len(search.removed), _LEAST_CANDIDATES)
    if most < len(totals) and not search.places.visit_roams[v]:
        for near in search.neighbours[j]:
            for other in stops[first[near] : first[near + 1]]:
                if other.uav != NOBODY and totals[other.uav].mark != status.mark and count < most * 2 // 3:
                    totals[other.uav].mark = status.mark
                    search.candidates[count], count = other.uav, count + 1
            if count >= most * 2 // 3:
                break
    uav = _randrange(status, len(totals))
    for _ in range(len(totals)):
        uav = uav + 1 if uav + 1 < len(totals) else 0
        if totals[uav].mark != status.mark and count < most:
            search.candidates[count], count = uav, count + 1
    return count


@kernel
def _recreate(search: ListSearch, v: int) -> None:
    """Reinsert visit v where it costs least. If its range allows, it is sensed at a peak or at an adjacent stop."""
    status, stops, totals, places = search.status, search.now.stops, search.now.totals, search.places
    j, roams = places.visit_task[v], places.visit_roams[v]
    own = len(places.first) - 2 if roams else j
    first, count = places.first[own], places.first[own + 1] - places.first[own]
    drawn, layer = first + _randrange(status, count), stops[v].layer
    least, after, chosen = math.inf, NOBODY, drawn
    for uav in search.candidates[: _list_candidates(search, v)]:
        a, route = len(search.removed) + uav, totals[uav]
        old_cost = route_cost(search, route.slots, route.sends, route.energy)
        for _ in range(route.visits + 1):
            stop = stops[a]
            goal = stops[stop.after].place
            for k in range(3 if roams else 1):
                place = drawn if k == 0 else stop.place if k == 1 else goal
                if k == 0 or _in_range(search, v, place):
                    cost = _cost_with_visit(search, stop, place, layer, goal) - old_cost
                    if cost < least and (after == NOBODY or random(status) > status.skip):
                        least, after, chosen = cost, a, place
            a = stop.after
    if not first <= chosen < first + count:
        first, count = chosen, 1
    _insert_at_best(search, v, after, first, count)


@inline
def _insert_at_best(search: ListSearch, v: int, after: int, first: int, count: int) -> None:
    """Insert visit v at the best of `count` places from `first`. It takes the best style, unless `scheduled` is set."""
    status, stops, legs = search.status, search.now.stops, search.legs
    stop, least, chosen = stops[after], math.inf, first
    styles = (legs.visit_layer[v], legs.visit_layer[v] + legs.n_styles)
    if status.scheduled:
        is_new = random(status) < _NEW_STYLE
        layer = styles[0] + _randrange(status, legs.n_styles) if is_new else stops[v].layer
        styles = (layer, layer + 1)
    offset = _randrange(status, count)
    for k in range(count):
        place = first + (k + offset) % count
        for layer in range(styles[0], styles[1]):
            cost = _cost_with_visit(search, stop, place, layer, stops[stop.after].place)
            if cost < least:
                least, chosen, stops[v].layer = cost, place, layer
    insert(search, v, after, chosen)
