"""The solution that the four algorithms work on.

A UAV's flight is a chain of legs: one to each sensing location, and a last one for the final upload and any way home.
A leg after the first begins with a sensing slot, and must deliver that task's data.

A sensing location is stored as a radius round its task, from which Theorem 2 gives the point. So a task keeps its
evidence however the earlier legs change.
"""

import math
from typing import NamedTuple

import numpy as np

from uavsense_baselines.geometry import Point, position
from uavsense_baselines.itsso.rate_map import maps_and_peaks, rate_map
from uavsense_env.compiler.jit import Record, inline, kernel
from uavsense_env.maps.caching import bounded_cache
from uavsense_env.model.mission import MissionArrays
from uavsense_env.model.network import Network
from uavsense_env.model.packing import constants

_MOST_STRIDES_ACROSS = 32

LEG = np.dtype(
    [
        ("uav", np.int64),
        ("first", np.bool_),  # whether this is its UAV's first leg
        ("task_x", np.float64),
        ("task_y", np.float64),
        ("radius_m", np.float64),  # the leg ends within this of the task; 0 means overhead at `floor_m`
        ("floor_m", np.float64),  # the lowest altitude at which the leg may end
        ("evidence", np.float64),  # the least evidence that a sensing within the radius gives
        ("data_mbit", np.float64),  # the data of the previous task, which this leg must deliver
        ("wait", np.int64),  # how many slots the leg waited for a subcarrier in the last schedule
        *((axis, np.float64) for axis in "xyz"),  # where the leg ends
        ("slots", np.int64),  # δ: the slots after the sensing slot
        ("back_m", np.float64),  # the radius at which the leg would end a slot sooner, or 0 if it cannot
    ],
    align=True,
)
UAV = np.dtype(
    [
        *((axis, np.float64) for axis in "xyz"),  # its start
        ("first_leg", np.int64),
        ("last_leg", np.int64),
        ("finish", np.int64),  # T_i: its completion time
        ("changed", np.int64),  # the number of the last move of Algorithm 3 that changed its legs
    ],
    align=True,
)


class Solution(NamedTuple):
    """Every UAV's legs, and which of them end at each task."""

    net: Record
    coarse: Record  # the network with steps `stride` times as long, in which legs are worked out
    stride: int
    rates: np.ndarray  # the `rate_map`
    legs: np.ndarray  # (V + M,) LEG
    uavs: np.ndarray  # (M,) UAV
    first_member: np.ndarray  # (N + 1,) int64: where each task's group starts in `members`
    members: np.ndarray  # (V,) int64: the legs that end at each task


@bounded_cache
def _networks(network: Network) -> tuple[Record, Record, int, np.ndarray]:
    """Return the first four fields of a `Solution`. Very short slots are taken `stride` at a time, to save time."""
    net = constants(network)
    stride = math.ceil(net["diagonal_m"] / net["step_m"] / _MOST_STRIDES_ACROSS)
    coarse = net.copy()  # Only the step changes. Rates are still per real slot, and the maps are the same.
    coarse["step_m"] = network.max_speed_mps * (network.slot_s * stride)
    return net, coarse, stride, maps_and_peaks(network) if network.has_radio else rate_map(net)


def overhead(network: Network, mission: MissionArrays) -> Solution:
    """Make the paper's initial solution, in which every UAV senses from straight overhead at the lowest altitude."""
    n_uavs, n_tasks, n_visits = len(mission.start), len(mission.task_xy), len(mission.visit_task)
    legs, uavs = np.zeros(n_visits + n_uavs, LEG), np.zeros(n_uavs, UAV)
    first_member, members = np.zeros(n_tasks + 1, np.int64), np.zeros(n_visits, np.int64)
    solution = Solution(*_networks(network), legs, uavs, first_member, members)
    _fill_legs(solution, mission)
    return solution


@kernel
def _fill_legs(solution: Solution, mission: MissionArrays) -> None:
    first_member = solution.first_member
    for j in mission.visit_task:
        first_member[j] += 1
    for j in range(1, len(first_member)):
        first_member[j] += first_member[j - 1]
    for i in range(len(solution.uavs)):
        uav = solution.uavs[i]
        uav.x, uav.y, uav.z = mission.start[i, 0], mission.start[i, 1], mission.start[i, 2]
        uav.first_leg, uav.last_leg = mission.first_visit[i] + i, mission.first_visit[i + 1] + i
        for k in range(uav.first_leg, uav.last_leg + 1):
            leg = solution.legs[k]
            leg.uav, leg.first, leg.floor_m = i, k == uav.first_leg, solution.net.min_altitude_m
            if k < uav.last_leg:
                j = mission.visit_task[k - i]
                leg.task_x, leg.task_y = mission.task_xy[j, 0], mission.task_xy[j, 1]
                leg.evidence = solution.net.evidence_max
                solution.legs[k + 1].data_mbit = mission.data_mbit[j]
                first_member[j] -= 1
                solution.members[first_member[j]] = k
            elif solution.net.return_home:
                leg.task_x, leg.task_y, leg.floor_m = position(uav)
            else:
                leg.radius_m = math.inf


@inline
def margin_m(net: Record) -> float:
    """Return the distance that planners add to a sensing's range, so that float32 rounding cannot spoil it."""
    return 1e-4 * min(net.step_m, net.diagonal_m)


@inline
def task_of(leg: Record) -> Point:
    """Return the position, on the ground, of the task that a leg leads to."""
    return leg.task_x, leg.task_y, 0.0


@inline
def start_of(solution: Solution, k: int) -> Point:
    """Return the point at which leg k begins."""
    leg = solution.legs[k]
    return position(solution.uavs[leg.uav]) if leg.first else position(solution.legs[k - 1])
