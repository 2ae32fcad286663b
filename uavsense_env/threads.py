"""One shared pool of threads for the kernel, which releases the GIL."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(usable_cores(), thread_name_prefix="uavsense")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # a forked child has none of the pool's threads


def run_together(work: Callable[..., None], arguments: tuple[Any, ...], threads: int) -> None:
    """Call `work` here and in other threads at once. The calls share one job, and return when none of it is left."""
    others = [_pool().submit(work, *arguments) for _ in range(threads - 1)]
    try:
        work(*arguments)
    finally:
        for other in others:
            if not other.cancel():  # one that has not yet woken is no longer needed
                other.result()
