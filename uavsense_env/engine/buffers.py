"""Memory for observations. Each step returns an array that nothing else refers to."""

import sys
from collections.abc import Callable
from functools import partial

import numpy as np

_LARGE_BYTES = 2**25  # Below this size, the C library reuses freed memory by itself.
_KEPT = 2  # A user's loop holds the last observation while it asks for the next.


def observation_arrays(shape: tuple[int, int], zeroed: bool) -> Callable[[], np.ndarray]:
    """A function that gives a float32 array of this shape."""
    if zeroed or 4 * shape[0] * shape[1] < _LARGE_BYTES:
        return partial(np.zeros if zeroed else np.empty, shape, np.float32)
    return _Recycler(shape)


class _Recycler:
    """Gives out again the arrays that the user has let go of.

    The system clears large arrays page by page, which takes a third of a step with 2,000 UAVs. A view or a tensor
    that shares an array's memory holds a reference to the array, so the count of references tells when it is free.
    """

    def __init__(self, shape: tuple[int, int]) -> None:
        self._shape = shape
        # The first is never given out, so its count is that of a free one.
        self._arrays: list[np.ndarray] = [np.empty(0)]

    def __call__(self) -> np.ndarray:
        counts = [sys.getrefcount(array) for array in self._arrays]
        for array, count in zip(self._arrays[1:], counts[1:]):
            unchanged = array.flags.carray and (array.shape, array.dtype) == (self._shape, np.float32)
            if count == counts[0] and unchanged:  # The user may have reshaped it in place before letting go.
                return array
        self._arrays[1:] = [*self._arrays[1:], np.empty(self._shape, np.float32)][-_KEPT:]
        return self._arrays[-1]

    def __reduce__(self) -> tuple[object, ...]:
        return _Recycler, (self._shape,)
