"""Writes a world's observation. `uavsense_env.observation` says what each column means."""

import math

import numpy as np

from uavsense_env.kernel.constants import Record
from uavsense_env.kernel.fading import faded_rate_mbit, fading_key
from uavsense_env.kernel.jit import inline, internal
from uavsense_env.kernel.slot import is_active, squared_distance_to_task
from uavsense_env.kernel.state import NONE, World
from uavsense_env.observation import COUNT, LENGTH_STEPS, LIMIT, LOOKAHEAD, ROW, STEP_M, TIME_SLOTS

f32 = np.float32
_FAR = f32(np.inf)


@inline
def _held(value: float) -> np.float32:
    return min(max(f32(value), f32(-LIMIT)), f32(LIMIT))


@inline
def _note(two_least: np.ndarray, value: np.float32) -> None:
    two_least[1] = min(two_least[1], max(two_least[0], value))
    two_least[0] = min(two_least[0], value)


@inline
def _least_other(two_least: np.ndarray, own: np.float32) -> np.float32:
    return two_least[1] if own == two_least[0] else two_least[0]


@internal
def _describe(world: World, i: int, row: Record) -> None:
    net, uav, mission = world.net, world.uavs[i], world.mission
    per_m, per_mbit = 1 / (LENGTH_STEPS * net.step_m), 1 / net.peak_mbit
    x, y, z = f32(world.x[i] * per_m), f32(world.y[i] * per_m), f32(world.z[i] * per_m)
    rate = world.rate_mbit[i]
    if net.fading:
        key = fading_key(world.episode.seed, world.episode.slot + 1, i)
        rate = faded_rate_mbit(net, world.x[i], world.y[i], world.z[i], key)
    row.active = is_active(uav)
    row.x, row.y, row.z = _held(x), _held(y), _held(z)
    row.backlog, row.rate = _held(uav.backlog_mbit * per_mbit), _held(rate * per_mbit)
    row.tasks_left = _held(uav.tasks_left / COUNT)
    row.step, row.floor = _held(net.step_m / STEP_M), _held(net.min_altitude_m * per_m)
    row.bs_height, row.sensing_range = _held(net.bs_height_m * per_m), _held(per_m / net.decay_per_m)
    forced, last_x, last_y = f32(0), x, y
    for k in range(LOOKAHEAD):
        j = uav.task[k]
        if j != NONE:
            task, task_x, task_y = world.tasks[j], uav.task_x[k], uav.task_y[k]
            dx, dy = task_x - x, task_y - y
            row.task_dx[k], row.task_dy[k] = _held(dx), _held(dy)
            row.task_distance[k] = _held(math.sqrt(dx * dx + dy * dy + z * z))
            row.task_leg[k] = _held(math.sqrt((task_x - last_x) ** 2 + (task_y - last_y) ** 2))
            row.task_bs_distance[k] = _held(math.sqrt(task_x * task_x + task_y * task_y))
            row.task_data[k] = _held(mission.data_mbit[j] * per_mbit)
            row.task_id[k] = (j + 1) / len(world.tasks)
            needed = max(net.evidence_needed - task.evidence, 0.0)
            row.task_evidence[k] = _held(needed / max(net.evidence_max, 1e-300))
            row.task_reach[k] = _held(task.reach_m * per_m)
            row.task_mates[k] = _held((task.waiting - 1) / COUNT)
            forced = max(forced, row.task_distance[k] - row.task_reach[k])
            last_x, last_y = task_x, task_y
    sending_slots = (uav.backlog_mbit + uav.unsensed_mbit) / world.episode.typical_mbit
    row.work_left = _held((sending_slots + forced * LENGTH_STEPS) / TIME_SLOTS)
    if uav.tasks_left > 0 and uav.backlog_mbit == 0:
        row.can_sense = (
            squared_distance_to_task(world, i, uav.task[0]) <= world.tasks[uav.task[0]].reach_m ** 2
        )


@inline
def _cost(row: Record, k: int) -> np.float32:
    return row.work_left + row.task_distance[k] * f32(LENGTH_STEPS / TIME_SLOTS)


@internal
def observe(world: World, out: np.ndarray) -> float:
    """Fill the flat observation `out`, and return the potential that the shaped reward uses."""
    out[:] = 0
    rows, m = out.view(ROW), len(world.uavs)
    for mates in world.mates:
        for k in range(2):
            mates.distance[k] = mates.cost[k] = mates.work[k] = _FAR
    latest, total, backlogs, owed_mbit = f32(0), 0.0, 0, 0.0
    for i in range(m):
        row, uav = rows[i], world.uavs[i]
        _describe(world, i, row)
        latest, total = max(latest, row.work_left), total + row.work_left
        backlogs += uav.backlog_mbit > 0
        owed_mbit += uav.backlog_mbit + uav.unsensed_mbit
        for k in range(min(uav.tasks_left, LOOKAHEAD)):
            mates = world.mates[uav.task[k]]
            _note(mates.distance, row.task_distance[k])
            _note(mates.cost, _cost(row, k))
            _note(mates.work, row.work_left)
    radio_load = _held(backlogs / world.net.subcarriers)
    radio_work = _held(owed_mbit / (world.episode.typical_mbit * world.net.subcarriers * TIME_SLOTS))
    for i in range(m):
        row, uav = rows[i], world.uavs[i]
        row.lateness, row.radio_load, row.radio_work = row.work_left - latest, radio_load, radio_work
        for k in range(min(uav.tasks_left, LOOKAHEAD)):
            mates = world.mates[uav.task[k]]
            if mates.work[1] < _FAR:
                row.mates_distance[k] = _least_other(mates.distance, row.task_distance[k])
                row.mates_cost[k] = _held(_least_other(mates.cost, _cost(row, k)))
                row.mates_lateness[k] = _least_other(mates.work, row.work_left) - latest
    return -TIME_SLOTS * (latest + total / m) / 2
