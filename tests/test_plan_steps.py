"""The steps of a plan, each taken alone: the model and its config, and the value of each order size."""

import numpy as np
import pytest
import yaml
from scipy import stats

import markov_pricing_inventory as mpi
from markov_pricing_inventory.config.settings import brief_settings, settings_of
from markov_pricing_inventory.config.write import yaml_text
from markov_pricing_inventory.fitting.forecast import Forecast, Forecaster, forecast_of_means
from markov_pricing_inventory.fitting.item_demand import ItemDemand
from markov_pricing_inventory.item_tables.events import Events
from markov_pricing_inventory.item_tables.item_terms import ItemTerms
from markov_pricing_inventory.item_tables.stock import Stock
from markov_pricing_inventory.model.demand import FormulaCurve
from markov_pricing_inventory.model.noise import Poisson
from markov_pricing_inventory.model.prices import Prices
from markov_pricing_inventory.planning.inputs import ItemInputs
from markov_pricing_inventory.planning.model import item_model
from markov_pricing_inventory.planning.value import ValueRequest, value_item


def poisson_forecast(mean, periods):
    return Forecast(np.ones(periods), FormulaCurve("linear", np.full((periods, 1), mean), np.zeros((1, 1))), Poisson())


def drawn_terms(seed):
    random = np.random.default_rng(seed)

    def pick(*options):
        return options[random.integers(len(options))]

    terms = ItemTerms(
        unit_cost=2.5,
        fixed_cost=pick(0, 4),
        holding=0.05,
        shortage=pick(0.5, 3),
        lead_time=pick(0, 1, 3),
        shelf_life=pick(None, None, 3),
        waste=pick(0, 0.2),
        price_change=pick(0, 1),
        order_multiple=pick(1, 6),
        min_order=pick(0, 12),
        max_order=pick(None, 48),
        capacity=pick(None, 90),
        unmet_demand=pick("lost", "lost", "emergency"),
    )
    return terms, random, pick


def drawn_model(seed):
    terms, random, pick = drawn_terms(seed)
    stock = Stock(int(random.integers(20)), pick({}, {0: 6}, {1: 12, 4: 6}))
    prices = pick(None, Prices.listed(np.array([4.5, 5.0, 5.5]), 1))
    covariance = 0.02 * 0.7 ** np.abs(np.subtract.outer(range(8), range(8)))
    noise = pick("negative_binomial", "lognormal")
    forecast = forecast_of_means(random.uniform(3, 12, 8), covariance, np.full(8, 5.0), prices and 2.1, noise)
    return item_model("Tea", forecast, terms, stock, prices, 8, last_price=5.0)


@pytest.mark.parametrize("seed", range(60))
def test_the_config_that_is_written_loads_as_the_model_that_was_built(seed):
    model = drawn_model(seed)
    loaded = mpi.load(yaml.safe_load(yaml_text(brief_settings(model))))
    assert settings_of(loaded) == settings_of(model)
    assert loaded.warnings == model.warnings


class Constant(Forecaster):
    def forecast(self, prices, controls):
        return poisson_forecast(12.0, len(prices))

    def control_effects(self):
        return np.zeros(0), np.zeros(0)


def valued(terms, stock, largest):
    """Any forecaster can be planned for."""
    demand = ItemDemand("Tea", "ok", [], past=None, forecaster=Constant())
    return value_item(ValueRequest(ItemInputs(demand, terms, Stock(stock), Events(), 52), largest_size=largest)).sizes


@pytest.mark.parametrize("seed", range(8))
def test_only_allowed_sizes_are_valued_and_none_beats_the_first(seed):
    terms = drawn_terms(seed)[0]
    sizes = valued(terms, 5, 500)
    placed = sizes.orders[sizes.orders > 0]
    assert 0 in sizes.orders and len(set(sizes.orders)) == len(sizes.orders) > 1
    assert (placed % terms.order_multiple == 0).all() and (placed >= terms.min_order).all()
    most = min(terms.max_order or 504, (terms.capacity or 509) - 5)
    assert most - 6 < placed.max() <= most
    assert sizes.values.argmax() == 0


def test_each_sizes_value_is_the_newsvendors_profit():
    """Whatever is left is below the next period's level, so only today's costs differ."""
    sizes = valued(ItemTerms(unit_cost=0, fixed_cost=0, holding=0.2, shortage=1), 3, 0)
    demand = np.arange(80)
    left = 3 + sizes.orders[:, None] - demand
    cost = (0.2 * left.clip(0) + (-left).clip(0)) @ stats.poisson.pmf(demand, 12)
    assert len(cost) > 10 and sizes.values[0] - sizes.values == pytest.approx(cost - cost[0], abs=1e-6)
    assert 3 + sizes.orders[0] == stats.poisson.ppf(1 / 1.2, 12)


def test_a_top_up_pays_for_its_holding_until_it_is_sold():
    """1,200 units last 100 periods, far beyond the horizon."""
    sizes = valued(ItemTerms(unit_cost=1, fixed_cost=0, holding=0.2, shortage=1), 0, 1200)
    assert sizes.orders[-1] == 1200
    assert sizes.values[0] - sizes.values[-1] == pytest.approx(0.2 * 1200 * 100 / 2, rel=0.04)
