"""The board on which one thread posts a step, and from which any thread takes a share of its worlds.

Helpers watch it without returning to Python, since waking a thread can cost as much as the step. A helper reads the
rest of the board only once it holds a share, and the poster waits for every share, so nothing changes under it.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

# Worlds taken and finished, then the step's autoreset mode and the addresses of its two arrays.
TAKEN, FINISHED, AUTORESET, ACTIONS, OBSERVATIONS = range(5)


def new_board() -> np.ndarray:
    """A board with nothing to take."""
    return np.full(OBSERVATIONS + 1, 2**62, np.int64)


def _atomic(operation: str) -> Any:
    def define(_context: Any, board: Any, index: Any, value: Any) -> Any:
        def emit(target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            start = target.make_array(board)(target, builder, arguments[0]).data
            return builder.atomic_rmw(operation, builder.gep(start, [arguments[1]]), arguments[2], "seq_cst")

        return types.int64(board, types.int64, types.int64), emit

    return intrinsic(define)


# Each takes (board, index, value), acts atomically, and returns what was there.
add, replace = _atomic("add"), _atomic("xchg")


@intrinsic
def array_at(_context: Any, address: Any, like: Any) -> Any:
    """The array at an address, with the type and shape of `like`. For `kernel` functions only."""

    def emit(target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        array = target.make_array(like)(target, builder, arguments[1])
        array.data = builder.inttoptr(arguments[0], array.data.type)
        return array._getvalue()

    return like(types.int64, like), emit
