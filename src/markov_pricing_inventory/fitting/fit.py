"""Sales history to one config for each item."""

from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING

from ..errors import InputError, did_you_mean
from ..runtime.threads import parallel_map
from .layout import Layout
from .sales import Sales, open_sales, read_sales
from .terms import checked_terms

if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence

    from pandas import DataFrame

    from .item import ItemFit

MAX_HIDDEN_STATES = 8
CURVE_NAMES = ("auto", "linear", "exponential", "isoelastic")


@dataclass(frozen=True)
class Fits:
    sales: Sales
    items: "list[ItemFit]"


def fit(
    sales: "str | PathLike[str] | DataFrame",
    *,
    unit_cost: float | str | None = None,
    fixed_cost: float | str | None = None,
    holding: float | str | None = None,
    shortage: float | str | None = None,
    price: str | None = None,
    quantity: str | None = None,
    time: str | None = None,
    item: str | None = None,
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
) -> "DataFrame":
    """Estimate states, demand curve and noise for each item of a sales file or DataFrame.

    The keywords are the flags of `mpi fit`. All four costs are needed, each a number or a column's name.
    The result has a row for each item, whose `config` is a mapping that `load` takes, or None if the item is refused.
    `attrs["notes"]` says how the sales were read.
    """
    import pandas as pd

    controls = (control,) if isinstance(control, str) else tuple(map(str, control))
    price, quantity, time, item, state = (
        None if name is None else str(name) for name in (price, quantity, time, item, state)
    )
    fits = fit_all(
        sales,
        Layout(price, quantity, time, item, state, controls, sheet, dates, decimal),
        {"unit": unit_cost, "fixed": fixed_cost, "holding": holding, "shortage": shortage},
        only=None if only is None else str(only),
        states=states,
        curve=curve,
        horizon=horizon,
        unmet_demand=unmet_demand,
        jobs=jobs,
    )
    frame = pd.DataFrame([fitted.row() for fitted in fits.items]).astype({"states": "Int64", "log_likelihood": float})
    frame.attrs["notes"] = fits.sales.notes
    return frame


def fit_all(
    source: "str | PathLike[str] | DataFrame",
    layout: Layout,
    costs: "Mapping[str, float | str | None]",
    *,
    only: str | None,
    states: int | str,
    curve: str,
    horizon: int | str,
    unmet_demand: str,
    jobs: int | None,
) -> Fits:
    count, curve = _state_count(states, layout), str(curve).lower()
    if curve not in CURVE_NAMES:
        raise InputError(f'--curve is "{curve}". {did_you_mean(curve, CURVE_NAMES)}')
    terms = checked_terms(costs, horizon, unmet_demand)
    table = open_sales(source, layout)
    terms.check_columns(table)
    sales = read_sales(table, layout, only=only, wanted=terms.columns)

    from .item import Request, fit_item  # only now, so that bad input is refused without waiting for numba

    request = Request(sales.layout, terms, count, None if curve == "auto" else curve)
    return Fits(sales, parallel_map(lambda history: fit_item(history, request), sales.histories, jobs, "Fitting"))


def _state_count(states: int | str, layout: Layout) -> int | None:
    text = str(states).strip().lower()
    if text == "auto":
        return None
    if layout.state is not None:
        raise InputError("--state names the column that holds the states, so --states has nothing to set. Drop one.")
    if text not in map(str, range(1, MAX_HIDDEN_STATES + 1)):
        raise InputError(f'--states is "{states}"; give auto, or a whole number from 1 to {MAX_HIDDEN_STATES}.')
    return int(text)
