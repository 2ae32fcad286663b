"""The layout of an observation: one table that names each column and its scale."""

from typing import NamedTuple

import numpy as np
from gymnasium import spaces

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
    Column("radio_load", 0, LIMIT, "UAV a subcarrier", "UAVs with a backlog"),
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

ROW = np.dtype([(c.name, np.float32, (c.width,)) if c.width > 1 else (c.name, np.float32) for c in COLUMNS])
ROW_WIDTH = sum(column.width for column in COLUMNS)
# Where each column starts in a row, for code that cannot use `rows`, such as a torch module.
OFFSET = {column.name: sum(before.width for before in COLUMNS[:k]) for k, column in enumerate(COLUMNS)}


def rows(observation: np.ndarray) -> np.ndarray:
    """View a flat observation, or a batch of them, as one record a UAV.

    `rows(obs)["backlog"]` has shape (..., M), and `rows(obs)["task_dx"]` has shape (..., M, LOOKAHEAD).
    """
    return np.ascontiguousarray(observation, dtype=np.float32).view(ROW)


def observation_space(n_uavs: int) -> spaces.Box:
    low = np.array([column.low for column in COLUMNS for _ in range(column.width)], dtype=np.float32)
    high = np.array([column.high for column in COLUMNS for _ in range(column.width)], dtype=np.float32)
    return spaces.Box(np.tile(low, n_uavs), np.tile(high, n_uavs), dtype=np.float32)
