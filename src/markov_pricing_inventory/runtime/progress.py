"""Progress bars: only where the command line asks for them, and only for work that outlasts a second."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from .interrupt import check_interrupt

PATIENCE_SECONDS = 1.0

# New threads start with the default, so only the outermost loop of the main thread draws.
wanted: ContextVar[bool] = ContextVar("progress_wanted", default=False)


@contextmanager
def progress(label: str, total: int | None) -> Iterator[Callable[[], None]]:
    """Yield a function to call after each unit of work, which is also where interrupted work stops."""
    if not wanted.get():
        yield check_interrupt
        return
    started, done = time.monotonic(), 0
    bar: Any = None

    def tick() -> None:
        nonlocal bar, done
        done += 1
        if bar is not None:
            bar.update()
        elif time.monotonic() - started > PATIENCE_SECONDS:
            from tqdm import tqdm

            bar = tqdm(desc=label, total=total, initial=done, leave=False, file=sys.stderr)

    token = wanted.set(total == 1)  # a loop of one leaves the bar to the work inside it
    try:
        yield tick
    finally:
        wanted.reset(token)
        if bar is not None:
            bar.close()
