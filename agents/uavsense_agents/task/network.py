"""The actor and the critic. One small network scores every option of every UAV, so it serves any fleet."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import nn

from uavsense_agents.task.features import OPTION_INPUTS, OPTIONS, OPTIONS_WIDTH, UAV_INPUTS
from uavsense_agents.task.moves import DECISION_WIDTH, HEIGHT, LEVELS, OPTION

_ALLOWED, _PRIOR = map(OPTION_INPUTS.index, ("allowed", "prior"))
_ACTIVE, _MEAN_AGE = (OPTIONS_WIDTH + UAV_INPUTS.index(name) for name in ("active", "mean_age"))
_PRIOR_GAIN, _LOGIT_GAIN, _FORBIDDEN = 2.0, 3.0, -1e4
_LEVELS_PRIOR = (
    (1.0, 0.0),
    (0.5, 1.5),
    (-1.0, 0.0),
)  # At first, a UAV flies low and bids as the steering does.
_CRITIC_WIDTH = 64


class OptionNetwork(nn.Module):
    """Each layer updates an option's vector from itself and from the mean of that UAV's options.

    The logits are a correction to a prior, which favours tasks that are old and near. `n_extra` columns of the user's
    own follow each UAV's inputs.
    """

    def __init__(self, widths: Sequence[int], n_extra: int = 0) -> None:
        super().__init__()
        self.widths, self.n_extra = tuple(widths), n_extra
        self.option_in = nn.Linear(len(OPTION_INPUTS), widths[0], bias=False)
        self.uav_in = nn.Linear(len(UAV_INPUTS) + n_extra, widths[0])
        self.from_self = nn.ModuleList(nn.Linear(*sizes, bias=False) for sizes in pairwise(widths))
        self.from_mean = nn.ModuleList(nn.Linear(*sizes) for sizes in pairwise(widths))
        self.logit = nn.Linear(widths[-1], 1, bias=False)
        self.manner = nn.Sequential(
            nn.Linear(widths[-1] + len(UAV_INPUTS) + n_extra, widths[-1]),
            nn.ReLU(),
            nn.Linear(widths[-1], 2 * LEVELS),
        )
        self.critic_options = nn.Linear(widths[-1], _CRITIC_WIDTH, bias=False)
        self.critic_uav = nn.Linear(len(UAV_INPUTS) + n_extra, _CRITIC_WIDTH)
        self.critic = nn.Sequential(
            nn.Linear(_CRITIC_WIDTH, _CRITIC_WIDTH), nn.ReLU(), nn.Linear(_CRITIC_WIDTH, 2)
        )
        for parameter in (self.logit.weight, *self.manner[-1].parameters(), *self.critic[-1].parameters()):
            parameter.data *= 0.05

    def hidden_matrices(self) -> list[torch.Tensor]:
        """List the weights between wide layers, which the Muon optimiser updates."""
        return [each for each in self.parameters() if each.ndim == 2 and min(each.shape) > 2 * LEVELS]

    def forward(self, inputs: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """For inputs (B, M, ...), give the log-probabilities of the decisions, (OPTIONS, B, 3, M), and (B,) values.

        A UAV that is lost, or is padding, decides on 0 for certain. The values are in units of the whole
        discounted future of a reward of 1 a slot.
        """
        active = inputs[..., _ACTIVE].flatten().nonzero()[:, 0]
        options, uavs = inputs.flatten(0, 1).index_select(0, active).tensor_split([OPTIONS_WIDTH], 1)
        # The options come first, because torch is slow over a short last axis.
        options = options.unflatten(1, (OPTIONS, -1)).transpose(0, 1).contiguous()
        hidden = (self.option_in(options) + self.uav_in(uavs)).relu_()
        for from_self, from_mean in zip(self.from_self, self.from_mean):
            hidden = (from_self(hidden) + from_mean(hidden.mean(0))).relu_()
        logits = _LOGIT_GAIN * self.logit(hidden)[..., 0] + _PRIOR_GAIN * options[..., _PRIOR]
        of_options = logits.masked_fill(options[..., _ALLOWED] == 0, _FORBIDDEN).log_softmax(0)
        # The height and the bid are chosen for the option that the UAV is likely to take.
        likely = (hidden * of_options.detach().exp()[..., None]).sum(0)
        logits = _LOGIT_GAIN * self.manner(torch.cat((likely, uavs), 1)).T.unflatten(0, (LEVELS, 2))
        of_levels = (logits + logits.new_tensor(_LEVELS_PRIOR)[..., None]).log_softmax(0)
        log_p = inputs.new_full((OPTIONS, DECISION_WIDTH, inputs.shape[0] * inputs.shape[1]), _FORBIDDEN)
        log_p[0] = 0
        log_p[:, OPTION, active], log_p[:LEVELS, HEIGHT:, active] = of_options, of_levels

        summary = (self.critic_options(hidden.mean(0)) + self.critic_uav(uavs)).relu_()
        fleet = summary.new_zeros(len(inputs), _CRITIC_WIDTH).index_add(0, active // inputs.shape[1], summary)
        per_age, rest = self.critic(fleet / inputs[..., _ACTIVE].sum(1, keepdim=True).clamp(min=1)).T
        values = rest - 0.5 + (per_age - 0.6) * inputs[..., _MEAN_AGE].amax(1)
        return log_p.unflatten(2, inputs.shape[:2]).transpose(1, 2), values
