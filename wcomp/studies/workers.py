"""Running many independent tasks on this machine's cores or on a cluster, with the same results in the same order."""

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from itertools import islice
from multiprocessing.connection import Connection, wait
from numbers import Integral
from typing import Any, Protocol, TypeVar

from wcomp.errors import UsageError, WcompError, require

Task = TypeVar("Task")
Result = TypeVar("Result")

TASKS_PER_WORKER = 4  # In flight at once: enough to hide one slow task, and memory stays flat.


class Pool(Protocol):
    def map(self, function: Callable[[Any, Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
        """Yield `function(shared, task)` for each task, in order. Beyond threads, the function must pickle."""


@contextmanager
def workers(shared: Any, jobs: int | None = None, scheduler: str | None = None, fork: bool = False) -> Iterator[Pool]:
    """A pool whose tasks all see `shared`: `jobs` threads, or the workers of the Dask cluster at `scheduler`.

    The kernels release the GIL, but many short tasks still queue for it. `fork` uses processes instead, where safe.
    """
    if jobs is not None and (not isinstance(jobs, Integral) or jobs < 1):
        raise UsageError(f"jobs must be a whole number from 1 up, not {jobs!r}")
    if scheduler is not None:
        require("distributed", "cluster")
        from wcomp.studies.cluster import connect

        with connect(shared, scheduler) as cluster:
            yield cluster
        return
    count = jobs or _cores()
    forking = fork and count > 1 and _can_fork()
    pool = _Processes(shared, count) if forking else _Threads(shared, count)
    try:
        yield pool
    except BaseException:
        if isinstance(pool, _Processes):  # Or Ctrl-C would wait for the tasks in flight, which can take minutes.
            pool.alarm.send(None)
        raise
    finally:
        pool.executor.shutdown(cancel_futures=True)


def in_order(futures: Iterable[Any], window: Callable[[], int]) -> Iterator[Any]:
    """Yield the results of futures that are made on demand, keeping at most `window()` of them alive."""
    waiting: deque[Any] = deque()
    for future in futures:
        waiting.append(future)
        while len(waiting) >= window():
            yield waiting.popleft().result()
    while waiting:
        yield waiting.popleft().result()


class _Threads:
    def __init__(self, shared: Any, count: int) -> None:
        self.shared, self.count = shared, count
        self.executor = ThreadPoolExecutor(count, thread_name_prefix="wcomp")

    def map(self, function: Callable[[Any, Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
        futures = (self.executor.submit(function, self.shared, task) for task in tasks)
        return in_order(futures, lambda: TASKS_PER_WORKER * self.count)


class _Processes:
    """Forked workers inherit `shared` and the compiled kernels, and need no `if __name__` guard in a script."""

    def __init__(self, shared: Any, count: int) -> None:
        self.shared, self.count, self.warm = shared, count, False
        bell, self.alarm = multiprocessing.Pipe(duplex=False)
        self.executor = ProcessPoolExecutor(count, multiprocessing.get_context("fork"), _begin_worker, (shared, bell))

    def map(self, function: Callable[[Any, Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
        rest = iter(tasks)
        for task in islice(rest, int(not self.warm)):  # The first task runs here, before the fork, and compiles.
            self.warm = True
            yield function(self.shared, task)
        try:
            futures = (self.executor.submit(_in_worker, function, task) for task in rest)
            yield from in_order(futures, lambda: TASKS_PER_WORKER * self.count)
        except BrokenExecutor as error:
            raise WcompError("a worker process was killed, perhaps for lack of memory; try fewer --jobs") from error


_inherited: Any = None


def _begin_worker(shared: Any, bell: Connection) -> None:
    global _inherited
    _inherited = shared
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's business.
    threading.Thread(target=_end_with, args=[multiprocessing.parent_process(), bell], daemon=True).start()


def _end_with(parent: multiprocessing.process.BaseProcess, bell: Connection) -> None:
    wait([parent.sentinel, bell])
    os._exit(1)


def _in_worker(function: Callable[[Any, Task], Result], task: Task) -> Result:
    return function(_inherited, task)


def _can_fork() -> bool:
    """Another thread could hold a lock at the moment of the fork, and a daemon process may have no children."""
    return sys.platform == "linux" and threading.active_count() == 1 and not multiprocessing.current_process().daemon


def _cores() -> int:
    """The cores that this process may use, which a batch system or a container may have cut down."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
