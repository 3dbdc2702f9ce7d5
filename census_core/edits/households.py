"""Households with their members, and how they stand to the edit rules."""

from functools import cached_property

import numpy as np
import pandas as pd

from census_core.edits.built_in import HEADS, OLDEST, EditRules, household_makeup, joined, known_ages
from census_core.edits.own import AppliedRule, head_rows
from census_core.frames import runs
from census_core.seeds import permanent_keys
from census_core.structure import Structure

_MANY, _FEWEST = 0.05, 5
"""A built-in rule is waived if this share of the counted households break it, and at least so many."""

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
        self._heads = head_rows(self.home, built_in[:, HEADS] > 0, len(households))
        self._own_rules = [AppliedRule(rule, households, persons, self._heads) for rule in rules.settings.rules]
        self.person_makeup = np.column_stack([built_in, *(rule.is_about for rule in self._own_rules)])
        self.makeup = np.column_stack([household_makeup(built_in, self.members), *map(self._standing, self._own_rules)])

    def _standing(self, rule: AppliedRule) -> np.ndarray:
        return np.where(self._members_breaking(rule) > 0, _BROKEN, rule.excess(self.home))

    def _members_breaking(self, rule: AppliedRule) -> np.ndarray:
        return np.bincount(self.home, rule.is_broken(np.arange(len(self.home)), self.home), len(self.members))

    def breaches(self) -> dict[str, np.ndarray]:
        """For each rule, how many times each household breaks it. Only the user's rules hold in an establishment."""
        found = {name: it * self.private for name, it in self.rules.built_in_breaches(self.makeup).items()}
        if "gaps in age" in found:
            heads = np.where(self._heads[self.home] >= 0, self._heads[self.home], np.arange(len(self.home)))
            pairs = self.rules.built_in_breaches(joined(self.person_makeup[heads], self.person_makeup))["gaps in age"]
            found["gaps in age"] = (
                found["gaps in age"] + np.bincount(self.home, pairs, len(self.members)) * self.private
            )
        for rule in self._own_rules:
            times = self._members_breaking(rule) + rule.excess(self.home).clip(min=0)
            found[rule.rule.name] = found.get(rule.rule.name, 0) + times
        return found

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


def rules_shown_by(households: pd.DataFrame, persons: pd.DataFrame, structure: Structure) -> EditRules:
    """The edit rules, less any built-in one that many of these counted households break and that is not `enforced`.

    A household with a blank relationship is no evidence, since the blank may be its head.
    """
    counted = HouseholdList(households, persons, EditRules(structure))
    is_blank = persons[structure.relationship].isna() if structure.relationship else np.zeros(len(persons))
    makeup = counted.makeup[counted.private & (np.bincount(counted.home, is_blank, len(households)) == 0)]
    breaking = {name: np.count_nonzero(it) for name, it in counted.rules.built_in_breaches(makeup).items()}
    waived = {
        name: round(number / len(makeup), 3)
        for name, number in breaking.items()
        if number >= max(_MANY * len(makeup), _FEWEST) and name not in structure.edits.enforced
    }
    return EditRules(structure, waived)
