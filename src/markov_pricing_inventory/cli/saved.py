"""The argument of `plan` and `backtest`, which is the sales or a saved run, and the flag that saves one.

A saved run's keys are the names of the commands' parameters, so those names must not change.
"""

import functools
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from .options import FILE, Command
from .output import tell_how_read

if TYPE_CHECKING:
    from ..planning.read import Inputs

_SAVED = "saved run"  # the key of its settings in the context's `meta`


def sales_or_saved_run(command: Command) -> Command:
    """Add the argument SALES, and --save. The command writes what `run_to_save` returns."""

    @click.argument("sales", type=FILE, is_eager=True, callback=_load)
    @click.option("--save", type=FILE, metavar="FILE.yaml", help="Also write this run's flags, to run as SALES later.")
    @functools.wraps(command)
    def with_saved(save: Path | None, **flags: Any) -> Any:
        context = click.get_current_context()
        if saved := context.meta.get(_SAVED):
            from ..planning.saved_run import with_saved_columns

            flags |= {name: tuple(given) for name, given in with_saved_columns(flags, saved).items()}
        return command(**flags)

    return with_saved


def _load(context: click.Context, _argument: click.Parameter, path: Path | None) -> Path | None:
    """Return the path of the sales. A saved run's other settings become the defaults, so that flags win over them."""
    if path is None or path.suffix.lower() not in (".yaml", ".yml") or context.resilient_parsing:
        return path
    from ..planning.saved_run import read_run

    names = [str(parameter.name) for parameter in context.command.params]
    settings, left_out = read_run(path, str(context.command.name), names)
    unused = [f"This command leaves out its {', '.join(left_out)}."] if left_out else []
    tell_how_read(path, ["It is a saved run.", *unused])
    context.meta[_SAVED] = context.default_map = settings
    return Path(settings["sales"])


def run_to_save(inputs: "Inputs") -> dict[Path, str]:
    """Return the file that --save asks for, if any, with its text: each option that was given or read."""
    context = click.get_current_context()
    if (path := context.params["save"]) is None:
        return {}
    from ..planning.saved_run import run_text

    names = (str(parameter.name) for parameter in context.command.params)
    given = (name for name in names if context.get_parameter_source(name) is not ParameterSource.DEFAULT)
    return {path: run_text(path, str(context.command.name), {name: context.params[name] for name in given}, inputs)}
