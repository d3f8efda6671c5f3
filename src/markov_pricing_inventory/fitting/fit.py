"""Sales history to one config for each item."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, Any

from ..config.load import load
from ..errors import InputError, did_you_mean
from ..history.history import History, Sales
from ..history.labels import item_named
from ..history.layout import KEYWORDS, Layout
from ..item_tables.item_terms import TERM_NAMES, ItemTerms
from ..item_tables.items import TermBook, read_sales_and_terms
from ..model.demand import FORMULAS
from ..runtime.journal import Journal

if TYPE_CHECKING:
    from pandas import DataFrame

    from .item_fit import ItemFit

MAX_HIDDEN_STATES = 8


@dataclass(frozen=True)
class Choices:
    """The options of `fit` that are neither terms nor about reading, as the user gave them."""

    only: str | None
    states: int | str
    curve: str
    horizon: int | str
    jobs: int | None
    scheduler: str | None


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
    choices = Choices(None if only is None else str(only), states, curve, horizon, jobs, scheduler)
    read, book = read_sales_and_terms(sales, layout, terms, items)
    rows = [fitted.row() for fitted in fit_all(read, book, choices, Journal())]
    frame = pd.DataFrame(rows).astype({"states": "Int64", "log_likelihood": float})
    frame.attrs["notes"] = [*read.notes, *book.notes, *book.warnings]
    return frame


def fit_all(sales: Sales, book: TermBook, choices: Choices, journal: Journal) -> "list[ItemFit]":
    """With `only`, the one item still borrows from the whole catalogue."""
    states, curve = _state_count(choices.states, sales.layout), _curve(choices.curve)
    horizon, wanted = _horizon(choices.horizon, book), _wanted(sales, choices.only)

    # Only now, so that bad input is refused without waiting for numba.
    from .catalogue import fit_demands
    from .item import Job, Request, fit_item

    request = Request(Layout.recalled(_remembered(sales.layout)), sales.calendar, horizon, states, curve)
    jobs = {
        history.item: Job(history, demand, _terms(book, history))
        for history, demand in zip(sales.histories, fit_demands(sales, for_configs=True), strict=True)
        if history.item in wanted
    }
    return journal.map(
        partial(fit_item, request=request),
        jobs,
        "Fitting",
        jobs=choices.jobs,
        scheduler=choices.scheduler,
        inputs=lambda job: (job, request),
        keep=lambda fitted: fitted.verdict != "failed",
        lost=lambda job, reason: job.without_config("failed", reason),
    )


def refuse_unknown_keywords(given: Iterable[str], known: Sequence[str]) -> None:
    for name in given:
        if name not in known:
            raise InputError(f"There is no keyword {name}. {did_you_mean(name, known)}")


def _remembered(layout: Layout) -> dict[str, Any]:
    """Without any table of stock, which need not travel with each item."""
    return layout.remembered() | {"controls": layout.controls}


def _terms(book: TermBook, history: History) -> ItemTerms | str:
    try:
        return book.terms_of(history)
    except InputError as error:
        return str(error)


def _wanted(sales: Sales, only: str | None) -> set[str]:
    names = dict.fromkeys(history.item for history in sales.histories)
    if only is None:
        return set(names)
    if not sales.layout.item:
        raise InputError(f"{sales.name} has no column of items in which to find {only}. Name one with --item.")
    return {item_named(only, names, sales.name)}


def _horizon(given: int | str, book: TermBook) -> int | None:
    """The loader knows what a horizon may be, and how it may be spelled."""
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
