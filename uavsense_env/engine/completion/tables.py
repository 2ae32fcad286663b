"""What the observer keeps from slot to slot. Columns that depend on a task alone seldom change, so they are cached."""

import math
from typing import Any, NamedTuple

import numpy as np

from uavsense_env.compiler.fastmath import clamp, greater
from uavsense_env.compiler.jit import Record, inline
from uavsense_env.kernel.sensing import least_evidence, reach_m
from uavsense_env.kernel.state import World
from uavsense_env.rules.columns import COUNT, LOOKAHEAD, capped, length_per_m

# Task j is entry FIRST_TASK + j of the tables. The entries before it stay zero, and stand for "no task".
FIRST_TASK = LOOKAHEAD

TASK_COLUMNS = np.dtype(
    [
        ("place", np.float32, (4,)),  # x, y, distance to the BS, id
        ("demand", np.float32, (4,)),  # data, evidence needed, reach, team-mates
    ]
)
# A UAV's offer for a task is its distance, cost and work. These are the least and the second least in a task's group.
OFFERS = np.dtype([("best", np.float32, (4,)), ("second", np.float32, (4,))])


class Tables(NamedTuple):
    """Each array has a leading axis of worlds. The last two are None if no world of the batch has a rule."""

    ahead: np.ndarray  # (M, LOOKAHEAD) uint16: the entries of each UAV's next tasks
    task_columns: np.ndarray  # (FIRST_TASK + N,) TASK_COLUMNS
    offers: np.ndarray  # (FIRST_TASK + N,) OFFERS
    task_gain: Any  # (FIRST_TASK + N,) float32
    corners: Any  # (CORNER_ROWS, M), for `describe_obstacles`


@inline
def update_tables(world: World, ahead: np.ndarray, task_columns: np.ndarray) -> None:
    """Fill the tables when an episode begins. After a slot, update what its sensings changed."""
    net, mission, begins = world.net, world.mission, world.episode.slot == 0
    per_m = length_per_m(net)
    for j in range(len(world.tasks) if begins else 0):
        x, y = mission.task_xy[j, 0] * per_m, mission.task_xy[j, 1] * per_m
        columns = task_columns[FIRST_TASK + j]
        columns.place[0], columns.place[1] = x, y
        columns.place[2], columns.place[3] = capped(math.sqrt(x * x + y * y)), (j + 1) / len(world.tasks)
        _describe_demand(net, world.tasks[j], mission.data_mbit[j], columns.demand)
    changed, count = world.scratch, 0
    for i in range(len(world.uavs)):  # This appends with no `if`, which the processor would often mispredict.
        changed[count] = i
        count += begins | world.uavs[i].sensed
    for i in changed[:count]:
        uav = world.uavs[i]
        for k in range(LOOKAHEAD):
            ahead[i, k] = FIRST_TASK + mission.visit_task[uav.next_visit + k] if k < uav.tasks_left else k
        if not begins:
            j = mission.visit_task[uav.next_visit - 1]
            _describe_demand(net, world.tasks[j], mission.data_mbit[j], task_columns[FIRST_TASK + j].demand)


@inline
def _describe_demand(net: Record, task: Record, data_mbit: float, out: np.ndarray) -> None:
    reach = reach_m(net.decay_per_m, least_evidence(net, task))
    out[0] = capped(data_mbit / net.peak_mbit)
    out[1] = capped(greater(net.evidence_needed - task.evidence, 0.0) / greater(net.evidence_max, 1e-300))
    out[2] = capped(clamp(reach, net.min_altitude_m, net.diagonal_m) * length_per_m(net))
    out[3] = capped((task.waiting - 1) / COUNT)
