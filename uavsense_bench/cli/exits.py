"""How a command ends when something outside the program goes wrong: one line, a status, no traceback."""

import errno
import io
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

from uavsense_bench.output.encoding import SPELL_OUT
from uavsense_bench.signals import handling

FAILED = 2
INTERRUPTED = 130  # 128 + SIGINT, as a shell reports it
PIPE_CLOSED = 141  # 128 + SIGPIPE


@contextmanager
def clean_exits() -> Iterator[None]:
    """Turn bad input, Ctrl-C, SIGTERM and a closed pipe into a short message and an exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors=SPELL_OUT)
    try:
        with handling(signal.SIGTERM, signal.default_int_handler):  # saves and stops workers, as Ctrl-C does
            try:
                yield
            finally:
                if sys.stdout:
                    sys.stdout.flush()
    except (Exception, KeyboardInterrupt) as error:
        if _is_closed_pipe(error):
            _leave(PIPE_CLOSED)
        if _was_interrupted(error):
            _leave(INTERRUPTED, "interrupted")
        if (message := _explain(error)) is None:
            raise
        _leave(FAILED, f"error: {message}")


def _is_closed_pipe(error: BaseException) -> bool:
    """Windows reports a closed pipe as an invalid argument, with no file's name."""
    if sys.platform == "win32" and isinstance(error, OSError) and not error.filename:
        return error.errno in (errno.EINVAL, errno.EPIPE)
    return isinstance(error, BrokenPipeError)


def _was_interrupted(error: BaseException | None) -> bool:
    """Compiled code and imports report Ctrl-C as another error that it caused."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None


def _explain(error: BaseException) -> str | None:
    """The message for a failure that is no bug of ours."""
    if type(error).__module__.startswith(("typer", "click")):
        return None  # an exit or a usage error, which typer reports; spare it the imports below
    from uavsense_bench.jobs import WorkerError
    from uavsense_env.errors import InputError, MissingExtraError
    from uavsense_env.files.safe_text import printable

    if isinstance(error, InputError | MissingExtraError | WorkerError):
        return printable(error)
    if isinstance(error, OSError):
        place = error.filename or ("" if _output_works() else "standard output")
        return printable(f"{place}: {error.strerror}" if place else error)
    return "out of memory" if isinstance(error, MemoryError) else None


def _output_works() -> bool:
    try:
        sys.stdout.flush()
    except OSError:
        return False
    return True


def _leave(status: int, message: str = "") -> NoReturn:
    if sys.stdout and not _output_works():  # or Python would try again as it exits, and complain
        with suppress(OSError), open(os.devnull, "w") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), sys.stdout.fileno())
    if message:
        with suppress(OSError):
            print(f"uavsense: {message}", file=sys.stderr)
    sys.exit(status)
