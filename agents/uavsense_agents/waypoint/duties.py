"""Messages between team-mates: what a visit to a task would cost each of them, and so who is best placed.

Most members of a group may sense from afar, so long as enough of them fly to the task: those have the *duty*.
The estimates here are only inputs. Where a UAV flies is the network's choice. Times are in slots.
"""

import math

import numpy as np

from uavsense_env.compiler.fastmath import log
from uavsense_env.compiler.jit import Record, inline, kernel
from uavsense_env.rules.columns import COUNT, LENGTH_STEPS, LOOKAHEAD, STEP_M
from uavsense_env.spaces.waypoints import evidence_from, steps_to, task_goal

_ROUNDS = 6
_DAMPING = 0.5  # team-mates answer each other all at once, and would overshoot
_TYPICAL_RATE = 0.55  # as a share of the peak rate
_SOFTNESS = 2.0  # a lead over the rival of this many slots makes a duty 85% certain
_UNSEEN_LAG = 3.0  # how much later than the fleet's mean a member is taken to finish, if it cannot say
_NO_RIVAL = 1e3

# A UAV's route runs from stop 0, where it is, through some of its next tasks to the last stop, its finish.
_FINISH = LOOKAHEAD + 1

ROUTE = np.dtype(
    [
        ("tasks", np.int64),  # how many of the next tasks there are
        ("finish", np.float64),  # the expected finish, if the UAV had the radio to itself
        ("legs", np.float64, (_FINISH, _FINISH + 1)),  # from one stop to a later one, with no visit between
        ("radius", np.float64, LOOKAHEAD),  # of the task's goal, in steps
        ("gap", np.float64, LOOKAHEAD),  # steps from here to that goal
        ("duty", np.float64, LOOKAHEAD),  # how likely this UAV is to have it, from 0 to 1
        ("finish_with", np.float64, LOOKAHEAD),  # its expected finish if it has the duty
        ("detour", np.float64, LOOKAHEAD),  # how much of that the visit adds
        ("cost", np.float64, LOOKAHEAD),  # the message: `finish_with`, less for a short detour
        ("rival_cost", np.float64, LOOKAHEAD),  # the `cost` of the team-mate who would go instead
        ("rival_finish", np.float64, LOOKAHEAD),  # and that team-mate's `finish_with`
    ]
)


@inline
def _upload_slots(data: float, rate: float) -> float:
    return max(data / rate + 0.3, 1.0)


@inline
def _rate_from_task(row: Record, k: int) -> float:
    """Estimate the rate of an upload that starts low over a task and goes on in flight."""
    from_bs_m = row.task_bs_distance[k] * LENGTH_STEPS * row.step * STEP_M
    return max(0.75 - from_bs_m / 750, 0.35)


@inline
def _visitors(row: Record, k: int) -> int:
    """How many members must still fly to the task."""
    return math.ceil(row.task_evidence[k] - 1e-6)


@inline
def _members(row: Record, k: int) -> int:
    """How many members have yet to sense the task."""
    return round(row.task_mates[k] * COUNT) + 1


@kernel
def _lay_out(row: Record, route: Record) -> None:
    """Time each possible leg. It lasts as long as its flight and hovering, or its uploads if they are longer."""
    listed, w_max = round(row.tasks_left * COUNT), evidence_from(row, row.floor)
    route.tasks = min(listed, LOOKAHEAD)
    for k in range(route.tasks):
        goal = task_goal(row, k, w_max)
        route.radius[k], route.gap[k] = goal.radius, steps_to(goal, 0.0, 0.0, row.z * LENGTH_STEPS)
        route.duty[k] = min(_visitors(row, k) / _members(row, k), 1.0)
    unseen = (listed - route.tasks) * (_upload_slots(row.task_data[LOOKAHEAD - 1], _TYPICAL_RATE) + 1)
    for start in range(route.tasks + 1):
        if start:
            sending = _upload_slots(row.task_data[start - 1], _rate_from_task(row, start - 1))
        else:
            sending = _upload_slots(row.backlog, _TYPICAL_RATE) if row.backlog > 0 else 0.0
        for k in range(start, route.tasks):
            flying = route.gap[k]
            if start:
                dx, dy = row.task_dx[k] - row.task_dx[start - 1], row.task_dy[k] - row.task_dy[start - 1]
                flying = max(math.sqrt(dx * dx + dy * dy) * LENGTH_STEPS - route.radius[k], 0.0)
            hovering = k - start + (start > 0)
            route.legs[start, k + 1] = max(flying + min(flying, 0.5) + hovering, sending)
            sending += _upload_slots(row.task_data[k], _TYPICAL_RATE)
        route.legs[start, _FINISH] = sending + unseen


@inline
def _expected_finish(route: Record) -> float:
    """The mean over all routes, with each task visited as likely as its duty."""
    total = 0.0
    for start in range(route.tasks + 1):
        chance = route.duty[start - 1] if start else 1.0  # of leaving this stop with no visit since
        for k in range(start, route.tasks):
            total += chance * route.duty[k] * route.legs[start, k + 1]
            chance *= 1 - route.duty[k]
        total += chance * route.legs[start, _FINISH]
    return total


@kernel
def _price(route: Record) -> None:
    route.finish = _expected_finish(route)
    for k in range(route.tasks):
        duty = route.duty[k]
        other = 0.0 if duty > 0.5 else 1.0
        route.duty[k] = other
        slope = (_expected_finish(route) - route.finish) / (other - duty)  # the mean is linear in each duty
        route.duty[k] = duty
        route.detour[k], route.finish_with[k] = max(slope, 0.0), route.finish + (1 - duty) * slope
        route.cost[k] = route.finish_with[k] + log(route.detour[k] + 0.3)


@inline
def _uav(visit: int) -> int:
    """A visit is numbered UAV × LOOKAHEAD + its place in that UAV's list."""
    return visit // LOOKAHEAD


@inline
def _place(visit: int) -> int:
    return visit % LOOKAHEAD


@inline
def _task_id(fleet: np.ndarray, visit: int) -> float:
    return fleet[_uav(visit)].task_id[_place(visit)]


@inline
def _cost(routes: np.ndarray, visit: int) -> float:
    return routes[_uav(visit)].cost[_place(visit)]


@kernel
def _settle(fleet: np.ndarray, routes: np.ndarray, group: np.ndarray, typical_finish: float) -> None:
    """Compare one group's costs. `group` holds its visits, which are sorted here, cheapest first."""
    for a in range(1, len(group)):
        b = a
        while b > 0 and _cost(routes, group[b]) < _cost(routes, group[b - 1]):
            group[b], group[b - 1] = group[b - 1], group[b]
            b -= 1
    row, k = fleet[_uav(group[0])], _place(group[0])
    needed, unseen = _visitors(row, k), _members(row, k) - len(group)
    for rank in range(len(group)):
        route, k = routes[_uav(group[rank])], _place(group[rank])
        rival = needed if rank < needed else needed - 1
        cost = finish = _NO_RIVAL + route.cost[k]
        if needed == 0:
            cost = finish = -_NO_RIVAL
        elif rival < len(group):
            other, place = routes[_uav(group[rival])], _place(group[rival])
            cost, finish = other.cost[place], other.finish_with[place]
        if unseen > 0 and needed < len(group) + unseen and typical_finish + _UNSEEN_LAG < cost:
            cost = finish = typical_finish + _UNSEEN_LAG  # a member for whom the task is still out of sight
        lead = (cost - route.cost[k]) / _SOFTNESS
        duty = 0.5 + 0.5 * lead / math.sqrt(1 + lead * lead)
        route.rival_cost[k], route.rival_finish[k] = cost, finish
        route.duty[k] += _DAMPING * (duty - route.duty[k])


@kernel
def _list_visits(fleet: np.ndarray, routes: np.ndarray, visits: np.ndarray, table: np.ndarray) -> int:
    """Fill `visits` so that each group's are adjacent, and count them. `table` is for hashing task ids."""
    slots, links = table[: len(table) - len(visits)], table[len(table) - len(visits) :]
    slots[:] = -1
    for i in range(len(fleet)):
        for k in range(routes[i].tasks):
            task_id = fleet[i].task_id[k]
            slot = int(task_id * (len(slots) - 1))
            while slots[slot] >= 0 and _task_id(fleet, slots[slot]) != task_id:
                slot = slot + 1 if slot + 1 < len(slots) else 0
            links[i * LOOKAHEAD + k], slots[slot] = slots[slot], i * LOOKAHEAD + k
    count = 0
    for visit in slots:
        while visit >= 0:
            visits[count], visit = visit, links[visit]
            count += 1
    return count


def workspace(n_uavs: int) -> tuple[np.ndarray, np.ndarray]:
    """The `routes` and `scratch` that `share_duties` needs."""
    return np.zeros(n_uavs, ROUTE), np.empty(3 * n_uavs * LOOKAHEAD + 1, np.int64)


@kernel
def share_duties(fleet: np.ndarray, routes: np.ndarray, scratch: np.ndarray) -> None:
    """Fill a route for each row of one world's observation."""
    for i in range(len(fleet)):
        if fleet[i].active:
            _lay_out(fleet[i], routes[i])
        else:
            routes[i].tasks = 0
    visits = scratch[: len(fleet) * LOOKAHEAD]
    count = _list_visits(fleet, routes, visits, scratch[len(visits) :])
    for _ in range(_ROUNDS):
        total, active = 0.0, 0
        for i in range(len(fleet)):
            if fleet[i].active:
                _price(routes[i])
                total, active = total + routes[i].finish, active + 1
        start = 0
        for stop in range(1, count + 1):
            task_id = _task_id(fleet, visits[start])
            if stop == count or _task_id(fleet, visits[stop]) != task_id:
                _settle(fleet, routes, visits[start:stop], total / active)
                start = stop
    for i in range(len(fleet)):
        if fleet[i].active:
            routes[i].finish = _expected_finish(routes[i])
