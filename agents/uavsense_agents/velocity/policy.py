"""The message network as a Stable-Baselines3 policy."""

from collections.abc import Sequence
from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.type_aliases import Schedule

from uavsense_agents.optimiser import OrthogonalAdam
from uavsense_agents.velocity.network import MessageNetwork
from uavsense_env.errors import InputError
from uavsense_env.spaces.observation import Layout


class FleetPolicy(BasePolicy):
    """A Stable-Baselines3 policy for the default Box action, in any of our environments.

    It reads the size of the fleet and the further columns from the spaces. Give its keyword arguments to PPO as
    `policy_kwargs`. Do not normalise its observations.

    Args:
        observation_space: The environment's. PPO passes it.
        action_space: Likewise.
        lr_schedule: Likewise.
        widths: The length of the UAVs' and the places' vectors after each round of messages.
        messages: Whether UAVs hear from each other.
        orthogonal_steps: Whether the hidden layers take Muon's steps. The rest take Adam's.
        optimizer_class: Another optimiser, in place of those two.
        optimizer_kwargs: Its arguments.
        use_sde: Must be False, as the policy has its own noise.

    Raises:
        InputError: The spaces are not those of the Box action and its observation.

    Example:
        >>> model = PPO(FleetPolicy, gym.make("UAVSenseSend-v0")).learn(2048)
    """

    def __init__(
        self,
        observation_space: spaces.Space,
        action_space: spaces.Space,
        lr_schedule: Schedule,
        *,
        widths: Sequence[int] = (48, 48),
        messages: bool = True,
        orthogonal_steps: bool = True,
        optimizer_class: type[torch.optim.Optimizer] | None = None,
        optimizer_kwargs: dict[str, Any] | None = None,
        use_sde: bool = False,
    ) -> None:
        super().__init__(observation_space, action_space)
        if use_sde:
            raise InputError("use_sde: FleetPolicy has its own noise; leave it off")
        self.network = MessageNetwork(Layout.of(observation_space, action_space), widths, messages)
        if optimizer_class or optimizer_kwargs:
            chosen: Any = optimizer_class or torch.optim.Adam
            self.optimizer = chosen(self.parameters(), lr=lr_schedule(1), **(optimizer_kwargs or {}))
        else:
            matrices = self.network.hidden_matrices() if orthogonal_steps else []
            self.optimizer = OrthogonalAdam(matrices, self.parameters(), lr_schedule(1), batched=True)

    def forward(self, obs: torch.Tensor, deterministic: bool = False) -> tuple[torch.Tensor, ...]:
        """Choose actions during a rollout.

        Args:
            obs: A batch of observations.
            deterministic: Take the likeliest choices, with no noise.

        Returns:
            The actions, the values and the actions' log-probabilities.
        """
        distribution, values = self.network(obs.float())
        actions = distribution.sample(0.0 if deterministic else 1.0)
        return actions, values, distribution.log_prob(actions)

    def evaluate_actions(self, obs: torch.Tensor, actions: torch.Tensor) -> tuple[torch.Tensor, ...]:
        """Judge a rollout's actions during an update.

        Args:
            obs: A batch of observations.
            actions: The actions that were taken.

        Returns:
            The values, the actions' log-probabilities and the entropies.
        """
        distribution, values = self.network(obs.float())
        return values, distribution.log_prob(actions), distribution.entropy()

    def predict_values(self, obs: torch.Tensor) -> torch.Tensor:
        """Ask the critic.

        Args:
            obs: A batch of observations.

        Returns:
            Their values.
        """
        return self.network(obs.float())[1]

    def _predict(self, observation: Any, deterministic: bool = False) -> torch.Tensor:
        return self.network.actor(observation.float(), self.network.layout).sample(
            0.0 if deterministic else 1.0
        )

    def _get_constructor_parameters(self) -> dict[str, Any]:
        network = {"widths": self.network.widths, "messages": self.network.messages}
        spaces = {"observation_space": self.observation_space, "action_space": self.action_space}
        return {**spaces, "lr_schedule": self._dummy_schedule, **network}
