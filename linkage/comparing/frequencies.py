"""Term frequencies: how common each name, year, birthday and other value is in the larger source."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from linkage.cleaning.text import latin
from linkage.columns import Column, KeyedValues
from linkage.comparing.cohorts import COHORT_FIELDS
from linkage.comparing.kinds import KINDS
from linkage.comparing.levels import Smoothing
from linkage.pairs import Pairs
from linkage.records import CATEGORIES, FIRST_SURNAME, SECOND_SURNAME, Records

LEAST_LISTED = 5
"""A value that fewer persons have is never listed, so a saved model names nobody."""

MOST_LISTED = 50_000
_MOST_QUANTILES = 400

_SMOOTHING = {
    **dict.fromkeys(("first_name", "middle_name", "last_name"), Smoothing(1000, 0.5)),
    **dict.fromkeys(("dob_year", "age"), Smoothing(900, 10)),
    "birthday": Smoothing(1100, 3),
    **dict.fromkeys(CATEGORIES, KINDS["category"].smoothing),
}
_USUAL_SHARE, _ADDED_SURNAMES = 0.25, 20
"""Persons usually have two surnames if a larger share do, once so many with one are added."""
_LETTERS, _UNLISTED_SHARE = 15, 0.1


@dataclass(frozen=True)
class Counts:
    """The counts of one file or area, which can be added to those of others."""

    persons: int
    values: Mapping[str, pd.Series]

    @classmethod
    def of(cls, records: Records, broader: Records | None = None) -> "Counts":
        """Count the values of every field that is weighed by frequency. A `broader` source gives the cohorts."""
        fields = (*_smoothing(records.settings.comparisons), FIRST_SURNAME, SECOND_SURNAME)
        sources = dict.fromkeys(fields, records) | dict.fromkeys(COHORT_FIELDS, broader or records)
        return cls(len(records), {name: _pooled(source, name).counts() for name, source in sources.items()})

    @classmethod
    def total(cls, parts: Sequence["Counts"]) -> "Counts":
        """The counts of several areas together."""
        return cls(
            sum(part.persons for part in parts),
            {name: pd.concat([part.values[name] for part in parts]).groupby(level=0).sum() for name in parts[0].values},
        )


@dataclass(frozen=True)
class Shares:
    """The share of persons who have each common value of a field, and the share taken for any other.

    A field of numbers also has `quantiles`: the means of equally large groups of its values, in order.
    """

    common: Mapping[str, float]
    rare: float
    quantiles: Sequence[float] = ()

    def of(self, pairs: Pairs, ours: str, theirs: str) -> np.ndarray:
        """The share who have the commoner of each pair's values, in a column of the left and one of the right."""
        left, right = counted_column(pairs.left, ours), counted_column(pairs.right, theirs)
        return np.maximum(left.looked_up(self.by_key)[pairs.left_rows], right.looked_up(self.by_key)[pairs.right_rows])

    def ranks(self, texts: np.ndarray) -> np.ndarray:
        """The percentile rank of each number, which depends on neither the unit nor the origin."""
        if not self.quantiles:
            return np.full(len(texts), np.nan)
        values, groups = np.unique(self.quantiles, return_counts=True)
        return np.interp(texts.astype(float), values, 100 * (groups.cumsum() - groups / 2) / groups.sum())

    @cached_property
    def by_key(self) -> KeyedValues:
        """The share of the value that has each key."""
        return KeyedValues.of_texts([(value,) for value in self.common], list(self.common.values()), self.rare)

    @cached_property
    def initials(self) -> "Shares":
        """The shares of the first letters, in Latin letters, as far as the common values show them."""
        shares = pd.Series(self.common, dtype=float)
        by_letter = shares.groupby([latin(value)[:1] for value in self.common]).sum()
        rest = max(1 - shares.sum(), _UNLISTED_SHARE) / _LETTERS
        return Shares((by_letter + rest).to_dict(), rest)


@dataclass(frozen=True)
class Frequencies:
    """The shares of each field among `persons`."""

    persons: int
    fields: Mapping[str, Shares]

    @classmethod
    def from_counts(cls, counts: Counts, comparisons: Mapping[str, str]) -> "Frequencies":
        """Smooth the counts, and drop the rare values."""
        fields = {name: _shares(counts.values[name], *how) for name, how in _smoothing(comparisons).items()}
        for name in (name for name, kind in comparisons.items() if KINDS[kind].ranked):
            fields[name] = replace(fields[name], quantiles=_quantiles(counts.values[name]))
        if counts.values[SECOND_SURNAME].sum() > _USUAL_SHARE * (counts.values["last_name"].sum() + _ADDED_SURNAMES):
            for name, counted in (("last_name", FIRST_SURNAME), (SECOND_SURNAME, SECOND_SURNAME)):
                fields[name] = _shares(counts.values[counted], *_SMOOTHING["last_name"])
        return cls(counts.persons, fields)

    @property
    def two_surnames(self) -> bool:
        """Whether persons usually have two surnames. The shares of `last_name` are then those of the first."""
        return SECOND_SURNAME in self.fields

    def of(self, pairs: Pairs, name: str) -> np.ndarray:
        """The share who have the commoner of each pair's values. It is zero if the field was never counted."""
        if name not in self.fields:
            return np.zeros(len(pairs), dtype=np.float32)
        return self.fields[name].of(pairs, name, name)


def _smoothing(comparisons: Mapping[str, str]) -> dict[str, Smoothing]:
    return _SMOOTHING | {name: KINDS[kind].smoothing for name, kind in comparisons.items()}


def counted_column(records: Records, name: str) -> Column:
    """The column whose values are counted for a field."""
    return records[{"dob_year": "year_text", "birthday": "birthday_text", "age": "age as text"}.get(name, name)]


def _pooled(records: Records, name: str) -> Column:
    columns = [counted_column(records, part) for part in records.parts(name)]
    return Column.pooled(columns) if len(columns) > 1 else columns[0]


def _quantiles(counts: pd.Series) -> list[float]:
    """Each is the mean of `LEAST_LISTED` values or more, so that none is one person's."""
    values = np.sort(counts.index.to_numpy(dtype=float).repeat(counts.to_numpy()))
    groups = min(len(values) // LEAST_LISTED, _MOST_QUANTILES)
    return [float(f"{each.mean():.12g}") for each in np.array_split(values, groups)] if groups else []


def _shares(counts: pd.Series, added: int, least: float) -> Shares:
    persons = int(counts.sum()) + added
    ranked = counts[counts >= max(LEAST_LISTED, least)].sort_index().sort_values(ascending=False, kind="stable")
    listed = ranked.iloc[:MOST_LISTED]
    rest = np.sort(counts.to_numpy(dtype=float))[: len(counts) - len(listed)]
    others_with_value = (rest * (rest - 1)).sum() / max(rest.sum(), 1)
    shares = (float(f"{share:.4g}") for share in listed.to_numpy() / persons)
    return Shares(dict(zip(listed.index.tolist(), shares, strict=True)), float(max(others_with_value, least) / persons))
