"""Algorithm 4: slot by slot, give the subcarriers to the requesting UAVs that would finish last.

Each station does so for the UAVs that it serves. Interference is ignored.
"""

import numpy as np

from uavsense_baselines.geometry import place, position, towards
from uavsense_baselines.itsso.legs import Solution
from uavsense_baselines.itsso.rate_map import station_of, true_rate_at
from uavsense_baselines.itsso.trajectory import (
    climb,
    is_dead,
    optimise_trajectories,
    route,
    sensing_location,
    slots_of,
)
from uavsense_baselines.plan import Plan
from uavsense_env.compiler.jit import Record, inline, kernel
from uavsense_env.errors import InputError
from uavsense_env.kernel.slot import backlog_after
from uavsense_env.limits import MAX_SLOTS

_FLYER = np.dtype(
    [
        *((axis, np.float64) for axis in "xyz"),
        *((axis, np.float64) for axis in ("to_x", "to_y", "to_z")),  # its goal: the next sensing location
        ("backlog_mbit", np.float64),
        ("leg", np.int64),
        ("detour", np.int64),  # how many more slots it flies up the rate's gradient
        ("routed_at", np.int64),  # the slot in which its route was last worked out; negative on a new leg
        ("leg_end", np.int64),  # the slot in which its current leg is expected to end
        ("later_slots", np.int64),  # the total slots of its later legs
        ("station", np.int64),  # the station that it would send to in this slot
        ("sensing", np.bool_),
        ("sending", np.bool_),
    ],
    align=True,
)
_RATE_MARGIN = 1 - 1e-6  # Rates are planned this much lower, to cover float32 rounding.
_FIRST_CAPACITY = 4096  # A plan of more UAV-slots than this is simulated a second time, to record it.


def schedule(solution: Solution) -> Plan:
    """Return the plan for the solution's sensing locations, and store in each leg how long it waits for a subcarrier.

    Completion times start as if no one had to wait. A UAV that is denied a subcarrier is routed afresh by
    Algorithm 2, which updates its completion time.
    """
    solution.legs["wait"] = 0
    optimise_trajectories(solution)
    n_uavs = len(solution.uavs)
    capacity = _FIRST_CAPACITY // n_uavs
    while True:
        plan = Plan.empty(capacity, n_uavs)
        slots = _schedule(solution, plan, np.zeros(n_uavs + 1, _FLYER), np.empty(n_uavs + 1, np.int64))
        if slots <= capacity:
            return Plan(plan.positions[:slots], plan.sensing[:slots], plan.sending[:slots])
        if slots > MAX_SLOTS:
            raise InputError(f"the plan for this mission takes over {MAX_SLOTS:,} slots, which is the limit")
        capacity = slots


@kernel
def _schedule(solution: Solution, plan: Plan, flyers: np.ndarray, queue: np.ndarray) -> int:
    net, fleet = solution.net, flyers[:-1]  # The last record is scratch space, for a trial move.
    for i in range(len(fleet)):
        flyer, uav = fleet[i], solution.uavs[i]
        place(flyer, position(uav))
        flyer.leg, flyer.later_slots = uav.first_leg, uav.finish - solution.legs[uav.first_leg].slots
        _update_goal(flyer, solution.legs[flyer.leg])
    for slot in range(1, MAX_SLOTS + 1):
        for i in range(len(fleet)):
            _sense_if_ready(solution, fleet[i], solution.uavs[i].last_leg, slot)
            fleet[i].sending = False
            if net.n_stations > 1 and fleet[i].backlog_mbit > 0:
                flyers[-1] = fleet[i]
                _fly(solution, flyers[-1], slot, False)
                fleet[i].station = station_of(net, solution.rates, position(flyers[-1]))
        for station in range(net.n_stations):
            _allocate(fleet, queue, station, net.subcarriers)
        active = False
        for i in range(len(fleet)):
            flyer = fleet[i]
            _fly_and_send(solution, flyer, slot)
            active |= flyer.backlog_mbit > 0 or flyer.leg < solution.uavs[i].last_leg
            active |= net.return_home & (position(flyer) != (flyer.to_x, flyer.to_y, flyer.to_z))
            if slot <= len(plan.positions):
                t = slot - 1
                plan.positions[t, i, 0], plan.positions[t, i, 1], plan.positions[t, i, 2] = position(flyer)
                plan.sensing[t, i], plan.sending[t, i] = flyer.sensing, flyer.sending
        if not active:
            return slot
    return MAX_SLOTS + 1


@inline
def _update_goal(flyer: Record, leg: Record) -> None:
    flyer.to_x, flyer.to_y, flyer.to_z = sensing_location(leg, position(flyer))


@inline
def _sense_if_ready(solution: Solution, flyer: Record, last_leg: int, slot: int) -> None:
    ready = flyer.backlog_mbit == 0 and flyer.leg < last_leg
    flyer.sensing = ready and position(flyer) == (flyer.to_x, flyer.to_y, flyer.to_z)
    if flyer.sensing:
        flyer.leg += 1
        leg = solution.legs[flyer.leg]
        flyer.backlog_mbit, leg.wait = leg.data_mbit, 0
        flyer.leg_end, flyer.later_slots = slot + leg.slots, flyer.later_slots - 1 - leg.slots
        flyer.routed_at = -solution.stride
        _update_goal(flyer, leg)


@inline
def _allocate(fleet: np.ndarray, queue: np.ndarray, station: int, subcarriers: int) -> None:
    """Give a station's subcarriers to the UAVs with the latest completion times. Ties go to the lower index."""
    length = 0
    for i in range(len(fleet)):
        if fleet[i].backlog_mbit > 0 and fleet[i].station == station:
            at, finish = length, fleet[i].leg_end + fleet[i].later_slots
            while at > 0 and fleet[queue[at - 1]].leg_end + fleet[queue[at - 1]].later_slots < finish:
                queue[at] = queue[at - 1]
                at -= 1
            queue[at], length = i, min(length + 1, subcarriers)
    for i in queue[:length]:
        fleet[i].sending = True


@kernel
def _fly(solution: Solution, flyer: Record, slot: int, waiting: bool) -> None:
    """Move a UAV for one slot. It is rerouted first if its leg is new, or if it is `waiting` for a subcarrier."""
    net, leg, stride, here = solution.net, solution.legs[flyer.leg], solution.stride, position(flyer)
    if flyer.sensing:
        flyer.leg_end += waiting
        return
    has_data, goal = flyer.backlog_mbit > 0, (flyer.to_x, flyer.to_y, flyer.to_z)
    # A route that was worked out several slots at a time may end in a dead zone with some data left.
    stranded = has_data and here == goal and is_dead(solution.rates, true_rate_at(net, solution.rates, here))
    if has_data and (waiting or stranded or flyer.routed_at < 0) and slot >= flyer.routed_at + stride:
        best = route(solution.coarse, solution.rates, leg, here, flyer.backlog_mbit / stride, int(waiting))
        flyer.detour, flyer.routed_at = best.detour * stride, slot
        flyer.leg_end = slot - 1 + slots_of(best) * stride
    if has_data and flyer.detour > 0:
        place(flyer, climb(net, solution.rates, here)[0])
        flyer.detour -= 1
        _update_goal(flyer, leg)
    else:
        place(flyer, towards(here, goal, net.step_m))


@inline
def _fly_and_send(solution: Solution, flyer: Record, slot: int) -> None:
    waiting = flyer.backlog_mbit > 0 and not flyer.sending
    solution.legs[flyer.leg].wait += waiting
    _fly(solution, flyer, slot, waiting)
    if flyer.sending:
        rate = _RATE_MARGIN * true_rate_at(solution.net, solution.rates, position(flyer))
        flyer.backlog_mbit = backlog_after(flyer.backlog_mbit, rate)
