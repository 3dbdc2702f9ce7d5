"""Testing the weights on pairs that are known to be of two persons: one name and birth year, but another birthday.

The weights take the fields as independent, and namesakes show by how much they are not. A rare first name keeps company
with a rare surname of the same origin, and two persons of one name and age agree in other ways too. In a town this
hardly matters. In a nation it would pass thousands of namesakes off as persons counted twice.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from linkage.blocking.joining import pairs_within
from linkage.columns import MISSING
from linkage.comparing.fields import compare
from linkage.comparing.frequencies import DAY_AND_MONTH_DIFFER, NAMESAKE_PRIOR, RARITIES, Counts, Frequencies, Shares
from linkage.fellegi_sunter.model import Model
from linkage.fellegi_sunter.parameters import NAMESAKES
from linkage.pairs import Pairs
from linkage.records import NEW_YEAR, Records

_NAMES = ("first_name", "last_name")
_FEWEST_PAIRS = 100
_HEAVIEST = 5
"""The most bits that one pair's other fields count for, so that a true duplicate with a wrong date cannot decide."""


def with_namesakes(model: Model, records: Records, among: np.ndarray | bool = True) -> Model:
    """The model with the shape of its curve of namesakes measured, from records not chosen for their names."""
    dated = (records.birthday > 0) & (records.birthday != NEW_YEAR)
    key = np.where(dated & among, records.key(*_NAMES, "dob_year"), MISSING)
    pairs = _strangers(records, key)
    if len(pairs) < _FEWEST_PAIRS:
        return model
    shape = _excess_by_rarity(pairs, key != MISSING, model.frequencies) * _excess_of_other_fields(pairs, model)
    return with_excess(model, by_rarity=tuple(shape.clip(1).round(3).tolist()))


def with_namesakes_of_persons(model: Model, records: Records, person: np.ndarray) -> Model:
    """The whole curve, measured on one record of each `person`. A file's copies would pass for namesakes."""
    first = ~pd.Index(person).duplicated()
    excess = Counts.of(records.take(np.flatnonzero(first), (*_NAMES, "middle_name"))).namesake_excess
    return with_namesakes(with_excess(model, overall=excess), records, first)


def with_excess(model: Model, **changes: Any) -> Model:
    """The model with these parts of its `NamesakeExcess` changed."""
    namesakes = model.frequencies.namesakes._replace(**changes)
    return replace(model, frequencies=replace(model.frequencies, namesakes=namesakes))


def _excess_by_rarity(pairs: Pairs, usable: np.ndarray, frequencies: Frequencies) -> np.ndarray:
    """Namesakes over those expected, for names at least as rare as each of `RARITIES`. It never falls with rarity."""
    records = pairs.left
    rarity = -np.log10(frequencies.of(pairs, "first_name") * frequencies.of(pairs, "last_name"))
    found = (rarity[:, None] >= RARITIES).sum(axis=0)
    (first, first_chance), (last, last_chance) = (
        _chances_by_rarity(records.key(name)[usable], frequencies.fields[name]) for name in _NAMES
    )
    by_name = np.outer(first_chance, last_chance).ravel() @ (np.add.outer(first, last).reshape(-1, 1) >= RARITIES)
    same_year = frequencies.fields["dob_year"].of(records.key("year_text")[usable]).mean()
    expected = usable.sum() ** 2 / 2 * by_name * same_year * DAY_AND_MONTH_DIFFER * frequencies.namesakes.overall
    return np.maximum.accumulate((found + NAMESAKE_PRIOR) / (expected + NAMESAKE_PRIOR))


def _excess_of_other_fields(pairs: Pairs, model: Model) -> float:
    """The mean m / u of the other fields, which would be 1 if they were independent of name and age."""
    weights = model.field_weights(compare(pairs, model.frequencies), np.zeros(len(pairs), dtype=bool))
    others = sum((bits for name, bits in weights if name not in (*_NAMES, "birth", NAMESAKES)), np.zeros(len(pairs)))
    return float(np.exp2(others.clip(max=_HEAVIEST)).mean())


def _strangers(records: Records, key: np.ndarray) -> Pairs:
    pairs = Pairs(records, records, *pairs_within(key, records.settings.largest_block))
    return pairs[~(pairs.agree("dob_day") | pairs.agree("dob_month") | pairs.agree("postcode"))]


def _chances_by_rarity(keys: np.ndarray, shares: Shares) -> tuple[np.ndarray, np.ndarray]:
    """Rarities to a tenth of a power of ten, and the chance that two persons agree in a value of each."""
    share = shares.of(keys).astype(float)
    rarities, group = np.unique(-np.log10(share).round(1), return_inverse=True)
    return rarities, np.bincount(group, share) / len(keys)
