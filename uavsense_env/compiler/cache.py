"""Keeps machine code on disk. Whatever goes wrong with the disk, the function is compiled afresh.

numba's own cache watches only a function's own file, and keeps an index that can outlive the code that it names.
Here each file begins with a hash of its content and of all the source behind it, and is used only if that matches.
"""

import hashlib
import pickle
import re
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

_OWN_IMPORT = re.compile(
    rb"^ *(?:from (uavsense_[\w.]+) import (\([^)]*\)|.*)|import (uavsense_[\w.]+))", re.MULTILINE
)
_VERSIONS = f"{sys.version} {numba.__version__} {llvmlite.__version__} {np.__version__}"


def keep_on_disk(dispatcher: Any) -> None:
    with suppress(Exception):  # no folder is writable, so each process compiles for itself
        dispatcher._cache = _Cache(dispatcher.py_func)


class _Cache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._source = _fingerprint(Path(function.__code__.co_filename))

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            if code := self._read(self._file(signature, context.codegen())):
                rtsys.initialize(context)  # numba would import its whole compiler, a third of our start-up
                return self._impl.rebuild(context, pickle.loads(code))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            if self._impl.check_cachable(result):
                file, code = self._file(signature, result.codegen), dumps(self._impl.reduce(result))
                part = file.with_suffix(f".{uuid.uuid4().hex[:8]}.part")
                try:
                    part.write_bytes(self._stamp(code) + b"\n" + code)
                    part.replace(file)
                finally:
                    part.unlink(missing_ok=True)

    def _read(self, file: Path) -> bytes:
        """A file's machine code, or nothing if it is stale or damaged."""
        stamp, _, code = file.read_bytes().partition(b"\n")
        return code if stamp == self._stamp(code) else b""

    def _file(self, signature: Any, codegen: Any) -> Path:
        """One for each function, set of argument types and kind of processor."""
        kind = hashlib.sha256(f"{signature} {codegen.magic_tuple()}".encode()).hexdigest()[:16]
        return Path(self.cache_path, f"{self._impl.filename_base}.{kind}.nbc")

    def _stamp(self, code: bytes) -> bytes:
        settings = f"{_VERSIONS} {numba.config.OPT} {numba.config.BOUNDSCHECK} {self._source}"
        return hashlib.sha256(settings.encode() + code).hexdigest().encode()


@cache
def _fingerprint(path: Path) -> str:
    """A hash of a source file, and of every file of ours that it reaches by its imports."""
    sources, pending = {}, [path]
    while pending:
        file = pending.pop()
        if file not in sources:
            sources[file], imported = _read_source(file)
            pending += imported
    return hashlib.sha256(b"".join(sorted(sources.values()))).hexdigest()


@cache
def _read_source(path: Path) -> tuple[bytes, list[Path]]:
    source, imported = path.read_bytes(), []
    for parent, names, whole in _OWN_IMPORT.findall(source):
        package, *parts = (parent or whole).decode().split(".")
        if package in sys.modules:
            stem = Path(sys.modules[package].__path__[0], *parts)
            # What is imported from a package is one of its modules, or else a name in its __init__.py.
            inside = (
                [stem / f"{name}.py" for name in re.findall(r"\w+", names.decode())] if stem.is_dir() else []
            )
            modules = [file for file in inside if file.is_file()]
            imported += modules or [stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py")]
    return hashlib.sha256(source).digest(), imported
