"""`mpi schema`."""

from typing import Any

import click

from ..report.formats import json_text


@click.command("schema", short_help="Print the JSON Schema of a config, for editors.")
@click.argument("kind", type=click.Choice(["config", "run"], case_sensitive=False), default="config")
def command(kind: str) -> None:
    """Print the JSON Schema of a config, or of a run that --save wrote, with which an editor checks settings.

    \b
    Example:
      mpi schema > mpi.schema.json
    """
    from ..config.schema import Config

    schema = _run_schema() if kind == "run" else Config.model_json_schema()
    text = json_text({"$schema": "https://json-schema.org/draft/2020-12/schema"} | schema)
    # The definitions are named after their classes, less the prefix that keeps those apart from the fit's own.
    click.echo(text.replace("Saved", ""), nl=False)


def _run_schema() -> dict[str, Any]:
    """Return the JSON Schema of a saved run, from the options of both commands."""
    from ..planning.saved_run import FORMAT, NOT_SAVED, OWN_SETTINGS
    from . import backtest, plan

    properties: dict[str, Any] = {"format": {"const": FORMAT}, "command": {"enum": list(OWN_SETTINGS)}}
    one: dict[str, Any] = {"type": ["string", "number", "boolean"]}
    several = {"anyOf": [one, {"type": "array", "items": one}]}
    for option in (*plan.command.params, *backtest.command.params):
        if option.name not in NOT_SAVED:
            kind = several if option.multiple or option.name in ("endings", "order_days") else one
            about = getattr(option, "help", None) or "The sales file."
            properties.setdefault(str(option.name), kind | {"description": about})
    return {"type": "object", "properties": properties, "required": ["format", "sales"], "additionalProperties": False}
