"""The imputation stage: from controls to an adjusted database that meets them."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from census_core.errors import InputError, WorkerLostError
from census_core.frames import TEXT, write_json, write_parquet
from census_core.margins import TOTAL, as_levels
from census_core.settings import Settings
from census_core.tables import StudyTables
from census_core.tasks import Runner
from imputation.area.weights import DEFAULT_SHARE
from imputation.database.summary import summarise
from imputation.database.writing import Edition, Written, write_authority, write_usage
from imputation.planning.binding import guesses, require_met, require_planned
from imputation.planning.overview import CensusOverview, census_overview
from imputation.planning.plans import Plans
from imputation.planning.study import plan_study
from imputation.planning.trial import keep_trial, kept_trial
from imputation.totals.bands import given_name
from imputation.totals.checks import require_consistent, too_few_donors, too_little_room, too_many_blanks
from imputation.totals.counting import counts_of, with_larger_areas
from imputation.totals.reading import read_controls
from imputation.totals.rows import AUTHORITY, KEY

__all__ = ["Imputation", "impute_study", "read_controls", "try_controls"]


@dataclass(frozen=True)
class Imputation:
    """What the stage did.

    Attributes:
        areas: A row for each authority, with what was imputed there.
        controls: Each control with what was achieved.
        summary: The content of summary.json.

    Source:
        docs/reference/results.md.

    Example:
        >>> controls = pd.read_parquet("my-study/results/estimation/controls.parquet")
        >>> done = impute_study(tables, controls, Path("my-study/results/estimation"), settings, Runner(), Path("out"))
        >>> done.areas["local_authority"].tolist() == tables.authorities
        True
    """

    areas: pd.DataFrame
    controls: pd.DataFrame
    summary: dict[str, Any]


def impute_study(
    tables: StudyTables,
    controls: pd.DataFrame | None,
    estimation_folder: Path | None,
    settings: Settings,
    runner: Runner,
    out: Path,
) -> Imputation:
    """Write a database that meets every hard control exactly, or refuse before writing anything.

    Args:
        tables: The study's prepared tables.
        controls: A row for each total: unit, level, area, variable, category, total and optionally soft. With None,
            nobody is added, and the blanks of `imputation.fill` are filled, or those of every answer if it is empty.
        estimation_folder: The estimation's results, if there are any. They give the donors' weights and the share of
            the missed who were in counted households.
        settings: The study's settings.
        runner: Runs the area tasks.
        out: The folder to write to.

    Returns:
        What was imputed in each authority, and what each control achieved.

    Source:
        General Register Office for Scotland (2007), paragraph 26; docs/methods/imputation.md.

    Example:
        >>> controls = pd.read_parquet("my-study/results/estimation/controls.parquet")
        >>> done = impute_study(tables, controls, Path("my-study/results/estimation"), settings, Runner(), Path("out"))
        >>> int(done.controls["gap"].abs().max())
        0
    """
    overview = census_overview(tables, controls, estimation_folder, settings, runner)
    try:
        plans = _planned(overview, runner)
    except WorkerLostError:
        raise
    except InputError as refusal:
        raise InputError(f"{refusal}{guesses(overview.census)}") from None
    result = _write(overview, plans, runner, out)
    for note in result.summary["notes"]:
        runner.note(note)
    return result


def _planned(overview: CensusOverview, runner: Runner) -> Plans:
    resized = overview.census.definitions.having("size")
    require_consistent(overview.completed, overview.counts, overview.implied, resized)
    _require_within_limits(overview, overview.implied.bounds)
    if plans := kept_trial(overview):
        return plans
    planner = plan_study(overview, runner)
    require_planned(overview, planner, runner)
    return planner.plans


def try_controls(
    tables: StudyTables, controls: pd.DataFrame, estimation_folder: Path, settings: Settings, runner: Runner
) -> pd.DataFrame:
    """Find the nearest controls that the donors can meet, and keep the plans that meet them.

    Args:
        tables: The study's prepared tables.
        controls: The controls to try.
        estimation_folder: The estimation's results. The plans are kept there.
        settings: The study's settings.
        runner: Runs the area tasks.

    Returns:
        The nearest controls. A limit that is too tight for an authority's totals must not change the population, so the
        controls are then returned as they are, and `impute_study` will say what to relax.

    Source:
        docs/methods/imputation.md.

    Example:
        >>> controls = pd.read_parquet("my-study/results/estimation/controls.parquet").query("variable == 'total'")
        >>> nearest = try_controls(tables, controls, Path("my-study/results/estimation"), settings, Runner())
        >>> nearest["total"].tolist() == controls["total"].tolist()
        True
    """
    overview = census_overview(tables, controls, estimation_folder, settings, runner)
    bounds = overview.implied.bounds
    try:
        _require_within_limits(overview, bounds[bounds["variable"] == TOTAL])
    except InputError:
        return controls
    planner = plan_study(overview, runner, may_give_way=True)
    nearest = overview.completed.assign(total=planner.totals())
    is_population = (nearest["unit"] == "person") & (nearest["variable"] == TOTAL) & (nearest["level"] == AUTHORITY)
    if (nearest["total"] != overview.completed["total"])[is_population].any() or any(
        len(outcome.residents_lacking) for outcome in planner.outcomes.values()
    ):
        return controls
    nearest = nearest[(nearest.index < len(overview.controls)) | (nearest["total"] > 0)]
    keep_trial(planner.plans, nearest, overview, estimation_folder)
    return _as_given(nearest[[*KEY, "total"]], overview)


def _require_within_limits(overview: CensusOverview, bounds: pd.DataFrame) -> None:
    settings, is_free = overview.census.settings.imputation, overview.census.definitions.having("size", "site")
    refusals = [
        too_few_donors(bounds[~bounds["variable"].isin(is_free)], overview.counts, overview.geography, settings),
        too_little_room(bounds, overview.room, settings),
        too_many_blanks(overview.most_fills, settings),
    ]
    if any(refusals):
        raise InputError("\n".join(filter(None, refusals)))


def _as_given(controls: pd.DataFrame, overview: CensusOverview) -> pd.DataFrame:
    """The controls with each level and variable under the name that it was given."""
    names = {name: given_name(name) for name in controls["variable"].unique()}
    return as_levels(controls.assign(variable=controls["variable"].map(names).astype(TEXT)), overview.crossing)


def _write(overview: CensusOverview, plans: Plans, runner: Runner, out: Path) -> Imputation:
    census = overview.census
    edition = Edition(census, plans, overview.withheld, overview.id_prefix, out, runner.scratch)
    written = runner.map("Writing the database", write_authority, overview.authorities, edition)
    controls = _as_given(_recounted(overview, written), overview)
    require_met(controls)
    codes = census.tables.authorities
    users = [
        [code, *(other for other, part in zip(codes, written, strict=True) if code in part.lenders)] for code in codes
    ]
    most_uses = runner.map("Listing the donors", write_usage, users, census.tables, runner.scratch, out)
    areas = pd.DataFrame([part.area for part in written]).astype(
        dict.fromkeys([AUTHORITY, "estimation_area", "pool"], TEXT)
    )
    shares = areas[AUTHORITY].map(overview.shares).astype(float).fillna(DEFAULT_SHARE)
    areas = areas.assign(share_wanted=shares, most_uses=most_uses)
    summary = summarise(overview, areas, controls, sum((part.barred_by for part in written), Counter()))
    write_parquet(controls, out / "controls_used.parquet")
    write_parquet(areas, out / "areas.parquet")
    write_json(summary, out / "summary.json")
    return Imputation(areas, controls, summary)


def _recounted(overview: CensusOverview, written: list[Written]) -> pd.DataFrame:
    controls = overview.controls
    moved, achieved = (
        counts_of(controls, with_larger_areas(pd.concat(parts), overview.geography))
        for parts in ([part.counts_moved for part in written], [part.counts for part in written])
    )
    counted = counts_of(controls, overview.counts) + moved
    return controls.assign(census_count=counted, achieved=achieved, gap=achieved - controls["total"])
