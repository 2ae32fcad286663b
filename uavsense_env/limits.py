"""Sizes past which input is refused, before anything is allocated for it."""

import math
import numbers
from typing import NamedTuple

from uavsense_env.errors import InputError, shown

MAX_UAVS = 10_000
MAX_TASKS = 10_000
MAX_STATIONS = 256
MAX_GROUP = 1_000  # UAVs a task, in a scenario
MAX_VISITS = 200_000  # the lengths of all the UAVs' lists, added up
MAX_SLOTS = 100_000
MAX_WEIGHT = 1e12  # of a task
MIN_TOTAL_WEIGHT = 1e-100
MAX_CONTROLS = 1_024  # for each UAV
MAX_MEMORY = 65_536  # numbers of the user's own state, for each world
MAX_MEMORY_VALUE = 1e300
MAX_DRIFT_M = 1e6  # in a slot, along each axis
MAX_EFFECT_DB = 300.0  # of extra power or noise
MAX_ENVS = 1_048_576
MAX_BATCH_BYTES = 8 * 2**30  # the state and observations of one vector environment
MAX_CACHE_BYTES = 64 * 2**20  # in each cache of what is worked out from maps
MAX_SEED = 2**63 - 1
MAX_FLIGHT_POSITIONS = 5_000_000  # UAVs × slots, in a flight log
MAX_NAME_LENGTH = 200  # characters
MAX_NESTING = 32  # lists and objects inside one another, in JSON and TOML
MAX_TOML_BYTES = 2**18
MAX_TABLE_BYTES = 16 * 2**20
MAX_MAP_FILE_BYTES = 128 * 2**20  # a map file or a workbook, unpacked
MAX_MAP_FEATURES = 200_000
MAX_CLEARANCE_M = 1e4
MAX_MAP_VALUES = 2**25  # in a height map or a radio map, which is 256 MiB once unpacked
# Within these lengths, compiled code finds a place on a map to well under a micrometre.
MAX_MAP_REACH_M = 1e8  # from the middle of the airspace to any part of a map
MIN_CELL_M, MAX_CELL_M = 1e-3, 1e7
MIN_GRID_STEP_M = 1e-9  # between two points of a radio map


class JsonLimit(NamedTuple):
    """The most that one kind of JSON file may hold."""

    bytes: int
    values: int
    lists: int  # lists and objects, which cost the most memory


# Each holds the largest mission or flight that the limits above allow.
MISSION_FILE = JsonLimit(bytes=32 * 2**20, values=1_000_000, lists=400_000)
FLIGHT_FILE = JsonLimit(bytes=600 * 2**20, values=40_000_000, lists=6_000_000)
JSON_FILE = JsonLimit(bytes=256 * 2**20, values=30_000_000, lists=3_000_000)  # any other


def check_flight_size(positions: int) -> None:
    """`positions` is the number of UAVs times the number of slots."""
    if positions > MAX_FLIGHT_POSITIONS:
        raise InputError(
            f"slots: the flight log would hold {positions:,} positions (UAVs × slots); "
            f"the limit is {MAX_FLIGHT_POSITIONS:,}"
        )


def whole_number(name: str, value: object, least: int, most: int) -> int:
    """`value` as an int, if it is one and lies in the range."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from {least:,} to {most:,}, not {shown(value)}")
    return int(value)


def mission_seed(seed: object) -> int:
    """A seed as the kernel holds it. Gymnasium's seeds may be of any size, so only their lowest 63 bits count."""
    if isinstance(seed, bool) or not isinstance(seed, numbers.Integral) or int(seed) < 0:
        raise InputError(f"seed must be a whole number from 0 up, not {shown(seed)}")
    return int(seed) & MAX_SEED


def number_between(name: str, value: object, least: float, most: float) -> float:
    """`value` as a float, if it is a number and lies in the range."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not least <= value <= most:  # type: ignore[operator]
        raise InputError(f"{name} must be a number from {least:g} to {most:g}, not {shown(value)}")
    return float(value)


def positive_number(name: str, value: object) -> float:
    """`value` as a float, if it is finite and above 0."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a finite number above 0, not {shown(value)}")
    return float(value)
