"""The steps of a plan, each taken alone: the model and its config, the value of each order size, and coordination."""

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
from markov_pricing_inventory.planning.coordinate import coordinate
from markov_pricing_inventory.planning.forecast import ItemInputs
from markov_pricing_inventory.planning.model import item_model
from markov_pricing_inventory.planning.value import OrderValues, value_item, value_orders

CERTAIN = np.ones(1)


def poisson_forecast(mean, periods):
    return Forecast(np.ones(periods), FormulaCurve("linear", np.full((periods, 1), mean), np.zeros((1, 1))), Poisson())


def drawn_model(seed):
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


@pytest.mark.parametrize("seed", range(8))
def test_only_allowed_sizes_are_valued_and_none_beats_the_first(seed):
    model = drawn_model(seed)
    sizes = value_orders(model, CERTAIN)
    placed = sizes.orders[sizes.orders > 0]
    assert 0 in sizes.orders and len(set(sizes.orders)) == len(sizes.orders) > 1
    assert (placed % model.limits.multiple[0, 0] == 0).all() and (placed >= model.limits.min_order[0, 0]).all()
    assert model.limits.max_order is None or (placed <= 48).all()
    assert sizes.values.argmax() == 0


def test_each_sizes_value_is_the_newsvendors_profit():
    terms = ItemTerms(unit_cost=0, fixed_cost=2, holding=0.2, shortage=1)
    sizes = value_orders(item_model("Tea", poisson_forecast(12.0, 1), terms, Stock(3), None, 1), CERTAIN)
    demand = np.arange(80)
    left = 3 + sizes.orders[:, None] - demand
    cost = (0.2 * left.clip(0) + (-left).clip(0)) @ stats.poisson.pmf(demand, 12) + 2 * (sizes.orders > 0)
    assert sizes.values == pytest.approx(-cost, abs=1e-6)
    assert 3 + sizes.orders[0] == stats.poisson.ppf(1 / 1.2, 12)


def test_items_that_share_nothing_each_get_their_maximum_with_its_price():
    tea = OrderValues(np.array([6, 0, 12]), np.array([9.0, 2.0, 8.0]), np.array([5.0, 5.5, 4.5]), "exact", 1)
    jam = tea._replace(values=np.array([1.0, 2.0, 3.0]))
    assert coordinate({"Tea": tea, "Jam": jam}) == {"Tea": (6, 5.0), "Jam": (12, 4.5)}


def test_any_forecaster_can_be_planned_for():
    class Constant(Forecaster):
        def forecast(self, prices, controls):
            return poisson_forecast(30.0, len(prices))

        def control_effects(self):
            return np.zeros(0), np.zeros(0)

    demand = ItemDemand("Tea", "ok", [], past=None, forecaster=Constant())
    terms = ItemTerms(unit_cost=0, fixed_cost=0, holding=0.2, shortage=1)
    values = value_item(ItemInputs(demand, terms, Stock(), Events(), periods_per_year=52))
    assert values.sizes.orders[0] == stats.poisson.ppf(1 / 1.2, 30)
