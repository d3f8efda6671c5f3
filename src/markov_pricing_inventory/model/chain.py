"""The long-run behaviour of a Markov chain, which may be periodic or have transient or absorbing states."""

import numpy as np

from ..runtime.arrays import Bools, Floats, Ints

_FEW_STATES = 100  # beyond this, matrix products are slow enough to test first whether the chain is irreducible


def reachable(matrix: Floats) -> Bools:
    """Return whether the chain can get from the row's state to the column's, in no steps or more."""
    reach = (matrix > 0) | np.eye(len(matrix), dtype=bool)
    if len(matrix) > _FEW_STATES and _first_leads_to_all(reach) and _first_leads_to_all(reach.T):
        return np.ones_like(reach)
    while ((further := reach.astype(np.float32) @ reach.astype(np.float32) > 0) != reach).any():
        reach = further
    return reach


def _first_leads_to_all(moves: Bools) -> bool:
    seen, waiting = np.arange(len(moves)) == 0, [0]
    while waiting:
        found = np.flatnonzero(moves[waiting.pop()] > seen)
        seen[found] = True
        waiting += found.tolist()
    return bool(seen.all())


def closed_classes(matrix: Floats) -> list[Ints]:
    """Return the closed communicating classes: the sets of states that the chain keeps visiting once inside."""
    reach = reachable(matrix)
    recurrent = (reach <= reach.T).all(1)
    return [np.flatnonzero(reach[leader]) for leader in np.unique(reach[recurrent].argmax(1))]


def limiting_matrix(matrix: Floats) -> Floats:
    """Return the limiting matrix: the long-run share of time in each state, with a row for each starting state."""
    limit = np.zeros_like(matrix)
    for members in closed_classes(matrix):
        balance = _identity_less(matrix, members).T
        balance[0] = 1
        limit[np.ix_(members, members)] = np.linalg.solve(balance, np.eye(len(members))[0])
    if len(transient := np.flatnonzero(~limit.any(1))):
        limit[transient] = np.linalg.solve(_identity_less(matrix, transient), matrix[transient] @ limit)
    return limit


def _identity_less(matrix: Floats, states: Ints) -> Floats:
    """Return I - P on some states. The diagonal is summed from the exits, since 1 - P loses a rare one's digits."""
    moves = matrix - np.diag(matrix.diagonal())
    return np.diag(moves[states].sum(1)) - moves[np.ix_(states, states)]
