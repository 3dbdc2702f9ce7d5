"""The truth of a simulated study, scanned into tables small enough to hold."""

from dataclasses import dataclass
from pathlib import Path

import duckdb
import pandas as pd

from census_core.ages import age_sex_groups
from census_core.settings import Settings

_ENDINGS = (".parquet", ".csv", ".csv.gz")


@dataclass(frozen=True)
class Truth:
    """True persons in each output area, in each authority and in each age-sex group, and the true links by unit."""

    output_areas: pd.Series
    authorities: pd.Series
    age_sex: pd.Series
    links: dict[str, pd.DataFrame]


def read_truth(folder: Path, settings: Settings) -> Truth | None:
    """The folder's truth, or None if it lacks the persons or they cannot be read."""
    try:
        counts = _scan(
            folder / "persons",
            "SELECT output_area::TEXT AS output_area, local_authority::TEXT AS local_authority, age::SMALLINT AS age, "
            "sex::TEXT AS sex, count(*) AS persons FROM truth "
            "GROUP BY GROUPING SETS ((output_area), (local_authority), (age, sex))",
        )
        pairs = "SELECT census_id::TEXT AS census_id, ccs_id::TEXT AS ccs_id FROM truth"
        links = {unit: _scan(folder / f"{unit}_links", pairs) for unit in ("person", "household")}
    except duckdb.Error:
        return None
    if counts is None:
        return None
    counts["age_sex"] = age_sex_groups(counts["age"], counts["sex"], settings.age_bands)
    areas, authorities, groups = (
        counts.groupby(key)["persons"].sum() for key in ("output_area", "local_authority", "age_sex")
    )
    return Truth(areas, authorities, groups, {unit: table for unit, table in links.items() if table is not None})


def _scan(stem: Path, query: str) -> pd.DataFrame | None:
    """The result of a query on the table `truth`, in whichever format it is stored."""
    path = next((path for ending in _ENDINGS if (path := stem.with_name(stem.name + ending)).exists()), None)
    if path is None:
        return None
    with duckdb.connect() as database:
        if path.suffix == ".parquet":
            table = database.read_parquet([str(file) for file in (sorted(path.glob("*.parquet")) or [path])])
        else:
            table = database.read_csv(str(path), header=True, all_varchar=True, sep=",")
        table.create_view("truth")
        return database.execute(query).df()


def link_accuracy(pairs: pd.DataFrame, true_links: pd.DataFrame) -> tuple[float, float]:
    """Precision and recall of the pairs more likely than not. Either record of a person counted twice is right."""
    made = pairs.loc[pairs["probability"] > 0.5, ["census_id", "ccs_id"]]
    right = made.merge(true_links.drop_duplicates())
    wanted = true_links["ccs_id"].nunique()
    return len(right) / len(made) if len(made) else float("nan"), right[
        "ccs_id"
    ].nunique() / wanted if wanted else float("nan")
