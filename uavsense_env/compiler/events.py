"""Knowing when numba compiles: to tell a person who is waiting, and to keep it out of timings."""

import gc
import multiprocessing
import os
import sys
from contextlib import suppress
from typing import Any

from numba.core import event

_TOLD = "UAVSENSE_TOLD_OF_COMPILING"  # in the environment, so that processes started later say nothing
_NOTICE = "uavsense: compiling for this machine, which takes some seconds. Later runs start at once."


class _Announcer(event.Listener):
    def on_start(self, started: Any) -> None:
        if _TOLD in os.environ or not _is_ours(started):
            return
        speaks_for_pool = multiprocessing.current_process().name.endswith(("MainProcess", "-1"))
        with suppress(AttributeError, OSError, ValueError):  # there is no standard error, or it is closed
            if speaks_for_pool and (sys.stderr.isatty() or "ipykernel" in sys.modules):
                os.environ[_TOLD] = "1"
                print(_NOTICE, file=sys.stderr, flush=True)

    def on_end(self, ended: Any) -> None:
        """Nothing more is said."""


class _CollectorPause(event.Listener):
    """The compiler makes millions of objects that live long. Searching them for garbage takes an eighth of its time."""

    paused_by: Any = None

    def on_start(self, started: Any) -> None:
        if _is_ours(started) and gc.isenabled():
            self.paused_by = started.data
            gc.disable()

    def on_end(self, ended: Any) -> None:
        if ended.data is self.paused_by:
            self.paused_by = None
            gc.enable()


def _is_ours(compilation: Any) -> bool:
    return str(compilation.data["dispatcher"].py_func.__module__).startswith("uavsense_")


def watch_compiling() -> None:
    """While our functions compile, pause the garbage collector. Tell a terminal or a notebook, once."""
    event.register("numba:compile", _CollectorPause())
    event.register("numba:compile", _Announcer())


def code_loads() -> Any:
    """A context manager whose `buffer` is empty unless numba compiled or loaded something within it.

    It watches LLVM's lock. The compiler's own lock is also taken by each new environment, to look up its code.
    """
    return event.install_recorder("numba:llvm_lock")
