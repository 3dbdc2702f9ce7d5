"""`onenumber review`: the clerical review application, and its decisions as files."""

import getpass
import signal
from pathlib import Path
from typing import Annotated

import typer

from census_core.errors import counted
from onenumber.cli.options import StudyFolder
from onenumber.study import Study


def review(
    folder: StudyFolder,
    host: Annotated[
        str, typer.Option(metavar="H", help="The address to listen on. By default only this machine can connect.")
    ] = "127.0.0.1",
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, metavar="P", help="The port. By default 8421, or any other if that is taken."),
    ] = None,
    browser: Annotated[bool, typer.Option(help="Open the application in a browser.")] = True,
    new_supervisor: Annotated[
        bool,
        typer.Option(
            "--new-supervisor", help="Print a one-time link that makes a supervisor, as the first start does."
        ),
    ] = False,
    export_to: Annotated[
        Path | None,
        typer.Option("--export", metavar="FILE", help="Do not serve: write the decisions in force to this CSV file."),
    ] = None,
    log_to: Annotated[
        Path | None,
        typer.Option("--export-log", metavar="FILE", help="Do not serve: write the whole decision log to this file."),
    ] = None,
    import_from: Annotated[
        Path | None,
        typer.Option("--import", metavar="FILE", help="Do not serve: add this file's decisions, all or none."),
    ] = None,
    backup: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Do not serve: copy all of review, with its accounts, to this new file."),
    ] = None,
    restore: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Do not serve: put this backup in the place of review.sqlite."),
    ] = None,
) -> None:
    """Start the application in which matchers settle doubtful links and search for unlinked persons.

    DIR is a linked study, or a folder that `match --review` made. Decisions go into DIR/review.sqlite as they are
    made, and from there into the next estimate, run or match.
    """
    if import_from or export_to or log_to or backup or restore:
        _copy(folder, backup, restore)
        _exchange(folder, import_from, export_to, log_to)
    else:
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        Study(folder, progress=True).review(host, port, browser=browser, new_supervisor=new_supervisor)


def _copy(folder: Path, backup: Path | None, restore: Path | None) -> None:
    from census_core.permissions import restrict, unrestricted
    from linkage.review.decisions import backups
    from linkage.review.decisions.location import review_file
    from onenumber.pipeline.reviewing import review_settings

    settings = review_settings(folder)
    if backup:
        events = backups.back_up(review_file(folder, settings), backup, settings.file_mode)
        if not restrict(backup, settings.file_mode):
            typer.echo(unrestricted(backup), err=True)
        typer.echo(f"Backed up all of review, with {counted(events, 'step')} in its log, to {backup}")
    if restore:
        events, replaced = backups.restore(restore, folder, settings)
        typer.echo(f"Restored {restore}, with {counted(events, 'step')} in its log")
        if replaced:
            typer.echo(f"What it replaced is kept in {replaced}")


def _exchange(folder: Path, import_from: Path | None, export_to: Path | None, log_to: Path | None) -> None:
    from census_core.permissions import restrict, unrestricted
    from census_core.spreadsheets import write_table
    from linkage.review import exchange
    from linkage.review.decisions.location import review_file
    from linkage.review.match_folder import MatchedFiles
    from onenumber.pipeline.reviewing import open_review, review_settings
    from onenumber.progress import TerminalProgress

    settings = review_settings(folder)
    if import_from:
        with open_review(folder, TerminalProgress()) as service:
            typer.echo(exchange.import_decisions(service, import_from, f"{_user()} (command line)"))
    for path, read in ((export_to, exchange.decisions_table), (log_to, exchange.log_table)):
        if path:
            table = read(review_file(folder, settings), MatchedFiles.read(folder))
            write_table(table, path)
            if not restrict(path, settings.file_mode):
                typer.echo(unrestricted(path), err=True)
            typer.echo(f"Wrote {len(table):,} rows to {path}")
    if export_to:
        typer.echo(f"{exchange.LEFT_OUT} To keep everything, use --backup FILE.", err=True)


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "unknown"
