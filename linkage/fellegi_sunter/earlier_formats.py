"""Models that were saved in formats 1 and 2, which score as they did. Nothing else needs this module.

They have no measured dependence and one class of match. In their place they have further groups of levels for the
standard categories, shares of declared columns given a parent, and deductions for namesakes and for relatives.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from linkage.columns import Column, KeyedValues, agree, joint_key
from linkage.comparing.births import BIRTH, CLOSE_IN_AGE
from linkage.comparing.fields import Comparison, Grading
from linkage.comparing.levels import Level, Outcome
from linkage.comparing.names import ALIKE, FIRST_NAME, LAST_NAME, MIDDLE_NAME
from linkage.comparing.places import PLACES
from linkage.fellegi_sunter.parameters import Parameters
from linkage.records import Records

_DECADE = "decade of birth"
_NEARLY_ALL = 0.95
_GROUPS = {
    "sex": ("", ", with first names alike"),
    "ethnicity": ("", ", with surnames alike"),
    **dict.fromkeys(
        ("relationship", "activity", "marital_status"), ("", ", at a like age", ", among children", ", among the old")
    ),
}


@dataclass(frozen=True, eq=False, repr=False)
class EarlierParameters(Parameters):
    """`counted` holds the entries of the file's `frequencies` that later formats lack."""

    counted: Mapping[str, Any] = field(default_factory=dict)

    def all_comparisons(self) -> dict[str, Comparison]:
        table = super().all_comparisons()
        for name, groups in _GROUPS.items():
            if name not in self.settings.comparisons:
                levels = tuple(
                    Level(label + ending, 0.5, 0.5, 0.5, group=group, conflict=label == "different")
                    for group, ending in enumerate(groups)
                    for label in ("same", "different")
                )
                table[name] = replace(table[name], levels=levels, grade=_in_groups)
        for name, each in self.counted.get("conditional", {}).items():
            table[name] = replace(table[name], grade=partial(_given_parent, table[name], **each))
        return table

    def field_weights(self, outcomes: Mapping[str, Outcome], at_home: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
        overall, middle = self.counted["namesake_excess"], outcomes["middle_name"]
        first, last = outcomes["first_name"], outcomes["last_name"]
        assert middle.frequency is not None and first.frequency is not None and last.frequency is not None
        commoner = (middle.frequency * np.float32(2 * overall)).clip(max=1)
        middle = Outcome(middle.level, np.where(middle.among(MIDDLE_NAME, ["same"]), commoner, middle.frequency))
        yield from super().field_weights({**outcomes, "middle_name": middle}, at_home)
        one_name = first.among(FIRST_NAME, ALIKE) & ~at_home
        both_names = one_name & last.among(LAST_NAME, ALIKE)
        excess = np.where(one_name & outcomes["birth"].among(BIRTH, CLOSE_IN_AGE), overall, 1.0)
        by_rarity, share = self.counted["further_excess"], first.frequency[both_names] * last.frequency[both_names]
        excess[both_names] = overall * np.interp(-np.log10(share), np.arange(len(by_rarity)), by_rarity)
        yield "namesakes", -np.log2(excess)

    def terms(self, outcomes: Mapping[str, Outcome], place: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
        """With r for the share of relatives at a place, u is that of strangers plus r times that of housemates."""
        terms = dict(super().terms(outcomes, place))
        yield from terms.items()
        share = np.array([self.relatives.get(label, 0) for label in PLACES])[place]
        rows = np.flatnonzero((share > 0) & outcomes["last_name"].among(LAST_NAME, ALIKE))
        evidence = sum(bits[rows] for name, bits in terms.items() if name != "place")
        as_family = self.evidence({name: each[rows] for name, each in outcomes.items()}, np.ones(len(rows), dtype=bool))
        deduction = np.zeros(len(place))
        deduction[rows] = np.logaddexp2(0, np.log2(share[rows]) + evidence - as_family)
        yield "relatives", -deduction


def _in_groups(given: Grading, name: str) -> Outcome:
    pairs, known = given.pairs, given.pairs.known(name)
    if name == "sex":
        group = given.names["first_name"].among(FIRST_NAME, ALIKE)
    elif name == "ethnicity":
        group = given.names["last_name"].among(LAST_NAME, ALIKE)
    else:
        younger, older = np.sort(pairs.both(lambda records: records.numbers["age"]), axis=0)
        like_age = ((younger >= 18) & (older < 65)) | given.birth.among(BIRTH, CLOSE_IN_AGE)
        group = np.select([(younger >= 0) & (older < 18), younger >= 65, like_age], [2, 3, 1], 0)
    if name == "relationship":
        known &= pairs.agree("postcode") | ~pairs.known("postcode")
    return Outcome((~pairs.agree(name) + 2 * group).astype(np.int8)).only(known)


def _given_parent(plain: Comparison, given: Grading, name: str, parent: str, shares: Mapping[str, Any]) -> Outcome:
    """The share is that among those with the parent's value. A change that only follows the parent's has no level."""
    pairs, outcome = given.pairs, plain.grade(given, name)
    table = KeyedValues.of_texts([text.split("|") for text in shares["common"]], list(shares["common"].values()), 0)
    sides = (pairs.left, pairs.left_rows), (pairs.right, pairs.right_rows)
    parents = [_key(records, rows, parent) for records, rows in sides]
    keys = [joint_key([records.key(name, rows=rows), key]) for (records, rows), key in zip(sides, parents, strict=True)]
    share = np.maximum(*map(table.of, keys))
    one_parent = agree(*parents)
    follows = (share >= _NEARLY_ALL) & ~pairs.agree(name) & ~one_parent
    assert outcome.frequency is not None
    share = np.where((share > 0) & (one_parent | (parent == _DECADE)), share, outcome.frequency)
    return Outcome(outcome.level, share).only(~follows)


def _key(records: Records, rows: np.ndarray, parent: str) -> np.ndarray:
    if parent != _DECADE:
        return records.key(parent, rows=rows)
    decades = Column.of(records.numbers["dob_year"][rows] // 10 * 10)
    return decades.map(lambda decade: f"{decade:04d}" if decade > 0 else None).key
