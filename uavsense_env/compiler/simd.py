"""Four float32 values in one SIMD register, for compiled code only.

A row of the observation describes four tasks, and the compiler does not find that parallelism by itself.
`+`, `-`, `*` and `/` work lane by lane. Wherever lanes are taken, a plain number stands for four copies of itself.
"""

import operator
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

Lanes: TypeAlias = Any

WIDTH = 4
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


_LANES = _LanesType()


def _shuffle(builder: Any, a: Any, b: Any, picks: list[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_INDEX, WIDTH), picks))


def _call(builder: Any, name: str, *operands: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(operands))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v4f32")
    return builder.call(function, operands, fastmath=("nnan",))


def _operand(context: Any, builder: Any, value: Any, numba_type: Any) -> Any:
    """Lanes as they are, a number in every lane, and an array as the address of its first four floats."""
    if numba_type == _LANES:
        return value
    if isinstance(numba_type, types.Array):
        return builder.bitcast(
            context.make_array(numba_type)(context, builder, value).data, _VECTOR.as_pointer()
        )
    number = context.cast(builder, value, numba_type, types.float32)
    vector = builder.insert_element(ir.Constant(_VECTOR, None), number, _INDEX(0))
    return _shuffle(builder, vector, vector, [0] * WIDTH)


def _emitter(emit: Callable[..., Any]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = emit(builder, *(_operand(context, builder, *pair) for pair in zip(values, signature.args)))
        if isinstance(result, tuple):
            return context.make_tuple(builder, signature.return_type, result)
        return context.get_dummy_value() if result is None else result

    return lower


def _operation(returns: Any = _LANES) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Turn a function that emits LLVM into one that compiled code calls, without the `builder` argument."""

    def register(emit: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(emit)
        def define(_context: Any, *arguments: Any) -> Any:
            return returns(*arguments), _emitter(emit)

        return intrinsic(define)

    return register


for _operator, _emit in (
    (operator.add, ir.IRBuilder.fadd),
    (operator.sub, ir.IRBuilder.fsub),
    (operator.mul, ir.IRBuilder.fmul),
    (operator.truediv, ir.IRBuilder.fdiv),
):
    type_callable(_operator)(lambda _context: lambda a, b: _LANES if a == _LANES else None)
    lower_builtin(_operator, _LanesType, types.Any)(_emitter(_emit))


@_operation()
def load(builder: Any, array: Any) -> Any:
    return builder.load(array, align=4)


@_operation(types.none)
def store(builder: Any, array: Any, value: Any) -> None:
    builder.store(value, array, align=4)


@_operation()
def lanes(builder: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Four numbers, one in each lane."""
    return _shuffle(
        builder, _shuffle(builder, a, b, [0, 4, 0, 4]), _shuffle(builder, c, d, [0, 4, 0, 4]), [0, 1, 4, 5]
    )


@intrinsic
def gathered(_context: Any, values: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Four entries of a flat float64 array, which one instruction rounds to float32."""

    def emit(target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        data = target.make_array(values)(target, builder, arguments[0]).data
        wide = ir.Constant(ir.VectorType(ir.DoubleType(), WIDTH), None)
        for lane, index in enumerate(arguments[1:]):
            wide = builder.insert_element(wide, builder.load(builder.gep(data, [index])), _INDEX(lane))
        return builder.fptrunc(wide, _VECTOR)

    return _LANES(values, *[types.intp] * WIDTH), emit


@intrinsic
def load_bytes(_context: Any, array: Any, offset: Any) -> Any:
    """Four int8, which begin this many bytes into a contiguous array of any type."""

    def emit(target: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        data = builder.bitcast(
            target.make_array(array)(target, builder, arguments[0]).data, cgutils.voidptr_t
        )
        kind = ir.VectorType(ir.IntType(8), WIDTH)
        address = builder.bitcast(builder.gep(data, [arguments[1]]), kind.as_pointer())
        return builder.sitofp(builder.load(address, align=1), _VECTOR)

    return _LANES(array, types.intp), emit


@_operation(types.UniTuple(types.uint32, WIDTH))
def whole_parts(builder: Any, a: Any) -> Any:
    """Each lane, which must be from 0 to 2³¹, rounded down to an integer."""
    whole = builder.fptosi(a, ir.VectorType(_INDEX, WIDTH))
    return tuple(builder.extract_element(whole, _INDEX(lane)) for lane in range(WIDTH))


@_operation()
def if_less(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)


@_operation()
def minimum(builder: Any, a: Any, b: Any) -> Any:
    return _call(builder, "minnum", a, b)


@_operation()
def maximum(builder: Any, a: Any, b: Any) -> Any:
    return _call(builder, "maxnum", a, b)


@_operation()
def sqrt(builder: Any, a: Any) -> Any:
    return _call(builder, "sqrt", a)


@_operation()
def shifted(builder: Any, new: Any, a: Any) -> Any:
    """(new, a0, a1, a2)."""
    return _shuffle(builder, new, a, [0, 4, 5, 6])


@_operation(types.float32)
def first(builder: Any, a: Any) -> Any:
    return builder.extract_element(a, _INDEX(0))


@_operation(types.float32)
def largest(builder: Any, a: Any) -> Any:
    for picks in ([2, 3, 0, 1], [1, 0, 3, 2]):
        a = _call(builder, "maxnum", a, _shuffle(builder, a, a, picks))
    return builder.extract_element(a, _INDEX(0))


@_operation(types.UniTuple(_LANES, WIDTH))
def transposed(builder: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """The columns of the matrix with these rows."""
    columns = []
    for picks in ([0, 4, 1, 5], [2, 6, 3, 7]):
        upper, lower = _shuffle(builder, a, b, picks), _shuffle(builder, c, d, picks)
        columns += [_shuffle(builder, upper, lower, half) for half in ([0, 1, 4, 5], [2, 3, 6, 7])]
    return tuple(columns)
