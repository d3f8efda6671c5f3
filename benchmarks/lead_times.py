"""`make lead-times`: the exact costs of Zipkin's lost-sales problem at long lead times, beside the best published.

Arguments name the lead times; the default is 5 to 8. Problems that are too large for the default memory are left out.
"""

import sys
import time

from run import show
from wider_models import zipkin

import markov_pricing_inventory as mpi
from markov_pricing_inventory.solver.solution import optimum_of

# Simulated costs of neural policies, by law, shortage cost and lead time. From the run logs of Temizöz and others,
# "Deep Controlled Learning for Inventory Control" (github.com/tarkantemizoz/DynaPlex).
PUBLISHED = {
    ("poisson", 4): {6: 4.87206, 8: 4.95078},
    ("poisson", 19): {6: 9.64778, 8: 10.1752},
    ("geometric", 4): {6: 10.7531, 8: 10.8378},
    ("geometric", 19): {6: 24.2003, 8: 25.0742},
}


def main(lead_times: list[int]) -> None:
    mpi.solve(zipkin(2))  # compiles
    rows = []
    for (law, shortage), published in PUBLISHED.items():
        for lead_time in lead_times:
            started = time.perf_counter()
            try:
                solution = mpi.solve(zipkin(lead_time, shortage, law), method="exact")
            except mpi.InputError:
                continue
            row = {"demand": law, "shortage": str(shortage), "lead time": str(lead_time)}
            row |= {"situations": f"{optimum_of(solution).solved.steps[0].shape[2]:,}"}
            row |= {"exact cost": f"{-solution.profit:.5f}", "best published": str(published.get(lead_time, ""))}
            rows.append(row | {"time": f"{time.perf_counter() - started:.1f} s"})
            print(*rows[-1].values(), file=sys.stderr, flush=True)
            del solution
    show("Exact costs at long lead times", rows)


if __name__ == "__main__":
    main([int(word) for word in sys.argv[1:]] or [5, 6, 7, 8])
