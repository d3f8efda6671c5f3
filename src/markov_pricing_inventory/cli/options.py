"""Options that commands share."""

import re
import sys
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..errors import InputError, did_you_mean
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
policy_option = click.option(
    "--policy",
    metavar="NAME|FILE",
    callback=lambda _context, _option, text: None if text is None else policy_source(text),
    help="A table of reorder points or of decisions; a function, as FILE.py:NAME; or the best of a kind: fixed_price, "
    "price_by_state, ignore_states, base_stock, capped_base_stock, constant_order, s_S, capped_s_S or myopic.",
)
no_optimum_option = click.option(
    "--no-optimum", is_flag=True, help="Follow --policy alone, without solving for the optimum."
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


def policy_source(text: str) -> Any:
    """Return what --policy names: a file as a path, FILE.py:NAME as that function, and anything else as text."""
    if Path(text).is_file() and not text.endswith(".py"):
        return Path(text)
    if not (code := re.fullmatch(r"(.+\.py)(?::(.*))?", text)):
        return text
    file, name = code.groups()
    if not Path(file).is_file():
        raise InputError(f"{file}: there is no such file.")
    import runpy

    sys.path.append(str(Path(file).resolve().parent))  # for the modules beside it
    try:
        with redirect_stdout(sys.stderr):  # standard output is for results
            names = runpy.run_path(file)
    except Exception as error:
        raise InputError(f"{file} cannot be run: {type(error).__name__}: {error}") from None
    if not callable(names.get(name)):
        own = [
            key
            for key, value in names.items()
            if callable(value) and getattr(value, "__module__", "") == names["__name__"]
        ]
        way_out = f"Name one as {file}:NAME. {did_you_mean(name or '', own)}" if own else "Define one there."
        raise InputError(f"{file} has no function {name}. {way_out}" if name else f"A policy is a function. {way_out}")
    return names[name]


def load_model(config: Path, overrides: Sequence[str]) -> "Model":
    """Load a config with the overrides that --set gave."""
    from ..config.load import load
    from ..config.overrides import parse_overrides

    return load(config, overrides=parse_overrides(overrides))
