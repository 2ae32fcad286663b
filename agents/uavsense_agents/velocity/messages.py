"""One round of learned messages between UAVs and the places on their routes."""

from typing import NamedTuple

import torch
from torch import nn

_SCORES = 8  # Each row has this many attention scores, which a softmax compares within its task or its fleet.
_USUAL_GROUP = 4


class Groups(NamedTuple):
    """Rows that belong together, such as the visits to one task."""

    group: torch.Tensor  # (rows,): each row's group
    sizes: torch.Tensor  # (groups, 1)

    @classmethod
    def of(cls, group: torch.Tensor, count: int = 0) -> "Groups":
        """Make the groups from each row's group number. There are at least `count` groups."""
        return cls(group, torch.bincount(group, minlength=count)[:, None].float())

    def sum(self, values: torch.Tensor) -> torch.Tensor:
        """Add up each group's rows, from (rows, k) to (groups, k)."""
        return values.new_zeros(len(self.sizes), values.shape[1]).index_add_(0, self.group, values)

    def spread(self, values: torch.Tensor) -> torch.Tensor:
        """Broadcast each group's values to its rows, from (groups, k) to (rows, k)."""
        return values.index_select(0, self.group)

    def softmax(self, scores: torch.Tensor) -> torch.Tensor:
        """Take the softmax of (rows, k) scores within each group."""
        weights = scores.clamp(-30, 30).exp()
        return weights / self.spread(self.sum(weights))


class Round(nn.Module):
    """One layer of a graph network. A place is updated from its UAV and from the other visits to its task. A UAV is
    then updated from its places and from the fleet. Without `messages`, nothing passes between UAVs.
    """

    def __init__(self, before: int, width: int, messages: bool) -> None:
        super().__init__()
        self.messages = messages
        self.place_from_self = nn.Linear(before, width, bias=False)
        self.place_from_uav = nn.Linear(before, width)
        self.uav_from_self = nn.Linear(before, width)
        self.uav_from_places = nn.Linear(width, width, bias=False)
        for layer in (self.place_from_self, self.uav_from_self):
            layer.weight.data += torch.eye(width, before)  # This acts as a residual connection, at no cost.
        if messages:
            self.place_from_task = nn.Linear(before, width, bias=False)
            self.place_scores = nn.Linear(before, _SCORES, bias=False)
            self.place_from_share = nn.Linear(_SCORES, width, bias=False)
            self.uav_from_fleet = nn.Linear(before, width, bias=False)
            self.uav_scores = nn.Linear(before, _SCORES, bias=False)
            self.uav_from_share = nn.Linear(_SCORES, width, bias=False)

    def forward(
        self, uavs: torch.Tensor, places: torch.Tensor, routes: Groups, tasks: Groups, fleets: Groups
    ) -> tuple[torch.Tensor, torch.Tensor]:
        """Return the UAVs' and the places' vectors after the round."""
        total = _add(routes.spread(self.place_from_uav(uavs)), self.place_from_self, places)
        if self.messages:
            total += tasks.spread(
                self.place_from_task(tasks.sum(places) / tasks.sizes.clamp(min=_USUAL_GROUP))
            )
            _add(total, self.place_from_share, tasks.softmax(3 * self.place_scores(places)))
        places = total.relu_()

        total = _add(self.uav_from_self(uavs), self.uav_from_places, routes.sum(places), 0.5)
        if self.messages:
            total += fleets.spread(self.uav_from_fleet(fleets.sum(uavs) / fleets.sizes.clamp(min=1)))
            weight = fleets.softmax(2 * self.uav_scores(uavs)) * fleets.spread(fleets.sizes)  # The mean is 1.
            _add(total, self.uav_from_share, weight.log1p())
        return total.relu_(), places


def _add(total: torch.Tensor, layer: nn.Linear, values: torch.Tensor, factor: float = 1.0) -> torch.Tensor:
    """`total += factor * layer(values)` in one pass, for a layer with no bias."""
    return total.addmm_(values, layer.weight.T, alpha=factor)
