"""The `mpi` command group, and how errors become exit statuses."""

import gc
import logging
import os
import signal
import sys
from importlib import import_module
from typing import Any

import click

from ..errors import InputError, MpiError
from ..runtime import progress
from ..version import __version__

# In the order of `--help`. Each lives in the module of its name.
COMMANDS = (
    "init",
    "solve",
    "recommend",
    "check",
    "compare",
    "sweep",
    "evaluate",
    "simulate",
    "fit",
    "batch",
    "reproduce",
    "schema",
)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"{__package__}.{cmd_name}").command if cmd_name in COMMANDS else None

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise  # click ends quietly
        except MpiError as error:
            message, status = str(error), 2 if isinstance(error, InputError) else 1
        except MemoryError:
            message, status = "This machine ran out of memory. Count stock in lots (lot: auto).", 1
        except OSError as error:
            message, status = f"{error.filename or 'Could not finish'}: {error.strerror or error}.", 1
        click.echo(message, err=True)
        raise click.exceptions.Exit(status)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="mpi")
def cli() -> None:
    """How much to order and what to charge when demand moves between states.

    \b
    Example:
      mpi init shop.yaml
      mpi solve shop.yaml --plot
      mpi recommend shop.yaml --inventory 12
    """


def main() -> None:
    # Our own threads fill the cores; BLAS's would only compete with them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    log = logging.getLogger("markov_pricing_inventory")
    log.addHandler(logging.StreamHandler())
    log.setLevel(logging.INFO)
    progress.wanted.set(sys.stderr.isatty())
    # Imports make many objects and no garbage, so collecting them, now or at exit, is a fifth of a short run wasted.
    gc.set_threshold(500_000)
    try:
        cli(prog_name="mpi")
    finally:
        gc.freeze()
