"""The worlds of every run but the waypoint agent's: short episodes, and rewards of about -1 a slot."""

import math
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn, VecEnvWrapper

from uavsense_agents.settings import Settings
from uavsense_agents.training.model import training_worlds
from uavsense_agents.training.validation import typical_reward
from uavsense_baselines.greedy import Greedy
from uavsense_env.engine.simulator import Simulator
from uavsense_env.model.scenario import Scenario
from uavsense_env.policy import fly
from uavsense_env.rules.columns import TIME_SLOTS
from uavsense_env.seeds import training_seed
from uavsense_env.spaces.arguments import REWARDS

_SAMPLE_EPISODES, _SAMPLE_OWN_EPISODES = 3, 32  # a user's missions may differ more
_PATIENCE = 2.0  # an episode is cut at this many times the greedy rule's longest


class ScaledRewards(VecEnvWrapper):
    """A run's worlds. A user's reward is divided by `scale`, its usual size, as PPO's settings suit -1 a slot."""

    def __init__(self, settings: Settings) -> None:
        reward, worlds = settings.reward, training_worlds(settings)
        super().__init__(worlds)
        self.simulator, self._cost_weight = worlds.simulator, settings.cost_weight
        self._landed_weight = settings.landed_weight
        self.scale = 1.0 if reward in ("plain", "shaped") else typical_reward(settings)[1]
        is_age = self.simulator.layout.n_tasks > 0
        if (
            is_age and reward == "plain"
        ):  # A slot then earns minus the mean age, in the unit of the observation.
            self.scale = TIME_SLOTS / min(settings.max_slots or math.inf, settings.scenarios[0].horizon_slots)
        # A failure is charged all the slots until the time-out, which would swamp every other reward.
        is_clipped = reward in REWARDS and settings.gamma < 1 and not is_age
        self._worst = -1 / (1 - settings.gamma) if is_clipped else -math.inf
        distinct = {id(each): each for each in settings.scenarios}
        limits = {key: _slot_limit(each, settings) for key, each in distinct.items()}
        self.slot_limits = [limits[id(each)] for each in settings.scenarios]
        cut_episodes(self.simulator, self.slot_limits)

    def see(self, observations: np.ndarray) -> np.ndarray:
        """What the policy is given, which here is the observations themselves."""
        return observations

    def rewards_of(self, simulator: Simulator) -> np.ndarray:
        """What the learner gets for a simulator's last step, with `cost_weight` and `landed_weight`.

        A built-in reward is clipped below at -1 / (1 - gamma), the discounted return of never finishing.
        """
        outcomes, batch = simulator.outcomes, simulator.batch
        rewards = (
            np.maximum(outcomes["reward"] / self.scale, self._worst) - self._cost_weight * outcomes["cost"]
        )
        if self._landed_weight:
            has_rules = batch.nets["limits_moves"] | batch.nets["return_home"]
            ended = outcomes["terminated"] | outcomes["truncated"]  # Such a world may have been reset.
            landed = np.where(ended, 1, 1 - batch.uavs["active"].sum(1) / batch.episodes["n_uavs"])
            rewards += self._landed_weight * has_rules * landed
        return rewards.astype(np.float32)

    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> VecEnvStepReturn:
        observations, _, ended, infos = self.venv.step_wait()
        return observations, self.rewards_of(self.simulator), ended, infos


def cut_episodes(simulator: Simulator, slot_limits: Sequence[int]) -> None:
    """Give the worlds these limits in turn. 0 leaves the environment's own."""
    simulator.batch.episodes["slot_limit"] = np.resize(slot_limits, simulator.n_worlds)


def _slot_limit(scenario: Scenario, settings: Settings) -> int:
    """Choose where to cut episodes. An untrained fleet seldom finishes, and learns little from waiting to time out."""
    if settings.max_slots or scenario.objective == "age":
        return settings.max_slots or 0
    times = [
        fly(
            Greedy(), scenario=scenario, seed=training_seed(0, k), record=False, **settings.world_options()
        ).completion_time
        for k in range(_SAMPLE_OWN_EPISODES if scenario.has_own_missions else _SAMPLE_EPISODES)
    ]
    return 0 if None in times else math.ceil(_PATIENCE * max(cast(list[int], times)))
