"""One pair's match weight, field by field."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from census_core.errors import InputError, suggestion
from census_core.frames import TEXT
from linkage.comparing.levels import NO_LEVEL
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


def explain(model: Parameters, left: Mapping[str, Any], right: Mapping[str, Any], place: str | None) -> pd.DataFrame:
    """A row for place, whose weight is the log2 of the prior odds, and one for each comparison."""
    first = np.zeros(1, dtype=int)
    pair = Pairs(Records(one_person(left), model.settings), Records(one_person(right), model.settings), first, first)
    place = place or PLACES[place_of(relate(pair), HouseholdContext.NO_OTHER_LINKS)[0]]
    if place not in PLACES:
        raise InputError(f"There is no level of place called {place!r}\n  {suggestion(place, PLACES)}")
    outcomes = model.with_dependence(pair, model.compare(pair))
    levels = {"place": place, **TERMS}
    for name, m_and_u in model.comparisons.items():
        level = outcomes[name].level[0]
        levels[name] = "missing" if level == NO_LEVEL else m_and_u.levels[level].label
    terms = model.terms(outcomes, first + PLACES.index(place))
    rows = [(name, levels[name], bits[0]) for name, bits in terms if name not in TERMS or abs(bits[0]) > 1e-9]
    return pd.DataFrame(rows, columns=["field", "level", "weight"]).astype({"field": TEXT, "level": TEXT})
