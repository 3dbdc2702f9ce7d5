"""The commands for what is published: table and compare."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from census_core.errors import counted
from onenumber.cli.options import StudyFolder, Workers
from onenumber.study import Study


def table(
    folder: StudyFolder,
    by: Annotated[
        list[str],
        typer.Option(
            metavar="COLUMN",
            help="A column of the persons, households or geography. It may have bands, as in age[0,16,65], or be "
            "crossed, as in sex*tenure. May be repeated.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", dir_okay=False, help="A .csv, .xlsx or .parquet file to write.")],
    unit: Annotated[Literal["person", "household"], typer.Option(help="What to count.")] = "person",
    protect: Annotated[bool, typer.Option("--protect", help="Perturb the counts by the cell key method.")] = False,
    workers: Workers = None,
) -> None:
    """Count the adjusted database by any columns, with a 95% interval for each count."""
    found = Study(folder, workers=workers, progress=True).table(by, unit=unit, protect=protect, out=out)
    warning = (
        "They are perturbed, and need not add up exactly." if protect else "They are not protected: see --protect."
    )
    typer.echo(f"Wrote {counted(len(found), 'count')} to {out}. {warning}")


def compare(
    old: Annotated[Path, typer.Argument(metavar="OLD", help="The folder of the earlier run.", show_default=False)],
    new: Annotated[Path, typer.Argument(metavar="NEW", help="The folder of the later run.", show_default=False)],
) -> None:
    """Say why two runs differ: what changed, and how far each step moved each authority."""
    typer.echo(str(Study(old).compare(new)))
