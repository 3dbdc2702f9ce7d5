"""The imputation stage: from controls to an adjusted database that meets them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from census_core.errors import InputError
from census_core.frames import TEXT, write_json, write_parquet
from census_core.margins import TOTAL
from census_core.settings import Settings
from census_core.tables import StudyTables
from census_core.tasks import Runner
from imputation.area.edits import EditRules
from imputation.database.summary import summarise
from imputation.database.writing import Edition, Written, write_authority, write_usage
from imputation.planning.plans import Plans
from imputation.planning.study import plan_study
from imputation.planning.survey import Survey, survey_study
from imputation.planning.trial import keep_trial, kept_trial
from imputation.totals.checks import limits_advice, require_consistent, require_within_limits
from imputation.totals.counting import counts_of, with_larger_areas
from imputation.totals.reading import read_controls
from imputation.totals.rows import AUTHORITY, KEY, LEVELS, describe, listing
from imputation.totals.variables import withheld_columns

__all__ = ["Imputation", "impute_study", "read_controls", "try_controls"]


@dataclass(frozen=True)
class Imputation:
    """What the stage did: a row for each authority, each control with what was achieved, and summary.json."""

    areas: pd.DataFrame
    controls: pd.DataFrame
    summary: dict[str, Any]


def impute_study(
    tables: StudyTables,
    controls: pd.DataFrame,
    estimation_folder: Path | None,
    settings: Settings,
    runner: Runner,
    out: Path,
) -> Imputation:
    """Write to `out` a database that meets every hard control exactly, or refuse before writing anything.

    The estimation, if there is one, gives the donors' weights and the share of the missed in counted households.
    """
    survey = survey_study(tables, controls, estimation_folder, settings, runner)
    require_consistent(survey.completed, survey.counts, survey.implied)
    _require_within_limits(survey, survey.implied.bounds)
    plans = kept_trial(survey)
    if plans is None:
        plans, achieved = plan_study(survey, runner)
        _require_met(survey.completed.assign(achieved=achieved), settings)
    result = _write(survey, plans, runner, out)
    for note in result.summary["notes"]:
        runner.note(note)
    return result


def try_controls(
    tables: StudyTables, controls: pd.DataFrame, estimation_folder: Path, settings: Settings, runner: Runner
) -> pd.DataFrame:
    """The nearest controls that the donors were found to meet. The plans that meet them are kept in the folder.

    A limit that is too tight for an authority's totals must not change the population. The controls are then returned
    as they are, and `impute_study` will say what to relax.
    """
    survey = survey_study(tables, controls, estimation_folder, settings, runner)
    bounds = survey.implied.bounds
    try:
        _require_within_limits(survey, bounds[bounds["variable"] == TOTAL])
    except InputError:
        return controls
    plans, achieved = plan_study(survey, runner, may_give_way=True)
    nearest = survey.completed.assign(total=achieved)
    is_population = (nearest["unit"] == "person") & (nearest["variable"] == TOTAL) & (nearest["level"] == AUTHORITY)
    if (nearest["total"] != survey.completed["total"])[is_population].any():
        return controls
    nearest = nearest[(nearest.index < len(survey.controls)) | (nearest["total"] > 0)]
    keep_trial(plans, nearest, survey, estimation_folder)
    return nearest[[*KEY, "total"]]


def _require_within_limits(survey: Survey, bounds: pd.DataFrame) -> None:
    require_within_limits(bounds, survey.counts, survey.geography, survey.room, survey.census.settings.imputation)


def _require_met(controls: pd.DataFrame, settings: Settings) -> None:
    """Refuse if a hard control has a gap. Larger areas are named only if no smaller one explains it."""
    gaps = (controls["achieved"] - controls["total"]).abs().where(~controls["soft"], 0)
    if gaps.any():
        levels = controls["level"].map(LEVELS.index)
        shown = (gaps > 0) & (levels <= max(levels[gaps > 0].min(), LEVELS.index(AUTHORITY)))
        missed = controls.loc[gaps[shown].sort_values(ascending=False, kind="stable").index]
        problems = [
            f"{describe(row)}: the control is {row.total:,}, and the nearest found is {row.achieved:,} "
            f"(gap {abs(row.total - row.achieved):,})"
            for row in missed.itertuples()
        ]
        advice = (
            f"Correct these controls or mark them as soft; or {limits_advice(settings.imputation)}, or raise "
            "imputation.postcode_cap or imputation.max_added_persons."
        )
        raise InputError(
            listing("controls: no choice of donors within the limits was found to meet them all", problems, advice)
        )


def _write(survey: Survey, plans: Plans, runner: Runner, out: Path) -> Imputation:
    census, settings = survey.census, survey.census.settings
    withheld = withheld_columns(settings, census.variables)
    rules = EditRules(settings.imputation.edits, survey.by_relationship)
    edition = Edition(census, plans, rules, withheld, survey.id_prefix, out, runner.scratch)
    written = runner.map("Writing the database", write_authority, survey.authorities, edition)
    controls = _recounted(survey, written)
    _require_met(controls, settings)
    codes = census.tables.authorities
    users = [
        [code, *(other for other, part in zip(codes, written, strict=True) if code in part.lenders)] for code in codes
    ]
    most_uses = runner.map("Listing the donors", write_usage, users, census.tables, runner.scratch, out)
    areas = pd.DataFrame([part.area for part in written]).astype(
        dict.fromkeys([AUTHORITY, "estimation_area", "pool"], TEXT)
    )
    areas = areas.assign(share_wanted=[float(survey.shares[code]) for code in codes], most_uses=most_uses)
    summary = summarise(survey, areas, controls, withheld)
    write_parquet(controls, out / "controls_used.parquet")
    write_parquet(areas, out / "areas.parquet")
    write_json(summary, out / "summary.json")
    return Imputation(areas, controls, summary)


def _recounted(survey: Survey, written: list[Written]) -> pd.DataFrame:
    counts = with_larger_areas(pd.concat([part.counts for part in written]), survey.geography)
    controls, achieved = survey.controls, counts_of(survey.controls, counts)
    return controls.assign(
        census_count=counts_of(controls, survey.counts), achieved=achieved, gap=achieved - controls["total"]
    )
