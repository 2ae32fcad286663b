"""Sizes past which input is refused, before anything is allocated for it."""

import numbers

from uavsense_env.errors import InputError

MAX_UAVS = 10_000
MAX_TASKS = 10_000
MAX_GROUP = 1_000  # UAVs a task, in a scenario
MAX_VISITS = 200_000  # the lengths of all the UAVs' lists, added up
MAX_SLOTS = 100_000
MAX_ENVS = 1_048_576
MAX_BATCH_BYTES = 8 * 2**30  # the state and observations of one vector environment
MAX_SEED = 2**63 - 1


def whole_number(name: str, value: object, least: int, most: int) -> int:
    """`value` as an int, if it is one and lies in the range."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from {least:,} to {most:,}, not {value!r:.80}")
    return int(value)
