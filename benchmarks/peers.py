"""Runs one peer and prints its answer and its seconds as JSON: `peers.py dynaplex LEAD_TIME` or `peers.py mdpax LIFE`.

It needs nothing of this project, so that the peers can live in an environment of their own. The seconds leave out the
imports, and count the peer's own compilation, which it does not keep between runs.
"""

import json
import sys
import time

NOT_INSTALLED = 3


def dynaplex(lead_time: int) -> dict:
    from dynaplex import ExactSolver
    from dynaplex.modelling import DiscreteDist
    from dynaplex.models.lost_sales import LostSalesMDP

    started = time.perf_counter()
    problem = LostSalesMDP(4.0, 1.0, lead_time, DiscreteDist.poisson(5.0))
    cost = ExactSolver(problem).solve().cost
    return {"seconds": time.perf_counter() - started, "cost": cost}


def mdpax(shelf_life: int) -> dict:
    import jax

    jax.config.update("jax_enable_x64", True)
    from mdpax.problems.perishable_inventory.de_moor_single_product import DeMoorSingleProductPerishable
    from mdpax.solvers import ValueIteration

    started = time.perf_counter()
    problem = DeMoorSingleProductPerishable(max_demand=25, max_useful_life=shelf_life, lead_time=2, issue_policy="fifo")
    orders = ValueIteration(problem, gamma=0.99, epsilon=1e-4, verbose=0).solve().policy.ravel().tolist()
    return {"seconds": time.perf_counter() - started, "states": problem.state_space.tolist(), "orders": orders}


if __name__ == "__main__":
    try:
        print(json.dumps({"dynaplex": dynaplex, "mdpax": mdpax}[sys.argv[1]](int(sys.argv[2]))))
    except ModuleNotFoundError:
        sys.exit(NOT_INSTALLED)
