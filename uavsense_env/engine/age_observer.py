"""Writes a world's observation under age of information. `spaces.age_columns` says what each column means."""

from typing import Any, NamedTuple

import numpy as np

from uavsense_env.compiler.fastmath import lesser
from uavsense_env.compiler.jit import inline, inline_loop
from uavsense_env.compiler.views import as_rows, spaced_records
from uavsense_env.engine.fading_rates import describe_fading
from uavsense_env.kernel import age
from uavsense_env.kernel.channel import rate_mbit
from uavsense_env.kernel.radio import link_mbit, serving, station_at
from uavsense_env.kernel.state import STATION, Point, Switch, World
from uavsense_env.limits import MAX_TASKS
from uavsense_env.rules.columns import STEP_M, TIME_SLOTS, capped, length_per_m, signed
from uavsense_env.rules.obstacles import CORNER_ROWS
from uavsense_env.rules.table import describe_rules
from uavsense_env.rules.view import sees
from uavsense_env.spaces.age_columns import TASK_ROW, TASK_WIDTH, UAV_ROW


class AgeTables(NamedTuple):
    """Each array has a leading axis of worlds."""

    task_rows: np.ndarray  # (N · TASK_WIDTH,) float32: the tasks' rows, but for their ages
    corners: np.ndarray  # (CORNER_ROWS, M), for `describe_obstacles`


def allocate(n_worlds: int, n_uavs: int, n_tasks: int, with_rules: bool) -> AgeTables:
    return AgeTables(
        np.zeros((n_worlds, n_tasks * TASK_WIDTH), np.float32), np.zeros((n_worlds, CORNER_ROWS, n_uavs))
    )


@inline
def observe(
    world: World,
    tables: AgeTables,
    b: int,
    scratch_row: int,
    changed: bool,
    first_columns: Any,
    out: np.ndarray,
) -> None:
    """Write world b's flat observation. The batch's room, and not the mission's size, decides where each row is."""
    kept, n_uavs = tables.task_rows[b], tables.corners.shape[2]
    fleet, tasks = out[: len(out) - len(kept)], out[len(out) - len(kept) :]
    count = len(kept) // TASK_WIDTH
    if world.episode.slot == 0:
        kept[:] = 0
        _describe_places(world, spaced_records(kept, count, TASK_ROW))
    if world.episode.slot == 0 or world.effects is not None:
        _describe_weights(world, spaced_records(kept, count, TASK_ROW))
    _copy(kept, tasks)
    task_rows = spaced_records(tasks, count, TASK_ROW)
    for j in range(len(world.tasks)):
        task_rows[j].age = capped((world.episode.slot + 1 - world.tasks[j].fresh_slot) * (1 / TIME_SLOTS))
    if first_columns is not None:
        fleet[:] = 0  # A rule writes only the columns that are not zero.
    rows = spaced_records(fleet, n_uavs, UAV_ROW)
    _describe_uavs(world, rows)
    _narrow_load(world, world.view_m, rows)
    describe_fading(world, rows, world.with_fading)
    if first_columns is not None:
        describe_rules(world, age, tables.corners[b], first_columns[0], as_rows(fleet, n_uavs))


@inline_loop
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for k in range(len(source)):
        target[k] = source[k]


@inline
def _describe_places(world: World, rows: np.ndarray) -> None:
    """Fill the tasks' columns that never change."""
    net, per_m = world.net, length_per_m(world.net)
    for j in range(len(world.tasks)):
        row, x, y = rows[j], world.mission.task_xy[j, 0], world.mission.task_xy[j, 1]
        row.task_id, row.x, row.y = (j + 1) / len(world.tasks), signed(x * per_m), signed(y * per_m)
        row.data = capped(world.mission.data_mbit[j] / net.peak_mbit)
        row.rate = capped(_overhead_mbit(world, world.with_rules, x, y) / net.peak_mbit)


@inline
def _overhead_mbit(world: World, with_rules: Switch, x: float, y: float) -> float:
    net = world.net
    if with_rules is not None:
        return link_mbit(net, serving(net, world.maps, x, y, net.min_altitude_m)[1], 0.0)
    return rate_mbit(net, x, y, net.min_altitude_m)


@inline
def _describe_weights(world: World, rows: np.ndarray) -> None:
    total = 0.0
    for task in world.tasks:
        total += task.weight
    per_weight = len(world.tasks) / total
    for j in range(len(world.tasks)):
        rows[j].weight = lesser(world.tasks[j].weight * per_weight, float(MAX_TASKS))


@inline
def _describe_uavs(world: World, rows: np.ndarray) -> None:
    net, m, n, backlogs = world.net, len(world.uavs), len(world.tasks), 0
    per_m, per_step, per_mbit = length_per_m(net), 1 / net.step_m, 1 / net.peak_mbit
    for uav in world.uavs:
        backlogs += uav.backlog_mbit > 0
    radio_load, subcarriers = capped(backlogs / net.all_subcarriers), capped(net.all_subcarriers / m)
    step, floor = capped(net.step_m / STEP_M), capped(net.min_altitude_m * per_m)
    sensing_range = capped(per_m / net.decay_per_m)
    for i in range(m):
        row, uav, x, y = rows[i], world.uavs[i], world.x[i], world.y[i]
        row.active, row.x, row.y, row.z = (
            uav.active,
            signed(x * per_m),
            signed(y * per_m),
            capped(world.z[i] * per_m),
        )
        row.moved_x, row.moved_y = signed((x - uav.last_x) * per_step), signed((y - uav.last_y) * per_step)
        row.backlog, row.rate = capped(uav.backlog_mbit * per_mbit), capped(world.rate_mbit[i] * per_mbit)
        sending = uav.backlog_mbit > 0
        row.uav_id, row.can_sense, row.nearest_id = (
            (i + 1) / m,
            uav.active & (not sending),
            (uav.nearest_task + 1) / n,
        )
        row.success = uav.success
        row.reading_id, row.reading_success = (
            sending * (uav.reading_task + 1) / n,
            sending * uav.reading_success,
        )
        row.reading_age = capped(sending * (world.episode.slot + 1 - uav.reading_slot) * (1 / TIME_SLOTS))
        east, north, mast_m = _station_of(world, world.with_rules, i)
        row.bs_dx, row.bs_dy = signed((east - x) * per_m), signed((north - y) * per_m)
        row.bs_height, row.radio_load, row.subcarriers = capped(mast_m * per_m), radio_load, subcarriers
        row.step, row.floor, row.sensing_range = step, floor, sensing_range


@inline
def _station_of(world: World, with_rules: Switch, i: int) -> Point:
    if with_rules is not None:
        return station_at(world.net, world.maps, int(world.links[STATION, i]))
    return 0.0, 0.0, world.net.bs_height_m


@inline
def _narrow_load(world: World, view_m: float | None, rows: np.ndarray) -> None:
    """Under `view_m`, count only the backlogs that each UAV sees."""
    if view_m is not None:
        for i in range(len(world.uavs)):
            backlogs = 0
            for j in range(len(world.uavs)):
                backlogs += sees(world, view_m, i, j) & (world.uavs[j].backlog_mbit > 0)
            rows[i].radio_load = capped(backlogs / world.net.all_subcarriers)
