"""Threads over independent work. No pool outlives its call, so forking before or after is safe."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, as_completed, wait
from contextlib import AbstractContextManager, ExitStack, closing
from numbers import Integral
from threading import Event
from typing import TypeVar

from ..errors import InputError
from .cluster import on_cluster
from .interrupt import check_interrupt, stop_requests
from .progress import progress

Item = TypeVar("Item")
Result = TypeVar("Result")


def thread_count(jobs: int | None) -> int:
    """Return `jobs` if given, else NUMBA_NUM_THREADS, else the number of cores that this process may use."""
    if jobs is not None:
        if not isinstance(jobs, Integral) or jobs < 1:
            raise InputError(f"jobs is {jobs!r}; it must be a whole number, 1 or more.")
        return int(jobs)
    setting = os.environ.get("NUMBA_NUM_THREADS", "")
    if setting.isdecimal() and int(setting) > 0:
        return int(setting)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def one_blas_thread() -> AbstractContextManager[object]:
    """Return a context that holds NumPy to one thread. Even a tiny matrix wakes its others, which then spin."""
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1, "blas")


def parallel_map(
    work: Callable[[Item], Result],
    items: Sequence[Item],
    jobs: int | None,
    label: str,
    scheduler: str | None = None,
    on_result: Callable[[int, Result], None] = lambda index, result: None,
    head_start: float = 0.0,
) -> list[Result]:
    """Return `work(item)` for every item, in order: from threads, or from the workers of a Dask scheduler.

    `on_result(index, result)` is called in this thread, as soon as each result is ready. An item that kills its
    workers gets an `MpiError` as its result, so use a scheduler through `ItemRunner`. An item that is done within
    `head_start` seconds runs alone.
    """
    threads = min(thread_count(jobs), len(items))
    results: dict[int, Result] = {}
    finished: Iterator[tuple[int, Result]]
    with progress(label, len(items)) as tick, ExitStack() as stack:
        if scheduler is not None and items:
            finished = stack.enter_context(closing(on_cluster(work, items, scheduler)))
        elif threads > 1:
            given_up = Event()
            requests = (*stop_requests.get(), given_up)
            pool = ThreadPoolExecutor(threads, initializer=stop_requests.set, initargs=(requests,))
            stack.callback(given_up.set)
            # After a failure or an interrupt, items still running are told to stop, and not waited for.
            stack.push(lambda failure, *_: pool.shutdown(wait=failure is None, cancel_futures=True))
            finished = _staggered(pool, threads, work, items, head_start)
        else:
            finished = enumerate(map(work, items))
        for index, result in finished:
            results[index] = result
            on_result(index, result)
            tick()
    return [results[index] for index in range(len(items))]


def _staggered(
    pool: ThreadPoolExecutor, threads: int, work: Callable[[Item], Result], items: Sequence[Item], head_start: float
) -> Iterator[tuple[int, Result]]:
    """Yield each item's index and result. One starts when the one before is done, or has had its head start."""
    running = {}
    for index, item in enumerate(items):
        running[newest := pool.submit(work, item)] = index
        wait([newest], head_start)
        for future in wait(running, None if len(running) == threads else 0, FIRST_COMPLETED).done:
            yield running.pop(future), future.result()
    yield from ((running[future], future.result()) for future in as_completed(running))


class Workers:
    """Threads that split one loop between them, such as a backward step's loop over states.

    Use it as a context manager around a whole solve: the threads start when first needed, and end with the block.
    """

    GRAIN = 300_000  # the fewest arithmetic operations that are worth handing to another thread
    MAX_PIECES = 64

    def __init__(self, jobs: int | None = 1) -> None:
        self.threads = thread_count(jobs)
        self._pool: ThreadPoolExecutor | None = None

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool is not None:
            self._pool.shutdown()

    def share(self, work: Callable[[int, int], None], count: int, cost: float) -> None:
        """Call `work(first, stop)` on ranges that together cover 0 to `count`, and return when all are done.

        `cost` is about how many arithmetic operations the whole loop takes. The ranges depend on that alone, never on
        the number of threads, so neither does any rounding. An interrupt takes effect between ranges.
        """
        check_interrupt()
        if count < 2 or cost < 2 * self.GRAIN:
            return work(0, count)
        # Two pieces at first, and two more for every twenty grains: enough to even out the threads' loads.
        pieces = min(count, int(cost // self.GRAIN), 2 + 2 * int(cost // (20 * self.GRAIN)), self.MAX_PIECES)
        waiting = iter([(count * piece // pieces, count * (piece + 1) // pieces) for piece in range(pieces)])

        def take_turns() -> None:
            try:
                for first, stop in waiting:
                    work(first, stop)
                    check_interrupt()
            finally:
                list(waiting)  # after an error or an interrupt, leave the other threads nothing to start

        if self._pool is None and self.threads > 1:
            self._pool = ThreadPoolExecutor(self.threads - 1)
        helpers = [self._pool.submit(take_turns) for _ in range(min(self.threads, pieces) - 1)] if self._pool else []
        take_turns()
        for helper in helpers:
            helper.result()
        return None
