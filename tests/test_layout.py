"""The promises about the package's shape."""

import ast
from pathlib import Path

import markov_pricing_inventory as mpi

PACKAGE = Path(mpi.__file__).parent
LAYERS = ["version", "errors", "runtime", "model", "config", "solver", "studies", "fitting", "report", "cli"]


def test_imports_run_one_way():
    for path in PACKAGE.glob("*/*.py"):
        imports = [node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.ImportFrom)]
        used = {node.module.split(".")[0] for node in imports if node.level == 2}
        assert used <= set(LAYERS[: LAYERS.index(path.parent.name)]), path


def test_the_public_names(paper):
    functions = {"load", "solve", "compare", "sweep", "check", "evaluate", "simulate", "fit", "batch"}
    classes = {"Model", "Solution", "Decision", "Check", "Evaluation", "Simulation"}
    errors = {"MpiError", "InputError", "ConvergenceError"}
    assert set(dir(mpi)) == functions | classes | errors | {"__version__"}
    assert all(callable(getattr(mpi, name)) for name in functions | classes | errors)
    assert {name for name in dir(mpi.solve(mpi.load(paper))) if not name.startswith("_")} == {
        *("name", "model", "method", "criterion", "profit", "error_bound", "lot", "warnings"),
        *("policy", "decide", "decide_under", "g"),
    }
