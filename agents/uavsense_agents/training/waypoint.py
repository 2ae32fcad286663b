"""How the waypoint agent trains: the environment as its policy sees it, and its model."""

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3 import PPO

from uavsense_agents.settings import Settings
from uavsense_agents.training.model import FeatureView, build_model, training_worlds
from uavsense_agents.training.validation import typical_reward
from uavsense_agents.vec_env import UavSenseVecEnv
from uavsense_agents.waypoint.features import N_FEATURES, features
from uavsense_agents.waypoint.moves import to_action
from uavsense_agents.waypoint.policy import DECISION_WIDTH, HUGE, WaypointPolicy

_MESSAGES = ("duty", "first_duty", "lead", "rival_late", "no_duty", "duty_via_bs", "detour", "late_with")
_LINK_FORECAST = ("rate_after", "completes", "waste")


class FleetView(FeatureView):
    """Gives features in place of observations, and takes decisions in place of actions."""

    def __init__(self, worlds: UavSenseVecEnv, masks: bool, reward_scale: float = 1.0) -> None:
        m = worlds.simulator.n_uavs
        super().__init__(
            worlds,
            spaces.Box(-np.inf, np.inf, (m, N_FEATURES + worlds.simulator.layout.n_own), np.float32),
            spaces.Box(-HUGE, HUGE, (DECISION_WIDTH, m), np.float32),
        )
        self.simulator, self._masks, self._reward_scale = worlds.simulator, masks, reward_scale

    def _features(self, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The standard observations, and their features followed by the user's columns."""
        standard, own = self.simulator.layout.split(observations)
        seen = features(standard, masks=self._masks)
        return standard, np.concatenate([seen, own], -1) if own.size else seen

    def step_async(self, actions: np.ndarray) -> None:
        moves, bids, _ = actions.swapaxes(0, 1)
        self.venv.step_async(to_action(self._kept, moves, bids))


def build_ppo(settings: Settings) -> PPO:
    """An untrained model of the waypoint agent, with its environments."""
    settings.check_code()
    reward, without, worlds = settings.reward, settings.without, training_worlds(settings)
    mean, scale = (-1.0, 1.0) if reward == "plain" else typical_reward(settings)
    return build_model(
        WaypointPolicy,
        FleetView(worlds, masks="masks" not in without, reward_scale=scale),
        settings,
        widths=settings.widths,
        n_extra=worlds.simulator.layout.n_own,
        slot_value=mean / scale,
        bfloat16=uses_bfloat16(settings),
        cut_off="cut-off" not in without,
        orthogonal_steps="orthogonal-steps" not in without,
        greedy_start="greedy-start" not in without,
        learned_bids="learned-bids" not in without,
        blind_to=_MESSAGES * ("messages" in without) + _LINK_FORECAST * ("link-forecast" in without),
    )


def uses_bfloat16(settings: Settings) -> bool:
    """Whether the hidden layers train in bfloat16. Only the waypoint agent's can."""
    if settings.agent != "waypoint" or settings.precision != "auto":
        return settings.precision == "bfloat16"
    # Older releases of torch cannot tell.
    capabilities = torch.cpu.get_capabilities() if hasattr(torch.cpu, "get_capabilities") else {}
    return settings.device == "cpu" and bool(capabilities.get("avx512_bf16") or capabilities.get("amx_bf16"))
