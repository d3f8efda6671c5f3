"""A numerical study: every combination of the factors' levels, solved and set against each policy."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import fmean
from typing import TYPE_CHECKING, Any, NamedTuple

from ..errors import InputError, MpiError
from ..model.model import Model
from ..runtime.item_runner import ItemRunner
from ..runtime.memory import memory_limit
from ..solver.solution import Solution
from ..solver.solve import require_model
from .frames import frame
from .instances import instances_of, run_instances
from .policies import Policies, Ready, read
from .results import results_of, sampling_warnings
from .study_file import Design, read_design
from .trial import Trial

if TYPE_CHECKING:
    import pandas as pd

Rows = list[dict[str, Any]]

ALL = "all"
_RESULTS = ("parameters", "profit", "optimal_profit", "gap_percent", "fill_rate", "standard_error", "optimal_method")


class _Task(NamedTuple):
    """An instance's model and policies, as data that can be sent to a cluster."""

    model: Model
    policies: dict[str, Ready]
    refusals: dict[str, str]  # of the policy files that do not fit the model


class StudyTables(NamedTuple):
    """A study's two tables, and the models of the instances that could be loaded."""

    instances: Rows
    summary: Rows
    models: list[Model]


def study(
    source: Any,
    *,
    policies: Any = None,
    encoding: str | None = None,
    method: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    max_memory: str | float | None = None,
) -> "pd.DataFrame":
    """Run a study from a path or a mapping, and return a row for each instance and policy.

    `policies` adds to the study's own: any that `evaluate` takes, in a list or by name. The gaps by factor and level
    are in the result's `attrs["summary"]`.
    """
    design = read_design(source, policies)
    tables = run_study(design, ItemRunner(jobs, scheduler), encoding, method, memory_limit(max_memory))
    instances = frame(tables.instances, [factor.column for factor in design.factors])
    instances.attrs["summary"] = frame(tables.summary)
    return instances


def run_study(
    design: Design, runner: ItemRunner, encoding: str | None, method: str | None, max_memory: int
) -> StudyTables:
    """Return the study's tables, without pandas. Refuse a study whose config, or a policy's file, fits no instance."""
    if runner.scheduler and any(isinstance(policy, Solution) for policy in design.policies.values()):
        raise InputError(
            "A Solution cannot be sent to a cluster. Leave out scheduler, or give its decisions as a file."
        )
    if any(map(callable, design.policies.values())):
        runner.journal = None  # nothing tells whether a function still does what it did
    models = []

    def load(levels: dict[str, Any]) -> _Task:
        models.append(model := design.load(levels))
        task = _Task(replace(model, files=()), {}, {})
        for name, source in design.policies.items():
            try:
                task.policies[name] = read(source, model, encoding)
            except InputError as error:
                task.refusals[name] = str(error)
        return task

    instances = instances_of(design.factors, load)
    if not (tasks := [instance.loaded for instance in instances if instance.error is None]):
        raise InputError(f"No instance of the study can be loaded. In the first: {instances[0].error}")
    require_model(models[0], method)
    for name, refusal in tasks[0].refusals.items():
        if all(name in task.refusals for task in tasks):
            raise InputError(refusal)
    results = run_instances(instances, _instance_rows, (method, max_memory), runner, "Study")
    rows = [
        instance.levels | {"policy": name} | (_failed(result) if isinstance(result, str) else result[name])
        for instance, result in zip(instances, results, strict=True)
        for name in design.policies or ["optimum"]
    ]
    return StudyTables(rows, summary_rows(rows, [factor.column for factor in design.factors]), models)


def summary_rows(rows: Sequence[Mapping[str, Any]], factors: Sequence[str]) -> Rows:
    """Return each policy's mean and worst gap at each level of each factor, and then over all instances."""
    groups = defaultdict(list)
    for factor in (*factors, ALL):
        for row in rows:
            groups[factor, row.get(factor, ALL), row["policy"]].append(row)
    summary = []
    for (factor, level, policy), own in groups.items():
        gaps = [row["gap_percent"] for row in own if row["gap_percent"] is not None]
        summary.append(
            {"factor": factor, "level": level, "policy": policy, "instances": len(gaps)}
            | {"mean_gap": fmean(gaps) if gaps else None, "worst_gap": max(gaps, default=None)}
        )
    return summary


def _instance_rows(method: str | None, memory: int, task: _Task) -> dict[str, dict[str, Any]]:
    """Return each policy's row by its name. Where there is no policy, the optimum stands for one."""
    trial = Trial(task.model, method, 1, memory)
    solution, policies = trial.solution, Policies(trial)
    optimal = {"optimal_profit": solution.profit, "optimal_method": solution.method}
    rows = {name: _failed(refusal) | optimal for name, refusal in task.refusals.items()}
    sources: Mapping[str, Ready | None] = task.policies if task.policies or rows else {"optimum": None}
    for name, source in sources.items():
        try:
            result = results_of(trial.optimum if source is None else policies.make(source), trial, periods=1)
        except MpiError as error:
            rows[name] = _failed(str(error)) | optimal
            continue
        warnings = [*solution.warnings, *(f"{name}: {text}" for text in (*result.warnings, *sampling_warnings(result)))]
        if solution.method != "exact":
            warnings.append(f"The gap is measured against the {solution.method} method's policy, not the optimum.")
        rows[name] = {key: getattr(result, key, None) for key in _RESULTS} | optimal
        rows[name] |= {"status": "ok", "error": None, "warnings": warnings}
    return rows


def _failed(reason: str) -> dict[str, Any]:
    return dict.fromkeys(_RESULTS) | {"status": "failed", "error": " ".join(reason.splitlines()), "warnings": []}
