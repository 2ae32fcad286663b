"""Writing a file whole or not at all."""

import os
import shutil
import stat
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from uavsense_env.errors import OutputError
from uavsense_env.files.decoding import PathLike

_PAUSES_S = (0.05, 0.1, 0.2, 0.4, 0.8, 1.6)


def check_output(path: PathLike, inputs: Iterable[PathLike | None] = ()) -> None:
    """Refuse a path that cannot be written, or that is one of `inputs`. Call it before long work."""
    with _reported(path):
        status = _status(path)
        if os.fspath(path).endswith(("/", os.sep)) or (status and stat.S_ISDIR(status.st_mode)):
            raise OutputError(f"{path}: cannot be written: it is a folder; give a file's name")
        if status and not os.access(path, os.W_OK):
            raise OutputError(f"{path}: cannot be written: it is read-only")
        if status and not stat.S_ISREG(status.st_mode):
            return
        for source in inputs:
            if status and source and os.path.exists(source) and Path(source).samefile(path):  # noqa: PTH110
                raise OutputError(f"{path}: writing it would replace the input {source}; choose another name")
        if not (status and _standard_stream(status)):
            folder = next(parent for parent in Path(path).resolve().parents if parent.exists())
            if not os.access(folder, os.W_OK | os.X_OK):
                raise OutputError(f"{path}: cannot be written: the folder {folder} is read-only")


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which replaces `path` only if the block succeeds.

    Missing folders are made. A link is followed, and an earlier file's permissions are kept. A device or a
    pipe, such as /dev/stdout, is sent the finished content. An `OSError` becomes an `OutputError`.
    """
    check_output(path)
    with _reported(path):
        status, suffix = _status(path), Path(path).suffix[:20]
        if status and (not stat.S_ISREG(status.st_mode) or _standard_stream(status)):
            with tempfile.TemporaryDirectory() as folder:
                scratch = Path(folder, f"output{suffix}")
                yield scratch
                _send(scratch, path, _standard_stream(status))
            return
        target = Path(path).resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = target.with_name(f".{target.stem[:32]}.{os.urandom(6).hex()}.part{suffix}")
        try:
            scratch.touch(0o600 if status else 0o666, exist_ok=False)
            mode = (status or scratch.stat()).st_mode
            yield scratch
            _flush(scratch, os.O_RDWR)
            with suppress(OSError):  # some file systems have no permissions
                scratch.chmod(stat.S_IMODE(mode))
            _rename(scratch, target)
        finally:
            with suppress(OSError):
                scratch.unlink()
        with suppress(OSError):  # not every system can flush a folder
            _flush(target.parent, os.O_RDONLY)


def write_file(path: PathLike, content: str | bytes) -> None:
    """Write a whole file atomically. Text is UTF-8."""
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    with replacing(path) as scratch:
        scratch.write_bytes(data)


@contextmanager
def _reported(path: PathLike) -> Iterator[None]:
    try:
        yield
    except (OutputError, BrokenPipeError):
        raise
    except OSError as error:
        raise OutputError(f"{path}: cannot be written: {error.strerror or error}") from error


def _rename(scratch: Path, target: Path) -> None:
    """Windows refuses to replace a file while a program has it open, which a reader or a virus scanner does briefly."""
    for pause_s in _PAUSES_S if sys.platform == "win32" else ():
        with suppress(PermissionError):
            scratch.replace(target)
            return
        time.sleep(pause_s)
    scratch.replace(target)


def _status(path: PathLike) -> os.stat_result | None:
    try:
        return Path(path).stat()
    except FileNotFoundError:
        return None
    except ValueError as error:  # a name that no file can have
        raise OSError(str(error)) from None


def _standard_stream(status: os.stat_result) -> int | None:
    """1 or 2, if this is the file behind standard output or error, which must be added to and not replaced."""
    for descriptor in (1, 2):
        with suppress(OSError):
            if os.path.samestat(status, os.fstat(descriptor)):
                return descriptor
    return None


def _send(scratch: Path, path: PathLike, descriptor: int | None) -> None:
    sys.stdout.flush()
    out = os.fdopen(os.dup(descriptor), "wb") if descriptor else Path(path).open("wb")  # noqa: SIM115
    with out, scratch.open("rb") as content:
        shutil.copyfileobj(content, out)


def _flush(path: Path, flags: int) -> None:
    descriptor = os.open(path, flags)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
