"""The flags for costs, suppliers' terms and price limits, shared by `fit`, `plan` and `backtest`."""

import functools
from collections.abc import Sequence
from typing import Any

import click

from ..item_tables.item_terms import PLAN_TERMS, TERM_NAMES, flag_of
from .options import FILE, Command

_METAVARS_AND_HELP = {
    "unit_cost": ("C", "What a unit costs to buy."),
    "fixed_cost": ("K", "What placing an order costs."),
    "holding": ("H", "Cost of keeping a unit for a period, or a share of its cost: 25%/year."),
    "shortage": ("Q", "Penalty for a unit short, besides any lost revenue."),
    "lead_time": ("N", "Periods until an order can be sold, or a range such as 2-4 or 10-20 days.  [default: 0]"),
    "shelf_life": ("N", "Periods in which a unit can be sold."),
    "waste": ("COST", "Cost of throwing a unit away, besides what it cost to buy."),
    "price_change": ("COST", "What changing the price costs."),
    "order_multiple": ("N", "Units in a case."),
    "min_order": ("N", "The smallest order."),
    "max_order": ("N", "The largest order."),
    "capacity": ("N", "The most that may be in stock and on order."),
    "current_price": ("P", "Today's price.  [default: the regular price of late]"),
    "max_price_step": (
        "STEP",
        "How far prices may lie from today's: 10% or 0.50. 0 holds them.  [default: 10% in a plan]",
    ),
    "endings": ("LIST", "Allow only prices that end so: .49,.99."),
    "min_price": ("P", "The lowest price allowed."),
    "max_price": ("P", "The highest price allowed."),
    "unmet_demand": ("KIND", "lost, backlog or emergency.  [default: lost]"),
    "supplier": ("NAME", "Groups the order sheet."),
    "like": ("ITEM", "A new item borrows this one's demand and price until its own sales say more."),
    "replaces": ("ITEM", "As --like, and that item's stock counts for the new one and is not ordered again."),
    "discontinued": ("yes|no", "Never order it."),
    "order_days": ("DAYS", "For daily sales, the weekdays on which an order can be placed: Mon,Thu."),
    "order_every": ("N", 'Periods between two chances to order, or such as "4 weeks".  [default: 1]'),
    "next_order": ("DATE", "Any one chance to order.  [default: the coming period]"),
    "fill_rate": ("SHARE", "Meet at least this share of demand from stock: 98%. --shortage is then not needed."),
    "sell_by": ("DATE", "The last date on which it is sold. What would be left by then is marked down."),
    "salvage": ("MONEY", "What a unit left after --sell-by fetches.  [default: 0]"),
    "volume": ("V", "A unit's part of its supplier's max_volume.  [default: 1]"),
}


def term_options(command: Command, names: Sequence[str] = TERM_NAMES) -> Command:
    """Add a flag for each term, and --items. The command receives `items`, and the flags given as `terms`."""

    @functools.wraps(command)
    def with_terms(**flags: Any) -> Any:
        terms = {term: value for term in names if (value := flags.pop(term)) is not None}
        return command(terms=terms, **flags)

    for term in reversed(names):
        metavar, text = _METAVARS_AND_HELP[term]
        with_terms = click.option(flag_of(term), metavar=metavar, help=text)(with_terms)
    return click.option(
        "--items", type=FILE, metavar="FILE", help="Table of the terms below, a row for each item. It wins over flags."
    )(with_terms)


def plan_term_options(command: Command) -> Command:
    """Add the options of `term_options`, and those that only `plan` and `backtest` have."""
    command = click.option("--budget", metavar="MONEY", help="The most to spend on one period's orders.")(command)
    command = click.option(
        "--suppliers",
        type=FILE,
        metavar="FILE",
        help="Table of each supplier's delivery_cost, free_over, min_value and max_volume, and any of these terms.",
    )(command)
    return term_options(command, (*TERM_NAMES, *PLAN_TERMS))
