"""Writing a study's controls, and the list of every way in which they differ from its estimates."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from census_core.frames import TEXT, read_parquet, write_parquet
from census_core.margins import control_margins
from census_core.settings import Settings
from census_core.tables import StudyTables
from census_core.tasks import Runner
from estimation.controls.reconciling import KEY, SIZE_VARIABLES, whole_controls

Trial = Callable[[StudyTables, pd.DataFrame, Path, Settings, Runner], pd.DataFrame]
"""Gives the nearest controls that donors can meet. `imputation.stage.try_controls` is one."""

_NO_CHANGE = 1e-6


def make_controls(
    estimation_folder: Path, tables: StudyTables, settings: Settings, runner: Runner, trial: Trial
) -> pd.DataFrame:
    """Add controls.parquet and control_changes.parquet to the folder of estimates.parquet; return the controls."""
    estimates = read_parquet(estimation_folder / "estimates.parquet", [*KEY, "census_count", "estimate"])
    consistent = whole_controls(estimates, control_margins(settings, tables), tables.read("geography"))
    controls = trial(tables, consistent, estimation_folder, settings, runner).sort_values(KEY, ignore_index=True)
    write_parquet(controls, estimation_folder / "controls.parquet")
    write_parquet(list_changes(estimates, consistent, controls), estimation_folder / "control_changes.parquet")
    return controls


def list_changes(estimates: pd.DataFrame, consistent: pd.DataFrame, controls: pd.DataFrame) -> pd.DataFrame:
    """Each control that is not its estimate, with the last reason that moved it."""
    table = controls.merge(estimates, how="left", on=KEY).merge(
        consistent, how="left", on=KEY, suffixes=("", "_before")
    )
    table = table.fillna({"census_count": 0, "estimate": 0, "total_before": 0})
    change = table["total"] - table["estimate"]
    reasons = {
        "attainability": table["total"] != table["total_before"],
        "below the census count": (table["estimate"] < table["census_count"] - _NO_CHANGE)
        & ~table["variable"].isin(SIZE_VARIABLES),
        "rounding": change.abs() < 1,
    }
    table = table.assign(change=change, reason=np.select(list(reasons.values()), list(reasons), "consistency"))
    listed = table.loc[change.abs() > _NO_CHANGE, [*KEY, "census_count", "estimate", "total", "change", "reason"]]
    return listed.astype({"census_count": np.int64, "reason": TEXT}).reset_index(drop=True)
