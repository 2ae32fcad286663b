"""Results that are kept in files as they come in, so that an interrupted command goes on where it stopped."""

import itertools
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from uavsense_bench.jobs import run_jobs
from uavsense_bench.output.progress import progress_bar
from uavsense_env.files import check_output
from uavsense_env.model.schema import Document

_SAVE_EVERY_S = 10.0


class Entry(NamedTuple):
    """One file, and the jobs whose results it lacks."""

    path: Path
    jobs: Sequence[Any]
    # The file's content, given the results so far by their jobs' places. None if there is nothing to add.
    content: Callable[[Mapping[int, Any]], Document | None]


def fill(
    entries: Sequence[Entry],
    function: Callable[[Any], Any],
    description: str,
    *,
    discard: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> None:
    """Run the entries' jobs. A file is saved when it is complete, every few seconds, and on any error.

    With `discard`, the old files all go once the first job has run, so a resumed run mixes in nothing old.
    """
    places = [(e, k) for e, entry in enumerate(entries) for k in range(len(entry.jobs))]
    paths = [entry.path for entry in entries if entry.jobs]
    for path in paths:
        check_output(path)
    results: list[dict[int, Any]] = [{} for _ in entries]
    unsaved, saved_at = set[int](), time.monotonic()

    def save() -> None:
        while unsaved:
            if content := entries[e := min(unsaved)].content(results[e]):
                content.save(entries[e].path)
            unsaved.remove(e)

    work = [entries[e].jobs[k] for e, k in places]
    try:
        with progress_bar(description, len(work), show=progress) as advance:
            for index, result in run_jobs(function, work, jobs=jobs, scheduler=scheduler):
                while discard and paths:
                    paths.pop().unlink(missing_ok=True)
                e, k = places[index]
                results[e][k] = result
                unsaved.add(e)
                if len(results[e]) == len(entries[e].jobs) or time.monotonic() - saved_at > _SAVE_EVERY_S:
                    save()
                    saved_at = time.monotonic()
                advance(note=entries[e].path.stem)
    finally:
        save()


def unbroken(batches: Mapping[int, list[Any]]) -> list[Any]:
    """Batches finish in any order. These are the results of the first ones, up to the first gap."""
    return [each for k in itertools.takewhile(batches.__contains__, itertools.count()) for each in batches[k]]
