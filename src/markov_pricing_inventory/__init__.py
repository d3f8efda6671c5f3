"""How much to order and what to charge when demand moves between states.

The names in `__all__` are the public interface; submodules are internal. They load on first use,
because numba and pandas take longer to import than most models take to solve.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import ConvergenceError, InputError, MpiError
from .version import __version__

if TYPE_CHECKING:
    from .backtesting.backtest import backtest
    from .config.load import load
    from .fitted_configs.fit import fit
    from .model.model import Model
    from .paper.check import Check, check
    from .planning.plan import plan
    from .planning.results import Backtest
    from .solver.solution import Decision, Solution
    from .solver.solve import solve
    from .studies.batch import batch
    from .studies.compare import compare
    from .studies.evaluate import Evaluation, evaluate
    from .studies.simulate import Simulation, simulate
    from .studies.study import study
    from .studies.sweep import sweep

_HOMES = {
    "load": "config.load",
    "Model": "model.model",
    "solve": "solver.solve",
    "Solution": "solver.solution",
    "Decision": "solver.solution",
    "compare": "studies.compare",
    "sweep": "studies.sweep",
    "study": "studies.study",
    "check": "paper.check",
    "Check": "paper.check",
    "evaluate": "studies.evaluate",
    "Evaluation": "studies.evaluate",
    "simulate": "studies.simulate",
    "Simulation": "studies.simulate",
    "batch": "studies.batch",
    "fit": "fitted_configs.fit",
    "plan": "planning.plan",
    "backtest": "backtesting.backtest",
    "Backtest": "planning.results",
}

__all__ = [
    "Backtest",
    "Check",
    "ConvergenceError",
    "Decision",
    "Evaluation",
    "InputError",
    "Model",
    "MpiError",
    "Simulation",
    "Solution",
    "__version__",
    "backtest",
    "batch",
    "check",
    "compare",
    "evaluate",
    "fit",
    "load",
    "plan",
    "simulate",
    "solve",
    "study",
    "sweep",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
