"""A plan of any size, drawn at random and not solved, for the tests of the workbook and the pages."""

import datetime
from dataclasses import replace

import numpy as np

from markov_pricing_inventory.item_tables.item_terms import Amount, ItemTerms
from markov_pricing_inventory.item_tables.stock import OverdueLine
from markov_pricing_inventory.planning.results import (
    AheadRow,
    ComingPeriods,
    ItemPlan,
    PastPeriods,
    Plan,
    PlanRow,
    PurchaseLine,
    PurchaseOrder,
)

AWKWARD_NAMES = [
    "=1+1",
    "</script><script>document.title='ran'</script>",
    "<img src=x onerror=\"document.title='ran'\">",
    "<!--<script>",
    "<r>rich</r>",
    "O'Neil's \"best\" & {{ 1 + 1 }}",
    "007",
    "2024-01-01",
    "Café 緑茶 شاي \U0001f375",
    "W" * 120,
]
AHEAD = 6


def made_up_plan(count, periods=60):
    random = np.random.default_rng(1)
    names = [*AWKWARD_NAMES, *(f"item {number}" for number in range(count))][:count]
    labels = [str(datetime.date(2025, 3, 3) + datetime.timedelta(weeks=week)) for week in range(-periods, AHEAD)]
    items = [_item(name, number, labels, random) for number, name in enumerate(names)]
    failed = PlanRow(item="no costs", status="failed", reason="Its unit cost is blank.", inventory=3, on_order=0)
    notes = {"sales.csv": ["Read <b>units</b> as the quantity."]}
    return Plan(
        "</title>shop", labels[periods], "a week", [*items, ItemPlan(failed)], notes, ["One row <i>is</i> odd."]
    )


def with_buying(plan, ahead=AHEAD):
    """Adds purchase orders, a budget, lines that were raised or are overdue, a fill rate, and the periods ahead."""
    labels = [str(datetime.date.fromisoformat(plan.period) + datetime.timedelta(weeks=week)) for week in range(ahead)]
    items, lines = [], {}
    for number, item in enumerate(plan.items[:-1]):
        row = replace(item.row, order_alone=item.row.order)
        row = replace(row, order_without_overdue=row.order + 12, implied_shortage=None if number % 2 else 3.0)
        if number % 4 == 2 and row.order:
            row = replace(row, order_alone=0, reason="Added to the order, to reach the minimum.")
        if number % 5 == 2:
            row = replace(row, order_at_current_price=row.order + 30)
        coming = (row.forecast, row.forecast_low, row.forecast_high, row.price, 10.5, 20.0, 7.5)
        item = replace(item, row=row, terms=replace(item.terms, fill_rate=0.97), fill_rate_cost=number / 10)
        overdue = (OverdueLine(12, "2025-02-17"),) * (number % 9 == 3)
        items.append(
            replace(item, overdue=overdue, ahead=[AheadRow(row.item, row.supplier, at, *coming) for at in labels])
        )
        line = PurchaseLine(row.item, "Jar, 1 kg", f"0{number}", row.order, row.cases, 2.15, row.order_cost, labels[1])
        lines.setdefault(row.supplier, []).extend([line] * bool(row.order))
    orders = [
        PurchaseOrder(name, own, sum(line.value for line in own), 17.77, labels[1], "Topped up to reach the minimum.")
        for name, own in lines.items()
    ]
    items.append(replace(plan.items[-1], row=replace(plan.items[-1].row, supplier="Idle")))
    orders.append(PurchaseOrder("Idle", [], 0.0, 0.0, labels[2], "Put off, since the budget has no room for it."))
    return replace(plan, items=items, purchase_orders=orders, budget=99_000.0, months={at: at[:7] for at in labels})


def _item(name, number, labels, random):
    periods, mean = len(labels) - AHEAD, float(random.uniform(5, 400))
    promotion, out_of_stock = random.random((2, periods)) < [[0.1], [0.03]]
    promotion[-2] = out_of_stock[-3] = True
    forecast = mean * (1 + promotion)
    order, supplier = (
        6 * int(random.integers(0, 40)) * (number % 7 != 6),
        ["=SUM(A1)", "<b>North</b>", None][number % 3],
    )
    row = PlanRow(
        item=name,
        supplier=supplier,
        status="review" if number % 4 == 1 else "ok",
        reason=f"Its last {number} periods may hide a stock-out." if number % 4 == 1 else None,
        order=order,
        cases=order // 6,
        order_cost=order * 2.15,
        price=[4.49, 4.99, 3.99, 4.49, 4.49][number % 5],
        current_price=4.49,
        order_at_current_price=order,
        forecast=mean,
        forecast_low=int(0.7 * mean),
        forecast_high=int(1.3 * mean),
        inventory=int(mean),
        on_order=12,
        cover=(order + mean + 12) / mean,
        stockout_risk=float(random.random()),
        method="exact",
        next_order=labels[periods + 1],
        expected_fill_rate=0.97,
    )
    past = PastPeriods(
        periods=list(range(-periods, 0)),
        labels=labels[:periods],
        units=random.poisson(forecast * np.where(out_of_stock, 0.3, 1)).astype(float),
        prices=np.where(promotion, 3.49, 4.49),
        forecast=forecast,
        low=np.round(0.7 * forecast),
        high=np.round(1.3 * forecast),
        promotion=promotion,
        out_of_stock=out_of_stock,
    )
    arriving = [12, order, *[0] * (AHEAD - 2)]
    stock = np.maximum(mean + np.cumsum(np.array(arriving) - mean), 0).tolist()
    coming = ([value] * AHEAD for value in (row.price, mean, row.forecast_low, row.forecast_high))
    terms = ItemTerms(
        supplier=supplier,
        unit_cost=2.15,
        fixed_cost=5.0,
        holding=0.0125,
        shortage=0.5,
        lead_time=1,
        order_multiple=6,
        max_price_step=Amount(15, percent=True),
        endings=(0.49, 0.99),
    )
    why_order = (
        f"Order {order} of {name}: demand until the next delivery should be {2 * mean:.1f}, and stock falls short."
    )
    why_price = f"At {row.price}, the margin on the {mean:.1f} units that should sell is the highest of those allowed."
    outlook = ComingPeriods(
        labels[periods:],
        *coming,
        arriving,
        stock,
        [int(0.7 * each) for each in stock],
        [int(1.3 * each) for each in stock],
    )
    return ItemPlan(row, float(random.uniform(1, 900)), why_order, why_price, terms, None, past, outlook)
