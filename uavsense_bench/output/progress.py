"""Progress bars, which go to standard error and only to a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import progress
from rich.console import Console

from uavsense_env.files.safe_text import printable


@contextmanager
def progress_bar(
    description: str, total: int, *, completed: int = 0, show: bool = True
) -> Iterator[Callable[..., None]]:
    """Yield `advance(amount=1, note=None)`. A note is shown after the bar, until the next one."""
    if not (show and sys.stderr.isatty()):
        yield lambda amount=1, note=None: None
        return
    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        progress.TextColumn("{task.fields[note]}", markup=False),
        console=Console(stderr=True),
        auto_refresh=False,  # a drawing thread would be charged to the policy being timed
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    )
    task = bar.add_task(printable(description), total=total, completed=completed, note="")
    drawn_at = 0.0

    def advance(amount: float = 1, note: str | None = None) -> None:
        nonlocal drawn_at
        bar.advance(task, amount)
        if note is not None:
            bar.update(task, note=printable(note))
        if bar.get_time() - drawn_at > 0.1:
            drawn_at = bar.get_time()
            bar.refresh()

    with bar:
        yield advance
