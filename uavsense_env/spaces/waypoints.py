"""Waypoint steering: turns "head for this task, or for the BS" into the environment's action.

A goal is a ball: round a task, where one sensing gives all the evidence still needed, and round the BS, where
the rate is at its peak. A UAV gets there in the fewest slots, and spends any spare speed on flying where the
channel is good. Lengths here are in steps: one step is a slot of flight at full speed.
"""

import math
from typing import NamedTuple

import numpy as np

from uavsense_env.compiler.atomic import fetch_add
from uavsense_env.compiler.jit import Record, called_from_python, inline, kernel
from uavsense_env.compiler.views import spaced_records
from uavsense_env.errors import InputError
from uavsense_env.kernel.channel import MIN_DISTANCE_M
from uavsense_env.kernel.sensing import evidence, reach_m
from uavsense_env.kernel.state import ACTION_WIDTH, BID, SENSE, VX, VY, VZ
from uavsense_env.rules.columns import LENGTH_STEPS, LOOKAHEAD, STEP_M
from uavsense_env.spaces.observation import ROW
from uavsense_env.spaces.rows import rows, split_extra

TO_BS = LOOKAHEAD  # headings 0 to LOOKAHEAD - 1 are the next tasks
HEADINGS = LOOKAHEAD + 1

_CRUISE_SLOPE = 0.2  # the best altitude rises from the BS's by about this much a metre
_GLIDE_SLOPE = 0.4
_MOST_CLIMB = 0.5
_INSIDE = 0.998  # aim this far inside a ball, as observations and actions are rounded
_ROUNDING = 1e-5
_SHARE = 16  # worlds that a thread takes at a time
_BID_PER_WORK = 2.0**-10  # brings `work_left` within the range of a bid, with no rounding


class Goal(NamedTuple):
    """The part of a ball that is above the floor."""

    dx: float  # from the UAV to the centre
    dy: float
    centre_z: float
    radius: float
    floor: float


def steer(
    observation: np.ndarray,
    heading: np.ndarray,
    sense: np.ndarray,
    bid: np.ndarray,
    n_uavs: int | None = None,
) -> np.ndarray:
    """Turn headings into the environment's action. `heading`, `sense` and `bid` broadcast to (..., M).

    Args:
        observation: One flat observation, or a batch of them.
        heading: 0 to 3 for one of the UAV's next tasks. 4, or a task that it does not have, means its station.
        sense: Whether it asks to sense.
        bid: Any finite numbers. The highest get the subcarriers.
        n_uavs: M. It is needed only if the rows have further columns, from `columns=` or the network's `rules`.

    Returns:
        The flat Box action, (..., 5·M).

    Example:
        env.step(steer(observation, 0, True, rows(observation)["work_left"]))
    """
    fleet = rows(observation if n_uavs is None else split_extra(observation, n_uavs)[0])
    action = np.empty((*fleet.shape, ACTION_WIDTH), np.float32)
    headings = np.empty(fleet.shape, np.int64)
    _fill("bid", action[..., BID], 2 / np.pi * np.arctan(bid))
    _fill("sense", action[..., SENSE], np.where(sense, 1, -1))
    _fill("heading", headings, heading)
    _steer_all(fleet.ravel(), headings.ravel(), action.reshape(-1, ACTION_WIDTH))
    return action.reshape(*fleet.shape[:-1], -1)


def _fill(name: str, out: np.ndarray, values: np.ndarray) -> None:
    try:
        out[...] = values
    except ValueError:
        raise InputError(
            f"steer: {name} must be one number, or one for each UAV in shape {out.shape}, not shape {np.shape(values)}"
        ) from None


@kernel
def _steer_all(fleet: np.ndarray, headings: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(fleet)):
        row = fleet[i]
        out[i, VX], out[i, VY], out[i, VZ] = _head_for(row, headings[i], evidence_from(row, row.floor))


@called_from_python
def follow_choices(
    observations: np.ndarray, choices: np.ndarray, out: np.ndarray, status: np.ndarray
) -> None:
    """Fill the flat Box action `out` from each UAV's heading and sense flag. Bids follow the work left.

    `observations` is (B, M · the width of a row), and `choices` is flat. Several threads may share a call:
    `status[0]` counts the worlds that they have taken, and `status[1]` is set if a choice is out of range.
    """
    n_worlds = len(observations)
    n_uavs, first = len(choices) // (2 * n_worlds), fetch_add(status, _SHARE)
    while first < n_worlds:
        for b in range(first, min(first + _SHARE, n_worlds)):
            fleet = spaced_records(observations[b], n_uavs, ROW)
            w_max = evidence_from(fleet[0], fleet[0].floor)
            for i in range(n_uavs):
                heading, sense = choices[2 * (b * n_uavs + i)], choices[2 * (b * n_uavs + i) + 1]
                if not (0 <= heading < HEADINGS and 0 <= sense < 2):
                    status[1] = 1
                action = out[ACTION_WIDTH * (b * n_uavs + i) :]
                action[VX], action[VY], action[VZ] = _head_for(fleet[i], heading, w_max)
                action[BID], action[SENSE] = fleet[i].work_left * _BID_PER_WORK, 2 * sense - 1
        first = fetch_add(status, _SHARE)


def head_home(fleet: np.ndarray, action: np.ndarray) -> None:
    """Turn the UAVs that have nothing left to do but return, whatever their heading, straight for their starts."""
    returning = (fleet["tasks_left"] == 0) & (fleet["backlog"] == 0)
    way = fleet["home"][returning] * LENGTH_STEPS
    action[returning, VX : VZ + 1] = way / np.maximum(np.linalg.norm(way, axis=1, keepdims=True), 1)


@kernel
def _head_for(row: Record, heading: int, w_max: float) -> tuple[float, float, float]:
    if not row.active:
        return 0.0, 0.0, 0.0
    has_task = 0 <= heading < TO_BS and row.task_id[heading] > 0
    return velocity(row, task_goal(row, heading, w_max) if has_task else bs_goal(row))


@inline
def evidence_from(row: Record, distance: float) -> float:
    """What a sensing gives from a distance in the observation's units, or from the floor (w_max) if that is more."""
    return evidence(1.0, max(float(max(distance, row.floor)) / row.sensing_range, 1e-15))


@inline
def task_goal(row: Record, k: int, w_max: float) -> Goal:
    """The ball from which the UAV's k-th next task is best sensed."""
    radius = float(row.task_reach[k])
    if row.task_mates[k] > 0 and row.task_evidence[k] > 0:
        radius = min(radius, row.sensing_range * reach_m(1.0, row.task_evidence[k] * w_max))
    floor = row.floor * LENGTH_STEPS
    radius = max(radius * LENGTH_STEPS * _INSIDE, floor)
    return Goal(row.task_dx[k] * LENGTH_STEPS, row.task_dy[k] * LENGTH_STEPS, 0.0, radius, floor)


@inline
def bs_goal(row: Record) -> Goal:
    """The ball round the serving station's antenna, in which the path loss is least."""
    height, floor = row.bs_height * LENGTH_STEPS, row.floor * LENGTH_STEPS
    radius = max(MIN_DISTANCE_M / (row.step * STEP_M), floor - height)
    return Goal(-row.x * LENGTH_STEPS, -row.y * LENGTH_STEPS, height, radius, floor)


@inline
def _way_in(goal: Goal, ground: float, z: float) -> tuple[float, float, float]:
    """The shortest way into a goal from `ground` away at altitude z: its length, its advance and its climb."""
    height, lowest = z - goal.centre_z, goal.floor - goal.centre_z
    distance = math.sqrt(ground * ground + height * height)
    if distance <= goal.radius:
        return 0.0, 0.0, 0.0
    if height * goal.radius >= lowest * distance:
        outside = 1 - goal.radius / distance
        return distance - goal.radius, ground * outside, -height * outside
    advance = ground - math.sqrt(max(goal.radius * goal.radius - lowest * lowest, 0.0))
    return math.sqrt(advance * advance + (lowest - height) ** 2), advance, lowest - height


@inline
def steps_to(goal: Goal, dx: float, dy: float, z: float) -> float:
    """How far a goal is, after moving by dx and dy to altitude z."""
    return _way_in(goal, math.sqrt((goal.dx - dx) ** 2 + (goal.dy - dy) ** 2), z)[0]


@kernel
def velocity(row: Record, goal: Goal) -> tuple[float, float, float]:
    """A slot's move that brings the goal a whole slot nearer, as close to the best altitude as that allows."""
    z, ground = row.z * LENGTH_STEPS, math.sqrt(goal.dx * goal.dx + goal.dy * goal.dy)
    east, north = goal.dx / max(ground, 1e-30), goal.dy / max(ground, 1e-30)
    length, _, climb = _way_in(goal, ground, z)
    straight = climb / max(length, 1.0)
    slots_after = max(math.ceil(length - _ROUNDING) - 1, 0)

    ahead = min(ground, 1.0)
    from_bs = math.sqrt(
        (row.x * LENGTH_STEPS + east * ahead) ** 2 + (row.y * LENGTH_STEPS + north * ahead) ** 2
    )
    cruise_z = row.bs_height * LENGTH_STEPS + _CRUISE_SLOPE * from_bs
    glide_z = goal.centre_z + goal.radius + _GLIDE_SLOPE * (ground - ahead)
    wanted = min(max(max(min(cruise_z, glide_z), goal.floor) - z, -_MOST_CLIMB), _MOST_CLIMB)
    for share in (1.0, 0.5, 0.2, 0.0):
        climb = straight + share * (wanted - straight)
        advance = min(math.sqrt(max(1 - climb * climb, 0.0)), ground)
        if _way_in(goal, ground - advance, z + climb)[0] <= slots_after + _ROUNDING / 2:
            break
    if z + climb < goal.floor + _ROUNDING:
        climb -= _ROUNDING  # a little low, so that the floor stops it exactly
    return east * advance, north * advance, climb
