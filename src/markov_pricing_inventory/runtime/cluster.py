"""Work on a Dask cluster. Items and results travel over the network, so workers need no shared disk."""

from collections.abc import Callable, Generator, Sequence
from typing import Any

from ..errors import InputError, MpiError

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60


def on_cluster(
    work: Callable[[Any], Any], items: Sequence[Any], address: str
) -> Generator[tuple[int, Any], None, None]:
    """Each item's index and result as it finishes. The scheduler gives a lost worker's items to the others."""
    try:
        import distributed
    except ImportError:
        raise InputError('A scheduler needs Dask: pip install "markov-pricing-inventory[cluster]".') from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
            futures = client.map(work, items, pure=False)
            indices = {future.key: index for index, future in enumerate(futures)}
            for future in distributed.as_completed(futures, loop=client.loop):
                yield indices[future.key], future.result()
        except MpiError:
            raise
        except Exception as error:
            raise MpiError(
                f"The cluster at {address} did not finish: {error or type(error).__name__}. "
                "It needs running workers, with this version of the package installed."
            ) from error
