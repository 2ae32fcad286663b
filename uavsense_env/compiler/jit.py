"""The decorators with which this project compiles its functions."""

import functools
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeAlias, TypeVar, cast

import numba
from numba.extending import overload

from uavsense_env.compiler.events import watch_compiling
from uavsense_env.compiler.interrupts import uninterrupted

# These two use numba's private parts. Where a release of numba has changed those, we do without them.
cache: Any = None
merging: Any = None
with suppress(Exception):
    from uavsense_env.compiler import cache
with suppress(Exception):
    from uavsense_env.compiler import merging

Function = TypeVar("Function", bound=Callable[..., Any])

# One element of a structured array. Compiled code reads its fields as attributes.
Record: TypeAlias = Any

watch_compiling()


def kernel(function: Function) -> Function:
    """Compile a function that neither allocates nor returns arrays. Python and compiled code may both call it.

    It counts no references, which otherwise costs more than the arithmetic of a small function.
    """
    dispatcher: Any = called_from_python(function)
    if not merging:
        return dispatcher

    call = functools.wraps(function)(lambda *arguments, **keywords: dispatcher(*arguments, **keywords))
    vars(call).update(py_func=function, compile=dispatcher.compile, dispatcher=dispatcher)
    merging.compile_with_callers(call, function, inline=False)
    return cast(Function, call)


def called_from_python(function: Function) -> Function:
    """A `kernel` that no compiled code calls. Python reaches it sooner, which counts in a step of a few µs."""
    return _jit(function, _nrt=False) if merging else _jit(function)


def compiled(function: Function) -> Function:
    """Like `kernel`, for a function that allocates or returns arrays."""
    return _jit(function)


def inline(function: Function) -> Function:
    """Merge a function into each compiled caller, so that loops vectorise. From Python it runs as plain Python."""
    _register(function, function)
    return function


def inline_loop(function: Function) -> Function:
    """Like `inline`, for a loop whose arguments share no memory. LLVM then vectorises it without checking that.

    Over 20 UAVs, the checks would cost as much as the loop.
    """
    _register(function, function, noalias=True)
    return function


def compiled_form_of(plain: Callable[..., Any]) -> Callable[[Function], Function]:
    """Like `inline`, for a function that only compiled code can run. From Python, `plain` runs instead."""

    def decorate(function: Function) -> Function:
        stand_in = functools.wraps(function)(lambda *arguments: plain(*arguments))
        _register(stand_in, function)
        return cast(Function, stand_in)

    return decorate


def expanded(function: Function) -> Function:
    """Paste a function into its caller's source, so that it may return what numba cannot: a tuple of records."""
    return numba.njit(inline="always")(function)


def entry_point(function: Function, *arguments: Any) -> Function:
    """A `kernel`'s machine code for arguments of the same types as these. Nothing checks that later ones are.

    Finding the types of a tuple of arrays takes numba longer than stepping a world.
    """
    return cast(Any, function).compile(tuple(map(numba.typeof, arguments)))


def _jit(function: Function, **options: Any) -> Function:
    dispatcher = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    dispatcher.compile = uninterrupted(dispatcher.compile)
    if cache:
        cache.keep_on_disk(dispatcher)
    return cast(Function, dispatcher)


def _register(name: Callable[..., Any], function: Callable[..., Any], noalias: bool = False) -> None:
    if merging:
        merging.compile_with_callers(name, function, inline=True, noalias=noalias)
    else:
        overload(name, jit_options={"forceinline": True, "error_model": "numpy"}, strict=False)(
            lambda *_: function
        )
