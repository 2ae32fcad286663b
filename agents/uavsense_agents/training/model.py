"""Stable-Baselines3's PPO with a run's settings, for any agent."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from uavsense_agents.settings import Settings
from uavsense_agents.settings_file import name_of_scenario
from uavsense_agents.vec_env import UavSenseVecEnv
from uavsense_env.engine.simulator import Simulator
from uavsense_env.errors import InputError, shown

_FEATURES = ("height_map", "radio_map", "stations", "separation_m")


def training_worlds(settings: Settings) -> UavSenseVecEnv:
    """A run's environments."""
    return UavSenseVecEnv(
        settings.envs,
        settings.scenarios,
        gamma=settings.gamma,
        threads=settings.threads,
        **settings.world_options(),
    )


class FeatureView(VecEnvWrapper):
    """Gives features in place of observations. A subclass also turns its policy's decisions into actions."""

    simulator: Simulator
    _kept: Any = None
    _reward_scale = 1.0

    def _features(self, observations: np.ndarray) -> tuple[Any, np.ndarray]:
        """Return what the next step needs of the observations, and their features."""
        raise NotImplementedError

    def see(self, observations: Any) -> np.ndarray:
        self._kept, seen = self._features(observations)
        return seen

    def reset(self) -> np.ndarray:
        return self.see(self.venv.reset())

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, ended, infos = self.venv.step_wait()
        for b in np.flatnonzero(ended).tolist():
            last = infos[b].pop("terminal_observation")
            if infos[b]["TimeLimit.truncated"]:  # PPO reads it only then.
                infos[b]["terminal_observation"] = self._features(last)[1]
        return self.see(observations), rewards / self._reward_scale, ended, infos


def build_model(policy: type[BasePolicy], worlds: VecEnv, settings: Settings, **policy_kwargs: Any) -> PPO:
    """An untrained model. Its learning rate falls linearly over the steps that follow any imitation."""
    rate = settings.learning_rate / (1 - settings.warm_steps / settings.total_steps)
    return PPO(
        policy,  # type: ignore[arg-type]
        worlds,
        learning_rate=lambda remaining: rate * max(remaining + settings.rollout_share, 0),
        n_steps=settings.rollout_slots,
        batch_size=settings.minibatch,
        n_epochs=settings.epochs,
        gamma=settings.gamma,
        gae_lambda=settings.gae_lambda,
        clip_range=settings.clip_range,
        ent_coef=settings.entropy_weight,
        vf_coef=settings.value_weight,
        max_grad_norm=settings.max_gradient_norm,
        rollout_buffer_class=_Buffer,
        rollout_buffer_kwargs={"kinds": _kinds(settings) if settings.agent != "waypoint" else ()},
        policy_kwargs=policy_kwargs,
        seed=settings.seed,
        device=_usable_device(settings.device),
    )


def _kinds(settings: Settings) -> list[np.ndarray]:
    """Group the worlds' indices by scenario name. Unnamed scenarios are grouped by their first of `_FEATURES`.

    Under age of information, each scenario is a group, as its rewards have their own size.
    """
    names = [
        str(settings.scenarios.index(each))
        if each.objective == "age"
        else name_of_scenario(each) or next((name for name in _FEATURES if getattr(each, name)), "")
        for each in settings.scenarios
    ]
    by_world = np.resize(names, settings.envs)
    return [np.flatnonzero(by_world == name) for name in set(names)] if len(set(names)) > 1 else []


class _Buffer(RolloutBuffer):
    """Copies the observations as little as it can: they are most of the memory that a run moves.

    It standardises the advantages within each of the `kinds` of world, or the noisiest would drown the rest.
    """

    def __init__(self, *arguments: Any, kinds: Sequence[np.ndarray] = (), **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._kinds = kinds

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: np.ndarray) -> None:
        super().compute_returns_and_advantage(last_values, dones)
        for worlds in self._kinds:
            advantages = self.advantages[:, worlds]
            self.advantages[:, worlds] = (advantages - advantages.mean()) / (advantages.std() + 1e-3)

    def reset(self) -> None:
        used = getattr(self, "observations", None)
        super().reset()
        if used is not None:  # fresh memory would cost a fault for every page
            self.observations = used.reshape(self.observations.shape)

    @staticmethod
    def swap_and_flatten(arr: np.ndarray) -> np.ndarray:
        """Flatten with no swap, and so with no copy: the samples are shuffled anyway."""
        return arr.reshape(arr.shape[0] * arr.shape[1], *(arr.shape[2:] or (1,)))


def _usable_device(name: str) -> torch.device:
    """Stable-Baselines3 would fall back on the CPU without a word."""
    if name == "auto":
        return torch.device("cuda" if torch.cuda.is_available() else "cpu")
    try:
        device = torch.device(name)
        torch.zeros(1, device=device).cpu()
    except Exception as error:  # each backend fails in its own way
        cause = str(error).partition("\n")[0][:200]
        raise InputError(f"device: torch cannot use {shown(name)}: {cause}") from None
    return device
