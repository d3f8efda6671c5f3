"""The paper's tables and figures, recomputed under both methods from the configs that ship with the package."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from ..config.bundled import bundled
from ..config.load import load
from ..config.settings import settings_of
from ..errors import InputError
from ..model.merging import held_in
from ..model.model import Model
from ..runtime.threads import parallel_map
from ..solver.optimum import Optimum
from ..solver.solution import policy_rows
from ..solver.solve import optimise
from ..studies.price_search import PriceSearch
from .check import bound_rows
from .zipkin import zipkin_rows

Rows = list[dict[str, Any]]

METHODS = ("exact", "paper")
MATRICES = {"P1": "paper.yaml", "P2": "paper-p2.yaml", "P3": "paper-p3.yaml"}
EXTENSIONS = {"emergency orders": "paper-emergency.yaml", "capacity and service": "paper-capacity-service.yaml"}
FIXED_COSTS = range(0, 201, 10)
MARKOV = "Markovian (P1)"


class Exhibits:
    """The rows of the paper's tables and figures, under its numbers. Each is computed when it is first asked for.

    `matrices` replaces ours by their names, each as a config's `transition`. The extensions use P1.
    """

    def __init__(self, jobs: int | None, matrices: Mapping[str, Any]) -> None:
        self.jobs, self.given, self.models = jobs, list(matrices), dict[str, Model]()
        for case, file in (MATRICES | EXTENSIONS).items():
            name, model = case if case in MATRICES else "P1", load(bundled(file))
            try:
                own = name in matrices and load(settings_of(model), overrides={"transition": matrices[name]})
            except InputError as error:
                raise InputError(f"{name}: {error}") from None
            self.models[case] = own or model

    def is_sS(self, fixed: int, step: float) -> bool:
        """Return whether period 0's best policy is (s, S) at that fixed cost, with prices that far apart."""
        model = load(settings_of(self._by_fixed_cost[fixed]), overrides={"prices.step": step})
        return all(row["form"] != "general" for row in policy_rows(optimise(model, "exact"), 1))

    def solution(self, method: str, case: str = "P1") -> Optimum:
        """Return the optimum of one of the bundled models."""
        return optimise(self.models[case], method)

    @cached_property
    def table1(self) -> Rows:
        """Return the example's policy in every period."""
        return [{"method": method, **row} for method in METHODS for row in policy_rows(self.solution(method))]

    @cached_property
    def table2(self) -> Rows:
        """Return the gain of dynamic pricing under Markovian demand, and with demand held in each state."""
        return self._compared([({"demand": case}, model) for case, model in _demand_cases(self.models["P1"])])

    @cached_property
    def table3(self) -> Rows:
        """Return the gain of dynamic pricing under each transition matrix."""
        return self._compared([({"matrix": case}, self.models[case]) for case in MATRICES])

    @cached_property
    def figure1(self) -> Rows:
        """Return period 0's s and S at each fixed cost K."""
        return [
            {"method": method, "K": fixed}
            | {key: row[key] for key in ("state", "reorder_below", "order_up_to", "form")}
            for method in METHODS
            for fixed, model in self._by_fixed_cost.items()
            for row in policy_rows(optimise(model, method), 1)
        ]

    @cached_property
    def figure2(self) -> Rows:
        """Return Table 2's gains at each fixed cost K."""
        models = self._by_fixed_cost.items()
        return self._compared(
            [({"K": fixed, "demand": case}, held) for fixed, model in models for case, held in _demand_cases(model)]
        )

    @cached_property
    def bounds(self) -> Rows:
        """Return the paper's bounds on s and S in each state."""
        return bound_rows(self.solution("exact"))

    @cached_property
    def extensions(self) -> Rows:
        """Return period 0's policy with emergency orders, and with a capacity and a service level."""
        solutions = {"base model": self.solution("exact")} | {case: self.solution("exact", case) for case in EXTENSIONS}
        return [
            {"model": case, "profit": solution.profit} | {key: value for key, value in row.items() if key != "period"}
            for case, solution in solutions.items()
            for row in policy_rows(solution, 1)
        ]

    @cached_property
    def zipkin(self) -> Rows:
        """Return our costs on Zipkin's lost-sales problems, beside his."""
        return zipkin_rows(self.jobs)

    @cached_property
    def _by_fixed_cost(self) -> dict[int, Model]:
        return {fixed: load(settings_of(self.models["P1"]), overrides={"costs.fixed": fixed}) for fixed in FIXED_COSTS}

    def _compared(self, cases: list[tuple[dict[str, Any], Model]]) -> Rows:
        def row(task: tuple[str, dict[str, Any], Model]) -> dict[str, Any]:
            method, labels, model = task
            dynamic = optimise(model, method)
            return {"method": method, **labels, "profit": dynamic.profit, **PriceSearch(dynamic).fixed_price()}

        return parallel_map(row, [(method, *case) for method in METHODS for case in cases], self.jobs, "Comparing")


def _demand_cases(model: Model) -> list[tuple[str, Model]]:
    return [(MARKOV, model), *((f"always state {name}", held_in(model, i)) for i, name in enumerate(model.states))]
