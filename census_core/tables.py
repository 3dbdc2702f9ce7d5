"""A study's tables once they are read, checked and standardised. Stages read these, never the input files."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from census_core import derived
from census_core.ages import age_sex_groups
from census_core.errors import InputError
from census_core.frames import TEXT, positions, read_json, read_parquet, write_json
from census_core.not_asked import Classes, find_not_asked
from census_core.settings import Settings

BY_AUTHORITY = ("census_households", "census_persons", "dummy_forms", "admin_persons")
"""The tables that grow with the nation. They are stored, and should be read, an authority at a time."""

SURVEY_TABLES = ("ccs_households", "ccs_persons", "ccs_sample")
CONTENTS_FILE = "tables.json"
NOT_ASKED_FILE = "not_asked.json"
REGISTER_FILE = "register.json"

REGISTER_ID, DUMMY_ID = "_register_id", "_dummy_id"
"""Under `register.enumerate`, the census's tables hold register records too. These columns name the register's record,
and the occupied dummy form of a household's dwelling."""

_SAMPLED_HOUSEHOLDS, _SAMPLED_IN_ONE = 20_000, 7_000
_GOLDEN_RATIO = (5**0.5 - 1) / 2


def from_register(records: pd.DataFrame) -> np.ndarray:
    """Which of the census's prepared households or persons were taken from the register."""
    return records[REGISTER_ID].notna().to_numpy() if REGISTER_ID in records else np.zeros(len(records), dtype=bool)


def part_name(position: int) -> str:
    """The file that holds the authority at this position among the sorted codes. Codes may not be safe as names."""
    return f"part-{position:05d}.parquet"


@dataclass(frozen=True)
class Links:
    """What linkage tells estimation: the status of each record in the sampled postcodes, and the second returns."""

    person_status: pd.DataFrame
    household_status: pd.DataFrame
    admin_status: pd.DataFrame | None = None
    second_returns: pd.DataFrame | None = None


class StudyTables(ABC):
    """The standardised tables, wherever they are kept."""

    def __init__(self, authorities: Sequence[str], input_columns: Mapping[str, Sequence[str]]) -> None:
        self.authorities = sorted(authorities)
        self._input_columns = {name: list(columns) for name, columns in input_columns.items()}

    def has(self, name: str) -> bool:
        """Whether the study has this table."""
        return name in self._input_columns

    def require(self, names: Sequence[str], purpose: str) -> None:
        """Refuse to go on without these tables."""
        missing = [name for name in names if not self.has(name)]
        if missing:
            raise InputError(
                f"The study has no {' and no '.join(missing)}, which {purpose} needs\n"
                f"  Add the file (such as {missing[0]}.csv) to the study's folder, or give its path in study.toml."
            )

    def input_columns(self, name: str) -> list[str]:
        """The columns that came from the user's file, under our names."""
        return list(self._input_columns[name])

    @cached_property
    def has_output_areas(self) -> bool:
        """Whether the output areas are the user's own. Only then is no record copied twice into one."""
        return "output_area" in self._input_columns["geography"]

    @cached_property
    def has_register_records(self) -> bool:
        """Whether the register was used to add to the census."""
        return self.has("census_persons") and REGISTER_ID in self.columns("census_persons")

    @property
    def has_third_list(self) -> bool:
        """Whether there is a register that is still a list apart from the census."""
        return self.has("admin_persons") and not self.has_register_records

    @cached_property
    def own_areas(self) -> list[str]:
        """The geography's further columns. Households and persons have them, unless an earlier release read them."""
        return [name for name in derived.own_areas(self._input_columns) if name in self.columns("census_households")]

    @cached_property
    def areas_within_authorities(self) -> list[str]:
        """Those of the `own_areas` that divide the authorities, as wards do, and that none of them share."""
        geography = self.read("geography", columns=["local_authority", *self.own_areas])
        shared = {name: geography.groupby(name, dropna=False)["local_authority"].nunique() for name in self.own_areas}
        return [name for name, counts in shared.items() if len(self.authorities) > 1 and counts.max() == 1]

    def part(self, authority: str) -> str:
        """The name of an authority's file in any folder of parts."""
        return part_name(self.authorities.index(authority))

    def census_sample(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The households and persons of whole postcodes in a few authorities, to learn what the census is like.

        A small census is taken whole. The choice depends on the codes alone, and so on no seed or order of rows.
        """
        codes, parts, wanted = np.array(self.authorities, dtype=object), [], _SAMPLED_HOUSEHOLDS
        for code in codes[np.argsort(pd.util.hash_array(codes), kind="stable")]:
            households, persons = (
                frame[~from_register(frame)].drop(columns=[REGISTER_ID, DUMMY_ID], errors="ignore")
                for frame in (self.read("census_households", code), self.read("census_persons", code))
            )
            most = max(_SAMPLED_IN_ONE, _SAMPLED_HOUSEHOLDS // len(codes))
            if len(households) > most:
                postcode, postcodes = pd.factorize(households["postcode"])
                order = pd.util.hash_array(postcodes.to_numpy(dtype=object))[postcode]
                within = np.arange(len(households)) * _GOLDEN_RATIO % 1
                households = households.take(np.sort(np.lexsort((within, order))[:most]))
                persons = persons[positions(persons["household_id"], households["household_id"]) >= 0]
            parts.append((households, persons))
            if (wanted := wanted - len(households)) <= 0:
                break
        households, persons = (pd.concat(frames, ignore_index=True) for frames in zip(*parts, strict=True))
        return households.drop(columns=self.own_areas), persons.drop(columns=self.own_areas)

    @cached_property
    def not_asked(self) -> dict[str, dict[str, Classes]]:
        """For each unit and column, the classes of record that the census shows were not asked."""
        return dict(zip(("household", "person"), map(find_not_asked, self.census_sample()), strict=True))

    @abstractmethod
    def columns(self, name: str) -> list[str]:
        """All the columns of a table, derived ones too."""

    @abstractmethod
    def read(self, name: str, authority: str | None = None, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """A table, or its rows in one authority."""


class SavedTables(StudyTables):
    """Tables in a folder: `NAME.parquet`, which for those in `BY_AUTHORITY` holds a part for every authority."""

    def __init__(self, folder: Path) -> None:
        self.folder = Path(folder).absolute()
        contents = read_json(self.folder / CONTENTS_FILE)
        super().__init__(contents["authorities"], contents["input_columns"])
        if (self.folder / NOT_ASKED_FILE).exists():
            self.not_asked = read_json(self.folder / NOT_ASKED_FILE)

    @classmethod
    def declare(
        cls, folder: Path, authorities: Sequence[str], input_columns: Mapping[str, Sequence[str]]
    ) -> "SavedTables":
        """Record which tables the folder holds."""
        columns = {name: list(input_columns[name]) for name in sorted(input_columns)}
        write_json({"authorities": sorted(authorities), "input_columns": columns}, folder / CONTENTS_FILE)
        return cls(folder)

    def files(self, name: str) -> list[Path]:
        """The Parquet files of a table, for scans."""
        path = self.folder / f"{name}.parquet"
        return [path / part_name(at) for at in range(len(self.authorities))] if name in BY_AUTHORITY else [path]

    def columns(self, name: str) -> list[str]:
        return pq.read_schema(self.files(name)[0]).names

    def read(self, name: str, authority: str | None = None, columns: Sequence[str] | None = None) -> pd.DataFrame:
        path = self.folder / f"{name}.parquet"
        if authority is None:
            return read_parquet(path, columns)
        if name in BY_AUTHORITY:
            return read_parquet(path / self.part(authority), columns)
        needed = None if columns is None else list(dict.fromkeys([*columns, "local_authority"]))
        frame = read_parquet(path, needed)
        rows = frame[frame["local_authority"] == authority].reset_index(drop=True)
        return rows if columns is None else rows[list(columns)]


class MemoryTables(StudyTables):
    """Tables held as DataFrames, for simulations and notebooks."""

    def __init__(self, frames: Mapping[str, pd.DataFrame], input_columns: Mapping[str, Sequence[str]]) -> None:
        super().__init__(frames["geography"]["local_authority"].unique().tolist(), input_columns)
        self._frames = dict(frames)

    @classmethod
    def from_inputs(cls, inputs: Mapping[str, pd.DataFrame], settings: Settings) -> "MemoryTables":
        """Derive the standard columns from input tables that are already clean: our names, our codes, ISO dates."""
        frames = {name: _typed(frame) for name, frame in inputs.items()}
        input_columns = {name: list(frame.columns) for name, frame in inputs.items()}
        geography, areas = derived.with_default_areas(frames["geography"]), derived.own_areas(input_columns)
        geography = frames["geography"] = geography.sort_values("postcode", ignore_index=True)
        for source in ("census", "ccs"):
            if f"{source}_persons" in frames:
                persons = _with_birth_parts(frames[f"{source}_persons"], settings)
                households = derived.derive_households(frames[f"{source}_households"], persons, geography, areas)
                frames[f"{source}_households"] = households
                frames[f"{source}_persons"] = derived.derive_persons(persons, households, settings.age_bands, areas)
        for name, key in (("ccs_sample", "postcode"), ("dummy_forms", "dummy_id"), ("admin_persons", "person_id")):
            if name in frames:
                frames[name] = derived.with_geography(frames[name].sort_values(key, ignore_index=True), geography)
        if "dummy_forms" in frames:
            frames["dummy_forms"]["occupied"] = frames["dummy_forms"]["reason"].isin(derived.OCCUPIED_REASONS)
        if "communal_counts" in frames:
            counts = frames["communal_counts"].astype({"residents": float})
            frames["communal_counts"] = derived.placed_counts(counts, frames["census_households"])
        if "admin_persons" in frames:
            admin = _with_birth_parts(frames["admin_persons"], settings)
            frames["admin_persons"] = admin.assign(
                age_sex=age_sex_groups(admin["age"], admin["sex"], settings.age_bands)
            )
        return cls(frames, input_columns)

    @cached_property
    def _codes(self) -> dict[str, pd.Series]:
        codes = pd.Series(self.authorities, dtype=TEXT)
        placed = {name: frame for name, frame in self._frames.items() if "local_authority" in frame}
        return {name: positions(frame["local_authority"], codes) for name, frame in placed.items()}

    def columns(self, name: str) -> list[str]:
        return list(self._frames[name].columns)

    def read(self, name: str, authority: str | None = None, columns: Sequence[str] | None = None) -> pd.DataFrame:
        frame = self._frames[name] if columns is None else self._frames[name][list(columns)]
        if authority is None:
            return frame.copy()
        return frame[self._codes[name] == self.authorities.index(authority)].reset_index(drop=True)


_NUMBERS = {
    **dict.fromkeys(("age", "dob_day", "dob_month", "dob_year"), "Int16"),
    **dict.fromkeys(("weight", "households", "count", "correct"), "float64"),
    "communal": "bool",
}


def _typed(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.astype({name: _NUMBERS.get(name, TEXT) for name in frame.columns})


def _with_birth_parts(persons: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    persons = derived.with_sex(persons)
    if "dob_year" not in persons:
        unknown = pd.Series(None, index=persons.index, dtype=TEXT)
        born = pd.to_datetime(persons.get("date_of_birth", unknown), format="%Y-%m-%d", errors="coerce").dt
        parts = {"dob_day": born.day, "dob_month": born.month, "dob_year": born.year}
        persons = persons.assign(**{name: part.astype("Int16") for name, part in parts.items()})
    from_birth = derived.age_on(settings.census_date, persons)
    return persons.assign(age=persons["age"].fillna(from_birth) if "age" in persons else from_birth)
