"""Flying under age of information, where each UAV chooses its task in flight.

To the autopilot, a UAV that is bound for a task is one of the paper's problem whose list holds just that task.
"""

import numpy as np

from uavsense_baselines.navigation.autopilot import Autopilot
from uavsense_baselines.navigation.peaks import nearest_peak
from uavsense_env.compiler.jit import kernel
from uavsense_env.kernel.state import MissionArrays
from uavsense_env.model.mission import Mission
from uavsense_env.model.objective import AGE
from uavsense_env.model.packing import flyable_ground
from uavsense_env.rules.columns import COUNT
from uavsense_env.spaces.observation import ROW, ROW_WIDTH


def as_paper_rows(fleet: np.ndarray) -> np.ndarray:
    """Turn the UAVs' rows into a flat observation of the paper's problem, with only the columns that flying needs."""
    observation = np.zeros(len(fleet) * ROW_WIDTH, np.float32)
    _translate(fleet, observation.view(ROW))
    return observation


@kernel
def _translate(fleet: np.ndarray, rows: np.ndarray) -> None:
    for i in range(len(fleet)):
        seen, row = fleet[i], rows[i]
        row.active, row.x, row.y, row.z = seen.active, -seen.bs_dx, -seen.bs_dy, seen.z
        row.backlog, row.can_sense, row.tasks_left = seen.backlog, seen.can_sense, 1 / COUNT


class TaskPilot(Autopilot):
    """The autopilot of one episode of age of information.

    Attributes:
        reaches: (M, N) bool: the tasks that each UAV can get to, as no-fly zones may cut the airspace into parts.
    """

    _objective = AGE

    def __init__(self, mission: Mission, step_m: float = np.inf) -> None:
        super().__init__(mission, step_m)
        network, arrays, m = mission.network, self._mission, mission.n_uavs
        self.reaches = np.ones((m, mission.n_tasks), bool)
        if network.height_map:
            region_at = flyable_ground(network).region_at
            self.reaches = region_at(*arrays.start[:, :2].T)[:, None] == region_at(*arrays.task_xy.T)
        self._overhead = np.column_stack([arrays.task_xy, np.full(mission.n_tasks, network.min_altitude_m)])
        self._goals = np.zeros((m, 3))
        self._mission = MissionArrays(
            np.zeros((m, 2)), np.zeros(m), arrays.start, np.arange(m + 1), np.arange(m)
        )

    def fly_to(self, fleet: np.ndarray, task: np.ndarray, action: np.ndarray) -> np.ndarray:
        """Play a slot in which each UAV heads for a task. One with none in reach heads for a peak of the radio.

        Args:
            fleet: The UAVs' rows.
            task: For each UAV, the index of a task, or any other whole number.
            action: As for `steer`.

        Returns:
            The flat action.
        """
        self.observe(as_paper_rows(fleet))
        uavs, (m, n) = self.uavs, self.reaches.shape
        goals = self._overhead[task % n]
        for i in np.flatnonzero((task < 0) | (task >= n) | ~self.reaches[np.arange(m), task % n]):
            goals[i] = nearest_peak(self._net, self.peaks[i], tuple(self.positions()[i]))
        begins = uavs["sensing"] | (goals != self._goals).any(1)
        uavs["nearest_m"][begins], uavs["stalled"][begins] = np.inf, 0
        self._goals, self._mission.task_xy[:] = goals, goals[:, :2]
        return self.steer(goals, action)
