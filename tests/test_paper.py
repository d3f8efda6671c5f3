"""The paper's example, bounds and algorithm, against values from an independent recomputation."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import ROOT

import markov_pricing_inventory as mpi

# Dynamic profit, fixed profit and its price: by the exact method, then by the appendix's.
PROFITS = [
    (4943.8038, 4797.9946, 16, 4942.6068, 4789.8253, 16),  # P1
    (5868.9942, 5804.8568, 18, 5806.3824, 5723.6851, 18),  # always in state 1
    (6312.7354, 6266.4874, 15, 6297.2024, 6192.9403, 15),
    (2547.3520, 2503.9279, 18, 2547.3520, 2503.9279, 18),
    (4827.7308, 4690.4375, 16, 4792.3194, 4624.7063, 17),  # P2
    (4817.9525, 4675.1860, 17, 4777.4201, 4609.2840, 17),  # P3
]


@pytest.mark.parametrize(("method", "columns"), [("exact", slice(3)), ("paper", slice(3, 6))])
def test_profits(method, columns):
    first, *others = (ROOT / "configs" / f"paper{suffix}.yaml" for suffix in ("", "-p2", "-p3"))
    table = pd.concat([mpi.compare(first, independent=True, method=method), mpi.compare(others, method=method)])
    found = table[["profit", "fixed_profit", "fixed_price"]].to_numpy().tolist()
    assert found == [pytest.approx(row[columns], abs=1e-4) for row in PROFITS]


def test_bounds_and_where_lemma_1_fails(paper):
    result = mpi.check(paper)
    assert [list(row.values())[1:] for row in result.bounds] == [
        [-7, 66, 20, 120],
        [-19, 75, 13, 177],
        [-45, 28, 7, 63],
    ]
    outside = [(row["period"], row["state"], row["reorder_below"]) for row in result.outside_bounds]
    assert outside == [(22, "1", -12), (22, "2", -32), (23, "1", None), (23, "2", None), (23, "3", None)]
    assert [row["name"] for row in result.assumptions if not row["holds"]] == ["Prices are continuous"]
    assert result.k_concave


def test_lemma_1_fails_early_when_holding_differs(paper):
    model = mpi.load(paper, overrides={"costs.holding": [2, 1, 12]})
    exact, appendix = mpi.solve(model), mpi.solve(model, method="paper")
    assert (exact.profit, appendix.profit) == pytest.approx((4586.1088, 4518.2760), abs=1e-4)
    assert (exact.policy.order_up_to[2], mpi.check(model).bounds[2]["order_up_to_max"]) == (54, 37)
    assert "67.83" in appendix.warnings[0]


def test_whole_prices_break_the_form(paper):
    model = mpi.load(paper, overrides={"costs.fixed": 0})
    solution = mpi.solve(model)
    assert [solution.decide(state="2", inventory=x).order_up_to for x in range(34, 40)] == [35, 35, 38, 38, 38, 39]
    assert solution.policy.form[1] == "general"
    assert not mpi.check(model).k_concave


@pytest.mark.parametrize(
    ("overrides", "condition"),
    [
        ({"costs.unit": [4, 4, 5]}, "costs.unit must be the same"),
        ({"costs.shortage": 3}, "costs.shortage must be above"),
        ({"unmet_demand": "lost"}, "must be backlog"),
        ({"horizon": "infinite"}, "must be finite"),
        ({"costs.terminal.shortage": 4}, "costs.terminal must be 0"),
    ],
)
def test_the_appendix_names_the_condition_that_fails(paper, overrides, condition):
    with pytest.raises(mpi.InputError, match=condition):
        mpi.solve(mpi.load(paper, overrides=overrides), method="paper")


@pytest.mark.parametrize(
    ("overrides", "name", "where"),
    [
        ({"demand.curve": "isoelastic", "demand.a": 900}, "Assumption 1", 'state "1" in period 0'),
        ({"costs.unit": 0}, "Assumption 2", "period 23"),
        ({"costs.fixed": [100, 100, 120]}, "Assumption 3", 'state "2" in period 0'),
        ({"demand.noise": "poisson"}, "Noise is additive", 'state "1"'),
        ({"prices.max": 21}, "Demand is never negative", 'state "1"'),
        ({"demand.b": [2, 0, 1]}, "Demand falls", 'state "2"'),
        ({"costs.shortage": [10, 8, 1]}, "Condition 27", 'state "3"'),
    ],
)
def test_a_failed_assumption_says_where(paper, overrides, name, where):
    (row,) = (row for row in mpi.check(mpi.load(paper, overrides=overrides)).assumptions if name in row["name"])
    assert not row["holds"]
    assert where in row["detail"]


def test_check_points_out_traps(paper):
    warnings = " ".join(mpi.check(paper | {"prices": {"min": 4, "max": 12}}).warnings)
    assert "Backlog after the last period is free" in warnings
    assert "on the edge of the range" in warnings


def test_a_price_above_a_breaks_unit_cost_is_no_trap():
    config = {"horizon": 2, "prices": 3, "demand": {"a": 5}, "unmet_demand": "lost", "costs": {"unit": 4}}
    warning = "Every allowed price is below the unit cost."
    assert warning in mpi.check(config).warnings
    assert warning not in mpi.check(config | {"costs": {"unit": 4, "breaks": [{"from": 5, "unit": 2}]}}).warnings


def test_a_state_that_the_first_belief_allows_is_reached():
    config = {"horizon": 2, "states_seen": False, "transition": np.eye(3), "demand": {"a": [1, 2, 3]}, "costs": {}}
    warnings = mpi.check(config | {"start": {"probabilities": [0.6, 0.4, 0]}}).warnings
    assert [warning[:9] for warning in warnings if "is never reached" in warning] == ['State "3"']


def test_never_ordering_is_no_trap_where_no_order_is_allowed():
    config = {"horizon": 2, "prices": 3, "demand": {"a": 5}, "unmet_demand": "lost", "costs": {"unit": 4}}
    assert "never orders" in " ".join(mpi.check(config).warnings)
    assert "never orders" not in " ".join(mpi.check(config | {"limits": {"max_order": 0}}).warnings)


def test_recomputing_gives_the_committed_tables(run):
    claims = json.loads(run("reproduce --format markdown --format latex --json").stdout)
    committed, fresh = ROOT / "results" / "reproduction", Path("results/reproduction")
    names = [path.relative_to(fresh) for path in fresh.rglob("*.*")]
    assert sorted(names) == sorted(path.relative_to(committed) for path in committed.rglob("*.*"))
    for name in names:
        if name.suffix == ".csv":
            pd.testing.assert_frame_equal(pd.read_csv(fresh / name), pd.read_csv(committed / name), rtol=1e-9)
        elif name.suffix in (".md", ".tex", ".yaml"):
            assert (fresh / name).read_text().split() == (committed / name).read_text().split()
    failing = [row["exhibit"] for row in claims if not row["holds"]["exact"]]
    assert failing == ["Table 3", "Lemma 1", "Theorem 3"]
    assert "(s, S) with a step of 0.5" in claims[-1]["result"]["exact"]
    assert [row["exhibit"] for row in claims if row["by_construction"]["paper"]] == ["Lemma 1", "Theorem 3"]
    assert (pd.read_csv(fresh / "extensions.csv").query("model == 'emergency orders'").form == "sS").all()


def test_the_authors_matrices_can_be_given(run):
    Path("p3.csv").write_text("0,1,0\n0,0,1\n1,0,0\n")
    shown = run("reproduce --only table3 --p3 p3.csv --p1 '[[0, 0.5, 0.5], [0.5, 0, 0.5], [0.5, 0.5, 0]]'").stdout
    assert "exact: fails: dynamic 4828, 4828, 4944" in shown
    assert "You gave P1, P3" in shown
    assert "P1: transition" in run("reproduce --p1 [[1]]", status=2).stderr


def test_check_wants_one_emergency_cost(paper):
    def failing(config):
        return [row["name"] for row in mpi.check(config).assumptions if not row["holds"]][1:]

    assert failing(paper | {"unmet_demand": "emergency"}) == ["Section 5.1: q is the same in all states"]
    assert failing(ROOT / "configs" / "paper-emergency.yaml") == []
