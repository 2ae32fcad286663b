"""A transformer over the UAVs, as a Stable-Baselines3 policy. Each UAV's row is a token, so it serves any fleet.

uavsense train --policy-class examples/transformer.py:Transformer --scenario tiny --out runs/mine
uavsense evaluate --policy runs/mine:policy_class=examples/transformer.py:Transformer --scenario tiny
"""

import torch
from stable_baselines3.common.policies import BasePolicy
from torch import nn

WIDTH = 48


class Transformer(BasePolicy):
    def __init__(self, observation_space, action_space, lr_schedule, use_sde=False):
        super().__init__(observation_space, action_space)
        self.layout = observation_space.layout
        self.embed = nn.Sequential(nn.Linear(self.layout.width, WIDTH), nn.Tanh())
        self.attend = nn.TransformerEncoderLayer(
            WIDTH, 2, 2 * WIDTH, dropout=0, batch_first=True, norm_first=True
        )
        self.actor, self.critic = nn.Linear(WIDTH, self.layout.action_width), nn.Linear(WIDTH, 1)
        self.log_std = nn.Parameter(torch.full((self.layout.action_width,), -0.7))
        nn.init.zeros_(self.actor.weight)
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1))

    def _read(self, observations):
        """Return each UAV's Gaussian, the fleet's value, and which UAVs are still flying."""
        rows = observations.view(len(observations), -1, self.layout.width)
        flying = rows[..., self.layout.places["active"]]
        tokens = self.attend(
            self.embed((10 * rows).asinh()), src_key_padding_mask=-1e4 * (1 - flying[..., 0])
        )
        values = 10 * (self.critic(tokens) * flying).sum(1) / flying.sum(1).clamp(min=1)
        return torch.distributions.Normal(self.actor(tokens), self.log_std.exp()), values, flying

    def forward(self, obs):
        gaussian, values, flying = self._read(obs)
        actions = gaussian.sample()
        return actions.flatten(1), values, (gaussian.log_prob(actions) * flying).sum((1, 2))

    def evaluate_actions(self, obs, actions):
        gaussian, values, flying = self._read(obs)
        log_prob = gaussian.log_prob(actions.view_as(gaussian.mean))
        return values, (log_prob * flying).sum((1, 2)), (gaussian.entropy() * flying).sum((1, 2))

    def predict_values(self, obs):
        return self._read(obs)[1]

    def _predict(self, observation, deterministic=False):
        gaussian = self._read(observation)[0]
        return (gaussian.mean if deterministic else gaussian.sample()).flatten(1)
