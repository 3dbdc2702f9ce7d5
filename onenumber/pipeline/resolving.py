"""The linkage as it stands: the automatic result with the clerks' decisions over it, and each record's status."""

from dataclasses import fields, replace
from datetime import date
from pathlib import Path

from census_core.frames import read_json, read_parquet, write_parquet
from census_core.tables import Links, SavedTables, StudyTables
from linkage.review import apply_decisions
from linkage.statuses.study import StudyPairs, study_statuses


def matched_pairs(matching: Path, tables: StudyTables) -> StudyPairs:
    """What the automatic linkage wrote."""
    names = ("person_pairs", "household_pairs", "duplicates", "second_returns", "ccs_duplicates")
    persons, households, duplicates, listed, in_survey = (read_parquet(matching / f"{name}.parquet") for name in names)
    admin = read_parquet(matching / "admin_pairs.parquet") if tables.has_third_list else None
    far_recall = read_json(matching / "summary.json").get("far_recall", {})
    return StudyPairs(persons, households, duplicates, listed, in_survey, admin, far_recall)


def resolve_links(review_path: Path, tables: SavedTables, matching: Path, out: Path, census_date: date) -> None:
    """Write the pairs, duplicates and statuses."""
    decided = apply_decisions(review_path, tables, matching)
    pairs = replace(
        matched_pairs(matching, tables),
        persons=decided.person_pairs,
        households=decided.household_pairs,
        duplicates=decided.duplicates,
        ccs_duplicates=decided.ccs_duplicates,
    )
    links = study_statuses(pairs, decided.census_homes, decided.census_records, tables, census_date)
    written = {
        "person_pairs": decided.person_pairs,
        "household_pairs": decided.household_pairs,
        "duplicates": decided.duplicates,
        "ccs_duplicates": decided.ccs_duplicates,
        "flagged_decisions": decided.flagged,
        **{field.name: getattr(links, field.name) for field in fields(links)},
    }
    for name, table in written.items():
        if table is not None:
            write_parquet(table, out / f"{name}.parquet")


def read_links(folder: Path) -> Links:
    """The statuses that `resolve_links` wrote."""
    paths = {field.name: folder / f"{field.name}.parquet" for field in fields(Links)}
    return Links(**{name: read_parquet(path) for name, path in paths.items() if path.exists()})
