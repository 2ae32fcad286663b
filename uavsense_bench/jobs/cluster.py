"""The Dask side of `run_jobs`."""

import asyncio
import logging
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import cloudpickle

from uavsense_env.errors import InputError, import_extra
from uavsense_env.files.decoding import NOTES
from uavsense_env.version import __version__

CONNECT_TIMEOUT_S = 5.0
_PATIENCE_S = 10.0  # the time-out once a scheduler has answered

# Jobs seed global generators and read the process's CPU clock, so a worker's threads must take turns.
_one_job_a_process = threading.Lock()


class WorkerError(RuntimeError):
    """The workers or their scheduler failed, as opposed to a job."""


def run_on_cluster(
    function: Callable[[Any], Any], items: dict[int, Any], address: str
) -> Iterator[tuple[int, Any]]:
    """Yield each item's index and result as the Dask cluster at this address finishes it."""
    distributed = import_extra("distributed", "dask")
    with _without_dask_tracebacks(), _connect(distributed, address) as client:
        try:
            _comment_on_workers(client, address)
            runner = _runner()
            futures = {
                client.submit(runner, cloudpickle.dumps((function, item)), pure=False, priority=-index): index
                for index, item in items.items()
            }
            for future in distributed.as_completed(futures, loop=client.loop):
                failure, result = future.result()
                if failure:
                    raise WorkerError(f"scheduler {address}: {failure}")
                yield futures.pop(future), cloudpickle.loads(result)
        except distributed.KilledWorker as error:
            raise WorkerError(
                f"scheduler {address}: every worker that took one of the jobs died, perhaps short of memory"
            ) from error
        except (CancelledError, distributed.comm.CommClosedError) as error:
            raise WorkerError(f"scheduler {address}: the connection was lost") from error


@contextmanager
def _without_dask_tracebacks() -> Iterator[None]:
    """Hide the pages of tracebacks that a client logs when it loses its scheduler. Our error says it in a line."""

    def is_plain(record: logging.LogRecord) -> bool:
        return not record.exc_info

    logger = logging.getLogger("distributed.client")
    logger.addFilter(is_plain)
    try:
        yield
    finally:
        logger.removeFilter(is_plain)


def _connect(distributed: Any, address: str) -> Any:
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError("scheduler: the address is empty; expected one like tcp://HOST:8786")
    try:
        with ThreadPoolExecutor(1) as thread:  # in a notebook, this thread's event loop is taken
            kind = thread.submit(asyncio.run, _identify(distributed, address)).result()
        if kind == "Scheduler":
            return distributed.Client(address, timeout=_PATIENCE_S, set_as_default=False)
    except (OSError, MemoryError) as error:  # Dask takes another protocol's first bytes for a length
        raise InputError(
            f"scheduler: no Dask scheduler answered at {address} within {CONNECT_TIMEOUT_S:g} s; "
            "check the address, and that `dask scheduler` is running there"
        ) from error
    except (ValueError, TypeError) as error:
        raise InputError(f"scheduler: {address!r} is not an address like tcp://HOST:8786: {error}") from error
    raise InputError(f"scheduler: {address} is a Dask {kind.lower()}; give its scheduler's address")


async def _identify(distributed: Any, address: str) -> str:
    """Ask what is listening. Dask's own time limit ends once a port accepts, and it then waits for ever."""
    security = distributed.Security().get_connection_args("client")
    async with (
        asyncio.timeout(CONNECT_TIMEOUT_S),
        distributed.rpc(address, connection_args=security) as server,
    ):
        return (await server.identity())["type"]


def _comment_on_workers(client: Any, address: str) -> None:
    threads = client.nthreads().values()
    if not threads:
        NOTES.warning("scheduler %s has no workers yet; waiting for `dask worker` to join", address)
    elif max(threads) > 1:
        NOTES.warning("a worker runs one job at a time; start them with --nworkers N --nthreads 1")


def _runner() -> Callable[[bytes], tuple[str, bytes]]:
    """What a worker calls. It is a closure, and so travels as code: the scheduler needs only Dask."""
    release = __version__

    def uavsense(job: bytes) -> tuple[str, bytes]:
        try:
            from uavsense_bench.jobs import cluster
        except ImportError as error:
            return f"a worker cannot import uavsense ({error}); install it on every worker", b""
        if cluster.__version__ != release:
            return f"a worker has uavsense {cluster.__version__}, and this machine {release}", b""
        with cluster._one_job_a_process:
            function, item = cloudpickle.loads(job)
            return "", cloudpickle.dumps(function(item))

    return uavsense
