"""Configs and policy files as people type them."""

import json
from contextlib import suppress

import jsonschema
import pandas as pd
import pytest
import yaml
from conftest import ROOT
from drawn import configs
from hypothesis import given, settings
from hypothesis import strategies as st

import markov_pricing_inventory as mpi
from markov_pricing_inventory.config.policy_file import read_policy
from markov_pricing_inventory.config.settings import settings_of
from markov_pricing_inventory.config.write import yaml_text

CLEAN = """\
horizon: 24
states: [low, high]
transition: [[0.75, 0.25], [0.5, 0.5]]
prices: {min: 4, max: 20}
demand:
  a: [60, 75]
  b: 2
costs:
  fixed: 100
  holding: 1
  shortage: 8
"""
MATRIX = "[[0.75, 0.25], [0.5, 0.5]]"


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8", **options):
        (tmp_path / "shop.yaml").write_bytes(text.encode(encoding))
        return mpi.load(tmp_path / "shop.yaml", **options)

    return load


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("100", "1e2"),
        ("24", "024"),
        ("24", "24.0"),
        ("0.75, 0.25", "3/4, 25%"),
        ("costs:", "Costs:"),
        ("\n", "\r\n"),
        ("costs:", "limits:\ncosts:"),
        ("[60, 75]", "{high: 75, low: 60}"),
        (MATRIX, "{low: {low: 0.75, high: 0.25}, high: [0.5, 0.5]}"),
        (" 100", "\u00a0100"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "windows-1252"])
def test_other_spellings_give_the_same_model(load, clean, typed, encoding):
    assert settings_of(load(CLEAN.replace(clean, typed), encoding)) == settings_of(load(CLEAN))


def test_names_that_yaml_would_take_for_other_things(load):
    model = load(CLEAN.replace("[low, high]", "[no, null]") + "start: {state: null}\n")
    assert (model.states, model.start_state) == (("no", "null"), 1)


def test_all_mistakes_are_reported_by_line(load):
    with pytest.raises(mpi.InputError) as caught:
        load(CLEAN.replace("0.25]", "0.95]").replace("holding", "holdnig").replace("100", "-1"))
    lines = [line.partition("shop.yaml, ")[2] for line in str(caught.value).splitlines()]
    assert lines == [
        'line 3: transition row "low" sums to 1.7; it must sum to 1.',
        "line 9: costs.fixed is -1; it must be at least 0.",
        "line 10: costs.holdnig is not a setting. Did you mean holding?",
    ]


@pytest.mark.parametrize(
    ("clean", "typed", "message"),
    [
        ("  holding", "  fixed: 5\n  holding", "line 10: fixed is given twice"),
        ("b: 2", "b: 2\n  noise: {kind: uniform, half_width: 2.5}", "line 8: .*whole number"),
        ("100", "1,5", "Write a number as 1234.5"),
        ("[60, 75]", "[60, 7,5]", "one number or two"),
        ("  b", "\tb", "line 7: .*tab"),
        ("24", "2e9", "over the limit"),
        ("max: 20", "max: 20, step: 1e-9", "over the limit"),
        ("100", "{by_period: [1, 2]}", "2 entries for a horizon of 24"),
        ("100", "[" * 50 + "]" * 50, "nesting"),
        (MATRIX, "missing.csv", "no such file"),
        ("  holding", "  salvage: 1\n  holding", "line 10: .*belongs under costs.terminal"),
        ("  holding", "  holding_tiers: 3\n  holding", "such as .{above: 50"),
        ("costs:", "history: {ignore: note}\ncosts:", "history.ignore must be a list, in square brackets"),
    ],
)
def test_a_mistake_is_named(load, clean, typed, message):
    with pytest.raises(mpi.InputError, match=message):
        load(CLEAN.replace(clean, typed))


def test_aliases_cannot_swell(load):
    lines = ["a0: &a0 [1, 1]", *(f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]" for n in range(1, 12))]
    with pytest.raises(mpi.InputError, match="aliases"):
        load("\n".join(lines))


def test_a_row_near_one_is_rescaled_with_a_warning(load):
    model = load(CLEAN.replace("0.5, 0.5", "0.495, 0.495"))
    assert model.transition[0, 1].tolist() == [0.5, 0.5]
    assert "0.99" in model.warnings[0]


def test_a_price_range_does_not_drift(load):
    prices = load(CLEAN.replace("4, max: 20", "6, max: 14, step: 0.05")).prices.allowed(0, 0)
    assert prices.tolist() == [cents / 100 for cents in range(600, 1401, 5)]


@pytest.mark.parametrize(
    "content",
    [
        "0.75,0.25\n0.5,0.5\n",
        "from;high;low\r\nhigh;0,5;0,5\r\nlow;0,25;0,75\r\n",
        "low\thigh\n75%\t25%\n50%\t50%\n",
        "low,high,from\n0.75,0.25,low\n0.5,0.5,high\n",
        "# from our records\n,low,high\nlow,0.75,0.25\nhigh,0.5,0.5\n",
        "low,3/4,1/4\nhigh,1/2,1/2\n",
    ],
)
def test_a_matrix_in_a_file_beside_the_config(load, tmp_path, content):
    (tmp_path / "moves.csv").write_text(content)
    assert settings_of(load(CLEAN.replace(MATRIX, "moves.csv"))) == settings_of(load(CLEAN))


def test_overrides_reach_a_setting_or_one_state(load):
    model = load(CLEAN, overrides={"costs.fixed": 50, "demand.a.high": 80, "limits.capacity": 70})
    assert (settings_of(model)["costs"]["fixed"], settings_of(model)["demand"]["a"]) == (50, [60, 80])
    with pytest.raises(mpi.InputError, match=r"with costs\.fixd set"):
        load(CLEAN, overrides={"costs.fixd": 50})


@given(
    configs(breaks=True),
    st.lists(
        st.text(min_size=1).filter(lambda s: s == s.strip() and s.isprintable()), min_size=3, max_size=3, unique=True
    ),
)
def test_a_resolved_config_reads_back_the_same(tmp_path_factory, config, names):
    model = mpi.load(config | {"states": names[: len(config["states"])], "start": {}, "name": names[2]})
    path = tmp_path_factory.getbasetemp() / "resolved.yaml"
    path.write_text(yaml_text(settings_of(model)), encoding="utf-8")
    assert settings_of(mpi.load(path)) == settings_of(model)


def test_the_schema_takes_our_configs_and_not_a_misspelling(run):
    validator = jsonschema.Draft202012Validator(json.loads(run("schema").stdout))
    for path in (ROOT / "configs").glob("*.yaml"):
        validator.validate(yaml.safe_load(path.read_text()))
    drawn = st.booleans().flatmap(lambda by_name: configs(by_name=by_name, breaks=True))
    settings(max_examples=30)(given(drawn)(lambda config: validator.validate(config)))()
    assert not validator.is_valid(yaml.safe_load(CLEAN.replace("holding", "holdnig")))
    short = {"horizon": 2, "prices": 3, "demand": {"a": 5, "noise": "poisson"}, "costs": {}, "shelf_life": 2}
    short |= {"limits": {"service": 0.9}}
    assert mpi.load(short) and validator.is_valid(short)
    assert not validator.is_valid(short | {"demand": {"a": 5, "noise": "poison"}})
    assert not validator.is_valid(short | {"demand": {"a": 5, "noise": {"knid": "poisson"}}})


SCRAPS = st.sampled_from(
    [*"[]{}:,-#&*!|>'\"%/.\n\t 019e", "by_period", "null", "infinite", "1e400", "<<", "low", "\0", "\u2028", "²", "? "]
)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-3, 3) | st.integers() | st.floats() | st.text(max_size=3) | SCRAPS,
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["by_period", "1", "min", "kind"]), inner)
    ),
    max_leaves=5,
)


def edited(text, edits):
    for position, length, scraps in edits:
        position %= len(text) + 1
        text = text[:position] + "".join(scraps) + text[position + length :]
    return text


EDITS = st.lists(
    st.tuples(st.integers(0, 400), st.integers(0, 4), st.lists(SCRAPS, max_size=3)), min_size=1, max_size=3
)


@settings(max_examples=8 * settings().max_examples)
@given(EDITS.map(lambda edits: edited(CLEAN, edits).encode()) | st.binary(max_size=40))
def test_any_file_gives_a_model_or_an_input_error(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "fuzzed.yaml"
    path.write_bytes(content)
    with suppress(mpi.InputError):
        model = mpi.load(path)
        assert model.transition.sum(2) == pytest.approx(1)


def keys_in(section, prefix=""):
    for key, value in section.items():
        yield f"{prefix}{key}"
        if isinstance(value, dict):
            yield from keys_in(value, f"{prefix}{key}.")


@settings(max_examples=8 * settings().max_examples)
@given(configs(breaks=True), VALUES, st.data())
def test_any_value_gives_a_model_or_an_input_error(config, value, data):
    absent = ["lot", "name", "history", "limits.service", "limits.order_multiple", "limits.max_price_rise", "pricing"]
    absent += ["shelf_life", "supply.lead_time", "supply.deliveries", "start.on_order", "start.ages", "start.price"]
    key = data.draw(st.sampled_from([*keys_in(config), *absent]))
    with suppress(mpi.InputError):
        assert mpi.load(config, overrides={key: value}).costs.fixed.min() >= 0


RULE = "period,state,reorder_below,order_up_to,price\n0-9,1,20,60,16\n10-23,1,5,40,17\n,2,9,44,15\n,3,0,17,17\n"


@settings(max_examples=5 * settings().max_examples)
@given(EDITS, st.sampled_from([RULE, "state,inventory,order,price\n1,0,60,16\n1,1,59,16\n2,0,0,15\n"]))
def test_any_policy_file_gives_a_policy_or_an_input_error(tmp_path_factory, edits, text):
    path = tmp_path_factory.getbasetemp() / "fuzzed.csv"
    path.write_text(edited(text, edits), encoding="utf-8")
    with suppress(mpi.InputError):
        assert not (read_policy(path, mpi.load(ROOT / "configs" / "paper.yaml")).price < 0).any()


@pytest.mark.parametrize(
    ("clean", "typed", "message"),
    [
        (",3,0,17,17\n", "", 'no row for state "3"'),
        ("20,60", "60,20", "line 2: order_up_to is below"),
        ("10-23", "9-23", "already has this row"),
        (",3,", ",4,", 'line 5: there is no state "4"'),
        ("5,40", "#N/A,#N/A", "line 3: reorder_below is #N/A"),
        ("price", "prize", "a column called price is needed"),
        ("5,40", "5.5,40", "whole number"),
    ],
)
def test_a_mistake_in_a_policy_is_named(tmp_path, paper, clean, typed, message):
    (tmp_path / "rule.csv").write_text(RULE.replace(clean, typed))
    with pytest.raises(mpi.InputError, match=message):
        mpi.evaluate(paper, policy=tmp_path / "rule.csv")


def test_pandas_labels_count(paper):
    cycle = pd.DataFrame(paper["transition"], index=list("123"), columns=list("123"))
    overrides = {
        "transition": cycle.iloc[::-1, [2, 0, 1]],
        "h": pd.Series({"3": 3, "2": 1, "1": 2}),
        "states": list("123"),
    }
    assert settings_of(mpi.load(paper, overrides=overrides)) == settings_of(mpi.load(paper))
    solution = mpi.solve(mpi.load(paper))
    for probabilities in ({"3": 1}, pd.Series({"3": 1, "1": 0, "2": 0}), [0, 0, 1]):
        assert solution.decide_under(probabilities=probabilities, inventory=1).order == 0


def test_an_override_reaches_into_a_section_that_was_written_as_one_value(paper):
    short = paper | {"shelf_life": 3, "limits": {"service": 0.9}}
    model = mpi.load(short, overrides={"shelf_life.issue": "newest_first", "limits.service.threshold": 2})
    assert settings_of(model)["shelf_life"] == {"periods": 3, "issue": "newest_first"}
    assert settings_of(model)["limits"]["service"] == {"level": 0.9, "threshold": 2, "rule": "chosen_price"}
