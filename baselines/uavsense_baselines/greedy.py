"""The obvious rule, with no planning and no teamwork."""

import numpy as np

from uavsense_baselines.navigation.base import ReactivePolicy
from uavsense_env.compiler.jit import kernel
from uavsense_env.kernel.state import ACTION_WIDTH, BID, SENSE, VX, VY, VZ
from uavsense_env.model.mission import Mission
from uavsense_env.rules.columns import COUNT, LENGTH_STEPS
from uavsense_env.spaces.rows import rows

_HOPELESS_SLOTS = 100  # an upload that would take longer is carried towards the BS first


class Greedy(ReactivePolicy):
    """Fly straight to the next task (to the BS after the last), always ask to sense, bid by uploads owed."""

    def reset(self, mission: Mission) -> None:
        """Begin an episode.

        Args:
            mission: The one that is about to be flown.
        """
        self._begin(mission)

    def act(self, observation: np.ndarray) -> np.ndarray:
        """Choose a slot's action.

        Args:
            observation: The environment's.

        Returns:
            The flat action.
        """
        observation = self._standard(observation)
        fleet = rows(observation)
        action = np.empty((fleet.size, ACTION_WIDTH), np.float32)
        _decide(fleet.ravel(), action)
        if self._autopilot and fleet.ndim == 1:
            self._autopilot.observe(observation)
            return self._autopilot.steer(self._autopilot.next_tasks(), action)
        return self._against_drift(observation, action.reshape(*fleet.shape[:-1], -1))


@kernel
def _decide(fleet: np.ndarray, action: np.ndarray) -> None:
    for i in range(len(fleet)):
        row = fleet[i]
        if row.tasks_left > 0 and row.backlog <= _HOPELESS_SLOTS * row.rate:
            dx, dy, dz = row.task_dx[0], row.task_dy[0], row.floor - row.z
        else:
            dx, dy, dz = -row.x, -row.y, max(row.bs_height, row.floor) - row.z
        scale = 1 / max(np.sqrt(dx * dx + dy * dy + dz * dz), 1 / LENGTH_STEPS)
        action[i, VX], action[i, VY] = dx * scale, dy * scale
        action[i, VZ] = max(dz * scale - 1e-5, -1.0)  # a little low, so that the floor stops it exactly
        owed = row.tasks_left * COUNT + (row.backlog > 0)
        action[i, BID], action[i, SENSE] = owed / (owed + COUNT), 1.0
