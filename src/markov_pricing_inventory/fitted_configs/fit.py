"""Sales history to one config for each item."""

from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

from ..config.load import load
from ..errors import InputError, did_you_mean
from ..history.history import Sales
from ..history.labels import item_named
from ..history.layout import KEYWORDS, Layout
from ..item_tables.item_terms import TERM_NAMES
from ..item_tables.items import TermBook, read_sales_and_terms
from ..model.demand import FORMULAS
from ..planning.read import refuse_unknown_keywords
from ..runtime.item_runner import ItemRunner

if TYPE_CHECKING:
    from pandas import DataFrame

    from .item_fit import ItemFit

MAX_HIDDEN_STATES = 8


def fit(
    sales: "str | PathLike[str] | DataFrame",
    *,
    unit_cost: float | str | None = None,
    fixed_cost: float | str | None = None,
    holding: float | str | None = None,
    shortage: float | str | None = None,
    price: str | float | None = None,
    quantity: str | None = None,
    time: str | None = None,
    item: "str | Sequence[str] | None" = None,
    state: str | None = None,
    control: "str | Sequence[str]" = (),
    only: str | None = None,
    states: int | str = "auto",
    states_seen: bool = True,
    curve: str = "auto",
    horizon: int | str = "infinite",
    unmet_demand: str = "lost",
    sheet: str | None = None,
    dates: str | None = None,
    decimal: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    items: "str | PathLike[str] | DataFrame | None" = None,
    **further: Any,
) -> "DataFrame":
    """Estimate demand for each item of a sales file or DataFrame.

    The keywords are the flags of `mpi fit`, including further terms such as `lead_time` and ways of reading such as
    `in_stock`. All four costs are needed, each a number, a column's name, or a column of `items`.
    The result has a row for each item, whose `config` is a mapping that `load` takes, or None if the item is refused.
    `attrs["notes"]` says how the sales were read.
    """
    import pandas as pd

    refuse_unknown_keywords(further, [*TERM_NAMES, *KEYWORDS])
    terms = {"unit_cost": unit_cost, "fixed_cost": fixed_cost, "holding": holding, "shortage": shortage}
    terms |= {"unmet_demand": unmet_demand} | {name: further.pop(name) for name in TERM_NAMES if name in further}
    columns = {"quantity": quantity, "time": time, "state": state}
    further |= {role: None if name is None else str(name) for role, name in columns.items()}
    layout = Layout.of(price=price, item=item, control=control, sheet=sheet, dates=dates, decimal=decimal, **further)
    read, book = read_sales_and_terms(sales, layout, terms, items)
    fits = fit_all(
        read,
        book,
        ItemRunner(jobs, scheduler),
        only=only,
        states=states,
        states_seen=states_seen,
        curve=curve,
        horizon=horizon,
    )
    frame = pd.DataFrame([fitted.row() for fitted in fits]).astype({"states": "Int64", "log_likelihood": float})
    frame.attrs["notes"] = [*read.notes, *book.notes, *book.warnings]
    return frame


def fit_all(
    sales: Sales,
    book: TermBook,
    runner: ItemRunner,
    *,
    only: str | None,
    states: int | str,
    curve: str,
    horizon: int | str,
    states_seen: bool = True,
) -> "list[ItemFit]":
    """Fit the items under the options as the user gave them. With `only`, one item borrows from all the others."""
    state_count, curve_name = _state_count(states, sales.layout), _curve(curve)
    periods, wanted = _horizon(horizon, book), _wanted(sales, only)

    # These are imported only now, so that bad input is refused without waiting for numba.
    from ..fitting.catalogue import fit_demands
    from ..fitting.search import FullSearch
    from .item_fit import item_fit

    search = FullSearch(state_count, curve_name, sales.layout.state, shows_seasons=periods is not None)
    demands = fit_demands(sales, wanted, search, runner)
    histories = (sales.histories[index] for index in wanted)
    return [
        item_fit(history, demand, sales, book, periods, states_seen)
        for history, demand in zip(histories, demands, strict=True)
    ]


def _wanted(sales: Sales, only: str | None) -> list[int]:
    names = [history.item for history in sales.histories]
    if only is None:
        return list(range(len(names)))
    if not sales.layout.item:
        raise InputError(f"{sales.name} has no column of items in which to find {only}. Name one with --item.")
    return [names.index(item_named(str(only), names, sales.name))]


def _horizon(given: int | str, book: TermBook) -> int | None:
    """Read the horizon with the loader, which knows how one may be spelled. None is infinite."""
    horizon = load({"horizon": given, "demand": {"a": 1}, "costs": {"holding": 1}}).horizon
    holding = book.flags.get("holding")
    if horizon is None and getattr(holding, "number", holding) == 0 and book.flags.get("fixed_cost") and not book.rows:
        raise InputError(
            "--holding is 0, so with no horizon no order would be too large. Give a holding cost, or --horizon."
        )
    return horizon


def _curve(given: str) -> str | None:
    curve, names = str(given).lower(), ("auto", *FORMULAS)
    if curve not in names:
        raise InputError(f'--curve is "{curve}". {did_you_mean(curve, names)}')
    return None if curve == "auto" else curve


def _state_count(states: int | str, layout: Layout) -> int | None:
    text = str(states).strip().lower()
    if text == "auto":
        return None
    if layout.state is not None:
        raise InputError("--state names the column that holds the states, so --states has nothing to set. Drop one.")
    if text not in map(str, range(1, MAX_HIDDEN_STATES + 1)):
        raise InputError(f'--states is "{states}"; give auto, or a whole number from 1 to {MAX_HIDDEN_STATES}.')
    return int(text)
