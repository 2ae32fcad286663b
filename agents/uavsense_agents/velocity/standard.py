"""Inputs from the columns that every world has.

An input is a column, or a length, angle, difference, ratio or rounding of columns. None changes when the world is
rotated. Each is listed with the factor and the offset that bring it to about ±1.
"""

import torch
from torch.nn.functional import pad

from uavsense_agents.velocity.pointers import Pointers
from uavsense_agents.velocity.table import RowTable
from uavsense_env.rules.columns import COUNT, LENGTH_STEPS

_Input = tuple[torch.Tensor, float, float]


def of_pointers(pointers: Pointers) -> torch.Tensor:
    """Give the distance to each pointer's end on several scales, as (inputs, 5, U)."""
    ground, rise = pointers.ground, pointers.rise
    log_length = (ground.hypot(rise) + 0.1).log()
    return _scaled((ground, 1 / 4, -1), (ground.clamp(max=1), 2, -1), (log_length, 0.7, 0), (rise, 1, 0))


def of_uavs(table: RowTable) -> torch.Tensor:
    """Give each UAV's own inputs, as (inputs, U)."""
    backlog, rate, work, lateness = table["backlog"], table["rate"], table["work_left"], table["lateness"]
    to_send = torch.where(backlog > 0, backlog, table["task_data"][0])
    upload_slots = to_send / (rate + 0.02)
    return _scaled(
        (table["z"], LENGTH_STEPS, -1),
        (backlog, 2, 0),
        (backlog.sign(), 2, -1),
        (rate, 4, -2),
        ((8 * (rate - to_send)).tanh(), 1, 0),
        ((upload_slots + 0.2).log(), 1, 0),
        (_slack(upload_slots), 2, -1),
        (to_send.ceil().clamp(max=4), 1, -1),
        (table["tasks_left"], 3, -1),
        (work, 3, -2),
        (lateness, 3, 1),
        ((10 * lateness).exp(), 1, 0),
        (table["can_sense"], 2, -1),
        (table["radio_load"], 1, -1),
        (table["radio_work"], 2, -1),
        (table["radio_work"] - work + lateness, 3, 0),
        (table["step"], 2, -1),
        ((5 * table["sensing_range"] + 1e-3).log(), 1, 0),
    )


def of_places(table: RowTable, pointers: Pointers) -> torch.Tensor:
    """Give the inputs of each UAV's next four places, as (inputs, 4, U)."""
    return _scaled(*_route(table, pointers), *_tasks(table))


def _route(table: RowTable, pointers: Pointers) -> list[_Input]:
    """Describe where each place lies."""
    leg, ahead = table["task_leg"] * LENGTH_STEPS, Pointers(*(field[1:] for field in pointers))
    station, places = (torch.stack((pointers.east, pointers.north)) * pointers.ground).split((1, 4), 1)
    from_station = torch.hypot(*places - station)
    apart = torch.hypot(*places[:, :, None] - places[:, None])  # the distances between the places
    following, has_next = places.roll(-1, 1), pad(ahead.present[1:], (0, 0, 0, 1))
    onward = tuple((following - places) * has_next)
    shortcut = torch.hypot(*following - pad(places[:, :-1], (0, 0, 1, 0)))
    return [
        *(
            (each, 1, 0) for each in ahead.turned(pointers.east[0], pointers.north[0])
        ),  # the station's heading
        *((each, 1 / 4, 0) for each in ahead.turned(*onward)),  # the leg to the next place
        *((each, 1, 0) for each in (apart / 4 - 1) * ahead.present[:, None]),
        (leg.cumsum(0), 1 / 8, -1),
        (leg / 3, 1, -1),
        ((leg + torch.hypot(*onward) - shortcut) * has_next, 1 / 2, -1),  # what a visit adds to the route
        (pointers.ground[0] + from_station - ahead.ground, 1 / 2, -1),  # what passing the station adds
        (from_station, 0.4, -1),
    ]


def _tasks(table: RowTable) -> list[_Input]:
    """Describe what each place's task needs, and who else could give it."""
    distance, reach = table["task_distance"] * LENGTH_STEPS, table["task_reach"] * LENGTH_STEPS
    beyond, mates, evidence = (distance - reach).relu(), table["task_mates"], table["task_evidence"]
    has_mates, members, visits = mates.sign(), COUNT * mates + 1, evidence.ceil()
    return [
        (table["task_data"], 1, -1),
        (evidence, 1, 0),
        (visits, 1, -1),
        (_slack(evidence), 2, -1),
        ((members - visits).clamp(max=1), 2, -1),
        ((members - evidence).clamp(max=1), 2, -1),
        ((1 + 3 * table["task_distance"] / (table["sensing_range"] + 1e-6)).reciprocal(), 3, 0),
        (beyond / 3, 1, 0),
        (beyond.clamp(max=1), 1, 0),
        (_slack(beyond), 2, -1),
        ((reach + 0.1).log(), 1 / 2, 0),
        (mates, 2, -1),
        (has_mates, -2, 1),
        ((table["mates_distance"] * LENGTH_STEPS - distance) / 3 * has_mates, 1, 0),
        ((3 * (table["mates_cost"] - table["work_left"]) - 0.3 * distance) * has_mates, 1, 0),
        (table["mates_lateness"], 3, 0),
        (table["lateness"], 3, 1),
        (table["tasks_left"], 3, -1),
        (table["backlog"], 2, 0),
    ]


def _slack(count: torch.Tensor) -> torch.Tensor:
    """Find how much is added by rounding up. Slots and visits come whole, so this much would go unused."""
    return count.ceil() - count


def _scaled(*inputs: _Input) -> torch.Tensor:
    """Stack the inputs and scale them all at once. For one world, a call of torch costs more than its arithmetic."""
    values, *constants = zip(*inputs)
    stacked = torch.stack(torch.broadcast_tensors(*values))
    factors, offsets = stacked.new_tensor(constants).view(2, -1, *[1] * (stacked.ndim - 1))
    return stacked.mul_(factors).add_(offsets)
