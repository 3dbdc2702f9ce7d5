"""The truth of a simulated study, scanned into tables small enough to hold."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from census_core.ages import age_sex_groups
from census_core.frames import to_frame
from census_core.pages.formats import ratio
from census_core.settings import Settings
from onenumber.pipeline.hashes import files_under

_ENDINGS = (".parquet", ".csv", ".csv.gz")
_UNITS = ("person", "household")
_GROUPINGS = (["output_area"], ["local_authority"], ["age", "sex"])
_ROWS_AT_ONCE = 1_000_000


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
        tallies = [
            [to_frame(piece.group_by(keys).aggregate([([], "count_all")])) for keys in _GROUPINGS]
            for piece in _pieces(folder / "persons", [name for keys in _GROUPINGS for name in keys])
        ]
        if not tallies:
            return None
        areas, authorities, ages = (pd.concat(parts, ignore_index=True) for parts in zip(*tallies, strict=True))
        ages["age_sex"] = age_sex_groups(pd.to_numeric(ages["age"]).astype("Int16"), ages["sex"], settings.age_bands)
        links = {unit: list(_pieces(folder / f"{unit}_links", ["census_id", "ccs_id"])) for unit in _UNITS}
    except (pa.ArrowException, OSError, KeyError, TypeError, ValueError):
        return None
    return Truth(
        areas.groupby("output_area")["count_all"].sum(),
        authorities.groupby("local_authority")["count_all"].sum(),
        ages.groupby("age_sex")["count_all"].sum(),
        {unit: to_frame(pa.concat_tables(pieces)) for unit, pieces in links.items() if pieces},
    )


def _pieces(stem: Path, columns: list[str]) -> Iterator[pa.Table]:
    """Some columns of a table as text, a piece at a time. Each file is opened here, so a path is never a pattern."""
    path = next((path for ending in _ENDINGS if (path := stem.with_name(stem.name + ending)).exists()), None)
    as_text = pa.schema([(name, pa.string()) for name in columns])
    for file in files_under(path) if path else ():
        if file.suffix == ".parquet":
            with file.open("rb") as opened:
                for batch in pq.ParquetFile(opened).iter_batches(_ROWS_AT_ONCE, columns=columns):
                    yield pa.table(batch).select(columns).cast(as_text)
        elif file == path:
            options = pyarrow.csv.ConvertOptions(
                column_types=as_text, include_columns=columns, null_values=[""], strings_can_be_null=True
            )
            with pa.input_stream(file) as opened:
                yield from map(pa.table, pyarrow.csv.open_csv(opened, convert_options=options))


def link_accuracy(pairs: pd.DataFrame, true_links: pd.DataFrame) -> tuple[float, float]:
    """Precision and recall of the pairs more likely than not. Either record of a person counted twice is right."""
    made = pairs.loc[pairs["probability"] > 0.5, ["census_id", "ccs_id"]]
    right = made.merge(true_links.drop_duplicates())
    return ratio(len(right), len(made)), ratio(right["ccs_id"].nunique(), true_links["ccs_id"].nunique())
