"""A pointer is the vector from a UAV to its station, or to one of the next four places on its route.

With a radio map, the station's pointer leads to the place where that station is best heard.
"""

from typing import NamedTuple, Self

import torch

from uavsense_agents.velocity.table import RowTable
from uavsense_env.rules.columns import COUNT, LENGTH_STEPS, LOOKAHEAD


class Pointers(NamedTuple):
    """Each field is (5, U) for U UAVs, with the station first. Lengths are in steps."""

    present: torch.Tensor  # bool: a short route has fewer than four places
    east: torch.Tensor  # the heading over the ground, as a unit vector
    north: torch.Tensor
    ground: torch.Tensor  # the distance over the ground
    rise: torch.Tensor  # This is the end's altitude minus the UAV's. A task's pointer ends at h_min.

    @classmethod
    def of(cls, table: RowTable) -> Self:
        """Find the pointers of a table's UAVs.

        Where they must return, home is the place after the last task. Where the first place needs a detour, its
        pointer has the heading of the next corner, and the length of the whole way.
        """
        order = torch.arange(-1, LOOKAHEAD, device=table.columns.device)[:, None]
        n_tasks = (table["tasks_left"] * COUNT).round()
        present = order < n_tasks
        dx = torch.cat((-table["x"][None], table["task_dx"]))
        dy = torch.cat((-table["y"][None], table["task_dy"]))
        dz = torch.where(order < 0, table["bs_height"], table["floor"]) - table["z"]
        ways = torch.stack((dx, dy, dz))
        if "radio" in table.layout.rules:
            ways[:, 0] = torch.where(table["gain"] != 0, table["peak"], ways[:, 0])
        if "return_home" in table.layout.rules:
            is_home = (order == n_tasks) & table["home"].any(0)
            ways, present = torch.where(is_home, table["home"][:, None], ways), present | is_home
        if "height_map" in table.layout.rules:
            corner, length = table["detour"].split(2)
            bent = corner * length / torch.hypot(*corner).clamp(min=1e-9)
            ways[:2, 1] = torch.where(length > 0, bent, ways[:2, 1])
        return cls._along(present, *ways * LENGTH_STEPS)

    @classmethod
    def _along(cls, present: torch.Tensor, dx: torch.Tensor, dy: torch.Tensor, dz: torch.Tensor) -> Self:
        dx = dx.masked_fill(dx.abs() + dy.abs() < 1e-6, 1e-6)  # From straight above, any heading will do.
        ground = dx.hypot(dy)
        return cls(present, dx / ground, dy / ground, ground, dz)

    def flyable(self, table: RowTable) -> Self:
        """Flatten the pointers to the limit on climbing, because speed spent on a steeper climb would be lost."""
        if "max_climb_mps" not in table.layout.rules:
            return self
        most = torch.where(table["climb"] < 1, table["climb"] * self.ground.clamp(min=1), torch.inf)
        return self._replace(rise=self.rise.clamp(-most, most))

    def aims(self, table: RowTable) -> Self:
        """Put three more pointers in front: hovering, a step up the gain's slope, and the next corner of a detour."""
        zero = torch.zeros_like(self.ground[:1])
        hover = type(self)(
            zero == 0, self.east[:1], self.north[:1], zero, zero
        )  # It has the station's heading.
        signal = corner = hover._replace(present=~hover.present)
        if "radio" in table.layout.rules:
            slope = table["gain_slope"][:, None]
            signal = self._along(slope.any(0), *slope / slope.square().sum(0).sqrt().clamp(min=1e-6))
        if "height_map" in table.layout.rules:
            dx, dy, length = table["detour"][:, None] * LENGTH_STEPS
            corner = self._along(length > 0, dx, dy, zero)
        return type(self)(*map(torch.cat, zip(hover, signal, corner, self))).flyable(table)

    def turned(self, east: torch.Tensor, north: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """Resolve a horizontal vector along each pointer, and to the left of it."""
        return self.east * east + self.north * north, self.east * north - self.north * east
