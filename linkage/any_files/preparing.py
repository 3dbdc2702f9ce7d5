"""A file of persons made ready for the engine, and several files made into one."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from census_core.grouping import first_rows
from census_core.settings.linkage import LinkageSettings
from linkage.any_files.ids import stacked
from linkage.engine.repeats import Repeats
from linkage.records import Records
from linkage.sources import with_ages, with_households


@dataclass(frozen=True)
class PreparedFile:
    """The `records` to match, which are the rows that were `given` without the surplus `repeats`.

    `returns` says whether its households are real, and not made from the addresses.
    """

    given: pd.DataFrame
    repeats: Repeats
    records: Records
    returns: bool

    @classmethod
    def of(cls, persons: pd.DataFrame, settings: LinkageSettings) -> "PreparedFile":
        """Fold the repeated records, and find the households."""
        given = Records(persons, settings)
        repeats, returns = Repeats.of(given), bool(given.as_given("household_id").known.any())
        records = repeats.folded(given)
        return cls(persons, repeats, records if returns else with_households(records), returns)

    @classmethod
    def stacked(cls, files: Mapping[str, "PreparedFile"]) -> "PreparedFile":
        """The records of each file in turn."""
        parts = list(files.values())
        return cls(
            stacked({name: file.given[["person_id"]] for name, file in files.items()}),
            Repeats.stacked([file.repeats for file in parts]),
            Records(stacked({name: file.records.frame for name, file in files.items()}), parts[0].records.settings),
            all(file.returns for file in parts),
        )

    @cached_property
    def table(self) -> pd.DataFrame:
        """Every row that was given, with the households and ages that were worked out."""
        return self.repeats.table(self.records.frame, self.given)

    @cached_property
    def first(self) -> np.ndarray:
        """For each of the `records`, the first that has its id."""
        person = pd.factorize(self.records.frame["person_id"])[0]
        return first_rows(person)[person]

    def cluster_ids(self, person: np.ndarray) -> np.ndarray:
        """From a number for the person of each of the `records` to one for each id, counting from 1."""
        of_rows = self.repeats.persons(person[self.first])
        return pd.factorize(of_rows[~self.given["person_id"].duplicated()])[0] + 1


def with_ages_of_one_date(files: Mapping[str, PreparedFile]) -> tuple[dict[str, PreparedFile], list[str]]:
    """The files with ages that can be compared, and notes on those that were moved.

    Each file is set against one that has only ages. That one may be aged in turn, so many files take two rounds.
    """
    records, notes = {name: file.records for name, file in files.items()}, []
    guide = max(files, key=lambda name: (records[name].has("age"), not records[name].has("dob_year")))
    for other in [name for name in files if name != guide] * min(len(files) - 1, 2):
        first, second = sorted((guide, other), key=list(files).index)
        records[first], records[second], moved = with_ages(records[first], records[second])
        notes += [f"{first} and {second}: {note}" if len(files) > 2 else note for note in moved]
    return {name: replace(file, records=records[name]) for name, file in files.items()}, notes
