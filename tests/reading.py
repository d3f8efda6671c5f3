"""Sales from a text or a DataFrame, for the tests of reading."""

import tempfile
from pathlib import Path

from markov_pricing_inventory.history.layout import Layout
from markov_pricing_inventory.history.sales import read_sales


def sales_of(source, only=None, remembered=None, **flags):
    return read_sales(source, Layout(**flags), only=only, remembered=remembered)


def read(text, **flags):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "sales.csv").write_text(text, encoding="utf-8")
        return sales_of(Path(folder, "sales.csv"), **flags)


def figures(sales):
    """By item: each period's label, units and price."""
    return {
        history.item: list(zip(history.times, history.units.tolist(), history.prices.round(6).tolist(), strict=True))
        for history in sales.histories
    }


def said(sales):
    return " ".join(text for history in sales.histories for text in (*history.faults, *history.warnings))
