"""Lead times that vary: the general engine against a plain solver, and every study against the engine."""

import itertools
import math

import numpy as np
import pytest
from drawn_wider import configs, loaded, situations_in
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from plain_wider import Plain, first_best

import markov_pricing_inventory as mpi
from markov_pricing_inventory.config.settings import settings_of
from markov_pricing_inventory.dynamics.enumerated import EnumeratedEvaluation
from markov_pricing_inventory.runtime.memory import DEFAULT_LIMIT
from markov_pricing_inventory.solver.approximate.engine import Approximation
from markov_pricing_inventory.solver.general import engine as general
from markov_pricing_inventory.solver.solution import Solution

LAWS = [{0: 0.4, 1: 0.6}, {0: 0.3, 2: 0.7}, {1: 0.8, 2: 0.2}, {0: 0.2, 1: 0.5, 2: 0.3}]
SHOP = {
    "horizon": "infinite",
    "prices": [5, 6],
    "demand": {"a": 8, "b": 1, "noise": {"kind": "poisson"}},
    "unmet_demand": "lost",
    "costs": {"fixed": 1, "unit": 3, "holding": 0.2, "shortage": 1},
    "supply": {"lead_time": {"values": [1, 3], "probabilities": [0.7, 0.3]}},
}
fewer = settings(max_examples=settings().max_examples // 4)


class PlainUnpunctual(Plain):
    """The plain solver under the longest lead time, averaged over each open order's lead time given its age."""

    def __init__(self, config, law):
        super().__init__(config)
        self.lead_times = law

    def price_values(self, period, seen, accepted, shocks, ahead):
        orders, values = (*seen.on_order, accepted), {}
        ages = range(self.lead_time, -1, -1)
        for drawn in itertools.product(*([lead for lead in self.lead_times if lead >= age] for age in ages)):
            chance = math.prod(
                self.lead_times[lead] / sum(p for other, p in self.lead_times.items() if other >= age)
                for lead, age in zip(drawn, ages, strict=True)
            )
            waiting = [order * (lead > age) for order, lead, age in zip(orders, drawn, ages, strict=True)]
            now = seen._replace(on_order=(sum(orders) - sum(waiting), *waiting[1:-1]))
            for price, value in super().price_values(period, now, waiting[-1], shocks, ahead).items():
                values[price] = values.get(price, 0) + chance * value
        return values


def drawn(data, horizons, without=()):
    """Return a config under the longest lead time, a law, and the optimum under that law."""
    config = data.draw(configs(horizons, without=("supply.lead_time", "pricing", "limits.service", "start", *without)))
    law = data.draw(st.sampled_from(LAWS))
    config["supply"]["lead_time"] = max(law)
    start = data.draw(situations_in(config, 3))
    config["start"] = {key.removeprefix("last_"): value for key, value in start.items()}
    varying = {"lead_time": {"values": list(law), "probabilities": list(law.values())}}
    model = loaded(config | {"supply": config["supply"] | varying})
    assume(general.estimate(model, DEFAULT_LIMIT) < 0.1)
    return config, law, general.solve(model, DEFAULT_LIMIT)


@fewer
@given(st.data())
def test_a_finite_horizon_matches_the_plain_solver(data):
    config, law, optimum = drawn(data, (1, 2, 2, 3))
    assume(config["horizon"] + max(law) < 5)
    plain, situation = PlainUnpunctual(config, law), data.draw(situations_in(config, 8)) | {"last_price": None}
    assert optimum.profit == pytest.approx(plain.value(0, plain.start()), abs=1e-7)
    period = config["horizon"] - 1 - data.draw(st.integers(0, min(config["horizon"] - 1, 1)))
    decision, seen = Solution(optimum).decide(period=period, **situation), plain.seen(**situation)
    choices = plain.choices(period, seen)
    assert (decision.order, decision.value) == (first_best(choices), pytest.approx(max(choices.values()), abs=1e-7))
    prices = plain.price_values(
        period, seen, decision.order, plain.shocks(), lambda then: plain.value(period + 1, then)
    )
    assert decision.price == first_best(prices)


@fewer
@given(st.data())
def test_the_optimum_earns_what_it_claims_and_the_bound_holds(data):
    _, _, optimum = drawn(data, (4, "infinite"), without=("limits.max_price_rise", "limits.max_price_cut"))
    assume(optimum.model.discount != 0.999)
    assert EnumeratedEvaluation(optimum, DEFAULT_LIMIT).totals().profit == pytest.approx(optimum.profit, abs=1e-6)
    approximation = Approximation(optimum.model, 1, DEFAULT_LIMIT)
    assert approximation.relaxed_bound() >= optimum.profit - 1e-6


@pytest.mark.parametrize("values", [[0, 2], [1, 3]])
def test_solve_evaluate_and_simulate_agree(values):
    model = mpi.load(SHOP | {"horizon": 8}, overrides={"supply.lead_time.values": values})
    solution, simulated = mpi.solve(model), mpi.simulate(model, runs=20_000)
    assert mpi.evaluate(model).profit == pytest.approx(solution.profit)
    assert simulated.mean == pytest.approx(solution.profit, abs=3.5 * simulated.standard_error)
    situation = {"inventory": 1, "on_order": [0, 2]}
    assert solution.decide_under(probabilities=[1], **situation) == solution.decide(**situation)


@pytest.mark.parametrize(
    "changes",
    [
        {"horizon": 6, "unmet_demand": "backlog"},
        {"horizon": 8, "limits": {"max_order": {"by_period": [20, 0, 0] * 2 + [20, 0]}}},
        {"horizon": 6, "supply": SHOP["supply"] | {"deliveries": {"by_period": [5, 0, 4, 0, 0, 0]}}},
    ],
)
def test_the_approximate_policy_is_near_the_optimum(changes):
    model = mpi.load(SHOP | changes)
    best, policy = mpi.solve(model, method="exact").profit, Approximation(model, 1, DEFAULT_LIMIT)
    assert 0.97 * best < EnumeratedEvaluation(policy, DEFAULT_LIMIT).totals().profit <= best + 1e-9


def test_a_large_model_is_approximated_and_refused_by_the_exact_method():
    lead_time = {"values": [2, 5, 9], "probabilities": [0.5, 0.4, 0.1]}
    model = mpi.load(SHOP | {"horizon": 14, "supply": {"lead_time": lead_time}}, overrides={"a": 4000, "b": 500})
    with pytest.raises(mpi.InputError, match="--method approximate"):
        mpi.solve(model, method="exact")
    policy = Approximation(model, 1, DEFAULT_LIMIT)
    policy.sampled_periods = 1000
    solution = Solution(policy)
    assert 0 < solution.profit < solution.upper_bound < np.inf
    assert solution.decide(inventory=0).order > solution.decide(inventory=0, on_order=[0] * 8 + [3000]).order


def test_a_law_with_one_value_is_that_lead_time():
    law = mpi.load(SHOP, overrides={"supply.lead_time": {"values": [2, 5, 2], "probabilities": [0.5, 0, 0.5]}})
    fixed = mpi.load(SHOP, overrides={"supply.lead_time": 2})
    assert settings_of(law) == settings_of(fixed)
    assert general.solve(fixed, DEFAULT_LIMIT).profit == pytest.approx(mpi.solve(law).profit, rel=1e-8)
    assert settings_of(mpi.load(SHOP))["supply"]["lead_time"] == SHOP["supply"]["lead_time"]


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"supply.lead_time": [1, 3]}, "a law such as"),
        ({"supply.lead_time": {"values": [1, 3]}}, "the two keys"),
        ({"supply.lead_time.values": [1, 2, 3]}, "probabilities has 2 entries for 3 values"),
        ({"supply.lead_time.values": [1, 2.5]}, "whole number"),
        ({"supply.lead_time.probabilities": [0.7, 0.7]}, "probabilities sums to 1.4"),
        ({"pricing": "after_demand"}, "does not go with a supply.lead_time that varies"),
        ({"start.on_order": [1, 1, 1, 1]}, "at most 3"),
    ],
)
def test_refusals(overrides, message):
    with pytest.raises(mpi.InputError, match=message):
        mpi.load(SHOP, overrides=overrides)
