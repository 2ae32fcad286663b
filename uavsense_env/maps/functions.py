"""From a user's functions to a grid of gains."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from uavsense_env.errors import InputError, shown
from uavsense_env.files.user_code import UserCodeError, as_numbers, call, name_of
from uavsense_env.maps.npz import check_size

Channel = Callable[..., Any]

# What numpy says when an array meets `math.log10`, `max` or `if`.
_NEEDS_NUMBERS = ("converted to Python scalars", "truth value of an array")


def sample_functions(
    functions: Channel | Sequence[Channel], x_m: np.ndarray, y_m: np.ndarray, z_m: np.ndarray
) -> np.ndarray:
    """Call each function on a grid.

    Args:
        functions: As for `RadioMap.from_function`.
        x_m: The grid's points from west to east.
        y_m: From south to north.
        z_m: Upwards.

    Returns:
        The gains, (stations, Z, Y, X).
    """
    listed: list[Any] = list(functions) if isinstance(functions, list | tuple) else [functions]
    if not listed or not all(map(callable, listed)):
        raise InputError(f"function: expected a function of x, y and z, or a list, not {shown(functions)}")
    check_size("the grid", (len(listed), len(z_m), len(y_m), len(x_m)))
    return np.concatenate([_sample(each, *np.meshgrid(z_m, y_m, x_m, indexing="ij")) for each in listed])


def _sample(function: Channel, z: np.ndarray, y: np.ndarray, x: np.ndarray) -> np.ndarray:
    what = f"channel {name_of(function)}"
    try:
        gains = as_numbers(what, call(what, function, x, y, z))
    except UserCodeError as error:
        if not any(words in str(error) for words in _NEEDS_NUMBERS):
            raise
        points = np.stack([x, y, z], axis=-1).reshape(-1, 3)
        gains = as_numbers(what, [call(what, function, *point.tolist()) for point in points])
        gains = gains.T.reshape(-1, *x.shape)
    if gains.ndim == 0:
        gains = np.full(x.shape, gains)
    if x.shape not in (gains.shape, gains.shape[1:]):
        raise UserCodeError(
            f"{what}: it must return the shape of its arguments, {x.shape}, or a list with one such array for each "
            f"station, not {gains.shape}"
        )
    return gains.reshape(-1, *x.shape)
