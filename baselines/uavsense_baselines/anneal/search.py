"""The annealing loop: find a plan that breaks no rule within a fixed horizon."""

import math

from uavsense_baselines.anneal.legs import choose_sends, price, trace
from uavsense_baselines.anneal.moves import relocate
from uavsense_baselines.anneal.state import LANES, MAX_WINDOW, NO_TASK, Search, flights, random
from uavsense_baselines.geometry import distance_m, place, position, towards
from uavsense_env.kernel.channel import rates_mbit
from uavsense_env.kernel.constants import Record
from uavsense_env.kernel.jit import internal, kernel
from uavsense_env.kernel.sensing import evidence

_WORK_PER_MOVE = 256


@internal
def _shortfall(search: Search, task: Record) -> float:
    missing = (task.needed - task.evidence) / search.net.evidence_max
    return search.status.P[13] + missing if missing > 0 else 0.0


@internal
def _evidence_from(search: Search, stop: Record) -> float:
    task = search.tasks[stop.task]
    return evidence(search.net, distance_m(position(stop), (task.x, task.y, 0.0)) + search.status.margin_m)


@internal
def _credit(search: Search, stop: Record, gained: float) -> float:
    """Change the evidence of a stop's task, and return the change in cost."""
    task = search.tasks[stop.task]
    before = _shortfall(search, task)
    task.evidence += gained
    after = _shortfall(search, task)
    search.status.broken += int(after > 0) - int(before > 0)
    return task.weight * (after - before)


@internal
def _rearrange(search: Search, v: int, first: int, last: int) -> float:
    """Move stop v, then its neighbours outwards to `first` and `last`. Returns the change in the cost of evidence."""
    stops, change, shift = search.stops, 0.0, 0
    for k in range(last - first + 1):
        u = v + k if v + k <= last else last - k
        left, right = (u - 1 if u > v else first - 1), (u + 1 if u < v else last + 1)
        stop = stops[u]
        old_slot, old_point = stop.slot, position(stop)
        relocate(search, u, left, right, shift, k == 0)
        if k == 0:
            shift = stop.slot - old_slot
        if position(stop) != old_point:
            gained = _evidence_from(search, stop)
            change += _credit(search, stop, gained - stop.evidence)
            stop.evidence = gained
    return change


@internal
def _radio_cost(search: Search, first: int, last: int) -> float:
    """What the legs from stops `first` to `last` cost as they stand."""
    stops, uav, cost = search.stops, search.stops[first].uav, 0.0
    for u in range(first, last + 1):
        cost += stops[u].weight * stops[u].unsent
    for slot in range(stops[first].slot, stops[last + 1].slot):
        cost += price(search, uav, slot) * search.sending[uav, slot]
    return cost


@internal
def _reroute(search: Search, first: int, last: int, allowance: float) -> bool:
    """Work out the legs from stops `first` to `last` in `search.route`. False if they cost over the allowance."""
    status, stops, route = search.status, search.stops, search.route
    uav, origin = stops[first].uav, stops[first].slot
    length = stops[last + 1].slot - origin
    for u in range(first, last + 1):
        if random(status) < status.P[14]:
            stops[u].climb = max(random(status) * 2 - 1, 0.0) * status.P[15]
        trace(search.net, stops[u], stops[u + 1], route, stops[u].slot - origin)
    rates_mbit(search.net, route.x, route.y, route.z, route.rate_mbit[: -(-length // LANES) * LANES])
    status.work += 4 * length
    for i in range(length):
        route.price[i] = price(search, uav, origin + i) + status.P[
            16
        ] * status.send_share * status.temperature * random(status)
    for u in range(first, last + 1):
        begin, end = stops[u].slot - origin, stops[u + 1].slot - origin
        choose_sends(status, stops[u], route, begin, end)
        allowance -= stops[u].weight * stops[u].unsent
        for i in range(begin, end):
            allowance -= price(search, uav, origin + i) * (route.sending[i] > 0)
        if allowance < 0:
            return False
    return True


@internal
def _book(search: Search, uav: int, begin: int, origin: int, end: int) -> None:
    """Make the route's subcarriers, which start in slot `origin`, the UAV's own from `begin` to `end`."""
    limit = search.net.subcarriers
    for t in range(begin, end):
        slot, sends = search.slots[t], t >= origin and search.route.sending[t - origin] > 0
        was_crowded = slot.load > limit
        slot.load += int(sends) - int(search.sending[uav, t])
        search.sending[uav, t] = sends
        search.status.broken += int(slot.load > limit) - int(was_crowded)


@kernel
def _try_move(search: Search, v: int, first: int, last: int, allowance: float) -> None:
    """Move stops `first` to `last` (none, if `last` is lower), and keep that if the cost rises by under the allowance."""
    stops, saved = search.stops, search.saved
    leg = first if stops[first - 1].task == NO_TASK else first - 1
    for u in range(leg, last + 1):
        saved[u - leg] = stops[u]
    begin = stops[leg].slot
    allowance += _radio_cost(search, leg, last)
    allowance -= _rearrange(search, v, first, last)
    if allowance > 0 and _reroute(search, leg, last, allowance):
        origin = stops[leg].slot
        _book(search, stops[leg].uav, min(begin, origin), origin, stops[last + 1].slot)
        for u in range(leg, last + 1):
            search.status.broken += int(stops[u].unsent > 0) - int(saved[u - leg].unsent > 0)
        return
    for u in range(leg, last + 1):
        _credit(search, stops[u], saved[u - leg].evidence - stops[u].evidence)
        stops[u] = saved[u - leg]


@internal
def _reweigh(search: Search) -> None:
    """Raise the weight of each broken rule, let the others sink, and list the stops to blame."""
    status, P = search.status, search.status.P
    status.progress += 1 / (P[34] * P[35] ** status.cycles)
    if status.progress >= 1:
        status.progress, status.cycles = 0.0, status.cycles + 1
    status.temperature = P[33] ** status.progress
    sink = P[22] * P[32] ** status.progress
    for slot in search.slots:
        excess = slot.load - search.net.subcarriers
        factor = 1 + P[17] if excess > 0 else 1 - P[18] if excess < 0 else 1 - P[19]
        slot.weight = min(max(slot.weight * factor, P[20]), 1e6)
    for task in search.tasks:
        factor = 1 + P[21] if _shortfall(search, task) > 0 else 1 - sink
        task.weight = min(max(task.weight * factor, P[23]), 1e6)
    status.n_suspects = 0
    for v in search.sensings:
        stop = search.stops[v]
        stop.weight = min(max(stop.weight * (1 + P[21] if stop.unsent > 0 else 1 - sink), P[24]), 1e6)
        if stop.unsent > 0 or _shortfall(search, search.tasks[stop.task]) > 0:
            search.suspects[status.n_suspects] = v
            status.n_suspects += 1


@internal
def _extent(search: Search, v: int, direction: int) -> int:
    """The furthest stop on one side of v that moves with it."""
    for _ in range(MAX_WINDOW // 2):
        if search.stops[v + direction].task == NO_TASK or random(search.status) > search.status.P[25]:
            break
        v += direction
    return v


@kernel
def anneal(search: Search, moves: int) -> int:
    """Make moves until no rule is broken, or `moves` are spent. Returns how many were."""
    status, spent = search.status, 0
    P = status.P
    while spent < moves and status.broken:
        if status.until_reweighing <= 0:
            _reweigh(search)
            status.until_reweighing = 1 + int(P[26] * len(search.sensings))
        status.until_reweighing -= 1
        if status.n_suspects and random(status) < P[27]:
            v = search.suspects[int(random(status) * status.n_suspects)]
        else:
            v = search.sensings[int(random(status) * len(search.sensings))]
        first, last = v + 1, v
        if random(status) > P[28]:
            first, last = _extent(search, v, -1), _extent(search, v, 1)
        status.work = 0
        _try_move(search, v, first, last, -status.temperature * math.log(1 - random(status)))
        spent += 1 + status.work // _WORK_PER_MOVE
    return spent


@kernel
def settle(search: Search) -> None:
    """Work out the legs, loads, evidence and broken rules from the stops alone."""
    stops, status = search.stops, search.status
    for task in search.tasks:
        task.evidence = 0.0
    for v in search.sensings:
        stop, before = stops[v], stops[v - 1]
        place(stop, towards(position(before), position(stop), flights(stops, v - 1, v) * search.net.step_m))
        stop.evidence = _evidence_from(search, stop)
        search.tasks[stop.task].evidence += stop.evidence
        stop.unsent = 0.0
    status.broken = status.n_suspects = status.cycles = status.until_reweighing = 0
    status.progress, status.temperature = 0.0, 1.0
    for task in search.tasks:
        status.broken += _shortfall(search, task) > 0
    for v in search.sensings:
        _try_move(search, v, v + 1, v, math.inf)
