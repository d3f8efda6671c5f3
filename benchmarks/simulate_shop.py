"""Writes the simulated shop of `mpi init --example shop` to configs/shop. Nothing in it is real."""

import csv
import datetime
from dataclasses import dataclass
from pathlib import Path

import numpy as np

FOLDER = Path(__file__).parents[1] / "configs" / "shop"
WEEKS, COMING = 156, datetime.date(2025, 11, 24)
PROMOTION_LIFT, PROMOTION_SHARE_OFF, DISPERSION, LEVEL_DRIFT = 1.5, 0.2, 60, 0.015


@dataclass(frozen=True)
class Item:
    name: str
    supplier: str
    price: float
    cost: float
    weekly: float  # mean demand at that price
    case: int
    lead_time: int
    elasticity: float = 1.5
    other_prices: tuple[float, ...] = ()  # regular prices that were tried, for some weeks each
    promotions: float = 0.0  # their share of weeks
    winter: float = 0.0  # the yearly swing; below 0 for a summer item
    christmas: float = 0.15
    weeks: range = range(WEEKS)
    out_of_stock: range = range(0)
    shelf_life: int | None = None


ITEMS = (
    Item("Coffee beans", "Roastery", 8.99, 5.10, 42, 6, 2, 3.2, (7.99, 8.49, 9.49), promotions=0.06, winter=0.1),
    Item("Decaf", "Roastery", 9.49, 5.60, 7, 6, 2),
    Item("Black tea", "Roastery", 3.99, 2.60, 55, 12, 2, 1.8, (3.49, 4.49), winter=0.25),
    Item("Cocoa", "Roastery", 4.49, 2.40, 24, 12, 2, promotions=0.08, winter=0.6, christmas=0.4),
    Item("Olive oil", "Pantry", 11.99, 7.80, 18, 6, 3, promotions=0.06, out_of_stock=range(WEEKS - 3, WEEKS)),
    Item("Pasta", "Pantry", 1.99, 1.10, 130, 24, 3, 2.3, (1.79, 2.19), promotions=0.1, out_of_stock=range(70, 73)),
    Item("Shortbread", "Pantry", 3.49, 1.90, 30, 12, 3, christmas=2.0),
    Item("Saffron", "Pantry", 6.99, 3.50, 0.8, 1, 3),
    Item("Chilli crisp", "Pantry", 5.99, 3.20, 16, 6, 3, weeks=range(WEEKS - 6, WEEKS)),
    Item("Barley water", "Pantry", 2.49, 1.40, 12, 12, 3, winter=-0.5, weeks=range(WEEKS - 40)),
    Item("Yoghurt", "Dairy", 1.49, 0.85, 64, 8, 1, winter=-0.2, christmas=0, shelf_life=3),
    Item("Cheddar", "Dairy", 4.99, 3.10, 36, 10, 1, promotions=0.08, christmas=0.6),
)
DESCRIPTIONS = (
    *("House blend 250 g", "Decaffeinated 250 g", "Assam 80 bags", "Drinking chocolate 300 g", "Extra virgin 750 ml"),
    *("Penne 500 g", "All butter 200 g", "Threads 1 g", "Jar 180 g", "Lemon 1 l", "Plain 450 g", "Mature 350 g"),
)
SUPPLIERS = [  # weeks between two chances to order, one such chance, the minimum, the delivery cost, and free over
    ("Roastery", 2, COMING, None, 25, 1500),
    ("Pantry", None, None, 600, 15, None),
    ("Dairy", None, None, 200, None, None),
]
LATE = "Olive oil"  # its delivery of the coming week does not come


def monday(week: int) -> datetime.date:
    return COMING + datetime.timedelta(weeks=week - WEEKS)


def season_of(item: Item, weeks: range) -> np.ndarray:
    number = np.array([monday(week).isocalendar().week for week in weeks])
    season = np.exp(item.winter * np.cos(2 * np.pi * (number - 2) / 52))
    return season * (1 + item.christmas * np.interp(number, (47, 50, 51, 52), (0, 1, 1, 0)))


def sales_of(item: Item, random: np.random.Generator) -> list[tuple[object, ...]]:
    regular = np.repeat(random.choice([item.price, *item.other_prices], WEEKS // 6), 6)
    regular[-12:] = item.price
    promoted = random.random(WEEKS) < item.promotions
    prices = (regular * (1 - PROMOTION_SHARE_OFF * promoted)).round(2)
    level = item.weekly * np.exp(random.normal(0, LEVEL_DRIFT, WEEKS).cumsum())
    means = level * season_of(item, range(WEEKS)) * (prices / item.price) ** -item.elasticity * PROMOTION_LIFT**promoted
    units = random.negative_binomial(DISPERSION, DISPERSION / (DISPERSION + means))
    units[item.out_of_stock] = 0
    return [
        (monday(week), item.name, f"{prices[week]:.2f}", units[week], int(promoted[week]), in_stock)
        for week in item.weeks
        for in_stock in ["no" if week in item.out_of_stock else "yes"]
    ]


def write(name: str, header: str, rows: list[tuple[object, ...]]) -> None:
    (FOLDER / name).parent.mkdir(exist_ok=True)
    with (FOLDER / name).open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([header.split(), *rows])


def write_next_monday(on_hand: list[int], orders: list[tuple], random: np.random.Generator) -> None:
    """Play the coming week at the old prices. No order that is placed today arrives within it."""
    came = [order for order in orders if order[1] < monday(WEEKS + 1) and order[0] != LATE]
    sales, stock = [], []
    for item, units in zip(ITEMS, on_hand, strict=True):
        if WEEKS - 1 in item.weeks:
            units += sum(quantity for name, _, quantity in came if name == item.name)
            demand = random.poisson(item.weekly * season_of(item, range(WEEKS, WEEKS + 1))[0])
            sales.append((COMING, item.name, item.price, min(demand, units), 0, "yes" if demand < units else "no"))
            units = max(units - demand, 0)
        stock.append((item.name, units))
    write("next-monday/sales.csv", "date item price units promo in_stock", sorted(sales))
    write("next-monday/stock.csv", "item inventory", stock)
    write("next-monday/orders.csv", "item due quantity", [order for order in orders if order not in came])


def main() -> None:
    random = np.random.default_rng(1)
    sales = sorted(row for item in ITEMS for row in sales_of(item, random))
    write("sales.csv", "date item price units promo in_stock", sales)
    terms = [
        (item.name, item.supplier, item.cost, 1, "40%/year", 0.25, item.lead_time, item.case, item.shelf_life, *label)
        for number, item in enumerate(ITEMS)
        for label in [(DESCRIPTIONS[number], f"{item.supplier[0]}-{101 + 7 * number}")]
    ]
    columns = "item supplier unit_cost fixed_cost holding shortage lead_time order_multiple shelf_life"
    write("items.csv", f"{columns} description supplier_code", terms)
    write("suppliers.csv", "supplier order_every next_order min_value delivery_cost free_over", SUPPLIERS)
    on_hand = [0 if WEEKS - 1 in item.out_of_stock else round(item.weekly * random.uniform(0.7, 1.6)) for item in ITEMS]
    write("stock.csv", "item inventory", [(item.name, units) for item, units in zip(ITEMS, on_hand, strict=True)])
    orders = [
        (item.name, monday(WEEKS + wait) + datetime.timedelta(days=1), quantity)
        for item in ITEMS
        for wait in range(item.lead_time)
        if WEEKS - 1 in item.weeks and (quantity := item.case * round(item.weekly / item.case))
    ]
    write("orders.csv", "item due quantity", orders)
    promotions = [(monday(WEEKS + 2), "Cocoa", "3.59", 1), (monday(WEEKS + 3), "Cheddar", "3.99", 1)]
    write("calendar.csv", "date item price promo", promotions)
    write_next_monday(on_hand, orders, random)


if __name__ == "__main__":
    main()
