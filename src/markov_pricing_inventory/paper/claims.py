"""The authors' claims, each judged from the recomputed exhibits."""

from collections.abc import Callable, Collection, Sequence
from itertools import pairwise
from typing import Any

from .check import outside_bounds
from .reproduce import MARKOV, METHODS, Exhibits, Rows

Verdict = tuple[bool, str]

_FINER_STEPS = (0.5, 0.25, 0.1)  # of prices


def claims(exhibits: Exhibits, only: Collection[str]) -> Rows:
    """Return a row for each claim that rests on an exhibit in `only`, with its verdict under both methods."""
    rows = []
    for source, exhibit, claim, judge in _CLAIMS:
        if exhibit in only:
            verdicts = {method: judge(exhibits, method) for method in METHODS}
            holds, result = ({method: verdict[part] for method, verdict in verdicts.items()} for part in (0, 1))
            built_in = dict.fromkeys(METHODS, False)
            if judge in _BUILT_INTO_THE_APPENDIX:
                built_in["paper"], result["paper"] = True, _BUILT_INTO_THE_APPENDIX[judge]
            verdict = {"holds": holds, "result": result, "by_construction": built_in}
            rows.append({"exhibit": source, "claim": claim, **verdict, "warnings": []})
    return rows


def _series(rows: Rows, method: str, by: str, value: str) -> dict[Any, list[Any]]:
    """Return one method's entries in the column `value`, grouped by those in the column `by`."""
    series: dict[Any, list[Any]] = {}
    for row in rows:
        if row["method"] == method:
            series.setdefault(row[by], []).append(row[value])
    return series


def _count_falls(values: Sequence[float]) -> int:
    return sum(after < before - 1e-9 for before, after in pairwise(values))


def _levels(rows: Rows, method: str, by: str) -> list[list[list[Any]]]:
    """Return the series of s, and those of S."""
    return [list(_series(rows, method, by, key).values()) for key in ("reorder_below", "order_up_to")]


def _settles(exhibits: Exhibits, method: str) -> Verdict:
    periods = list(zip(*_levels(exhibits.table1, method, "period"), strict=True))
    same = next((index for index, policy in enumerate(periods) if policy != periods[0]), len(periods))
    return 2 * same >= len(periods), f"the same in periods 0-{same - 1}"


def _markovian_is_greatest(values: dict[str, float], unit: str) -> Verdict:
    rival = max(value for case, value in values.items() if case != MARKOV)
    return values[MARKOV] > rival, f"{values[MARKOV]:.2f}{unit} against at most {rival:.2f}{unit}"


def _gain_is_greatest(exhibits: Exhibits, method: str) -> Verdict:
    gains = _series(exhibits.table2, method, "demand", "gain_percent")
    return _markovian_is_greatest({case: values[0] for case, values in gains.items()}, "%")


def _all_rise(series: list[list[float]]) -> Verdict:
    """Judge whether every series rises from end to end, and count the steps that go the other way."""
    against, steps = sum(map(_count_falls, series)), sum(len(values) - 1 for values in series)
    overall = sum(values[-1] > values[0] for values in series)
    exceptions = f", but not in {against} of {steps} steps" if against else ", and no step goes against it"
    return overall == len(series), f"from end to end in {overall} of {len(series)} curves{exceptions}"


def _s_falls_and_S_rises(exhibits: Exhibits, method: str) -> Verdict:
    """Judge the policies that are (s, S), since no other has an s and an S."""
    reorder, level = _levels([row for row in exhibits.figure1 if row["form"] == "sS"], method, "state")
    return _all_rise([[-value for value in values] for values in reorder] + level)


def _gain_rises(exhibits: Exhibits, method: str) -> Verdict:
    return _all_rise(list(_series(exhibits.figure2, method, "demand", "gain_percent").values()))


def _gain_rises_most(exhibits: Exhibits, method: str) -> Verdict:
    gains = _series(exhibits.figure2, method, "demand", "gain_percent")
    return _markovian_is_greatest({case: values[-1] - values[0] for case, values in gains.items()}, " points")


def _profits_fall(exhibits: Exhibits, method: str) -> Verdict:
    series = [_series(exhibits.table3, method, "method", value)[method] for value in ("profit", "fixed_profit")]
    dynamic, fixed = (", ".join(f"{value:.0f}" for value in values) for values in series)
    return all(_count_falls(values) == len(values) - 1 for values in series), f"dynamic {dynamic}; fixed {fixed}"


def _gain_rises_across(exhibits: Exhibits, method: str) -> Verdict:
    gains = _series(exhibits.table3, method, "method", "gain_percent")[method]
    return _count_falls(gains[::-1]) == len(gains) - 1, ", ".join(f"{gain:.2f}%" for gain in gains)


def _within_bounds(exhibits: Exhibits, method: str) -> Verdict:
    periods = sorted({row["period"] for row in outside_bounds(exhibits.solution(method), exhibits.bounds)})
    if not periods:
        return True, "inside in every period"
    horizon = exhibits.models["P1"].horizon or 0
    cause = ", where too little time is left for an order to pay" * (2 * periods[0] >= horizon)
    return False, f"outside in periods {', '.join(map(str, periods))}{cause}"


def _form_is_ss(exhibits: Exhibits, method: str) -> Verdict:
    costs = [fixed for fixed, forms in _series(exhibits.figure1, method, "K", "form").items() if "general" in forms]
    if not costs:
        return True, "(s, S) at every K"
    step = next((step for step in _FINER_STEPS if all(exhibits.is_sS(fixed, step) for fixed in costs)), None)
    finer = f"it is (s, S) with a step of {step:g}" if step else f"a step of {_FINER_STEPS[-1]:g} is still too coarse"
    return False, (
        f"not (s, S) at K = {', '.join(map(str, costs))} with whole prices. That is no fault of the theorem, which is "
        f"for continuous prices: {finer}"
    )


_BUILT_INTO_THE_APPENDIX: dict[object, str] = {
    _within_bounds: "it searches only within them",
    _form_is_ss: "it tries only (s, S, p) policies",
}
_CLAIMS: list[tuple[str, str, str, Callable[[Exhibits, str], Verdict]]] = [
    ("Table 1", "table1", "Far from the end, the policy is the same in every period", _settles),
    ("Table 2", "table2", "Dynamic pricing gains most under Markovian demand", _gain_is_greatest),
    ("Figure 1", "figure1", "As K rises, s falls and S rises", _s_falls_and_S_rises),
    ("Figure 2", "figure2", "The gain rises with K", _gain_rises),
    ("Figure 2", "figure2", "The gain rises most under Markovian demand", _gain_rises_most),
    ("Table 3", "table3", "From P1 to P3, both profits fall", _profits_fall),
    ("Table 3", "table3", "From P1 to P3, the gain rises", _gain_rises_across),
    ("Lemma 1", "bounds", "Every s and S lies within the bounds", _within_bounds),
    ("Theorem 3", "figure1", "The best policy is (s, S, p)", _form_is_ss),
]
