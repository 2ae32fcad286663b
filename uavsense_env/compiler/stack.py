"""Scratch space that needs no allocation, for compiled code only."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic(prefer_literal=True)
def scratch_array(_context: Any, constant: Any) -> Any:
    """A constant number of float64 on the stack. The function that asks for the array must not return it."""
    kind, count = types.float64[::1], constant.literal_value

    def emit(target: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        array = target.make_array(kind)(target, builder)
        data = cgutils.alloca_once(builder, ir.DoubleType(), count)
        length, size = (target.get_constant(types.intp, value) for value in (count, 8))
        target.populate_array(array, data=data, shape=[length], strides=[size], itemsize=size, meminfo=None)
        return array._getvalue()

    return kind(constant), emit
