"""Independent jobs, run in this process, on this machine's cores, or on a Dask cluster."""

import os
import signal
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from typing import Any, TypeVar

import joblib

from uavsense_bench.jobs.cluster import WorkerError, run_on_cluster
from uavsense_bench.signals import handling
from uavsense_env.errors import InputError
from uavsense_env.limits import whole_number

Item = TypeVar("Item")
Result = TypeVar("Result")

MAX_JOBS = 4096
_ATTEMPTS = 3  # workers may die this many times in a row, with no job finished in between


def run_jobs(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Iterator[tuple[int, Result]]:
    """Call a function on each item, in this process, on several cores or on a cluster.

    A job whose worker dies is run again, so it must be safe to repeat. A job's exception is raised here, and
    stops the rest.

    Args:
        function: What to call. It is pickled for the workers.
        items: Its argument in each job.
        jobs: The number of processes: 1 is this one, and None is one per core.
        scheduler: The address of a Dask cluster to use instead.

    Returns:
        An iterator of `(index, function(item))`, once for each item, in the order in which they finish.

    Example:
        >>> dict(run_jobs(abs, [-3, 4], jobs=1))
        {0: 3, 1: 4}
    """
    if jobs is not None and scheduler is not None:
        raise InputError("give jobs or scheduler, not both: a cluster's workers decide how many jobs run")
    pending = dict(enumerate(items))
    if scheduler is not None:
        return run_on_cluster(function, pending, scheduler)
    workers = joblib.cpu_count() if jobs is None else whole_number("jobs", jobs, 1, MAX_JOBS)
    if min(workers, len(pending)) <= 1:
        return ((index, function(item)) for index, item in pending.items())
    return _run_locally(function, pending, min(workers, len(pending)))


def _run_locally(
    function: Callable[[Any], Result], pending: dict[int, Any], workers: int
) -> Iterator[tuple[int, Result]]:
    # joblib replaces a worker whose memory has grown, as it does on importing torch. That loses nothing.
    warnings.filterwarnings("ignore", "A worker stopped while some jobs were given")
    deaths = 0
    while pending:
        with joblib.parallel_config("loky", inner_max_num_threads=1):
            pool = joblib.Parallel(workers, return_as="generator_unordered", batch_size=1, max_nbytes=None)
        calls = [joblib.delayed(_in_worker)(os.getpid(), function, *job) for job in pending.items()]
        # Ctrl-C should reach only us, and we stop the workers without a traceback from each. They inherit this.
        with handling(signal.SIGINT, signal.SIG_IGN):
            finished = pool(calls)
        try:
            for index, result in finished:
                del pending[index]
                deaths = 0
                yield index, result
        except BrokenExecutor as error:
            deaths += 1
            if deaths == _ATTEMPTS:
                raise WorkerError(
                    f"worker processes died {deaths} times in a row, perhaps short of memory; try fewer jobs"
                ) from error
        finally:
            with warnings.catch_warnings(action="ignore"):  # joblib remarks on the jobs that are cancelled
                finished.close()


def _in_worker(parent: int, function: Callable[[Item], Result], index: int, item: Item) -> tuple[int, Result]:
    if os.getpid() != parent:  # where joblib cannot start processes, it runs the jobs in ours
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Windows, a worker has not inherited it
    return index, function(item)
