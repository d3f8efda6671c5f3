"""The promises about the package's shape."""

import ast
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import markov_pricing_inventory as mpi

PACKAGE = Path(mpi.__file__).parent
LAYERS = [
    *("version", "errors", "phrases", "runtime", "sheets", "model", "dynamics", "config", "history"),
    *(
        "item_tables",
        "solver",
        "fitting",
        "planning",
        "backtesting",
        "fitted_configs",
        "studies",
        "paper",
        "report",
        "cli",
    ),
]
SOURCES = {path.relative_to(PACKAGE): ast.parse(path.read_text("utf-8")) for path in sorted(PACKAGE.glob("*/**/*.py"))}


def imports(path):
    """Each name that a file takes from the package, as its whole path from the top."""
    for node in ast.walk(SOURCES[path]):
        if isinstance(node, ast.ImportFrom) and node.level:
            home = [*path.parts[: -node.level], *(node.module.split(".") if node.module else [])]
            yield from ([*home, alias.name] for alias in node.names)


def is_underscored(name):
    return name.startswith("_") and not name.startswith("__")


def test_imports_run_one_way():
    assert {path.parts[0] for path in SOURCES} == set(LAYERS[3:])
    for path in SOURCES:
        assert {name[0] for name in imports(path)} <= set(LAYERS[: LAYERS.index(path.parts[0]) + 1]), path


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside a function, or for annotations only, count too."""
    needs = {
        path: {Path(*name[:end]).with_suffix(".py") for name in imports(path) for end in (-1, None) if name[:end]}
        for path in SOURCES
    }
    assert any(needs[path] & set(SOURCES) for path in SOURCES)
    TopologicalSorter(needs).prepare()  # raises CycleError, which names the circle


def test_only_the_solver_knows_its_engines():
    """The paper's bounds are the one thing asked of an engine by name."""
    for path in SOURCES:
        engines = [
            name[1:3] for name in imports(path) if name[0] == "solver" and (PACKAGE / "solver" / name[1]).is_dir()
        ]
        assert path.parts[0] == "solver" or all(name == ["line", "appendix"] for name in engines), path


def test_only_the_runtime_touches_the_compiler():
    """The key of the kernels' cache covers extensions of the compiler in that folder alone."""
    for path, tree in SOURCES.items():
        nodes = list(ast.walk(tree))
        modules = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
        modules += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and not node.level]
        names = {module.partition(".")[0] for module in modules}
        names |= {node.attr for node in nodes if isinstance(node, ast.Attribute)}
        names |= {node.value for node in nodes if isinstance(node, ast.Constant)}
        internals = {"numba", "llvmlite", "py_func", "overloads", "entry_point", "targetoptions"}
        assert path.parent == Path("runtime") or not names & internals, path


def test_no_folder_reads_the_underscored_names_of_another():
    owners = {}
    for path, tree in SOURCES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef):
                owners.setdefault(node.name, set()).add(path.parent)
            elif isinstance(node, ast.Attribute | ast.Name) and isinstance(node.ctx, ast.Store):
                owners.setdefault(getattr(node, "attr", None) or node.id, set()).add(path.parent)
    for path, tree in SOURCES.items():
        assert not [name for name in imports(path) if is_underscored(name[-1]) and Path(*name[:-2]) != path.parent], (
            path
        )
        read = {node.attr for node in ast.walk(tree) if isinstance(node, ast.Attribute) and is_underscored(node.attr)}
        # A name that no folder defines is a library's, such as a named tuple's _replace.
        assert not [name for name in read if path.parent not in owners.get(name, {path.parent})], path


def test_a_class_name_has_one_meaning():
    nodes = [node for tree in SOURCES.values() for node in tree.body if isinstance(node, ast.ClassDef)]
    assert not [name for name, count in Counter(node.name.lstrip("_") for node in nodes).items() if count > 1]


def test_the_public_names(paper):
    functions = {
        "load",
        "solve",
        "compare",
        "sweep",
        "study",
        "check",
        "evaluate",
        "simulate",
        "fit",
        "batch",
        "plan",
        "backtest",
    }
    classes = {"Model", "Solution", "Decision", "Check", "Evaluation", "Simulation", "Backtest"}
    errors = {"MpiError", "InputError", "ConvergenceError"}
    assert set(dir(mpi)) == functions | classes | errors | {"__version__"}
    assert all(callable(getattr(mpi, name)) for name in functions | classes | errors)
    assert {name for name in dir(mpi.solve(mpi.load(paper))) if not name.startswith("_")} == {
        *("name", "model", "method", "criterion", "profit", "error_bound", "standard_error", "upper_bound", "lot"),
        *("warnings", "policy", "decide", "decide_under", "g", "implied_shortage"),
    }
