"""Keeping the pairs that can never matter out of EM. Most are dropped before any spelling is measured."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from linkage.comparing.levels import Outcome
from linkage.comparing.places import Relation, may_be_near
from linkage.fellegi_sunter.model import Model
from linkage.pairs import Pairs

_HOPELESS = 13
"""A pair is dropped if its evidence is this many bits short of picking one record out of those at its place."""


@dataclass(frozen=True)
class PairSieve:
    """The filter for a source of so many `records`. It keeps every pair that is nearer than a street."""

    model: Model
    records: int

    def worth_comparing(self, pairs: Pairs) -> np.ndarray:
        """The pairs that would be kept if their names were as alike as their letters allow."""
        kept = may_be_near(pairs)
        if not kept.all():
            kept |= self._enough(pairs, self.model.compare(pairs, at_best=True), pairs.agree("street_sound"))
        return kept

    def worth_keeping(self, pairs: Pairs, relation: np.ndarray, outcomes: Mapping[str, Outcome]) -> np.ndarray:
        """The pairs that are near, or that have enough evidence."""
        return (relation < Relation.SAME_STREET) | self._enough(pairs, outcomes, relation == Relation.SAME_STREET)

    def _enough(self, pairs: Pairs, outcomes: Mapping[str, Outcome], one_street: np.ndarray) -> np.ndarray:
        needed = np.full(len(pairs), np.log2(self.records + 1) - _HOPELESS)
        needed[one_street] = np.log2(pairs.right.on_street[pairs.right_rows[one_street]]) - _HOPELESS
        return self.model.evidence(outcomes) > needed
