"""Running tasks on this machine's cores or on a Dask cluster, with results in order."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from itertools import islice
from typing import Any

from ...checks import InputError
from ...installation import require_package

Task = tuple[Any, ...]
_RESTARTS = 3


def all_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_cores(function: Callable[..., Any], tasks: Iterable[Task], workers: int) -> Iterator[Any]:
    """If a worker dies, its unfinished tasks run again in a new pool."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")  # the workers already fill the cores
    remaining, restarts = iter(tasks), 0
    unfinished: deque[Task] = deque()
    while True:
        pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _follow_parent)
        try:
            futures = deque(pool.submit(function, *task) for task in unfinished)
            while True:
                for task in islice(remaining, 3 * workers - len(futures)):
                    unfinished.append(task)
                    futures.append(pool.submit(function, *task))
                if not futures:
                    pool.shutdown()
                    return
                yield futures.popleft().result()
                unfinished.popleft()
                restarts = 0
        except BrokenExecutor:
            if (restarts := restarts + 1) > _RESTARTS:
                raise InputError(
                    "the workers keep dying, perhaps for lack of memory; lower --workers"
                ) from None
        finally:
            for child in multiprocessing.active_children():
                child.kill()
            pool.shutdown(cancel_futures=True)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def on_cluster(function: Callable[..., Any], tasks: Iterable[Task], address: str) -> Iterator[Any]:
    """The scheduler runs the tasks of a worker that dies on another."""
    distributed = require_package("distributed", "--scheduler", "'dask[distributed]'")
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}); start one with `dask scheduler`"
        ) from None
    remaining = iter(tasks)
    futures: deque[Any] = deque()
    with client:
        while True:
            ahead = 4 + 3 * sum(client.nthreads().values())
            for task in islice(remaining, max(0, ahead - len(futures))):
                # As one opaque callable: Dask would take our tuples for tasks of its own.
                futures.append(client.submit(_Call(function, task), pure=False))
            if not futures:
                return
            yield futures.popleft().result()


class _Call:
    def __init__(self, function: Callable[..., Any], task: Task) -> None:
        self._function, self._task = function, task

    def __call__(self) -> Any:
        return self._function(*self._task)
