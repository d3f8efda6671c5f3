"""The steps from forecast to coordinate for all items, as `plan` takes them once and `backtest` in every period."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..item_tables.item_terms import ItemTerms, SupplierTerms
from ..runtime.item_runner import ItemRunner
from .chances import next_chance
from .coordinate import ItemOrder, SharedOrder, coordinate
from .horizon import at_a_chance
from .inputs import ItemInputs
from .schedule import Schedule, item_flow, supplier_schedule
from .value import ItemValues, ValueRequest, value_item

_LARGEST_TOP_UP = 10**9  # units


@dataclass(frozen=True)
class Decisions:
    """Today's orders, and what they were made from. Most are by item."""

    requests: dict[str, ValueRequest]  # an item's chances in these are its supplier's schedule, where it has one
    values: dict[str, ItemValues]
    shared: dict[str | None, SharedOrder]  # by supplier
    orders: dict[str, ItemOrder]
    failures: dict[str, str]
    resumed: int  # how many values came from an earlier run


def decide(
    items: Mapping[str, ItemInputs],
    supplier_terms: Callable[[str | None], SupplierTerms],
    budget: float,
    runner: ItemRunner,
    *,
    in_full: bool,
) -> Decisions:
    """Value the items and coordinate their orders. An item that fails is left out of its supplier's order."""
    requests = {name: ValueRequest(item, in_full) for name, item in items.items()}
    groups: dict[str | None, dict[str, ItemInputs]] = defaultdict(dict)
    for name, item in items.items():
        if item.can_order_today and (budget < math.inf or supplier_terms(item.terms.supplier) != SupplierTerms()):
            groups[item.terms.supplier][name] = item
    scheduled = {
        name: item
        for supplier, group in groups.items()
        if supplier_terms(supplier).favours_large_orders
        for name, item in group.items()
    }
    flows, failures = runner.map(item_flow, scheduled, "Scheduling")

    shared = {}
    for supplier, group in groups.items():
        terms, extra_cost = supplier_terms(supplier), 0.0
        for name, item in group.items():
            requests[name] = requests[name]._replace(largest_size=_top_up(item.terms, terms))
        if names := [name for name in group if name in flows]:
            schedule = supplier_schedule([group[name] for name in names], [flows[name] for name in names], terms)
            requests |= {name: _on_schedule(requests[name], schedule) for name in names}
            extra_cost = schedule.extra_cost
        shared[supplier] = SharedOrder({name: item.terms for name, item in group.items()}, terms, extra_cost)

    sound = {name: request for name, request in requests.items() if name not in failures}
    reused = runner.reused
    values, not_valued = runner.map(value_item, sound, "Planning")
    orders = coordinate(values, shared.values(), budget)
    return Decisions(requests, values, shared, orders, failures | not_valued, runner.reused - reused)


def _on_schedule(request: ValueRequest, schedule: Schedule) -> ValueRequest:
    """Return the request with only the first of the item's chances from each of the supplier's orders on."""
    own = request.inputs.chances
    chances = np.unique(own[np.searchsorted(own, schedule.periods[schedule.periods <= own[-1]])])
    moved = at_a_chance(own, schedule.extra_order)
    extra_order = moved if moved < next_chance(chances) else None
    return request._replace(inputs=replace(request.inputs, chances=chances), extra_order=extra_order)


def _top_up(line: ItemTerms, supplier: SupplierTerms) -> int:
    """Return the units with which this line alone would reach the supplier's minimum and its free delivery."""
    value = max(supplier.min_value, supplier.free_over if supplier.may_deliver_free else 0)
    return min(math.ceil(value / line.unit_cost), _LARGEST_TOP_UP) if line.unit_cost else 0
