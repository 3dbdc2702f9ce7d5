"""Keeping the plans that proved estimated controls attainable, so that the imputation need not find them again."""

import hashlib
import shutil
from pathlib import Path

import pandas as pd

from census_core.errors import require_known_format
from census_core.frames import read_json, write_json
from imputation.planning.plans import Plans
from imputation.planning.survey import Survey
from imputation.totals.rows import KEY

_FORMAT_VERSION = 1
_RECORD, _PLANS = "trial.json", "trial_plans.parquet"


def keep_trial(plans: Plans, controls: pd.DataFrame, survey: Survey, estimation_folder: Path) -> None:
    """Store plans that meet these controls."""
    shutil.copytree(plans.folder, estimation_folder / _PLANS, dirs_exist_ok=True)
    record = {"format_version": _FORMAT_VERSION, "fingerprint": _fingerprint(controls, survey)}
    write_json(record, estimation_folder / _RECORD)


def kept_trial(survey: Survey) -> Plans | None:
    """The stored plans, if they were made for the same controls, census counts, seed and settings."""
    folder = survey.census.estimation_folder
    if folder is None or not (folder / _RECORD).exists():
        return None
    record = read_json(folder / _RECORD)
    require_known_format(record["format_version"], _FORMAT_VERSION, folder / _RECORD)
    is_same = record["fingerprint"] == _fingerprint(survey.controls, survey)
    return Plans(folder / _PLANS, survey.census.tables) if is_same else None


def _fingerprint(controls: pd.DataFrame, survey: Survey) -> str:
    settings = survey.census.settings.model_dump_json(include={"seed", "age_bands", "imputation"})
    digest = hashlib.sha256(f"{settings}{survey.room}{survey.rates}".encode())
    for table in (controls[[*KEY, "total", "soft"]], survey.counts):
        digest.update(table.sort_values(KEY).to_csv(index=False, lineterminator="\n").encode())
    return digest.hexdigest()
