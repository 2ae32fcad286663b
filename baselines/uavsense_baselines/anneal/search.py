"""The loop of simulated annealing, which looks for a plan that breaks no rule within a fixed horizon.

A move's *allowance* is the largest rise in cost that the Metropolis rule accepts. It is drawn before the move is made,
so that the move can be given up as soon as it has cost more.
"""

import math

from uavsense_baselines.anneal.costs import (
    begin_sweep,
    is_short,
    send_cost,
    share_cost,
    task_cost,
    unsent_cost,
)
from uavsense_baselines.anneal.flying import book_flight, conflict_cost, fly_leg, suspect_conflicts
from uavsense_baselines.anneal.legs import choose_sends, trace
from uavsense_baselines.anneal.links import (
    drop_needless_sends,
    keep_links,
    make_links,
    offer_links,
    others_cost,
    release_links,
    trim_link,
    undo_links,
)
from uavsense_baselines.anneal.moves import choose_window, relocate, vary_climb
from uavsense_baselines.anneal.state import LANES, NO_TASK, Flying, Links, Search, flights, random
from uavsense_baselines.geometry import distance_m, place, position, towards
from uavsense_baselines.itsso.legs import margin_m
from uavsense_env.compiler.jit import Record, inline, kernel
from uavsense_env.kernel.channel import rates_mbit
from uavsense_env.kernel.radio import best_rates_mbit
from uavsense_env.kernel.sensing import evidence

# A move over long legs counts as several, so that a budget of moves bounds the time.
_WORK_PER_MOVE = 256
_WORK_PER_RATE = 4


@inline
def _evidence_from(search: Search, stop: Record) -> float:
    task = search.tasks[stop.task]
    range_m = distance_m(position(stop), (task.x, task.y, 0.0))
    return evidence(search.net.decay_per_m, range_m + margin_m(search.net))


@inline
def _set_evidence(search: Search, stop: Record, gained: float) -> float:
    """Change a stop's evidence to `gained`, and return the change in its task's cost."""
    task = search.tasks[stop.task]
    cost, was_short = task_cost(search.net, task), is_short(task)
    task.evidence += gained - stop.evidence
    stop.evidence = gained
    search.status.violations += int(is_short(task)) - int(was_short)
    return task_cost(search.net, task) - cost


@inline
def _move_stops(search: Search, pivot: int, first: int, last: int) -> float:
    """Relocate the pivot, then its neighbours out to `last` and `first`. Return the change in the tasks' penalties."""
    change, shift = 0.0, 0
    for k in range(last - first + 1):
        u = pivot + k if pivot + k <= last else last - k
        left, right = (u - 1 if u > pivot else first - 1), (u + 1 if u < pivot else last + 1)
        stop = search.stops[u]
        old_slot, old_point = stop.slot, position(stop)
        relocate(search, u, left, right, shift, u == pivot)
        if u == pivot:
            shift = stop.slot - old_slot
        if position(stop) != old_point:
            change += _set_evidence(search, stop, _evidence_from(search, stop))
    return change


@inline
def _radio_cost(search: Search, first: int, last: int) -> float:
    """Return what the legs from stops `first` to `last` now pay for subcarriers and for unsent data."""
    stops, uav, cost = search.stops, search.stops[first].uav, 0.0
    for u in range(first, last + 1):
        cost += unsent_cost(stops[u])
    for t in range(stops[first].slot, stops[last + 1].slot):
        cost += send_cost(search, uav, t) * search.sending[uav, t]
    return cost


@inline
def _trace_legs(search: Search, flying: Flying | None, first: int, last: int) -> float:
    """Write the legs' positions into `search.route`, and return the change in the tasks' penalties.

    If the UAV cannot reach one of the moved stops in time, that stop is put where the UAV has got to.
    """
    net, stops, path, change = search.net, search.stops, search.route, 0.0
    origin = stops[first].slot
    for u in range(first, last + 1):
        vary_climb(search.status, stops[u])
        stops[u].late = 0.0
        if flying is None:
            trace(net, stops[u], stops[u + 1], path, stops[u].slot - origin)
        else:
            end, stops[u].late = fly_leg(search, flying, u, stops[u].slot - origin)
            if stops[u].late and u < last:
                place(stops[u + 1], end)
                change += _set_evidence(search, stops[u + 1], _evidence_from(search, stops[u + 1]))
                stops[u].late = 0.0
    return change


@inline
def _choose_subcarriers(
    search: Search, flying: Flying | None, first: int, last: int, allowance: float
) -> float:
    """With one station, mark the slots in which the legs send. Return what is left of the allowance."""
    stops, path = search.stops, search.route
    uav, origin = stops[first].uav, stops[first].slot
    rates = path.rate_mbit[: -(-(stops[last + 1].slot - origin) // LANES) * LANES]
    if flying is None:
        rates_mbit(search.net, path.x, path.y, path.z, rates)
    else:
        best_rates_mbit(search.net, flying.maps, path.x, path.y, path.z, rates)
    for u in range(first, last + 1):
        begin, end = stops[u].slot - origin, stops[u + 1].slot - origin
        choose_sends(search.status, stops[u], path, begin, end)
        stops[u].unsent += stops[u].late
        allowance -= unsent_cost(stops[u])
        for i in range(begin, end):
            allowance -= send_cost(search, uav, origin + i) * (path.sending[i] > 0)
        if allowance < 0:
            break
    return allowance


@inline
def _choose_links(search: Search, links: Links, first: int, last: int, allowance: float) -> float:
    """Do as `_choose_subcarriers` with several stations. This changes the links, which must then be kept or undone."""
    stops, path = search.stops, search.route
    uav, origin = stops[first].uav, stops[first].slot
    release_links(search, links, uav, origin, stops[last + 1].slot)
    least_penalty = others_cost(search, links, uav)
    for u in range(first, last + 1):
        begin, end = stops[u].slot - origin, stops[u + 1].slot - origin
        if stops[u].task != NO_TASK:
            offer_links(search, links, search.flying.maps, origin, begin, end)  # type: ignore[union-attr]
        choose_sends(search.status, stops[u], path, begin, end)
        drop_needless_sends(search, stops[u], begin, end)
        least_penalty += share_cost(stops[u], stops[u].unsent + stops[u].late)
        for i in range(begin, end):
            allowance -= send_cost(search, uav, origin + i) * (path.sending[i] > 0)
        if allowance < least_penalty:
            return -math.inf
    make_links(search, links, first, last)
    for u in range(first, last + 1):
        allowance -= unsent_cost(stops[u])
    return allowance - others_cost(search, links, uav)


@inline
def _reroute(
    search: Search, flying: Flying | None, links: Links | None, first: int, last: int, allowance: float
) -> bool:
    """Choose new paths and sends for the legs from stops `first` to `last`. Tell whether they fit the allowance."""
    status, stops, path = search.status, search.stops, search.route
    uav, origin = stops[first].uav, stops[first].slot
    length = stops[last + 1].slot - origin
    allowance -= _trace_legs(search, flying, first, last)
    status.work += _WORK_PER_RATE * length
    noise = status.price_scale * status.temperature  # Noise in the prices varies which slots are chosen.
    for i in range(length):
        path.price[i] = send_cost(search, uav, origin + i) + noise * random(status)
    if links is None:
        allowance = _choose_subcarriers(search, flying, first, last, allowance)
    else:
        allowance = _choose_links(search, links, first, last, allowance)
    if allowance < 0:
        return False
    if flying is not None:
        lands = stops[last + 1].task == NO_TASK and not stops[last + 1].must_arrive
        if conflict_cost(search, flying, uav, origin, origin + length, lands) > allowance:
            return False
        book_flight(search, flying, uav, origin, origin + length)
    return True


@inline
def _commit(search: Search, links: Links | None, first: int, last: int) -> None:
    """Accept the move: the legs from stops `first` to `last` swap their subcarriers for those in `search.route`."""
    stops, status, limit = search.stops, search.status, search.net.subcarriers
    uav, origin = stops[first].uav, stops[first].slot
    for u in range(first, last + 1):
        status.violations += int(stops[u].unsent > 0) - int(search.saved[u - first].unsent > 0)
    if links is not None:
        keep_links(search, links, origin, stops[last + 1].slot)
        return
    for t in range(min(origin, search.saved[0].slot), stops[last + 1].slot):
        slot, sends = search.slots[t], t >= origin and search.route.sending[t - origin] > 0
        was_crowded = slot.load > limit
        slot.load += int(sends) - int(search.sending[uav, t])
        search.sending[uav, t] = sends
        status.violations += int(slot.load > limit) - int(was_crowded)


@inline
def _undo(search: Search, links: Links | None, first: int, last: int) -> None:
    stops = search.stops
    for u in range(first, last + 1):
        if stops[u].task != NO_TASK:
            _set_evidence(search, stops[u], search.saved[u - first].evidence)
        stops[u] = search.saved[u - first]
    if links is not None:
        undo_links(search, links, stops[first].uav, stops[first].slot, stops[last + 1].slot)


@inline
def _begin_sweep(search: Search, links: Links | None) -> None:
    """Begin a sweep. Moves cost more with several stations, so stops with a conflict then become suspects too."""
    begin_sweep(search)
    if links is not None:
        suspect_conflicts(search, search.flying)  # type: ignore[arg-type]


@inline
def _is_solved(search: Search, links: Links | None) -> bool:
    if links is not None:
        while not search.status.violations and trim_link(search, links):
            pass
    return not search.status.violations


@kernel
def _try_move(search: Search, pivot: int, first: int, last: int, allowance: float) -> None:
    """Relocate stops `first` to `last`, and undo that if the cost rises by more than the allowance."""
    stops, saved = search.stops, search.saved
    # The leg from a start carries no data, so it matters only under rules of flight.
    leg = first if stops[first - 1].task == NO_TASK and search.flying is None else first - 1
    for u in range(leg, last + 1):
        saved[u - leg] = stops[u]
    allowance += _radio_cost(search, leg, last)
    allowance -= _move_stops(search, pivot, first, last)
    if allowance > 0 and _reroute(search, search.flying, search.links, leg, last, allowance):
        _commit(search, search.links, leg, last)
    else:
        _undo(search, search.links, leg, last)


@kernel
def anneal(search: Search, moves: int) -> int:
    """Make moves until no rule is broken or `moves` are spent, and return how many were spent."""
    status, spent = search.status, 0
    while not _is_solved(search, search.links) and spent < moves:
        if status.sweep_left == 0:
            _begin_sweep(search, search.links)
        status.sweep_left -= 1
        status.work = 0
        pivot, first, last = choose_window(search)
        _try_move(search, pivot, first, last, -status.temperature * math.log(1 - random(status)))
        spent += 1 + status.work // _WORK_PER_MOVE
    return spent


@kernel
def initialise(search: Search) -> None:
    """Complete a new search: pull each stop within reach of the one before, count its evidence, and route each leg."""
    stops, status = search.stops, search.status
    for task in search.tasks:
        status.violations += is_short(task)
    for v in search.sensings:
        stop, range_m = stops[v], flights(stops, v - 1, v) * search.net.step_m
        if search.flying is None:  # Otherwise the path may bend, so the leg is left to be late instead.
            place(stop, towards(position(stops[v - 1]), position(stop), range_m))
        stop.evidence = stop.unsent = stops[v - 1].unsent = 0.0
        _set_evidence(search, stop, _evidence_from(search, stop))
    for v in search.sensings:
        if search.flying is not None and stops[v - 1].task == NO_TASK:
            _try_move(search, v, v, v - 1, math.inf)
        _try_move(search, v, v + 1, v, math.inf)
    _is_solved(search, search.links)
