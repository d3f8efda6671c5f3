"""Which engine takes a model, what its result says of that, and the terms of purchase that all engines share."""

import importlib
import pkgutil
from dataclasses import dataclass, fields, is_dataclass, replace

import numpy as np
import pytest

import markov_pricing_inventory as mpi
from markov_pricing_inventory import model as model_package
from markov_pricing_inventory.dynamics.purchasing import expected_order_cost, purchase_terms
from markov_pricing_inventory.dynamics.situation import start_of
from markov_pricing_inventory.errors import TooLargeError
from markov_pricing_inventory.model.costs import Costs
from markov_pricing_inventory.model.coverage import SECTIONS
from markov_pricing_inventory.model.demand import Laws
from markov_pricing_inventory.model.noise import Noise
from markov_pricing_inventory.solver.approximate import engine as approximate
from markov_pricing_inventory.solver.beliefs import engine as beliefs
from markov_pricing_inventory.solver.general import engine as general
from markov_pricing_inventory.solver.lattice import engine as lattice
from markov_pricing_inventory.solver.line import engine as line
from markov_pricing_inventory.solver.solve import METHODS, optimise

SHOP = {
    "horizon": 3,
    "prices": [5],
    "unmet_demand": "lost",
    "demand": {"a": 2, "noise": {"kind": "poisson"}},
    "costs": {"unit": 1, "holding": 0.2, "shortage": 2},
}
LEAD_TIME = {"supply": {"lead_time": 1}}
BACKLOG = {"unmet_demand": "backlog"}


def test_every_field_of_a_model_is_accounted_for():
    """A new field belongs in the `SETTINGS` of each engine that takes it. A fill rate reaches none of them."""
    classes = {
        part.__name__: part
        for module in pkgutil.iter_modules(model_package.__path__)
        for part in vars(importlib.import_module(f"{model_package.__name__}.{module.name}")).values()
        if isinstance(part, type) and is_dataclass(part) and not issubclass(part, Noise)
    }
    homes = {
        "Model": "",
        "Demand": "demand.",
        "MixedDemand": "demand.",
        "Costs": "costs.",
        "Terminal": "costs.terminal.",
        "Limits": "limits.",
        "Service": "limits.service.",
        "ShelfLife": "shelf_life.",
    }
    paths = {home + field.name for name, home in homes.items() for field in fields(classes.pop(name))}
    assert (
        paths - {"limits.fill_rate"}
        == SECTIONS | line.SETTINGS | general.SETTINGS | beliefs.SETTINGS | lattice.SETTINGS | approximate.SETTINGS
    )

    # Engines take these parts whole. One that gains a field of which engines must know becomes a section.
    whole = {name: " ".join(field.name for field in fields(part)) for name, part in classes.items()}
    assert whole == {
        "Tiers": "above rates",
        "Break": "size fixed unit",
        "Prices": "values counts range",
        "PriceRange": "lowest highest step",
        "FormulaCurve": "kind a b",
        "TableCurve": "prices values",
        "NoisyLaws": "means noise period",
        "MixedLaws": "means parts weights",
    }


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("settings", [{}, LEAD_TIME, {"shelf_life": 2}])
def test_a_setting_that_no_engine_lists_is_refused(settings, method):
    @dataclass(frozen=True, eq=False)
    class WithFreight(Costs):
        freight: float = 0.0

    model = mpi.load(SHOP | settings)
    costs = {field.name: getattr(model.costs, field.name) for field in fields(Costs)}
    unused, used = (replace(model, costs=WithFreight(**costs, freight=rate)) for rate in (0.0, 2.0))
    assert unused.beyond_the_paper == model.beyond_the_paper
    with pytest.raises(mpi.InputError, match=r"costs\.freight"):
        optimise(used, method)


def test_a_limit_of_zero_is_in_use_and_a_cost_of_zero_is_not():
    model = mpi.load(SHOP | {"shelf_life": 2}, overrides={"limits.max_price_cut": 0, "costs.price_change": 0})
    assert model.beyond_the_paper == ["shelf_life", "limits.max_price_cut"]


@pytest.mark.parametrize(
    ("settings", "method", "seconds", "engine"),
    [
        ({}, "approximate", 30, "line"),
        (LEAD_TIME | BACKLOG, "auto", 0, "line"),
        (LEAD_TIME | BACKLOG, "approximate", 30, "approximate"),
        (LEAD_TIME, "auto", 30, "lattice"),
        (LEAD_TIME, "auto", 0, "approximate"),
        (LEAD_TIME, "exact", 0, "lattice"),
        ({"shelf_life": 2}, "auto", 0, "lattice"),
        ({"shelf_life": 2}, "approximate", 30, "lattice"),
        ({"shelf_life": 30} | LEAD_TIME | {"horizon": 40}, "auto", 30, "approximate"),
    ],
)
def test_a_result_names_the_method_that_decided(settings, method, seconds, engine):
    model = mpi.load(SHOP | settings)
    optimum = optimise(model, method, exact_seconds=seconds)
    assert type(optimum).__module__.split(".")[2] == engine
    assert optimum.method == ("approximate" if engine == "approximate" else "exact")

    again = optimise(replace(model, method=optimum.method))
    assert type(again) is type(optimum)
    assert again.values(0, start_of(model)) == optimum.values(0, start_of(model))


@pytest.mark.parametrize(("engine", "settings"), [(lattice, LEAD_TIME), (line, LEAD_TIME | BACKLOG)])
def test_auto_falls_back_where_an_exact_solve_turns_out_too_large(engine, settings, monkeypatch):
    def too_large(*_):
        raise TooLargeError("Too large.")

    monkeypatch.setattr(engine, "_solve" if engine is lattice else "solve", too_large)
    assert optimise(mpi.load(SHOP | settings), "auto").method == "approximate"
    with pytest.raises(TooLargeError):
        optimise(mpi.load(SHOP | settings), "exact")


@pytest.mark.parametrize("lot", [1, 2, 5])
@pytest.mark.parametrize("multiple", [1, 4])
def test_the_terms_of_purchase_against_a_list_of_every_order(lot, multiple):
    limits = {"min_order": 7, "max_order": 63, "order_multiple": multiple}
    breaks = [{"from": 5, "unit": 0.9}, {"from": 23, "unit": 0.8, "fixed": 1}, {"from": 70, "unit": 0.7}]
    costs = {"fixed": 3, "unit": 1, "holding": 0.2, "breaks": breaks}
    model = mpi.load(SHOP | {"limits": limits, "costs": costs, "supply": {"availability": 0.5}})
    terms = purchase_terms(model, lot).at(2)
    allowed = [units for units in range(7, 64) if units % multiple == 0 and units % lot == 0]

    ends = zip(terms.band_smallest[0], terms.band_largest[0], strict=True)
    bands = [(lot * np.arange(first, last + 1, terms.multiple[0])).tolist() for first, last in ends]
    assert bands == [[], [units for units in allowed if units < 23], [units for units in allowed if units >= 23], []]
    assert (lot * terms.smallest[0], lot * terms.largest[0]) == (allowed[0], allowed[-1])
    assert expected_order_cost(terms, 0, 0) == 0
    for units in allowed:
        cost = 3 + 0.5 * 0.9 * units if units < 23 else 1 + 0.5 * 0.8 * units
        assert expected_order_cost(terms, 0, units // lot) == pytest.approx(cost)


@pytest.mark.parametrize(
    "noise",
    [{"kind": "poisson"}, {"kind": "negative_binomial", "dispersion": 0.7}, {"kind": "lognormal", "cv": 0.6}],
    ids=lambda noise: noise["kind"],
)
@pytest.mark.parametrize("mean", [0, 0.02, 3, 40])
def test_a_quick_quantile_is_the_one_that_a_search_finds(noise, mean):
    config = {"horizon": 1, "prices": 1, "demand": {"a": mean, "noise": noise}, "costs": {}}
    model = mpi.load(config)
    laws = model.demand.laws(0, model.prices.values[0])
    chances = np.array([1e-10, 0.01, 0.3, 0.5, 0.97, 1 - 1e-10])[:, None, None]
    assert laws.noise.quick_quantile(0, np.zeros((1, 1), int), laws.means, chances) is not None
    assert laws.quantile(chances).tolist() == Laws.quantile(laws, chances).tolist()
