"""The order and the price for the coming period, for every item of a catalogue."""

from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..fitting.borrowed import fit_with_borrowing
from ..fitting.given import for_own_figures
from ..item_tables.events import Events
from ..item_tables.item_terms import ItemTerms
from ..runtime.item_runner import ItemRunner
from ..runtime.threads import thread_count
from .coordinate import coordinate
from .explain import DecidedItem, explain_item, explain_unplanned, with_past
from .forecast import ItemInputs
from .read import Inputs, read_inputs, saleable, split_keywords
from .results import Plan
from .value import value_item

if TYPE_CHECKING:
    from pandas import DataFrame

_WHOLE = ("order", "cases", "order_at_current_price", "forecast_low", "forecast_high", "inventory", "on_order")
_REAL = ("order_cost", "price", "current_price", "forecast", "cover", "stockout_risk")


def plan(
    sales: "str | PathLike[str] | DataFrame",
    *,
    stock: "str | PathLike[str] | DataFrame | None" = None,
    orders: "str | PathLike[str] | DataFrame | Sequence[str | PathLike[str] | DataFrame] | None" = None,
    items: "str | PathLike[str] | DataFrame | None" = None,
    calendar: "str | PathLike[str] | DataFrame | None" = None,
    forecast: "str | PathLike[str] | DataFrame | None" = None,
    suppliers: "str | PathLike[str] | DataFrame | None" = None,
    budget: float | str | None = None,
    only: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    **flags: Any,
) -> "DataFrame":
    """Return the order sheet: a row for each item, with its order and price for the period after the sales' last.

    `stock` is needed. The other keywords are the flags of `mpi plan`: terms such as `unit_cost`, `holding` and
    `lead_time`, and those that say how to read the sales, such as `item`, `control` and `in_stock`.
    `attrs["configs"]` has each planned item's config, for `load`, and `attrs["notes"]` says how the inputs were read.
    """
    import pandas as pd

    if stock is None:
        raise InputError("A plan needs stock: a path or a DataFrame with each item's inventory.")
    thread_count(jobs)
    layout, terms = split_keywords(flags)
    tables = {"items": items, "stock": stock, "orders": orders, "calendar": calendar, "forecast": forecast}
    inputs = read_inputs(sales, layout, terms, only=only, suppliers=suppliers, budget=budget, **tables)
    result = plan_all(inputs, ItemRunner(jobs, scheduler), with_details=False)
    frame = pd.DataFrame([vars(row) | {"warnings": list(row.warnings)} for row in result.rows])
    frame = frame.astype(dict.fromkeys(_WHOLE, "Int64") | dict.fromkeys(_REAL, "float64"))
    frame.attrs.update(period=result.period, notes=result.notes, configs=_Configs(result))
    return frame


def plan_all(inputs: Inputs, runner: ItemRunner, *, with_details: bool) -> Plan:
    """Take the steps that follow reading. `with_details` adds each item's past and outlook, for pictures."""
    sales, calendar = inputs.sales, inputs.sales.calendar
    demands = fit_with_borrowing(sales, inputs.wanted, inputs.book.like, inputs.book.replaced_by)
    demands = [for_own_figures(demand, inputs.own_forecasts.get(demand.item)) for demand in demands]
    items: dict[str, ItemInputs] = {}
    terms: dict[str, ItemTerms] = {}
    failures: dict[str, str] = {}
    for index, demand in zip(inputs.wanted, demands, strict=True):
        name = demand.item
        try:
            terms[name] = inputs.book.terms_of(sales.histories[index])
            if demand.forecaster:
                stock, events = saleable(inputs.stocks[name], terms[name]), inputs.events.get(name, Events())
                items[name] = ItemInputs(
                    demand, terms[name], stock, events, calendar.per_year, inputs.own_forecasts.get(name)
                )
        except InputError as error:
            failures[name] = str(error)

    values, not_valued = runner.map(value_item, items, "Planning")
    resumed = runner.reused
    orders = coordinate({name: item.sizes for name, item in values.items()})
    decided = {name: DecidedItem(items[name], values[name], order, with_details) for name, order in orders.items()}
    explained, not_explained = runner.map(explain_item, decided, "Explaining")
    failures |= not_valued | not_explained

    plans = []
    for demand in demands:
        name = demand.item
        item = explained.get(name) or explain_unplanned(
            demand, terms.get(name), inputs.stocks[name], failures.get(name)
        )
        plans.append(with_past(item, demand, calendar) if with_details else item)
    period = calendar.label(calendar.coming)
    return Plan(sales.name, period, calendar.length, plans, inputs.notes, inputs.warnings, resumed)


class _Configs(dict[str, dict[str, Any]]):
    """The configs by item. They refuse to be copied, since pandas copies `attrs` in every operation."""

    def __init__(self, result: Plan) -> None:
        super().__init__((item.row.item, item.config) for item in result.items if item.config)

    def __deepcopy__(self, memo: object) -> "_Configs":
        return self
