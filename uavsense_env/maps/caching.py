"""A cache for what is worked out from maps. It is bounded in bytes, because one map may be as large as thousands."""

import sys
import threading
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np
from cachetools import LRUCache, cached
from pydantic import BaseModel

from uavsense_env.limits import MAX_CACHE_BYTES
from uavsense_env.maps.base import Map

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_LEAST_ENTRY_BYTES = 2**18  # Every entry counts as at least this, which bounds their number too.


def bounded_cache(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Keep a function's latest results, up to `MAX_CACHE_BYTES` of arrays and maps in them and in their arguments.

    The arguments must be hashable. An entry that is over the limit by itself is kept alone, until the next comes.
    """

    @cached(LRUCache(MAX_CACHE_BYTES, getsizeof=_charge), lock=threading.Lock())
    def entry(*arguments: Any, **keywords: Any) -> tuple[Result, Any]:
        return function(*arguments, **keywords), (arguments, keywords)

    @wraps(function)
    def result(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        return entry(*arguments, **keywords)[0]

    return result


def _charge(entry: object) -> int:
    return min(max(_bytes_in(entry), _LEAST_ENTRY_BYTES), MAX_CACHE_BYTES)


def _bytes_in(value: object) -> int:
    if isinstance(value, np.ndarray):
        return value.nbytes
    if isinstance(value, Map | BaseModel):
        value = vars(value)
    if isinstance(value, dict):
        value = tuple(value.values())
    return sum(map(_bytes_in, value)) if isinstance(value, tuple | list) else sys.getsizeof(value)
