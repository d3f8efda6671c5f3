"""The fast solver against the definition, on drawn models."""

import numpy as np
import pytest
from drawn import configs, extreme_configs
from hypothesis import given, reject, settings
from hypothesis import strategies as st
from plain_solver import PlainSolver

import markov_pricing_inventory as mpi


def assert_same_decisions(solution, plain, period, stocks, slack):
    """Ours must be as good as the best, and no lower level or price may be as good too."""
    for state in plain.states:
        outcomes, by_price = plain.outcomes(period, state, plain.values[period + 1])
        prices, first = plain.prices(period, state), plain.stock[0]
        for stock in stocks:
            decision = solution.decide(period=period, state=str(state + 1), inventory=stock)
            row, level = outcomes[stock - first], decision.order_up_to - first
            assert decision.order == decision.order_up_to - stock
            assert row[level] >= row.max() - slack
            chosen = [(level, decision.price)]
            if decision.price_if_undelivered is not None:
                chosen.append((stock - first, decision.price_if_undelivered))
            for at, price in chosen:
                assert by_price[at, prices.index(price)] >= by_price[at].max() - slack
            if solution.criterion != "average":
                assert decision.value == pytest.approx(row.max(), abs=slack, rel=1e-8)
            if solution.model.horizon and plain.config["demand"]["noise"]["kind"] in ("none", "uniform", "table"):
                assert level == (row >= row.max() - 1e-9).argmax()
                assert prices.index(decision.price) == (by_price[level] >= by_price[level].max() - 1e-9).argmax()


def assert_policy_sums_up_decisions(solution, stocks):
    for row in solution.policy.to_dict("records")[:3]:

        def level(stock, row=row):
            return solution.decide(period=row["period"], state=row["state"], inventory=stock).order_up_to

        if row["form"] in ("never", "always"):
            assert all((level(stock) > stock) == (row["form"] == "always") for stock in stocks)
        elif row["reorder_below"] is not None:
            assert level(row["reorder_below"] - 1) == row["order_up_to"]
            assert all(
                level(stock) == stock for stock in (*stocks, row["reorder_below"]) if stock >= row["reorder_below"]
            )
            if row["form"] == "sS":
                assert all(level(stock) == row["order_up_to"] for stock in stocks if stock < row["reorder_below"])


def some_stocks(data, config, reach):
    lowest = -reach if config["unmet_demand"] == "backlog" else 0
    near = st.lists(st.integers(lowest // 8, 20), min_size=5, max_size=5, unique=True)
    return [lowest, reach, data.draw(st.integers(lowest, reach)), *data.draw(near)]


@settings(max_examples=2 * settings().max_examples)
@given(
    st.one_of(
        configs(infinite=False), extreme_configs(), configs(infinite=False, breaks=True), extreme_configs(breaks=True)
    ),
    st.data(),
)
def test_finite_horizon(config, data):
    try:
        model = mpi.load(config)
    except mpi.InputError as error:
        assert "buying without end pays" in str(error)
        reject()
    solution, plain = mpi.solve(model), PlainSolver(config, -360, 330)
    assert solution.profit == pytest.approx(plain.profit(), abs=1e-5)
    period, stocks = data.draw(st.integers(0, config["horizon"] - 1)), some_stocks(data, config, 150)
    assert_same_decisions(solution, plain, period, stocks, 1e-5)
    assert_policy_sums_up_decisions(solution, [*stocks, 10**7, -(10**7) * plain.backlog])
    if "breaks" not in config["costs"]:
        expected = plain.g(period, 0, plain.values[period + 1])[np.array(stocks) - plain.stock[0]]
        assert solution.g(period=period, state="1", levels=stocks).to_numpy() == pytest.approx(expected, abs=1e-5)


@settings(max_examples=settings().max_examples // 2)
@given(configs(infinite=True) | configs(infinite=True, breaks=True), st.data())
def test_infinite_horizon(config, data):
    solution, plain = mpi.solve(mpi.load(config)), PlainSolver(config, -180, 130)
    assert solution.profit == pytest.approx(plain.profit(), abs=1e-5)
    assert solution.error_bound < 1e-5
    stocks = some_stocks(data, config, 60)
    assert_same_decisions(solution, plain, 0, [*stocks, 105], 1e-4)
    assert_policy_sums_up_decisions(solution, stocks)
