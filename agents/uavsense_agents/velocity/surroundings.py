"""Inputs from the columns that only some worlds have. A direction is given along a pointer and to its left.

Each function is given only the UAVs whose world has its rule. It returns inputs of shape (5, U), with a value for
each pointer, or (U,) if they are alike for all.
"""

import math
from collections.abc import Callable, Mapping

import torch

from uavsense_agents.velocity.pointers import Pointers
from uavsense_agents.velocity.table import RowTable
from uavsense_env.rules.columns import LENGTH_STEPS, LIMIT
from uavsense_env.rules.obstacles import DIRECTIONS

_ANTICLOCKWISE = [0, 4, 1, 5, 2, 6, 3, 7]  # These indices sort the wall columns anticlockwise from east.


def _home(table: RowTable, pointers: Pointers) -> list[torch.Tensor]:
    east, north, up = table["home"] * LENGTH_STEPS
    is_home = torch.cat((torch.zeros_like(up[None]), 2.0 * (table["task_id"] == 0)))
    return [east.hypot(north) / 8, up / 2, torch.ones_like(up), is_home]


def _battery(table: RowTable, pointers: Pointers) -> list[torch.Tensor]:
    return [1 - table["battery"], 1 / (1 + table["endurance"])]


def _climb(table: RowTable, pointers: Pointers) -> list[torch.Tensor]:
    """Give the limit, the slots that each pointer's climb takes, and whether that is longer than its level flight."""
    slots = pointers.rise.abs() / table["climb"].clamp(min=1e-3)
    return [1 - table["climb"], slots / 8, ((slots - pointers.ground) / 2).tanh()]


def _recent_holds(holds: torch.Tensor) -> list[torch.Tensor]:
    """Split the moving average of held moves into whether the last one was held, and the average of those before."""
    last = (holds >= 0.5).float()
    return [3 * last, 6 * holds - 3 * last]


def _neighbours(table: RowTable, pointers: Pointers) -> list[torch.Tensor]:
    """Give each neighbour's direction, weighted by its nearness, and how far it obstructs a step along each pointer."""
    separation = table["separation"].clamp(min=1e-4)
    dx, dy, dz = (table[f"neighbour_d{axis}"][:, None] for axis in "xyz")
    along, left = pointers.turned(dx, dy)
    squared = dx * dx + dy * dy + dz * dz
    weight = 4 * separation / (squared + 4 * separation**2)
    length = pointers.ground.hypot(pointers.rise)
    ahead = (along * pointers.ground + dz * pointers.rise) / length
    nearest = torch.minimum(ahead.relu(), length.clamp(max=1))
    miss = (squared - nearest * (2 * ahead - nearest)).relu()
    in_way = 2 * separation**2 / (miss + separation**2) * squared.sign()
    to_pass = [(in_way * side.sign()).sum(0) for side in (left, dz - nearest * pointers.rise / length)]
    near_end = 4 * separation / (length + 2 * separation)
    return [
        4 * separation,
        *_recent_holds(table["held"]),
        near_end,
        *(along * weight),
        *(left * weight),
        *(dz * weight),
        *in_way,
        *to_pass,
    ]


def _walls(table: RowTable, pointers: Pointers) -> list[torch.Tensor]:
    """Give the walls in the eight directions, anticlockwise from the one just to the right of the pointer."""
    distance, height = table["wall_distance"][_ANTICLOCKWISE], table["wall_height"][_ANTICLOCKWISE]
    eighths = torch.atan2(pointers.north, pointers.east) * (DIRECTIONS / math.tau)
    first = eighths.floor()
    order = (first.long() + torch.arange(DIRECTIONS, device=first.device)[:, None, None]) % DIRECTIONS
    seen = torch.stack((2 * (1 - distance), (2 * height).tanh(), distance))
    nearness, tops, free = seen.gather(1, order.flatten(0, 1).expand(3, -1, -1)).view(3, *order.shape)
    between = eighths - first
    blocked = 2 * (6 * (pointers.ground - free[:2])).sigmoid() * (free[:2] < 0.999)
    return [
        (2 * table["clearance"]).tanh(),
        *_recent_holds(table["blocked"]),
        2 * between - 1,
        2 * (first % 2) - 1,  # whether the first direction is a diagonal
        blocked[0] * (1 - between),
        blocked[1] * between,
        *nearness,
        *tops,
    ]


def _way(table: RowTable, pointers: Pointers) -> list[torch.Tensor]:
    """Give the skyline and the detour. Both lie towards the first place, so they fade as a pointer turns from it."""
    aims, skyline = pointers.flyable(table), table["skyline"][:, None]
    climb = table["climb"] if "max_climb_mps" in table.layout.rules else 1.0
    room = torch.atan2(aims.rise, aims.ground) - torch.where(skyline > -LIMIT, skyline.atan(), -math.pi)
    dx, dy, length = table["detour"] * LENGTH_STEPS
    seen = [
        *(2 * (-40 * room).sigmoid()),
        *(3 * room).tanh(),
        *(1.5 * (skyline / climb).clamp(-1, 1)),
        *(3 - 3 / (skyline / climb).clamp(min=1)),  # how far the limit on climbing would slow it
        *(2 * (skyline >= LIMIT)),
        length.sign(),
        2 * (length.sign() - dx.hypot(dy)).relu(),
    ]
    alike = (20 * (pointers.turned(pointers.east[1], pointers.north[1])[0] - 1)).exp() * pointers.present[1]
    return [alike, *(each * alike for each in seen)]


def _obstacles(table: RowTable, pointers: Pointers) -> list[torch.Tensor]:
    return [*_walls(table, pointers), *_way(table, pointers)]


def _radio(table: RowTable, pointers: Pointers) -> list[torch.Tensor]:
    gain, (east, north, up) = table["gain"], 2 * table["gain_slope"]
    gains = torch.cat((gain[None], table["task_gain"]))
    weak = 2 * (-15 * gains).sigmoid()  # This is 1 where the SNR is 0 dB.
    return [
        2 * gain - 1,
        2 * gains - 1,
        weak[0],
        weak,
        *pointers.turned(east, north),
        up,
        torch.ones_like(up),
    ]


def _stations(table: RowTable, pointers: Pointers) -> list[torch.Tensor]:
    return [table["cell_load"], 3 * table["interference"], 4 * table["leak"] + 1, 3 * table["sent"]]


SURROUNDINGS: Mapping[str, Callable[[RowTable, Pointers], list[torch.Tensor]]] = {
    "return_home": _home,
    "battery_wh": _battery,
    "max_climb_mps": _climb,
    "separation_m": _neighbours,
    "height_map": _obstacles,
    "radio": _radio,
    "stations": _stations,
}
