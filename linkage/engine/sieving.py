"""Keeping the pairs that can never matter out of EM."""

from dataclasses import dataclass

import numpy as np

from linkage.comparing.places import Relation, relate
from linkage.fellegi_sunter.model import Model
from linkage.pairs import Pairs

_HOPELESS = 13
"""A pair is dropped if its evidence is this many bits short of picking one record out of those at its place."""


@dataclass(frozen=True)
class PairSieve:
    """The filter for a source of so many `records`. It keeps every pair that is nearer than a street."""

    model: Model
    records: int

    def __call__(self, pairs: Pairs) -> np.ndarray:
        """Which pairs are near, or have enough evidence."""
        relation = relate(pairs)
        kept, one_street = relation < Relation.SAME_STREET, relation == Relation.SAME_STREET
        needed = np.full(len(pairs), np.log2(self.records + 1) - _HOPELESS)
        needed[one_street] = np.log2(pairs.right.on_street[pairs.right_rows[one_street]]) - _HOPELESS
        far = np.flatnonzero(~kept)
        kept[far] = self.model.evidence(self.model.compare(pairs[far])) > needed[far]
        return kept
