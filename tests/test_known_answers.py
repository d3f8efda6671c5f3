"""Answers that are published, or that can be worked out by hand."""

import pytest
from conftest import ROOT

import markov_pricing_inventory as mpi


def solve(config, **overrides):
    return mpi.solve(mpi.load(config, overrides={key.replace("__", "."): value for key, value in overrides.items()}))


def test_zheng_and_federgruen():
    solution = solve(ROOT / "configs" / "textbook.yaml")
    assert solution.profit == pytest.approx(-35.0216, abs=1e-4)
    assert solution.policy.iloc[0].tolist()[2:4] == [7, 40]


@pytest.mark.parametrize(("multiple", "stock", "cost"), [(1, 0, 16), (4, 0, 16), (12, 0, 50 / 3), (4, 2, 18)])
def test_steady_demand_orders_the_economic_quantity(multiple, stock, cost):
    # Ordering every n periods costs 40 / n + 2 (n - 1): 16 at n = 4 or 5, and 16 2/3 at n = 6 with cases of 12.
    # Against cases of 4, a stray 2 units stay for ever.
    config = {"horizon": "infinite", "demand": {"a": 4}, "limits": {"order_multiple": multiple}}
    config |= {"costs": {"fixed": 40, "holding": 1, "shortage": 50, "charged": "end"}, "start": {"inventory": stock}}
    assert solve(config).profit == pytest.approx(-cost)


def test_a_reorder_point_far_below_zero():
    # One period to go: clearing a unit of backlog saves 4.01 and costs 4, so 10,000 units repay the order.
    costs = {"fixed": 100, "unit": 4, "terminal": {"shortage": 4.01}}
    solution = solve({"horizon": 1, "demand": {"a": 5}, "costs": costs})
    assert solution.policy.iloc[0].tolist()[2:] == [-9995, 5, 0, "sS"]
    assert solution.decide(inventory=-(10**9)).order_up_to == 5


def test_a_service_floor_far_above_demand(paper):
    limits = {"service": {"level": 0.9, "threshold": 500}}
    for horizon in (3, "infinite"):
        solution = solve(paper, limits=limits, horizon=horizon)
        assert solution.policy.reorder_below.min() > 500


def test_the_average_is_that_from_the_start_state():
    config = {"horizon": "infinite", "transition": [[0, 0.25, 0.75], [0, 1, 0], [0, 0, 1]], "prices": 5}
    config |= {"demand": {"a": [1, 10, 20]}, "costs": {"unit": 3, "holding": 1, "shortage": 9}}
    assert [solve(config, start__state=state).profit for state in "123"] == pytest.approx([35, 20, 40])


def test_a_discount_near_one_approaches_the_average(paper):
    average, discounted = solve(paper, horizon="infinite"), solve(paper, horizon="infinite", discount=0.999999)
    assert discounted.profit * 1e-6 == pytest.approx(average.profit, rel=1e-6)
    assert discounted.error_bound < 1e-3


@pytest.mark.parametrize(
    ("overrides", "reason"),
    [
        ({"costs__terminal__salvage": 9}, "buying without end"),
        ({"horizon": "infinite", "costs__holding": 0}, "ever larger orders"),
        ({"horizon": "infinite", "costs__holding": 0, "limits__max_order": 90}, "ever larger orders"),
        ({"horizon": "infinite", "discount": 0.9, "costs__holding": 0, "costs__unit": 0}, "ever larger orders"),
        ({"horizon": "infinite", "limits__max_order": 10}, "cannot keep up"),
        ({"horizon": "infinite", "supply__availability": 0}, "backlog can never clear"),
        ({"horizon": "infinite", "demand": {"a": 0}}, "stock can never clear"),
        ({"limits": {"service": 0.9, "capacity": 10}}, "needs room for"),
        ({"limits": {"service": 0.9, "max_order": 500}}, "cannot be promised"),
    ],
)
def test_a_model_without_a_best_answer_is_refused(paper, overrides, reason):
    with pytest.raises(mpi.InputError, match=reason):
        solve(paper, **overrides)


def test_large_demand_needs_a_lot_and_is_told_so():
    config = {"horizon": 52, "prices": {"min": 5, "max": 9, "step": 0.1}, "unmet_demand": "lost"}
    config |= {"costs": {"fixed": 9000, "unit": 3, "holding": 0.1}}
    config |= {"demand": {"a": 240_000, "b": 20_000, "noise": {"kind": "lognormal", "cv": 0.3}}}
    with pytest.raises(mpi.InputError, match="lot"):
        mpi.solve(mpi.load(config), max_memory="500MB")
    rough, finer = solve(config, lot="auto"), solve(config, lot=500)
    assert rough.lot > 500
    assert rough.profit == pytest.approx(finer.profit, rel=1e-3)
    assert rough.decide(inventory=123).order_up_to == rough.policy.order_up_to[0]


def test_a_huge_cost_forbids_backlog_without_spoiling_the_profit(paper):
    large, huge = (solve(paper, costs__shortage=cost) for cost in (1e4, 1e15))
    assert huge.profit == pytest.approx(large.profit, abs=1e-8)
    assert "only known to within" in solve(paper, costs__shortage=1e15, horizon="infinite").warnings[-1]
