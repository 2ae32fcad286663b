"""One shared pool of threads for the kernel, which releases the GIL."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(usable_cores(), thread_name_prefix="uavsense")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # a forked child has none of the pool's threads


def run_split(work: Callable[[tuple[int, int]], None], count: int, threads: int) -> None:
    """Call `work` on `threads` spans that cover range(count), one of them in this thread."""
    spans = [(count * k // threads, count * (k + 1) // threads) for k in range(threads)]
    others = [_pool().submit(work, span) for span in spans[1:]]
    try:
        work(spans[0])
    finally:
        wait(others)
    for other in others:
        other.result()
