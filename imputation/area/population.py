"""The census records that an authority can copy or enlarge: its own, and any that it borrows."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from census_core.frames import TEXT, positions, runs
from imputation.area.edits import HEADS, OLDEST, PARTNERS, EditRules, household_makeup, known_ages
from imputation.area.places import Places

TYPE = "accommodation_type"
LIKENESS_COLUMNS = ("tenure", TYPE, "ethnicity", "sex")
"""Compared between households, those of persons on the head, along with the control variables."""

_USUAL_AGE = 40


class Population:
    """Households and their members, who stand one after another in the households' order."""

    def __init__(
        self,
        households: pd.DataFrame,
        persons: pd.DataFrame,
        places: Places,
        rules: EditRules,
        alike: Sequence[str],
        largest_donor: int,
    ) -> None:
        self.households, self.persons, self.places, self.rules = households, persons, places, rules
        self._alike = [name for name in dict.fromkeys([*LIKENESS_COLUMNS, *alike]) if name not in ("age", "age_sex")]
        self.members = households["members"].to_numpy(dtype=np.int64)
        self.first_member = np.cumsum(self.members) - self.members
        self.home = np.repeat(np.arange(len(households)), self.members)
        self.postcode = positions(households["postcode"], places.postcodes)
        self.cell = np.where(self.postcode >= 0, places.postcode_cell[self.postcode], -1)
        self.private = ~households["communal"].to_numpy(dtype=bool) & (self.members > 0)
        self.person_makeup = rules.person_makeup(persons)
        self.makeup = household_makeup(self.person_makeup, self.members)
        self.can_be_copied = self.private & rules.passed_by(self.makeup) & (self.members <= largest_donor)
        self.can_host = self.private & (self.cell >= 0)
        classes = places.sites["htc"].drop_duplicates()
        self.site_class = positions(places.sites["htc"], classes)
        self.household_class = np.where(self.cell >= 0, self.site_class[places.cell_site[self.cell]], -1)

    def members_of(self, households: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Every member of the households: which of them it belongs to, and the person."""
        return runs(self.first_member[households], self.members[households])

    @cached_property
    def types(self) -> tuple[np.ndarray, np.ndarray]:
        """The accommodation type of each household and of each dummy form, from 1. Type 0 fits any."""
        forms = self.places.forms
        if TYPE not in self.households:
            return np.zeros(len(self.households), dtype=np.int64), np.zeros(len(forms), dtype=np.int64)
        labels = self.households[TYPE].dropna().drop_duplicates()
        counted_here = self.households[TYPE][self.cell >= 0].unique()
        given = forms[TYPE] if TYPE in forms else pd.Series(None, index=forms.index, dtype=TEXT)
        return positions(self.households[TYPE], labels) + 1, positions(
            given.where(given.isin(counted_here)), labels
        ) + 1

    @cached_property
    def ages(self) -> np.ndarray:
        """Each person's age, for likeness only: an unknown one is taken as a working age."""
        return np.nan_to_num(known_ages(self.persons), nan=_USUAL_AGE)

    @cached_property
    def leading_member(self) -> np.ndarray:
        """Each household's head, or else its oldest member."""
        standing = self.person_makeup[:, HEADS] * 1000 + self.ages
        highest = np.zeros(len(self.members))
        np.maximum.at(highest, self.home, standing)
        leading = np.zeros(len(self.members), dtype=np.int64)
        found = np.flatnonzero(standing == highest[self.home])[::-1]
        leading[self.home[found]] = found
        return leading

    @cached_property
    def person_tallies(self) -> np.ndarray:
        """What each person adds to a household's count of partners, count of children and sum of ages."""
        is_child = self.person_makeup[:, OLDEST] < self.rules.settings.adult_age
        return np.column_stack([self.person_makeup[:, PARTNERS], is_child, self.ages]).astype(np.float32)

    @cached_property
    def tallies(self) -> np.ndarray:
        """The sums of `person_tallies` in each household."""
        sums = [np.bincount(self.home, column, minlength=len(self.members)) for column in self.person_tallies.T]
        return np.column_stack(sums).astype(np.float32)

    @cached_property
    def traits(self) -> np.ndarray:
        """Codes of the categories on which households are compared. There is always at least one column."""
        columns = [pd.factorize(self.households[name])[0] for name in self._alike if name in self.households]
        of_persons = [name for name in self._alike if name in self.persons and name not in self.households]
        columns += [pd.factorize(self.persons[name].take(self.leading_member))[0] for name in of_persons]
        return np.column_stack([*columns, np.zeros(len(self.members))]).astype(np.int32)
