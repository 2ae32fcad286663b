"""Asks the processor to fetch memory that compiled code will soon need."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_LINE_BYTES = 64


@intrinsic
def prefetch(_context: Any, array: Any) -> Any:
    """Begin to load all of a contiguous array into the cache, without waiting for it."""

    def emit(target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        view, flag = target.make_array(array)(target, builder, arguments[0]), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, flag, flag, flag])
        fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        data, size = builder.bitcast(view.data, cgutils.voidptr_t), builder.mul(view.nitems, view.itemsize)
        with cgutils.for_range_slice(builder, size.type(0), size, size.type(_LINE_BYTES)) as (offset, _):
            builder.call(fetch, [builder.gep(data, [offset]), flag(0), flag(3), flag(1)])
        return target.get_dummy_value()

    return types.none(array), emit
