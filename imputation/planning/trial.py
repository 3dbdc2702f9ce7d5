"""Keeping the plans that proved estimated controls attainable, so that the imputation need not find them again."""

import hashlib
import shutil
from pathlib import Path

import pandas as pd

from census_core.errors import require_known_format
from census_core.frames import read_json, write_json
from imputation.planning.overview import CensusOverview
from imputation.planning.plans import Plans, most_copies
from imputation.totals.rows import KEY

_FORMAT_VERSION = 2
_RECORD, _PLANS = "trial.json", "trial_plans.parquet"


def keep_trial(plans: Plans, controls: pd.DataFrame, overview: CensusOverview, estimation_folder: Path) -> None:
    """Store plans that meet these controls."""
    shutil.copytree(plans.folder, estimation_folder / _PLANS, dirs_exist_ok=True)
    record = {
        "format_version": _FORMAT_VERSION,
        "fingerprint": _fingerprint(controls, overview),
        "most_uses": max(overview.most_fills, *(most_copies(plans, group) for group in _estimation_areas(overview))),
    }
    write_json(record, estimation_folder / _RECORD)


def kept_trial(overview: CensusOverview) -> Plans | None:
    """The stored plans, if they were made for the same controls, census counts, seed and settings.

    The limit on a donor's uses may differ, so long as the plans keep within it.
    """
    folder = overview.census.estimation_folder
    if folder is None or not (folder / _RECORD).exists():
        return None
    record = read_json(folder / _RECORD)
    require_known_format(record["format_version"], _FORMAT_VERSION, folder / _RECORD)
    is_same = record["format_version"] == _FORMAT_VERSION and record["fingerprint"] == _fingerprint(
        overview.controls, overview
    )
    is_within_limit = record["most_uses"] <= overview.census.settings.imputation.max_donor_uses
    return Plans(folder / _PLANS, overview.census.tables) if is_same and is_within_limit else None


def _estimation_areas(overview: CensusOverview) -> list[list[str]]:
    areas: dict[str, list[str]] = {}
    for authority in overview.authorities:
        areas.setdefault(authority.estimation_area, []).append(authority.code)
    return list(areas.values())


def _fingerprint(controls: pd.DataFrame, overview: CensusOverview) -> str:
    settings = overview.census.settings.model_dump_json(
        include={"seed", "age_bands", "imputation"},
        exclude={"imputation": {"max_donor_uses"}},
    )
    room = overview.room["room"].tolist()
    digest = hashlib.sha256(f"{settings}{room}{overview.rates}{overview.census.structure}".encode())
    if overview.census.tables.has("communal_counts"):
        digest.update(overview.census.tables.read("communal_counts").to_csv(index=False, lineterminator="\n").encode())
    for table in (controls[[*KEY, "total", "soft"]], overview.counts):
        digest.update(table.sort_values(KEY).to_csv(index=False, lineterminator="\n").encode())
    return digest.hexdigest()
