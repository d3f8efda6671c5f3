"""The line engine's step and policy evaluation are faster forms of `advance`. These tests hold both to it."""

import sys
from dataclasses import replace

import numpy as np
import pytest
from drawn import configs, large_configs, lead_time_configs
from hypothesis import given, settings
from hypothesis import strategies as st

import markov_pricing_inventory as mpi
from markov_pricing_inventory.dynamics.advance import Ledger
from markov_pricing_inventory.dynamics.enumerated import EnumeratedEvaluation
from markov_pricing_inventory.dynamics.situation import make_situations
from markov_pricing_inventory.runtime import compiled
from markov_pricing_inventory.runtime.pipeline import KernelDispatcher
from markov_pricing_inventory.solver.line.optimum import LineOptimum
from markov_pricing_inventory.solver.solve import optimise

ANY_CONFIG = st.one_of(configs(), configs(breaks=True), lead_time_configs(longest=2))


def line_optimum(config):
    optimum = optimise(mpi.load(config))
    assert isinstance(optimum, LineOptimum)
    return optimum


def profit_in(ledger: Ledger):
    return ledger.revenue - sum(amount for name, amount in ledger._asdict().items() if name.endswith("_cost"))


@settings(max_examples=settings().max_examples // 2)
@given(ANY_CONFIG)
def test_values_are_what_advance_earns(config):
    """Along the policy's own path, a value is the period's profit plus the next value."""
    optimum = line_optimum(config)
    model = optimum.model
    stages = list(EnumeratedEvaluation(optimum, optimum.memory).stages(model.horizon or 3))
    values = [
        stage.probability @ optimum.values(stage.period * bool(model.horizon), stage.situations) for stage in stages
    ]
    if model.horizon:
        values.append(stages[-1].terminal_value)
    if model.criterion != "average":
        assert optimum.profit == pytest.approx(values[0], abs=1e-9)
    elif not optimum.problem.reach.all():
        return  # states that the chain leaves may differ in their average
    average = optimum.profit if model.criterion == "average" else 0
    for stage, now, later in zip(stages, values, values[1:], strict=False):
        assert now + average == pytest.approx(profit_in(stage.ledger) + model.discount * later, abs=1e-6)


@settings(max_examples=settings().max_examples // 2)
@given(ANY_CONFIG)
def test_the_evaluation_keeps_the_ledger_of_advance(config):
    optimum = line_optimum(config)
    periods = optimum.model.horizon or 4
    ours, listed = optimum.ledger_evaluation(optimum), EnumeratedEvaluation(optimum, optimum.memory)
    for stage, expected in zip(ours.stages(periods), listed.stages(periods), strict=True):
        assert stage.ledger._asdict() == pytest.approx(expected.ledger._asdict(), abs=1e-7)
    assert stage.terminal_value == pytest.approx(expected.terminal_value, abs=1e-7)


@settings(max_examples=settings().max_examples // 2)
@given(ANY_CONFIG, st.integers(0, 20))
def test_no_order_is_worth_more_than_the_chosen_one(config, stock):
    optimum = line_optimum(config)
    model, situations = optimum.model, make_situations(optimum.model, 0, stock, config["start"].get("on_order", ()))
    sizes, tariff = np.arange(80), model.costs.tariff
    accepted = optimum.action_values(0, situations, sizes, None).max(1)
    probability, fixed = model.availability[0, 0], tariff.fixed[0, 0, np.searchsorted(tariff.sizes, sizes, "right") - 1]
    if 0 < probability < 1:
        accepted = probability * accepted + (1 - probability) * accepted[0]
    allowed = (model.limits.allowed_order(0, 0, situations.position, sizes) == sizes) & (
        (probability > 0) | (sizes == 0)
    )
    worth = np.where(allowed, accepted - fixed * (sizes > 0), -np.inf)
    assert worth.max() == pytest.approx(optimum.values(0, situations)[0], abs=1e-6)
    assert worth[optimum.orders(0, situations)[0]] == pytest.approx(worth.max(), abs=1e-6)


@settings(max_examples=settings().max_examples // 2)
@given(lead_time_configs(longest=12))
def test_a_long_lead_time_is_evaluated_exactly(config):
    result = mpi.evaluate(config)
    assert result.standard_error is None
    assert result.profit == pytest.approx(result.optimal_profit, abs=1e-6)


@settings(max_examples=settings().max_examples // 2)
@given(ANY_CONFIG | large_configs())
def test_each_kernel_is_compiled_once_whatever_the_arrays_of_the_model(config):
    model = mpi.load(config)
    prices = replace(
        model.prices, values=np.asfortranarray(model.prices.values), counts=model.prices.counts.astype("i4")
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compiled, "CHECK_TYPES", True)
        solution = mpi.solve(replace(model, prices=prices, transition=np.asfortranarray(model.transition)))
        for stock in (0, 3000, -3000 * model.backlogs):
            solution.decide(inventory=stock)
    modules = [module for name, module in list(sys.modules.items()) if ".solver.line." in name]
    found = [each for module in modules for each in vars(module).values()]
    found += [getattr(each, "__wrapped__", None) for each in found]
    kernels = [each for each in found if type(each) is KernelDispatcher and ".solver.line." in each.__module__]
    assert any(kernel.signatures for kernel in kernels)
    assert not [kernel.signatures for kernel in kernels if len(kernel.signatures) > 1]
