"""What must hold between the lattice engine's answers, those of the other engine, and the rules in `advance`."""

import copy

import numpy as np
import pytest
from drawn_wider import configs, situations_in
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from test_lattice_against_plain import solved

from markov_pricing_inventory.dynamics.advance import profit_of
from markov_pricing_inventory.dynamics.enumerated import EnumeratedEvaluation
from markov_pricing_inventory.dynamics.situation import make_situations
from markov_pricing_inventory.runtime.memory import DEFAULT_LIMIT
from markov_pricing_inventory.runtime.threads import Workers
from markov_pricing_inventory.solver.line import engine as line
from markov_pricing_inventory.solver.solution import Solution, optimum_of

TERMS = ("costs.price_change", "limits.max_price_rise", "limits.max_price_cut")
some_examples = settings(max_examples=settings().max_examples // 4)


def changed(config, section, **values):
    config = copy.deepcopy(config)
    (config[section] if section else config).update(values)
    return config


def close_to(value):
    return pytest.approx(value, rel=1e-8, abs=1e-7)


@some_examples
@given(configs())
def test_following_the_policy_through_advance_earns_its_profit(config):
    optimum = optimum_of(solved(config))
    course, discount = EnumeratedEvaluation(optimum, DEFAULT_LIMIT), optimum.model.discount
    if horizon := optimum.model.horizon:
        stages = list(course.stages(horizon))
        earned = sum(discount**stage.period * profit_of(stage.ledger) for stage in stages)
        earned += discount**horizon * stages[-1].terminal_value
    else:
        assume(discount != 0.999 and all(optimum.problem.clears_backlog(0) | (not optimum.model.backlogs)))
        earned = profit_of(course.long_run().ledger) / (1 - discount if discount < 1 else 1)
    assert earned == close_to(optimum.profit)


@some_examples
@given(configs(), st.data())
def test_the_best_of_the_action_values_is_the_value(config, data):
    """The first come from `advance`, and the second from the kernels' fast form of it."""
    optimum = optimum_of(solved(config))
    model, situations = optimum.model, make_situations(optimum.model, 0, **data.draw(situations_in(config, 3)))
    assume(model.limits.allows_price(0, 0, situations.last_price[0], model.prices.allowed(0, 0)).any())
    order, accepts = int(optimum.orders(0, situations)[0]), model.availability[0, 0]
    idle, ordered = optimum.action_values(0, situations, np.array([0, order]), None).max(1)
    fixed = model.costs.tariff.fixed[0, 0, np.searchsorted(model.costs.tariff.sizes, order, "right") - 1]
    value = accepts * ordered + (1 - accepts) * (idle if accepts < 1 else 0) - fixed if order else idle
    assume(not optimum.cautions(0, situations))
    assert value == close_to(optimum.values(0, situations)[0])
    assert order <= optimum.largest_useful_order(0, situations)


@some_examples
@given(
    configs(without=("shelf_life", "pricing", "supply.lead_time", "supply.deliveries", *TERMS)), st.integers(-30, 30)
)
def test_it_agrees_with_the_engine_for_one_number(config, stock):
    ours = solved(config)
    theirs = Solution(line.solve(ours.model, Workers(1), DEFAULT_LIMIT))
    assert ours.profit == close_to(theirs.profit)
    assert ours.policy.equals(theirs.policy)
    decisions = [each.decide(inventory=stock if ours.model.backlogs else abs(stock)) for each in (ours, theirs)]
    assume(decisions[0].warnings == tuple(ours.warnings))
    assert (decisions[0].order, decisions[0].price) == (decisions[1].order, decisions[1].price)
    if ours.criterion != "average" or (len(ours.model.states) < 3 and "order_multiple" not in config["limits"]):
        assert decisions[0].value == close_to(decisions[1].value)


@some_examples
@given(configs(horizons=("infinite",), without=("discount", "start", "limits.service", "limits.capacity")))
def test_a_longer_lead_time_never_raises_average_profit(config):
    """With constant costs and supply, the nearer supplier's orders could be held back to copy the farther one's."""
    config["costs"] = {
        key: rate[0] if key in ("unit", "fixed") and isinstance(rate, list) else rate
        for key, rate in config["costs"].items()
    }
    assume(
        not any(isinstance(limit, list) for limit in config["limits"].values())
        and "availability" not in config["supply"]
    )
    later = changed(config, "supply", lead_time=config["supply"].get("lead_time", 0) + 1)
    assert solved(later).profit <= solved(config).profit + 1e-7


@some_examples
@given(configs(without=TERMS))
def test_a_price_change_that_is_all_but_free_changes_nothing(config):
    assert solved(changed(config, "costs", price_change=1e-12)).profit == close_to(solved(config).profit)


@some_examples
@given(configs(without=("start", "pricing", *TERMS)))
def test_a_prohibitive_fee_gives_the_best_fixed_price(config):
    """Where the chain can settle in two places, it would pay to learn which, at any fee."""
    assume(len(config["transition"]) < 3 and "availability" not in config["supply"])
    best = max(solved(config | {"prices": [price]}).profit for price in config["prices"])
    assert solved(changed(config, "costs", price_change=1e7)).profit == pytest.approx(best, rel=1e-7, abs=1e-5)


@some_examples
@given(configs(without=("pricing", "limits.service")))
def test_seeing_demand_first_never_earns_less(config):
    assert solved(config | {"pricing": "after_demand"}).profit >= solved(config).profit - 1e-7


@some_examples
@given(configs())
def test_a_rule_called_sS_gives_every_order(config):
    solution = solved(config)
    model, random = solution.model, np.random.default_rng(0)
    ages, on_order = random.integers(0, 4, (50, model.kept_ages)), random.integers(0, 4, (50, model.lead_time))
    stock = ages.sum(1) if model.shelf_life else random.integers(-6 * model.backlogs, 6, 50)
    for state, rule in enumerate(optimum_of(solution).reorder_rules(0)):
        situations = make_situations(model, state, stock, on_order, ages)
        orders = optimum_of(solution).orders(0, situations)
        if rule.form == "sS":
            assert (
                orders == (rule.order_up_to - situations.position) * (situations.position < rule.reorder_below)
            ).all()
        assert (rule.form != "never" or not orders.any()) and (rule.form != "always" or orders.all())
