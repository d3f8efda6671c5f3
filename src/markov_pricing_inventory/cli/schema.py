"""`mpi schema`."""

import click

from ..report.formats import json_text


@click.command("schema", short_help="Print the JSON Schema of a config, for editors.")
def command() -> None:
    """Print the JSON Schema of a config, with which an editor completes and checks settings.

    \b
    Example:
      mpi schema > mpi.schema.json
    """
    from ..config.schema import Config

    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    # The definitions are named after their classes, less the prefix that keeps those apart from the fit's own.
    click.echo(json_text(dialect | Config.model_json_schema()).replace("Saved", ""), nl=False)
