"""The plan's page, as a buyer uses it."""

from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from made_up_plan import AWKWARD_NAMES, made_up_plan
from pages import PHONE, fits_the_screen, names, pixels
from playwright.sync_api import expect

from markov_pricing_inventory.report.pages.plan import plan_page

pytest_plugins = ["pages"]

PLAN = made_up_plan(130)
ROWS = pd.DataFrame(map(vars, PLAN.rows))
ORANGE, RED, PALE_BLUE = [184, 74, 0], [161, 29, 29], [207, 227, 243]


@pytest.fixture(scope="module")
def text():
    return plan_page(PLAN)


@pytest.mark.parametrize("scripts", [True, False])
def test_what_to_do_comes_first(visit, text, scripts):
    page = visit(text, java_script_enabled=scripts)
    assert page.locator(".tile .value").first.text_content() == f"{ROWS.order_cost.sum():,.2f}"
    spend = ROWS.groupby("supplier", dropna=False).order_cost.sum().sort_values(ascending=False)
    assert page.locator("#orders tbody td:nth-child(4)").all_text_contents() == [f"{cost:,.2f}" for cost in spend]
    flagged = sorted((item for item in PLAN.items if item.row.status != "ok"), key=lambda item: -item.at_stake)
    assert page.locator("#review li button").all_text_contents() == [item.row.item for item in flagged[:6]]
    assert page.locator("#review").bounding_box()["y"] < 400


def test_the_table_sorts_searches_and_filters(visit, text):
    page = visit(text)
    assert len(names(page)) == 100
    page.get_by_role("button", name="Show more").click()
    assert sorted(names(page)) == sorted(ROWS.item)
    for ascending in (False, True):
        page.locator("#items").get_by_role("button", name="Forecast").click()
        assert names(page) == list(ROWS.sort_values("forecast", ascending=ascending).item[:100])
    page.get_by_label("Search").fill("CAFE 緑")
    assert names(page) == [AWKWARD_NAMES[8]]
    page.get_by_label("Search").fill("nothing is called this")
    expect(page.locator("#items [role=status]")).to_have_text("No item matches.")
    page.locator("#orders").get_by_role("button", name="<b>North</b>").click()
    assert set(names(page)) == set(ROWS.item[(ROWS.supplier == "<b>North</b>") & (ROWS.order > 0)])
    page.locator("#short .more").click()
    assert set(names(page)) == set(ROWS.item[ROWS.stockout_risk >= 0.5])
    page.get_by_role("button", name="1 item could not be planned").click()
    assert names(page) == ["no costs"]
    page.locator("#items tbody button").click()
    expect(page.locator("dialog")).to_contain_text("Its unit cost is blank.")


def test_an_item_tells_its_story_by_keyboard_alone(visit, text):
    page, item = visit(text), next(item for item in PLAN.items if item.row.item == "item 119")
    page.get_by_label("Search").fill("item 119")
    opener, dialog = page.locator("#items tbody button").first, page.locator("dialog")
    for _ in range(30):
        if not opener.evaluate("button => button === document.activeElement"):
            page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    for sentence in (item.row.reason, item.why_order, item.why_price, "Projected stock", "promotion", "out of stock"):
        expect(dialog).to_contain_text(sentence)
    sales = dialog.locator("figure").first
    assert all(pixels(sales, colour) > 10 for colour in (ORANGE, RED, PALE_BLUE))

    for key in ("Tab", "End", *["ArrowLeft"] * len(item.outlook.labels)):
        page.keyboard.press(key)
    expect(sales.locator(".readout")).to_contain_text(f"{item.past.labels[-1]}: sold {item.past.units[-1]:.0f}, ")
    page.keyboard.press("Escape")
    expect(dialog).to_be_hidden()
    expect(opener).to_be_focused()


def test_names_stay_text_and_fit_a_phone(visit):
    page = visit(plan_page(made_up_plan(len(AWKWARD_NAMES))), viewport=PHONE)
    listed = names(page)
    assert sorted(listed) == sorted([*AWKWARD_NAMES, "no costs"])
    assert fits_the_screen(page)
    page.locator("#items tbody button").first.click()
    for name in listed:
        assert page.locator("dialog h2").text_content() == name
        assert fits_the_screen(page)
        page.get_by_role("button", name="Next").click(force=True)
    assert page.title().startswith("</title>shop")
    assert page.locator("img, b").count() == 0


def test_paper_gets_every_row_and_no_controls(visit, text):
    page = visit(text)
    page.evaluate(
        "addEventListener('beforeprint', () => window.printed = document.querySelectorAll('#items tbody tr').length)"
    )
    page.pdf()
    assert (page.evaluate("printed"), len(names(page))) == (len(ROWS), 100)
    page.emulate_media(media="print")
    expect(page.get_by_label("Search")).to_be_hidden()


def test_a_gap_in_the_history_stays_a_gap(visit):
    (item, _), periods = made_up_plan(1, periods=3).items, [-5, -4, -1]
    page = visit(plan_page(replace(PLAN, items=[replace(item, past=replace(item.past, periods=periods))])))
    page.locator("#items tbody button").click()
    readings = []
    for _ in range(5):
        page.locator(".plot").first.press("ArrowRight")
        readings.append("sold" in page.locator(".readout").first.text_content())
    assert readings == [True, True, False, False, True]


def test_five_thousand_items_can_be_mailed(visit):
    text = plan_page(made_up_plan(5000, periods=730))
    assert len(text.encode()) < 15 * 10**6
    page = visit(text)
    page.get_by_label("Search").fill("item 4989")
    page.get_by_role("button", name="item 4989").last.click()
    expect(page.locator("dialog figure")).to_have_count(3)


def test_the_command_writes_the_page(visit, run):
    run("init --example shop")
    run(
        "plan sales.csv --stock stock.csv --orders orders.csv --items items.csv --control promo --format html --out out"
    )
    page, rows = visit(Path("out/plan.html").read_text(encoding="utf-8")), pd.read_csv("out/plan.csv")
    orders = page.locator("#items tbody td:nth-child(3)").all_text_contents()
    assert dict(zip(names(page), map(int, orders), strict=True)) == dict(zip(rows.item, rows.order, strict=True))
    page.locator("#items tbody button").first.click()
    for _ in rows.item:
        expect(page.locator("dialog figure").first).to_be_visible()
        page.get_by_role("button", name="Next").click(force=True)
