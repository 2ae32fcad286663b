"""Writes the columns that a radio map, an antenna or stations add to each row. `observation` says what each means.

A world that lacks one of the batch's two blocks leaves its columns at 0.
"""

import math

import numpy as np

from uavsense_env.compiler.fastmath import LN10, clamp, log1p
from uavsense_env.compiler.jit import inline
from uavsense_env.compiler.simd import lanes, load_bytes, store
from uavsense_env.engine.task_columns import FIRST_TASK, TaskTables, capped, length_per_m, signed
from uavsense_env.kernel.cells import own_rates_mbit
from uavsense_env.kernel.coverage import PER_SLOPE, find_entries
from uavsense_env.kernel.radio import serving, station_at
from uavsense_env.kernel.state import GAIN_DB, INTERFERENCE, OTHER_DB, STATION, World
from uavsense_env.spaces.observation import GAIN_UNIT_DB, LOOKAHEAD


@inline
def describe_radio(
    world: World, tables: TaskTables, maps: np.ndarray, rows: np.ndarray, out: np.ndarray, width: int
) -> None:
    """Fill the block "radio", which begins `out`. With fading, also correct `rate` in the standard `rows`."""
    net, slopes, task_gain = world.net, maps[world.net.slopes_at :], tables.task_gain
    for j in range(len(world.tasks) if world.episode.slot == 0 else 0):
        x, y = world.mission.task_xy[j, 0], world.mission.task_xy[j, 1]
        gain = serving(net, maps, x, y, net.min_altitude_m)[1]
        task_gain[FIRST_TASK + j] = signed((net.budget_db + gain) * (1 / GAIN_UNIT_DB))
    entries, per_m = world.moves[0], length_per_m(net)
    find_entries(net, slopes, world.x, world.y, world.z, entries)
    for i in range(len(world.uavs)):  # a short loop of its own, so that its waits for memory overlap
        store(out[np.uint64(i * width) :], load_bytes(slopes, int(entries[i])) * (1 / PER_SLOPE))
    for i in range(len(world.uavs)):
        row, ahead = out[np.uint64(i * width) :], tables.ahead[i]
        row[0] = signed((net.budget_db + world.links[GAIN_DB, i]) * (1 / GAIN_UNIT_DB))
        store(
            row[4:], lanes(task_gain[ahead[0]], task_gain[ahead[1]], task_gain[ahead[2]], task_gain[ahead[3]])
        )
        peak = maps[np.uint64(net.peaks_at + 3 * int(world.links[STATION, i])) :]
        row[8], row[9] = signed((peak[0] - world.x[i]) * per_m), signed((peak[1] - world.y[i]) * per_m)
        row[10] = signed((peak[2] - world.z[i]) * per_m)
    if net.fading:  # the draws are known one slot ahead
        next_mbit = world.moves[0]
        own_rates_mbit(world, maps, world.episode.slot + 1, next_mbit)
        for i in range(len(world.uavs)):
            rows[i].rate = capped(next_mbit[i] / net.peak_mbit)


@inline
def describe_stations(world: World, maps: np.ndarray, rows: np.ndarray, out: np.ndarray, width: int) -> None:
    """Fill the block "stations", which begins `out`, and make the standard `rows` speak of the serving station."""
    net, links, cells, per_m = world.net, world.links, world.cells, length_per_m(world.net)
    for s in range(net.n_stations):
        cells[s].backlogs = 0
    for i in range(len(world.uavs)):
        cells[int(links[STATION, i])].backlogs += world.uavs[i].backlog_mbit > 0
    for i in range(len(world.uavs)):
        at, s = i * width, int(links[STATION, i])
        east, north, mast_m = station_at(net, maps, s)
        out[at], out[at + 1], out[at + 2] = (
            (s + 1) / net.n_stations,
            signed(east * per_m),
            signed(north * per_m),
        )
        out[at + 3] = capped(cells[s].backlogs / net.subcarriers)
        out[at + 4] = capped(log1p(links[INTERFERENCE, i]) * (10 / LN10 / GAIN_UNIT_DB))
        out[at + 5] = clamp((links[OTHER_DB, i] - links[GAIN_DB, i]) * (1 / GAIN_UNIT_DB), -1.0, 0.0)
        out[at + 6] = capped(world.uavs[i].sent_mbit / net.peak_mbit)
        _measure_from(rows, i, (world.x[i] - east) * per_m, (world.y[i] - north) * per_m, mast_m * per_m)


@inline
def _measure_from(rows: np.ndarray, i: int, x: float, y: float, height: float) -> None:
    row = rows[i]
    row.x, row.y, row.bs_height = signed(x), signed(y), capped(height)
    for k in range(LOOKAHEAD):
        task_x, task_y = row.x + row.task_dx[k], row.y + row.task_dy[k]
        row.task_bs_distance[k] = capped(math.sqrt(task_x * task_x + task_y * task_y)) * (row.task_id[k] > 0)
