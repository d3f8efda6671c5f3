"""Where the `mpi` process starts. It imports next to nothing at first, so that an early Ctrl-C finds it ready."""

import gc
import os
import sys


def main() -> None:
    """Prepare the process, and run the command that its arguments name."""
    try:
        from ..runtime.interrupt import exit_on_interrupt
        from .streams import prepare_streams, restart_in_utf8

        restart_in_utf8()
        prepare_streams()
        exit_on_interrupt()
    except KeyboardInterrupt:
        sys.exit("\nAborted!")
    # Our own threads fill the cores; BLAS's would only compete with them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ["MPLBACKEND"] = "agg"  # a notebook names its own, which may not be installed here
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # looking for them opens every installed package
    # Imports make many objects and no garbage, so collecting them, now or at exit, is a fifth of a short run wasted.
    gc.set_threshold(500_000)

    import logging

    from ..runtime import progress
    from .group import cli

    log = logging.getLogger("markov_pricing_inventory")
    log.addHandler(logging.StreamHandler())
    log.setLevel(logging.INFO)
    logging.getLogger("distributed.client").disabled = True  # it logs tracebacks for what we report in a sentence
    progress.wanted.set(sys.stderr.isatty())
    try:
        cli(prog_name="mpi")
    finally:
        gc.freeze()
