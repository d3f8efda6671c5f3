"""The commands, as a user or a script sees them."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from conftest import ROOT
from drawn import configs
from hypothesis import given
from hypothesis import strategies as st

import markov_pricing_inventory as mpi
from markov_pricing_inventory.cli.group import COMMANDS
from markov_pricing_inventory.solver.solution import optimum_of
from markov_pricing_inventory.studies.ranges import order_ranges


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_every_help_has_an_example(run, command):
    assert re.search(rf"Example:\n +mpi {command}", run(f"{command} --help").stdout)


@pytest.mark.parametrize(
    ("command", "fields"),
    [
        ("solve paper.yaml", "name method criterion profit policy"),
        ("recommend paper.yaml --inventory 3", "order order_up_to price price_if_undelivered value"),
        ("compare paper.yaml", "name profit fixed_price fixed_profit gain_percent"),
        ("sweep --param K --values 5", "K state reorder_below order_up_to price form profit gain_percent status error"),
        ("check paper.yaml", "assumptions bounds"),
        ("evaluate paper.yaml", "profit optimal_profit gap_percent revenue fill_rate"),
        ("simulate paper.yaml --runs 1", "mean standard_error quantiles"),
        ("batch paper.yaml", "name status profit error"),
        ("reproduce --only table1", "claim holds"),
    ],
)
def test_json_has_the_promised_fields(run, command, fields):
    data = strict_json(run(f"{command} --json").stdout)
    assert (data[0] if isinstance(data, list) else data).keys() >= {*fields.split(), "warnings"}


@pytest.mark.parametrize("name", ["seasonal", "grocery", "strike", "textbook"])
def test_every_command_works_on_the_gallery(run, name):
    run(f"init --example {name}")
    profit = strict_json(run(f"solve {name}.yaml --decisions --json").stdout)["profit"]
    again = run(f"evaluate {name}.yaml --policy results/{name}/solve/decisions.csv --json")
    assert strict_json(again.stdout)["profit"] == pytest.approx(profit)
    for command in (
        "solve",
        "check",
        "compare --independent",
        "sweep --param h --values 1,2",
        "recommend --inventory 5",
    ):
        assert run(f"{command} {name}.yaml").stdout.strip()


@pytest.mark.parametrize(
    "command",
    [
        "solve paper.yaml --set horizon=infinite",
        "compare paper.yaml --breakdown --set prices=[15,17]",
        "sweep --param K --values 0,50",
        "sweep --param K --values 0,50 --param c --values 3,-1",
        "evaluate paper.yaml",
        "simulate paper.yaml --set demand.noise=none",
    ],
)
def test_plots_come_as_png_and_pdf(run, command):
    run(f"{command} --plot --out out")
    assert [path.read_bytes()[:4] for path in sorted(Path("out").glob("*.p[dn][fg]"))] == [b"%PDF", b"\x89PNG"]


def test_a_run_repeats_from_its_folder(run):
    run("solve paper.yaml --set costs.fixed=50 --out first")
    run("solve first/config.yaml --out second")
    assert Path("first/policy.csv").read_text() == Path("second/policy.csv").read_text()
    assert json.loads(Path("first/run.json").read_text())["version"] == mpi.__version__


def test_levels_give_the_decisions_of_any_stocks(run):
    run("solve paper.yaml --levels -2:1000 --set horizon=2")
    table = pd.read_csv("results/paper/solve/decisions.csv")
    assert list(table.columns) == ["period", "state", "inventory", "order", "price", "value"]
    assert len(table) == 2 * 3 * 1003


@given(configs(breaks=True), st.lists(st.integers(-30, 40), min_size=8, max_size=8))
def test_the_ranges_shown_are_the_policy(config, stocks):
    solution = mpi.solve(model := mpi.load(config))
    lowest = optimum_of(solution).stock_range(0)[0] - 40 * (model.backlogs and model.limits.max_order is None)
    for state, ranges in zip(solution.model.states, order_ranges(solution, 0), strict=True):
        for stock in (lowest, *(max(stock, lowest) for stock in stocks)):
            orders = [
                each.size
                or next(
                    y - stock for y in range(each.levels[0], each.levels[1] + 1) if (y - stock) % each.multiple == 0
                )
                for each in ranges
                if (each.first is None or each.first <= stock) and (each.last is None or stock <= each.last)
            ]
            assert (orders or [0]) == [solution.decide(state=state, inventory=stock).order]


SMALL = {"horizon": 4, "transition": [[0.5, 0.5]] * 2, "demand": {"a": [1, 8]}, "costs": {"holding": 1, "shortage": 5}}


def test_the_ranges_do_not_claim_that_a_deep_backlog_orders_nothing(run):
    Path("small.json").write_text(json.dumps(SMALL | {"limits": {"max_order": 1}}))
    assert "Order 1," in run("recommend small.json --inventory -500").stdout
    text = " ".join(run("solve small.json").stdout.split())
    assert "nothing above or between the ranges. `mpi recommend` gives the order at a deeper backlog." in text


def test_profits_are_shown_as_costs_and_names_as_they_are(run):
    Path("small.json").write_text(json.dumps(SMALL | {"states": ["profit", "non_profit"]}))
    heading = run("sweep small.json --param K --values 1").stdout.splitlines()[0]
    assert re.split("  +", heading) == ["K", "state profit", "state non_profit", "cost"]


def test_many_states_are_listed_down_the_page(run):
    config = {"horizon": "infinite", "transition": [[1 / 20] * 20] * 20, "demand": {"a": list(range(20))}}
    Path("many.json").write_text(json.dumps(config | {"costs": {"fixed": 9, "holding": 1, "shortage": 5}}))
    text = run("solve many.json").stdout
    assert re.findall(r"(?m)^ *(\d+) +\(", text) == [str(state) for state in range(1, 21)]


def test_sweep_values(paper):
    def column(param, **options):
        table = mpi.sweep(paper, param=param, compare=False, **options)
        return table.columns[0], table.iloc[::3, 0].tolist()

    assert column("K") == ("K", list(range(0, 201, 10)))
    assert column("h")[0] == "h_factor"
    assert column("costs.unit", values=[0.5, 2], scale=True) == ("costs.unit_factor", [0.5, 2])
    assert column("c", values="0.1:0.3:0.1") == ("c", [0.1, 0.2, 0.3])
    paper["horizon"] = 3
    assert column("N") == ("N", [0, 1, 2, 3, 4, 5, 6])


def test_a_point_that_fails_does_not_end_a_sweep(paper):
    table = mpi.sweep(paper, param=["N", "K"], values=[[0, 24], [100]])
    assert table.status.tolist() == ["failed"] * 3 + ["ok"] * 3
    assert table.fixed_profit[3] == pytest.approx(4797.9946, abs=1e-4)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("solve nowhere.yaml", "no such file"),
        ("solve paper.yaml --set costs.fixed", "KEY=VALUE"),
        ("solve paper.yaml --levels 9:1", "--levels"),
        ("solve paper.yaml --max-memory 1kb", "lot"),
        ("solve paper.yaml --max-memory much", "max-memory"),
        ("solve paper.yaml --out paper.yaml", "cannot hold results"),
        ("recommend paper.yaml --inventory 0 --period 24", "0 to 23"),
        ("recommend paper.yaml --inventory 0 --state 9", "no state"),
        ("sweep --param costs.fixd", "Did you mean fixed"),
        ("sweep --param start.inventory", "--values"),
        ("sweep --param K --values 0:1e9:1", "limit"),
        ("sweep --param K --values -2,-1", "No point"),
        ("sweep --param costs.fixed.2 --param K", "set the same thing"),
        ("simulate paper.yaml --runs 0", "runs"),
        ("simulate paper.yaml --write-history paper.yaml", "--force"),
        ("init paper.yaml", "--force"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(run, command, message):
    result = run(command, status=2)
    assert message in result.stderr
    assert not result.stdout
    assert [path.name for path in Path().iterdir()] == ["paper.yaml"]
    assert Path("paper.yaml").read_bytes() == (ROOT / "configs" / "paper.yaml").read_bytes()


@pytest.mark.parametrize(
    ("arguments", "spared"),
    [
        (["--help"], {"numba", "pandas", "numpy"}),
        (["solve", "paper.yaml", "--set", "horizon=-1"], {"numba", "pandas"}),
        (["solve", "paper.yaml"], {"pandas", "matplotlib", "tqdm"}),
    ],
)
def test_heavy_libraries_load_only_when_needed(run, arguments, spared):
    command = [sys.executable, "-X", "importtime", "-m", "markov_pricing_inventory", *arguments]
    imported = set(
        re.findall(r"\| +(\w+)$", subprocess.run(command, capture_output=True, text=True).stderr, re.MULTILINE)
    )
    assert "click" in imported
    assert not imported & spared
