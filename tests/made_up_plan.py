"""A plan of any size, drawn at random and not solved, for the tests of the workbook and the pages."""

import datetime

import numpy as np

from markov_pricing_inventory.item_tables.item_terms import Amount, ItemTerms
from markov_pricing_inventory.planning.results import ComingPeriods, ItemPlan, PastPeriods, Plan, PlanRow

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
