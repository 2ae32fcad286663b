"""What the observation holds under age of information: a row for each UAV, and then a row for each task."""

import numpy as np

from uavsense_env.limits import MAX_TASKS
from uavsense_env.rules.columns import LENGTH, LIMIT, STEP_M, TIME, Column

UAV_COLUMNS = (
    Column("active", 0, 1, "flag", "The UAV has not been lost"),
    Column("x", -LIMIT, LIMIT, LENGTH, "East of the origin"),
    Column("y", -LIMIT, LIMIT, LENGTH, "North of the origin"),
    Column("z", 0, LIMIT, LENGTH, "Altitude"),
    Column("moved_x", -LIMIT, LIMIT, "a step", "How far east it moved in the last slot"),
    Column("moved_y", -LIMIT, LIMIT, "a step", "Likewise north"),
    Column("uav_id", 0, 1, "M UAVs", "Its index plus one"),
    Column("backlog", 0, LIMIT, "peak slot", "Data sensed and not yet sent"),
    Column("rate", 0, LIMIT, "peak slot", "What a subcarrier would carry from here in the coming slot"),
    Column("can_sense", 0, 1, "flag", "It is active, and has no backlog"),
    Column("nearest_id", 0, 1, "N tasks", "The `task_id` of the task that it would sense"),
    Column("success", 0, 1, "probability", "That a reading from here would be valid"),
    Column("reading_id", 0, 1, "N tasks", "The `task_id` of the reading that it is sending, or 0"),
    Column("reading_age", 0, LIMIT, TIME, "The age that this reading has now"),
    Column("reading_success", 0, 1, "probability", "That this reading is valid"),
    Column("radio_load", 0, LIMIT, "UAV per subcarrier", "UAVs with a backlog"),
    Column("subcarriers", 0, LIMIT, "one per UAV", "The network's subcarriers"),
    Column("bs_dx", -LIMIT, LIMIT, LENGTH, "The serving station's x minus the UAV's"),
    Column("bs_dy", -LIMIT, LIMIT, LENGTH, "Likewise for y"),
    Column("bs_height", 0, LIMIT, LENGTH, "The height of that station"),
    Column("step", 0, LIMIT, f"{STEP_M:g} m", "The length of a step"),
    Column("floor", 0, LIMIT, LENGTH, "The lowest altitude allowed"),
    Column("sensing_range", 0, LIMIT, LENGTH, "1/λ, the distance over which success falls by a factor e"),
)
TASK_COLUMNS = (
    Column("task_id", 0, 1, "N tasks", "The task's index plus one, or 0 in a row of padding"),
    Column("x", -LIMIT, LIMIT, LENGTH, "East of the origin"),
    Column("y", -LIMIT, LIMIT, LENGTH, "North of the origin"),
    Column("age", 0, LIMIT, TIME, "Its age"),
    Column("weight", 0, MAX_TASKS, "the mean weight", "Its weight in the last slot"),
    Column("data", 0, LIMIT, "peak slot", "The size of a reading"),
    Column(
        "rate",
        0,
        LIMIT,
        "peak slot",
        "What a subcarrier carries from the lowest altitude over it, on average",
    ),
)

UAV_ROW, TASK_ROW = (
    np.dtype([(c.name, np.float32) for c in columns]) for columns in (UAV_COLUMNS, TASK_COLUMNS)
)
TASK_WIDTH = len(TASK_COLUMNS)
