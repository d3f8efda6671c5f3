"""The plan's page, as a buyer uses it."""

import re
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from made_up_plan import AWKWARD_NAMES, made_up_plan, with_buying
from pages import PHONE, fits_the_screen, names, pixels, printed_pages
from playwright.sync_api import expect

from markov_pricing_inventory.report.agenda import Agenda
from markov_pricing_inventory.report.pages.plan import plan_page
from markov_pricing_inventory.report.plans import purchase_order_files

pytest_plugins = ["pages"]

PLAN = made_up_plan(130)
BUYING = with_buying(made_up_plan(200, periods=10))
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
    assert page.locator("#orders tbody td:nth-child(3)").all_text_contents() == [f"{cost:,.2f}" for cost in spend]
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
    expect(page.locator("dialog .tile").first).to_contain_text("not planned")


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
    page.keyboard.press("Escape")
    expect(page).to_have_title(re.compile("</title>shop"))
    assert page.locator("img, b").count() == 0


def test_paper_gets_every_row_and_no_controls(visit, text):
    page = visit(text)
    sheets = printed_pages(page)
    assert set(re.findall(r"item \d+", "".join(sheets))) == {name for name in ROWS.item if name.startswith("item")}
    assert all("Forecast" in sheet for sheet in sheets[2:-1]) and len(sheets) > 3
    assert len(names(page)) == 100
    page.emulate_media(media="print")
    expect(page.get_by_label("Search")).to_be_hidden()


def test_a_purchase_order_prints_and_saves_alone(visit):
    page, order = visit(plan_page(BUYING)), BUYING.purchase_orders[1]
    page.get_by_role("row", name="<b>North</b>").get_by_role("button", name="Print or save").click()
    expect(page.locator("dialog")).to_contain_text("Delivery costs 17.77 more.")
    with page.expect_download() as download:
        page.get_by_role("button", name="Save as CSV").click()
    files = purchase_order_files(BUYING)
    assert download.value.path().read_bytes() == files[f"purchase_orders/{download.value.suggested_filename}"].encode()

    sheets = printed_pages(page)
    assert len(sheets) > 1
    assert all("Purchase order to <b>North</b>, 2025-03-03" in sheet and "Quantity" in sheet for sheet in sheets)
    paper = "\n".join(sheets)
    assert re.findall(r"1 kg +(\d+) +(\d+)", paper) == [
        (line.supplier_code, str(line.quantity)) for line in order.lines
    ]
    assert paper.count(f"{order.value:,.2f}") == 1
    assert not re.search(r"SUM|Idle|4\.49|17\.77|minimum|stock-out|budget", paper)


def test_the_page_says_what_the_suppliers_and_the_budget_did(visit):
    page, rows = visit(plan_page(BUYING)), pd.DataFrame(map(vars, BUYING.rows))
    expect(page.locator(".tile").first).to_contain_text(
        f"{rows.order_cost.sum() + 3 * 17.77:,.2f}of a budget of 99,000"
    )
    orders = page.locator("#orders")
    expect(orders).to_contain_text("minimum. Delivery costs 17.77. Next chance to order: 2025-03-10.")
    expect(orders).to_contain_text("Put off, since the budget has no room for it. Next chance to order: 2025-03-17.")
    orders.get_by_role("button", name="added, raised, cut or put off").click()
    assert set(names(page)) == set(rows.item[rows.order > rows.order_alone])
    expect(page.locator("#items tbody tr").first).to_contain_text("Added to the order, to reach the minimum.")
    assert page.locator("#ahead tbody tr").all_inner_texts() == ["March 2025\t5\t20,000\t", "April 2025\t1\t4,000\t"]
    expect(page.locator("#targets")).to_contain_text("100 items, which costs about 990.00 a period")
    page.locator("#overdue tbody button").first.click()
    expect(page.locator("dialog")).to_contain_text("Chase the 12 that were due 2025-02-17. If it never comes, order")
    page.locator(".plot").last.press("End")
    expect(page.locator(".readout").last).to_have_text("2025-04-07: stock at the period\u2019s end 7.5, ordered 10.5")


def test_an_order_says_when_it_counts_on_the_new_price(visit):
    page, row = visit(plan_page(BUYING)), next(row for row in BUYING.rows if row.item == "item 2")
    expect(page.locator("#prices")).to_contain_text(
        re.compile(r"Order \d+ at the new price, or \d+ if the price stays")
    )
    page.get_by_label("Search").fill("item 2")
    line = page.locator("#items").get_by_role("row").filter(has=page.get_by_role("button", name="item 2", exact=True))
    expect(line.locator("td").nth(1)).to_have_text(f"{row.order}{row.order_at_current_price} if the price stays")
    line.click()
    expect(page.locator("dialog")).to_contain_text(f"If it stays at 4.49, order {row.order_at_current_price}.")


def test_excess_gains_tests_and_the_markdown_path_are_shown(visit):
    item = BUYING.items[2]
    row = replace(item.row, excess=300, excess_value=645.0, price_gain=12.5, last_price=2.99, later_price=3.59)
    ahead = [replace(each, price=3.99 - 0.4 * number) for number, each in enumerate(item.ahead)]
    tested = replace(BUYING.items[1], row=replace(BUYING.rows[1], price_test=True, price_gain=-1.0))
    page = visit(plan_page(replace(BUYING, items=[replace(item, row=row, ahead=ahead), tested], purchase_orders=[])))
    for said in ("+12.50", "It last sold at 2.99.", "as a test", "\N{MINUS SIGN}1.00"):
        expect(page.locator("#prices")).to_contain_text(said)
    expect(page.locator("#items")).to_contain_text("later 3.59")
    expect(page.locator("#excess tbody tr")).to_contain_text("300645.00")
    page.locator("#excess tbody button").click()
    page.locator(".plot").nth(1).press("End")
    expect(page.locator(".readout").nth(1)).to_have_text("2025-04-07: price 1.99")


def test_next_goes_beyond_the_first_few_and_escape_keeps_the_place(visit, text):
    page, flagged = visit(text, viewport=PHONE), [item.row.item for item in Agenda(PLAN).to_review]
    page.locator("#review li button").first.click()
    step, places = page.get_by_role("button", name="Next"), set()
    for name in flagged[:9]:
        assert page.locator("dialog h2").text_content() == name
        places.add(tuple(step.bounding_box().values()))
        step.click()
    assert len(places) == 1
    page.keyboard.press("Escape")
    expect(page.locator("#items tbody button:focus")).to_have_text(flagged[9])


def test_a_phone_shows_the_column_that_a_view_sorts_by(visit):
    page = visit(plan_page(BUYING), viewport=PHONE)
    for view in page.locator("[name=show] option").all_text_contents()[2:]:
        page.get_by_label("Show").select_option(label=view)
        expect(page.locator("#items [aria-sort]")).to_be_visible()
        assert fits_the_screen(page), view


def test_after_back_the_table_agrees_with_its_filters(visit, text):
    page = visit(text)
    page.locator("[name=supplier]").select_option(label="<b>North</b>")
    page.goto("about:blank")
    page.go_back()
    page.wait_for_timeout(200)
    is_kept = page.locator("[name=supplier]").input_value()
    assert len(names(page)) == ((ROWS.supplier == "<b>North</b>").sum() if is_kept else 100)


def test_search_needs_no_special_letters(visit):
    spelled = {"o'neil": "O\u2019Neil", "maslo": "Masło", "smor": "SMØR", "weissbier": "Weißbier", "7-up": "7\u2013Up"}
    items = [replace(PLAN.items[0], row=replace(PLAN.rows[0], item=name)) for name in spelled.values()]
    page = visit(plan_page(replace(PLAN, items=items)))
    for typed, name in spelled.items():
        page.get_by_label("Search").fill(typed)
        assert names(page) == [name]


def test_prices_under_a_cent_are_charted_as_they_are(visit):
    item = PLAN.items[0]
    past, outlook = replace(item.past, prices=item.past.prices / 1000), replace(item.outlook, prices=[0.00404] * 6)
    page = visit(plan_page(replace(PLAN, items=[replace(item, past=past, outlook=outlook)])))
    page.locator("#items tbody button").click()
    for key in ("End", *["ArrowLeft"] * 6):
        page.locator(".plot").nth(1).press(key)
        assert page.locator(".readout").nth(1).text_content().endswith(("0.00404", "0.00449"))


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
    text = plan_page(with_buying(made_up_plan(5000, periods=730), ahead=52))
    assert len(text.encode()) < 15 * 10**6
    page = visit(text)
    page.get_by_label("Search").fill("item 4989")
    page.get_by_role("button", name="item 4989").last.click()
    expect(page.locator("dialog figure")).to_have_count(4)
    expect(page.locator("main")).to_contain_text("look only 23 periods ahead")


def test_the_command_writes_the_page(visit, run):
    run("init --example shop")
    run(
        "plan sales.csv --stock stock.csv --orders orders.csv --items items.csv --control promo --format html --out out"
    )
    page, rows = visit(Path("out/plan.html").read_text(encoding="utf-8")), pd.read_csv("out/plan.csv")
    orders = page.locator("#items tbody td:nth-child(3) div > :first-child").all_text_contents()
    assert dict(zip(names(page), map(int, orders), strict=True)) == dict(zip(rows.item, rows.order, strict=True))
    page.locator("#items tbody button").first.click()
    for _ in rows.item:
        expect(page.locator("dialog figure").first).to_be_visible()
        page.get_by_role("button", name="Next").click(force=True)
