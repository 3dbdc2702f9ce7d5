"""The first scan of the census: term frequencies, the sizes of places, and the records of the sampled postcodes."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.compute as pc
import pyarrow.parquet as pq

from census_core.derived import with_household
from census_core.frames import positions, read_parquet, to_arrow, write_parquet
from census_core.settings.linkage import LinkageSettings
from census_core.tables import StudyTables
from census_core.tasks import Runner
from linkage.comparing.frequencies import Counts
from linkage.engine.repeats import Repeats
from linkage.fellegi_sunter.free_pairs import OutsideScan
from linkage.records import NEIGHBOURHOOD_METRES, Records, columns_read

_PLACES = ("postcode", "alternative_postcode", "output_area", "cube as text")
_ALREADY_SHARED = ("household_id", "postcode", "output_area")
_AUTHORITIES_AT_ONCE = 16
_UNITS = ("households", "persons")


@dataclass(frozen=True)
class SourceRows:
    """Prepared rows of households and of all their members."""

    households: pd.DataFrame
    persons: pd.DataFrame

    @classmethod
    def read(cls, tables: StudyTables, name: str, authority: str | None = None) -> "SourceRows":
        """The census or the survey, or one authority of it."""
        return cls(tables.read(f"{name}_households", authority), tables.read(f"{name}_persons", authority))

    @classmethod
    def gather(cls, folders: list[Path], settings: LinkageSettings) -> "SourceRows":
        """What tasks wrote, in order of id, with only the columns that linkage uses."""
        return cls(*(_by_id(_written(folders, unit, columns_read(settings))) for unit in _UNITS))

    @classmethod
    def gather_whole(cls, folders: list[Path], household_ids: pd.Series) -> "SourceRows":
        """Some of those households, with all their columns."""
        rows = cls(*(_written(folders, unit) for unit in _UNITS)).where("household_id", household_ids)
        return cls(_by_id(rows.households), _by_id(rows.persons))

    @classmethod
    def of_part(cls, folder: Path, part: str) -> "SourceRows":
        """What one task wrote."""
        return cls(*(read_parquet(folder / unit / part) for unit in _UNITS))

    def write(self, folder: Path, part: str) -> None:
        """Leave the rows for `gather`."""
        write_parquet(self.households, folder / "households" / part)
        write_parquet(self.persons, folder / "persons" / part)

    def where(self, column: str, values: pd.Series) -> "SourceRows":
        """The households whose postcode or id is among the values."""
        frames = (self.households, self.persons)
        return SourceRows(*(frame[positions(frame[column], values) >= 0].reset_index(drop=True) for frame in frames))

    def records(self, settings: LinkageSettings, addresses: bool = True) -> Records:
        """The persons, with the columns that linkage uses. Their household fills in what they lack."""
        wanted = [name for name in columns_read(settings) if addresses or name != "address"]
        persons = self.persons[[name for name in wanted if name in self.persons]]
        shared = [name for name in wanted if name in self.households and name not in _ALREADY_SHARED]
        homes = with_household(persons[["household_id"]], self.households, shared) if shared else persons
        filled = {name: persons[name].fillna(homes[name]) if name in persons else homes[name] for name in shared}
        return Records(persons.assign(**filled), settings)


def _written(folders: list[Path], unit: str, wanted: Collection[str] | None = None) -> pd.DataFrame:
    files = [path for folder in folders for path in sorted((folder / unit).glob("*.parquet"))]
    columns = [name for name in pq.read_schema(files[0]).names if wanted is None or name in wanted]
    return pd.concat([read_parquet(path, columns) for path in files], ignore_index=True)


def _by_id(rows: pd.DataFrame) -> pd.DataFrame:
    ids = to_arrow(rows[[name for name in ("household_id", "person_id") if name in rows]]).combine_chunks()
    order = pc.sort_indices(ids, [(name, "ascending") for name in ids.column_names])
    return rows.take(order.to_numpy()).reset_index(drop=True)


@dataclass(frozen=True)
class CensusCounts:
    """The term counts of the census, and its persons in each postcode, alternative postcode, output area and cube.

    `repeated` has the records that are repeated very many times. Only two of each are counted.
    """

    terms: Counts
    places: dict[str, pd.Series]
    repeated: dict[str, int]

    @classmethod
    def total(cls, parts: list["CensusCounts"]) -> "CensusCounts":
        """Several areas together."""
        places = {name: pd.concat([part.places[name] for part in parts]).groupby(level=0).sum() for name in _PLACES}
        repeated = {first: count for part in parts for first, count in part.repeated.items()}
        return cls(Counts.total([part.terms for part in parts]), places, repeated)

    def outside_scan(self, left: Records, seen: Records) -> OutsideScan:
        """The census persons who are not among those `seen`, in all and near each left record."""
        rest = {name: self.places[name].sub(seen[name].counts(), fill_value=0) for name in _PLACES}

        def near(own: str, theirs: str) -> np.ndarray:
            return left[own].spread(rest[theirs].reindex(left[own].values, fill_value=0).to_numpy(dtype=float), 0)

        alternatives = near("alternative_postcode", "postcode") + near("postcode", "alternative_postcode")
        density = near("cube as text", "cube as text") / NEIGHBOURHOOD_METRES**2
        return OutsideScan(self.terms.persons - len(seen), near("output_area", "output_area"), alternatives, density)


def count_census(
    tables: StudyTables, sampled: Path, settings: LinkageSettings, runner: Runner, out: Path
) -> CensusCounts:
    """Count the whole census, and leave in `out` its rows in the postcodes that the file `sampled` lists."""
    parts = runner.map("Counting names", _count_authority, tables.authorities, tables, sampled, settings, out)
    batches = [parts[start : start + _AUTHORITIES_AT_ONCE] for start in range(0, len(parts), _AUTHORITIES_AT_ONCE)]
    return reduce(lambda total, batch: CensusCounts.total([total, *batch]), batches[1:], CensusCounts.total(batches[0]))


def _count_authority(
    authority: str, tables: StudyTables, sampled: Path, settings: LinkageSettings, out: Path
) -> CensusCounts:
    census = SourceRows.read(tables, "census", authority)
    census.where("postcode", postcodes_in(sampled, authority)).write(out, tables.part(authority))
    everybody = census.records(settings, addresses=False)
    repeats = Repeats.of(everybody)
    records = repeats.folded(everybody)
    return CensusCounts(
        Counts.of(records), {name: records[name].counts() for name in _PLACES}, repeats.counts(census.persons)
    )


def postcodes_in(sampled: Path, authority: str) -> pd.Series:
    """An authority's postcodes in the file of sampled ones."""
    postcodes = read_parquet(sampled)
    return postcodes.loc[postcodes["local_authority"] == authority, "postcode"]
