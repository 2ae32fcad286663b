"""What a radio map, an antenna pattern or several stations add: their declarations, and their columns."""

import math

import numpy as np

from uavsense_env.compiler.fastmath import LN10, clamp, log1p
from uavsense_env.compiler.jit import Record, inline
from uavsense_env.compiler.simd import load_bytes, store
from uavsense_env.kernel.cells import link_db
from uavsense_env.kernel.coverage import MOST_SLOPE, PER_SLOPE, SLOPE_UNIT_DB, find_entries
from uavsense_env.kernel.radio import gains_db, snr, station_at
from uavsense_env.kernel.state import GAIN_DB, INTERFERENCE, NONE, OTHER_DB, STATION, World
from uavsense_env.rules.columns import LENGTH, LIMIT, LOOKAHEAD, Column, Rule, capped, length_per_m, signed
from uavsense_env.rules.view import sees

GAIN_UNIT_DB = 50.0
# The column `task_gain` begins here within its block. The problem writes it, as it knows the tasks.
TASK_GAIN = 4
_GAIN, _SLOPE = f"{GAIN_UNIT_DB:g} dB", f"{SLOPE_UNIT_DB:g} dB"
_PEAK = "The serving antenna, or a map's better place, minus the UAV's x, y and z"

# No one parameter turns this rule on: `Network.has_radio` does.
RADIO = Rule(
    "radio",
    (
        Column("gain", -LIMIT, LIMIT, _GAIN, "The mean SNR at the serving station"),
        Column(
            "gain_slope",
            -MOST_SLOPE,
            MOST_SLOPE,
            _SLOPE,
            "How the best gain changes nearby, along x, y and z",
            3,
        ),
        Column("task_gain", -LIMIT, LIMIT, _GAIN, "`gain` at the lowest altitude over the task", LOOKAHEAD),
        Column("peak", -LIMIT, LIMIT, LENGTH, _PEAK, 3),
    ),
    lambda network: {
        "has_radio": network.has_radio,
        "directional": network.antenna == "3gpp",
        "sin_downtilt": math.sin(math.radians(network.downtilt_deg)),
        "typical_mbit": 0.0,  # `packing.constants` puts about the median rate over the airspace here.
    },
)
STATIONS = Rule(
    "stations",
    (
        Column("station_id", 0, 1, "S stations", "The serving station's index plus one"),
        Column("station_xy", -LIMIT, LIMIT, LENGTH, "Its x and y", 2),
        Column("cell_load", 0, LIMIT, "K UAVs", "Its UAVs that have a backlog"),
        Column("interference", 0, LIMIT, _GAIN, "How far interference raised the noise in the last slot"),
        Column("leak", -1, 0, _GAIN, "The gain to the loudest other station, minus that to its own"),
        Column("sent", 0, LIMIT, "peak slot", "Data sent in the last slot"),
    ),
    lambda network: {"interference": network.interference and network.n_stations > 1},
)


@inline
def as_snr(net: Record, gain_db: float) -> float:
    """Turn a gain into the value of the column `gain`."""
    return signed((net.budget_db + gain_db) * (1 / GAIN_UNIT_DB))


@inline
def describe_radio(world: World, rows: np.ndarray, at: int) -> None:
    """Write all the columns of RADIO except `task_gain`."""
    net = world.net
    slopes = world.maps[world.net.slopes_at :]
    entries = world.spare[0]
    per_m = length_per_m(world.net)
    find_entries(net, slopes, world.x, world.y, world.z, entries)
    for i in range(len(world.uavs)):  # This short loop is separate, so that its waits for memory overlap.
        store(rows[i, at:], load_bytes(slopes, int(entries[i])) * (1 / PER_SLOPE))
    for i in range(len(world.uavs)):
        out, peak = rows[i, at:], world.maps[np.uint64(net.peaks_at + 3 * int(world.links[STATION, i])) :]
        out[0] = as_snr(net, world.links[GAIN_DB, i])
        out[8], out[9] = signed((peak[0] - world.x[i]) * per_m), signed((peak[1] - world.y[i]) * per_m)
        out[10] = signed((peak[2] - world.z[i]) * per_m)


@inline
def describe_stations(world: World, rows: np.ndarray, at: int) -> None:
    """Write the columns of STATIONS."""
    net, links, backlogs, per_m = world.net, world.links, world.scratch, length_per_m(world.net)
    for s in range(net.n_stations):
        backlogs[s] = 0
    for i in range(len(world.uavs)):
        backlogs[int(links[STATION, i])] += world.uavs[i].backlog_mbit > 0
    for i in range(len(world.uavs)):
        out, s = rows[i, at:], int(links[STATION, i])
        east, north, _ = station_at(net, world.maps, s)
        out[0], out[1], out[2] = (s + 1) / net.n_stations, signed(east * per_m), signed(north * per_m)
        out[3] = capped(backlogs[s] / net.subcarriers)
        out[4] = _as_rise(links[INTERFERENCE, i])
        out[5] = clamp((links[OTHER_DB, i] - links[GAIN_DB, i]) * (1 / GAIN_UNIT_DB), -1.0, 0.0)
        out[6] = capped(world.uavs[i].sent_mbit / net.peak_mbit)
    _narrow_stations(world, world.view_m, rows, at)


@inline
def _as_rise(interference: float) -> np.float32:
    return capped(log1p(interference) * (10 / LN10 / GAIN_UNIT_DB))


@inline
def _narrow_stations(world: World, view_m: float | None, rows: np.ndarray, at: int) -> None:
    """Under `view_m`, count only the UAVs in view in `cell_load` and `interference`."""
    if view_m is not None:
        net, uavs, station, power = world.net, world.uavs, world.links[STATION], world.gains_db
        for s in range(net.n_stations * net.interference):
            gains_db(
                net,
                world.maps,
                s,
                world.x,
                world.y,
                world.z,
                power[s][: len(uavs) if net.gains_at else len(world.x)],
            )
            for j in range(len(uavs)):
                disturbs = uavs[j].subcarrier != NONE and station[j] != s
                power[s, j] = (
                    snr(net, link_db(world, world.episode.slot, j, s, power[s, j])) if disturbs else 0.0
                )
        for i in range(len(uavs)):
            s, own, backlogs, heard = int(station[i]), uavs[i].subcarrier, 0, 0.0
            for j in range(len(uavs)):
                seen = sees(world, view_m, i, j)
                backlogs += seen & (station[j] == s) & (uavs[j].backlog_mbit > 0)
                heard += (
                    power[s, j]
                    if seen & net.interference & ((own == NONE) | (own == uavs[j].subcarrier))
                    else 0.0
                )
            rows[i, at + 3] = capped(backlogs / net.subcarriers)
            rows[i, at + 4] = _as_rise(heard / net.subcarriers if own == NONE else heard)
