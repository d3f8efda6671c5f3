"""What a firm that does not see the state believes of it, by Bayes' rule.

With b the belief, f_i the probability of the period's sales in state i, and P the transition matrix, the next is

    b'_j = sum_i b_i f_i P_ij / sum_i b_i f_i

Where sales are lost, selling out shows only that demand was at least the stock. Sales that the belief rules out leave
it to the transition matrix alone.
"""

from ..runtime.arrays import Floats, Ints
from ..runtime.compiled import inline_kernel, kernel
from .distributions import Distributions
from .draws import count_at_most
from .situation import Situations


@inline_kernel
def learn(laws: Distributions, belief: Floats, price: float, demand: int, stock: int, loses_sales: bool) -> None:
    """Turn a belief into that after the period's sales, in place. `stock` is what the demand met."""
    law, k = laws.demand, count_at_most(laws.prices[0, 1:], price)
    sold_out, total = loses_sales and demand >= stock, 0.0
    for scaling in (False, True):  # the first pass only finds the total
        for i in range(len(belief)):
            first = (stock if sold_out else demand) // laws.lot - law.least[i, k]
            stop = law.widths[i, k] if sold_out else min(first + 1, law.widths[i, k])
            likelihood = law.probabilities[i, k, max(first, 0) : max(stop, 0)].sum()
            likelihood = 1.0 if sold_out and first <= 0 else likelihood  # exactly, so that such beliefs recur
            if not scaling:
                total += belief[i] * likelihood
            elif total > 0:
                belief[i] = belief[i] * likelihood / total


@kernel
def learn_all(laws: Distributions, beliefs: Floats, prices: Floats, demand: Ints, stock: Ints, loses: bool) -> None:
    """Revise each row's belief."""
    for row in range(len(beliefs)):
        learn(laws, beliefs[row], prices[row], demand[row], stock[row], loses)


def hide_states(situations: Situations, transition: Floats) -> None:
    """Move the beliefs on a period, and put the likeliest state where `advance` has left the true one."""
    situations.true_state[:, 0] = situations.state
    situations.belief[:] = situations.belief @ transition
    situations.state[:] = situations.belief.argmax(1)
