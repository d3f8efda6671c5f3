"""Progress bars: only where the command line asks for them, and only for work that outlasts a second."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import cast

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
    from tqdm import tqdm

    token = wanted.set(total == 1)  # a loop of one leaves the bar to the work inside it
    try:
        with tqdm(desc=label, total=total, delay=PATIENCE_SECONDS, leave=False) as bar:
            yield cast(Callable[[], None], bar.update)
    finally:
        wanted.reset(token)
