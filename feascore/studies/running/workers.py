"""Where replications are made: local processes, a Dask cluster, or the user's own executor."""

import logging
import multiprocessing
import os
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass

from feascore.errors import InputError
from feascore.studies.running.tasks import serve

_CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Pool:
    executor: Executor
    workers: int
    queues: bool  # whether a task beyond `workers` waits its turn, rather than taking one more worker
    is_ours: bool = False


@contextmanager
def open_pool(executor: Executor | None, workers: int | None) -> Iterator[Pool]:
    """The user's executor, which is left running, or else local processes, which are not."""
    if executor is not None:
        size = _size(executor)
        yield Pool(
            executor,
            workers or size or os.cpu_count() or 1,
            queues=size is not None and size <= (workers or size),
        )
        return

    from loky import ProcessPoolExecutor

    lifeline, held = multiprocessing.Pipe(duplex=False)
    local = ProcessPoolExecutor(workers, initializer=serve, initargs=(lifeline,))
    with lifeline, held:
        try:
            yield Pool(local, workers or 1, queues=True, is_ours=True)
        except BaseException:
            local.shutdown(kill_workers=True)
            raise
        local.shutdown()


def _size(executor: Executor) -> int | None:
    """The Executor interface does not tell, but the standard library's, loky's and Dask's can be asked."""
    if hasattr(getattr(executor, "_client", None), "nthreads"):
        return sum(executor._client.nthreads().values()) or None  # type: ignore[attr-defined]
    return getattr(executor, "_max_workers", None)


@contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--dask needs Dask. Install it with: pip install 'feascore[dask]'") from None
    if not address.strip():
        raise InputError("--dask must be a scheduler's address, such as tcp://127.0.0.1:8786; got ''.")
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # its errors reach us as exceptions too
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address!r}: {error}") from None
    with client:
        yield client.get_executor(pure=False)
