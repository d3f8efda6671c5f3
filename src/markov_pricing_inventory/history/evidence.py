"""Tests of one column of figures against another, to tell units from money and a price from a total."""

import numpy as np

from ..runtime.arrays import Floats, Ints
from ..sheets.grouping import count_distinct, distinct_rows, first_rows, groups_of

CENT = 0.0101  # with room for rounding
FEWEST_ORDERS = 5  # of several lines each; fewer may agree by chance
# The shares of rows that must agree. Real exports always have a few odd ones, such as refunds and corrections.
NEARLY_ALL, MOST, CLEAR_MAJORITY = 0.95, 0.9, 0.7
_LEAST_LIKELY_PRICE = 0.2  # few things sell for less, in any currency
_MANY_QUANTITIES = 15  # different ones: a unit price would not divide by them all by chance
_SAMPLE_PAIRS, _SAMPLE_ROWS = 50_000, 200_000  # more would only take longer
_BEYOND_CHANCE = 14  # the logarithm of odds of about a million to one
_LEAST_SLOPE, _SLOPE_SLACK = 0.3, 0.25  # of log money on log units: below this a price, and so near 1 a total
_LEAST_EXPLAINED = 0.6  # the share of a total's variance that its units explain; changes of price explain the rest


def are_multiples(money: Floats, prices: Floats) -> bool:
    """Return whether nearly all amounts are whole numbers of units at their price, beyond what chance would give."""
    known = (money > 0) & (prices > 0)
    # A complex number holds each pair, so that a pair that repeats is evidence only once.
    pairs = np.unique(money[known][:_SAMPLE_PAIRS] + 1j * prices[known][:_SAMPLE_PAIRS])
    money, prices = pairs.real, pairs.imag
    is_whole = not (money % 1).any()
    off = np.abs(money - np.maximum(np.rint(money / prices), 1) * prices)
    if len(money) and np.mean(off <= CENT / 2) >= NEARLY_ALL:
        # A whole number is a multiple of 2.50 one time in five.
        cents = np.rint(100 * prices).astype(np.int64).clip(1)
        return bool(np.log(cents / np.gcd(cents, 100) if is_whole else cents).sum() > _BEYOND_CHANCE)
    return bool(is_whole and (off <= 0.5).all() and np.log(prices.clip(1)).sum() > _BEYOND_CHANCE)


def grows_with_units(money: Floats, units: Floats, items: Ints) -> bool | None:
    """Return whether the money is for all of a row's units, not for each, or None if it may be either."""
    rows = np.flatnonzero((money > 0) & (units > 0))
    rows = rows[:: len(rows) // _SAMPLE_ROWS + 1]
    money, units, items = money[rows], units[rows], groups_of(items[rows])
    if len(rows) < 4:
        return False
    # A total divides by its units into whole cents, which take fewer values than the total does.
    cents, each, amounts = (np.rint(x).astype(np.int64) for x in (100 * money, 100 * (money / units), 1000 * units))
    pairs = distinct_rows(cents, amounts)
    pairs = pairs[units[pairs] != 1]
    divides = len(pairs) > 0 and np.mean(np.abs(each * units - cents)[pairs] < 0.51) >= NEARLY_ALL
    has_many_quantities = len(np.unique(units[pairs])) >= _MANY_QUANTITIES
    if divides and (has_many_quantities or count_distinct(items, each) < count_distinct(items, cents)):
        return True

    # Otherwise a total has as many values as the units, leaves a likely price for each, and rises with them:
    # within an item, log(money) = constant + slope * log(units), with a slope near 1.
    has_few_values = count_distinct(items, cents) < 0.8 * count_distinct(items, amounts)
    if has_few_values or np.median(money / units) < _LEAST_LIKELY_PRICE:
        return False
    x, y = (logs - (np.bincount(items, logs) / np.bincount(items))[items] for logs in np.log([units, money]))
    if x @ x < 1e-9 or y @ y < 1e-9 or (slope := x @ y / (x @ x)) < _LEAST_SLOPE:
        return False
    explained, freedom = slope * (x @ y) / (y @ y), len(rows) - items.max() - 2
    if freedom * explained < 16 * (1 - explained) or freedom < 2:  # within four standard errors of no slope
        return False
    return True if abs(slope - 1) < _SLOPE_SLACK and explained > _LEAST_EXPLAINED else None


def is_one_for_each_order(money: Floats, units: Floats, orders: Ints) -> bool:
    """Return whether nearly every order whose lines differ in their units has the same money on all of them."""
    rows = np.flatnonzero((money > 0) & (units > 0))
    orders = groups_of(orders[rows])
    first = rows[first_rows(orders)][orders]
    units_differ, money_differs = (np.bincount(orders, values[rows] != values[first]) > 0 for values in (units, money))
    return bool(units_differ.sum() >= FEWEST_ORDERS and (~money_differs[units_differ]).mean() > NEARLY_ALL)


def per_unit(money: Floats, units: Floats) -> Floats:
    """Return the money for each unit without a sign, or NaN where there are no units."""
    return np.abs(np.divide(money, units, out=np.full(len(units), np.nan), where=units != 0)).round(10)


def mostly_close(one: Floats, other: Floats, share: float) -> bool:
    """Return whether this share of the known pairs agree in size, within a cent and half a percent."""
    known = ~np.isnan(one) & ~np.isnan(other)
    return bool(known.any() and np.isclose(np.abs(one), np.abs(other), 0.005, CENT)[known].mean() >= share)
