"""The form on a solved model's page gives what `recommend` gives, or says that it cannot."""

import itertools
import json
import random
import re
import shlex
from pathlib import Path

import pytest
from made_up_plan import AWKWARD_NAMES
from pages import PHONE, fits_the_screen
from playwright.sync_api import expect

import markov_pricing_inventory as mpi
from markov_pricing_inventory.config.bundled import bundled
from markov_pricing_inventory.report.pages import decision_table
from markov_pricing_inventory.report.pages.solve import solve_page

pytest_plugins = ["pages"]

SHOP = {
    "horizon": 5,
    "states": ["quiet", "busy"],
    "transition": [[0.7, 0.3], [0.4, 0.6]],
    "prices": [5, 5.995, 7],
    "demand": {"a": [9, 12], "b": 1, "noise": {"kind": "uniform", "half_width": 2}},
    "unmet_demand": "lost",
    "costs": {"fixed": 3, "unit": 2, "holding": 0.3, "shortage": 1},
}
MODELS = {
    "backlog": {"unmet_demand": "backlog", "costs": SHOP["costs"] | {"terminal": {"shortage": 5}}},
    "for ever, in cases": {"horizon": "infinite", "limits": {"order_multiple": 4}},
    "unreliable supply": {"supply": {"availability": [0.6, 1]}},
    "lots": {"lot": 3, "demand": {"a": [90, 120], "b": 10, "noise": {"kind": "normal", "sd": 15}}},
    "lead time": {"supply": {"lead_time": 3}},
    "lead time and backlog": {"supply": {"lead_time": 2}, "unmet_demand": "backlog", "prices": 6, "horizon": 12},
    "shelf life": {"shelf_life": 3, "supply": {"lead_time": 1}},
    "last price": {"costs": SHOP["costs"] | {"price_change": 1}, "limits": {"max_price_rise": 0}},
    "after demand": {"pricing": "after_demand"},
    "approximate": {"supply": {"lead_time": 2}, "method": "approximate"},
}
ASK = """(values) => {
  const form = document.getElementById("situation");
  for (const [name, value] of Object.entries(values)) form.elements[name].value = value;
  form.dispatchEvent(new Event("input"));
  return document.getElementById("answer").textContent;
}"""


def drawn_situation(model, draw):
    """As keywords of `decide`, and as the form's fields."""
    situations = {"period": draw.randrange(model.horizon or 1), "state": draw.choice(model.states)}
    situations["inventory"] = draw.randint(-6 * model.backlogs, 9) * (7 if model.lot > 1 else 1)
    fields = dict(situations)
    if model.lead_time:
        situations["on_order"] = [draw.randint(0, 3) for _ in range(model.lead_time)]
        fields |= {f"on_order_{wait}": units for wait, units in enumerate(situations["on_order"])}
    if model.kept_ages:
        fields["ages_1"] = older = draw.randint(0, min(situations["inventory"], 3))
        situations["ages"] = [situations["inventory"] - older, older]
    if model.remembers_price:
        situations["last_price"] = draw.choice([None, 5.0, 5.995, 7.0])
    if model.prices_after_demand:
        situations["shock"] = draw.choice([None, -2, 0, 2])
    return situations, fields | {
        key: "" if situations[key] is None else str(situations[key])
        for key in ("last_price", "shock")
        if key in situations
    }


def price_text(price):
    return "5.995" if price == 5.995 else f"{price:.2f}"


@pytest.mark.parametrize("name", MODELS)
def test_the_form_decides_as_the_solver_does(visit, name):
    solution, draw = mpi.solve(mpi.load(SHOP | MODELS[name])), random.Random(1)
    page, answered = visit(solve_page(solution)), 0
    for _ in range(40):
        situations, fields = drawn_situation(solution.model, draw)
        answer, decision = page.evaluate(ASK, fields), solution.decide(**situations)
        if "The command below answers it" in answer:
            continue
        answered += 1
        charge = "" if decision.price is None else f", and charge {price_text(decision.price)}"
        assert answer.startswith(f"Order {decision.order or 'nothing'}{charge}."), situations
        assert (f"up to {decision.order_up_to}." in answer) == (decision.order > 0)
        if decision.price_if_undelivered is None:
            assert "does not come" not in answer
        else:
            assert f"does not come, charge {price_text(decision.price_if_undelivered)}." in answer
    assert answered >= 38


def test_typing_gives_what_the_command_shown_gives(visit, run, monkeypatch):
    states = json.dumps([AWKWARD_NAMES[1], AWKWARD_NAMES[5], "$HOME"])
    run(f"solve paper.yaml --set {shlex.quote(f'states={states}')} --set 'start={{}}' --format html --out out")
    monkeypatch.chdir("out")
    page = visit(Path("policy.html").read_text(encoding="utf-8"), viewport=PHONE)
    for state, (period, stock) in enumerate([(3, -40), (22, 12), (0, 150)]):
        page.get_by_label("Period").first.fill(str(period))
        page.get_by_label("State").first.select_option(index=state)
        page.get_by_label("Stock").first.fill(str(stock))
        asked = json.loads(run(page.locator("#command code").text_content().removeprefix("mpi ") + " --json").stdout)
        assert asked["order_up_to"] - asked["order"] == stock
        expect(page.locator(".decision")).to_have_text(
            f"Order {asked['order'] or 'nothing'}, and charge {asked['price']:.2f}."
        )
        expect(page.locator("figure")).to_have_count(3)
        assert fits_the_screen(page)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"inventory": 10**9}, "outside what this page holds"),
        ({"inventory": -1}, "cannot be below 0"),
        ({"inventory": 2.5}, "Type a whole number"),
        ({"inventory": ""}, "Type a whole number"),
        ({"inventory": "2,5"}, "Type a whole number"),
        ({"period": 5}, "cannot be above 4"),
    ],
)
def test_the_form_guesses_nothing(visit, fields, message):
    page = visit(solve_page(mpi.solve(mpi.load(SHOP))))
    assert message in page.evaluate(ASK, fields)
    expect(page.locator(".decision")).to_have_count(0)
    assert page.locator("figure").count() == 0 or "outside" in message


def test_numbers_are_read_as_the_page_writes_them(visit):
    solution = mpi.solve(mpi.load(bundled("paper.yaml")))
    page = visit(solve_page(solution))
    for typed, stock in {"\N{MINUS SIGN}32": -32, "-200": -200}.items():
        page.get_by_label("Stock").first.clear()
        page.get_by_label("Stock").first.press_sequentially(typed)
        expect(page.locator(".decision")).to_contain_text(f"Order {solution.decide(inventory=stock).order},")
    page.keyboard.press("ArrowUp")
    expect(page.locator("#command")).to_contain_text("--inventory -199")
    page.get_by_label("Stock").first.fill("1,300")
    expect(page.locator("#command")).to_contain_text("--inventory 1300")


def test_the_bakery_answers_beyond_what_was_solved_and_gives_no_rule(visit):
    solution = mpi.solve(mpi.load(bundled("bakery.yaml")))
    page = visit(solve_page(solution), viewport=PHONE)
    for stock, due in itertools.product(range(0, 21, 5), repeat=2):
        decision = solution.decide(inventory=stock, on_order=[due])
        answer = page.evaluate(ASK, {"inventory": stock, "on_order_0": due})
        assert answer.startswith(f"Order {decision.order or 'nothing'}, and charge {decision.price:.2f}.")
    assert not re.search(r"\d", page.locator("#rules").inner_text())


def test_the_page_shows_when_to_mark_down(visit):
    solution = mpi.solve(mpi.load(bundled("markdown.yaml")))
    page = visit(solve_page(solution))
    figure = page.locator("figure").filter(has_text="When to mark down from 60.00")
    for period in range(3):
        figure.locator(".plot").press("ArrowRight")
        stock = int(re.search(r"or more (\d+)", figure.locator(".readout").text_content())[1])
        kept, cut = (solution.decide(period=period, inventory=at, last_price=60).price for at in (stock - 1, stock))
        assert kept == 60 > cut


def test_what_does_not_fit_is_said(visit, monkeypatch):
    monkeypatch.setitem(decision_table.MOST_SITUATIONS, "exact", 150)
    solution = mpi.solve(mpi.load(SHOP | MODELS["lead time"] | {"horizon": 12}))
    page = visit(solve_page(solution))
    expect(page.locator(".assumption")).to_contain_text("assumes that nothing is due in 1 period or more")
    order = solution.decide(inventory=1, on_order=[2]).order
    assert page.evaluate(ASK, {"inventory": 1, "on_order_0": 2}).startswith(f"Order {order or 'nothing'},")
    assert "holds periods 0 to" in page.evaluate(ASK, {"period": 11})


def test_the_page_says_that_hidden_states_must_be_sure(visit):
    solution = mpi.solve(mpi.load(SHOP | {"states_seen": False}))
    page, order = visit(solve_page(solution)), solution.decide_under(probabilities={"busy": 1}, inventory=1).order
    expect(page.locator(".assumption")).to_contain_text("only where you are sure of one")
    assert page.evaluate(ASK, {"state": "busy", "inventory": 1}).startswith(f"Order {order},")
