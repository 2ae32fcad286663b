"""Writes the columns that the rules of flight add to each row. `uavsense_env.spaces.observation` says what each means.

A world that lacks one of the batch's rules leaves its columns at 0, or shows a full battery and no limit on climbing.
"""

import numpy as np

from uavsense_env.compiler.fastmath import greater, lesser
from uavsense_env.compiler.jit import inline
from uavsense_env.engine.obstacle_columns import describe_obstacles
from uavsense_env.engine.radio_columns import describe_radio, describe_stations
from uavsense_env.engine.task_columns import TaskTables, capped, length_per_m, signed
from uavsense_env.kernel.energy import energy_j
from uavsense_env.kernel.separation import (
    first_in,
    is_alone,
    meeting_range_m,
    next_after,
    note_who_is_alone,
    sort_into_squares,
    squares_around,
)
from uavsense_env.kernel.state import HELD, NONE, World
from uavsense_env.spaces.observation import (
    NEIGHBOURS,
    ROW_WIDTH,
    RULE_COLUMNS,
    RULE_WIDTHS,
    TIME_SLOTS,
)

_HOME, _BATTERY, _CLIMB, _SEPARATION, _HEIGHTS, _RADIO, _STATIONS = range(len(RULE_COLUMNS))
_WIDTHS = tuple(RULE_WIDTHS.values())
_INDEX_BITS = 2**16 - 1


def rule_bits(rules: tuple[str, ...]) -> int:
    """For an episode's field `rule_columns`."""
    return sum(1 << k for k, rule in enumerate(RULE_COLUMNS) if rule in rules)


@inline
def describe_rules(
    world: World, tables: TaskTables, maps: np.ndarray, rows: np.ndarray, out: np.ndarray
) -> None:
    """`out` is one world's flat observation, and `rows` a view of its standard columns."""
    net, at, width = world.net, ROW_WIDTH, len(out) // len(rows)
    for rule in range(len(_WIDTHS)):
        if world.episode.rule_columns >> rule & 1:
            if rule < _SEPARATION:
                _describe_limits(world, rule, out[at:], width)
            elif rule == _SEPARATION:
                _describe_neighbours(world, out[at:], width)
            elif rule == _HEIGHTS and net.heights_at:
                describe_obstacles(world, maps, out[at:], width)
            elif rule == _RADIO and net.has_radio:
                describe_radio(world, tables, maps, rows, out[at:], width)
            elif rule == _STATIONS and net.stations_at:
                describe_stations(world, maps, rows, out[at:], width)
            else:
                for i in range(len(world.uavs)):
                    out[at + i * width : at + i * width + _WIDTHS[rule]] = 0
            at += _WIDTHS[rule]


@inline
def _describe_limits(world: World, rule: int, out: np.ndarray, width: int) -> None:
    net, start = world.net, world.mission.start
    per_m, hover_j = length_per_m(net) * net.return_home, energy_j(net, 0.0, 0.0, 0.0)
    per_battery, per_hover, climb = 1 / net.battery_j, 1 / (hover_j * TIME_SLOTS), net.climb_m / net.step_m
    for i in range(len(world.uavs)):
        row = out[np.uint64(i * width) :]
        if rule == _HOME:
            row[0] = signed((start[i, 0] - world.x[i]) * per_m)
            row[1] = signed((start[i, 1] - world.y[i]) * per_m)
            row[2] = signed((start[i, 2] - world.z[i]) * per_m)
        elif rule == _BATTERY:
            row[0] = greater(1 - world.energy_j[i] * per_battery, 0.0)
            row[1] = capped(greater(net.battery_j - world.energy_j[i], 0.0) * per_hover)
        else:
            row[0] = lesser(climb, 1.0)


@inline
def _by_distance(squared_m2: float, uav: int) -> np.int64:
    """An integer that orders UAVs by distance, and ends in the UAV's index. Sorting these takes no branches."""
    return np.float64(squared_m2).view(np.int64) & ~_INDEX_BITS | uav


@inline
def _describe_neighbours(world: World, out: np.ndarray, width: int) -> None:
    """The nearest unfinished UAVs that it could meet in the next slot. Zeros stand for none."""
    net, x, y, z, per_m = world.net, world.x, world.y, world.z, 1 / world.net.step_m
    airborne = world.moves[3]
    for i in range(len(world.uavs)):
        airborne[i] = world.uavs[i].active & (net.separation_m > 0)
    side = sort_into_squares(world, airborne)
    note_who_is_alone(world)
    for i in range(len(world.uavs)):
        at = i * width
        out[at] = capped(net.separation_m * per_m)
        out[at + 1 + 3 * NEIGHBOURS] = world.links[HELD, i]
        if is_alone(world, i):
            for k in range(3 * NEIGHBOURS):
                out[np.uint64(at + 1 + k)] = 0
            continue
        a = b = c = none = _by_distance(
            meeting_range_m(net) ** 2 * airborne[i], i
        )  # the nearest so far, in order
        for row in squares_around(net, side, y[i]):
            for column in squares_around(net, side, x[i]):
                j = first_in(world, side, row, column)
                while j != NONE:
                    key = _by_distance((x[j] - x[i]) ** 2 + (y[j] - y[i]) ** 2 + (z[j] - z[i]) ** 2, j)
                    key = none if j == i else key
                    a, b, c = lesser(a, key), lesser(b, greater(a, key)), lesser(c, greater(b, key))
                    j = next_after(world, j)
        for k, key in enumerate((a, b, c)):
            j = int(key & _INDEX_BITS)
            out[at + 1 + k] = signed((x[j] - x[i]) * per_m)
            out[at + 1 + k + NEIGHBOURS] = signed((y[j] - y[i]) * per_m)
            out[at + 1 + k + 2 * NEIGHBOURS] = signed((z[j] - z[i]) * per_m)
