"""Steering under age of information: turns "head for this task, or for the station" into the environment's action."""

import math
from typing import Any, NamedTuple

import numpy as np

from uavsense_env.compiler.jit import Record, inline, kernel
from uavsense_env.compiler.views import spaced_records
from uavsense_env.errors import InputError
from uavsense_env.kernel.state import ACTION_WIDTH, BID, SENSE, VX, VY, VZ
from uavsense_env.rules.columns import LENGTH_STEPS, TIME_SLOTS
from uavsense_env.spaces.age_columns import TASK_ROW, TASK_WIDTH, UAV_ROW
from uavsense_env.spaces.observation import Layout
from uavsense_env.spaces.waypoints import Goal, bs_goal, velocity


class _Seen(NamedTuple):
    """The columns that `waypoints` steers by. There, x and y are measured from the station."""

    x: float
    y: float
    z: float
    bs_height: float
    floor: float
    step: float


def steer_to_tasks(observation: np.ndarray, layout: Layout, task: Any, sense: Any) -> np.ndarray:
    """Turn choices of tasks into the Box action of age of information. It knows nothing of obstacles.

    Each UAV flies to the lowest altitude over its task. Its bid grows with the weight and the age of its reading's
    task and with the reading's chance, and falls with the slots that the upload needs.

    Args:
        observation: One flat observation, or a batch of them.
        layout: The environment's.
        task: For each UAV, the index of a task. Any other whole number means the UAV's station.
        sense: For each UAV, whether it senses if its task is the nearest. Both broadcast to (..., M).

    Returns:
        The flat Box action, (..., 5·M).

    Raises:
        InputError: The observation does not fit the layout, or the choices do not fit the fleet.

    Example:
        oldest = layout.tables(observation)[1]["age"].argmax()
        env.step(steer_to_tasks(observation, layout, oldest, True))
    """
    if not layout.n_tasks:
        raise InputError("steer_to_tasks is for age of information; in the paper's problem, use steer")
    shape = layout.tables(observation)[0].shape
    try:
        choices = np.stack([np.broadcast_to(task, shape), np.broadcast_to(sense, shape) > 0], -1)
    except ValueError:
        raise InputError(
            f"steer_to_tasks: task and sense must be one value, or one for each UAV, {shape}"
        ) from None
    if choices.dtype.kind not in "iu":
        raise InputError(f"steer_to_tasks: task must hold whole numbers, not {np.asarray(task).dtype}")
    return steered(observation, layout.n_tasks, choices).reshape(*shape[:-1], -1)


def steered(observation: np.ndarray, n_tasks: int, choices: np.ndarray) -> np.ndarray:
    """Find (B, M, 5) actions for (..., M, 2) choices, which must fit the observation."""
    choices = np.ascontiguousarray(choices, np.int64).reshape(-1, *choices.shape[-2:])
    out = np.zeros((*choices.shape[:2], ACTION_WIDTH), np.float32)
    _steer_all(np.ascontiguousarray(observation, np.float32).reshape(len(out), -1), n_tasks, choices, out)
    return out


@kernel
def _steer_all(observations: np.ndarray, n_tasks: int, choices: np.ndarray, out: np.ndarray) -> None:
    end = observations.shape[1] - n_tasks * TASK_WIDTH
    for b in range(len(out)):
        fleet = spaced_records(observations[b, :end], out.shape[1], UAV_ROW)
        tasks = spaced_records(observations[b, end:], n_tasks, TASK_ROW)
        for i in range(len(fleet)):
            if fleet[i].active:
                _steer(fleet[i], tasks, choices[b, i, 0], choices[b, i, 1], out[b, i])


@inline
def _steer(row: Record, tasks: np.ndarray, j: int, asks: int, out: np.ndarray) -> None:
    seen = _Seen(-row.bs_dx, -row.bs_dy, row.z, row.bs_height, row.floor, row.step)
    goal, senses = bs_goal(seen), False
    if 0 <= j < len(tasks) and tasks[j].task_id > 0:
        floor = row.floor * LENGTH_STEPS
        goal = Goal(
            (tasks[j].x - row.x) * LENGTH_STEPS, (tasks[j].y - row.y) * LENGTH_STEPS, 0.0, floor, floor
        )
        senses = asks != 0 and tasks[j].task_id == row.nearest_id
    out[VX], out[VY], out[VZ] = velocity(seen, goal)
    out[BID], out[SENSE] = bid(row, tasks), 1.0 if senses else -1.0


@inline
def task_index(tasks: np.ndarray, task_id: float) -> int:
    """Find the row of the task with this `task_id`. Whatever the observation holds, the index is in range."""
    return min(max(round(task_id / max(tasks[0].task_id, 1e-9)), 1), len(tasks)) - 1


@inline
def bid(row: Record, tasks: np.ndarray) -> float:
    """Bid from 0 to 1 for the reading that a UAV is sending, or else for one that it would take now.

    The bid follows the task's age, and not the age that the reading would save. That does not grow while a reading
    waits, so an early one could wait for ever.
    """
    if row.backlog > 0:
        task, success, left = tasks[task_index(tasks, row.reading_id)], row.reading_success, row.backlog
    else:
        task = tasks[task_index(tasks, row.nearest_id)]
        success, left = row.success, task.data
    slots = max(math.ceil(min(left / max(row.rate, 1e-9), 1e9)), 1)
    worth = task.weight * task.age * success * TIME_SLOTS / slots
    return worth / (worth + TIME_SLOTS)
