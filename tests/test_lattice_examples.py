"""The lattice engine on published problems, far from its lattice, and at its limits."""

import numpy as np
import pytest

import markov_pricing_inventory as mpi
from markov_pricing_inventory.dynamics.situation import make_situations
from markov_pricing_inventory.runtime.memory import DEFAULT_LIMIT
from markov_pricing_inventory.runtime.threads import Workers
from markov_pricing_inventory.solver.lattice import engine, problem, step
from markov_pricing_inventory.solver.lattice.grid import vector_chunks
from markov_pricing_inventory.solver.lattice.layout import layout_of
from markov_pricing_inventory.solver.lattice.ordering import FIND_ORDERS, VALUES_ONLY
from markov_pricing_inventory.solver.lattice.truncated import solve_within
from markov_pricing_inventory.solver.lattice.truncation import first_guess, model_limits, morton_bounds
from markov_pricing_inventory.solver.lattice.work import TimeBudget, least_seconds
from markov_pricing_inventory.solver.solution import Solution, optimum_of

ZIPKIN = {
    "horizon": "infinite",
    "unmet_demand": "lost",
    "demand": {"a": 5, "noise": {"kind": "poisson"}},
    "costs": {"holding": 1, "shortage": 4, "charged": "end"},
    "supply": {"lead_time": 2},
}
SHOP = {
    "horizon": "infinite",
    "transition": [[0.7, 0.3], [0.4, 0.6]],
    "prices": [5, 6, 7],
    "demand": {"a": [6.5, 9], "b": [0.7, 0.9], "noise": {"kind": "uniform", "half_width": 1}},
    "unmet_demand": "lost",
    "costs": {"fixed": 3, "unit": 2, "holding": 0.4, "shortage": 3},
    "supply": {"lead_time": 1},
}


def solve(config, overrides=None, jobs=1, **keywords):
    with Workers(jobs) as workers:
        return Solution(engine.solve(mpi.load(config, overrides=overrides), workers, DEFAULT_LIMIT, **keywords))


def problem_of(config, overrides):
    return problem.LatticeProblem(mpi.load(config, overrides=overrides), DEFAULT_LIMIT)


@pytest.mark.parametrize(
    ("lead_time", "shortage", "cost"), [(1, 4, 4.04), (2, 4, 4.40), (3, 9, 6.53), (4, 4, 4.73), (2, 39, 9.11)]
)
def test_zipkins_lost_sales_costs(lead_time, shortage, cost):
    """Zipkin (2008), Operations Research 56(5). Morton's bounds are a proof, so there is nothing to warn of."""
    solution = solve(ZIPKIN, {"supply.lead_time": lead_time, "costs.shortage": shortage})
    assert (round(-solution.profit, 2), solution.warnings) == (cost, [])


@pytest.mark.parametrize(
    "overrides",
    [
        {"discount": 0.8, "costs.unit": 1, "costs.charged": "start"},
        {"prices": 3, "costs.unit": 2, "demand.noise": {"kind": "negative_binomial", "dispersion": 1}},
        {"unmet_demand": "emergency", "costs.unit": 3, "supply.lead_time": 3},
        {"discount": 0.5, "costs.unit": 2},
    ],
)
def test_mortons_bounds_lose_nothing(overrides):
    proved, widened = solve(ZIPKIN, overrides), solve(ZIPKIN, overrides | {"limits.capacity": 10**6})
    assert widened.warnings == []
    assert (proved.profit, proved.warnings) == (pytest.approx(widened.profit, abs=1e-8), [])
    for stock, due in [(0, 0), (0, 3), (2, 9), (4, 1), (7, 0), (9, 4), (14, 2)]:
        situation = {"inventory": stock, "on_order": [0, due]}
        assert proved.decide(**situation).order == widened.decide(**situation).order


@pytest.mark.parametrize("seed", range(25))
def test_mortons_bounds_hold_when_demand_changes(seed):
    """Within far wider bounds, no situation of any period places an order that Morton's would forbid."""
    draw = np.random.default_rng(seed)
    horizon, unit = int(draw.integers(2, 8)), float(draw.choice([0, 1, 2]))
    overrides = {
        "horizon": horizon,
        "discount": float(draw.choice([1, 0.8])),
        "prices": float(draw.choice([0, 3])),
        "unmet_demand": str(draw.choice(["lost", "emergency"])),
        "supply.lead_time": int(draw.integers(1, 4)),
        "supply.deliveries": {"by_period": (draw.integers(0, 4, horizon) * (seed % 3 == 0)).tolist()},
        "demand.a": {"by_period": draw.choice([0.1, 1, 2, 6], horizon).tolist()},
        "demand.noise": {"kind": "negative_binomial", "dispersion": float(draw.choice([1, 30]))},
        "costs.unit": unit,
        "costs.shortage": float(draw.choice([1, 4, 19])),
        "costs.terminal.salvage": unit * float(draw.choice([0, 1])),
    }
    posed = problem_of(ZIPKIN, overrides)
    proved = morton_bounds(posed)
    wide = proved._replace(order=proved.order + 6, position=proved.position + 10)
    for solved in solve_within(posed, wide, Workers(1), TimeBudget(100)).steps:
        for chunk, vectors in vector_chunks(solved.lattice):
            orders = solved.orders[0, 0, chunk]
            assert orders.max() <= proved.order
            assert (vectors.sum(1) + orders)[orders > 0].max(initial=0) <= proved.position


@pytest.mark.parametrize("overrides", [{"costs.charged": "start"}, {"costs.terminal.salvage": 0.5}])
def test_mortons_bounds_are_not_claimed_where_the_horizon_favours_stock(overrides):
    assert morton_bounds(problem_of(ZIPKIN, {"horizon": 6}))
    assert (
        morton_bounds(problem_of(ZIPKIN, {"horizon": 6, "costs.unit": 0.2, "supply.lead_time": 0} | overrides)) is None
    )


@pytest.mark.parametrize("lead_time", [1, 2, 3])
@pytest.mark.parametrize("limits", [{}, {"order_multiple": 6}, {"max_order": 20}, {"capacity": 30}])
def test_the_floor_that_spares_an_estimate_is_below_it(lead_time, limits):
    overrides = {"horizon": 8, "demand.a": 300, "costs.shortage": 0.1, "supply.lead_time": lead_time, "limits": limits}
    model = mpi.load(ZIPKIN, overrides=overrides)
    assert 0 < least_seconds(model) <= engine.estimate(model, 2**60)


@pytest.mark.parametrize(
    "overrides",
    [
        {},
        {"supply.lead_time": 4, "unmet_demand": "emergency", "discount": 0.9, "costs.unit": 1},
        {"limits": {"order_multiple": 3, "min_order": 5, "capacity": 21}, "supply.lead_time": 3},
        {"costs.fixed": 4, "costs.unit": 1, "costs.breaks": [{"from": 7, "unit": 0.5}], "prices": 3},
        {"transition": [[0.5, 0.5], [0.2, 0.8]], "demand.a": [0, 6], "limits.max_order": [0, 9]},
    ],
)
def test_the_step_for_one_price_gives_the_values_of_the_general_one(overrides, monkeypatch):
    posed = problem_of(ZIPKIN, overrides)
    (solved,) = solve_within(posed, first_guess(posed), Workers(1), TimeBudget(100)).steps
    solved.set_next_values(np.random.default_rng(0).normal(0, 10, solved.shape))
    general, quick = np.full((2, *solved.shape), np.nan)
    monkeypatch.setattr(Workers, "GRAIN", 1)  # so that pieces begin within blocks and columns
    solved.apply(Workers(1), general, FIND_ORDERS)
    monkeypatch.setattr(step, "bellman_step", None)
    solved.apply(Workers(1), quick, VALUES_ONLY)
    assert quick == pytest.approx(general, abs=1e-11)


@pytest.mark.parametrize(
    ("overrides", "doubt"),
    [
        ({"costs.unit": 1, "costs.breaks": [{"from": 5000, "unit": 0.9}]}, "the break at 5,000"),
        ({"costs.fixed": 200}, "no order within them pays"),
    ],
)
def test_limits_without_a_proof_are_warned_of_where_there_is_a_doubt(overrides, doubt):
    (warning,) = solve(ZIPKIN, overrides | {"supply.lead_time": 1}).warnings
    assert "no proof" in warning
    assert doubt in warning


@pytest.mark.parametrize(
    "overrides",
    [
        {"costs.fixed": 400},
        {"costs.breaks": [{"from": 60, "unit": 0.1}], "costs.holding": 0.1},
        {"limits.min_order": 40, "costs.holding": 0.1},
        {"limits.order_multiple": 35, "costs.holding": 0.1},
        {"costs.unit": [0.1, 4], "costs.holding": 0.05, "transition": [[0.1, 0.9], [0.02, 0.98]]},
        {"supply.availability": [1, 0], "transition": [[0.1, 0.9], [0.05, 0.95]], "costs.holding": 0.1},
        {"costs.fixed": 30, "shelf_life": 3, "costs.shortage": 20},
    ],
)
def test_it_finds_large_orders_that_pay(overrides):
    """Bounds that are too tight to see them could stand still at never ordering."""
    overrides = {"costs.shortage": 9} | overrides
    capacity = 40 if "shelf_life" in overrides else 300
    shop = problem_of(SHOP, overrides)
    best = solve_within(shop, model_limits(shop)._replace(position=capacity), Workers(1), TimeBudget(60)).gains.at_start
    assert solve(SHOP, overrides).profit == pytest.approx(best, abs=1e-8)


@pytest.mark.parametrize(
    ("overrides", "situation"),
    [
        ({"discount": 0.9}, {"inventory": 70, "on_order": [40]}),
        ({"horizon": 6, "supply.lead_time": 3}, {"inventory": 2, "on_order": [0, 0, 60]}),
        ({"horizon": 6, "unmet_demand": "backlog"}, {"inventory": -90, "on_order": [7]}),
        ({"discount": 0.9, "shelf_life": 2}, {"inventory": 50, "ages": [50], "on_order": [30]}),
    ],
)
def test_a_far_situation_is_worth_what_a_start_there_is(overrides, situation):
    near = solve(SHOP, overrides)
    there = solve(SHOP, overrides | {"start": situation})
    far, exact = near.decide(**situation), there.decide(**situation)
    assert (far.order, far.price, far.warnings) == (exact.order, exact.price, tuple(near.warnings))
    assert far.value == pytest.approx(there.profit, abs=1e-6)


@pytest.mark.parametrize("size", [10**5, 10**15])
def test_what_is_too_far_to_work_out_is_said_to_be_an_estimate(size):
    owing = solve(SHOP, {"unmet_demand": "backlog", "supply.lead_time": 2})
    flooded, behind = owing.decide(inventory=size, on_order=[size, size]), owing.decide(inventory=-size)
    assert (flooded.order, flooded.value < -size) == (0, True)
    assert size < behind.order < size + 30
    assert all("estimates" in decision.warnings[-1] for decision in (flooded, behind))


def test_prices_that_only_fall_keep_the_best_long_run_below_the_start():
    fixed = {price: solve(SHOP, {"prices": price}).profit for price in SHOP["prices"]}
    for start in (5, 6.5, 7):
        profit = solve(SHOP, {"limits.max_price_rise": 0, "start.price": start, "costs.price_change": 2}).profit
        assert profit == pytest.approx(max(fixed[price] for price in fixed if price <= start), abs=1e-7)


@pytest.mark.parametrize("fee", [1e4, 1e7])
def test_a_dear_price_change_settles_once_it_is_worth_its_fee(fee):
    noise = {"kind": "table", "values": [-1, 0, 1], "probabilities": [0.3, 0.45, 0.25]}
    config = {
        "horizon": "infinite",
        "prices": [5, 7],
        "demand": {"a": 2.3, "b": 0.3, "noise": noise},
        "costs": {"unit": 2, "holding": 0.3, "shortage": 3, "fixed": 3.6},
    }
    best = max(mpi.solve(mpi.load(config | {"prices": [price]})).profit for price in config["prices"])
    assert solve(config, {"costs.price_change": fee}).profit == pytest.approx(best, abs=1e-6)


def test_an_odd_unit_that_can_never_be_sold_is_held_for_ever():
    pairs = {"horizon": "infinite", "demand": {"a": 2}, "costs": {"holding": 1, "shortage": 9, "charged": "end"}}
    pairs |= {"limits": {"order_multiple": 2}, "supply": {"lead_time": 1}}
    assert [solve(pairs, {"start.inventory": stock}).profit for stock in (2, 3)] == pytest.approx([0, -1], abs=1e-8)


@pytest.mark.parametrize(
    "overrides", [{"supply.lead_time": 3}, {"shelf_life": 3, "horizon": 5, "costs.price_change": 1}]
)
def test_no_result_depends_on_the_threads(overrides, monkeypatch):
    monkeypatch.setattr(Workers, "GRAIN", 10_000)
    one, three = (optimum_of(solve(SHOP, overrides, jobs)).solved.steps[0] for jobs in (1, 3))
    assert (one.values == three.values).all()
    assert (one.orders == three.orders).all()


@pytest.mark.parametrize("tile_size", [8, 40, 256])
@pytest.mark.parametrize(
    "overrides",
    [
        {"supply.lead_time": 1, "demand.a": [30, 40]},
        {"supply.lead_time": 2, "limits.order_multiple": 4, "supply.availability": 0.8},
        {"supply.lead_time": 3, "costs.price_change": 1, "limits.capacity": [14, 18], "start.inventory": 40},
        {"supply.lead_time": 2, "unmet_demand": "backlog"},
        {"supply.lead_time": 2, "demand.a": [25, 30], "horizon": "infinite"},
        {"supply.lead_time": 0, "shelf_life": 2, "demand.a": [30, 40], "unmet_demand": "backlog"},
        {"supply.lead_time": 0, "shelf_life": 3, "limits.service": {"level": 0.9}, "costs.waste": 1},
        {"supply.lead_time": 2, "shelf_life": 2, "costs.price_change": 1, "unmet_demand": "backlog"},
        {
            "shelf_life": 3,
            "costs.holding_tiers": [{"above": 4, "rate": 1}],
            "supply.deliveries": {"by_period": [5] * 3},
        },
    ],
)
def test_sliding_gives_what_a_convolution_for_each_column_does(overrides, tile_size, monkeypatch):
    """Small tiles, blocks and pieces put their edges everywhere."""
    monkeypatch.setattr(step, "TILE_SIZE", tile_size)
    monkeypatch.setattr(step, "BLOCK_SIZE", 5 * tile_size)
    monkeypatch.setattr(Workers, "GRAIN", 5_000)
    shop = problem_of(SHOP | {"horizon": 3}, overrides)
    slid = solve_within(shop, first_guess(shop), Workers(1), TimeBudget(30))
    assert slid.problem.layout.slides
    monkeypatch.setattr(problem, "layout_of", lambda model: layout_of(model)._replace(slides=False))
    plain = solve_within(problem_of(SHOP | {"horizon": 3}, overrides), slid.bounds, Workers(1), TimeBudget(30))
    assert slid.steps[0].values == pytest.approx(plain.steps[0].values, abs=1e-7)
    assert (slid.steps[0].orders == plain.steps[0].orders).all()


def test_orders_too_small_to_cover_their_fixed_cost_are_never_placed():
    costs = {"unit": 2.7, "fixed": 0.5, "terminal": {"shortage": 2.8}}
    config = {"horizon": 1, "prices": [6], "demand": {"a": 2}, "costs": costs}
    assert solve(config, {"limits.max_order": 4}).policy["form"].tolist() == ["never"]
    assert solve(config, {"limits.max_order": 6}).policy["form"].tolist() == ["general"]


@pytest.mark.parametrize(
    "overrides", [{}, {"pricing": "after_demand", "supply.lead_time": 0, "costs.price_change": 20}]
)
def test_lots_are_close_and_say_so(overrides):
    large = {"horizon": 6, "demand": {"a": [260, 360], "b": [28, 36], "noise": {"kind": "normal", "sd": 25}}}
    exact, rough = (solve(SHOP | large, overrides | {"lot": lot, "costs.fixed": 100}) for lot in (1, 5))
    assert rough.profit == pytest.approx(exact.profit, rel=0.005)
    assert rough.decide(inventory=13).order == pytest.approx(exact.decide(inventory=13).order, abs=10)
    assert any("lots of 5" in warning for warning in rough.warnings)


@pytest.mark.parametrize(
    "overrides",
    [
        {"supply.lead_time": 14},
        {"supply.lead_time": 300},
        {"demand.a": 10**7},
        {"shelf_life": 30},
        {"start.inventory": 10**12},
    ],
)
def test_too_large_a_model_is_refused_with_the_way_out(overrides):
    assert engine.estimate(mpi.load(SHOP, overrides=overrides), DEFAULT_LIMIT) > engine.MOST_SECONDS
    with pytest.raises(mpi.InputError, match="--method approximate"):
        solve(SHOP, overrides)


def test_a_budget_of_work_is_kept():
    with pytest.raises(mpi.InputError, match="would take about"):
        solve(ZIPKIN, {"supply.lead_time": 5}, seconds=0.01)


def test_the_table_of_the_worked_example():
    noise = {"kind": "table", "values": [-1, 0, 1], "probabilities": [0.25, 0.5, 0.25]}
    config = {"horizon": 2, "prices": 5, "demand": {"a": 1, "noise": noise}, "unmet_demand": "lost"}
    config |= {"costs": {"unit": 2, "holding": 1, "charged": "end"}, "supply": {"lead_time": 1}}
    optimum = optimum_of(solve(config, {"limits.capacity": 3}))
    values = optimum.action_values(0, make_situations(optimum.model, 0, 1), np.arange(3), None)
    assert values[:, 0] == pytest.approx([4.375, 5.125, 3.25])


def test_the_view_from_tables_never_looks_ahead(monkeypatch):
    optimum = optimum_of(solve(SHOP, {"horizon": 6}))
    near, far = (make_situations(optimum.model, 0, stock) for stock in (0, 500))
    with monkeypatch.context() as patch:
        patch.setattr("markov_pricing_inventory.solver.lattice.optimum.look_ahead", lambda *_: pytest.fail("looked"))
        assert optimum.from_tables().values(0, near) == optimum.values(0, near)
        assert optimum.from_tables().cautions(0, far)
    assert not optimum.cautions(0, far)
