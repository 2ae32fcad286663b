"""How the task agent trains: the environment as its policy sees it, and its model."""

from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3 import PPO

from uavsense_agents.settings import Settings
from uavsense_agents.task.features import N_INPUTS, OPTIONS, options
from uavsense_agents.task.moves import DECISION_WIDTH, LEVELS, chosen_tasks, with_bids, with_heights
from uavsense_agents.task.policy import OptionPolicy
from uavsense_agents.training.model import FeatureView, build_model
from uavsense_agents.training.velocity import ScaledRewards
from uavsense_env.spaces.task_choice import steer_to_tasks


class OptionView(FeatureView):
    """Describes each UAV's options in place of observations, and takes decisions in place of actions."""

    def __init__(self, worlds: ScaledRewards) -> None:
        self.simulator, m = worlds.simulator, worlds.simulator.n_uavs
        inputs = spaces.Box(-np.inf, np.inf, (m, N_INPUTS + self.simulator.layout.n_own), np.float32)
        super().__init__(worlds, inputs, spaces.MultiDiscrete([OPTIONS] * m + [LEVELS] * 2 * m))

    def _features(self, observations: np.ndarray) -> tuple[Any, np.ndarray]:
        inputs, tasks = options(observations, self.simulator.layout)
        return (observations, tasks), inputs.reshape(*observations.shape[:-1], *inputs.shape[1:])

    def step_async(self, actions: np.ndarray) -> None:
        (observations, tasks), layout = self._kept, self.simulator.layout
        decisions = actions.reshape(len(actions), DECISION_WIDTH, -1)
        steered = steer_to_tasks(
            with_heights(observations, layout, decisions), layout, *chosen_tasks(tasks, decisions)
        )
        self.venv.step_async(with_bids(steered, decisions))


def build_task_ppo(settings: Settings) -> PPO:
    """An untrained model of the task agent, with its environments."""
    view = OptionView(ScaledRewards(settings))
    return build_model(
        OptionPolicy,
        view,
        settings,
        widths=settings.widths,
        n_extra=view.simulator.layout.n_own,
        horizon=1 / max(1 - settings.gamma, 1 / settings.scenarios[0].horizon_slots),
        orthogonal_steps="orthogonal-steps" not in settings.without,
    )
