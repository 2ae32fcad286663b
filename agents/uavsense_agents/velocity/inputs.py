"""Turns observations into the network's inputs: a vector for each flying UAV, and one for each place on its route.

A place is one of a UAV's next four tasks, or its home. `standard` lists the inputs that every world has, and
`surroundings` lists those that the rules add.
"""

from typing import NamedTuple

import torch

from uavsense_agents.velocity.pointers import Pointers
from uavsense_agents.velocity.standard import of_places, of_pointers, of_uavs
from uavsense_agents.velocity.surroundings import SURROUNDINGS
from uavsense_agents.velocity.table import RowTable
from uavsense_env.errors import InputError
from uavsense_env.rules.columns import LOOKAHEAD
from uavsense_env.spaces.observation import OFFSET, Layout

INPUT_VERSION = 1  # Weights files record this. Raise it when an input changes.


class Extra(NamedTuple):
    """The inputs that one rule adds, for the UAVs and places whose world has it."""

    uavs: torch.Tensor
    uav_index: torch.Tensor
    places: torch.Tensor
    place_index: torch.Tensor


class Inputs(NamedTuple):
    """The inputs for B worlds of M rows, in which U UAVs are flying, with V places ahead of them in all."""

    uavs: torch.Tensor  # (U, inputs)
    places: torch.Tensor  # (V, inputs)
    extras: dict[str, Extra]  # by rule
    row: torch.Tensor  # (U,): each UAV's row, of B · M
    world: torch.Tensor  # (U,): each UAV's world
    place: torch.Tensor  # (V,): each place's index in a flattened (4, U)
    owner: torch.Tensor  # (V,): each place's UAV
    task: torch.Tensor  # (V,): a number from 0, which is equal for the visits to one task of one world
    shape: tuple[int, int]  # B and M
    table: RowTable
    pointers: Pointers


def read(observations: torch.Tensor, layout: Layout) -> Inputs:
    """Make the inputs for observations of shape (B, M · `layout.width`)."""
    rows = observations.reshape(-1, layout.width)
    shape = len(observations), len(rows) // len(observations)
    row = rows[:, OFFSET["active"]].nonzero()[:, 0]
    table, world = RowTable(rows.index_select(0, row).T.contiguous(), layout), row // shape[1]
    if (table["active"] != 1).any():
        raise InputError(
            "observation: the policy needs it as the environment gives it; with VecNormalize, pass norm_obs=False"
        )
    pointers = Pointers.of(table)
    place = _indices(pointers.present[1:])
    # A task is known by its world and by the bits of its float32 id.
    task_bits = table["task_id"].view(torch.int32) + (world << 32)
    task = task_bits.flatten()[place].unique(return_inverse=True)[1]

    geometry = of_pointers(pointers)
    uavs = _squashed(torch.cat((of_uavs(table), geometry[:, 0], table["own"].asinh())))
    order = torch.eye(LOOKAHEAD, device=row.device)[:, :, None].expand(-1, -1, len(row))
    places = torch.cat((of_places(table, pointers), geometry[:, 1:], order))
    places = _squashed(places.flatten(1).index_select(1, place))
    extras = {rule: extra for rule in layout.rules if (extra := _extra(rule, table, pointers))}
    return Inputs(
        uavs.T, places.T, extras, row, world, place, place % max(len(row), 1), task, shape, table, pointers
    )


def _indices(flags: torch.Tensor) -> torch.Tensor:
    return flags.flatten().nonzero()[:, 0]


def _squashed(values: torch.Tensor) -> torch.Tensor:
    """Squash the inputs: values near 1 stay much as they are, and large ones grow only as their square root."""
    return values * values.abs().mul_(0.25).add_(1).rsqrt_()


def _extra(rule: str, table: RowTable, pointers: Pointers) -> Extra | None:
    """Make one rule's inputs, or None if no world of the batch has the rule."""
    chosen = table.having(rule)
    if not len(chosen):
        return None
    place_index = pointers.present[1:].flatten().cumsum(0).view(LOOKAHEAD, -1) - 1
    if len(chosen) < place_index.shape[1]:
        table, place_index = (
            RowTable(table.columns.index_select(1, chosen), table.layout),
            place_index[:, chosen],
        )
        pointers = Pointers(*(field.index_select(1, chosen) for field in pointers))
    # A rule that has no function in SURROUNDINGS gives the network its columns as they are.
    inputs = SURROUNDINGS[rule](table, pointers) if rule in SURROUNDINGS else table[f"rule {rule}"]
    values = torch.stack([each.expand_as(pointers.ground) for each in inputs])
    place = _indices(pointers.present[1:])
    places = values[:, 1:].flatten(1).index_select(1, place)
    return Extra(_squashed(values[:, 0]).T, chosen, _squashed(places).T, place_index.flatten()[place])
