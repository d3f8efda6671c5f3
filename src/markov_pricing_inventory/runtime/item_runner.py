"""Work on many named items, such as a catalogue's: in parallel, resumable, and with each failure kept to its item."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from ..errors import MpiError
from .journal import Journal
from .threads import parallel_map

Item = TypeVar("Item")
Result = TypeVar("Result")

# Seconds. An item that is this quick is mostly Python, so two at once would only take the GIL from each other.
_HEAD_START = 0.03


@dataclass
class ItemRunner:
    """Runs items on `jobs` threads, or on the workers of a Dask `scheduler`. With a `journal` file, it resumes."""

    jobs: int | None = None
    scheduler: str | None = None
    journal: Path | None = None
    reused: int = 0  # how many results came from an earlier run

    def map(
        self, work: Callable[[Item], Result], items: Mapping[str, Item], label: str, settings: object = None
    ) -> tuple[dict[str, Result], dict[str, str]]:
        """Return `work(item)` by name for the items that succeed, and for each other the reason on one line.

        A result must depend only on its item and the `settings`. A failure is tried again in the next run.
        """
        journal = self.journal and Journal(self.journal, label, items, settings)
        results: dict[str, Any] = journal.earlier_results() if journal else {}
        self.reused += len(results)
        waiting = [name for name in items if name not in results]

        def record(index: int, result: object) -> None:
            results[waiting[index]] = result
            if journal and not isinstance(result, MpiError):
                journal.append(waiting[index], result)

        tasks = [items[name] for name in waiting]
        parallel_map(partial(_attempt, work), tasks, self.jobs, label, self.scheduler, record, _HEAD_START)
        if journal and waiting:
            journal.compact()
        failures = {
            name: " ".join(str(results[name]).splitlines()) for name in items if isinstance(results[name], MpiError)
        }
        return {name: results[name] for name in items if name not in failures}, failures


def _attempt(work: Callable[[Item], Result], item: Item) -> Result | MpiError:
    try:
        return work(item)
    except MpiError as error:
        return MpiError(str(error))  # a new one, since the traceback would keep the item's arrays alive
    except MemoryError:
        return MpiError("The machine ran out of memory on it.")
    except Exception as error:
        return MpiError(f"It could not be solved ({type(error).__name__}: {error}).")
