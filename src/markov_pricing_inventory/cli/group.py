"""The `mpi` command group, and how errors become exit statuses."""

import copy
from contextlib import suppress
from importlib import import_module
from typing import Any

import click

from ..errors import InputError, MpiError
from ..version import __version__

# In the order of `--help`. Each lives in the module of its name.
COMMANDS = (
    "init",
    "solve",
    "recommend",
    "check",
    "compare",
    "sweep",
    "study",
    "evaluate",
    "simulate",
    "plan",
    "backtest",
    "fit",
    "batch",
    "reproduce",
    "schema",
)


class _Commands(click.Group):
    """A group that imports a command when it is named, and reports errors in a sentence."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"{__package__}.{cmd_name}").command if cmd_name in COMMANDS else None

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, rest = super().resolve_command(ctx, args)
        if command is not None and not ctx.resilient_parsing:
            _refuse_repeats(click.Context(command, ctx, name), rest)
        return name, command, rest

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise  # click ends quietly
        except MpiError as error:
            message, status = str(error), 2 if isinstance(error, InputError) else 1
        except MemoryError:
            message, status = "This machine ran out of memory. Count stock in lots (lot: auto).", 1
        except OSError as error:
            message, status = f"{error.filename or 'Could not finish'}: {error.strerror or error}.", 1
        click.echo(message, err=True)
        raise click.exceptions.Exit(status)


def _refuse_repeats(context: click.Context, arguments: list[str]) -> None:
    """Refuse two values for an option that takes one, of which click would keep the last without a word."""
    parameters = [copy.copy(parameter) for parameter in context.command.params]
    single = [each for each in parameters if isinstance(each, click.Option) and not (each.multiple or each.count)]
    for option in single:
        option.multiple = True
    given: dict[Any, Any] = {}
    with suppress(click.UsageError):  # the real parse reports it
        given, _, _ = click.Command(None, params=parameters).make_parser(context).parse_args(list(arguments))
    for option in single:
        values = given.get(option.name)
        if isinstance(values, list) and len(distinct := list(dict.fromkeys(map(str, values)))) > 1:
            flags = " / ".join(option.opts + option.secondary_opts)
            raise click.UsageError(
                f"{flags} takes one value, but is given {' and '.join(distinct)}. Keep one.", context
            )


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="mpi")
def cli() -> None:
    """How much to order and what to charge when demand moves between states.

    \b
    Example:
      mpi init shop.yaml
      mpi solve shop.yaml --plot
      mpi recommend shop.yaml --inventory 12
    """
