"""Knowing when numba makes machine code or reads it from disk, so that timings can leave that out."""

from typing import Any

from numba.core import event


def code_loads() -> Any:
    """A context manager whose `buffer` is empty unless numba compiled or loaded something within it.

    It watches LLVM's lock. The compiler's own lock is also taken by each new environment, to look up its code.
    """
    return event.install_recorder("numba:llvm_lock")
