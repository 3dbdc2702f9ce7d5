"""The edit rules: one head, no second partner, no child alone, plausible gaps in age.

Each member allows the head a range of ages. A household is summed up in five numbers, its make-up, so testing a
household with one more member takes no more than combining two rows.
"""

import numpy as np
import pandas as pd

from census_core.ages import OLDEST_AGE
from census_core.settings.imputation import EditSettings

HEADS, PARTNERS, HEAD_AT_LEAST, HEAD_AT_MOST, OLDEST = range(5)
_COMBINE = (np.add, np.add, np.maximum, np.minimum, np.maximum)
_UNBOUNDED = 9999


def known_ages(persons: pd.DataFrame) -> np.ndarray:
    """Ages, with NaN for one that is missing or impossible."""
    years = persons["age"].to_numpy(dtype=float, na_value=np.nan)
    return np.where((years >= 0) & (years <= OLDEST_AGE), years, np.nan)


class EditRules:
    """The rules of one study. Those on relationships apply only if its codes say who is a head."""

    def __init__(self, settings: EditSettings, by_relationship: bool) -> None:
        self.settings = settings
        self.by_relationship = by_relationship

    def person_makeup(self, persons: pd.DataFrame) -> np.ndarray:
        """The make-up of each person taken alone."""
        years = known_ages(persons)
        codes, roles = self._roles(persons)
        gaps = np.array([self._head_older_by(role) for role in roles])[codes]
        heads, partners = (np.array([role == wanted for role in roles])[codes] for wanted in ("head", "partner"))
        at_least = np.nan_to_num(years + gaps[:, 0], nan=-_UNBOUNDED)
        at_least[partners & (years < self.settings.adult_age)] = 2 * _UNBOUNDED
        at_most = np.nan_to_num(years + gaps[:, 1], nan=_UNBOUNDED)
        columns = [heads, partners, at_least, at_most, np.nan_to_num(years, nan=_UNBOUNDED)]
        return np.column_stack(columns).astype(np.int32)

    def passed_by(self, makeup: np.ndarray) -> np.ndarray:
        """Whether households of these make-ups pass every rule."""
        has_adult = makeup[..., OLDEST] >= self.settings.adult_age
        if not self.by_relationship:
            return has_adult
        plausible = makeup[..., HEAD_AT_LEAST] <= makeup[..., HEAD_AT_MOST]
        return has_adult & plausible & (makeup[..., HEADS] == 1) & (makeup[..., PARTNERS] <= 1)

    def _roles(self, persons: pd.DataFrame) -> tuple[np.ndarray, list[str]]:
        """A code for each person, and the role of each code. A missing relationship has the last."""
        if not self.by_relationship:
            return np.zeros(len(persons), dtype=np.int64), ["other"]
        codes, labels = pd.factorize(persons["relationship"])
        return codes, [*(self.settings.role_of(label) for label in labels), "other"]

    def _head_older_by(self, role: str) -> tuple[int, int]:
        least, most = self.settings.min_generation_gap, self.settings.max_generation_gap
        return {
            "head": (0, 0),
            "partner": (-self.settings.max_partner_gap, self.settings.max_partner_gap),
            "child": (least, most),
            "parent": (-most, -least),
            "grandchild": (2 * least, 2 * most),
        }.get(role, (-_UNBOUNDED, _UNBOUNDED))


def household_makeup(persons: np.ndarray, members: np.ndarray) -> np.ndarray:
    """The make-up of households whose members stand one after another. An empty household fails the rules."""
    makeup = np.full((len(members), len(_COMBINE)), -1, dtype=np.int32)
    lived_in = members > 0
    starts = (np.cumsum(members) - members)[lived_in]
    for column, combine in enumerate(_COMBINE):
        makeup[lived_in, column] = combine.reduceat(persons[:, column], starts)
    return makeup


def joined(households: np.ndarray, persons: np.ndarray) -> np.ndarray:
    """The make-up of each household with one more person."""
    return np.stack([combine(households[..., at], persons[..., at]) for at, combine in enumerate(_COMBINE)], axis=-1)
