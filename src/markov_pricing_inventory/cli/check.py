"""`mpi check`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from .options import config_argument, load_model, solver_options
from .output import json_option, show


@click.command("check", short_help="Hold a config against the paper's assumptions and bounds.")
@config_argument
@solver_options
@json_option
def command(config: Path, overrides: Sequence[str], as_json: bool, **solving: Any) -> None:
    """Validate CONFIG, and say which of the paper's assumptions and bounds hold, and what may mislead.

    \b
    Example:
      mpi check shop.yaml
    """
    model = load_model(config, overrides)

    from ..paper.check import check
    from ..report.checks import check_text

    result = check(model, **solving)
    show(result, lambda: check_text(result), result.warnings, as_json)
