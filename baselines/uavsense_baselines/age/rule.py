"""What the three rules share. Lengths here are in steps, and times in slots."""

import math
from typing import NamedTuple

import numpy as np

from uavsense_baselines.age.base import TaskChooser
from uavsense_env.compiler.jit import Record, inline
from uavsense_env.model.mission import Mission
from uavsense_env.rules.columns import LENGTH_STEPS

NO_TASK = -1  # A UAV with this choice heads for its station.
_OVERHEAD = 0.2  # A UAV is overhead if its task's spot would bring it no more than this much nearer.
_SLOW_UPLOAD_SLOTS = 30


class Terrain(NamedTuple):
    """What a rule knows of the rules of flight."""

    spots: np.ndarray  # (M, N, 3): as `TaskPilot.spots`, or empty if every task is sensed from overhead
    climb: float  # in a slot


class Rule(TaskChooser):
    """A chooser that knows from where each task is best sensed."""

    _terrain = Terrain(np.zeros((0, 0, 3)), 1.0)
    _goals: np.ndarray = np.zeros(0)  # A rule that remembers each UAV's task keeps it here.

    def reset(self, mission: Mission | None) -> None:
        super().reset(mission)
        self._terrain, self._goals = Rule._terrain, Rule._goals
        if mission and self._pilot:
            network = mission.network
            climb = (network.max_climb_mps or math.inf) / network.max_speed_mps
            spots = np.ascontiguousarray(self._pilot.spots / (network.max_speed_mps * network.slot_s))
            self._terrain = Terrain(spots, min(climb, 1.0))


@inline
def spot_of(terrain: Terrain, i: int, uav: Record, j: int, task: Record) -> tuple[float, float, float]:
    """The place from which UAV i best senses task j."""
    if i < terrain.spots.shape[0] and j < terrain.spots.shape[1]:
        return terrain.spots[i, j, 0], terrain.spots[i, j, 1], terrain.spots[i, j, 2]
    return task.x * LENGTH_STEPS, task.y * LENGTH_STEPS, uav.floor * LENGTH_STEPS


@inline
def place_of(uav: Record) -> tuple[float, float, float]:
    """Where a UAV is."""
    return uav.x * LENGTH_STEPS, uav.y * LENGTH_STEPS, uav.z * LENGTH_STEPS


@inline
def slots_to(terrain: Terrain, uav: Record, spot: tuple[float, float, float]) -> float:
    """How long a UAV flies to a spot, if nothing is in the way."""
    x, y, z = place_of(uav)
    distance = math.sqrt((spot[0] - x) ** 2 + (spot[1] - y) ** 2 + (spot[2] - z) ** 2)
    return max(distance, abs(spot[2] - z) / terrain.climb)


@inline
def range_to(task: Record, place: tuple[float, float, float]) -> float:
    """The distance over which a task is sensed from a place."""
    return math.sqrt(
        (task.x * LENGTH_STEPS - place[0]) ** 2 + (task.y * LENGTH_STEPS - place[1]) ** 2 + place[2] ** 2
    )


@inline
def is_wanted(terrain: Terrain, i: int, uav: Record, j: int, task: Record) -> bool:
    """Whether a task counts, and UAV i can sense it. A row of padding has no weight."""
    return task.weight > 0 and spot_of(terrain, i, uav, j, task)[2] < math.inf


@inline
def senses_overhead(terrain: Terrain, i: int, uav: Record, j: int, task: Record) -> bool:
    """Whether a UAV has arrived at its task, and may sense it."""
    spare = range_to(task, place_of(uav)) - range_to(task, spot_of(terrain, i, uav, j, task))
    return uav.can_sense > 0 and uav.nearest_id == task.task_id and spare <= _OVERHEAD


@inline
def is_stranded(uav: Record) -> bool:
    """Whether a UAV's upload is so slow that it should carry the data towards its station."""
    to_station = LENGTH_STEPS * math.hypot(uav.bs_dx, uav.bs_dy)
    return uav.backlog > uav.rate * max(_SLOW_UPLOAD_SLOTS, 2 * (to_station + uav.backlog))
