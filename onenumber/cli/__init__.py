"""The `onenumber` command: a thin skin on the library."""

import io
import os
import sys
import traceback
from typing import Annotated

import typer

from census_core.advice import on_command_line
from census_core.errors import InputError
from census_core.version import __version__
from onenumber.cli import inputs, match, planning, publishing, review, stages
from onenumber.engines.memory import one_allocator
from onenumber.shadowing import require_own_packages

UNUSABLE_INPUT, OWN_FAULT = 2, 3

# A traceback with local variables could show people's names.
app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

COMMANDS = (
    stages.demo,
    inputs.init,
    inputs.check,
    stages.run,
    stages.link,
    review.review,
    stages.estimate,
    stages.impute,
    stages.audit,
    stages.report,
    publishing.table,
    inputs.export,
    publishing.compare,
    match.match,
    planning.simulate,
    planning.design,
    planning.experiment,
)
for command in COMMANDS:
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"onenumber {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Adjust a census for the people it missed, so that every table adds up to one number.

    Start with `onenumber demo`. Exit status: 0 done, 1 an audit failed, 2 the input or settings cannot be used.
    """
    context.with_resource(on_command_line())


def _message(refusal: Exception) -> str:
    if not isinstance(refusal, OSError) or not refusal.filename:
        return str(refusal)
    return f"{refusal.filename}: {refusal.strerror}\n  Check the path, your permissions and the room on that disk."


def main() -> None:
    """Run the command line. A refusal ends with its message and no traceback."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    os.environ.update(one_allocator())
    try:
        require_own_packages()
        app(prog_name="onenumber")
    except (InputError, OSError) as refusal:
        typer.echo(_message(refusal), err=True)
        sys.exit(UNUSABLE_INPUT)
    except Exception:
        # Python's own status for this is 1, which here means only that an audit failed.
        traceback.print_exc()
        sys.exit(OWN_FAULT)
