"""Term frequencies: how common each name, year, birthday and other value is in the larger source."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from census_core.grouping import run_lengths
from linkage.cleaning.text import latin
from linkage.columns import MISSING, Column, text_key
from linkage.comparing.kinds import KINDS
from linkage.comparing.levels import Smoothing
from linkage.pairs import Pairs
from linkage.records import DECADE, NEW_YEAR, Records

LEAST_LISTED = 5
"""A value that fewer persons have is never listed, so a saved model names nobody."""

MOST_LISTED = 50_000

RARITIES = np.arange(13)
"""A full name has rarity r if its first name's share times its surname's is 10 to the power of -r."""

_SMOOTHING = {
    **dict.fromkeys(("first_name", "middle_name", "last_name"), Smoothing(1000, 0.5)),
    **dict.fromkeys(("dob_year", "age"), Smoothing(900, 10)),
    "birthday": Smoothing(1100, 3),
}
_NEARLY_ALL = 0.95
_LETTERS, _UNLISTED_SHARE = 15, 0.1
NAMESAKE_PRIOR = 10
DAY_AND_MONTH_DIFFER = (1 - 12 / 365) * (1 - 1 / 12)


@dataclass(frozen=True)
class Counts:
    """The counts of one file or area, which can be added to those of others.

    Namesakes are pairs with one full name and birth year but another day and month. `expected_namesakes` is how many
    there would be if first name, surname and year were independent.
    """

    persons: int
    values: Mapping[str, pd.Series]
    namesakes: float
    expected_namesakes: float

    @classmethod
    def of(cls, records: Records) -> "Counts":
        """Count the values of every field that is weighed by frequency."""
        values = {name: _column(records, name).counts() for name in _smoothing(records.settings.comparisons)}
        usable = (records.key("first_name", "last_name", "date_of_birth") != MISSING) & (records.birthday != NEW_YEAR)

        def sharing(*parts: str) -> float:
            return _pairs_sharing(records.key("first_name", "last_name", "dob_year", *parts)[usable])

        namesakes = sharing() - sharing("dob_day") - sharing("dob_month") + sharing("dob_day", "dob_month")
        by_chance = np.prod([_chance_of_agreeing(values[name]) for name in ("first_name", "last_name", "dob_year")])
        pairs = math.comb(int(usable.sum()), 2)
        return cls(len(records), values, namesakes, pairs * float(by_chance) * DAY_AND_MONTH_DIFFER)

    @property
    def namesake_excess(self) -> float:
        """How many times more namesakes there are than expected."""
        return max(float((self.namesakes + NAMESAKE_PRIOR) / (self.expected_namesakes + NAMESAKE_PRIOR)), 1.0)

    @classmethod
    def total(cls, parts: Sequence["Counts"]) -> "Counts":
        """The counts of several areas together."""
        return cls(
            sum(part.persons for part in parts),
            {name: pd.concat([part.values[name] for part in parts]).groupby(level=0).sum() for name in parts[0].values},
            sum(part.namesakes for part in parts),
            sum(part.expected_namesakes for part in parts),
        )


@dataclass(frozen=True)
class Shares:
    """The share of persons who have each common value of a field, and the share taken for any other."""

    common: Mapping[str, float]
    rare: float

    def of(self, keys: np.ndarray) -> np.ndarray:
        """The share of the value that has each key, and zero for a missing one."""
        index, shares = self._by_key
        return shares[index.get_indexer(keys)]

    @cached_property
    def initials(self) -> "Shares":
        """The shares of the first letters, in Latin letters, as far as the common values show them."""
        shares = pd.Series(self.common, dtype=float)
        by_letter = shares.groupby([latin(value)[:1] for value in self.common]).sum()
        rest = max(1 - shares.sum(), _UNLISTED_SHARE) / _LETTERS
        return Shares((by_letter + rest).to_dict(), rest)

    @cached_property
    def _by_key(self) -> tuple[pd.Index, np.ndarray]:
        keys = np.append(text_key(np.array(list(self.common), dtype=object)), MISSING)
        index = pd.Index(keys)
        index.get_indexer(keys[:1])  # An index builds its table on first use, which threads must not do together.
        return index, np.array([*self.common.values(), 0, self.rare], dtype=np.float32)


class Conditional(NamedTuple):
    """The shares of a field's values among those who have each value of its `parent`, listed as `value|parent's`."""

    parent: str
    shares: Shares


class NamesakeExcess(NamedTuple):
    """How many times more namesakes there are than the separate shares suggest, as a curve over the name's rarity.

    `overall` is the curve's height, and `by_rarity` its shape at each of the `RARITIES`.
    """

    overall: float = 1.0
    by_rarity: tuple[float, ...] = (1.0,) * len(RARITIES)

    def at(self, share: np.ndarray) -> np.ndarray:
        """The excess for full names whose first name's share times their surname's is this."""
        return self.overall * np.interp(-np.log10(share), RARITIES, self.by_rarity)


@dataclass(frozen=True)
class Frequencies:
    """The shares of each field among `persons`, and the excess of `namesakes` over what those shares suggest."""

    persons: int
    fields: Mapping[str, Shares]
    namesakes: NamesakeExcess
    conditional: Mapping[str, Conditional] = field(default_factory=dict)

    @classmethod
    def from_counts(cls, counts: Counts, comparisons: Mapping[str, str]) -> "Frequencies":
        """Smooth the counts, and drop the rare values."""
        fields = {name: _shares(counts.values[name], *how) for name, how in _smoothing(comparisons).items()}
        return cls(counts.persons, fields, NamesakeExcess(counts.namesake_excess))

    def of(self, pairs: Pairs, name: str) -> np.ndarray:
        """The share who have the commoner of each pair's values. It is zero if the field was never counted."""
        if name not in self.fields:
            return np.zeros(len(pairs), dtype=np.float32)
        share = np.maximum(*pairs.both(lambda records: _column(records, name).looked_up(self.fields[name])))
        if name in self.conditional:
            given_parent = np.maximum(*self._given_parent(pairs, name))
            parent = self.conditional[name].parent
            share = np.where((given_parent > 0) & (pairs.agree(parent) | (parent == DECADE)), given_parent, share)
        return share

    def differs_with_parent(self, pairs: Pairs, name: str) -> np.ndarray:
        """Where the values differ only as nearly all do whose parent values differ so, which is one change, not two."""
        if name not in self.conditional:
            return np.zeros(len(pairs), dtype=bool)
        return (
            (np.maximum(*self._given_parent(pairs, name)) >= _NEARLY_ALL)
            & ~pairs.agree(name)
            & ~pairs.agree(self.conditional[name].parent)
        )

    def _given_parent(self, pairs: Pairs, name: str) -> tuple[np.ndarray, np.ndarray]:
        parent, shares = self.conditional[name]
        return pairs.both(lambda records: records.beside(name, parent).looked_up(shares))


def _smoothing(comparisons: Mapping[str, str]) -> dict[str, Smoothing]:
    return _SMOOTHING | {name: KINDS[kind].smoothing for name, kind in comparisons.items()}


def _column(records: Records, name: str) -> Column:
    return records[{"dob_year": "year_text", "birthday": "birthday_text", "age": "age as text"}.get(name, name)]


def _shares(counts: pd.Series, added: int, least: float) -> Shares:
    persons = int(counts.sum()) + added
    ranked = counts[counts >= max(LEAST_LISTED, least)].sort_index().sort_values(ascending=False, kind="stable")
    listed = ranked.iloc[:MOST_LISTED]
    rest = np.sort(counts.to_numpy(dtype=float))[: len(counts) - len(listed)]
    others_with_value = (rest * (rest - 1)).sum() / max(rest.sum(), 1)
    shares = (float(f"{share:.4g}") for share in listed.to_numpy() / persons)
    return Shares(dict(zip(listed.index.tolist(), shares, strict=True)), float(max(others_with_value, least) / persons))


def _pairs_sharing(key: np.ndarray) -> float:
    sizes = run_lengths(np.sort(key))
    return float((sizes * (sizes - 1)).sum() / 2)


def _chance_of_agreeing(counts: pd.Series) -> float:
    sizes = counts.to_numpy(dtype=float)
    return float((sizes * (sizes - 1)).sum() / max(sizes.sum() * (sizes.sum() - 1), 1))
