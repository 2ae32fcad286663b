"""The actor and the critic. All UAVs share their weights, and so do all places, so they serve any fleet."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import nn

from uavsense_agents.velocity.distribution import PLACE_OUTPUTS, UAV_OUTPUTS, FleetDistribution
from uavsense_agents.velocity.inputs import Inputs, read
from uavsense_agents.velocity.messages import Groups, Round
from uavsense_env.rules.columns import LENGTH_STEPS, TIME_SLOTS
from uavsense_env.spaces.observation import OFFSET, Layout

_SUMMARY = 16  # The critic max-pools this many features over the fleet.


class MessageNetwork(nn.Module):
    """From observations with this `layout` to a distribution over the Box action, and a value.

    There is a round of messages for each of `widths`. Without `messages`, UAVs exchange no messages.
    """

    def __init__(self, layout: Layout, widths: Sequence[int], messages: bool = True) -> None:
        super().__init__()
        self.layout, self.widths, self.messages = layout, tuple(widths), messages
        first, last = widths[0], widths[-1]
        row = torch.full((1, layout.width), 0.5)
        row[0, OFFSET["active"]] = 1
        sample = read(row, layout)  # This serves only to count the inputs.
        self.uav_in, self.place_in = (
            nn.Linear(sample.uavs.shape[1], first),
            nn.Linear(sample.places.shape[1], first),
        )
        counts = {rule: extra.uavs.shape[1] for rule, extra in sample.extras.items()}
        self.uav_extras, self.place_extras = (
            nn.ModuleDict({rule: nn.Linear(count, first, bias=False) for rule, count in counts.items()})
            for _ in range(2)
        )
        self.rounds = nn.ModuleList(Round(*sizes, messages) for sizes in pairwise((first, *widths)))
        self.uav_out, self.place_out = (
            nn.Linear(last, UAV_OUTPUTS + layout.controls),
            nn.Linear(last, PLACE_OUTPUTS),
        )
        self.critic_in = nn.Linear(last, _SUMMARY)
        self.critic = nn.Sequential(nn.Linear(last + _SUMMARY, 2 * last), nn.ReLU(), nn.Linear(2 * last, 1))
        self._scale(2.0, self.uav_in, self.place_in)
        self._scale(0.3, self.uav_extras, self.place_extras)
        self._scale(0.05, self.uav_out, self.place_out, self.critic[-1])

    @staticmethod
    def _scale(factor: float, *modules: nn.Module) -> None:
        for module in modules:
            for parameter in module.parameters():
                parameter.data *= factor

    def hidden_matrices(self) -> list[torch.Tensor]:
        """List the weights between wide layers, which the Muon optimiser updates."""
        layers = (self.uav_in, self.place_in, self.rounds, self.critic)
        found = (each for layer in layers for each in layer.parameters())
        return [each for each in found if each.ndim == 2 and min(each.shape) > _SUMMARY]

    def forward(self, observations: torch.Tensor) -> tuple[FleetDistribution, torch.Tensor]:
        """For observations (B, M · the width of a row): the distribution of actions, and (B,) values."""
        inputs = read(observations, self.layout)
        uavs, places = self._exchange(inputs)
        steps = observations.reshape(*inputs.shape, -1)[..., OFFSET["step"]]
        fleet_size = steps.sign().sum(1, keepdim=True).clamp(min=1)  # A row of padding has a step of 0.
        distribution = FleetDistribution(inputs, self.uav_out(uavs), self.place_out(places))
        return distribution, self._value(inputs, uavs, fleet_size)

    def actor(self, observations: torch.Tensor, layout: Layout) -> FleetDistribution:
        """Find the distribution alone, in any world. It ignores the columns of rules that it never trained under."""
        inputs = read(observations, layout)
        uavs, places = self._exchange(inputs)
        return FleetDistribution(inputs, self.uav_out(uavs), self.place_out(places))

    def _exchange(self, inputs: Inputs) -> tuple[torch.Tensor, torch.Tensor]:
        uavs, places = self.uav_in(inputs.uavs[:, : self.uav_in.in_features]), self.place_in(inputs.places)
        for rule, extra in inputs.extras.items():
            if rule in self.layout.rules:
                uavs.index_add_(0, extra.uav_index, self.uav_extras[rule](extra.uavs))
                places.index_add_(0, extra.place_index, self.place_extras[rule](extra.places))
        groups = Groups.of(inputs.owner, len(uavs)), Groups.of(inputs.task), Groups.of(inputs.world)
        uavs, places = uavs.relu_(), places.relu_()
        for exchange in self.rounds:
            uavs, places = exchange(uavs, places, *groups)
        return uavs, places

    def _value(self, inputs: Inputs, uavs: torch.Tensor, fleet_size: torch.Tensor) -> torch.Tensor:
        """Estimate the return: minus the slots of work that the observation shows, plus a learned correction."""
        fleets, table = Groups.of(inputs.world, inputs.shape[0]), inputs.table
        work = table["work_left"][:, None] * TIME_SLOTS
        if "return_home" in self.layout.rules:
            work = work + table["home"].square().sum(0).sqrt()[:, None] * LENGTH_STEPS
        summary = torch.cat((work, self.critic_in(uavs)), 1)
        most = summary.new_zeros(len(fleet_size), 1 + _SUMMARY)
        most = most.scatter_reduce(0, inputs.world[:, None].expand_as(summary), summary, "amax")
        guess = (most[:, :1] + fleets.sum(work) / fleet_size) / 2
        return (4 * self.critic(torch.cat((fleets.sum(uavs) / fleet_size, most[:, 1:]), 1)) - guess)[:, 0]
