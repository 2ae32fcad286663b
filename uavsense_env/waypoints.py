"""Waypoint steering: turns "head for this task, or for the BS" into the environment's action."""

import math

import numpy as np

from uavsense_env.kernel.constants import Record
from uavsense_env.kernel.jit import inline, kernel
from uavsense_env.kernel.slot import ACTION_WIDTH, BID, SENSE, VX, VY, VZ
from uavsense_env.observation import LENGTH_STEPS, LOOKAHEAD, STEP_M, rows

TO_BS = LOOKAHEAD  # headings 0 to LOOKAHEAD - 1 are the next tasks
HEADINGS = LOOKAHEAD + 1
CRUISE_M = 35.0  # where the paper's channel is best over most of the cell
_GLIDE_SLOPE = 0.25


def steer(observation: np.ndarray, heading: np.ndarray, sense: np.ndarray, bid: np.ndarray) -> np.ndarray:
    """The flat action for an observation (..., M·ROW_WIDTH). The other arguments broadcast to (..., M).

    A heading for a task that the UAV does not have means the BS. Bids may be any finite numbers.
    """
    fleet = rows(observation)
    action = np.empty((*fleet.shape, ACTION_WIDTH), np.float32)
    action[..., BID] = 2 / np.pi * np.arctan(bid)
    action[..., SENSE] = np.where(sense, 1, -1)
    headings = np.empty(fleet.shape, np.int64)
    headings[...] = heading
    _steer_all(fleet.ravel(), headings.ravel(), action.reshape(-1, ACTION_WIDTH))
    return action.reshape(*fleet.shape[:-1], -1)


@kernel
def _steer_all(fleet: np.ndarray, headings: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(fleet)):
        out[i, VX], out[i, VY], out[i, VZ] = velocity(fleet[i], headings[i])


@inline
def velocity(row: Record, heading: int) -> tuple[float, float, float]:
    """Cruise, glide down towards the target, and arrive exactly. Lengths here are in steps."""
    if not row.active:
        return 0.0, 0.0, 0.0
    if 0 <= heading < TO_BS and row.task_id[heading] > 0:
        dx, dy, end_z = row.task_dx[heading], row.task_dy[heading], row.floor
    else:
        dx, dy, end_z = -row.x, -row.y, max(row.bs_height, row.floor)
    dx, dy, z, end_z = dx * LENGTH_STEPS, dy * LENGTH_STEPS, row.z * LENGTH_STEPS, end_z * LENGTH_STEPS
    ground = math.hypot(dx, dy)
    dz = end_z - z
    if math.hypot(ground, dz) <= 1:
        return dx, dy, dz - 1e-6  # a little low, so that the floor stops it exactly
    cruise_z = max(CRUISE_M / (row.step * STEP_M), end_z)
    wanted_z = min(cruise_z, end_z + _GLIDE_SLOPE * max(ground - 1, 0.0))
    aim = min(ground, 2.0) / max(ground, 1e-12)  # aim at that altitude two steps ahead
    dx, dy, dz = dx * aim, dy * aim, wanted_z - z
    length = max(math.sqrt(dx * dx + dy * dy + dz * dz), 1.0)
    return dx / length, dy / length, dz / length
