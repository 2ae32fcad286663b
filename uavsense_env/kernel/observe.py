"""Writes a world's observation. `uavsense_env.observation` says what each column means.

Each of a UAV's next four tasks has a lane. A lane with no task points at a blank one, so nothing branches.
"""

import math

import numpy as np

from uavsense_env.kernel.constants import Record
from uavsense_env.kernel.fading import faded_rate_mbit, fading_key
from uavsense_env.kernel.fastmath import clamp, greater, lesser
from uavsense_env.kernel.jit import inline, internal
from uavsense_env.kernel.lanes import (
    Lanes,
    if_less,
    largest,
    load,
    maximum,
    minimum,
    shifted,
    sqrt,
    store,
    transposed,
)
from uavsense_env.kernel.slot import is_active, is_ready, squared_distance_m2
from uavsense_env.kernel.state import FIRST_TASK, World
from uavsense_env.observation import COUNT, LENGTH_STEPS, LIMIT, LOOKAHEAD, ROW, ROW_WIDTH, STEP_M, TIME_SLOTS

f32 = np.float32
_FAR = f32(np.inf)
_LIMIT = f32(LIMIT)


@inline
def _held(value: float) -> np.float32:
    return lesser(f32(value), _LIMIT)


@internal
def _per_m(net: Record) -> float:
    return 1 / (LENGTH_STEPS * net.step_m)


@internal
def _refresh(world: World, j: int) -> None:
    """Put task j into the observation's units."""
    net, task = world.net, world.tasks[j]
    per_m, needed = _per_m(net), greater(net.evidence_needed - task.evidence, 0.0)
    task.place[0], task.place[1] = task.x * per_m, task.y * per_m
    task.place[2] = _held(math.sqrt(task.x**2 + task.y**2) * per_m)
    task.place[3] = (j - FIRST_TASK + 1) / world.episode.n_tasks
    task.demand[0] = _held(task.data_mbit / net.peak_mbit)
    task.demand[1] = _held(needed / greater(net.evidence_max, 1e-300))
    task.demand[2] = _held(task.reach_m * per_m)
    task.demand[3] = _held((task.waiting - 1) / COUNT)
    task.changed = False


@internal
def _describe_tasks(row: Record, uav: Record, tasks: np.ndarray, x: f32, y: f32, z: f32) -> f32:
    """Fill the task columns, and return how far the UAV is out of reach of the furthest."""
    a, b, c, d = tasks[uav.task[0]], tasks[uav.task[1]], tasks[uav.task[2]], tasks[uav.task[3]]
    task_x, task_y, bs_distance, task_id = transposed(
        load(a.place), load(b.place), load(c.place), load(d.place)
    )
    data, evidence, reach, mates = transposed(load(a.demand), load(b.demand), load(c.demand), load(d.demand))
    limit = if_less(0, task_id, LIMIT, 0)  # clipping to 0 blanks the lanes with no task
    dx, dy = task_x - x, task_y - y
    leg_x, leg_y = task_x - shifted(x, task_x), task_y - shifted(y, task_y)
    distance = minimum(sqrt(dx * dx + dy * dy + z * z), limit)
    store(row.task_dx, minimum(maximum(dx, limit * -1), limit))
    store(row.task_dy, minimum(maximum(dy, limit * -1), limit))
    store(row.task_distance, distance)
    store(row.task_leg, minimum(sqrt(leg_x * leg_x + leg_y * leg_y), limit))
    store(row.task_bs_distance, bs_distance)
    store(row.task_data, data)
    store(row.task_id, task_id)
    store(row.task_evidence, evidence)
    store(row.task_reach, reach)
    store(row.task_mates, mates)
    return largest(maximum(distance - reach, 0))


@internal
def _describe_fleet(world: World, rows: np.ndarray) -> tuple[f32, f32]:
    """Fill the columns that depend on one UAV alone. Return the largest and the mean `work_left`."""
    net, tasks = world.net, world.tasks
    per_m, per_mbit, time_per_mbit = (
        _per_m(net),
        1 / net.peak_mbit,
        1 / (world.episode.typical_mbit * TIME_SLOTS),
    )
    latest, total = f32(0), f32(0)
    for i in range(len(world.uavs)):
        row, uav, x_m, y_m, z_m = rows[i], world.uavs[i], world.x[i], world.y[i], world.z[i]
        x, y, z = f32(x_m * per_m), f32(y_m * per_m), f32(z_m * per_m)
        forced = _describe_tasks(row, uav, tasks, x, y, z) * f32(LENGTH_STEPS / TIME_SLOTS)
        work = _held(f32((uav.backlog_mbit + uav.unsensed_mbit) * time_per_mbit) + forced)
        following = tasks[uav.task[0]]
        row.can_sense = is_ready(uav) & (
            squared_distance_m2(following, x_m, y_m, z_m) <= following.reach_m**2
        )
        row.active, row.tasks_left, row.work_left = (
            is_active(uav),
            _held(f32(uav.tasks_left) * f32(1 / COUNT)),
            work,
        )
        row.x, row.y, row.z = clamp(x, -_LIMIT, _LIMIT), clamp(y, -_LIMIT, _LIMIT), _held(z)
        row.backlog, row.rate = _held(uav.backlog_mbit * per_mbit), _held(world.rate_mbit[i] * per_mbit)
        latest, total = greater(latest, work), total + work
    return latest, total / f32(len(world.uavs))


@internal
def _offers(row: Record) -> tuple[Lanes, ...]:
    """For each of its tasks, what a UAV shows its team-mates: (distance, cost, work, unused)."""
    distance = load(row.task_distance)
    return transposed(distance, distance * (LENGTH_STEPS / TIME_SLOTS) + row.work_left, row.work_left, 0)


@internal
def _best_other(task: Record, own: Lanes) -> Lanes:
    return if_less(load(task.best), own, load(task.best), load(task.second))


@internal
def _describe_mates(world: World, rows: np.ndarray, latest: f32) -> None:
    """Each task keeps its two best offers, so that a UAV finds the best one that is not its own."""
    tasks = world.tasks
    for i in range(len(world.uavs)):
        offers = _offers(rows[i])
        for k in range(LOOKAHEAD):
            task = tasks[world.uavs[i].task[k]]
            best, second = load(task.best), load(task.second)
            store(task.best, minimum(best, offers[k]))
            store(task.second, minimum(second, maximum(best, offers[k])))
    for i in range(len(world.uavs)):
        row, ahead = rows[i], world.uavs[i].task
        a, b, c, d = _offers(row)
        distance, cost, work, _ = transposed(
            _best_other(tasks[ahead[0]], a),
            _best_other(tasks[ahead[1]], b),
            _best_other(tasks[ahead[2]], c),
            _best_other(tasks[ahead[3]], d),
        )
        work = if_less(0, load(row.task_id), work, _FAR)
        store(row.mates_distance, if_less(work, _FAR, distance, 0))
        store(row.mates_cost, if_less(work, _FAR, minimum(cost, LIMIT), 0))
        store(row.mates_lateness, if_less(work, _FAR, work - latest, 0))


@internal
def _describe_network(world: World, rows: np.ndarray, latest: f32) -> None:
    net, per_m = world.net, _per_m(world.net)
    backlogs, owed_mbit = 0, 0.0
    for i in range(len(world.uavs)):
        backlogs += world.uavs[i].backlog_mbit > 0
        owed_mbit += world.uavs[i].backlog_mbit + world.uavs[i].unsensed_mbit
    radio_load = _held(backlogs / net.subcarriers)
    radio_work = _held(owed_mbit / (world.episode.typical_mbit * net.subcarriers * TIME_SLOTS))
    step, floor = _held(net.step_m / STEP_M), _held(net.min_altitude_m * per_m)
    bs_height, sensing_range = _held(net.bs_height_m * per_m), _held(per_m / net.decay_per_m)
    for i in range(len(world.uavs)):
        row = rows[i]
        row.lateness, row.radio_load, row.radio_work = row.work_left - latest, radio_load, radio_work
        row.step, row.floor, row.bs_height, row.sensing_range = step, floor, bs_height, sensing_range
    if net.fading:
        for i in range(len(world.uavs)):
            key = fading_key(world.episode.seed, world.episode.slot + 1, i)
            rows[i].rate = _held(
                faded_rate_mbit(net, world.x[i], world.y[i], world.z[i], key) / net.peak_mbit
            )


@internal
def observe(world: World, out: np.ndarray) -> float:
    """Fill the flat observation `out`, and return the potential that the shaped reward uses."""
    for j in range(len(world.tasks)):
        task = world.tasks[j]
        store(task.best, _FAR)
        store(task.second, _FAR)
        if task.changed:
            _refresh(world, j)
    rows = out.view(ROW)
    latest, mean = _describe_fleet(world, rows)
    _describe_mates(world, rows, latest)
    _describe_network(world, rows, latest)
    out[len(world.uavs) * ROW_WIDTH :] = 0
    return -TIME_SLOTS * (latest + mean) / 2
