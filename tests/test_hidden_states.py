"""States that are not seen: the engine against a plain solver on exact beliefs, and every study against the engine."""

import json
from collections import defaultdict
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from conftest import ROOT
from drawn_wider import configs, loaded
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from plain_wider import Plain

import markov_pricing_inventory as mpi
from markov_pricing_inventory.config.settings import settings_of
from markov_pricing_inventory.solver.beliefs.bellman import interpolate
from markov_pricing_inventory.solver.beliefs.grid import belief_grid, new_corners
from markov_pricing_inventory.solver.solution import optimum_of

WIDER = (
    *("supply.lead_time", "shelf_life", "pricing", "costs.price_change", "costs.breaks", "supply.deliveries"),
    *("limits.max_price_rise", "limits.max_price_cut", "supply.availability", "limits.service"),
)
SHOP = {
    "horizon": 12,
    "states": ["low", "high"],
    "states_seen": False,
    "transition": [[0.9, 0.1], [0.2, 0.8]],
    "prices": [5, 6],
    "demand": {"a": [8, 12], "b": 1, "noise": {"kind": "poisson"}},
    "unmet_demand": "lost",
    "costs": {"fixed": 3, "unit": [3, 3.4], "holding": [0.5, 0.3], "shortage": 1},
    "start": {"probabilities": [0.7, 0.3]},
}


def plain_optimum(config, belief):
    """Return the optimum of a short horizon, by following every belief that the sales can lead to."""
    plain, states = Plain(config), range(len(belief))

    @cache
    def value(period, stock, belief):
        seen = [plain.seen(i, stock) for i in states]
        if period == plain.horizon:
            return sum(b * plain.value(period, each) for b, each in zip(belief, seen, strict=True))
        orders = plain.orders(period, seen[0], plain.largest_worth_trying(period, seen[0]))
        return max(worth(period, stock, belief, order, price) for order in orders for price in config["prices"])

    def worth(period, stock, belief, order, price):
        total, joint, level = 0, defaultdict(lambda: np.zeros(len(belief))), stock + order
        for i, b in enumerate(belief):
            total -= (
                b * plain.rate("fixed", period, i, order) * (order > 0) + b * plain.rate("unit", period, i, 0) * order
            )
            total -= 0 if plain.at_end else b * plain.surplus_cost(period, i, max(stock, 0), max(-stock, 0))
            for demand, chance in plain.law(period, i, price, plain.shocks()).items() if b else ():
                paid_for, cost, kept, owed = plain.ending(period, i, (1,) * level, max(-level, 0), demand)
                total += b * chance * (price * paid_for - cost)
                joint[paid_for, len(kept) - owed][i] += b * chance
        for (_, left), chances in joint.items():
            following = tuple((chances @ config["transition"] / chances.sum()).round(13))
            total += plain.discount * chances.sum() * value(period + 1, left, following)
        return total

    return value(0, config["start"]["inventory"], tuple(belief))


@settings(max_examples=settings().max_examples // 2)
@given(configs(horizons=(1, 2, 3), without=WIDER), st.sampled_from([0.13, 0.5, 1]))
def test_the_profit_and_the_bound_enclose_the_plain_optimum(config, share):
    states = len(config["transition"])
    assume(states > 1 and config["horizon"] + len(config["prices"]) < 6)
    config["limits"] = {key: value if isinstance(value, int) else 4 for key, value in config["limits"].items()}
    belief = [share, *[(1 - share) / (states - 1)] * (states - 1)]
    hidden = config | {"states_seen": False, "start": config["start"] | {"probabilities": belief}}
    solution, best = mpi.solve(loaded(hidden)), plain_optimum(config, belief)
    bound = solution.profit if solution.method == "exact" else solution.upper_bound
    assert best - 0.05 <= solution.profit <= best + 1e-8
    assert best - 1e-8 <= bound <= best + 0.05
    seen = mpi.solve(mpi.load(config))
    told = [seen.decide(state=state, inventory=config["start"]["inventory"]).value for state in seen.model.states]
    assert bound <= np.dot(belief, told) + 1e-8, "seeing the state never earns less"


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"horizon": "infinite", "unmet_demand": "backlog", "limits": {"order_multiple": 3}},
        {"horizon": "infinite", "discount": 0.9, "unmet_demand": "emergency", "lot": 2, "start": {"inventory": 3}},
    ],
)
def test_solve_evaluate_and_simulate_agree(changes, monkeypatch):
    monkeypatch.setattr("markov_pricing_inventory.dynamics.policy.Policy.sampled_periods", 300_000)
    model = mpi.load(SHOP | changes, overrides={"costs.shortage": 4})
    solution, result, simulated = mpi.solve(model), mpi.evaluate(model), mpi.simulate(model, runs=2000)
    assert 0 <= solution.upper_bound - solution.profit < 0.002 * solution.profit
    assert solution.standard_error < result.standard_error / 50
    assert result.profit == pytest.approx(solution.profit, abs=3.5 * result.standard_error)
    assert simulated.mean == pytest.approx(solution.profit, abs=3.5 * simulated.standard_error)


def test_a_cycle_with_a_known_start_is_the_papers_example(paper):
    solution = mpi.solve(mpi.load(paper | {"states_seen": False}))
    assert (solution.method, round(solution.profit, 2), solution.upper_bound) == ("exact", 4943.80, None)
    assert solution.policy.head(3).equals(mpi.solve(mpi.load(paper)).policy.head(3))


def test_the_optimum_stocks_more_in_order_to_learn():
    changes = {"horizon": 6, "transition": [[0.98, 0.02], [0.02, 0.98]], "prices": 8, "demand": {"a": [1, 8]}}
    model = mpi.load(SHOP | changes | {"costs": {"unit": 4, "holding": 3, "charged": "end"}})
    solution = mpi.solve(model)
    orders = [solution.decide_under(period=n, probabilities=[0.75, 0.25], inventory=0).order for n in (0, 5)]
    assert orders == [2, 1]


def test_a_policy_that_reads_the_state_gets_the_likeliest():
    """Demand is the same in both states, so the belief only drifts: high is the likelier from period 2 on."""
    config = SHOP | {"horizon": 4, "transition": [[0.7, 0.3], [0, 1]], "prices": 5, "demand": {"a": 3}}
    model = mpi.load(config | {"start": {"state": "low"}})
    result = mpi.evaluate(model, policy=lambda state: 3 * (state == "high"), optimum=False)
    assert [row["orders"] for row in result.by_period] == pytest.approx([0, 0, 1, 1])
    assert result.unit_cost == pytest.approx(3 * (2 * 3.4 - 0.4 * (0.7**2 + 0.7**3))), "it is paid in the true state"


def test_a_stock_beyond_the_window_is_solved_for():
    far = mpi.solve(mpi.load(SHOP | {"horizon": 3}, overrides={"start.inventory": 200}))
    solution = mpi.solve(mpi.load(SHOP | {"horizon": 3}))
    assert optimum_of(solution).stock_range(0)[1] < 200
    assert solution.decide(inventory=200).value == pytest.approx(far.profit)


@pytest.mark.parametrize(("states", "resolution"), [(1, 3), (2, 7), (3, 4), (6, 2)])
def test_interpolation_gives_a_belief_back(states, resolution):
    grid, beliefs = belief_grid(states, resolution), np.random.default_rng(0).dirichlet(np.full(states, 0.3), 50)
    beliefs, found = np.vstack([beliefs, grid.points]), np.empty(50 + len(grid.points))
    for state in range(states):
        interpolate(grid, grid.points, beliefs, np.full(len(found), state), found, new_corners(grid))
        assert found == pytest.approx(beliefs[:, state], abs=1e-11)


def test_the_breakdown_says_what_seeing_is_worth():
    seen = mpi.load(SHOP | {"horizon": 3, "states_seen": True, "start": {}})
    (row,) = mpi.compare(seen, breakdown=True).to_dict("records")
    assert row["unseen_profit"] == mpi.solve(mpi.load(SHOP | {"horizon": 3, "start": {}})).profit
    assert row["state_blind_profit"] < row["unseen_profit"] < row["profit"]


def test_a_history_gives_the_belief_and_selling_out_is_only_a_floor(run):
    Path("shop.yaml").write_text(json.dumps(SHOP | {"prices": 5, "demand": SHOP["demand"]}))
    Path("sales.csv").write_text("period,price,units,in_stock\n1,5,0,0\n2,5,0,0\n")
    command = "recommend shop.yaml --period 2 --inventory 1 --history sales.csv --in-stock in_stock --json"
    advice = json.loads(run(command).stdout)
    belief = np.array([0.7, 0.3]) @ np.linalg.matrix_power(SHOP["transition"], 2)
    assert list(advice["state_probabilities"].values()) == pytest.approx(belief)
    decision = mpi.solve(mpi.load("shop.yaml")).decide_under(period=2, probabilities=belief, inventory=1)
    assert (advice["order"], advice["value"]) == (decision.order, pytest.approx(decision.value))


def test_fit_writes_such_a_config():
    costs = {"unit_cost": 4, "fixed_cost": 50, "holding": 0.1, "shortage": 1}
    fits = mpi.fit(ROOT / "configs" / "simulated-sales.csv", states=2, states_seen=False, curve="linear", **costs)
    model = mpi.load(next(config for config in fits["config"] if config))
    assert settings_of(model)["states_seen"] is False
    assert len(settings_of(model)["start"]["probabilities"]) == 2


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"prices": {"min": [4, 5], "max": 6}}, "prices differs by state"),
        ({"limits.max_order": [4, 5]}, "limits.max_order differs by state"),
        ({"limits.service": 0.9}, "not with limits.service"),
        ({"supply.availability": 0.9}, "not with supply.availability"),
        ({"supply.lead_time": 1, "shelf_life": 2}, "not with supply.lead_time, shelf_life"),
        ({"start.state": "low"}, "Keep one"),
        ({"states_seen": True}, "is for states that are not seen"),
        ({"states_seen": "maybe"}, "true or false"),
        ({"start.probabilities": [1]}, "1 entries for 2 states"),
    ],
)
def test_refusals(overrides, message):
    with pytest.raises(mpi.InputError, match=message):
        mpi.load(SHOP, overrides=overrides)
