"""Every combination of some factors' levels as a model, and work done on each: what a study and a sweep share."""

import itertools
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from ..errors import InputError
from ..runtime.item_runner import ItemRunner
from ..runtime.progress import progress
from .parameters import Parameter


class Instance(NamedTuple):
    """One combination: its levels by column, and what was loaded for it or else why that was refused."""

    levels: dict[str, Any]
    loaded: Any
    error: str | None = None


def instances_of(grid: Sequence[Parameter], load: Callable[[dict[str, Any]], Any]) -> list[Instance]:
    """Return the instances, with the last factor changing fastest. `load` takes the settings by their keys.

    Files are read here, so that a cluster's workers need none, and a run resumes only where they are unchanged.
    """
    instances, combinations = [], list(itertools.product(*(factor.points for factor in grid)))
    with progress("Loading", len(combinations)) as tick:
        for points in combinations:
            chosen = list(zip(grid, points, strict=True))
            levels = {factor.column: shown for factor, (shown, _) in chosen}
            try:
                instances.append(Instance(levels, load({factor.key: value for factor, (_, value) in chosen})))
            except InputError as error:
                instances.append(Instance(levels, None, " ".join(str(error).splitlines())))
            tick()
    return instances


def run_instances(
    instances: Sequence[Instance], work: Callable[..., Any], settings: tuple[Any, ...], runner: ItemRunner, label: str
) -> list[Any]:
    """Return `work(*settings, loaded)` for each instance, or for one that fails the reason as text."""
    names = [repr(instance.levels) for instance in instances]
    items = {name: each.loaded for name, each in zip(names, instances, strict=True) if each.error is None}
    results, failures = runner.map(partial(work, *settings), items, label, settings)
    return [each.error or failures.get(name) or results[name] for name, each in zip(names, instances, strict=True)]
