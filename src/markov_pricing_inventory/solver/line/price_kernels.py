"""The compiled maximum over prices. For each state i and level y it finds

    max over k of   p_k E D_k  -  p_k E(D_k - y)+ [if sales are lost]  +  sum_m pmf_k[m] w(y - greatest_k + m)

Each price is tried on its span of entries, and never below its service floor. The rows of w start `pad` entries below
the window. Loops run over slices from 0, because an index that cannot be negative lets the compiler use vector
instructions.
"""

from typing import NamedTuple

import numpy as np

from ...model.faults import TIE
from ...runtime.arrays import Floats, Ints
from ...runtime.compiled import fixed_types_kernel, inner_kernel, kernel
from ...runtime.simd import WIDTH, copies, counting_from, load, store, where_less
from ..ties import ZERO
from .records import PriceMaximisation

_NO_PRICE = np.int32(2**30)  # above the index of any price
_TILE = 1024  # entries that stay in the nearest cache while terms are added to them
_RUNNING_SUM_TERMS = 8  # from here on, equal probabilities are quicker as a running sum


class SharedConvolution(NamedTuple):
    """Under additive noise, the sum over m < terms of pmf[m] w[e + m], which all of a state's prices read."""

    rows: Floats  # one for each state from `first` on or, without an FFT, one for all; and a last one to work in
    terms: Ints  # [state]: how many terms its row holds already, from an FFT
    cdf: Floats  # [state, m]: the sum of pmf[m:]
    is_uniform: bool
    resumes: bool  # whether `best_g` holds the best of some higher prices already


@fixed_types_kernel
def best_prices_general(search: PriceMaximisation, room: Floats, linear: int) -> None:
    """Fill `best_g` and `price` under any law, with one convolution for each price.

    The first `linear` entries of w lie on a line, so the demands that always end there count by their mass and mean.
    """
    first, stop, step, pricing, laws, spans = search
    size = step.value.shape[1]
    pad = step.continuation.shape[1] - size
    for i in range(first, stop):
        for e in range(size):
            step.best_g[i, e], step.price[i, e] = -np.inf, pricing.counts[i] - 1
        for k in range(pricing.counts[i] - 1, -1, -1):
            start, end = max(spans[0, i, k], pricing.floors[i, k] - step.low), spans[1, i, k]
            if start >= end:
                continue
            end = min(max(end, start + 4 * WIDTH), size)  # so many entries are quicker to convolve than fewer
            expected, offset, width = room[: end - start], pad - laws.greatest[i, k], laws.widths[i, k]
            tail = max(min(linear - 1 - offset - end, width - 1), 0)  # how many of the greatest demands end on the line
            w, mass, drop = step.continuation[i, offset + start + tail :], 0.0, 0.0
            if tail:
                excess = laws.shortfall[i, k, width - 1 - tail]  # E(D - d)+, where d is the greatest of the rest
                mass, drop = excess - laws.shortfall[i, k, width - tail], (w[1] - w[0]) * excess
            for e in range(len(expected)):
                expected[e] = mass * w[e] - drop
            add_convolution(expected, laws.pmf[i, k, tail:width], w)
            try_price(search, i, k, start, expected)


@kernel
def try_price(search: PriceMaximisation, i: int, k: int, start: int, expected: Floats) -> None:
    """Keep price k wherever it is the best so far. `expected` is its E w(y - D) from the entry `start` on."""
    step, pricing, laws = search.step, search.pricing, search.laws
    if pricing.loses_sales:
        shortfall = laws.shortfall[i, k, : laws.widths[i, k]]
        _subtract_lost_revenue(expected, step.low + start, pricing.prices[i, k], laws.least[i, k], shortfall)
    best, choice, revenue = step.best_g[i, start:], step.price[i, start:], pricing.revenue[i, k]
    for e in range(len(expected)):
        best[e], choice[e] = _better(best[e], choice[e], expected[e] + revenue, k)


@fixed_types_kernel
def best_prices_additive(search: PriceMaximisation, shared: SharedConvolution) -> None:
    """Fill `best_g` and `price` under additive noise, with one convolution for each state.

    A price only shifts demand, so it reads that convolution at its own offset: once for its tabled demand and, with
    the probability `fraction`, once for a unit more. Noise that would take demand below zero leaves the stock as it
    is, so its terms are kept out of the convolution. As prices fall, they join it.
    """
    first, stop, step, pricing, laws, spans = search
    low, size, loses_sales = step.low, step.value.shape[1], pricing.loses_sales
    pad = step.continuation.shape[1] - size
    for i in range(first, stop):
        w, terms, width = step.continuation[i], shared.terms[i], laws.widths[i, 0]
        total = shared.rows[min(i - first, len(shared.rows) - 2)]
        count, pmf, shortfall = pricing.counts[i], laws.pmf[i, 0], laws.shortfall[i, 0, :width]
        best_g, choice = step.best_g[i], step.price[i]
        for e in range(0 if shared.resumes else size):
            best_g[e], choice[e] = -np.inf, count - 1
        for e in range(0 if terms else len(total)):
            total[e] = 0.0
        for k in range(count - 1, -1, -1):
            start, end = max(spans[0, i, k], pricing.floors[i, k] - low), spans[1, i, k]
            if start >= end:
                continue
            needed = min(width, laws.greatest[i, k] + 1)  # the terms whose demand is 0 or more
            if needed > terms:
                begin, finish = len(total), 0  # the entries that this price or any lower one will read
                for lower in range(k + 1):
                    if spans[0, i, lower] < spans[1, i, lower]:
                        begin = min(begin, max(pad - laws.greatest[i, lower] + spans[0, i, lower] - 1, 0))
                        finish = max(finish, pad - laws.greatest[i, lower] + spans[1, i, lower])
                if shared.is_uniform and needed - terms > _RUNNING_SUM_TERMS:
                    _running_sum(total[begin:finish], pmf[0], needed, w[begin:])
                else:
                    for tile in range(begin, finish, _TILE):
                        add_convolution(total[tile : min(tile + _TILE, finish)], pmf[terms:needed], w[tile + terms :])
                terms = needed

            offset, fraction, revenue = pad + start - laws.greatest[i, k], laws.fractions[i, k], pricing.revenue[i, k]
            as_tabled, one_more, unsold = total[offset:], total[offset - 1 :], w[pad + start :]
            earned, cut_off = shared.rows[-1, : end - start], shared.cdf[i, terms]
            best, chosen = best_g[start:], choice[start:]
            if loses_sales:
                for e in range(len(earned)):
                    earned[e] = revenue
                price, least = pricing.prices[i, k], laws.least[i, k]
                _subtract_lost_revenue(earned, low + start, price * (1 - fraction), least, shortfall)
                _subtract_lost_revenue(earned, low + start, price * fraction, least + 1, shortfall)
            for e in range(end - start):
                expected = cut_off * unsold[e] + (1 - fraction) * as_tabled[e] + fraction * one_more[e]
                best[e], chosen[e] = _better(best[e], chosen[e], expected + (earned[e] if loses_sales else revenue), k)


@kernel
def add_convolution(total: Floats, pmf: Floats, source: Floats) -> None:
    """Add sum_m pmf[m] * source[e + m] to each total[e]."""
    if len(total) >= 4 * WIDTH and len(pmf) >= 2 * WIDTH:
        _add_in_registers(total, pmf, source)
        return
    m = 0
    while m + 4 <= len(pmf):  # several terms a pass, to save on stores
        p0, p1, p2, p3, s = pmf[m], pmf[m + 1], pmf[m + 2], pmf[m + 3], source[m:]
        for e in range(len(total)):
            total[e] = total[e] + p0 * s[e] + p1 * s[e + 1] + (p2 * s[e + 2] + p3 * s[e + 3])
        m += 4
    while m < len(pmf):
        p0, s = pmf[m], source[m:]
        for e in range(len(total)):
            total[e] += p0 * s[e]
        m += 1


@inner_kernel
def _add_in_registers(total: Floats, pmf: Floats, source: Floats) -> None:
    """Convolve four packs of entries at a time. Terms are taken a pack apart, so each load serves all four sums."""
    for block in range(0, len(total), 4 * WIDTH):
        e = min(block, len(total) - 4 * WIDTH)  # the last block overlaps the one before
        a = b = c = d = copies(0.0)
        for first in range(WIDTH):
            s0, s1, s2 = load(source, e + first), load(source, e + first + WIDTH), load(source, e + first + 2 * WIDTH)
            for m in range(first, len(pmf), WIDTH):
                p, s3 = pmf[np.uint64(m)], load(source, e + m + 3 * WIDTH)
                a, b, c, d = a + p * s0, b + p * s1, c + p * s2, d + p * s3
                s0, s1, s2 = s1, s2, s3
        for pack, sums in enumerate((a, b, c, d)):
            at = e + pack * WIDTH
            new = where_less(counting_from(float(at)), copies(float(block)), copies(0.0), sums)
            store(total, at, load(total, at) + new)


@inner_kernel
def _running_sum(total: Floats, probability: float, terms: int, source: Floats) -> None:
    """Set each total[e] to probability * sum(source[e : e + terms])."""
    running, entering = 0.0, source[terms - 1 :]
    for m in range(terms - 1):
        running += source[m]
    for e in range(len(total)):
        total[e] = probability * (running + entering[e])
        running += entering[e] - source[e]


@inner_kernel
def _subtract_lost_revenue(row: Floats, low: int, price: float, least: int, shortfall: Floats) -> None:
    """Take price * E(D - y)+ off a row that starts at y = `low`. `shortfall` starts at the `least` demand."""
    sold_out = min(max(least - low, 0), len(row))  # levels below the least demand, where the shortfall is linear
    for e in range(sold_out):
        row[e] -= price * (shortfall[0] + (least - low) - np.float64(np.int32(e)))
    rest, table = row[sold_out:], shortfall[max(low + sold_out - least, 0) :]
    for e in range(min(len(rest), len(table))):
        rest[e] -= price * table[e]


@inner_kernel
def _better(best: float, choice: np.int32, g: float, k: int) -> tuple[float, np.int32]:
    """Return the best g and its price once price k is tried. Prices come from the highest down, and a tie goes to k.

    The choice is a minimum, since a conditional would compile to a masked store, which is slow on some processors.
    """
    offered = np.int32(k) if g >= best - TIE * abs(best) - ZERO else _NO_PRICE
    return best if best > g else g, min(choice, offered)
