"""Terminal tables, workbooks, LaTeX, figures, and what can be told of the pages without a browser."""

import datetime
import io
import json
import os
import re
import shutil
import subprocess
import sys
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from made_up_plan import AWKWARD_NAMES, made_up_plan, with_buying
from matplotlib.font_manager import findfont
from openpyxl import load_workbook

from markov_pricing_inventory.report import fonts, workbook
from markov_pricing_inventory.report.agenda import Agenda, fill_rate_summary
from markov_pricing_inventory.report.buyers_words import in_buyers_words
from markov_pricing_inventory.report.comparison_figures import study_figure
from markov_pricing_inventory.report.latex import latex_text
from markov_pricing_inventory.report.pages import plan as plan_page
from markov_pricing_inventory.report.plan_workbook import plan_workbook
from markov_pricing_inventory.report.terminal import table


def test_the_terminal_aligns_wide_letters_and_shows_names_as_they_are():
    names = ["007", "1e5", "緑茶", "e\u0301", "\x01", "a\x1b[2J\nb"]
    assert table([{"item": name, "n": 10 * number} for number, name in enumerate(names)]).split("\n") == [
        "item      n",
        "-------  --",
        "007       0",
        "1e5      10",
        "緑茶     20",
        "e\u0301        30",
        "         40",
        "a [2J b  50",
    ]
    assert table([{"item": "007"}, {"item": "1.50"}]).split() == ["item", "----", "007", "1.50"]


def opened(content, **options):
    return load_workbook(io.BytesIO(content), **options)


def test_a_workbook_holds_what_the_csv_files_hold(run):
    run("evaluate paper.yaml --format xlsx --out out")
    for name, sheet in pd.read_excel("out/evaluation.xlsx", sheet_name=None, engine="openpyxl").items():
        stored = pd.read_csv(f"out/{name.lower().replace(' ', '_')}.csv")
        pd.testing.assert_frame_equal(sheet, stored, check_dtype=False, atol=1e-9)
    sheet = load_workbook("out/evaluation.xlsx")["By period"]
    formats = {heading.value: cell.number_format for heading, cell in zip(sheet[1], sheet[2], strict=True)}
    assert (formats["period"], formats["profit"], formats["fill_rate"]) == ("0", "#,##0.00", "0.0%")
    assert (sheet.freeze_panes, sheet.auto_filter.ref) == ("A2", sheet.dimensions)


def test_a_policy_workbook_reads_back(run):
    config = f"paper.yaml --set 'states={json.dumps(AWKWARD_NAMES[:1] + AWKWARD_NAMES[6:8])}' --set 'start={{}}'"
    config += " --set horizon=3"
    run(f"solve {config} --decisions --format xlsx --out out")
    results = (run(f"evaluate {config} --policy out/{name} --json") for name in ("policy.xlsx", "policy.csv"))
    from_workbook, from_csv = (json.loads(result.stdout)["profit"] for result in results)
    assert from_workbook == from_csv


def test_names_stay_text_and_dates_are_dates():
    rows = [{"item": name, "period": "2024-01-08", "units": 1234567890.5} for name in AWKWARD_NAMES]
    content = workbook.workbook([workbook.Worksheet("Rows", rows)])
    sheet = opened(content)["Rows"]
    assert [(cell.value, cell.data_type) for cell in sheet["A"][1:]] == [(name, "s") for name in AWKWARD_NAMES]
    assert sheet["B2"].value == datetime.datetime(2024, 1, 8)
    assert sheet.column_dimensions["C"].width > len("1,234,567,890.50")
    assert workbook.workbook([workbook.Worksheet("Rows", rows)]) == content


def test_rows_past_excels_limit_go_on_in_another_sheet(monkeypatch):
    monkeypatch.setattr(workbook, "MAX_ROWS", 2)
    book = opened(workbook.workbook([workbook.Worksheet("Rows", [{"n": number} for number in range(3)])]))
    assert {sheet.title: list(sheet.values) for sheet in book} == {
        "Rows": [("n",), (0,), (1,)],
        "Rows 2": [("n",), (2,)],
    }


def test_the_plans_workbook_adds_up_and_ranks():
    plan = made_up_plan(30)
    content = plan_workbook(plan)
    book, rows = opened(content, data_only=True), pd.DataFrame(map(vars, plan.rows))
    assert book.sheetnames == ["Orders", "Price changes", "To review", "Plan", "Items", "Inputs"]

    orders = list(book["Orders"].values)[1:]
    spend = rows.fillna({"supplier": "no supplier"}).groupby("supplier").order_cost.sum()
    totals = {f"Total, {supplier}": cost for supplier, cost in spend.items()} | {"Total": spend.sum()}
    assert {line[0]: line[4] for line in orders if line[1] is None} == pytest.approx(totals)
    assert sorted(line[1] for line in orders if line[1]) == sorted(rows.item[rows.order > 0])
    for cell in opened(content)["Orders"]["E"][1:]:
        if summed := re.fullmatch(r"=SUBTOTAL\(109,E(\d+):E(\d+)\)", str(cell.value)):
            lines = orders[int(summed[1]) - 2 : int(summed[2]) - 1]
            assert sum(line[4] for line in lines if line[1]) == pytest.approx(orders[cell.row - 2][4])

    assert {line[0] for line in book["Price changes"].values} == {"Item", *rows.item[rows.price.isin([3.99, 4.99])]}
    stakes = [line[3] for line in book["To review"].values][1:]
    assert (len(stakes), stakes) == ((rows.status != "ok").sum(), sorted(stakes, reverse=True))


def test_an_item_that_cannot_be_ordered_any_more_neither_runs_out_nor_misses_its_fill_rate():
    plan = with_buying(made_up_plan(2))
    bought, ending = (
        replace(item, row=replace(item.row, stockout_risk=0.9, expected_fill_rate=0.5, next_order=next_order))
        for item, next_order in zip(plan.items, ("2025-03-10", None), strict=False)
    )
    plan = replace(plan, items=[bought, ending], purchase_orders=[])
    assert [row.item for row in Agenda(plan).running_out] == [bought.row.item]
    assert [item.get("running_out") for item in embedded(plan_page.plan_page(plan))["items"]] == [True, None]
    assert "falls short of the fill rate on 1 item." in fill_rate_summary(plan.items)


def test_the_workbook_counts_deliveries_and_names_each_purchase_order():
    plan = with_buying(made_up_plan(30))
    book = opened(plan_workbook(plan), data_only=True)
    spend = sum(order.value + order.delivery_cost for order in plan.purchase_orders)
    assert list(book["Orders"].values)[-1][4] == pytest.approx(spend)
    assert book["PO 2 <b>North< b>"].oddHeader.center.text == "Purchase order to <b>North</b>, 2025-03-03"
    assert list(book["Spend ahead"].values)[1:] == [("March 2025", 5, 3000), ("April 2025", 1, 600)]


@pytest.mark.parametrize(
    ("message", "plainly"),
    [
        ("It sold nothing. If it was a stock-out, use --in-stock. Count it.", "It sold nothing. Count it."),
        ("If demand has gone, do not order; --in-stock tells the two apart.", "If demand has gone, do not order."),
        ("It is Greek (if not, give --encoding), with commas.", "It is Greek, with commas."),
        ("It is the highest that max_price_step allows.", "It is the highest that the largest price step allows."),
        ('unit_cost.csv has "min_price" for A--b.', 'unit_cost.csv has "min_price" for A--b.'),
    ],
)
def test_a_buyer_reads_no_flags_or_settings(message, plainly):
    assert in_buyers_words(message) == plainly


def test_a_plans_items_sheet_reads_back(run):
    run("init --example shop")
    common = "plan sales.csv --stock stock.csv --control promo --only Cheddar --json"
    first = run(f"{common} --items items.csv --endings .49,.99 --max-price-step 15% --format xlsx --out first")
    again = run(f"{common} --items first/plan.xlsx --out again")
    assert json.loads(again.stdout) == json.loads(first.stdout)
    (config,) = Path("first").rglob("Cheddar.yaml")
    assert config.read_text() == Path("again", config.relative_to("first")).read_text()


TABLES = {
    "small": [{"state": "=1+1 & $5_% {x}", "profit": -1.5}],
    "tall": [{"period": period, "price": 17.0} for period in range(200)],
    "wordy": [{"exhibit": "Table 1", "claim": "As K rises, s falls and S rises. " * 5, "name": "W" * 90}] * 9,
    "wide": [{"item": f"item {row}"} | {f"long_heading_{n}": 123456.789 for n in range(20)} for row in range(3)],
}


def test_only_a_long_table_needs_a_package():
    assert [name for name, rows in TABLES.items() if "longtable" in latex_text(rows)] == ["tall", "wordy"]
    parts = latex_text(TABLES["wide"]).split(r"\begin{tabular}")[1:]
    assert all("item 2" in part for part in parts)
    assert sum(part.count("123456.79") for part in parts) == 60


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
@pytest.mark.parametrize("points", [10, 11, 12])
def test_latex_tables_fit_the_page(tmp_path, points):
    committed = sorted((Path(__file__).parents[1] / "results" / "reproduction").glob("*.tex"))
    tables = "\n\n".join([*map(latex_text, TABLES.values()), *map(Path.read_text, committed)])
    opening = rf"\documentclass[{points}pt]{{article}}\usepackage{{longtable}}\begin{{document}}"
    (tmp_path / "all.tex").write_text(f"{opening}\n{tables}\n\\end{{document}}")
    log = subprocess.check_output(
        ["pdflatex", "-interaction=nonstopmode", "-draftmode", "all"], cwd=tmp_path, text=True
    )
    assert "Overfull" not in log


def test_figures_owe_nothing_to_the_users_settings(run):
    run("compare paper.yaml --plot --out plain")
    Path("matplotlibrc").write_text("text.usetex: True\nfont.size: 30\nsavefig.bbox: tight\nbackend: pgf\n")
    command = [sys.executable, "-m", "markov_pricing_inventory", "compare", "paper.yaml", "--plot"]
    subprocess.run(command, env=os.environ | {"MPLBACKEND": "no such backend"}, check=True, capture_output=True)
    assert Path("results/paper/compare/compare.png").read_bytes() == Path("plain/compare.png").read_bytes()


def test_a_missing_glyph_is_a_warning(run, monkeypatch):
    monkeypatch.setattr(fonts, "_regular_fonts", list)
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        result = run("compare paper.yaml --set name=Café茶 --plot --json")
    assert "has a glyph for 茶, so" in result.stderr
    assert "glyph" in json.loads(result.stdout)[0]["warnings"][-1]


def test_a_glyph_comes_from_another_font(run, monkeypatch):
    stix = findfont("STIXGeneral")  # comes with matplotlib, and has letters that its DejaVu Sans lacks
    monkeypatch.setattr(fonts.font_manager, "findSystemFonts", lambda: [stix])
    monkeypatch.setattr(fonts, "_regular_fonts", fonts._regular_fonts.__wrapped__)
    assert "glyph" not in run("compare paper.yaml --set name=\N{MATHEMATICAL SCRIPT CAPITAL A} --plot").stderr
    (pdf,) = Path("results").rglob("*.pdf")
    assert b"STIXGeneral" in pdf.read_bytes()


def embedded(page):
    return json.loads(re.search(r'id="data">(.*?)</script>', page)[1])


def test_a_page_is_one_file_in_which_names_stay_text():
    page = plan_page.plan_page(made_up_plan(10))
    assert [item["item"] for item in embedded(page)["items"]][:10] == AWKWARD_NAMES
    assert not any(name in page for name in AWKWARD_NAMES if "<" in name)
    assert re.findall(r'<\w+[^<>]* (?:src|href)="([^"]*)"', page) == ["data:,"]


def test_a_large_plan_gives_up_old_history_and_says_so(monkeypatch):
    plan = made_up_plan(20, periods=400)
    assert "To keep the file small" not in plan_page.plan_page(plan)
    monkeypatch.setattr(plan_page, "DATA_BYTES", 60_000)
    page = plan_page.plan_page(plan)
    units = embedded(page)["histories"][0]["units"]
    assert 20 < len(units) < 400
    assert units == plan.items[0].past.units[-len(units) :].tolist()
    assert f"the charts show the last {len(units)} periods" in page


def test_equal_policies_show_apart_in_a_studys_figure():
    places = [("K", 0), ("K", 50), ("all", "all")]
    summary = [
        {"factor": factor, "level": level, "policy": f"capped_base_stock {number}", "mean_gap": 2.0, "worst_gap": 3.0}
        for factor, level in places
        for number in range(6)
    ]
    figure = study_figure(summary)
    figure.draw_without_rendering()
    assert figure.legends[0].get_window_extent().width < figure.bbox.width
    for panel in figure.axes:
        first_marks = [panel.transData.transform(line.get_xydata())[0, 0] * 72 / figure.dpi for line in panel.lines]
        assert min(np.diff(first_marks)) >= panel.lines[0].get_markersize()
        assert "-" not in [line.get_linestyle() for line in panel.lines[1:]]
