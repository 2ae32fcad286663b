"""Writes a world's observation. `uavsense_env.spaces.observation` says what each column means.

Each of a UAV's next four tasks has a lane. A lane with no task reads an entry of zeros, so nothing branches.
"""

from typing import NamedTuple

import numpy as np

from uavsense_env.compiler.fastmath import clamp, greater
from uavsense_env.compiler.jit import Record, inline
from uavsense_env.compiler.simd import (
    Lanes,
    first,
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
from uavsense_env.engine.task_columns import TaskTables, capped, length_per_m
from uavsense_env.kernel.fading import fade
from uavsense_env.kernel.sensing import least_evidence
from uavsense_env.kernel.slot import evidence_here, is_ready
from uavsense_env.kernel.state import World
from uavsense_env.spaces.observation import COUNT, LENGTH_STEPS, LIMIT, LOOKAHEAD, STEP_M, TIME_SLOTS

f32 = np.float32
_FAR = f32(np.inf)
_LIMIT = f32(LIMIT)
_ROUNDING = 2e-6  # of the airspace's diagonal: well above the error of a float32 distance


class _Fleet(NamedTuple):
    latest: np.float32  # the largest `work_left`
    mean_work: np.float32
    backlogs: int  # how many UAVs have one
    owed_mbit: float


@inline
def _describe_tasks(row: Record, ahead: np.ndarray, tasks: np.ndarray, x: f32, y: f32, z: f32) -> None:
    """Fill the columns of a UAV's position and of its tasks."""
    a, b, c, d = tasks[ahead[0]], tasks[ahead[1]], tasks[ahead[2]], tasks[ahead[3]]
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
    row.x, row.y, row.z = clamp(x, -_LIMIT, _LIMIT), clamp(y, -_LIMIT, _LIMIT), capped(z)


@inline
def _describe_fleet(world: World, rows: np.ndarray) -> _Fleet:
    """Fill the other columns that depend on one UAV alone."""
    net = world.net
    per_m, per_mbit = length_per_m(net), 1 / net.peak_mbit
    time_per_mbit = 1 / (world.episode.typical_mbit * TIME_SLOTS)
    doubt = f32(_ROUNDING * net.diagonal_m * per_m)
    latest, total, backlogs, owed_mbit, in_doubt = f32(0), f32(0), 0, 0.0, False
    for i in range(len(world.uavs)):
        row, uav = rows[i], world.uavs[i]
        beyond = load(row.task_distance) - load(row.task_reach)
        forced = largest(maximum(beyond, 0)) * f32(LENGTH_STEPS / TIME_SLOTS)
        own_mbit = uav.backlog_mbit + uav.unsensed_mbit
        backlogs, owed_mbit = backlogs + (uav.backlog_mbit > 0), owed_mbit + own_mbit
        work = capped(f32(own_mbit * time_per_mbit) + forced)
        row.can_sense = uav.can_sense = is_ready(uav) & (first(beyond) < doubt)
        in_doubt |= uav.can_sense & (first(beyond) > -doubt)
        row.active, row.tasks_left = uav.active, capped(f32(uav.tasks_left) * f32(1 / COUNT))
        row.backlog, row.rate = capped(uav.backlog_mbit * per_mbit), capped(world.rate_mbit[i] * per_mbit)
        row.work_left, latest, total = work, greater(latest, work), total + work
    if in_doubt:
        _settle_can_sense(world, rows)
    return _Fleet(latest, total / f32(len(world.uavs)), backlogs, owed_mbit)


@inline
def _settle_can_sense(world: World, rows: np.ndarray) -> None:
    """Ask the rule itself, when a UAV is too near the edge of its reach for float32 to tell."""
    for i in range(len(world.uavs)):
        if world.uavs[i].can_sense:
            j = world.uavs[i].next_task
            granted = evidence_here(world, i, j) >= least_evidence(world.net, world.tasks[j])
            rows[i].can_sense = world.uavs[i].can_sense = granted


@inline
def _offers(row: Record) -> tuple[Lanes, ...]:
    """For each of its tasks, what a UAV shows its team-mates: (distance, cost, work, unused)."""
    distance = load(row.task_distance)
    return transposed(distance, distance * (LENGTH_STEPS / TIME_SLOTS) + row.work_left, row.work_left, 0)


@inline
def _best_other(task: Record, own: Lanes) -> Lanes:
    return if_less(load(task.best), own, load(task.best), load(task.second))


@inline
def _collect_offers(tables: TaskTables, rows: np.ndarray, n_uavs: int) -> None:
    """Each task keeps its two best offers, so that a UAV finds the best one that is not its own."""
    tasks = tables.offers
    for j in range(len(tasks)):
        store(tasks[j].best, _FAR)
        store(tasks[j].second, _FAR)
    for i in range(n_uavs):
        offers = _offers(rows[i])
        for k in range(LOOKAHEAD):
            task = tasks[tables.ahead[i, k]]
            best, second = load(task.best), load(task.second)
            store(task.best, minimum(best, offers[k]))
            store(task.second, minimum(second, maximum(best, offers[k])))


@inline
def _describe_mates(row: Record, ahead: np.ndarray, tasks: np.ndarray, latest: f32) -> None:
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


@inline
def _describe_surroundings(world: World, tables: TaskTables, rows: np.ndarray, fleet: _Fleet) -> None:
    """Fill the columns that depend on other UAVs or on the network."""
    net, per_m = world.net, length_per_m(world.net)
    radio_load = capped(fleet.backlogs / net.all_subcarriers)
    radio_work = capped(fleet.owed_mbit / (world.episode.typical_mbit * net.all_subcarriers * TIME_SLOTS))
    step, floor = capped(net.step_m / STEP_M), capped(net.min_altitude_m * per_m)
    bs_height, sensing_range = capped(net.bs_height_m * per_m), capped(per_m / net.decay_per_m)
    for i in range(len(world.uavs)):
        row = rows[i]
        _describe_mates(row, tables.ahead[i], tables.offers, fleet.latest)
        row.lateness, row.radio_load, row.radio_work = row.work_left - fleet.latest, radio_load, radio_work
        row.step, row.floor, row.bs_height, row.sensing_range = step, floor, bs_height, sensing_range
    _describe_fading(world, rows, world.fading)


@inline
def _describe_fading(world: World, rows: np.ndarray, next_mbit: np.ndarray | None) -> None:
    """The draws are known one slot ahead."""
    if next_mbit is not None:  # noqa: SIM102 (numba drops the branch only in this form)
        if fade(world, world.episode.slot + 1, next_mbit, next_mbit):
            for i in range(len(world.uavs)):
                rows[i].rate = capped(next_mbit[i] / world.net.peak_mbit)


@inline
def observe(world: World, tables: TaskTables, rows: np.ndarray) -> float | f32:
    """Fill a ROW for each UAV, and return the potential that the shaped reward uses."""
    per_m = length_per_m(world.net)
    for i in range(len(world.uavs)):
        x, y, z = f32(world.x[i] * per_m), f32(world.y[i] * per_m), f32(world.z[i] * per_m)
        _describe_tasks(rows[i], tables.ahead[i], tables.task_columns, x, y, z)
    fleet = _describe_fleet(world, rows)
    _collect_offers(tables, rows, len(world.uavs))
    _describe_surroundings(world, tables, rows, fleet)
    return -TIME_SLOTS * (fleet.latest + fleet.mean_work) / 2
