"""Writes a world's observation. `spaces.observation` says what each column means.

Each of a UAV's next four tasks has a SIMD lane. A lane with no task reads an entry of zeros, so nothing branches.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from uavsense_env.compiler import simd
from uavsense_env.compiler.fastmath import clamp, greater
from uavsense_env.compiler.jit import Record, inline
from uavsense_env.compiler.prefetch import prefetch
from uavsense_env.compiler.simd import Lanes, if_less, load, maximum, minimum, sqrt, store, transposed
from uavsense_env.compiler.views import as_rows, spaced_records
from uavsense_env.engine.completion.tables import FIRST_TASK, OFFERS, TASK_COLUMNS, Tables, update_tables
from uavsense_env.engine.completion.view import narrow_view
from uavsense_env.engine.fading_rates import describe_fading
from uavsense_env.kernel import completion
from uavsense_env.kernel.radio import serving, station_at
from uavsense_env.kernel.sensing import least_evidence
from uavsense_env.kernel.state import STATION, World
from uavsense_env.rules.columns import (
    COUNT,
    LENGTH_STEPS,
    LIMIT,
    LOOKAHEAD,
    STEP_M,
    TIME_SLOTS,
    capped,
    length_per_m,
    signed,
)
from uavsense_env.rules.obstacles import CORNER_ROWS
from uavsense_env.rules.radio import TASK_GAIN, as_snr
from uavsense_env.rules.table import describe_rules
from uavsense_env.spaces.observation import ROW

f32 = np.float32
_FAR = f32(np.inf)
_LIMIT = f32(LIMIT)
_ROUNDING = 2e-6  # This share of the airspace's diagonal is well above the error of a float32 distance.


class _Fleet(NamedTuple):
    latest: np.float32  # the largest `work_left`
    mean_work: np.float32
    backlogs: int  # how many UAVs have one
    owed_mbit: float


def allocate(n_worlds: int, n_uavs: int, n_tasks: int, with_rules: bool) -> Tables:
    entries = (n_worlds, FIRST_TASK + n_tasks)
    return Tables(
        ahead=np.zeros((n_worlds, n_uavs, LOOKAHEAD), np.uint16),
        task_columns=np.zeros(entries, TASK_COLUMNS),
        offers=np.zeros(entries, OFFERS),
        task_gain=np.zeros(entries, np.float32) if with_rules else None,
        corners=np.zeros((n_worlds, CORNER_ROWS, n_uavs)) if with_rules else None,
    )


@inline
def observe(
    world: World, tables: Tables, b: int, scratch_row: int, changed: bool, first_columns: Any, out: np.ndarray
) -> None:
    """Write world b's flat observation and its potential. `changed` says that a UAV sensed, or an episode began."""
    ahead, tasks, per_m = tables.ahead[b], tables.task_columns[b], length_per_m(world.net)
    rows = spaced_records(out, len(ahead), ROW)
    offers = tables.offers[scratch_row][: FIRST_TASK + len(world.tasks)]
    if first_columns is not None:
        prefetch(tables.task_columns[b + 1 : b + 2])
        for k in range(len(out)):
            out[k] = 0  # A rule writes only the columns that are not zero.
    if changed:
        update_tables(world, ahead, tasks)
    for i in range(len(world.uavs)):
        x, y, z = f32(world.x[i] * per_m), f32(world.y[i] * per_m), f32(world.z[i] * per_m)
        _describe_tasks(rows[i], ahead[i], tasks, x, y, z)
    fleet = _describe_fleet(world, rows)
    _collect_offers(ahead, offers, rows, len(world.uavs))
    _describe_surroundings(world, ahead, offers, rows, fleet)
    narrow_view(world, world.view_m, ahead, rows)
    describe_fading(world, rows, world.with_fading)
    world.episode.potential = -TIME_SLOTS * (fleet.latest + fleet.mean_work) / 2
    if first_columns is not None:
        at, whole_rows = first_columns[0], as_rows(out, len(ahead))
        describe_rules(world, completion, tables.corners[b], at, whole_rows)
        if world.net.has_radio:
            _describe_task_gains(world, ahead, tables.task_gain[b], whole_rows, at.radio + TASK_GAIN)
        for i in range(len(world.uavs) if world.net.stations_at else 0):
            _measure_from_station(world, i, rows[i])
        world.episode.potential *= not world.episode.terminated


@inline
def _describe_tasks(row: Record, ahead: np.ndarray, tasks: np.ndarray, x: f32, y: f32, z: f32) -> None:
    """Fill the columns of a UAV's position and of its tasks."""
    a, b, c, d = tasks[ahead[0]], tasks[ahead[1]], tasks[ahead[2]], tasks[ahead[3]]
    task_x, task_y, bs_distance, task_id = transposed(
        load(a.place), load(b.place), load(c.place), load(d.place)
    )
    data, evidence, reach, mates = transposed(load(a.demand), load(b.demand), load(c.demand), load(d.demand))
    limit = if_less(0, task_id, LIMIT, 0)  # Clipping to 0 blanks the lanes that have no task.
    dx, dy = task_x - x, task_y - y
    leg_x, leg_y = task_x - simd.shifted(x, task_x), task_y - simd.shifted(y, task_y)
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
        forced = simd.largest(maximum(beyond, 0)) * f32(LENGTH_STEPS / TIME_SLOTS)
        own_mbit = uav.backlog_mbit + uav.unsensed_mbit
        backlogs, owed_mbit = backlogs + (uav.backlog_mbit > 0), owed_mbit + own_mbit
        work = capped(f32(own_mbit * time_per_mbit) + forced)
        row.can_sense = can_sense = completion.is_ready(uav) & (simd.first(beyond) < doubt)
        in_doubt |= can_sense & (simd.first(beyond) > -doubt)
        row.active, row.tasks_left = uav.active, capped(f32(uav.tasks_left) * f32(1 / COUNT))
        row.backlog, row.rate = capped(uav.backlog_mbit * per_mbit), capped(world.rate_mbit[i] * per_mbit)
        row.work_left, latest, total = work, greater(latest, work), total + work
    if in_doubt:
        _settle_can_sense(world, rows)
    return _Fleet(latest, total / f32(len(world.uavs)), backlogs, owed_mbit)


@inline
def _settle_can_sense(world: World, rows: np.ndarray) -> None:
    """Redo the test of evidence in float64, because a UAV is too near the edge of its range for float32."""
    for i in range(len(world.uavs)):
        if rows[i].can_sense:
            j = world.uavs[i].next_task
            needed = least_evidence(world.net, world.tasks[j])
            rows[i].can_sense = completion.evidence_here(world, i, j) >= needed


@inline
def _offers(row: Record) -> tuple[Lanes, ...]:
    """List a UAV's offer for each task: its distance, `work_left` plus flying time, `work_left`, and a zero."""
    distance = load(row.task_distance)
    return transposed(distance, distance * (LENGTH_STEPS / TIME_SLOTS) + row.work_left, row.work_left, 0)


@inline
def _best_other(task: Record, own: Lanes) -> Lanes:
    return if_less(load(task.best), own, load(task.best), load(task.second))


@inline
def _collect_offers(ahead: np.ndarray, tasks: np.ndarray, rows: np.ndarray, n_uavs: int) -> None:
    """Each task keeps its two best offers, so that a UAV finds the best one that is not its own."""
    for j in range(len(tasks)):
        store(tasks[j].best, _FAR)
        store(tasks[j].second, _FAR)
    for i in range(n_uavs):
        offers = _offers(rows[i])
        for k in range(LOOKAHEAD):
            task = tasks[ahead[i, k]]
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
def _describe_surroundings(
    world: World, ahead: np.ndarray, offers: np.ndarray, rows: np.ndarray, fleet: _Fleet
) -> None:
    """Fill the columns that depend on other UAVs or on the network."""
    net, per_m = world.net, length_per_m(world.net)
    radio_load = capped(fleet.backlogs / net.all_subcarriers)
    radio_work = capped(fleet.owed_mbit / (world.episode.typical_mbit * net.all_subcarriers * TIME_SLOTS))
    step, floor = capped(net.step_m / STEP_M), capped(net.min_altitude_m * per_m)
    bs_height, sensing_range = capped(net.bs_height_m * per_m), capped(per_m / net.decay_per_m)
    for i in range(len(world.uavs)):
        row = rows[i]
        _describe_mates(row, ahead[i], offers, fleet.latest)
        row.lateness, row.radio_load, row.radio_work = row.work_left - fleet.latest, radio_load, radio_work
        row.step, row.floor, row.bs_height, row.sensing_range = step, floor, bs_height, sensing_range


@inline
def _describe_task_gains(
    world: World, ahead: np.ndarray, gains: np.ndarray, rows: np.ndarray, at: int
) -> None:
    for j in range(len(world.tasks) if world.episode.slot == 0 else 0):
        x, y = world.mission.task_xy[j, 0], world.mission.task_xy[j, 1]
        gains[FIRST_TASK + j] = as_snr(
            world.net, serving(world.net, world.maps, x, y, world.net.min_altitude_m)[1]
        )
    for i in range(len(world.uavs)):
        store(
            rows[i, at:],
            simd.lanes(gains[ahead[i, 0]], gains[ahead[i, 1]], gains[ahead[i, 2]], gains[ahead[i, 3]]),
        )


@inline
def _measure_from_station(world: World, i: int, row: Record) -> None:
    """Make the standard columns that speak of the BS speak of the station that serves UAV i."""
    east, north, mast_m = station_at(world.net, world.maps, int(world.links[STATION, i]))
    per_m = length_per_m(world.net)
    row.x, row.y = signed((world.x[i] - east) * per_m), signed((world.y[i] - north) * per_m)
    row.bs_height = capped(mast_m * per_m)
    for k in range(LOOKAHEAD):
        task_x, task_y = row.x + row.task_dx[k], row.y + row.task_dy[k]
        row.task_bs_distance[k] = capped(math.sqrt(task_x * task_x + task_y * task_y)) * (row.task_id[k] > 0)
