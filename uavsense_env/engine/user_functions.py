"""Calls a user's reward, columns and physics, and checks what they return."""

from collections.abc import Callable
from typing import Any

import numpy as np

from uavsense_env.errors import shown
from uavsense_env.files.user_code import UserCodeError, as_numbers, call, check_finite, name_of
from uavsense_env.limits import MIN_TOTAL_WEIGHT
from uavsense_env.spaces.effects import DEFAULTS, RANGES, Effects
from uavsense_env.spaces.observation import Layout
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
    what, (n_worlds, n_uavs) = f"columns {name_of(columns)}", world.active.shape
    values = as_numbers(what, call(what, columns, world))
    if values.ndim != 3 or values.shape != (n_worlds, n_uavs, count or max(values.shape[2], 1)):
        hint = "; for one column, add [..., None]" if values.shape == (n_worlds, n_uavs) else ""
        raise UserCodeError(
            f"{what}: it must return shape ({n_worlds}, {n_uavs}, {count or 'k'}), which is worlds, UAVs and columns, "
            f"not {values.shape}{hint}"
        )
    return values


def write_columns(columns: Any, world: Snapshot, observations: np.ndarray, layout: Layout) -> None:
    """Fill the end of each UAV's row. The rows that pad a smaller fleet stay zero."""
    values = own_columns(columns, world, layout.n_own)
    if world.n_uavs.min() < values.shape[1]:
        values = np.where((np.arange(values.shape[1]) < world.n_uavs[:, None])[..., None], values, 0)
    with np.errstate(over="ignore"):
        values = values.astype(np.float32, copy=False)
    check_finite(f"columns {name_of(columns)}", values)
    observations[:, : values.shape[1] * layout.width].reshape(*values.shape[:2], -1)[
        ..., layout.places["own"]
    ] = values


def apply_physics(
    physics: Callable[..., Any], world: Snapshot, actions: np.ndarray, arrays: Any, idle: np.ndarray
) -> tuple[str, ...]:
    """Write the user's effects for the coming slot into the batch's `arrays`, and return the fields that were given.

    A fault in any field leaves all the arrays as they were. A world that is `idle` keeps its own.
    """
    what = f"physics {name_of(physics)}"
    effects = call(what, physics, world, actions.clip(-1, 1))
    if not isinstance(effects, Effects):
        raise UserCodeError(f"{what}: it must return uavsense_env.Effects(...), not {shown(effects)}")
    given = {
        name: _effect(f"{what}: {name}", name, value, getattr(arrays, name, None), world, idle)
        for name, value in vars(effects).items()
        if value is not None
    }
    if "weight" in given:
        weights = np.broadcast_to(given["weight"], arrays.weight.shape)
        totals = weights.sum(1, where=np.arange(weights.shape[1]) < world.n_tasks[:, None])
        for b in np.flatnonzero((totals < MIN_TOTAL_WEIGHT) & ~idle):
            raise UserCodeError(
                f"{what}: weight: it is 0 for every task of world {b}, so there is no mean age"
            )
    resting = np.flatnonzero(idle)
    for name, array in arrays._asdict().items():
        if array is not None and (name in given or name in DEFAULTS):
            kept = array[resting]
            array[...] = given.get(name, DEFAULTS.get(name))
            array[resting] = kept
    return tuple(given)


def _effect(
    what: str, name: str, value: Any, array: np.ndarray | None, world: Snapshot, idle: np.ndarray
) -> np.ndarray:
    """Check one field of `Effects` against the array that it is meant for."""
    if array is None:
        raise UserCodeError(f"{what}: tasks have weights only where the aim is age of information")
    if name == "memory" and not array.size:
        raise UserCodeError(f"{what}: the world has none; declare its width with memory=k, or --memory K")
    values, (low, high) = as_numbers(what, value), RANGES[name]
    try:
        whole = np.broadcast_to(values, array.shape)
    except ValueError:
        raise UserCodeError(
            f"{what}: it must broadcast to shape {array.shape}, and {values.shape} does not"
        ) from None
    is_flag = name == "lost" and values.dtype != bool
    if not is_flag and low <= values.min() and values.max() <= high:
        return values
    # What is given for a world that plays no slot, or for the padding of a smaller one, does not matter.
    sizes = {"memory": np.inf, "noise_db": world.n_stations, "weight": world.n_tasks}.get(name, world.n_uavs)
    used = np.arange(array.shape[1]) < np.where(idle, 0, sizes)[:, None]
    whole = np.where(used.reshape(used.shape + (1,) * (array.ndim - 2)), whole, 0)
    check_finite(what, whole)
    if (wrong := (whole < low) | (whole > high) | (is_flag & (whole % 1 != 0))).any():
        place = np.argwhere(wrong)[0].tolist()
        allowed = "true or false" if is_flag else f"from {low:g} to {high:g}"
        raise UserCodeError(f"{what}: it must be {allowed}, not {whole[tuple(place)]:g} at {place}")
    return whole
