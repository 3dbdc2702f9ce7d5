"""Writing a study's controls, and the list of every way in which they differ from its estimates."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from census_core.errors import examples
from census_core.frames import TEXT, read_parquet, write_parquet
from census_core.margins import NATION, TOTAL, control_margins
from census_core.settings import Settings
from census_core.tables import StudyTables
from census_core.tasks import Runner
from census_core.variables import involves_size
from estimation.controls.communal import with_missed_residents
from estimation.controls.reconciling import KEY, whole_controls, with_register_counted

Trial = Callable[[StudyTables, pd.DataFrame, Path, Settings, Runner], pd.DataFrame]
"""Gives the nearest controls that donors can meet. `imputation.stage.try_controls` is one."""

_NO_CHANGE = 1e-6
_ATTAINABILITY = "attainability"
_SLOW_TRIAL = 250_000
"""A trial takes more than a few seconds for a population of this size."""


def make_controls(
    estimation_folder: Path, tables: StudyTables, settings: Settings, runner: Runner, trial: Trial
) -> pd.DataFrame:
    """Turn a study's estimates into controls, and write controls.parquet and control_changes.parquet beside them.

    If the study has `communal_counts`, the residents whom they show were missed are first added to the estimates.

    Args:
        estimation_folder: The folder that holds estimates.parquet.
        tables: The study's prepared tables.
        settings: The study's settings.
        runner: Runs the area tasks.
        trial: Gives the nearest controls that donors can meet, as `imputation.stage.try_controls` does.

    Returns:
        The controls: unit, level, area, variable, category and total.

    Source:
        docs/methods/imputation.md.

    Example:
        >>> unchanged = lambda tables, controls, *others: controls
        >>> list(make_controls(Path("my-study/results/estimation"), tables, settings, Runner(), unchanged))
        ['unit', 'level', 'area', 'variable', 'category', 'total']
    """
    estimates = read_parquet(estimation_folder / "estimates.parquet")
    if tables.has("communal_counts") and "missed_residents" not in estimates:
        listed = estimation_folder / "not_donors.parquet"
        estimates = with_missed_residents(
            estimates, tables, settings, runner, read_parquet(listed) if listed.exists() else None
        )
        write_parquet(estimates, estimation_folder / "estimates.parquet")
    estimates = with_register_counted(estimates)[[*KEY, "census_count", "estimate"]]
    consistent = whole_controls(
        estimates, control_margins(settings, tables), tables.read("geography"), keep_nation=True
    )
    for note in _overcount_notes(estimates, consistent):
        runner.note(note)
    controls = trial(tables, consistent, estimation_folder, settings, runner).sort_values(KEY, ignore_index=True)
    write_parquet(controls, estimation_folder / "controls.parquet")
    write_parquet(list_changes(estimates, consistent, controls), estimation_folder / "control_changes.parquet")
    return controls


def trial_can_wait(estimation_folder: Path) -> bool:
    """Whether the controls here are of a population that is slow to try, and no trial has had to change any."""
    controls, changes = (
        read_parquet(estimation_folder / f"{name}.parquet") for name in ("controls", "control_changes")
    )
    is_large = controls["total"].max() >= _SLOW_TRIAL
    return bool(is_large and not changes["reason"].eq(_ATTAINABILITY).any())


def _below_count(estimates: pd.DataFrame) -> pd.Series:
    return (estimates["estimate"] < estimates["census_count"] - _NO_CHANGE) & ~estimates["variable"].map(involves_size)


def _overcounted(estimates: pd.DataFrame) -> pd.DataFrame:
    """The authorities' totals that are estimated below their counts."""
    return estimates[
        _below_count(estimates) & (estimates["level"] == "local_authority") & (estimates["variable"] == TOTAL)
    ]


def _overcount_notes(estimates: pd.DataFrame, consistent: pd.DataFrame) -> list[str]:
    nation = estimates.merge(consistent)
    nation = nation[(nation["level"] == NATION) & (nation["variable"] == TOTAL)].set_index("unit")
    return [
        f"The census counted {(rows['census_count'] - rows['estimate']).sum():,.0f} more {unit}s than are estimated in "
        f"{examples(rows['area'])}. No record is removed, so the other authorities gain fewer. The national control is "
        f"{nation.loc[unit, 'total']:,} against an estimate of {nation.loc[unit, 'estimate']:,.0f}."
        for unit, rows in _overcounted(estimates).groupby("unit")
        if unit in nation.index
    ]


def list_changes(estimates: pd.DataFrame, consistent: pd.DataFrame, controls: pd.DataFrame) -> pd.DataFrame:
    """Each control that is not its estimate, with the last reason that moved it."""
    table = controls.merge(estimates, how="left", on=KEY).merge(
        consistent, how="left", on=KEY, suffixes=("", "_before")
    )
    table = table.fillna({"census_count": 0, "estimate": 0, "total_before": 0})
    change = table["total"] - table["estimate"]
    reasons = {
        _ATTAINABILITY: table["total"] != table["total_before"],
        "below the census count": _below_count(table),
        "rounding": change.abs() < 1,
        "overcount elsewhere": (change < 0)
        & (table["variable"] == TOTAL)
        & table["unit"].isin(_overcounted(estimates)["unit"]),
    }
    table = table.assign(change=change, reason=np.select(list(reasons.values()), list(reasons), "consistency"))
    listed = table.loc[change.abs() > _NO_CHANGE, [*KEY, "census_count", "estimate", "total", "change", "reason"]]
    return listed.astype({"census_count": np.int64, "reason": TEXT}).reset_index(drop=True)
