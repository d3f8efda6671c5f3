"""Options that commands share."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..runtime.memory import memory_limit

if TYPE_CHECKING:
    from ..model.model import Model

Command = Callable[..., Any]
FILE = click.Path(path_type=Path, readable=False)

config_argument = click.argument("config", type=FILE)
method_option = click.option(
    "--method",
    type=click.Choice(["auto", "exact", "approximate", "paper"], case_sensitive=False),
    help="exact is the optimum, approximate a good policy for any size, auto the first unless it would be slow, and "
    "paper the algorithm of its appendix.  [default: the config's own, or auto]",
)
encoding_option = click.option(
    "--encoding", metavar="NAME", help="Of text files that are not Unicode, such as cp1254.  [default: a guess]"
)
plot_option = click.option("--plot", is_flag=True, help="Also draw the results, as PNG and PDF.")
jobs_option = click.option("--jobs", type=click.IntRange(1, 1024), metavar="N", help="Threads.  [default: all cores]")
scheduler_option = click.option("--scheduler", metavar="ADDRESS", help="Solve on the workers of this Dask scheduler.")
_set_option = click.option(
    "--set", "overrides", multiple=True, metavar="KEY=VALUE", help="Override a setting: --set costs.fixed=50."
)
_memory_option = click.option(
    "--max-memory",
    metavar="SIZE",
    default="4GB",
    show_default=True,
    callback=lambda _context, _option, size: memory_limit(size),
    help="Refuse a solve that needs more.",
)


def solver_options(command: Command) -> Command:
    """Add --set, --jobs and --max-memory."""
    return _set_option(jobs_option(_memory_option(command)))


def load_model(config: Path, overrides: Sequence[str]) -> "Model":
    """Load a config with the overrides that --set gave."""
    from ..config.load import load
    from ..config.overrides import parse_overrides

    return load(config, overrides=parse_overrides(overrides))
