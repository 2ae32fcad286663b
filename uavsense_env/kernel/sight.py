"""A task as the UAVs see it: its observation columns, kept ready because they seldom change."""

import math

import numpy as np

from uavsense_env.kernel.constants import Record
from uavsense_env.kernel.fastmath import clamp, greater, lesser
from uavsense_env.kernel.jit import internal
from uavsense_env.kernel.sensing import least_evidence, reach_m
from uavsense_env.kernel.state import FIRST_TASK, World
from uavsense_env.observation import COUNT, LENGTH_STEPS, LIMIT


@internal
def held(value: float | np.float32) -> np.float32:
    return lesser(np.float32(value), np.float32(LIMIT))


@internal
def length_per_m(net: Record) -> float:
    return 1 / (LENGTH_STEPS * net.step_m)


@internal
def show_place(world: World, j: int) -> None:
    place, per_m = world.sights[FIRST_TASK + j].place, length_per_m(world.net)
    x, y = world.mission.task_xy[j, 0] * per_m, world.mission.task_xy[j, 1] * per_m
    place[0], place[1], place[2], place[3] = x, y, held(math.sqrt(x * x + y * y)), (j + 1) / len(world.tasks)


@internal
def show_demand(world: World, j: int) -> None:
    net, task, demand = world.net, world.tasks[j], world.sights[FIRST_TASK + j].demand
    reach = reach_m(net, least_evidence(net, task.evidence, task.waiting))
    demand[0] = held(world.mission.data_mbit[j] / net.peak_mbit)
    demand[1] = held(greater(net.evidence_needed - task.evidence, 0.0) / greater(net.evidence_max, 1e-300))
    demand[2] = held(clamp(reach, net.min_altitude_m, net.diagonal_m) * length_per_m(net))
    demand[3] = held((task.waiting - 1) / COUNT)
