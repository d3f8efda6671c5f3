"""The flags that name a policy, and the running of one that is written in Python."""

import re
import runpy
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import click

from ..errors import InputError, did_you_mean
from .options import Command, encoding_option

_policy_option = click.option(
    "--policy",
    metavar="NAME|FILE",
    callback=lambda _context, _option, text: None if text is None else policy_source(text),
    help="A table of reorder points or of decisions; a function, as FILE.py:NAME; or the best of a kind: fixed_price, "
    "price_by_state, ignore_states, base_stock, capped_base_stock, constant_order, s_S, capped_s_S or myopic.",
)
_optimum_option = click.option(
    "--no-optimum",
    "optimum",
    is_flag=True,
    callback=lambda _context, _option, given: not given,
    help="Follow --policy alone, without solving for the optimum.",
)


def policy_options(command: Command) -> Command:
    """Add --policy, --no-optimum and --encoding, and pass them on as the keywords of `evaluate` and `simulate`."""
    return _policy_option(_optimum_option(encoding_option(command)))


def policy_source(text: str) -> Any:
    """Return what --policy names: a file as a path, FILE.py:NAME as that function, and anything else as text."""
    if Path(text).is_file() and not text.endswith(".py"):
        return Path(text)
    if not (code := re.fullmatch(r"(.+\.py)(?::(.*))?", text)):
        return text
    file, name = code.groups()
    if not Path(file).is_file():
        raise InputError(f"{file}: there is no such file.")
    sys.path.append(str(Path(file).resolve().parent))  # for the modules beside it
    try:
        with redirect_stdout(sys.stderr):  # standard output is for results
            names = runpy.run_path(file)
    except Exception as error:
        raise InputError(f"{file} cannot be run: {type(error).__name__}: {error}") from None
    if not callable(names.get(name)):
        functions = {key: getattr(value, "__module__", "") for key, value in names.items() if callable(value)}
        own = [key for key, module in functions.items() if module == names["__name__"]]
        way_out = f"Name one as {file}:NAME. {did_you_mean(name or '', own)}" if own else "Define one there."
        raise InputError(f"{file} has no function {name}. {way_out}" if name else f"A policy is a function. {way_out}")
    return names[name]
