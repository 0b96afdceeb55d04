"""Running many independent tasks on this machine's cores or on a cluster, with the same results in the same order."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Protocol, TypeVar

from wcomp.errors import UsageError, require

Task = TypeVar("Task")
Result = TypeVar("Result")

TASKS_PER_THREAD = 4  # In flight at once: enough to hide one slow task, and memory stays flat.


class Pool(Protocol):
    def map(self, function: Callable[[Any, Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
        """Yield `function(shared, task)` for each task, in order. A cluster needs a module-level function."""


@contextmanager
def workers(shared: Any, jobs: int | None = None, scheduler: str | None = None) -> Iterator[Pool]:
    """A pool whose tasks all see `shared`: `jobs` threads, or the workers of the Dask cluster at `scheduler`."""
    if jobs is not None and (not isinstance(jobs, Integral) or jobs < 1):
        raise UsageError(f"jobs must be a whole number from 1 up, not {jobs!r}")
    if scheduler is not None:
        require("distributed", "cluster")
        from wcomp.studies.cluster import connect

        with connect(shared, scheduler) as cluster:
            yield cluster
        return
    threads = jobs or _cores()
    with ThreadPoolExecutor(threads, thread_name_prefix="wcomp") as executor:  # The kernels release the GIL.
        try:
            yield _Threads(shared, executor, threads)
        finally:
            executor.shutdown(cancel_futures=True)


def in_order(futures: Iterable[Any], window: Callable[[], int]) -> Iterator[Any]:
    """Yield the results of futures that are made on demand, keeping at most `window()` of them alive."""
    waiting: deque[Any] = deque()
    for future in futures:
        waiting.append(future)
        while len(waiting) >= window():
            yield waiting.popleft().result()
    while waiting:
        yield waiting.popleft().result()


@dataclass(frozen=True)
class _Threads:
    shared: Any
    executor: ThreadPoolExecutor
    threads: int

    def map(self, function: Callable[[Any, Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
        futures = (self.executor.submit(function, self.shared, task) for task in tasks)
        return in_order(futures, lambda: TASKS_PER_THREAD * self.threads)


def _cores() -> int:
    """The cores that this process may use, which a batch system or a container may have cut down."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
