"""Kernels do what their Python does, although we shorten numba's work on them."""

import gc
import math
from typing import NamedTuple

import numpy as np
import pytest

from markov_pricing_inventory.runtime import simd
from markov_pricing_inventory.runtime.compiled import allocating_kernel, inner_kernel, kernel
from markov_pricing_inventory.runtime.records import by_reference


@kernel
def index_in_every_way(cube, i, j, k, out):
    plane, row = cube[i], cube[i, j]
    out[0], out[1], out[2], out[3] = cube[i, j, k], plane[j, k], row[k], cube[-1, 0, -2]
    out[4], out[5], out[6] = plane.sum(), plane[:, k].sum(), cube[np.uint64(1), j][np.int8(k)]
    out[7], out[8], out[9], out[-1] = len(plane), plane.shape[1], plane.size, plane.T[k, j]
    cube[i, j, k], cube[0, -1] = 2.5, 7


@pytest.mark.parametrize("index", [(0, 0, 0), (1, 2, 3), (-1, -3, -2)])
@pytest.mark.parametrize(("dtype", "order"), [(np.float64, "C"), (np.int32, "C"), (np.float64, "F")])
def test_indexing_is_numpys(index, dtype, order):
    results = []
    for function in index_in_every_way, index_in_every_way.py_func:
        cube, out = np.arange(24).reshape(2, 3, 4).astype(dtype, order), np.zeros(11)
        function(cube, *index, out)
        results.append([cube.tolist(), out.tolist()])
    assert results[0] == results[1]


@kernel
def extremes(a, b, whole):
    return min(a, b), max(a, b), max(a, whole, b), min(whole, 2), max((a, b))


@pytest.mark.parametrize("numbers", [(1.5, -2.5, 3), (1.5, math.nan, -1), (math.nan, 1.5, 0), (-math.inf, 0.5, 2**53)])
def test_a_minimum_and_a_maximum_are_pythons(numbers):
    np.testing.assert_array_equal(extremes(*numbers), extremes.py_func(*numbers))


class Rates(NamedTuple):
    is_taxed: bool
    by_band: np.ndarray


@by_reference
class Tariff(NamedTuple):
    is_open: bool
    rates: Rates
    sizes: tuple[int, int]
    paid: np.ndarray
    fee: float


@inner_kernel
def rate_of(rates, band):
    return rates.by_band[band, 1] * (2 if rates.is_taxed else 1)


@kernel
def pay(tariff, band):
    tariff.paid[band] = tariff.is_open * (tariff.fee + tariff.sizes[band] * rate_of(tariff.rates, band))


@allocating_kernel
def paid_in_all(tariff):
    for band in np.arange(2):
        pay(tariff, band)
    return tariff.paid.cumsum()


@pytest.mark.parametrize(("is_taxed", "expected"), [(False, [10.5, 60.5]), (True, [20.5, 120.5])])
def test_a_record_is_read_through_its_address(is_taxed, expected):
    tariff = Tariff(True, Rates(is_taxed, np.arange(4).reshape(2, 2)), (10, 20), np.zeros(2), 0.5)
    pay(tariff, 1)
    assert tariff.paid.tolist() == [0, expected[1]]
    assert paid_in_all(tariff).tolist() == [expected[0], sum(expected)]


def test_a_kernel_can_be_sent_to_another_process():
    received = extremes._rebuild(**extremes._reduce_states() | {"uuid": "as if from elsewhere"})
    assert received is not extremes
    assert received(1.0, 2.0, 3)[2] == 3


def test_garbage_is_collected_again_after_a_failure_to_compile():
    with pytest.raises(Exception, match="no_such_field"):
        kernel(lambda tariff: tariff.no_such_field)(Tariff(True, 0, 0, 0, 0))
    assert gc.isenabled()


@kernel
def use_packs(table, places, rows, out):
    place, row = simd.load(places, 0), simd.load(rows, 0)
    simd.store(out[0], 0, simd.interpolate(table, place, row))
    simd.store(out[1], 0, simd.interpolate(table[1, 0], place))
    simd.store(out[2], 0, simd.square_root(simd.greater(place, 0)) / simd.lesser(row - 9, -1))
    simd.store(out[3], 0, simd.rounded_down(place))
    out[4, 0], out[4, 1] = simd.sum_of_lanes(place), simd.least_lane(place)
    for lane in range(simd.WIDTH):
        out[5, lane] = simd.interpolate(table, places[lane], rows[lane])
        out[6, lane] = simd.where_less(places[lane], 1, simd.rounded_down(places[lane]), simd.square_root(9))


def test_packs_are_compiled_to_what_their_python_says():
    table = np.arange(12.0).reshape(2, 2, 3) ** 2
    places, rows = np.array([0, 0.5, 2, 1.25, -1.5, 4, 1, 1e9]), np.array([0.0, 1, 2, 3, 3, 0, 77, -1])
    compiled, plain = np.zeros((2, 7, simd.WIDTH))
    use_packs(table, places, rows, compiled)
    use_packs.py_func(table, places, rows, plain)
    assert compiled[0, :7].tolist() == [0, 12.5, 64, 105.25, 52.5, 10, 100]
    np.testing.assert_array_equal(compiled, plain)
