"""The layout of an observation: one table that names each column and its scale."""

from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np
from gymnasium import spaces

from uavsense_env.errors import InputError
from uavsense_env.kernel.coverage import MOST_SLOPE, SLOPE_UNIT_DB

OBSERVATION_VERSION = 1
LOOKAHEAD = 4  # how many of a UAV's next tasks its row describes
LIMIT = 1000.0  # where a column with no natural bound is clipped

# Units. A step is one slot of flight at full speed, and a peak slot one subcarrier-slot next to the BS.
LENGTH_STEPS = 10.0
TIME_SLOTS = 10.0
COUNT = 4.0
STEP_M = 100.0

_LENGTH = f"{LENGTH_STEPS:g} steps"
_TIME = f"{TIME_SLOTS:g} slots"


class Column(NamedTuple):
    """One named part of a UAV's row, with its bounds and its unit."""

    name: str
    low: float
    high: float
    unit: str  # what a value of 1 stands for
    meaning: str
    width: int = 1


def _ahead(name: str, low: float, high: float, unit: str, meaning: str) -> Column:
    return Column(name, low, high, unit, meaning, LOOKAHEAD)


COLUMNS = (
    Column("active", 0, 1, "flag", "The UAV has not finished"),
    Column("x", -LIMIT, LIMIT, _LENGTH, "East of the BS"),
    Column("y", -LIMIT, LIMIT, _LENGTH, "North of the BS"),
    Column("z", 0, LIMIT, _LENGTH, "Altitude"),
    Column("backlog", 0, LIMIT, "peak slot", "Data sensed and not yet sent"),
    Column("rate", 0, LIMIT, "peak slot", "What a subcarrier would carry from here in the coming slot"),
    Column("tasks_left", 0, LIMIT, f"{COUNT:g} tasks", "Tasks not yet sensed"),
    Column("work_left", 0, LIMIT, _TIME, "Data owed at a typical rate, plus the longest flight now forced"),
    Column("lateness", -LIMIT, 0, _TIME, "`work_left` minus the fleet's largest"),
    Column("can_sense", 0, 1, "flag", "A request would be granted, unless a team-mate's is granted first"),
    Column("radio_load", 0, LIMIT, "UAV per subcarrier", "UAVs with a backlog"),
    Column("radio_work", 0, LIMIT, _TIME, "The fleet's data owed, at a typical rate on all subcarriers"),
    Column("step", 0, LIMIT, f"{STEP_M:g} m", "The length of a step"),
    Column("floor", 0, LIMIT, _LENGTH, "The lowest altitude allowed"),
    Column("bs_height", 0, LIMIT, _LENGTH, "The height of the BS"),
    Column("sensing_range", 0, LIMIT, _LENGTH, "1/λ, the distance over which success falls by a factor e"),
    _ahead("task_dx", -LIMIT, LIMIT, _LENGTH, "The task's x minus the UAV's"),
    _ahead("task_dy", -LIMIT, LIMIT, _LENGTH, "The task's y minus the UAV's"),
    _ahead("task_distance", 0, LIMIT, _LENGTH, "From the UAV to the task, in three dimensions"),
    _ahead(
        "task_leg", 0, LIMIT, _LENGTH, "Over the ground from the task before it; the first is from the UAV"
    ),
    _ahead("task_bs_distance", 0, LIMIT, _LENGTH, "Over the ground from the task to the BS"),
    _ahead("task_data", 0, LIMIT, "peak slot", "The task's size"),
    _ahead("task_id", 0, 1, "N tasks", "The task's index plus one: equal in its group's rows, 0 for no task"),
    _ahead("task_evidence", 0, LIMIT, "w_max", "Evidence still needed"),
    _ahead(
        "task_reach", 0, LIMIT, _LENGTH, "How far off it may be sensed now; at most the airspace's diagonal"
    ),
    _ahead(
        "task_mates", 0, LIMIT, f"{COUNT:g} UAVs", "Team-mates yet to sense it; 0 if this UAV is the last"
    ),
    _ahead("mates_distance", 0, LIMIT, _LENGTH, "The nearest such team-mate's `task_distance`"),
    _ahead("mates_cost", 0, LIMIT, _TIME, "Their least `work_left` plus flying time to the task"),
    _ahead(
        "mates_lateness", -LIMIT, 0, _TIME, "Their least `lateness`: that of the one with most time to spare"
    ),
)

NEIGHBOURS = 3
DIRECTIONS = 8  # east, north, west and south, and then north-east, north-west, south-west and south-east
SKYLINE_STEPS = 4  # how far a UAV sees along its way. In those directions, it sees a step along x and y.
MOST_CORNERS = 1000  # of what cannot be flown over. On a map with more, `detour` shows none.

GAIN_UNIT_DB = 50.0
_GAIN = f"{GAIN_UNIT_DB:g} dB"

# Each of a network's `rules` adds its columns after those above, and before the user's own.
RULE_COLUMNS = {
    "return_home": (Column("home", -LIMIT, LIMIT, _LENGTH, "The start's x, y and z minus the UAV's", 3),),
    "battery_wh": (
        Column("battery", 0, 1, "a full one", "The energy left"),
        Column("endurance", 0, LIMIT, _TIME, "How long that would last in a hover"),
    ),
    "max_climb_mps": (Column("climb", 0, 1, "a step", "The most that it can climb or descend in a slot"),),
    "separation_m": (
        Column("separation", 0, LIMIT, "a step", "The least distance allowed"),
        Column(
            "neighbour_dx",
            -LIMIT,
            LIMIT,
            "a step",
            "A neighbour's x minus the UAV's, nearest first",
            NEIGHBOURS,
        ),
        Column("neighbour_dy", -LIMIT, LIMIT, "a step", "Likewise for y", NEIGHBOURS),
        Column("neighbour_dz", -LIMIT, LIMIT, "a step", "Likewise for z", NEIGHBOURS),
        Column(
            "held",
            0,
            1,
            "every slot",
            "½ if this rule held back its last move, plus ¼ for the one before, and so on",
        ),
    ),
    "height_map": (
        Column("clearance", 0, LIMIT, "a step", "Altitude above the roof or the ground below"),
        Column("wall_distance", 0, 1, "a step", "To the first thing higher than the UAV", DIRECTIONS),
        Column(
            "wall_height",
            -LIMIT,
            LIMIT,
            "a step",
            "The top of the highest thing, minus the altitude",
            DIRECTIONS,
        ),
        Column("blocked", 0, 1, "every slot", "Like `held`, for moves into obstacles"),
        Column(
            "skyline",
            -LIMIT,
            LIMIT,
            "1 m up in 1 m",
            "The slope to the steepest roof on its way: in a step, and in four",
            2,
        ),
        Column(
            "detour",
            -LIMIT,
            LIMIT,
            _LENGTH,
            "The next corner's x and y minus the UAV's, and the way's length",
            3,
        ),
    ),
    "radio": (
        Column("gain", -LIMIT, LIMIT, _GAIN, "The mean SNR at the serving station"),
        Column(
            "gain_slope",
            -MOST_SLOPE,
            MOST_SLOPE,
            f"{SLOPE_UNIT_DB:g} dB",
            "How the best gain changes nearby, along x, y and z",
            3,
        ),
        _ahead("task_gain", -LIMIT, LIMIT, _GAIN, "`gain` at the lowest altitude over the task"),
        Column(
            "peak",
            -LIMIT,
            LIMIT,
            _LENGTH,
            "The serving antenna, or a map's better place, minus the UAV's x, y and z",
            3,
        ),
    ),
    "stations": (
        Column("station_id", 0, 1, "S stations", "The serving station's index plus one"),
        Column("station_xy", -LIMIT, LIMIT, _LENGTH, "Its x and y", 2),
        Column("cell_load", 0, LIMIT, "K UAVs", "Its UAVs that have a backlog"),
        Column("interference", 0, LIMIT, _GAIN, "How far interference raised the noise in the last slot"),
        Column("leak", -1, 0, _GAIN, "The gain to the loudest other station, minus that to its own"),
        Column("sent", 0, LIMIT, "peak slot", "Data sent in the last slot"),
    ),
}
RULE_WIDTHS = {rule: sum(column.width for column in columns) for rule, columns in RULE_COLUMNS.items()}

ROW = np.dtype([(c.name, np.float32, (c.width,)) if c.width > 1 else (c.name, np.float32) for c in COLUMNS])
ROW_WIDTH = sum(column.width for column in COLUMNS)
# Where each column starts in a row, for code that cannot use `rows`, such as a torch module.
OFFSET = {column.name: sum(before.width for before in COLUMNS[:k]) for k, column in enumerate(COLUMNS)}


def rows(observation: np.ndarray, n_uavs: int | None = None, rules: Iterable[str] = ()) -> np.ndarray:
    """View a flat observation, or a batch of them, as one record for each UAV.

    Args:
        observation: Of shape (..., M · the width of a row).
        n_uavs: M. It is needed if the rows have further columns, whose values are then the field `extra`.
        rules: The network's `rules`. Their columns then get their own names, and `extra` is the user's alone.

    Returns:
        A structured array: `rows(obs)["backlog"]` has shape (..., M), and `rows(obs)["task_dx"]` (..., M, 4).
    """
    values = np.ascontiguousarray(observation, dtype=np.float32)
    if n_uavs is None and values.size and (found := _wider_fleet(values)):
        raise InputError(
            f"observation: it has {found} rows of more than {ROW_WIDTH} numbers, as the environment has columns=, a "
            f"rule of flight or a radio of its own; give n_uavs={found} too"
        )
    return values.view(_row_with(count_extra(values.shape[-1], n_uavs), tuple(rules)))


def _wider_fleet(values: np.ndarray) -> int | None:
    """How many wider rows an observation has, if its length would suit standard ones too.

    Every row of a world has the same value of `step`, which is how its rows can be told.
    """
    length, at = values.shape[-1], OFFSET["step"]
    if length % ROW_WIDTH or length <= ROW_WIDTH or values.item(at) == values.item(at + ROW_WIDTH):
        return None
    first = values.reshape(-1, length)[0]
    fleets = [count for count in range(2, length // ROW_WIDTH) if length % count == 0]
    return next(
        (m for m in fleets[::-1] if first[at] > 0 and (first[at :: length // m] == first[at]).all()), None
    )


def count_extra(length: int, n_uavs: int | None) -> int:
    """How many columns each row has after the standard ones, in an observation of this length."""
    if n_uavs is None and length % ROW_WIDTH == 0:
        return 0
    if n_uavs is None:
        raise InputError(
            f"observation: expected {ROW_WIDTH} numbers for each UAV, not {length} in all; "
            "if the environment has columns=, a rule of flight or a radio of its own, give n_uavs too: "
            "rows and steer each take n_uavs=mission.n_uavs"
        )
    if n_uavs < 1 or length % n_uavs or length < n_uavs * ROW_WIDTH:
        raise InputError(f"observation: {length} numbers are not {n_uavs} rows of {ROW_WIDTH} or more")
    return length // n_uavs - ROW_WIDTH


def split_extra(observation: np.ndarray, n_uavs: int | None) -> tuple[np.ndarray, np.ndarray]:
    """The observation with its standard columns alone, and the others as (..., M, k)."""
    values = np.asarray(observation)
    lead = values.shape[:-1]
    table = values.reshape(*lead, -1, ROW_WIDTH + count_extra(values.shape[-1] if values.ndim else 1, n_uavs))
    return table[..., :ROW_WIDTH].reshape(*lead, -1), table[..., ROW_WIDTH:]


def without_extra(observation: np.ndarray, n_uavs: int | None) -> np.ndarray:
    """For a policy that uses only the standard columns. `n_uavs` is that of the last mission that it was told of."""
    length = np.shape(observation)[-1]
    if n_uavs is None or length <= n_uavs * ROW_WIDTH or length % n_uavs:
        return observation
    first, network = np.reshape(observation, (-1, length))[0], slice(OFFSET["step"], OFFSET["task_dx"])
    if length % ROW_WIDTH == 0 and np.array_equal(first[network], first[ROW_WIDTH:][network]):
        return observation  # a larger fleet: a second standard row repeats the network's columns
    return split_extra(observation, n_uavs)[0]


def _rule_columns(rules: Iterable[str]) -> list[Column]:
    return [column for rule, columns in RULE_COLUMNS.items() if rule in rules for column in columns]


@cache
def _row_with(n_extra: int, rules: tuple[str, ...]) -> np.dtype:
    added = _rule_columns(rules)
    if (n_own := n_extra - sum(column.width for column in added)) < 0:
        raise InputError(f"observation: its rows lack the columns of {', '.join(rules)}; is n_uavs given?")
    fields = [*ROW.descr, *((c.name, np.float32, (c.width,) * (c.width > 1)) for c in added)]
    return np.dtype([*fields, *[("extra", np.float32, (n_own,))] * (n_own > 0)]) if n_extra else ROW


def observation_space(n_uavs: int, n_extra: int = 0, rules: Iterable[str] = ()) -> spaces.Box:
    """Of the `n_extra` further columns, those of the `rules` come first. The user's may hold any finite float32."""
    bounds = [(c.low, c.high) for c in (*COLUMNS, *_rule_columns(rules)) for _ in range(c.width)]
    largest = np.finfo(np.float32).max
    low, high = np.array(bounds + [(-largest, largest)] * (ROW_WIDTH + n_extra - len(bounds)), np.float32).T
    return spaces.Box(np.tile(low, n_uavs), np.tile(high, n_uavs), dtype=np.float32)
