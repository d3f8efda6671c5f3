"""`mpi schema`."""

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
    from .saved import run_schema

    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    # The definitions are named after their classes, less the prefix that keeps those apart from the fit's own.
    click.echo(
        json_text(dialect | (run_schema() if kind == "run" else Config.model_json_schema())).replace("Saved", ""),
        nl=False,
    )
