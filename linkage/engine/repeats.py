"""One record that is repeated very many times, as a test record or a fault in an export is.

Its copies would pass for a common name and a crowded address, and their pairs grow with the square of their number. So
two of them stand for all, and what the model makes of that pair holds for each further copy.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from census_core.grouping import group_numbers, group_totals, ranks
from linkage.columns import MISSING, joint_key
from linkage.comparing.kinds import KINDS
from linkage.records import LARGEST_HOME, Records, columns_read

_IDS = ("person_id", "household_id")
_BY_CHANCE = 0.1
"""Identical records are repeats if fewer persons than this are expected to have their values by chance."""


@dataclass(frozen=True)
class Repeats:
    """The rows that are `kept`, and the `surplus` rows, each with the `first` and the `second` row like it."""

    kept: np.ndarray
    surplus: np.ndarray
    first: np.ndarray
    second: np.ndarray

    @classmethod
    def of(cls, records: Records) -> "Repeats":
        """Find the named records that are the same in every column but the ids, and more than could live in one home.

        A record is named if it has both names or an identifier. Many different persons may share all of any other.
        """
        identifiers = [name for name, kind in records.settings.comparisons.items() if KINDS[kind].lifelong]
        born = max(("dob_year", "age"), key=lambda name: (records.numbers[name] >= 0).sum())
        keys = [records.key(name) for name in ("first_name", "last_name", born, "birthday", *identifiers)]
        whole = [records[name].known & (records[name].mask_at < 0) for name in identifiers]
        named = np.any([joint_key(keys[:2]), *whole], axis=0)
        alike = group_totals(pd.factorize(joint_key([key | np.uint64(1) for key in keys]))[0])
        group = rows = np.flatnonzero(named & (alike > LARGEST_HOME))
        if len(rows):
            read = [name for name in columns_read(records.settings) if name in records.frame and name not in _IDS]
            group = group_numbers(*(records.frame[name].iloc[rows] for name in read))
            size = group_totals(group)
            by_chance = others = len(records) - size + 1.0
            for key in keys:
                share = (group_totals(pd.factorize(key)[0])[rows] - size + 0.5) / others
                by_chance = by_chance * np.where(key[rows] == MISSING, 1, share)
            repeated = (size > LARGEST_HOME) & (by_chance < _BY_CHANCE)
            rows, group = rows[repeated], pd.factorize(group[repeated])[0]
        rank = ranks(group)
        first, second = (rows[rank == nth][np.argsort(group[rank == nth])][group[rank > 1]] for nth in (0, 1))
        return cls(np.delete(np.arange(len(records)), rows[rank > 1]), rows[rank > 1], first, second)

    def folded(self, records: Records) -> Records:
        """The records that are kept."""
        return records.take(self.kept) if len(self.surplus) else records

    @classmethod
    def stacked(cls, sources: Sequence["Repeats"]) -> "Repeats":
        """The repeats of some sources whose records are numbered one after the other."""
        starts = np.cumsum([0, *(len(each.kept) + len(each.surplus) for each in sources)])
        moved = [[rows + start for rows in vars(each).values()] for each, start in zip(sources, starts, strict=False)]
        return cls(*map(np.concatenate, zip(*moved, strict=True)))

    def table(self, kept: pd.DataFrame, whole: pd.DataFrame) -> pd.DataFrame:
        """A table of the `kept` records with a row for each of the `whole`. A surplus row has its own id."""
        if not len(self.surplus):
            return kept
        rows = np.arange(len(whole))
        rows[self.surplus] = self.first
        return kept.iloc[np.searchsorted(self.kept, rows)].set_axis(whole.index).assign(person_id=whole["person_id"])

    def restored(self, pairs: pd.DataFrame) -> pd.DataFrame:
        """Pairs of kept records by their rows among all, with a pair of each surplus record and its first."""
        pairs = pairs.assign(left=self.kept[pairs["left"]], right=self.kept[pairs["right"]])
        further = pd.DataFrame({"left": self.first, "right": self.second, "surplus": self.surplus}).merge(pairs)
        return pd.concat([pairs, further.assign(right=further["surplus"])[pairs.columns]], ignore_index=True)

    def persons(self, person: np.ndarray) -> np.ndarray:
        """From a number for the person of each kept record to one for all. A surplus record follows its second."""
        numbers = person.max(initial=0) + 1 + np.arange(len(self.kept) + len(self.surplus))
        numbers[self.kept] = person
        joined = numbers[self.first] == numbers[self.second]
        numbers[self.surplus[joined]] = numbers[self.first[joined]]
        return numbers

    def counts(self, persons: pd.DataFrame) -> dict[str, int]:
        """How many times each repeated record is there, by the id of the first."""
        rows, further = np.unique(self.first, return_counts=True)
        return dict(zip(persons["person_id"].iloc[rows], (further + 2).tolist(), strict=True))
