"""The makespan of a set of routes, which is the slot in which the last one ends, and the cost that the search lowers.

Costs are in slots. The *target* is a makespan just below the best so far, and a UAV that ends after it is penalised.
The constants here and in `moves` were tuned on validation missions.
"""

import numpy as np

from uavsense_baselines.assignment.state import ListSearch
from uavsense_env.compiler.jit import Record, inline, kernel

_LENGTH_COST = 1.0  # One more slot costs this on a route that is as long as the target.
FIRST_LATE, LAST_LATE = 2.0, 20.0  # The penalty per slot past the target starts and ends at these values.
_BUSY_COST = 2.0  # At full crowding, each subcarrier costs this for each slot until its last upload ends.
_WAIT_PER_SEND = 0.2  # At full crowding, a UAV expects to wait this many slots for each slot of sending.
# A time, an urgency and an index are packed into one integer, so that `min` compares them in that order.
_INDEX_BITS, _TIME_SHIFT = 14, 38
_MOST_URGENT, _LATEST, _DONE = 2**24 - 1, 2**23, 2**62
_STOP, _ARRIVAL, _WORK_LEFT, _READY, _PRIORITY = range(5)  # These are the rows of `ListSearch.queue`.


@inline
def _length_cost(status: Record, slots: int) -> float:
    """Return a cost that grows as the length to the fourth power. A linear one would leave some UAVs unused."""
    share = slots * (1 / status.target)
    return _LENGTH_COST / 4 * slots * share * share * share


@inline
def _battery_delay(search: ListSearch, energy: float) -> float:
    """Estimate the slots that a route loses by flying slowly enough for its battery to last."""
    return max(energy - search.legs.battery, 0.0)


@inline
def route_cost(search: ListSearch, slots: int, sends: int, energy: float) -> float:
    """Estimate the cost of one route, without looking at the other routes."""
    status = search.status
    finish = slots + _WAIT_PER_SEND * status.crowding * sends + _battery_delay(search, energy)
    return _length_cost(status, slots) + status.late * max(finish - status.target, 0.0)


@inline
def least_cost(search: ListSearch) -> float:
    """Return a lower bound on the cost that `measure` gives, which is much quicker to compute."""
    status, cost = search.status, 0.0
    for route in search.now.totals:
        cost += route_cost(search, route.slots, 0, route.energy) + _BUSY_COST * status.crowding * route.sends
    return cost


@kernel
def measure(search: ListSearch) -> tuple[float, float]:
    """Return the cost and the makespan of the current routes."""
    status, totals = search.status, search.now.totals
    busy = _schedule(search) if status.scheduled else totals["sends"].sum()
    cost, makespan = _BUSY_COST * status.crowding * busy, 0.0
    for i in range(len(totals)):
        unscheduled = max(totals[i].slots, busy / status.subcarriers)
        finish = search.queue[_ARRIVAL, i] if status.scheduled else unscheduled
        finish += _battery_delay(search, totals[i].energy)
        cost += _length_cost(status, totals[i].slots) + status.late * max(finish - status.target, 0.0)
        makespan = max(makespan, finish)
    return cost, makespan


@inline
def _enqueue(search: ListSearch, uav: int, v: int, begin: int, work_left: int) -> None:
    """Record that a UAV reaches stop v in slot `begin`. `work_left` is twice its remaining slots, plus its sends."""
    queue, ready = search.queue, min(begin + search.now.stops[v].ready, _LATEST)
    queue[_STOP, uav], queue[_ARRIVAL, uav], queue[_WORK_LEFT, uav] = v, begin, work_left
    queue[_READY, uav] = ready << _TIME_SHIFT if v < len(search.removed) else _DONE
    queue[_PRIORITY, uav] = max(_MOST_URGENT - work_left, 0) << _INDEX_BITS | uav


@inline
def _schedule(search: ListSearch) -> int:
    """Schedule the uploads: each free subcarrier serves one whole upload of the waiting UAV with the most work left.

    Each UAV's finish is left in the queue's row `_ARRIVAL`. Return the sum of each subcarrier's last busy slot.
    """
    stops, totals, queue, free_at = search.now.stops, search.now.totals, search.queue, search.free_at
    n_visits, index = len(search.removed), 2**_INDEX_BITS - 1
    for uav in range(len(totals)):
        start = stops[n_visits + uav]
        work_left = 2 * (totals[uav].slots - start.slots) + totals[uav].sends
        _enqueue(search, uav, start.after, start.slots, work_left)
    for k in range(len(free_at)):
        free_at[k] = k
    for _ in range(n_visits):
        first = chosen = np.int64(_DONE)
        for k in range(len(free_at)):
            first = min(first, free_at[k])
        for uav in range(len(totals)):
            chosen = min(chosen, max(queue[_READY, uav], first & ~index) | queue[_PRIORITY, uav])
        uav, k = chosen & index, first & index
        stop = stops[queue[_STOP, uav]]
        sent = (chosen >> _TIME_SHIFT) + stop.sends
        free_at[k] = min(sent, _LATEST) << _TIME_SHIFT | k
        work_left = queue[_WORK_LEFT, uav] - 2 * stop.slots - stop.sends
        _enqueue(search, uav, stop.after, max(queue[_ARRIVAL, uav] + stop.slots, sent), work_left)
    busy = 0
    for slot in free_at:
        busy += slot >> _TIME_SHIFT
    return busy
