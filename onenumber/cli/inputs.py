"""The commands for files going in and out: init, check and export."""

from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal

import typer

from census_core.errors import counted
from onenumber.attention.finding import for_terminal
from onenumber.cli.options import StudyFolder, Workers
from onenumber.study import Study


def init(
    folder: StudyFolder,
    census_date: Annotated[
        datetime | None,
        typer.Option(
            formats=["%Y-%m-%d"],
            metavar="YYYY-MM-DD",
            help="Census day. By default it is worked out from the ages and birth dates.",
        ),
    ] = None,
) -> None:
    """Look at the files in a folder and write a commented study.toml. It never overwrites one."""
    from onenumber.starter import start_study

    started = start_study(folder, census_date.date() if census_date else None)
    lines = [f"Wrote {started.path}.", *(f"  {line}" for line in started.found), *started.to_do]
    typer.echo("\n".join([*lines, f"Then run `onenumber check {folder}`."]))


def check(folder: StudyFolder, workers: Workers = None) -> None:
    """List every problem in the inputs, and hold them against each other. It writes nothing into the study."""
    from onenumber.attention.storing import from_table

    findings = Study(folder, workers=workers, progress=True).check()
    sizes = [f"{name:<24}{rows:>12,} rows" for name, rows in findings.rows.items()]
    untidy = ["", *findings.lines()] if len(findings.table) else []
    attention = from_table(findings.attention)
    serious = sum(finding.level == "serious" for finding in attention)
    verdict = (
        f"The inputs can be read, but {counted(serious, 'serious finding')} should be settled before you run."
        if serious
        else "The inputs can be used."
    )
    said = for_terminal([finding for finding in attention if finding.level != "note"])
    said += [f"Note: {finding.title}." for finding in attention if finding.level == "note"]
    typer.echo("\n".join([*sizes, *untidy, *(["", *said] if said else []), "", verdict]))


def export(
    folder: StudyFolder,
    to: Annotated[Literal["csv", "xlsx"], typer.Option(help="The kind of files.")] = "csv",
    out: Annotated[
        Path | None, typer.Option(metavar="FOLDER", file_okay=False, help="Where to write. By default results/export.")
    ] = None,
    table: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this table, such as estimates. May be repeated.")
    ] = None,
    without_identifiers: Annotated[
        bool,
        typer.Option(
            "--without-identifiers",
            help="Write just the database, under new ids, with no names, addresses, birth dates, coordinates or other "
            "identifiers.",
        ),
    ] = False,
) -> None:
    """Write the links, estimates and adjusted database for spreadsheets, with leading zeros and no formulas."""
    study = Study(folder, progress=True)
    for path in study.export(to, out=out, tables=table or (), without_identifiers=without_identifiers):
        typer.echo(path)
