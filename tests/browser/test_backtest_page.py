"""The backtest's page, as a manager reads it."""

from pathlib import Path

import pandas as pd
import pytest
from pages import PHONE, fits_the_screen, names
from playwright.sync_api import expect

pytest_plugins = ["pages"]


def amounts(locator):
    return [float(text.replace(",", "").replace("\N{MINUS SIGN}", "-")) for text in locator.all_text_contents()]


def replay(visit, run, rule):
    run("init --example shop")
    costs = "--unit-cost 0.8 --fixed-cost 0 --holding 0.03 --shortage 0"
    run(f"backtest sales.csv --last 5 {rule} {costs} --format html --out out")
    page = visit(Path("out/backtest.html").read_text(encoding="utf-8"), viewport=PHONE)
    return page, pd.read_csv("out/rules.csv"), pd.read_csv("out/by_item.csv")


@pytest.mark.parametrize(("rule", "rival"), [("--rule cover:4", "your rule"), ("", "the best cover rule")])
def test_the_page_tells_the_difference_and_its_sources(visit, run, rule, rival):
    page, rules, _ = replay(visit, run, rule)
    gain = rules.profit[0] - rules.profit[1]

    expect(page.locator("h1")).to_contain_text(f"{abs(gain):,.2f} {'more' if gain > 0 else 'less'} than {rival}")
    assert sum(amounts(page.locator("#parts tbody strong"))) == pytest.approx(gain, abs=0.03)
    page.locator("#course .plot").press("End")
    expect(page.locator("#course .readout")).to_contain_text(f"{abs(gain):,.2f}")


def test_the_page_owns_up_to_the_items_that_did_worse(visit, run):
    page, _, items = replay(visit, run, "--rule cover:1.5")
    worse = list(items[items.gain < -0.005].sort_values("gain").item)
    assert worse
    assert page.locator("#worse tbody th").all_text_contents() == worse[:8]
    page.get_by_label("Show").select_option("Did worse")
    assert names(page) == worse
    assert fits_the_screen(page)
    page.locator("#worse tbody button").first.click()
    expect(page.locator("dialog figure")).to_have_count(3)
    assert amounts(page.locator("dialog .value").first) == pytest.approx([items.gain.min()], abs=0.0051)
