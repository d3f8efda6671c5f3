"""Models at the ends of what can be solved: each gets an answer, or a refusal whose advice works."""

import pytest
from conftest import ROOT

import markov_pricing_inventory as mpi
from markov_pricing_inventory.solver.line import budget

PAPER = ROOT / "configs" / "paper.yaml"
ENDLESS = {"horizon": "infinite"}
# Once the state is "even", demand is 2 and orders come in cases of 4, so an odd unit stays for good.
ODD_UNIT = ENDLESS | {
    "states": ["mixed", "even"],
    "transition": [[0.5, 0.5], [0, 1]],
    "demand": {"a": [2.5, 2]},
    "costs": {"holding": 1, "shortage": 9, "charged": "end"},
    "limits": {"order_multiple": 4},
}


def solve(config, overrides=None, **options):
    return mpi.solve(mpi.load(config, overrides=overrides or {}), **options)


@pytest.fixture
def small_budget(monkeypatch):
    monkeypatch.setattr(budget, "_LEAST_NANOSECONDS", 1e8)
    monkeypatch.setattr(budget, "_STEPS_AT_LEAST", 500)


@pytest.mark.parametrize(("stock", "cost"), [(0, 1), (-7, 2)])
def test_each_remainder_has_its_own_average(stock, cost):
    # Even stock ends the periods at 2 and 0; odd stock at 3 and 1.
    solution = solve(ODD_UNIT | {"start": {"state": "even", "inventory": stock}})
    assert solution.profit == pytest.approx(-cost)
    assert abs(solution.decide(inventory=3).value) < 100
    assert any('"mixed"' in warning for warning in solution.warnings)


def test_a_remainder_that_is_still_to_be_chosen_is_refused(small_budget):
    with pytest.raises(mpi.InputError, match=r"remainder of stock by 4.*discount below 1"):
        solve(ODD_UNIT)
    assert solve(ODD_UNIT, {"discount": 0.99}).error_bound < 1e-6


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"costs.fixed": 1e9}, "costs.fixed is 1e"),
        ({"costs.holding": 1e-9}, "1e-09 a period to hold"),
        ({"supply.availability": 1e-9}, "supply.availability"),
        (
            {
                "transition": [[0.5, 0.5, 0], [0, 1, 0], [0, 0, 1]],
                "supply.availability": [1, 0, 0],
                "discount": 0.99999,
            },
            "No order can ever arrive",
        ),
    ],
)
def test_endless_work_is_refused_with_its_cause(small_budget, overrides, cause):
    with pytest.raises(mpi.InputError, match=f"{cause}.*finite horizon") as refusal:
        solve(PAPER, ENDLESS | overrides)
    assert isinstance(refusal.value, mpi.ConvergenceError)
    assert solve(PAPER, overrides).profit == pytest.approx(mpi.evaluate(mpi.load(PAPER, overrides=overrides)).profit)


def test_a_state_that_is_closed_for_good_is_answered(small_budget):
    config = ENDLESS | {"discount": 0.9999, "transition": [[1, 0], [0, 1]], "demand": {"a": 3}, "start": {"state": "2"}}
    config |= {"costs": {"holding": 1, "shortage": 2}, "limits": {"max_order": [10, 0]}}
    assert solve(config).profit == pytest.approx(-2 * 3 * 0.9999 / 1e-4**2)


def test_a_fixed_cost_that_forbids_ordering_is_answered():
    dear, shut = solve(PAPER, {"costs.fixed": 1e7}), solve(PAPER, {"supply.availability": 0})
    assert dear.profit == pytest.approx(shut.profit)
    assert set(dear.policy.form) == {"never"}
    assert "deeper backlog" in dear.warnings[-1]
    assert dear.decide(inventory=-100_000).order > 100_000


def test_an_automatic_lot_grows_until_the_model_fits():
    config = {"horizon": 4, "demand": {"a": 5, "noise": "poisson"}, "limits": {"capacity": 10**6}}
    config |= {"costs": {"unit": 1, "terminal": {"salvage": 2}}}
    with pytest.raises(mpi.InputError, match="lot: auto"):
        solve(config, max_memory="20MB")
    assert solve(config, {"lot": "auto"}, max_memory="20MB").profit == pytest.approx(10**6, rel=1e-3)


def test_an_order_in_lots_keeps_its_discount():
    config = {"horizon": 1, "lot": 10, "demand": {"a": 900, "noise": {"kind": "normal", "sd": 60}}}
    config |= {"unmet_demand": "lost", "prices": 9, "costs": {"unit": 5, "breaks": [{"from": 1200, "unit": 2}]}}
    assert solve(config).decide(inventory=7).order == 1200


@pytest.mark.parametrize(
    "limits",
    [
        {"min_order": 262_144, "max_order": 262_144},
        {"min_order": 262_101, "max_order": 262_199},
        {"min_order": 262_144, "capacity": 262_144},
    ],
)
def test_an_automatic_lot_leaves_some_order_allowed(limits):
    config = {"horizon": 4, "prices": 5, "demand": {"a": 100_000, "noise": {"kind": "lognormal", "cv": 0.3}}}
    config |= {"costs": {"unit": 2, "holding": 0.05}, "unmet_demand": "lost", "limits": limits}
    order = mpi.solve(mpi.load(config | {"lot": "auto"})).decide(inventory=0).order
    assert limits["min_order"] <= order <= max(limits.values())
    assert "No allowed order" in " ".join(mpi.solve(mpi.load(config | {"lot": 20_000})).warnings)
