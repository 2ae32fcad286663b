"""The paper's problem: each UAV senses its list of tasks in order, and the fleet is to finish soonest.

`slot` says which functions a problem has.
"""

import math

import numpy as np

from uavsense_env.compiler.fastmath import greater
from uavsense_env.compiler.jit import Record, inline
from uavsense_env.kernel.airspace import has_run_flat, is_away
from uavsense_env.kernel.channel import rate_mbit
from uavsense_env.kernel.energy import energy_j
from uavsense_env.kernel.sensing import evidence, least_evidence
from uavsense_env.kernel.state import NONE, SENSE, UAV_FIELDS, World
from uavsense_env.limits import MAX_SLOTS

UAV = np.dtype(
    [
        *UAV_FIELDS,
        ("next_task", np.int16),  # the task of the next visit, or NONE
        ("next_visit", np.int32),
        ("tasks_left", np.int32),
        ("unsensed_mbit", np.float64),  # the sizes of the tasks left, added up
    ],
    align=True,
)
TASK = np.dtype([("evidence", np.float64), ("waiting", np.int64)])  # `waiting` members are yet to sense it.

_SLOT_LIMIT_MARGIN = 2.0
# With a radio map or an antenna, the worst rate may be next to nothing. This share of the typical rate stands for it.
_POOR_SHARE = 0.2
_DETOUR = 2.0  # A leg may be this many times as long for going round obstacles.


@inline
def begin(world: World) -> None:
    mission = world.mission
    for task in world.tasks:
        task.evidence, task.waiting = 0.0, 0
    for i in range(len(world.uavs)):
        uav, first, end = world.uavs[i], mission.first_visit[i], mission.first_visit[i + 1]
        uav.next_visit, uav.tasks_left, uav.unsensed_mbit, uav.active = first, end - first, 0.0, end > first
        uav.next_task = mission.visit_task[first] if end > first else NONE
        for visit in range(first, end):
            world.tasks[mission.visit_task[visit]].waiting += 1
            uav.unsensed_mbit += mission.data_mbit[mission.visit_task[visit]]
    world.episode.max_slots = world.episode.slot_limit or _default_max_slots(world)


@inline
def is_ready(uav: Record) -> bool:
    """Tell whether a UAV may ask to sense."""
    return (uav.tasks_left > 0) & (uav.backlog_mbit == 0) & (not uav.lost)


@inline
def _squared_distance(world: World, i: int, j: int) -> float:
    dx, dy = world.mission.task_xy[j, 0] - world.x[i], world.mission.task_xy[j, 1] - world.y[i]
    return dx * dx + dy * dy + world.z[i] * world.z[i]


@inline
def evidence_here(world: World, i: int, j: int) -> float:
    """Find what UAV i would add to task j from where it is."""
    return evidence(world.net.decay_per_m, math.sqrt(_squared_distance(world, i, j)))


@inline
def sense(world: World, action: np.ndarray) -> bool:
    """Grant, in the order of the UAVs, each request after which the task can still succeed."""
    mission, askers, count, granted = world.mission, world.scratch, 0, False
    for i in range(len(world.uavs)):
        world.uavs[i].sensed, askers[count] = False, i
        count += (action[i, SENSE] > 0) & is_ready(world.uavs[i])
    for i in askers[:count]:
        uav, j = world.uavs[i], world.uavs[i].next_task
        task = world.tasks[j]
        needed = least_evidence(world.net, task)
        # The evidence from a distance d is less than 1/(λd), which rules most requests out with no logarithm.
        if greater(needed * world.net.decay_per_m, 0.0) ** 2 * _squared_distance(world, i, j) >= 1:
            continue
        gained = evidence_here(world, i, j)
        if gained >= needed:
            task.evidence += gained
            task.waiting -= 1
            uav.sensed, uav.backlog_mbit, granted = True, mission.data_mbit[j], True
            uav.next_visit += 1
            uav.tasks_left -= 1
            uav.next_task = mission.visit_task[uav.next_visit] if uav.tasks_left else NONE
            uav.unsensed_mbit = greater(uav.unsensed_mbit - uav.backlog_mbit, 0.0) if uav.tasks_left else 0.0
    return granted


@inline
def lose(world: World, i: int) -> None:
    """No other UAV can take over a list, so the episode fails unless this one was only flying home."""
    world.episode.failed |= (world.uavs[i].tasks_left > 0) | (world.uavs[i].backlog_mbit > 0)


@inline
def settle(world: World) -> None:
    """Mark the UAVs that have finished. The episode ends when all have, and fails if any battery is empty."""
    episode, unfinished, flat = world.episode, False, False
    for i in range(len(world.uavs)):
        uav = world.uavs[i]
        uav.active = ((uav.tasks_left > 0) | (uav.backlog_mbit > 0) | is_away(world, i)) & (not uav.lost)
        unfinished |= uav.active
        flat |= has_run_flat(world, i)
    episode.failed |= flat
    episode.terminated = episode.failed or not unfinished


@inline
def reward(world: World, spent_j: float) -> float:
    """A failure is charged more than any success could cost: all the slots that were left, or all the batteries."""
    net, episode = world.net, world.episode
    slots_left = episode.max_slots + 1 - episode.slot
    if not episode.pays_energy:
        return -(1 + slots_left * episode.failed)
    if episode.failed:
        # With no battery, a UAV is charged for climbing and for flying at top speed in every slot that was left.
        dearest_j = slots_left * (energy_j(net, net.step_m, 0.0, 0.0) + energy_j(net, 0.0, 0.0, net.step_m))
        spent_j += len(world.uavs) * (net.battery_j if net.battery_j < math.inf else dearest_j)
    return -spent_j / 1000


@inline
def goal_of(world: World, i: int) -> tuple[float, float]:
    """A UAV is bound for its next task. With none, it is bound for its start if it must return there."""
    uav, mission = world.uavs[i], world.mission
    if uav.tasks_left:
        return mission.task_xy[uav.next_task, 0], mission.task_xy[uav.next_task, 1]
    if world.net.return_home:
        return mission.start[i, 0], mission.start[i, 1]
    return world.x[i], world.y[i]


@inline
def _default_max_slots(world: World) -> int:
    """Allow twice what the mission would take if every leg crossed the airspace and every upload had its worst rate.

    A UAV waits only while all K subcarriers are busy, so it waits at most the fleet's sending time over K.
    """
    net, corner_m = world.net, world.net.half_area_m
    worst_mbit = min(
        rate_mbit(net, corner_m, corner_m, net.min_altitude_m),
        rate_mbit(net, corner_m, corner_m, net.max_altitude_m),
    )
    if net.has_radio:
        worst_mbit = world.episode.typical_mbit * _POOR_SHARE
    climb_slots = 2 * (net.max_altitude_m - net.min_altitude_m) / net.climb_m
    leg_slots = net.diagonal_m / net.step_m * (_DETOUR if net.heights_at else 1.0) + climb_slots + 2
    fleet_slots, longest_slots = 0.0, 0.0
    for uav in world.uavs:
        sending_slots = uav.unsensed_mbit / worst_mbit + uav.tasks_left
        fleet_slots += sending_slots
        longest_slots = max(longest_slots, sending_slots + (uav.tasks_left + net.return_home) * leg_slots)
    return math.ceil(min(_SLOT_LIMIT_MARGIN * (fleet_slots / net.subcarriers + longest_slots), MAX_SLOTS))
