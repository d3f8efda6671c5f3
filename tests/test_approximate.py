"""The approximate method against the exact one, against listing, and against its own promises."""

import importlib.util
import os
import subprocess
import sys
from functools import cache

import numpy as np
import pytest
from conftest import ROOT
from drawn_terms import drawn_model

import markov_pricing_inventory as mpi
from markov_pricing_inventory.dynamics.advance import COSTS, advance_all
from markov_pricing_inventory.dynamics.distributions import DistributionsByPeriod
from markov_pricing_inventory.dynamics.enumerated import EnumeratedEvaluation
from markov_pricing_inventory.dynamics.simulator import Simulator
from markov_pricing_inventory.dynamics.situation import make_situations, start_of
from markov_pricing_inventory.dynamics.terms import terms_of
from markov_pricing_inventory.model.merging import blended
from markov_pricing_inventory.model.schedule import at
from markov_pricing_inventory.runtime.threads import Workers
from markov_pricing_inventory.solver.approximate import engine, relaxed_sale
from markov_pricing_inventory.solver.approximate.profit import ProfitEstimator, controlled_mean
from markov_pricing_inventory.solver.approximate.relaxed_optimum import relaxed_optimum
from markov_pricing_inventory.solver.approximate.shorter_lead_time import with_lead_time
from markov_pricing_inventory.solver.lattice import engine as lattice
from markov_pricing_inventory.solver.solution import optimum_of

MEMORY = 10**9
# Seed 145 has a salvage above the unit cost, and in 199 the states differ only in their costs.
FINITE = [seed for seed in (*range(9, 65), 145, 199) if drawn_model(seed).horizon]
STATIONARY = [seed for seed in range(9, 45) if not drawn_model(seed).horizon]
FAST_MOVER = {
    "horizon": 10,
    "transition": [[0.9, 0.1], [0.3, 0.7]],
    "prices": [3.5, 4, 4.5, 5],
    "demand": {"curve": "isoelastic", "a": [9e3, 16e3], "b": 2.5, "noise": {"kind": "lognormal", "cv": 0.3}},
    "unmet_demand": "lost",
    "costs": {"fixed": 60, "unit": 2.5, "holding": 0.05, "shortage": 0.4},
    "limits": {"order_multiple": 12},
    "supply": {"lead_time": 3},
    "shelf_life": 5,
    "start": {"inventory": 400, "on_order": [0, 600]},
}


def approximate(model):
    """Return the engine's own policy, also where `solve` would pick an exact method."""
    return engine.Approximation(model, 1, MEMORY)


def exact(model):
    return lattice.solve(model, Workers(), MEMORY)


@cache
def best_profit(seed):
    return exact(drawn_model(seed)).profit


def listed_profit(policy):
    model = policy.model
    stages = list(EnumeratedEvaluation(policy, MEMORY).stages(model.horizon))
    profits = [stage.ledger.revenue - sum(getattr(stage.ledger, cost) for cost in COSTS) for stage in stages]
    return model.discount ** np.arange(model.horizon + 1) @ [*profits, stages[-1].terminal_value]


@pytest.mark.parametrize("seed", FINITE + STATIONARY)
def test_the_bound_holds_with_any_bins(seed, monkeypatch):
    for most_stock, most_bins in (30, 600), (3, 600), (40, 12):  # enough units, too few units, and bins of several
        monkeypatch.setattr(relaxed_sale, "_FEWEST_BINS", 1)
        monkeypatch.setattr(relaxed_sale, "_MOST_BINS", most_bins)
        assert best_profit(seed) - 1e-6 <= relaxed_optimum(drawn_model(seed), most_stock) < np.inf


@pytest.mark.parametrize("unmet_demand", ["lost", "backlog", "emergency"])
@pytest.mark.parametrize(("scale", "slack"), [(1, 1e-7), (20, 0.01)])
def test_the_bound_is_tight_where_nothing_is_relaxed(paper, unmet_demand, scale, slack):
    demand = {"a": [60 * scale, 75 * scale, 30 * scale], "b": [2 * scale, 3 * scale, scale]}
    demand["noise"] = {"kind": "uniform", "half_width": [20 * scale, 15 * scale, 5 * scale]}
    costs = paper["costs"] | {"fixed": 100 * scale}
    model = mpi.load(paper | {"horizon": 4, "demand": demand, "costs": costs, "unmet_demand": unmet_demand})
    best = mpi.solve(model).profit
    assert best * (1 - 1e-9) <= relaxed_optimum(model, 160 * scale) <= best * (1 + slack)


def test_a_shorter_lead_time_bounds_the_profit():
    tried = 0
    for seed in range(9, 130):
        model = drawn_model(seed)
        if model.lead_time and model.horizon and (sooner := with_lead_time(model, model.lead_time - 1)):
            tried += 1
            assert exact(sooner).profit >= best_profit(seed) - 1e-7, seed
    assert tried >= 5


@pytest.mark.parametrize("seed", FINITE[::2] + FINITE[-1:])
def test_the_simulated_profit_is_the_policys_own(seed):
    policy = approximate(drawn_model(seed))
    listed = listed_profit(policy)
    simulated = controlled_mean(*ProfitEstimator(policy, policy.inputs.losses, Workers()).simulate(policy, 4000, seed))
    assert listed <= best_profit(seed) + 1e-7
    assert simulated.mean == pytest.approx(listed, abs=4 * simulated.standard_error + 1e-7)


@pytest.mark.parametrize("seed", range(60))
def test_decisions_keep_to_the_limits_at_any_size(seed):
    model = drawn_model(seed, scale=1 if seed % 2 else 37)
    policy, limits = approximate(model), model.limits
    simulator = Simulator(policy, start_of(model, 30), seed, Workers(), DistributionsByPeriod(model, 1, MEMORY))
    for number in range(model.horizon or 6):
        situations, period = simulator.situations.take(np.arange(30)), number if model.horizon else 0
        outcomes = simulator.step(number)[0]
        assert (
            limits.allowed_order(period, situations.state, situations.position, outcomes.orders) == outcomes.orders
        ).all()
        assert limits.allows_price(period, situations.state, situations.last_price, outcomes.prices).all()
        listed = at(model.prices.values, period)
        is_set = listed[situations.state] == outcomes.prices[:, None]
        assert is_set.any(1).all()
        if limits.service is not None:
            floors = limits.service.floors(model.demand, period, listed)[situations.state, is_set.argmax(1)]
            assert (situations.inventory + outcomes.orders + (model.deliveries or [0] * 9)[period] >= floors).all()


def test_the_mean_and_the_worst_gap_to_the_optimum_in_small_shops():
    """docs/approximate.md quotes these. Three shops are left out, since their optima would take over a second."""
    spec = importlib.util.spec_from_file_location("drawn_shops", ROOT / "benchmarks" / "drawn_shops.py")
    spec.loader.exec_module(shops := importlib.util.module_from_spec(spec))
    models = [mpi.load(shops.drawn_shop(seed) | {"horizon": 8}) for seed in range(50)]
    models = [model for model in models if lattice.estimate(model, MEMORY) < 1]
    gaps = np.array([1 - listed_profit(approximate(model)) / exact(model).profit for model in models])
    assert len(gaps) == 47
    assert gaps.mean() < 0.002
    assert -1e-9 < gaps.min() <= gaps.max() < 0.015
    assert gaps[[model.shelf_life is None for model in models]].max() < 0.002
    assert (gaps > 0.01).sum() <= 2


@pytest.mark.parametrize(
    ("demand", "fixed", "limits"),
    [(6, 14, {"capacity": 20}), (6, 20, {"capacity": 26}), (0.4, 0.3, {})],
    ids=["little room", "a dear order", "a slow mover"],
)
def test_it_is_within_one_percent_where_room_or_demand_is_scarce(demand, fixed, limits):
    config = {"horizon": "infinite", "prices": 5, "demand": {"a": demand, "noise": "poisson"}, "unmet_demand": "lost"}
    config |= {"costs": {"fixed": fixed, "unit": 3, "holding": 0.12}, "limits": limits, "supply": {"lead_time": 3}}
    model = mpi.load(config)
    policy = approximate(model)
    assert policy.profit + 3 * policy.standard_error >= 0.99 * exact(model).profit


def test_a_capacity_that_is_seldom_reached_costs_little_at_a_long_lead_time():
    demand = {"curve": "isoelastic", "a": [5200, 9400], "b": 2.5, "noise": "poisson"}
    config = {"horizon": "infinite", "transition": [[0.9, 0.1], [0.25, 0.75]], "prices": [3.5, 4.25, 5.5]}
    config |= {"demand": demand, "unmet_demand": "lost", "costs": {"fixed": 30, "unit": 2.6, "holding": 0.05}}
    config |= {"supply": {"lead_time": 14}, "shelf_life": 10}
    free, limited = (approximate(mpi.load(config | {"limits": limits})) for limits in ({}, {"capacity": 4000}))
    free.sampled_periods = limited.sampled_periods = 10_000
    assert limited.profit >= 0.99 * free.profit


@pytest.mark.parametrize(
    ("costs", "limits"),
    [
        ({"fixed": 45, "holding": 0.01, "shortage": 1}, {}),  # a month between orders
        ({"fixed": 400, "holding": 0.5, "shortage": 0.05}, {}),  # most of the cycle is spent in backlog
        ({"holding": 0.01, "shortage": 0.03}, {"capacity": 41}),  # a unit is owed long before that costs its price
    ],
)
def test_it_earns_the_optimum_and_says_so_where_stock_plus_orders_tells_all(costs, limits):
    config = {"horizon": "infinite", "prices": 6, "demand": {"a": 10, "noise": "poisson"}, "supply": {"lead_time": 1}}
    model = mpi.load(config | {"costs": costs | {"unit": 4}, "limits": limits})
    best, policy = mpi.solve(model), approximate(model)
    policy.sampled_periods = 50_000
    assert policy.profit == pytest.approx(best.profit, abs=4 * policy.standard_error)
    assert policy.standard_error < 0.03
    assert policy.reorder_rules(0)[0].reorder_below == pytest.approx(best.policy.reorder_below[0], abs=5)


def test_the_table_of_the_worked_example():
    config = {"horizon": 3, "prices": 5, "demand": {"a": 10, "noise": {"kind": "uniform", "half_width": 3}}}
    config |= {"unmet_demand": "lost", "costs": {"unit": 2, "holding": 1, "charged": "end"}, "supply": {"lead_time": 2}}
    model, orders = mpi.load(config | {"start": {"inventory": 26}}), np.array([3, 4, 5])
    ours, true = (each(model).action_values(0, start_of(model), orders, None)[:, 0] for each in (approximate, exact))
    page = (ROOT / "docs" / "approximate.md").read_text(encoding="utf-8").replace("**", "")
    for order, value, true_value in zip(orders, ours, true, strict=True):
        assert f"| {order} | {value - 78 + 2 * order:.2f} | {value:.2f} | {true_value:.2f} |" in page


def test_the_kernels_give_the_same_values_as_plain_python():
    """A debugger can follow them only with compiling switched off, where a pack is an array and `+=` changes it."""
    config = FAST_MOVER | {"horizon": 4, "prices": [4, 5], "shelf_life": 2, "supply": {"lead_time": 2}}
    config["costs"] = config["costs"] | {"price_change": 5}
    script = f"""
import markov_pricing_inventory as mpi
from markov_pricing_inventory.dynamics.situation import start_of
from markov_pricing_inventory.solver.approximate.engine import Approximation
print(Approximation(model := mpi.load({config}), 1, {MEMORY}).values(0, start_of(model))[0])
"""
    plain = subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert float(plain) == pytest.approx(approximate(model := mpi.load(config)).values(0, start_of(model))[0], rel=1e-9)


def test_a_small_model_with_ages_gets_the_optimal_decisions():
    solution = mpi.solve(model := drawn_model(104), method="approximate")
    assert listed_profit(approximate(model)) < best_profit(104) - 1e-3
    assert listed_profit(optimum_of(solution)) == pytest.approx(best_profit(104))
    assert (solution.method, solution.standard_error, solution.upper_bound) == ("exact", None, None)
    assert solution.profit == pytest.approx(best_profit(104))


def test_it_comes_close_to_the_best_published_cost_at_a_lead_time_of_ten():
    """Zipkin's problem. The cost of 5.02385 is a neural policy's, from Temizöz and others' run logs."""
    config = {"horizon": "infinite", "unmet_demand": "lost", "demand": {"a": 5, "noise": {"kind": "poisson"}}}
    model = mpi.load(config | {"costs": {"holding": 1, "shortage": 4, "charged": "end"}, "supply": {"lead_time": 10}})
    policy = approximate(model)
    cost = -controlled_mean(*ProfitEstimator(policy, policy.inputs.losses, Workers()).simulate(policy, 300, 0)).mean
    assert 4.87 < cost < 1.015 * 5.02385  # the optimum at a lead time of 6 is 4.8725


@pytest.mark.parametrize("issue", ["oldest_first", "newest_first"])
@pytest.mark.parametrize("unmet_demand", ["lost", "backlog", "emergency"])
def test_the_expected_sale_keeps_to_a_periods_rules(issue, unmet_demand):
    costs = {"unit": 1, "holding": 0.3, "shortage": 2, "waste": 0.7, "price_change": 0.4, "charged": "end"}
    costs["shortage_tiers"] = [{"above": 2, "rate": 5}]
    demand = {"a": 9, "b": 1, "noise": {"kind": "uniform", "half_width": 3}}
    config = {"horizon": 1, "prices": [4, 5], "demand": demand, "unmet_demand": unmet_demand, "costs": costs}
    model = mpi.load(config | {"shelf_life": {"periods": 2, "issue": issue}})
    values = approximate(model).action_values(0, make_situations(model, 0, 3, last_price=4), np.arange(7), None)
    for (order, index), value in np.ndenumerate(values):
        situations, price = make_situations(model, 0, np.full(7, 3), last_price=4), 4 + index
        ledger = advance_all(
            terms_of(model), 0, situations, np.full(7, order), np.full(7, price), 6 - price + np.arange(7)
        )
        assert value == pytest.approx((ledger["revenue"] - sum(ledger[cost] for cost in COSTS)).mean())


def test_a_large_model_says_what_it_is_and_is_the_same_on_any_threads():
    one, two = (mpi.solve(mpi.load(FAST_MOVER), jobs=jobs) for jobs in (1, 2))
    assert (one.method, one.profit, one.upper_bound) == ("approximate", two.profit, two.upper_bound)
    assert 0 < one.standard_error < 0.003 * one.profit < one.profit < one.upper_bound < 1.15 * one.profit
    assert any("approximate" in warning and "upper bound" in warning for warning in one.warnings)
    assert one.decide(state="1", inventory=400, on_order=[0, 600]).value == pytest.approx(one.profit, rel=0.02)


def test_the_table_of_reorder_points_describes_the_decisions():
    policy = approximate(model := mpi.load(FAST_MOVER | {"shelf_life": 30}))
    for state, rule in enumerate(policy.reorder_rules(0)):
        below, at_the_point = policy.orders(0, make_situations(model, state, rule.reorder_below - np.array([1, 0])))
        assert (rule.reorder_below - 1 + below, at_the_point) == (rule.order_up_to, 0)


def test_an_uncertain_state_gives_an_order_between_those_of_the_states():
    solution = mpi.solve(mpi.load(FAST_MOVER | {"prices": 4}))
    quiet, busy = (solution.decide(state=state, inventory=0).order for state in "12")
    assert quiet < solution.decide_under(probabilities=[0.5, 0.5], inventory=0).order < busy


def test_a_mixture_of_states_is_solved_too():
    model = blended(mpi.load(FAST_MOVER | {"horizon": 6}))
    policy = approximate(model)
    assert policy.values(0, start_of(model))[0] == pytest.approx(policy.profit, rel=0.02)
    assert policy.profit < relaxed_optimum(model, 3000) < 1.2 * policy.profit


def test_nothing_is_simulated_until_the_profit_is_read(monkeypatch):
    monkeypatch.setattr(ProfitEstimator, "simulate", lambda *_: pytest.fail("simulated"))
    policy = approximate(model := mpi.load(FAST_MOVER))
    assert policy.orders(0, make_situations(model, 0, 0))[0] > 0


SOLD_FRESH = {
    "horizon": "infinite",
    "demand": {"a": 4, "noise": {"kind": "poisson"}},
    "unmet_demand": "lost",
    "costs": {"shortage": 100, "waste": 100},
    "shelf_life": {"periods": 3, "issue": "newest_first"},
    "supply": {"lead_time": 1},
}


def test_sold_newest_first_the_tuned_rule_is_near_the_optimum():
    model = mpi.load(SOLD_FRESH)
    policy = engine.Approximation(model, 1, 10**9)
    assert EnumeratedEvaluation(policy, 10**9).totals().profit > 1.025 * mpi.solve(model, method="exact").profit
    assert policy.orders(0, make_situations(model, 0, 500)).tolist() == [0], "far from what the rule was tuned on"


@pytest.mark.parametrize("start", [{"inventory": 131_072}, {"on_order": [0, 131_072]}])
def test_a_vast_starting_stock_leaves_the_average_as_it_is(start):
    shop = {"horizon": "infinite", "prices": 9, "demand": {"a": 6, "noise": {"kind": "poisson"}}}
    shop |= {"costs": {"unit": 6, "holding": 0.1}, "unmet_demand": "lost", "supply": {"lead_time": 2}}
    far = mpi.solve(mpi.load(shop | {"start": start}), method="approximate")
    assert far.profit == pytest.approx(mpi.solve(mpi.load(shop)).profit, rel=0.005)
    with pytest.raises(mpi.InputError, match="starting stock lasts over 4,000 periods"):
        _ = mpi.solve(mpi.load(shop | {"start": start, "discount": 0.9999}), method="approximate").profit
