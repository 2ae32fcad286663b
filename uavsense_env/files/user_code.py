"""Calling the functions that users pass in, so that a fault in one is reported under its name."""

import functools
import re
import sysconfig
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from uavsense_env.errors import InputError, shown


class UserCodeError(InputError):
    """A user's scenario, reward, columns, physics or metric raised an exception, or returned something unusable."""


def name_of(code: Any) -> str:
    """`module:name`, for a function, a class or an object. Files record this in place of the code."""
    while isinstance(code, functools.partial):
        code = code.func
    named = code if hasattr(code, "__qualname__") else type(code)
    return f"{getattr(named, '__module__', None) or type(named).__module__}:{named.__qualname__}"


def names_code(text: Any) -> bool:
    """Whether text has the form `file.py:name` or `module:name`."""
    return isinstance(text, str) and bool(re.fullmatch(r"(.+\.py|\w[\w.]+):[^\W\d][\w.<>]*", text))


def call(what: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a user's function. `what` begins any error, as in "reward mine:thrifty"."""
    try:
        return function(*arguments)
    except (Exception, SystemExit) as error:
        raise UserCodeError(f"{what}: {describe_failure(error)}") from error


def as_numbers(what: str, result: Any) -> np.ndarray:
    """A function's result as an array of real numbers."""
    try:
        array = np.asarray(result)
    except (TypeError, ValueError, RuntimeError) as error:
        raise UserCodeError(f"{what}: it must return numbers: {error}") from error
    if array.dtype.kind not in "biuf":
        raise UserCodeError(f"{what}: it must return numbers, not {shown(result)}")
    return array


def check_finite(what: str, values: np.ndarray) -> None:
    """Refuse NaN or infinity in what a user's function returned."""
    if not np.isfinite(values).all():
        place = np.argwhere(~np.isfinite(values))[0].tolist() if values.ndim else None
        raise UserCodeError(f"{what}: it returned NaN or infinity{f' at {place}' if place else ''}")


def describe_failure(error: BaseException) -> str:
    """An exception from a user's code in one line, with the last line of the user's own that it passed."""
    if isinstance(error, InputError):
        return str(error)
    place = ""
    for frame, line in traceback.walk_tb(error.__traceback__):
        file = frame.f_globals.get("__file__") or ""  # pickled code keeps this, though not its own file name
        if is_users_file(file):
            place = f" ({file}, line {line})"
    return f"{type(error).__name__}: {error}{place}"


def is_users_file(file: str) -> bool:
    """Whether a source file belongs neither to Python, to an installed library, nor to this project."""
    path = Path(file)
    ours = {"uavsense_env", "uavsense_baselines", "uavsense_agents", "uavsense_bench"}
    return (
        path.suffix == ".py"
        and not {"site-packages", "dist-packages", *ours}.intersection(path.parts)
        and not path.is_relative_to(sysconfig.get_path("stdlib"))
    )


def without_options(policy: str) -> str:
    """A policy's name, less any options: `anneal` for `anneal:moves=9`."""
    return re.split(r":[^:=/\\]*=", policy)[0] or policy
