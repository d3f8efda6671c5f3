"""Work on a Dask cluster. Items and results travel over the network, so workers need no shared disk."""

import logging
import pickle
import queue
import time
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from typing import Any

from ..errors import InputError, MpiError
from .release import release

CONNECT_SECONDS = 10
WORKER_SECONDS = 30  # for a first worker to join, or for one that died to be restarted
_POLL_SECONDS = 0.5
_KILLED = "Each worker that took it on died, perhaps for lack of memory. Run it alone, without --scheduler, to see why."
_log = logging.getLogger("markov_pricing_inventory")


def on_cluster(
    work: Callable[[Any], Any], items: Sequence[Any], address: str
) -> Generator[tuple[int, Any], None, None]:
    """Yield each item's index and result as it finishes, or an `MpiError` if it kills every worker that takes it."""
    with _connect(address) as client:
        from distributed.protocol.pickle import dumps

        cluster, killed = _Cluster(client, address), list[int]()
        tasks = {index: dumps((work, item)) for index, item in enumerate(items)}
        yield from cluster.run(tasks, killed)
        if len(killed) > 1:  # Dask blames all that a dying worker held, so each gets a turn alone
            suspects, killed = sorted(killed), []
            for index in suspects:
                yield from cluster.run({index: tasks[index]}, killed)
        yield from ((index, MpiError(_KILLED)) for index in killed)


def _connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise InputError('A scheduler needs Dask: pip install "markov-pricing-inventory[cluster]".') from None
    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        way_out = "Start one with `dask scheduler`, and give the address that it prints."
        if address.lower().startswith(("tls:", "wss:")):
            way_out = (
                "An encrypted address needs Dask's settings: DASK_DISTRIBUTED__COMM__TLS__CA_FILE, "
                "DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT and DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY name the files."
            )
        cause = str(error).partition("\n")[0].partition(". ")[0].rstrip(".") or type(error).__name__
        raise InputError(f"No Dask scheduler answers at {address} ({cause}). {way_out}") from None


class _Cluster:
    def __init__(self, client: Any, address: str) -> None:
        self.client, self.address = client, address

    def run(self, tasks: Mapping[int, bytes], killed: list[int]) -> Iterator[tuple[int, Any]]:
        """Yield the tasks' results. Those that Dask gives up, because their workers died, are added to `killed`."""
        from distributed import KilledWorker

        try:
            self._wait_for_a_worker()
            run_task = _guard(release())
            for worker, (found, _) in sorted(self.client.run(run_task, b"", on_error="ignore").items()):
                _require_our_release(f"The worker at {worker}", found)
            futures = self.client.map(run_task, list(tasks.values()), pure=False)
            indices = {future.key: index for index, future in zip(tasks, futures, strict=True)}
            for future in self._as_completed(futures):
                try:
                    found, result = future.result()
                except KilledWorker:
                    killed.append(indices[future.key])
                    continue
                _require_our_release("A worker that joined late", found)
                yield indices[future.key], pickle.loads(result)
        except MpiError:
            raise
        except Exception as error:
            cause = str(error).rstrip(".") or type(error).__name__
            if isinstance(error, CancelledError | OSError):
                cause = "the connection to its scheduler was lost. Start it again, and repeat the run"
            raise MpiError(f"The cluster at {self.address} did not finish: {cause}.") from error

    def _as_completed(self, futures: Sequence[Any]) -> Iterator[Any]:
        """Yield the futures as they finish. Unlike Dask's own function, this notices when no worker is left."""
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        for future in futures:
            future.add_done_callback(finished.put)
        for _ in futures:
            while True:
                try:
                    yield finished.get(timeout=_POLL_SECONDS)
                    break
                except queue.Empty:
                    self._wait_for_a_worker()

    def _wait_for_a_worker(self) -> None:
        started, told = time.monotonic(), False
        while not self.client.nthreads():
            waited = time.monotonic() - started
            if waited > WORKER_SECONDS:
                raise MpiError(
                    f"The cluster at {self.address} has had no workers for {WORKER_SECONDS:g} seconds. "
                    f"Start one with `dask worker {self.address}`, and run this again."
                )
            if not told:
                _log.info(f"The cluster has no workers. Waiting up to {WORKER_SECONDS:g} seconds for one.")
                told = True
            time.sleep(_POLL_SECONDS)


def _require_our_release(worker: str, found: str | None) -> None:
    if found != release():
        raise InputError(
            f"{worker} has {f'version {found}' if found else 'no copy'} of markov-pricing-inventory, and this machine "
            f"has {release()}. Install the same one everywhere, so that the answers agree, and restart the workers."
        )


def _guard(expected: str) -> Callable[[bytes], tuple[str | None, bytes]]:
    """Return a function that runs a task only on our own release. An empty task just asks which that is."""

    # An inner function travels as code, so it also runs where the package is older, or missing.
    def run_task(task: bytes) -> tuple[str | None, bytes]:
        from importlib import import_module

        found = None
        try:
            found = import_module("markov_pricing_inventory").__version__
            found = import_module("markov_pricing_inventory.runtime.release").release()
        except ImportError:
            pass
        if found != expected or not task:
            return found, b""
        work, item = pickle.loads(task)
        return found, pickle.dumps(work(item))

    return run_task
