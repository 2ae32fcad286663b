"""The actor and the critic. One small network is applied to each UAV's features, so it serves any fleet."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, cast

import torch
from torch import nn

from uavsense_agents.waypoint.agent import Layer
from uavsense_agents.waypoint.features import N_FEATURES, N_INPUTS, columns
from uavsense_agents.waypoint.moves import BID_GAIN, BID_START, MOVES

_GREEDY_START = (1.5, 0.0, 0.0, 0.0, 1.0, 2.5)  # sense; or else head for the next task; or else for the BS
_SUMMARY = 20  # numbers that each UAV passes to the critic
_CRITIC_WIDTH = 64
_FORBIDDEN = -1e4


class Outputs(NamedTuple):
    """Moves come first, as torch is slow over a short last axis."""

    logits: torch.Tensor  # (MOVES, B, M)
    bids: torch.Tensor  # (MOVES, B, M): the mean bid that goes with each move
    value: torch.Tensor  # (B,): minus the slots still to come


def column(features: torch.Tensor, name: str) -> torch.Tensor:
    """(B, M) for a feature that is one number."""
    return features[..., columns(name).start]


class FleetNetwork(nn.Module):
    """`blind_to` names features that it may not use. Without `learned_bids`, UAVs bid by the work they have left.

    `n_extra` columns of the user's own follow the features. `slot_value` is a first guess at the reward of a slot.
    """

    def __init__(
        self,
        widths: tuple[int, ...],
        *,
        bfloat16: bool = False,
        greedy_start: bool = True,
        learned_bids: bool = True,
        blind_to: tuple[str, ...] = (),
        n_extra: int = 0,
        slot_value: float = -1.0,
    ) -> None:
        super().__init__()
        self._n_extra, self._slot_value = n_extra, slot_value
        self.precision = torch.bfloat16 if bfloat16 else torch.float32
        hidden = nn.ModuleList(nn.Linear(*sizes) for sizes in pairwise((N_INPUTS + n_extra, *widths)))
        self.layers = cast(Sequence[nn.Linear], hidden)
        self.head = nn.Linear(widths[-1], 2 * MOVES + _SUMMARY)
        self.critic = nn.Sequential(
            nn.Linear(2 * _SUMMARY, _CRITIC_WIDTH), nn.ReLU(), nn.Linear(_CRITIC_WIDTH, 1)
        )
        with torch.no_grad():
            for layer in self.modules():
                if isinstance(layer, nn.Linear):
                    nn.init.orthogonal_(layer.weight)
                    layer.bias.zero_()
            self.head.weight[: 2 * MOVES] *= 0.01
            cast(nn.Linear, self.critic[-1]).weight.mul_(0.1)
            if greedy_start:
                self.head.bias[:MOVES] = torch.tensor(_GREEDY_START)
        for name in blind_to:
            _hold_at_zero(self.layers[0].weight, (slice(None), columns(name)))
        if not learned_bids:
            _hold_at_zero(self.head.weight, (slice(MOVES, 2 * MOVES),))
            _hold_at_zero(self.head.bias, (slice(MOVES, 2 * MOVES),))

    def forward(self, features: torch.Tensor) -> Outputs:
        """For features (B, M, N_FEATURES + n_extra)."""
        inputs = features[..., :N_INPUTS]
        inputs = torch.cat((inputs, features[..., N_FEATURES:]), -1) if self._n_extra else inputs
        hidden = inputs.flatten(0, 1).to(self.precision)
        for layer in self.layers:
            weight, bias = layer.weight.to(self.precision), layer.bias.to(self.precision)
            hidden = nn.functional.linear(hidden, weight, bias).relu_()
        out = (self.head.weight.to(self.precision) @ hidden.T).float() + self.head.bias[:, None]
        logits, bids, summary = out.view(-1, *features.shape[:2]).split((MOVES, MOVES, _SUMMARY))
        allowed = features[..., columns("allowed")].permute(2, 0, 1).contiguous()
        return Outputs(
            logits + _FORBIDDEN * (1 - allowed),
            BID_GAIN * bids + BID_START * column(features, "work_late"),
            self._value(summary, features),
        )

    def _value(self, summary: torch.Tensor, features: torch.Tensor) -> torch.Tensor:
        """A correction to the features' estimate of the time left, from the fleet's mean and its maximum."""
        active = column(features, "active").contiguous()
        mean = (summary * active).sum(-1) / active.sum(-1).clamp(min=1)
        most = (summary + _FORBIDDEN * (1 - active)).max(-1).values
        horizon = column(features, "horizon").amax(-1)
        return self._slot_value * horizon - self.critic(torch.cat((mean, most)).T)[:, 0] * horizon.sqrt()

    def actor(self) -> list[Layer]:
        """A copy of the layers that a decision needs, for an `Agent`."""
        head = (self.head.weight[: 2 * MOVES], self.head.bias[: 2 * MOVES])
        layers = [*((layer.weight, layer.bias) for layer in self.layers), head]
        return [(weight.numpy(force=True).copy(), bias.numpy(force=True).copy()) for weight, bias in layers]


def _hold_at_zero(parameter: torch.Tensor, part: tuple[slice, ...]) -> None:
    free = torch.ones_like(parameter)
    free[part] = 0
    parameter.data *= free
    parameter.register_hook(lambda gradient: gradient * free.to(gradient.device))
