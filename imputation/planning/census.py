"""How every task of the imputation reads the census."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from census_core.edits.built_in import EditRules
from census_core.filling.answers import Frames
from census_core.filling.study import Filling
from census_core.frames import TEXT
from census_core.margins import Margin
from census_core.settings import Settings
from census_core.structure import AreaCode, MemberCount, Structure
from census_core.structure.area_codes import area_codes
from census_core.tables import StudyTables
from census_core.variables import is_among
from imputation.planning.plans import Plans
from imputation.totals.counting import count_records
from imputation.totals.rows import KEY
from imputation.totals.variables import Definitions

NOT_DONORS = "not_donors.parquet"


@dataclass(frozen=True)
class PreparedCensus:
    """The prepared tables, and what the controls count by."""

    tables: StudyTables
    settings: Settings
    estimation_folder: Path | None
    margins: list[Margin]
    definitions: Definitions
    filling: Filling
    once_in_output_area: bool
    unplanned: Plans
    """Each authority's values as they were filled before the controls had a say, with an empty plan."""

    @property
    def structure(self) -> Structure:
        """What the census's further columns are."""
        return self.definitions.structure

    @property
    def rules(self) -> EditRules:
        """The edit rules."""
        return self.filling.rules

    def read(self, authority: str, columns: list[str] | None, to_fill: bool = False) -> Frames:
        """An authority's records as counted, with what the controls count by. `columns` names any needed besides."""
        counted = [*(margin.level for margin in self.margins), *(name for _, name in self.definitions.columns)]
        counted += [count.among for _, _, count in self._controlled(MemberCount) if count.among]
        needed = None if columns is None else [*columns, *counted, "postcode", "output_area"]
        return self.filling.read(authority, needed, to_fill)

    def records(
        self, counted: Frames, fills: pd.DataFrame, keep_blanks: bool = False
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The households and persons that were read, with their filled values.

        A controlled count of all members is put right in every household, and flagged in `<column>_updated`.
        """
        frames = dict(self.filling.applied(counted, fills, keep_blanks))
        members = frames["household"]["members"].to_numpy()
        for unit, name, count in self._controlled(MemberCount):
            if not count.among:
                true = count.written(members if unit == "household" else np.repeat(members, members))
                frames[unit] = frames[unit].assign(**{name: true, f"{name}_updated": true.ne(frames[unit][name])})
        return frames["household"], frames["person"]

    def counts_moved(self, authority: str, fills: pd.DataFrame) -> pd.DataFrame:
        """The change in each cell of an authority's counts, if it has these filled values in place of the first."""
        first = self.unplanned.fills(authority)
        if fills.equals(first):
            return pd.DataFrame(columns=KEY, dtype=TEXT).assign(count=0)
        counted = self.read(authority, [])
        after, before = (
            count_records(*self.records(counted, it), self.margins, self.definitions) for it in (fills, first)
        )
        return pd.concat([after, before.assign(count=-before["count"])]).groupby(KEY, as_index=False)[["count"]].sum()

    def _controlled(self, kind: type) -> list:
        columns = self.structure.columns
        return [(*key, columns[key]) for key in sorted(self.definitions.columns) if isinstance(columns.get(key), kind)]

    def not_donors(self, authorities: list[str]) -> pd.DataFrame | None:
        """The records of these authorities that the estimation found to be no real and single return."""
        path = None if self.estimation_folder is None else self.estimation_folder / NOT_DONORS
        if path is None or not path.exists():
            return None
        return pd.read_parquet(path, filters=[("local_authority", "in", authorities)], partitioning=None)

    def tied(self, persons: pd.DataFrame) -> np.ndarray:
        """The persons who would change a controlled count of some members, such as workers, by joining a household."""
        counts = [count for _, _, count in self._controlled(MemberCount) if count.among]
        return np.any(
            [np.zeros(len(persons), bool), *(is_among(persons[it.among], it.categories) for it in counts)], axis=0
        )

    def with_area_codes(self, geography: pd.DataFrame, households: pd.DataFrame, persons: pd.DataFrame) -> pd.DataFrame:
        """An authority's geography with the area codes that are controlled."""
        frames, codes = {"household": households, "person": persons}, self._controlled(AreaCode)
        return geography.assign(
            **{name: area_codes(code, frames[unit][name], frames[unit], geography) for unit, name, code in codes}
        )

    def occupied_forms(self, authority: str) -> pd.DataFrame:
        """The dummy forms of occupied dwellings, in order of id."""
        if not self.tables.has("dummy_forms"):
            return pd.DataFrame(columns=["dummy_id", "postcode"], dtype=TEXT)
        forms = self.tables.read("dummy_forms", authority)
        return forms[forms["occupied"]].reset_index(drop=True)
