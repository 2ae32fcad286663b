"""Views that NumPy could make in Python, made in compiled code, where they cost nothing."""

from typing import Any

from numba import types
from numba.extending import intrinsic


def _viewer(kind: Any, values: Any) -> Any:
    """Make the emitter of a view of a flat array in equal parts. Each part is a record or a row, as `kind` says."""

    def emit(target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        flat = target.make_array(values)(target, builder, arguments[0])
        view = target.make_array(kind)(target, builder)
        width = builder.udiv(flat.nitems, arguments[1])
        size = target.get_abi_sizeof(target.get_data_type(kind.dtype))
        shape, strides = [arguments[1], width], [builder.mul(width, flat.itemsize), flat.itemsize]
        data, n = builder.bitcast(flat.data, view.data.type), kind.ndim
        target.populate_array(
            view, data=data, shape=shape[:n], strides=strides[:n], itemsize=size, meminfo=None
        )
        return view._getvalue()

    return emit


@intrinsic
def spaced_records(_context: Any, values: Any, count: Any, dtype: Any) -> Any:
    """View `count` records of a dtype, one at the start of each equal part of a flat, contiguous array."""
    kind = types.Array(dtype.dtype, 1, "A")
    return kind(values, types.intp, dtype), _viewer(kind, values)


@intrinsic
def as_rows(_context: Any, values: Any, count: Any) -> Any:
    """View a flat, contiguous array as `count` rows, as `reshape` would."""
    kind = types.Array(values.dtype, 2, "C")
    return kind(values, types.intp), _viewer(kind, values)
