"""The waypoint agent's network as a Stable-Baselines3 policy."""

from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.type_aliases import Schedule
from torch.nn.functional import logsigmoid

from uavsense_agents.optimiser import OrthogonalAdam
from uavsense_agents.waypoint.moves import SENSE
from uavsense_agents.waypoint.network import FleetNetwork, Outputs, column

HUGE = 1e6  # a cut-off of minus this stands for none
DECISION_WIDTH = 3  # for each UAV: its move, its bid, and the cut-off that the bid met


class WaypointPolicy(BasePolicy):
    """Each UAV draws a move, and then a bid with logistic noise. PPO sees the fleet's joint probability.

    All that the bids decide is who is above the cut-off, the highest bid that gets no subcarrier. With
    `cut_off`, the probability is of that event, so a bid that was far from the cut-off adds no noise to the
    gradient. Without it, the probability is of the bids themselves.
    """

    def __init__(
        self,
        observation_space: spaces.Space,
        action_space: spaces.Space,
        lr_schedule: Schedule,
        *,
        cut_off: bool,
        orthogonal_steps: bool,
        use_sde: bool = False,
        **network: Any,
    ) -> None:
        super().__init__(observation_space, action_space)
        self.network, self._cut_off = FleetNetwork(**network), cut_off
        matrices = [layer.weight for layer in self.network.layers if orthogonal_steps]
        self.optimizer = OrthogonalAdam(matrices, self.parameters(), lr_schedule(1))

    def forward(self, obs: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        out = self.network(obs)
        decisions = _decide(out, obs, deterministic=False)
        return decisions, out.value, self._log_probability(out, decisions, obs)[0]

    def evaluate_actions(self, obs: torch.Tensor, actions: torch.Tensor) -> tuple[torch.Tensor, ...]:
        out = self.network(obs)
        return out.value, *self._log_probability(out, actions.view(len(obs), DECISION_WIDTH, -1), obs)

    def predict_values(self, obs: torch.Tensor) -> torch.Tensor:
        return self.network(obs).value

    def _predict(self, observation: Any, deterministic: bool = False) -> torch.Tensor:
        return _decide(self.network(observation), observation, deterministic)

    def _log_probability(
        self, out: Outputs, decisions: torch.Tensor, obs: torch.Tensor
    ) -> tuple[torch.Tensor, torch.Tensor]:
        """The log-probability of each world's decisions, and the entropy of its moves."""
        moves, bids, cut = decisions.unbind(1)
        chosen, active = moves.long()[None], column(obs, "active")
        log_moves = out.logits.log_softmax(0)
        mean = out.bids.gather(0, chosen)[0]
        if not self._cut_off:
            cut = torch.where(cut > -HUGE, bids, cut)
        margin = mean - cut
        # The bid that is the cut-off gets both terms, which make the logistic density.
        log_bids = logsigmoid(margin) * (bids >= cut) + logsigmoid(-margin) * (bids <= cut)
        log_all = (log_moves.gather(0, chosen)[0] + log_bids) * active
        entropy = -(log_moves.clamp(min=-30).exp() * log_moves).sum(0) * active
        return log_all.sum(-1), entropy.sum(-1)


def _decide(out: Outputs, obs: torch.Tensor, deterministic: bool) -> torch.Tensor:
    """(B, DECISION_WIDTH, M)."""
    if deterministic:
        moves = out.logits.argmax(0)
        noise = torch.zeros_like(out.bids[0])
    else:
        below = out.logits.softmax(0).cumsum(0)
        draws = torch.rand((2, *below.shape[1:]), device=below.device).clamp(1e-6, 1 - 1e-6)
        moves, noise = (below < draws[0] * below[-1]).sum(0), draws[1].logit()
    bids = out.bids.gather(0, moves[None])[0] + noise
    bidding = (column(obs, "sending") > 0) | ((moves == SENSE) & (column(obs, "active") > 0))
    ranked = torch.where(bidding, bids, -HUGE).sort(-1, descending=True).values
    served = column(obs, "subcarriers").amax(-1, keepdim=True).clamp(max=ranked.shape[1]).long()
    cut = torch.nn.functional.pad(ranked, (0, 1), value=-HUGE).gather(1, served)
    return torch.stack((moves.float(), bids, torch.where(bidding, cut, -HUGE)), 1)
