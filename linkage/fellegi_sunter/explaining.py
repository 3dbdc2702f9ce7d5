"""The match weights of pairs, field by field."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from census_core.errors import InputError, suggestion
from census_core.frames import TEXT
from linkage.comparing.levels import NO_LEVEL, Outcome
from linkage.comparing.places import PLACES, HouseholdContext, place_of, relate
from linkage.fellegi_sunter.parameters import ERRORS_TOGETHER, Parameters
from linkage.pairs import Pairs
from linkage.records import Records
from linkage.sources import one_person

TERMS = {
    ERRORS_TOGETHER: "a record with one error often has several",
    "namesakes": "first names go with generations and surnames",
    "relatives": "two persons of one surname may be family",
}
"""What the further terms of the weight stand for. Only models of earlier formats have the last two."""


@dataclass(frozen=True)
class PairEvidence:
    """The outcome of each comparison for some pairs, and the bits of each of the `terms` of their match weights."""

    model: Parameters
    pairs: Pairs
    place: np.ndarray
    outcomes: Mapping[str, Outcome]
    terms: Mapping[str, np.ndarray]

    @classmethod
    def of(cls, model: Parameters, pairs: Pairs, places: Iterable[str | None]) -> "PairEvidence":
        """Weigh the pairs. One that has none of the `places` is taken to have no housemates with links."""
        place = pd.Index(PLACES).get_indexer(pd.Index(places, dtype=object))
        place = np.where(place < 0, place_of(relate(pairs), HouseholdContext.NO_OTHER_LINKS), place)
        outcomes = model.with_dependence(pairs, model.compare(pairs))
        return cls(model, pairs, place, outcomes, dict(model.terms(outcomes, place)))

    @cached_property
    def conflicts(self) -> dict[str, np.ndarray]:
        """For each comparison, the pairs whose values have little in common."""
        return {name: self.outcomes[name].conflicts(each.levels) for name, each in self.model.comparisons.items()}

    @cached_property
    def fields(self) -> pd.DataFrame:
        """A row for each field that any pair has.

        `weight` is its mean log2(m / u) in bits, with zero where it is blank. `known` is the share of pairs with it in
        both records, `against` the share in which its weight is negative, and `conflict` that in which it conflicts.
        """
        rows = [
            (name, self.terms[name].mean(), known.mean(), np.mean(self.terms[name] < 0), conflicts.mean())
            for name, conflicts in self.conflicts.items()
            if (known := self.outcomes[name].level != NO_LEVEL).any()
        ]
        return pd.DataFrame(rows, columns=["field", "weight", "known", "against", "conflict"])

    def explanation(self, pair: int) -> pd.DataFrame:
        """A row for place, whose weight is the log2 of the prior odds, and one for each comparison."""
        levels = {"place": PLACES[self.place[pair]], **TERMS}
        for name, m_and_u in self.model.comparisons.items():
            level = self.outcomes[name].level[pair]
            levels[name] = "missing" if level == NO_LEVEL else m_and_u.levels[level].label
        terms = {name: bits[pair] for name, bits in self.terms.items()}
        rows = [(name, levels[name], bits) for name, bits in terms.items() if name not in TERMS or abs(bits) > 1e-9]
        return pd.DataFrame(rows, columns=["field", "level", "weight"]).astype({"field": TEXT, "level": TEXT})


def explain(model: Parameters, left: Mapping[str, Any], right: Mapping[str, Any], place: str | None) -> pd.DataFrame:
    """The explanation of one pair of records."""
    if place and place not in PLACES:
        raise InputError(f"There is no level of place called {place!r}\n  {suggestion(place, PLACES)}")
    first = np.zeros(1, dtype=int)
    pair = Pairs(Records(one_person(left), model.settings), Records(one_person(right), model.settings), first, first)
    return PairEvidence.of(model, pair, [place]).explanation(0)
