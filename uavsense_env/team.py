"""What `team_env` returns: the batched environment, with an axis for the UAVs."""

from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector.utils import batch_space

from uavsense_env.model.scenario import ScenarioLike
from uavsense_env.spaces.actions import check_shape, uav_action_space
from uavsense_env.spaces.each_uav import each_uav, uav_observation_space
from uavsense_env.vector_env import UavSenseSendVectorEnv


class UavSenseSendTeamEnv(UavSenseSendVectorEnv):
    """B worlds of M UAVs. Observations are (B, M, row) and actions (B, M, 5), or (B, M, 2) or (B, M) for choices.

    The reward, the flags and `info` are each world's, of shape (B,), as the whole fleet shares them.

    Attributes:
        n_uavs: M.
        uav_observation_space: The space of one UAV's observation, which in the paper's problem is its row.
        uav_action_space: The space of one UAV's action.
    """

    OBJECTIVE = None

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike | None = None,
        *,
        actions: str = "box",
        **keywords: Any,
    ) -> None:
        uav_action_space(actions)  # This refuses a form that agents cannot take.
        super().__init__(num_envs, scenario, actions=actions, **keywords)
        self.n_uavs = self.simulator.n_uavs
        self.uav_action_space = uav_action_space(actions, self.layout.controls, self.layout.n_tasks)
        self.uav_observation_space = uav_observation_space(self.layout, self.n_uavs, self.num_envs)
        self.single_observation_space = batch_space(self.uav_observation_space, self.n_uavs)
        self.single_action_space = _stacked(self.uav_action_space, self.n_uavs)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[np.ndarray, dict]:
        observations, info = super().reset(seed=seed, options=options)
        return self._shown(observations), info

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        shape = (self.num_envs, self.n_uavs, *(self.uav_action_space.shape or ()))
        flat = check_shape(actions, shape, (self.num_envs,), self.n_uavs).reshape(self.num_envs, -1)
        observations, *rest = super().step(flat)
        return self._shown(observations), *rest  # type: ignore[return-value]

    def _shown(self, observations: np.ndarray) -> np.ndarray:
        return each_uav(self.layout, observations)


def _stacked(space: spaces.Space, count: int) -> spaces.Space:
    """As `batch_space`, which would turn a MultiDiscrete into a Box."""
    if isinstance(space, spaces.MultiDiscrete):
        return spaces.MultiDiscrete(np.tile(space.nvec, (count, 1)))
    return batch_space(space, count)
