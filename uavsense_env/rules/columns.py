"""What a column of an observation is, the units that columns share, and what a rule declares."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from uavsense_env.compiler.fastmath import clamp, lesser
from uavsense_env.compiler.jit import Record, inline

LOOKAHEAD = 4  # A UAV's row describes this many of its next tasks.
LIMIT = 1000.0  # A column with no natural bound is clipped here.

# In these units, a step is a slot of flight at full speed. A peak slot is the data that a slot carries at peak rate.
LENGTH_STEPS = 10.0
TIME_SLOTS = 10.0
COUNT = 4.0
STEP_M = 100.0
LENGTH, TIME = f"{LENGTH_STEPS:g} steps", f"{TIME_SLOTS:g} slots"


class Column(NamedTuple):
    """One named part of a UAV's row, with its bounds and its unit."""

    name: str
    low: float
    high: float
    unit: str  # what a value of 1 stands for
    meaning: str
    width: int = 1


class Rule(NamedTuple):
    """An optional rule.

    Attributes:
        name: The parameter of `Network` that turns it on.
        columns: What it adds to each UAV's row.
        constants: A function from a network to the fields that the rule adds to `net`. It is called even if the rule
            is off, so a limit that is off should be infinite.
    """

    name: str
    columns: tuple[Column, ...]
    constants: Callable[[Any], Mapping[str, float]]


@inline
def capped(value: float | np.float32) -> np.float32:
    """Clip a value that cannot be negative."""
    return lesser(np.float32(value), np.float32(LIMIT))


@inline
def signed(value: float) -> float:
    """Clip a value of either sign."""
    return clamp(value, -LIMIT, LIMIT)


@inline
def length_per_m(net: Record) -> float:
    """Find the factor that turns metres into the columns' unit of length."""
    return 1 / (LENGTH_STEPS * net.step_m)
