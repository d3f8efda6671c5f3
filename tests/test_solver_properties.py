"""What must hold of any solver, and that the fast paths change nothing."""

import multiprocessing
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy

import numpy as np
import pytest
from drawn import configs, large_configs, lead_time_configs
from hypothesis import given, settings
from hypothesis import strategies as st

import markov_pricing_inventory as mpi
from markov_pricing_inventory.config.settings import settings_of
from markov_pricing_inventory.solver.line import edges, finite, tables

LEVELS = ["reorder_below", "order_up_to", "form"]


def solve(config, **options):
    return mpi.solve(mpi.load(config), **options)


def mapped(value, change):
    if isinstance(value, dict):
        return {key: mapped(item, change) for key, item in value.items()}
    return [mapped(item, change) for item in value] if isinstance(value, list) else change(value)


@given(configs(), st.sampled_from([1 / 64, 8, 1024]))
def test_scaling_all_money_scales_the_profit(config, factor):
    scaled = deepcopy(config)
    scaled["prices"] = mapped(config["prices"], lambda price: price * factor)
    for key, cost in config["costs"].items():
        if key.endswith("_tiers"):
            scaled["costs"][key] = [tier | {"rate": mapped(tier["rate"], lambda rate: rate * factor)} for tier in cost]
        elif key != "charged":
            scaled["costs"][key] = mapped(cost, lambda amount: amount * factor)
    if config["demand"]["curve"] == "isoelastic":
        config["demand"]["b"] = scaled["demand"]["b"] = 1
        scaled["demand"]["a"] = mapped(config["demand"]["a"], lambda a: a * factor)
    elif config["demand"]["curve"] != "table":
        scaled["demand"]["b"] = mapped(config["demand"]["b"], lambda b: b / factor)
    ours, theirs = solve(config), solve(scaled)
    assert theirs.profit / factor == pytest.approx(ours.profit, abs=1e-7)
    assert theirs.policy[LEVELS].equals(ours.policy[LEVELS])


@given(configs(by_name=True), st.data())
def test_renaming_and_reordering_states_changes_nothing(config, data):
    ours = solve(config)
    shuffled = config | {"states": data.draw(st.permutations(config["states"]))}
    renamed = mpi.load(settings_of(mpi.load(shuffled)) | {"states": [f"new {name}" for name in shuffled["states"]]},
                       overrides={"start.state": f"new {config['start']['state']}"})  # fmt: skip
    theirs = mpi.solve(renamed)
    assert theirs.profit == pytest.approx(ours.profit, abs=1e-7)
    for name in config["states"]:
        rows = [
            each.policy[each.policy.state == state][LEVELS] for each, state in ((ours, name), (theirs, f"new {name}"))
        ]
        assert rows[0].reset_index(drop=True).equals(rows[1].reset_index(drop=True))


@given(configs(), st.permutations([4, 5, 5.5, 6, 7, 8]))
def test_more_prices_never_lower_the_profit(config, prices):
    config["demand"] = {"a": 12, "b": 1, "noise": config["demand"]["noise"]}
    if "service" in config["limits"]:
        config["limits"]["service"]["rule"] = "chosen_price"  # the paper's floor rises with a lower price
    profits = [solve(config | {"prices": prices[:count]}).profit for count in (1, 3, 5)]
    assert np.diff(profits).min() > -1e-8


@settings(max_examples=settings().max_examples // 2)
@given(large_configs(), st.sampled_from([0, 1, 4]), st.sampled_from([2, 30]))
def test_screening_prices_and_the_fft_change_nothing(config, block_scale, fft_width):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tables, "_SCREEN_WORK", 0)
        patch.setattr(tables, "_BLOCK_SCALE", block_scale)
        patch.setattr(tables, "_FFT_WIDTH", fft_width)
        patch.setattr(tables, "_OWN_FFT_WIDTH", fft_width)
        fast = solve(config)
        stocks = fast._optimum.lookup.bottom(0), fast._optimum.lookup.orders_end
        chosen = fast._optimum.lookup.decisions(0, *stocks)
        patch.setattr(tables, "_SCREEN_WORK", np.inf)
        patch.setattr(tables, "_FFT_WIDTH", 10**9)
        patch.setattr(tables, "_OWN_FFT_WIDTH", 10**9)
        patch.setattr(tables, "_LONGEST_CALL", 1e5)
        plain = solve(config)
        expected = plain._optimum.lookup.decisions(0, *stocks)
    assert fast.profit == pytest.approx(plain.profit, rel=1e-11)
    assert (chosen.target == expected.target).all()
    assert (chosen.price == expected.price).all()


@given(configs(infinite=True) | configs(infinite=True, breaks=True) | lead_time_configs(infinite=True))
def test_repeating_settled_values_changes_nothing(config):
    config |= {"horizon": 90}
    fast = solve(config)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(finite, "_TURNPIKE_TEST", 1000)
        plain = solve(config)
    assert fast.profit == pytest.approx(plain.profit, rel=1e-11)
    assert fast.policy.equals(plain.policy)
    for stock in (-500 * fast.model.backlogs, 3, 500):
        ours, theirs = (each.decide(period=2, inventory=stock) for each in (fast, plain))
        assert (ours.order, ours.price) == (theirs.order, theirs.price)
        assert ours.value == pytest.approx(theirs.value, rel=1e-11)


@pytest.mark.parametrize("discount", [1, 0.99])
def test_a_long_horizon_stops_stepping_once_its_values_settle(monkeypatch, paper, discount):
    config = paper | {"horizon": 1000, "discount": discount, "transition": [[0.5, 0.3, 0.2]] * 3}
    fast = solve(config)
    monkeypatch.setattr(finite, "_TURNPIKE_TEST", 10_000)
    assert fast.profit == pytest.approx(solve(config).profit, rel=1e-11)
    assert len(set(map(id, fast._optimum.lookup.summaries.values()))) < 200


@given(configs() | configs(breaks=True))
def test_no_result_depends_on_the_first_guess_of_the_grid(config):
    solutions = []
    for window in ((-1, 12, 12), (-300, 400, 400)):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(edges, "first_window", lambda _, window=window: window)
            solutions.append(solve(config))
    assert solutions[0].profit == pytest.approx(solutions[1].profit, abs=1e-7)
    assert solutions[0].policy[LEVELS].equals(solutions[1].policy[LEVELS])


@settings(max_examples=8)
@given(large_configs())
def test_threads_give_the_same_bits(config):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("markov_pricing_inventory.runtime.threads.Workers.GRAIN", 100)
        alone, *others = (solve(config, jobs=jobs) for jobs in (1, 2, 5))
    assert all(other.profit == alone.profit and other.policy.equals(alone.policy) for other in others)


def profit_of(config):
    return solve(config, jobs=2).profit


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="this system cannot fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_solving_from_threads_and_around_a_fork(monkeypatch, paper):
    monkeypatch.setattr("markov_pricing_inventory.runtime.threads.Workers.GRAIN", 100)
    noises = ["none", "poisson", {"kind": "normal", "sd": 40}]
    models = [
        paper | {"horizon": horizon, "demand": paper["demand"] | {"noise": noise}}
        for horizon in (5, "infinite")
        for noise in noises
    ]
    expected = list(map(profit_of, models))
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(profit_of, models)) == expected
    with multiprocessing.get_context("fork").Pool(2) as processes:
        assert processes.map_async(profit_of, models).get(120) == expected
    assert list(map(profit_of, models)) == expected


@settings(max_examples=settings().max_examples // 3)
@given(st.sampled_from([4, 7, 10]), st.integers(0, 200), st.data())
def test_lots_of_a_fifth_of_the_deviation_cost_under_half_a_percent(lot, inventory, data):
    def choice(options):
        return data.draw(st.sampled_from(options))

    noise = choice(
        [
            {"kind": "normal", "sd": 5 * lot},
            {"kind": "uniform", "half_width": 9 * lot},
            {"kind": "lognormal", "cv": 0.3},
            {"kind": "negative_binomial", "dispersion": 10},
        ]
    )
    config = {
        "horizon": choice([6, "infinite"]),
        "discount": 0.98,
        "transition": [[0.7, 0.3], [0.4, 0.6]],
        "prices": choice([[8, 9, 10], 0]),
        "demand": {"a": [40 * lot, 50 * lot], "b": 2 * lot, "noise": noise},
        "unmet_demand": choice(["backlog", "lost", "emergency"]),
        "costs": {
            "fixed": choice([0, 30 * lot]),
            "unit": choice([0, 4]),
            "holding": 0.5,
            "shortage": choice([6, 99]),
        },
        "limits": choice([{}, {"capacity": 41 * lot + 3}, {"service": 0.95}, {"order_multiple": 9}]),
        "start": {"inventory": inventory},
    }
    exact, rough = solve(config), solve(config | {"lot": lot})
    assert any("approximation" in warning for warning in rough.warnings)
    assert rough.profit == pytest.approx(exact.profit, rel=0.005)
