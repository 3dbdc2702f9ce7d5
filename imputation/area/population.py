"""The census records that an authority can copy or enlarge: its own, and any that it borrows."""

from functools import cached_property

import numpy as np
import pandas as pd

from census_core.edit_rules import AppliedRule, head_rows
from census_core.frames import TEXT, positions, runs
from census_core.seeds import permanent_keys
from imputation.area.edits import HEADS, OLDEST, EditRules, household_makeup, joined, known_ages
from imputation.area.places import Places

TYPE = "accommodation_type"

_USUAL_AGE = 40
_BROKEN = 100_000


class HouseholdList:
    """Households and their members, who stand one after another in the households' order."""

    def __init__(self, households: pd.DataFrame, persons: pd.DataFrame, rules: EditRules, seed: int = 0) -> None:
        self.households, self.persons, self.rules, self.seed = households, persons, rules, seed
        self.members = households["members"].to_numpy(dtype=np.int64)
        self.first_member = np.cumsum(self.members) - self.members
        self.home = np.repeat(np.arange(len(households)), self.members)
        self.communal = households["communal"].to_numpy(dtype=bool)
        self.private = ~self.communal & (self.members > 0)
        built_in = rules.person_makeup(persons)
        heads = head_rows(self.home, built_in[:, HEADS] > 0, len(households))
        self._own_rules = [AppliedRule(rule, households, persons, heads) for rule in rules.settings.rules]
        self.person_makeup = np.column_stack([built_in, *(rule.is_about for rule in self._own_rules)])
        self.makeup = np.column_stack([household_makeup(built_in, self.members), *map(self._standing, self._own_rules)])

    def _standing(self, rule: AppliedRule) -> np.ndarray:
        broken = np.bincount(self.home, rule.is_broken(np.arange(len(self.home)), self.home), len(self.members))
        return np.where(broken > 0, _BROKEN, rule.excess(self.home))

    def members_of(self, households: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Every member of the households: which of them it belongs to, and the person."""
        return runs(self.first_member[households], self.members[households])

    def keeps_own_rules(self, persons: np.ndarray, recipients: np.ndarray) -> np.ndarray:
        """Whether each person would keep the user's rules in the household beside them, `at_most` aside."""
        kept = np.ones(np.broadcast(persons, recipients).shape, dtype=bool)
        for rule in self._own_rules:
            kept &= ~rule.is_broken(persons, recipients)
        return kept

    def may_join(self, persons: np.ndarray, recipients: np.ndarray, makeup: np.ndarray) -> np.ndarray:
        """Whether each recipient, of this make-up, would pass the edit rules. It may not be the person's own home."""
        passed = self.rules.passed_by(joined(makeup, self.person_makeup[persons])) & (recipients != self.home[persons])
        # A new head would change what the user's rules ask of every other member.
        is_new_head = bool(self._own_rules) & (self.person_makeup[persons, HEADS] > 0)
        return passed & self.keeps_own_rules(persons, recipients) & ~is_new_head

    @cached_property
    def household_keys(self) -> np.ndarray:
        """The keys of the households' permanent random numbers."""
        return permanent_keys(self.seed, "households", self.households["household_id"])

    @cached_property
    def person_keys(self) -> np.ndarray:
        """The keys of the persons' permanent random numbers."""
        return permanent_keys(self.seed, "persons", self.persons["person_id"])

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
        return head_rows(self.home, standing == highest[self.home], len(self.members)).clip(min=0)

    @cached_property
    def can_be_left_out(self) -> np.ndarray:
        """Whether each person's household would still have its head, and an adult, without them."""
        is_adult = self.person_makeup[:, OLDEST] >= self.rules.settings.adult_age
        adults = np.bincount(self.home, is_adult, len(self.members))
        is_leading = (self.leading_member[self.home] == np.arange(len(self.home))) | (self.person_makeup[:, HEADS] > 0)
        return self.private[self.home] & ~is_leading & (adults[self.home] > is_adult)


class Population(HouseholdList):
    """An authority's households in their places.

    A household that is `barred` gives no donor and takes nobody. A person who is `tied` is copied only with their
    household.
    """

    def __init__(
        self,
        households: pd.DataFrame,
        persons: pd.DataFrame,
        places: Places,
        rules: EditRules,
        seed: int,
        largest_donor: int,
        barred: np.ndarray,
        tied: np.ndarray,
    ) -> None:
        super().__init__(households, persons, rules, seed)
        self.places, self.barred, self.tied = places, barred, tied
        self.postcode = positions(households["postcode"], places.postcodes)
        self.cell = np.where(self.postcode >= 0, places.postcode_cell[self.postcode], -1)
        usable = self.private & ~barred
        self.can_be_copied = usable & rules.passed_by(self.makeup, as_counted=True) & (self.members <= largest_donor)
        self.can_be_added = usable[self.home] & ~tied
        self.can_receive = usable & (self.cell >= 0)
        classes = places.sites["htc"].drop_duplicates()
        self.site_class = positions(places.sites["htc"], classes)
        self.household_class = np.where(self.cell >= 0, self.site_class[places.cell_site[self.cell]], -1)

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
