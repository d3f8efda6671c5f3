"""A period's rules, worked out by hand, and the model as the one truth."""

import dataclasses

import numpy as np
import pytest
from conftest import ROOT

import markov_pricing_inventory as mpi
from markov_pricing_inventory.config.settings import settings_of
from markov_pricing_inventory.dynamics.advance import advance_all
from markov_pricing_inventory.dynamics.situation import make_situations
from markov_pricing_inventory.dynamics.terms import terms_of

COSTS = {"fixed": 7, "unit": 3, "holding": 0.5, "shortage": 2, "waste": 4}
BASE = {"horizon": 3, "prices": [9, 10], "demand": {"a": 5}, "costs": COSTS, "unmet_demand": "lost"}


def one_period(settings, order, demand, price=10, **situation):
    model = mpi.load(BASE, overrides=settings)
    situations = make_situations(model, 0, **situation)
    ledger = advance_all(terms_of(model), 0, situations, np.array([order]), np.array([price]), np.array([demand]))
    return situations, {name: float(values[0]) for name, values in ledger.items()}


def test_an_order_joins_the_back_of_the_queue_and_is_paid_at_once():
    situations, ledger = one_period({"supply.lead_time": 3}, order=6, demand=9, inventory=2, on_order=[5, 0, 8])
    assert (situations.inventory.tolist(), situations.on_order.tolist()) == ([0], [[0, 8, 6]])
    expected = {"revenue": 70, "fixed_cost": 7, "unit_cost": 18, "holding_cost": 1, "shortage_cost": 4, "served": 7}
    assert {name: ledger[name] for name in expected} == expected


@pytest.mark.parametrize(
    ("issue", "demand", "ages", "wasted"),
    [("oldest_first", 2, [4, 5], 1), ("oldest_first", 9, [3, 0], 0), ("newest_first", 6, [0, 3], 3)],
)
def test_customers_take_the_units_that_the_config_says(issue, demand, ages, wasted):
    settings = {"shelf_life": {"periods": 3, "issue": issue}, "costs.charged": "end"}
    situations, ledger = one_period(settings, order=4, demand=demand, inventory=8, ages=[5, 3])
    assert (situations.ages.tolist(), situations.inventory.tolist()) == ([ages], [sum(ages)])
    assert (ledger["waste_cost"], ledger["holding_cost"]) == (4 * wasted, 0.5 * sum(ages))


def test_what_arrives_fills_the_backlog_before_it_can_spoil():
    situations, ledger = one_period({"shelf_life": 1, "unmet_demand": "backlog"}, order=10, demand=2, inventory=-3)
    assert situations.inventory.tolist() == [0]
    assert (ledger["shortage_cost"], ledger["issued"], ledger["wasted"]) == (6, 5, 5)


@pytest.mark.parametrize(("order", "fixed", "unit"), [(0, 0, 0), (9, 7, 27), (10, 7, 20), (30, 0, 60)])
def test_a_break_keeps_the_rates_that_it_leaves_out(order, fixed, unit):
    breaks = [{"from": 10, "unit": 2}, {"from": 30, "fixed": 0}]
    _, ledger = one_period({"costs.breaks": breaks}, order, demand=0, inventory=0)
    assert (ledger["fixed_cost"], ledger["unit_cost"]) == (fixed, unit)


@pytest.mark.parametrize(("last_price", "fee"), [(None, 0), (10, 0), (9.5, 15)])
def test_only_a_change_of_price_costs(last_price, fee):
    situations, ledger = one_period({"costs.price_change": 15}, order=0, demand=0, inventory=0, last_price=last_price)
    assert (ledger["price_change_cost"], situations.last_price.tolist()) == (fee, [10])


def test_a_known_delivery_is_free_and_arrives_in_its_period():
    situations, ledger = one_period({"supply.deliveries": {"by_period": [6, 0, 0]}}, order=0, demand=4, inventory=1)
    assert (situations.inventory.tolist(), ledger["unit_cost"], ledger["revenue"]) == ([3], 0, 40)


def test_a_replaced_field_reaches_every_study(paper):
    model = dataclasses.replace(mpi.load(paper), discount=0.5)
    swept = mpi.sweep(model, param="K", values=[100], compare=False)
    assert mpi.solve(model).profit == pytest.approx(504.62, abs=0.005)
    assert mpi.batch(model).profit[0] == swept.profit[0] == mpi.solve(model).profit


@pytest.mark.parametrize("path", sorted((ROOT / "configs").glob("*.yaml")), ids=lambda path: path.stem)
def test_settings_written_from_a_model_load_to_the_same_model(path):
    model = mpi.load(path)
    again = mpi.load(settings_of(model))
    np.testing.assert_equal(dataclasses.asdict(again), dataclasses.asdict(model) | {"files": ()})


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"supply.lead_time": 1, "limits.service": 0.9}, "limits.service cannot be promised with supply.lead_time"),
        ({"pricing": "after_demand", "limits.service": 0.9}, "cannot be promised with pricing: after_demand"),
        ({"pricing": "after_demand", "demand.noise": "poisson"}, "needs additive noise"),
        ({"limits.max_price_rise": 0.5, "start.price": 8}, "max_price_rise leaves no allowed price"),
        (
            {"limits.max_price_cut": 1, "prices": {"by_period": [[9, 10], [9, 10], 8]}},
            "in period 2 after a price of 10",
        ),
        ({"costs.terminal.salvage": 2.8, "costs.breaks": [{"from": 50, "unit": 2}]}, "buying without end pays"),
        ({"costs.terminal.salvage": 3.2, "supply.lead_time": 2}, "buying without end pays"),
        ({"costs.breaks": [{"from": 50, "unit": 2}, {"from": 20, "unit": 1}]}, "List breaks by size"),
        ({"costs.breaks": [{"form": 50, "unit": 2}]}, "Did you mean from"),
        ({"supply.lead_time": 1, "start.on_order": [3, 4]}, "start.on_order has 2 entries"),
        ({"supply.lead_time": 1.5}, "whole number"),
        ({"shelf_life": 3, "start": {"inventory": 5, "ages": [1, 1]}}, "start.ages sums to 2"),
        ({"shelf_life": 2, "start": {"inventory": 5, "ages": [4, 1]}}, "start.ages has 2 entries"),
        ({"shelf_life": 1, "start.inventory": 5}, "nothing is kept"),
        ({"start": {"inventory": 5, "ages": [5]}}, "there is no shelf_life"),
    ],
)
def test_wider_settings_that_are_refused(settings, words):
    with pytest.raises(mpi.InputError, match=words):
        mpi.load(BASE, overrides=settings)


def test_salvage_is_no_reason_to_refuse_units_that_expire_first():
    assert mpi.load(BASE, overrides={"costs.terminal.salvage": 9, "shelf_life": 1}).shelf_life.periods == 1


def test_a_price_listed_twice_counts_once():
    twice = mpi.load(BASE | {"prices": [10, 9, 10], "demand": {"curve": "table", "mean": [4, 5, 4]}})
    once = mpi.load(BASE | {"demand": {"curve": "table", "mean": [5, 4]}})
    assert settings_of(twice) == settings_of(once)
    assert "prices lists 10 twice; it counts once." in twice.warnings
    with pytest.raises(mpi.InputError, match="two means"):
        mpi.load(BASE | {"prices": [10, 9, 10], "demand": {"curve": "table", "mean": [4, 5, 6]}})
