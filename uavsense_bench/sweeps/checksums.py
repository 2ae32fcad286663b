"""Checksums of policies, functions and scenarios, which are the same in every process until one is edited."""

import dis
import hashlib
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from pydantic import BaseModel

from uavsense_env.files.user_code import is_users_file
from uavsense_env.maps.base import Map
from uavsense_env.model.subclasses import private_attributes

# A policy may read its weights only when it flies, so the content of such a file counts as part of its name.
_WEIGHTS = (
    ".ckpt",
    ".joblib",
    ".npy",
    ".npz",
    ".onnx",
    ".pickle",
    ".pkl",
    ".pt",
    ".pth",
    ".safetensors",
    ".zip",
)


def checksum(value: Any) -> str:
    """Cover a value's data, and all of the user's code that it can reach. A library's code counts only by name.

    Comments do not count, and neither do other functions that merely share a file with it.
    """
    return _digest(value, {}).hex()[:16]


def _digest(value: Any, known: dict[int, tuple[Any, bytes]]) -> bytes:
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if isinstance(value, str) and value.endswith(_WEIGHTS) and os.path.isfile(value):  # noqa: PTH113
        value = Path(value).read_bytes()
    if value is None or isinstance(value, bool | int | float | complex | str | bytes):
        return hashlib.sha256(value if isinstance(value, bytes) else ascii(value).encode()).digest()
    if id(value) not in known:
        known[id(value)] = value, b"cycle"  # Holding the value keeps its id from being used again.
        digests = [_digest(part, known) for part in _parts(value)]
        ordered = sorted(digests) if isinstance(value, set | frozenset) else digests
        known[id(value)] = value, hashlib.sha256(b"".join(ordered)).digest()
    return known[id(value)][1]


def _parts(value: Any) -> Iterator[Any]:
    """Break a value into simpler ones."""
    if isinstance(value, ModuleType | type):
        yield value.__name__
        if _is_users(value.__name__ if isinstance(value, ModuleType) else value.__module__):
            yield from getattr(value, "__bases__", ())
            yield {name: each for name, each in vars(value).items() if _is_written(name, each)}
    elif isinstance(value, FunctionType):
        yield from _function_parts(value)
    elif isinstance(value, CodeType):
        yield from (value.co_code, value.co_consts, value.co_names)
    else:
        yield type(value)
        yield from _data(value)


def _data(value: Any) -> Iterator[Any]:
    if (torch := sys.modules.get("torch")) and isinstance(value, torch.Tensor):
        yield value.detach().cpu().to(torch.float64).numpy()
    elif isinstance(value, np.ndarray):
        yield from (
            value.shape,
            str(value.dtype),
            value.tolist() if value.dtype.hasobject else value.tobytes(),
        )
    elif isinstance(value, Mapping):
        yield from value.items()
    elif isinstance(value, list | tuple | set | frozenset):
        yield from value
    elif isinstance(value, Map):
        yield value.checksum
    elif isinstance(value, BaseModel):  # What our own models keep beside their fields is only a cache.
        yield {name: getattr(value, name) for name in type(value).model_fields}
        yield private_attributes(value) if _is_users(type(value).__module__) else None
    elif isinstance(value, property | cached_property):
        yield value.fget if isinstance(value, property) else value.func
    elif hasattr(type(value), "__get__") and hasattr(value, "__wrapped__"):  # It is a decorated function.
        yield from (value.__wrapped__, getattr(value, "__self__", None))
    else:
        try:
            reduced = value.__reduce_ex__(4)
        except Exception:  # It is a lock, an open file or the like.
            reduced = [getattr(value, "__dict__", None)]
        yield from (list(part) if isinstance(part, Iterator) else part for part in reduced)


def _function_parts(function: FunctionType) -> Iterator[Any]:
    yield function.__qualname__
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # The variable has no value yet.
            yield cell.cell_contents
    if _is_users(function.__globals__.get("__name__", "")):
        yield from (function.__code__, function.__defaults__, function.__kwdefaults__)
        for name in sorted(set(_names(function.__code__))):
            imported = Path(function.__code__.co_filename).parent / f"{name}.py"
            if name in function.__globals__ and not name.startswith("__"):
                yield function.__globals__[name]
            elif imported.is_file() and name in _imports(function.__code__):
                yield imported.read_bytes()


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _imports(code: CodeType) -> set[str]:
    return {each.argval for each in dis.get_instructions(code) if each.opname == "IMPORT_NAME"}


def _is_written(name: str, value: Any) -> bool:
    """Tell the members that the user wrote from those that Python and pydantic add."""
    return isinstance(value, FunctionType) or not (name.startswith(("__", "_abc_")) or name == "model_config")


def _is_users(module: str) -> bool:
    """A user's file is dropped from `sys.modules` when another is loaded."""
    file = getattr(sys.modules.get(module), "__file__", None)
    return module == "__main__" or module not in sys.modules or is_users_file(file or "")
