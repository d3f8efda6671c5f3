"""The lattice engine against the plain solver, on drawn models and in drawn situations."""

import pytest
from drawn_wider import configs, dimensions, loaded, situations_in
from hypothesis import assume, given
from hypothesis import strategies as st
from plain_wider import Plain, first_best, units_by_age

import markov_pricing_inventory as mpi
from markov_pricing_inventory.dynamics.situation import joined, make_situations
from markov_pricing_inventory.runtime.memory import DEFAULT_LIMIT
from markov_pricing_inventory.runtime.threads import Workers
from markov_pricing_inventory.solver.lattice import engine
from markov_pricing_inventory.solver.solution import Solution, optimum_of


def solved(config):
    model = loaded(config)
    assume(engine.estimate(model, DEFAULT_LIMIT) < 0.1)
    try:
        return Solution(engine.solve(model, Workers(1), DEFAULT_LIMIT))
    except mpi.InputError as error:
        assume("limits.service cannot always be met" not in str(error))
        raise


def drawn_decision(data, config, solution, most):
    """A period, a situation for the plain solver, a shock, and the engine's decision there."""
    period = 0 if config["horizon"] == "infinite" else data.draw(st.integers(0, config["horizon"] - 1))
    state, situation = data.draw(st.integers(0, len(config["transition"]) - 1)), data.draw(situations_in(config, most))
    shock = data.draw(st.integers(-3, 6)) if "pricing" in config else None
    try:
        decision = solution.decide(period=period, state=str(state + 1), shock=shock, **situation)
    except mpi.InputError as error:
        assume("leave no allowed price" not in str(error))
        raise
    assert decision.warnings == tuple(solution.warnings), "so small a situation needs no estimate"
    return period, Plain(config).seen(state, **situation), shock, decision


def check_prices(plain, period, situations, shock, decision, ahead, slack=1e-9):
    shocks = plain.shocks() if shock is None else [(shock, 1)]
    for accepted, price in ((decision.order, decision.price), (0, decision.price_if_undelivered)):
        if price is not None:
            assert price == first_best(plain.price_values(period, situations, accepted, shocks, ahead), slack)


@given(configs(horizons=(1, 2, 3)), st.data())
def test_a_finite_horizon_matches_the_plain_solver(config, data):
    assume(dimensions(config) <= 3)
    solution, plain = solved(config), Plain(config)
    assert solution.profit == pytest.approx(plain.value(0, plain.start()), abs=1e-8)
    period, situations, shock, decision = drawn_decision(data, config, solution, 9)
    choices = plain.choices(period, situations)
    assert (decision.order, decision.value) == (first_best(choices), pytest.approx(max(choices.values()), abs=1e-8))
    check_prices(plain, period, situations, shock, decision, lambda following: plain.value(period + 1, following))


@given(configs(horizons=("infinite",)), st.data())
def test_an_infinite_horizon_satisfies_the_plain_solvers_equation(config, data):
    """Values that one plain period leaves as they are, less the average profit, are the optimal ones."""
    solution, plain = solved(config), Plain(config)
    optimum, model = optimum_of(solution), solution.model
    _, situations, shock, decision = drawn_decision(data, config, solution, 7)
    most, needed = situations.backlog + 10 + 3 * model.lead_time, {situations}

    def note(following):
        needed.add(following)
        return 0

    plain.order_values(0, situations, most, note)
    for accepted in (0, decision.order) if shock is not None else ():
        plain.price_values(0, situations, accepted, [(shock, 1)], note)

    def as_row(each):
        ages = units_by_age(each, model.kept_ages)
        return make_situations(model, each.state, len(each.units) - each.backlog, each.on_order, ages, each.last_price)

    rows = joined([as_row(each) for each in needed])
    ahead = dict(zip(needed, optimum.values(0, rows), strict=True)).get
    choices, slack = plain.order_values(0, situations, most, ahead), 1e-6 + 1e-9 * abs(decision.value)
    assert decision.order == first_best(choices, slack)
    check_prices(plain, 0, situations, shock, decision, ahead, slack)
    one_long_run = len(model.states) < 3 and not optimum.solved.gains.multichain
    if model.criterion == "discounted" or one_long_run:
        gain = solution.profit * (model.criterion == "average")
        assert choices[decision.order] - gain == pytest.approx(ahead(situations), abs=slack)
