"""The work of the estimation stage, which ends by trying its controls on the imputation's donors."""

import shutil
from pathlib import Path

from census_core.frames import read_parquet, release_memory
from census_core.settings import Settings
from census_core.tables import Links, StudyTables
from census_core.tasks import Runner
from estimation.controls import make_controls
from estimation.stage import estimate_study


def estimate(tables: StudyTables, links: Links, settings: Settings, runner: Runner, out: Path, is_tried: bool) -> None:
    """Write the estimates and the controls. Unless it `is_tried`, the trial is left to `finish`."""
    estimate_study(tables, links, settings, runner).write(out)
    release_memory()
    if is_tried:
        _try_controls(tables, settings, runner, out)
    else:
        make_controls(out, tables, settings, runner, lambda tables, controls, *others: controls)
        runner.note("The donors met the last controls unchanged, so `onenumber impute` will try these on them.")


def finish(tables: StudyTables, untried: Path, settings: Settings, runner: Runner, out: Path) -> None:
    """Write the results that the estimation in `untried` would have given, had it made its trial at once."""
    shutil.copytree(untried, out, dirs_exist_ok=True)
    _try_controls(tables, settings, runner, out)
    if not read_parquet(out / "controls.parquet").equals(read_parquet(untried / "controls.parquet")):
        runner.note("The donors could not meet every control. See estimation/control_changes.parquet.")


def _try_controls(tables: StudyTables, settings: Settings, runner: Runner, out: Path) -> None:
    from imputation.stage import try_controls  # Slow to import, and a deferred trial does without it.

    make_controls(out, tables, settings, runner, try_controls)
