"""The expectation over the next state: a matrix product that skips the moves that the chain cannot make."""

import numpy as np

from ...runtime.arrays import Floats, Ints
from ...runtime.compiled import inner_kernel
from ...runtime.simd import WIDTH, copies, load, store


@inner_kernel
def mix_states(weights: Floats, rows: Floats, start: int, totals: Floats, offset: int, successors: Ints) -> None:
    """totals[:, offset:] = weights @ rows[:, start:]. `successors` is room for a list of states."""
    in_fours = len(totals) // 4 * 4 if totals.shape[1] - offset >= WIDTH else 0
    for first in range(0, in_fours, 4):
        _mix_for_four(weights[first:], rows, start, totals[first:], offset, successors)
    for state in range(in_fours, len(totals)):
        _mix_for_one(weights[state], rows, start, totals[state, offset:])


@inner_kernel
def _mix_for_four(weights: Floats, rows: Floats, start: int, totals: Floats, offset: int, successors: Ints) -> None:
    """The four sums stay in registers, and each value that is read serves them all."""
    count, size = 0, totals.shape[1] - offset
    for r in range(len(rows)):
        successors[np.uint64(count)] = r
        count += weights[0, r] + weights[1, r] + weights[2, r] + weights[3, r] > 0
    for cell in range(0, size, WIDTH):
        j = min(cell, size - WIDTH)  # the last pack overlaps the one before
        sum0 = sum1 = sum2 = sum3 = copies(0.0)
        for index in range(count):
            state = np.uint64(successors[index])
            values = load(rows[state], start + j)
            sum0, sum1 = sum0 + weights[0, state] * values, sum1 + weights[1, state] * values
            sum2, sum3 = sum2 + weights[2, state] * values, sum3 + weights[3, state] * values
        store(totals[0], offset + j, sum0)
        store(totals[1], offset + j, sum1)
        store(totals[2], offset + j, sum2)
        store(totals[3], offset + j, sum3)


@inner_kernel
def _mix_for_one(weights: Floats, rows: Floats, start: int, total: Floats) -> None:
    """Four rows a pass, to save on stores."""
    in_fours = len(rows) // 4 * 4
    for j in range(len(total)):
        total[j] = 0.0
    for r in range(0, in_fours, 4):
        w0, w1, w2, w3 = weights[r], weights[r + 1], weights[r + 2], weights[r + 3]
        r0, r1, r2, r3 = rows[r, start:], rows[r + 1, start:], rows[r + 2, start:], rows[r + 3, start:]
        for j in range(len(total) if w0 + w1 + w2 + w3 > 0 else 0):
            total[j] = total[j] + w0 * r0[j] + w1 * r1[j] + w2 * r2[j] + w3 * r3[j]
    for r in range(in_fours, len(rows)):
        w0, r0 = weights[r], rows[r, start:]
        for j in range(len(total) if w0 > 0 else 0):
            total[j] += w0 * r0[j]
