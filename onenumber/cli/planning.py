"""The commands for use before a count: simulate, design and experiment."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from onenumber.cli.options import StudyFolder, Workers

Seed = Annotated[int, typer.Option(min=0, metavar="S", help="The same seed gives the same study.")]


def simulate(
    folder: StudyFolder,
    persons: Annotated[int, typer.Option(min=200, metavar="N", help="The size of the true population.")] = 100_000,
    seed: Seed = 1,
    scenario: Annotated[
        Path | None,
        typer.Option(metavar="FILE", exists=True, dir_okay=False, help="A TOML file of coverage, errors and the like."),
    ] = None,
    file_format: Annotated[
        Literal["csv", "parquet"] | None,
        typer.Option("--format", help="The kind of files. By default CSV up to a million persons, and Parquet above."),
    ] = None,
    workers: Workers = None,
) -> None:
    """Write a simulated study, with its truth. It never overwrites a study that it did not make."""
    from census_core.settings.loading import read_toml, validated
    from onenumber.engines.running import local_runner
    from onenumber.simulation import Scenario, simulate_study

    chosen = validated(Scenario, read_toml(scenario), str(scenario)) if scenario else None
    with local_runner(workers, progress=True) as runner:
        rows = simulate_study(folder, persons, seed, chosen, file_format=file_format, runner=runner)
    typer.echo(
        f"Simulated {persons:,} persons in {folder}: "
        f"{rows['census_persons']:,} records in the census and {rows['ccs_persons']:,} in the survey."
    )
