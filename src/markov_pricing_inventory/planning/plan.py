"""The order and the price for the coming period, for every item of a catalogue."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from numbers import Integral
from os import PathLike
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..fitting.borrowed import fit_with_borrowing
from ..fitting.given import for_own_figures
from ..fitting.item_demand import ItemDemand
from ..item_tables.events import Events
from ..item_tables.item_terms import ItemTerms
from ..runtime.item_runner import ItemRunner
from ..runtime.threads import thread_count
from . import MOST_AHEAD
from .chances import order_chances
from .coordinate import coordinate
from .decide import decide
from .explain import DecidedItem, explain_item, explain_unplanned, with_past
from .inputs import ItemInputs, periods_left
from .purchases import purchase_orders
from .read import Inputs, read_inputs, require_short_spans, saleable, split_keywords
from .results import Plan
from .saved_run import save_run, taking_saved_runs
from .value import value_item

if TYPE_CHECKING:
    from pandas import DataFrame


@taking_saved_runs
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
    ahead: int | None = None,
    price_tests: bool = False,
    only: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    save: "str | PathLike[str] | None" = None,
    **flags: Any,
) -> "DataFrame":
    """Return the order sheet: a row for each item, with its order and price for the period after the sales' last.

    `stock` is needed. The other keywords are the flags of `mpi plan`: terms such as `unit_cost`, `holding` and
    `lead_time`, and those that say how to read the sales, such as `item`, `control` and `in_stock`.
    `attrs["configs"]` has each planned item's config, for `load`, and `attrs["notes"]` says how the inputs were read.
    `attrs["suppliers"]` has a row for each supplier's order, and `attrs["ahead"]` one for each item and period `ahead`.
    `save` names a YAML file for these keywords, which can later stand in place of `sales`.
    """
    keywords = dict(locals())
    from .sheet import order_sheet

    if stock is None:
        raise InputError("A plan needs stock: a path or a DataFrame with each item's inventory.")
    if ahead is not None and (
        isinstance(ahead, bool) or not isinstance(ahead, Integral) or not 0 < ahead <= MOST_AHEAD
    ):
        raise InputError(f"--ahead is {ahead!r}; it must be a whole number of periods, from 1 to {MOST_AHEAD}.")
    thread_count(jobs)
    layout, terms = split_keywords(flags)
    tables = {"items": items, "stock": stock, "orders": orders, "calendar": calendar, "forecast": forecast}
    inputs = read_inputs(sales, layout, terms, only=only, suppliers=suppliers, budget=budget, **tables)
    save_run(save, "plan", keywords, inputs)
    return order_sheet(
        plan_all(inputs, ItemRunner(jobs, scheduler), with_details=False, ahead=ahead or 0, price_tests=price_tests)
    )


def plan_all(
    inputs: Inputs, runner: ItemRunner, *, with_details: bool, ahead: int = 0, price_tests: bool = False
) -> Plan:
    """Take the steps that follow reading. `with_details` adds each item's past and outlook, for pictures."""
    sales, book, calendar = inputs.sales, inputs.book, inputs.sales.calendar
    demands = fit_with_borrowing(sales, inputs.involved(), book.like, book.replaced_by)
    demands = [for_own_figures(demand, inputs.own_forecasts.get(demand.item)) for demand in demands]
    items, terms, failures = _item_inputs(inputs, demands, price_tests)
    decisions = decide(items, book.supplier_terms, inputs.budget, runner, in_full=True)
    wanted = {sales.histories[index].item for index in inputs.wanted}

    requests = {name: decisions.requests[name] for name in decisions.values if items[name].stock.overdue}
    requests = {name: request._replace(inputs=request.inputs.without_overdue()) for name, request in requests.items()}
    without_overdue = decisions.orders
    if values := runner.map(value_item, requests, "Overdue orders")[0]:
        without_overdue = coordinate(decisions.values | values, decisions.shared.values(), inputs.budget)
    decided = {
        name: DecidedItem(
            decisions.requests[name],
            items[name].chances,
            book.supplier_terms(terms[name].supplier),
            decisions.values[name],
            order,
            without_overdue[name].units,
            replace(calendar, labels={}),  # those of past periods, which are not needed
            with_details,
            ahead,
        )
        for name, order in decisions.orders.items()
        if name in wanted
    }
    explained, not_explained = runner.map(explain_item, decided, "Explaining")
    failures |= decisions.failures | not_explained

    plans = []
    for demand in (demand for demand in demands if demand.item in wanted):
        name = demand.item
        item = explained.get(name) or explain_unplanned(
            demand, terms.get(name), inputs.stocks[name], failures.get(name)
        )
        plans.append(with_past(item, demand, calendar) if with_details else item)
    bought = [decided[name].bought(item.row) for name, item in explained.items()]
    starts = {
        calendar.label(period): calendar.start(period) for period in range(calendar.coming, calendar.coming + ahead)
    }
    return Plan(
        name=sales.name,
        period=calendar.label(calendar.coming),
        period_length=calendar.length,
        items=plans,
        notes=inputs.notes,
        warnings=[*inputs.warnings, *_undated_cycles(terms[name] for name in terms if name in wanted)],
        resumed=decisions.resumed,
        # The order for one item alone is no order to send.
        purchase_orders=purchase_orders(bought, calendar) if len(wanted) == len(sales.histories) else [],
        budget=inputs.budget if inputs.budget < math.inf else None,
        months={label: f"{start:%Y-%m}" for label, start in starts.items() if start},
    )


def _item_inputs(
    inputs: Inputs, demands: list[ItemDemand], price_tests: bool
) -> tuple[dict[str, ItemInputs], dict[str, ItemTerms], dict[str, str]]:
    """Return the inputs of the items that can be planned, the terms of all that have sound ones, and the failures."""
    histories, calendar = {history.item: history for history in inputs.sales.histories}, inputs.sales.calendar
    items, terms, failures = {}, {}, {}
    for demand in demands:
        name = demand.item
        try:
            own = terms[name] = inputs.book.terms_of(histories[name])
            if demand.forecaster:
                require_short_spans(own)
                stock, events = saleable(inputs.stocks[name], own), inputs.events.get(name, Events())
                forecast, chances = inputs.own_forecasts.get(name), order_chances(own, calendar)
                items[name] = ItemInputs(
                    demand,
                    own,
                    stock,
                    events,
                    calendar.per_year,
                    forecast,
                    chances,
                    periods_left(own, calendar),
                    price_tests,
                )
        except InputError as error:
            failures[name] = str(error)
    return items, terms, failures


def _undated_cycles(terms: Iterable[ItemTerms]) -> list[str]:
    if any(each.order_every > (7 if each.order_days else 1) and not each.next_order for each in terms):
        return [
            "order_every is given without next_order, so today is taken for a chance to order, and the next plan "
            "would do the same. Give next_order, or keep the date with --save."
        ]
    return []
