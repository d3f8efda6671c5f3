"""The order and the price for the coming period, for every item of a catalogue."""

from dataclasses import replace
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..fitting.catalogue import fit_demands
from ..fitting.item_demand import ItemDemand
from ..history.history import History
from ..history.periods import Calendar
from ..item_tables.events import Events
from ..runtime.journal import Journal
from ..runtime.threads import thread_count
from .draft import Case
from .inputs import Inputs, read_inputs, split_keywords
from .item_plan import failed, past_of, plan_item, unplanned
from .results import ItemPlan, Plan

if TYPE_CHECKING:
    from pandas import DataFrame

_WHOLE = ("order", "cases", "order_at_current_price", "forecast_low", "forecast_high", "inventory", "on_order")
_REAL = ("order_cost", "price", "current_price", "forecast", "cover", "stockout_risk")


def plan(
    sales: "str | PathLike[str] | DataFrame",
    *,
    stock: "str | PathLike[str] | DataFrame | None" = None,
    orders: "str | PathLike[str] | DataFrame | None" = None,
    items: "str | PathLike[str] | DataFrame | None" = None,
    calendar: "str | PathLike[str] | DataFrame | None" = None,
    only: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    **flags: Any,
) -> "DataFrame":
    """The order sheet: a row for each item, with its order and price for the period after the sales' last.

    `stock` is needed. The other keywords are the flags of `mpi plan`: terms such as `unit_cost`, `holding` and
    `lead_time`, and those that say how to read the sales, such as `item`, `control` and `in_stock`.
    `attrs["configs"]` has each planned item's config, for `load`, and `attrs["notes"]` says how the inputs were read.
    """
    import pandas as pd

    if stock is None:
        raise InputError("A plan needs stock: a path or a DataFrame with each item's inventory.")
    thread_count(jobs)
    layout, terms = split_keywords(flags)
    inputs = read_inputs(sales, layout, terms, only=only, items=items, stock=stock, orders=orders, calendar=calendar)
    result = plan_all(inputs, Journal(), jobs=jobs, scheduler=scheduler, with_details=False)
    frame = pd.DataFrame([vars(row) | {"warnings": list(row.warnings)} for row in result.rows])
    frame = frame.astype(dict.fromkeys(_WHOLE, "Int64") | dict.fromkeys(_REAL, "float64"))
    frame.attrs.update(period=result.period, notes=result.notes, configs=_Configs(result))
    return frame


def plan_all(inputs: Inputs, journal: Journal, *, jobs: int | None, scheduler: str | None, with_details: bool) -> Plan:
    """`with_details` adds each item's past and outlook, for pictures."""
    sales, calendar = inputs.sales, inputs.sales.calendar
    fitted = fit_demands(sales)
    prepared = [_case(inputs, sales.histories[index], fitted[index]) for index in inputs.wanted]
    cases = {case.demand.item: case for case in prepared if isinstance(case, Case)}
    solved = journal.map(
        partial(plan_item, with_outlook=with_details),
        cases,
        "Planning",
        jobs=jobs,
        scheduler=scheduler,
        inputs=lambda case: (case, with_details),
        keep=lambda item: item.row.status != "failed",
        lost=failed,
    )
    in_order = iter(solved)
    items = [next(in_order) if isinstance(each, Case) else each for each in prepared]
    if with_details:
        items = [_with_past(item, fitted[index], calendar) for item, index in zip(items, inputs.wanted, strict=True)]
    period = calendar.label(calendar.coming)
    return Plan(sales.name, period, calendar.length, items, inputs.notes, inputs.warnings, journal.reused)


def _case(inputs: Inputs, history: History, demand: ItemDemand) -> Case | ItemPlan:
    """What the item's decision rests on or, where there is nothing to solve, its finished row."""
    stock, reasons = inputs.stocks[history.item], " ".join(demand.reasons)
    is_planned = demand.status in ("ok", "review")
    try:
        terms = inputs.book.terms_of(history)
    except InputError as error:  # an item that is not planned needs no costs
        return unplanned(demand, None, stock, *(("failed", str(error)) if is_planned else (demand.status, reasons)))
    if not is_planned:
        return unplanned(demand, terms, stock, demand.status, reasons)
    return Case(demand, terms, stock, inputs.events.get(history.item, Events()), inputs.sales.calendar.per_year)


def _with_past(item: ItemPlan, demand: ItemDemand, calendar: Calendar) -> ItemPlan:
    """Also names its outlook's periods."""
    if outlook := item.outlook:
        labels = [calendar.label(calendar.coming + ahead) for ahead in range(len(outlook.stock))]
        outlook = replace(outlook, labels=labels)
    return replace(item, past=past_of(demand, calendar.coming), outlook=outlook)


class _Configs(dict[str, dict[str, Any]]):
    """pandas deep-copies `attrs` in every operation, which for a catalogue's configs would take seconds."""

    def __init__(self, result: Plan) -> None:
        super().__init__((item.row.item, item.config) for item in result.items if item.config)

    def __deepcopy__(self, memo: object) -> "_Configs":
        return self
