"""What the three rules share. Lengths here are in steps, and times in slots."""

import math
from typing import NamedTuple

import numpy as np

from uavsense_baselines.age.base import TaskChooser
from uavsense_env.compiler.jit import Record, inline, kernel
from uavsense_env.model.mission import Mission
from uavsense_env.rules.columns import LENGTH_STEPS

NO_TASK = -1  # A UAV with this choice heads for its station.
_OVERHEAD = 0.2  # A UAV is overhead if it could come no more than this much nearer to its task.
_SLOW_UPLOAD_SLOTS = 10


class Terrain(NamedTuple):
    """What a rule knows of the rules of flight."""

    reaches: np.ndarray  # This is `TaskPilot.reaches`, or is empty if every UAV can get everywhere.
    climb: float  # A UAV climbs or descends this far in a slot.


class CompiledRule(TaskChooser):
    """A chooser that knows which tasks each UAV can get to, and carries a hopeless upload towards the station."""

    _terrain = Terrain(np.zeros((0, 0), bool), 1.0)
    _stranded: np.ndarray | None = None

    def reset(self, mission: Mission | None) -> None:
        super().reset(mission)
        self._terrain, self._stranded = CompiledRule._terrain, None
        if mission and self._pilot:
            network = mission.network
            climb = (network.max_climb_mps or math.inf) / network.max_speed_mps
            self._terrain = Terrain(self._pilot.reaches, min(climb, 1.0))

    def choose(self, fleet: np.ndarray, tasks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self._stranded is None or self._stranded.shape != fleet.shape:
            self._stranded = np.zeros(fleet.shape, bool)
            self._begin(fleet, tasks)
        chosen, senses = np.full(fleet.shape, NO_TASK), np.zeros(fleet.shape, bool)
        self._fill(fleet, tasks, chosen, senses)
        _turn_back(fleet.ravel(), self._stranded.ravel(), chosen.ravel())
        return chosen, senses

    def _begin(self, fleet: np.ndarray, tasks: np.ndarray) -> None:
        """Prepare from an episode's first observation."""

    def _fill(self, fleet: np.ndarray, tasks: np.ndarray, chosen: np.ndarray, senses: np.ndarray) -> None:
        """Write each UAV's task, and whether it senses."""
        raise NotImplementedError


@kernel
def _turn_back(fleet: np.ndarray, stranded: np.ndarray, chosen: np.ndarray) -> None:
    """A UAV whose upload is too slow heads for its station until that ends. If it left sooner, it might never end."""
    for i, uav in enumerate(fleet):
        by_station = LENGTH_STEPS * math.hypot(uav.bs_dx, uav.bs_dy) + uav.backlog
        is_slow = uav.backlog > uav.rate * (_SLOW_UPLOAD_SLOTS + 2 * by_station)
        stranded[i] = is_slow or (stranded[i] and uav.backlog > 0)
        if stranded[i]:
            chosen[i] = NO_TASK


@inline
def slots_to(terrain: Terrain, uav: Record, task: Record) -> float:
    """How long a UAV flies to the lowest altitude over a task, if nothing is in the way."""
    drop = uav.z - uav.floor
    distance = math.sqrt((task.x - uav.x) ** 2 + (task.y - uav.y) ** 2 + drop**2)
    return LENGTH_STEPS * max(distance, drop / terrain.climb)


@inline
def spare_range(uav: Record, task: Record) -> float:
    """How much nearer to a task a UAV could come."""
    return LENGTH_STEPS * (math.sqrt((task.x - uav.x) ** 2 + (task.y - uav.y) ** 2 + uav.z**2) - uav.floor)


@inline
def is_wanted(terrain: Terrain, i: int, j: int, task: Record) -> bool:
    """Whether task j counts, and UAV i can get to it. A row of padding has no weight."""
    m, n = terrain.reaches.shape
    return task.weight > 0 and (i >= m or j >= n or terrain.reaches[i, j])


@inline
def senses_overhead(uav: Record, task: Record) -> bool:
    """Whether a UAV has arrived at its task, and may sense it."""
    return uav.can_sense > 0 and uav.nearest_id == task.task_id and spare_range(uav, task) <= _OVERHEAD
