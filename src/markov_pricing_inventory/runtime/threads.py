"""Threads over independent work. No pool outlives its call, so forking before or after is safe."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from ..errors import InputError
from .progress import progress

Item = TypeVar("Item")
Result = TypeVar("Result")


def thread_count(jobs: int | None) -> int:
    """`jobs` if given, else NUMBA_NUM_THREADS, else the cores that this process may use."""
    if jobs is not None:
        if jobs < 1:
            raise InputError(f"jobs is {jobs}; it must be at least 1.")
        return jobs
    setting = os.environ.get("NUMBA_NUM_THREADS", "")
    if setting.isdecimal() and int(setting) > 0:
        return int(setting)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def parallel_map(work: Callable[[Item], Result], items: Sequence[Item], jobs: int | None, label: str) -> list[Result]:
    """`work` on every item, in order, under a progress bar."""
    threads = min(thread_count(jobs), len(items))
    results = []
    with progress(label, len(items)) as advance:
        pool = ThreadPoolExecutor(max(threads, 1))
        try:
            for result in pool.map(work, items) if threads > 1 else map(work, items):
                results.append(result)
                advance()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
    return results


class Crew:
    """Threads that share the states of one Bellman step. Each state's result is the same whoever computes it."""

    GRAIN = 300_000  # arithmetic worth handing to another thread

    def __init__(self, jobs: int | None = 1) -> None:
        self.threads = thread_count(jobs)
        self._pool: ThreadPoolExecutor | None = None

    def __enter__(self) -> "Crew":
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool is not None:
            self._pool.shutdown()

    def share(self, work: Callable[[int, int], None], count: int, cost: float) -> None:
        """Calls `work(first, stop)` on ranges that cover 0 to `count`."""
        threads = min(self.threads, count, int(cost // self.GRAIN))
        if threads < 2:
            return work(0, count)
        pieces = min(count, max(threads, int(cost // (5 * self.GRAIN))), 8 * threads)
        waiting = iter([(count * piece // pieces, count * (piece + 1) // pieces) for piece in range(pieces)])

        def take_turns() -> None:
            for first, stop in waiting:
                work(first, stop)

        self._pool = self._pool or ThreadPoolExecutor(self.threads - 1)
        helpers = [self._pool.submit(take_turns) for _ in range(threads - 1)]
        take_turns()
        for helper in helpers:
            helper.result()
        return None
