"""The dependence between fields among non-matches, and how it bears on a pair. `measuring.py` estimates it.

Two different persons often agree on several fields for one reason: one mother, one country, one day and place. Among
those who agree on a *parent* field, a later field agrees with the chance

    s = f + e (1 - f),

where f is the share of the value among all persons and e is the *excess*. e is listed for each two values that enough
persons have together. For the rest it is pooled by the rarity of the two values, so that a model names nobody.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from itertools import product

import numpy as np

from linkage.columns import Column, KeyedValues, joint_key
from linkage.comparing.births import BIRTH, CLOSE_IN_AGE, SAME_BIRTH
from linkage.comparing.fields import Comparison
from linkage.comparing.frequencies import Frequencies, counted_column
from linkage.comparing.levels import Outcome, rarity
from linkage.pairs import Pairs
from linkage.records import FIRST_SURNAME, Records

EVERYBODY = "everybody"
"""The parent on which all pairs agree. It allows for values that are commoner than their term frequency says."""

YEARS = ("dob_year", "age")

_GIVEN = (EVERYBODY, *YEARS, "postcode")
"""The parents that are not comparisons."""
_TWINS = np.float32(BIRTH[0].home)
_WHOLE_DATES = [level.label for level in BIRTH if level.group == 0]


@dataclass(frozen=True)
class FieldValues:
    """Each record's value of a field, and the share of records that have it."""

    column: Column
    share: np.ndarray

    @cached_property
    def rarity(self) -> np.ndarray:
        """The rarity of each record's value."""
        return rarity(self.share)


class RecordValues(dict[str, FieldValues]):
    """The fields of some records, each worked out when it is first wanted."""

    def __init__(self, records: Records, frequencies: Frequencies) -> None:
        self._records, self._frequencies = records, frequencies

    def __missing__(self, name: str) -> FieldValues:
        records, shares = self._records, self._frequencies.fields.get(name)
        if name == "birth":
            return self.setdefault(
                name, FieldValues(records["date_text"], self["dob_year"].share * self["birthday"].share)
            )
        if name == EVERYBODY:
            column = Column.of(np.zeros(len(records))).map(lambda _: "all")
        elif name == "last_name" and self._frequencies.two_surnames:
            column = records[FIRST_SURNAME]
        else:
            column = counted_column(records, name)
        share = np.ones(len(records), dtype=np.float32) if shares is None else column.looked_up(shares.by_key)
        return self.setdefault(name, FieldValues(column, share))

    def excess(self, edge: "Edge", child: str) -> np.ndarray:
        """Each record's excess on an edge. Where a field has several columns, it is the largest."""
        return reduce(np.maximum, (edge.excess(*each) for each in product(*map(self._parts, (edge.parent, child)))))

    def _parts(self, name: str) -> list[FieldValues]:
        if len(parts := self._records.parts(name)) == 1:
            return [self[name]]
        shares = self._frequencies.fields[name].by_key
        return [FieldValues(self._records[part], self._records[part].looked_up(shares)) for part in parts]


@dataclass(frozen=True)
class Edge:
    """The excess of agreement on a field among those who agree on its `parent`.

    `listed` has it by the parent's value and the field's. `pooled[i][j]` has it for other values, by their rarities.
    """

    parent: str
    listed: Mapping[tuple[str, str], float]
    pooled: Sequence[Sequence[float]]

    def excess(self, parent: FieldValues, child: FieldValues) -> np.ndarray:
        """The excess for each record's two values."""
        excess = np.array(self.pooled, dtype=np.float32)[parent.rarity, child.rarity]
        if self.listed:
            listed = self._by_key.of(joint_key([parent.column.key, child.column.key]))
            excess = np.where(listed > 0, listed, excess)
        return excess * (parent.column.known & child.column.known)

    @cached_property
    def _by_key(self) -> KeyedValues:
        return KeyedValues.of_texts(list(self.listed), list(self.listed.values()), 0)


@dataclass(frozen=True)
class Dependence:
    """The `edges` that lead to each field."""

    edges: Mapping[str, Sequence[Edge]] = field(default_factory=dict)

    @property
    def of_families(self) -> list[str]:
        """The fields, such as a mother's id, that different persons mostly share along with their surname."""
        return [edge.parent for edge in self.edges.get("last_name", ()) if np.median(edge.pooled) > 0.5]

    def applied(
        self, pairs: Pairs, outcomes: Mapping[str, Outcome], frequencies: Frequencies, table: Mapping[str, Comparison]
    ) -> dict[str, Outcome]:
        """The outcomes, each with the largest excess that any of its parents gives.

        Those who share a surname beyond chance are family, and some of them are twins even if none was counted.
        """
        left = RecordValues(pairs.left, frequencies)
        right = left if pairs.left is pairs.right else RecordValues(pairs.right, frequencies)
        parents = {edge.parent for edges in self.edges.values() for edge in edges} & {*table, *_GIVEN}
        agreement = {parent: _agreement(parent, pairs, outcomes, table) for parent in parents}
        excess = {}
        for name in set(self.edges) & set(table):
            excess[name], conflict = np.zeros(len(pairs), np.float32), outcomes[name].conflicts(table[name].levels)
            for edge in (edge for edge in self.edges[name] if edge.parent in parents):
                same, near, changed = agreement[edge.parent]
                of_left = left.excess(edge, name)
                of_right = of_left if right is left else right.excess(edge, name)
                # `Daniel` and `Daniela` need not be of one sex, so a conflict needs the same parent value.
                agreed = same | (near & ~conflict)
                # A conflict that follows its parent's is one change, such as a new job, if both values follow theirs.
                followed = changed & conflict & (table[name].most_conflict == 1)
                for chosen, of_both in ((agreed, np.maximum), (followed, np.minimum)):
                    rows = np.flatnonzero(chosen)
                    found = of_both(of_left[pairs.left_rows[rows]], of_right[pairs.right_rows[rows]])
                    excess[name][rows] = np.maximum(excess[name][rows], found)
        if "birth" in excess:
            twins = _TWINS * excess.get("last_name", np.float32(0))
            excess["birth"] = np.maximum(excess["birth"], twins) * outcomes["birth"].among(BIRTH, _WHOLE_DATES)
        return {name: replace(outcome, excess=excess.get(name)) for name, outcome in outcomes.items()}


def _agreement(
    parent: str, pairs: Pairs, outcomes: Mapping[str, Outcome], table: Mapping[str, Comparison]
) -> tuple[np.ndarray, np.ndarray, np.ndarray | bool]:
    """The pairs that have the same value of a parent, those that nearly have, and those whose value has changed.

    A name, the sex and the birth do not change: a conflict in them is an error, which says nothing of other fields.
    """
    if parent == EVERYBODY:
        same = np.ones(len(pairs), dtype=bool)
    elif parent == "postcode":
        same = pairs.agree("postcode")
    elif parent in (*YEARS, "birth"):
        same = outcomes["birth"].among(BIRTH, SAME_BIRTH if parent == "birth" else CLOSE_IN_AGE)
    else:
        outcome, comparison = outcomes[parent], table[parent]
        alike = [level.label for level in comparison.levels if not (level.conflict or level.group)]
        changed = outcome.conflicts(comparison.levels) & (comparison.most_conflict == 1)
        return outcome.level == 0, outcome.among(comparison.levels, alike), changed
    return same, same, False
