"""One shared pool of threads for the kernel, which releases the GIL."""

import ctypes
import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from typing import Any


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


class _Pool(ThreadPoolExecutor):
    def __init__(self) -> None:
        self._thread_ids: list[int] = []
        self._avoided = (-1, 0)  # a core, and how many of the threads have been moved off it
        self._current_core = ctypes.PyDLL(None).sched_getcpu if sys.platform == "linux" else None
        super().__init__(
            usable_cores(), "uavsense", lambda: self._thread_ids.append(threading.get_native_id())
        )

    def avoid_this_core(self) -> None:
        """Linux tends to wake a thread on its waker's core, and a step is over before it would be moved."""
        if sys.platform == "linux" and self._current_core:
            wanted = (self._current_core(), len(self._thread_ids))
            if wanted != self._avoided:
                self._avoided = wanted
                with suppress(OSError):  # there is no other core, or a sandbox forbids it
                    for thread_id in self._thread_ids:
                        os.sched_setaffinity(thread_id, os.sched_getaffinity(0) - {wanted[0]})


_pool = cache(_Pool)

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # a forked child has none of the pool's threads


def run_together(work: Callable[..., None], arguments: tuple[Any, ...], threads: int) -> None:
    """Call `work` here and in other threads at once. The calls share one job, and return when none of it is left."""
    pool = _pool()
    pool.avoid_this_core()
    others = [pool.submit(work, *arguments) for _ in range(threads - 1)]
    try:
        work(*arguments)
    finally:
        for other in others:
            if not other.cancel():  # one that has not yet woken is no longer needed
                other.result()
