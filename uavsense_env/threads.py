"""One shared pool of threads for the kernel, which releases the GIL."""

import ctypes
import os
import sys
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from typing import Any

from uavsense_env.kernel.batch import Step, step_worlds
from uavsense_env.kernel.board import new_board
from uavsense_env.kernel.state import Batch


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


class Crew:
    """The threads that help to step one batch, and their board. A copy starts with none of either."""

    def __init__(self, helpers: int) -> None:
        self.board = new_board()
        self._helpers = helpers
        self._pool: _Pool | None = None
        self._calls: list[Future] = []

    def muster(self, batch: Batch, step: Step) -> None:
        """Call again those that have left. A step never waits for one to arrive."""
        pool = _pool()
        pool.avoid_this_core()
        self._calls = [call for call in self._calls if pool is self._pool and not call.done()]
        self._pool = pool
        while len(self._calls) < self._helpers:
            self._calls.append(pool.submit(step_worlds, batch, step, self.board, True))

    def __reduce__(self) -> tuple[Any, ...]:
        return Crew, (self._helpers,)
