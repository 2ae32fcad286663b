"""When a fleet that flies some routes would finish, and the cost that the search lowers.

Costs are in slots. The constants here and in `moves` were tuned on validation missions.
"""

import numpy as np

from uavsense_baselines.assignment.state import ListSearch
from uavsense_env.compiler.jit import Record, inline, kernel

_FLOWN = 1.0  # each further slot of a route as long as the target
FIRST_LATE, LAST_LATE = 2.0, 20.0  # each slot by which a UAV misses the target, as the search cools
_BUSY = 2.0  # each slot until a subcarrier is done, if the radio is crowded
_WAIT = 0.2  # slots that a UAV is expected to wait for each of its sends, if the radio is crowded
_INDEX_BITS, _TIME_SHIFT = 14, 38  # a time, an urgency and an index are packed into one number to be compared
_MOST_URGENT, _LATEST, _DONE = 2**24 - 1, 2**23, 2**62


@inline
def _flying_cost(status: Record, slots: int) -> float:
    """It grows as the fourth power. A plain sum would leave UAVs at the depot, as each one's way out costs extra."""
    share = slots * (1 / status.target)
    return _FLOWN / 4 * slots * share * share * share


@inline
def _slowed(search: ListSearch, energy: float) -> float:
    """The slots that a route loses by flying slowly enough for its battery to last, roughly."""
    return max(energy - search.legs.battery, 0.0)


@inline
def route_cost(search: ListSearch, slots: int, sends: int, energy: float) -> float:
    """What one route costs, as far as that can be told without the others."""
    status = search.status
    finish = slots + _WAIT * status.crowding * sends + _slowed(search, energy)
    return _flying_cost(status, slots) + status.late * max(finish - status.target, 0.0)


@inline
def least_cost(search: ListSearch) -> float:
    """`measure` gives no less than this, which is much quicker to find."""
    status, cost = search.status, 0.0
    for route in search.now.totals:
        cost += route_cost(search, route.slots, 0, route.energy) + _BUSY * status.crowding * route.sends
    return cost


@kernel
def measure(search: ListSearch) -> tuple[float, float]:
    """The cost of the current routes, and the slot in which they finish."""
    status, totals = search.status, search.now.totals
    busy = _schedule(search) if status.scheduled else totals["sends"].sum()
    cost, last = _BUSY * status.crowding * busy, 0.0
    for i in range(len(totals)):
        finish = search.queue[1, i] if status.scheduled else max(totals[i].slots, busy / status.subcarriers)
        finish += _slowed(search, totals[i].energy)
        cost += _flying_cost(status, totals[i].slots) + status.late * max(finish - status.target, 0.0)
        last = max(last, finish)
    return cost, last


@inline
def _enqueue(search: ListSearch, uav: int, v: int, begin: int, work_left: int) -> None:
    """A UAV reaches stop v in slot `begin`. `work_left` is in half slots."""
    queue = search.queue
    queue[0, uav], queue[1, uav], queue[2, uav] = v, begin, work_left
    queue[3, uav] = (
        min(begin + search.now.stops[v].ready, _LATEST) << _TIME_SHIFT if v < len(search.removed) else _DONE
    )
    queue[4, uav] = max(_MOST_URGENT - work_left, 0) << _INDEX_BITS | uav


@inline
def _schedule(search: ListSearch) -> int:
    """Give each subcarrier that falls free to the waiting UAV with the most work left, for one whole upload.

    It leaves each UAV's finish in row 1 of the queue, and returns the sum of the subcarriers' last slots.
    """
    stops, totals, queue, free_at = search.now.stops, search.now.totals, search.queue, search.free_at
    n_visits, index = len(search.removed), 2**_INDEX_BITS - 1
    for uav in range(len(totals)):
        start = stops[n_visits + uav]
        _enqueue(
            search, uav, start.after, start.slots, 2 * (totals[uav].slots - start.slots) + totals[uav].sends
        )
    for k in range(len(free_at)):
        free_at[k] = k
    for _ in range(n_visits):
        first = chosen = np.int64(_DONE)
        for k in range(len(free_at)):
            first = min(first, free_at[k])
        for uav in range(len(totals)):
            chosen = min(chosen, max(queue[3, uav], first & ~index) | queue[4, uav])
        uav, k = chosen & index, first & index
        stop = stops[queue[0, uav]]
        sent = (chosen >> _TIME_SHIFT) + stop.sends
        free_at[k] = min(sent, _LATEST) << _TIME_SHIFT | k
        work_left = queue[2, uav] - 2 * stop.slots - stop.sends
        _enqueue(search, uav, stop.after, max(queue[1, uav] + stop.slots, sent), work_left)
    busy = 0
    for slot in free_at:
        busy += slot >> _TIME_SHIFT
    return busy
