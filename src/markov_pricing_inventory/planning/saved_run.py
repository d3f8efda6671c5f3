"""A run's inputs and flags as a YAML file, which `--save` writes and `plan` and `backtest` take in place of the sales.

Its settings are named as Python's keywords are. Paths in it are relative to it.
"""

import functools
import inspect
import os
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any, TypeVar, cast

from ..config.document import Null, line_of, parse, setting_key
from ..config.write import yaml_text
from ..errors import InputError, did_you_mean
from ..history.layout import KEYWORDS, Layout
from ..item_tables.item_terms import PLAN_TERMS, TERM_NAMES
from ..sheets.cells import column_key
from ..sheets.files import find_encoding, open_bytes
from .read import Inputs

FORMAT = 1
PATHS = ("sales", "stock", "orders", "items", "suppliers", "calendar", "forecast", "out")
NOT_SAVED = ("save", "force", "as_json", "scheduler")  # each is a decision for one run
# What the other command leaves out. Today's stock is not that at the start of a replay.
OWN_SETTINGS = {"plan": ("stock", "orders", "forecast", "ahead", "price_tests"), "backtest": ("stock", "last", "rule")}

_MAX_BYTES = 10**6
_PATHS_OR_WORDS = ("in_stock", "rule")
_OF_THE_COMMAND_LINE = ("out", "formats", "plot")
_LISTS = ("item", "control", "column", "ignore", "orders", "rule", "formats")
_Function = TypeVar("_Function", bound=Callable[..., Any])


def is_saved_run(source: object) -> bool:
    """Return whether this is the path of a YAML file."""
    return isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in (".yaml", ".yml")


def read_run(path: Path, command: str, known: Collection[str]) -> tuple[dict[str, Any], list[str]]:
    """Return the settings for a command, as texts or lists of them, and the names of those that it leaves out."""
    document = _document(path)
    given = {setting_key(key): value for key, value in document.items() if not isinstance(value, Null)}
    if "sales" not in given or "format" not in given:
        raise InputError(f"{path} is no saved run, which has a format and sales. Give the sales, and --save {path}.")
    if (number := given.pop("format")) != str(FORMAT):
        raise InputError(
            f"{path} has format {number}, but this mpi reads format {FORMAT}. Update mpi, or save it anew."
        )
    writer, others = given.pop("command", command), OWN_SETTINGS["backtest" if command == "plan" else "plan"]
    left_out = [key for key in given if key in others and (writer != command or key not in OWN_SETTINGS[command])]
    settings = {}
    for key, value in ((key, value) for key, value in given.items() if key not in left_out):
        where, values = f"{path}, line {line_of(document, [key])}", value if isinstance(value, list) else [value]
        if key not in known or key in NOT_SAVED:
            raise InputError(f"{where}: there is no setting {key}. {did_you_mean(key, set(known) - set(NOT_SAVED))}")
        if not all(isinstance(each, str) for each in values) or (
            key not in (*_LISTS, "endings", "order_days") and values is value
        ):
            raise InputError(f"{where}: {key} must be {'a list of texts' if key in _LISTS else 'one value'}.")
        values = [str(path.parent / each) if _is_path(key, path.parent / each) else str(each) for each in values]
        settings[key] = values if key in _LISTS else " ".join(values)
    return settings, left_out


def _document(path: Path) -> Mapping[str, Any]:
    with open_bytes(path, _MAX_BYTES) as file:
        content = file.read()
        document = parse(content.decode(find_encoding(file, str(path))), str(path))
    return document if isinstance(document, Mapping) else {}


def _is_path(key: str, path: Path) -> bool:
    return key in PATHS or (key in _PATHS_OR_WORDS and path.is_file())


def with_saved_columns(given: Mapping[str, Any], saved: Mapping[str, Any]) -> dict[str, list[str]]:
    """Return `column` and `ignore`, where what is given adds to what was saved, and wins for the same role."""
    own = Layout(column=given.get("column", ()), ignore=given.get("ignore", ()))
    roles = {column_key(each.partition("=")[0]) for each in own.column}
    kept = [each for each in saved.get("column", ()) if column_key(each.partition("=")[0]) not in roles]
    return {"column": [*kept, *own.column], "ignore": list(dict.fromkeys([*saved.get("ignore", ()), *own.ignore]))}


def run_text(path: Path, command: str, given: Mapping[str, Any], inputs: Inputs) -> str:
    """Return the file for a run with these keywords. Refuse a path that is taken by another kind of file."""
    if not is_saved_run(path) or (os.path.lexists(path) and not _was_saved(path)):
        raise InputError(f"--save is {path}. Give a name that ends in .yaml, and that is free or a saved run's.")
    layout, book, calendar = inputs.sales.layout, inputs.book, inputs.sales.calendar
    given = {**given, "column": layout.column, "ignore": layout.ignored_by_table()}
    cycles = (book.given(history.item) for history in inputs.sales.histories)
    if any("order_every" in terms and "next_order" not in terms for terms in cycles):
        given["next_order"] = calendar.label(calendar.coming - (given.get("last") or 0))
    settings: dict[str, Any] = {"format": FORMAT, "command": command}
    for key, value in given.items():
        is_list = isinstance(value, list | tuple)
        values = [_written(key, each, path) for each in (value if is_list else [value]) if each is not None]
        if values and value is not False and key not in NOT_SAVED:
            settings[key] = values if is_list else values[0]
    return f"# Run this with: mpi {command} FILE. `mpi schema run` describes it.\n{yaml_text(settings)}"


def _was_saved(path: Path) -> bool:
    try:
        return {"format", "sales"} <= _document(path).keys()
    except InputError:
        return False


def _written(key: str, value: Any, saved: Path) -> Any:
    if hasattr(value, "columns"):
        raise InputError(f"save needs files, but {key} is a DataFrame. Write it to a file, and give the path.")
    if _is_path(key, path := Path(str(value))):
        path = path.parent.resolve() / path.name  # a link such as latest.csv stays one
        on_one_drive = path.drive == saved.resolve().drive
        return (Path(os.path.relpath(path, saved.resolve().parent)) if on_one_drive else path).as_posix()
    return value if isinstance(value, bool | int | float) and type(value).__module__ == "builtins" else str(value)


def taking_saved_runs(function: _Function) -> _Function:
    """Let `plan` or `backtest` take a saved run in place of the sales. Keywords win over it."""
    parameters = inspect.signature(function).parameters
    known = [*parameters, *KEYWORDS, *TERM_NAMES, *PLAN_TERMS, *_OF_THE_COMMAND_LINE]

    @functools.wraps(function)
    def with_saved(*arguments: Any, **given: Any) -> Any:
        if not is_saved_run(source := arguments[0] if arguments else given.get("sales")):
            return function(*arguments, **given)
        saved, _ = read_run(Path(str(source)), function.__name__, known)
        for key in saved.keys() & parameters.keys():
            kind = str(parameters[key].annotation)
            if "bool" in kind or ("int" in kind and saved[key].isdecimal()):
                saved[key] = saved[key].lower() in ("true", "yes") if "bool" in kind else int(saved[key])
        keywords = saved | given | with_saved_columns(given, saved) | {"sales": saved["sales"]}
        return function(**{key: value for key, value in keywords.items() if key not in _OF_THE_COMMAND_LINE})

    return cast(_Function, with_saved)


def save_run(path: Any, command: str, keywords: Mapping[str, Any], inputs: Inputs) -> None:
    """Write the file of a run from Python, if a path is given. `keywords` has the function's, with `flags`."""
    if path is not None:
        given = {key: value for key, value in keywords.items() if key != "flags"} | keywords["flags"]
        text = run_text(Path(path), command, given, inputs)
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        Path(path).write_text(text, "utf-8")
