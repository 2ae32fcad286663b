"""Calls a user's reward and columns, and checks what they return."""

from collections.abc import Callable
from typing import Any

import numpy as np

from uavsense_env.files.user_code import UserCodeError, as_numbers, call, check_finite, name_of
from uavsense_env.spaces.snapshot import Snapshot


def own_rewards(
    reward: Callable[..., Any], before: Snapshot, after: Snapshot, idle: np.ndarray
) -> np.ndarray:
    """Return the user's reward, (B,). A world that is `idle` played no slot, and earns 0 whatever the function says."""
    what = f"reward {name_of(reward)}"
    values = as_numbers(what, call(what, reward, before, after))
    if values.shape != idle.shape:
        raise UserCodeError(
            f"{what}: it must return shape {idle.shape}, a number for each world, not {values.shape}"
        )
    values = np.where(idle, 0.0, values)
    check_finite(what, values)
    return values


def own_columns(columns: Any, world: Snapshot, count: int | None = None) -> np.ndarray:
    """Return the user's columns, (B, M, k), where k must be `count` if that is known."""
    what, (n_worlds, n_uavs) = f"columns {name_of(columns)}", world.tasks_left.shape
    values = as_numbers(what, call(what, columns, world))
    if values.ndim != 3 or values.shape != (n_worlds, n_uavs, count or max(values.shape[2], 1)):
        hint = "; for one column, add [..., None]" if values.shape == (n_worlds, n_uavs) else ""
        raise UserCodeError(
            f"{what}: it must return shape ({n_worlds}, {n_uavs}, {count or 'k'}), which is worlds, UAVs and columns, "
            f"not {values.shape}{hint}"
        )
    return values


def write_columns(columns: Any, world: Snapshot, observations: np.ndarray, count: int) -> None:
    """Fill the end of each UAV's row. The rows that pad a smaller fleet stay zero."""
    values = own_columns(columns, world, count)
    if world.n_uavs.min() < values.shape[1]:
        values = np.where((np.arange(values.shape[1]) < world.n_uavs[:, None])[..., None], values, 0)
    with np.errstate(over="ignore"):
        values = values.astype(np.float32, copy=False)
    check_finite(f"columns {name_of(columns)}", values)
    observations.reshape(*values.shape[:2], -1)[..., -count:] = values
