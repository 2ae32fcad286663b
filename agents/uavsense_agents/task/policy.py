"""The option network as a Stable-Baselines3 policy."""

from collections.abc import Sequence
from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.type_aliases import Schedule

from uavsense_agents.optimiser import OrthogonalAdam
from uavsense_agents.task.network import OptionNetwork


class OptionPolicy(BasePolicy):
    """Each UAV draws its decision, and PPO sees the fleet's joint probability.

    `horizon` is the discounted number of slots to come, which scales the critic.
    """

    def __init__(
        self,
        observation_space: spaces.Space,
        action_space: spaces.Space,
        lr_schedule: Schedule,
        *,
        widths: Sequence[int],
        n_extra: int,
        horizon: float,
        orthogonal_steps: bool,
        use_sde: bool = False,
    ) -> None:
        super().__init__(observation_space, action_space)
        self.network, self._horizon = OptionNetwork(widths, n_extra), horizon
        matrices = self.network.hidden_matrices() if orthogonal_steps else []
        self.optimizer = OrthogonalAdam(matrices, self.parameters(), lr_schedule(1), batched=True)

    def forward(self, obs: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        log_p, values = self.network(obs)
        # This is the Gumbel-max trick.
        choices = (log_p - (-torch.rand_like(log_p).clamp(1e-7, 1 - 1e-7).log()).log()).max(0).indices
        return choices.flatten(1), self._horizon * values, log_p.gather(0, choices[None]).sum((0, 2, 3))

    def evaluate_actions(self, obs: torch.Tensor, actions: torch.Tensor) -> tuple[torch.Tensor, ...]:
        log_p, values = self.network(obs)
        entropy = -(log_p.clamp(min=-30).exp() * log_p).sum((0, 2, 3))
        return (
            self._horizon * values,
            log_p.gather(0, actions.long().view(1, *log_p.shape[1:])).sum((0, 2, 3)),
            entropy,
        )

    def predict_values(self, obs: torch.Tensor) -> torch.Tensor:
        return self._horizon * self.network(obs)[1]

    def _predict(self, observation: Any, deterministic: bool = False) -> torch.Tensor:
        return self.network(observation)[0].argmax(0).flatten(1) if deterministic else self(observation)[0]
