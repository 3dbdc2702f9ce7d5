"""The built-in edit rules, with one record for each, and the make-up of a household by which they are tested.

A household is summed up in a few numbers, its make-up: how many heads it has, the age of its oldest member, and so on.
Testing a household with one more member then takes no more than combining two rows. After the built-in columns comes a
number for each of the user's rules, which must not be above zero.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from census_core.ages import OLDEST_AGE
from census_core.settings.imputation import EditSettings
from census_core.structure import Structure

_UNBOUNDED = 9999


def known_ages(persons: pd.DataFrame) -> np.ndarray:
    """Ages, with NaN for one that is missing or impossible."""
    years = persons["age"].to_numpy(dtype=float, na_value=np.nan)
    return np.where((years >= 0) & (years <= OLDEST_AGE), years, np.nan)


class PersonFacts:
    """What the rules know of each person: `ages`, which may be NaN, and their role."""

    def __init__(self, persons: pd.DataFrame, structure: Structure) -> None:
        self.ages, self.settings = known_ages(persons), structure.edits
        self._codes, labels = np.zeros(len(persons), dtype=np.int64), []
        if structure.relationship is not None:
            self._codes, labels = pd.factorize(persons[structure.relationship])
        self._roles = [*map(structure.role_of, labels), "other"]

    def have_role(self, role: str) -> np.ndarray:
        """Who is a head, a partner and so on. A missing relationship has the role `other`."""
        return np.array([own == role for own in self._roles])[self._codes]

    def are_child_partners(self) -> np.ndarray:
        """Who is a partner, and not yet an adult."""
        return self.have_role("partner") & (self.ages < self.settings.adult_age)

    def youngest_head(self) -> np.ndarray:
        """The least age that each person allows the head."""
        return np.nan_to_num(self.ages + self._head_older_by(0), nan=-_UNBOUNDED)

    def oldest_head(self) -> np.ndarray:
        """The greatest age that each person allows the head."""
        return np.nan_to_num(self.ages + self._head_older_by(1), nan=_UNBOUNDED)

    def _head_older_by(self, end: int) -> np.ndarray:
        least, most = self.settings.min_generation_gap, self.settings.max_generation_gap
        gaps = {
            "head": (0, 0),
            "partner": (-self.settings.max_partner_gap, self.settings.max_partner_gap),
            "child": (least, most),
            "parent": (-most, -least),
            "grandchild": (2 * least, 2 * most),
        }
        return np.array([gaps.get(role, (-_UNBOUNDED, _UNBOUNDED))[end] for role in self._roles])[self._codes]


@dataclass(frozen=True)
class MakeupColumn:
    """One number of a make-up: its value for each person alone, and how a household's members `combine`."""

    of_persons: Callable[[PersonFacts], np.ndarray]
    combine: np.ufunc


@dataclass(frozen=True)
class BuiltInRule:
    """An edit rule that every study has.

    Attributes:
        columns: What it needs to know of a household.
        breaches: Takes the settings and those columns, and gives how far each household is from passing.
        needs_roles: Whether it applies only if the census shows who is a head.
    """

    columns: tuple[MakeupColumn, ...]
    breaches: Callable[..., np.ndarray]
    needs_roles: bool = True


_HEADS = MakeupColumn(lambda persons: persons.have_role("head"), np.add)

BUILT_IN_RULES = {
    "a head": BuiltInRule((_HEADS,), lambda settings, heads: heads < 1),
    "one head": BuiltInRule((_HEADS,), lambda settings, heads: np.maximum(heads - 1, 0)),
    "partners": BuiltInRule(
        (MakeupColumn(lambda persons: persons.have_role("partner"), np.add),),
        lambda settings, partners: np.maximum(partners - settings.max_partners, 0),
    ),
    "adult partners": BuiltInRule(
        (MakeupColumn(PersonFacts.are_child_partners, np.add),), lambda settings, children: np.maximum(children, 0)
    ),
    "gaps in age": BuiltInRule(
        (MakeupColumn(PersonFacts.youngest_head, np.maximum), MakeupColumn(PersonFacts.oldest_head, np.minimum)),
        lambda settings, at_least, at_most: at_least > at_most,
    ),
    "no child alone": BuiltInRule(
        (MakeupColumn(lambda persons: np.nan_to_num(persons.ages, nan=_UNBOUNDED), np.maximum),),
        lambda settings, oldest: oldest < settings.adult_age,
        needs_roles=False,
    ),
}

_COLUMNS = list(dict.fromkeys(column for rule in BUILT_IN_RULES.values() for column in rule.columns))
_PLACES = {name: [_COLUMNS.index(column) for column in rule.columns] for name, rule in BUILT_IN_RULES.items()}
HEADS, PARTNERS, OLDEST = (_PLACES[name][0] for name in ("one head", "partners", "no child alone"))


@dataclass(frozen=True)
class EditRules:
    """The rules of one study. Those on relationships apply only if it is known who is a head.

    A built-in rule that is `waived` does not apply. It is given with the share of counted households that break it.
    """

    structure: Structure
    waived: Mapping[str, float] = field(default_factory=dict)

    @property
    def settings(self) -> EditSettings:
        """The settings of the rules."""
        return self.structure.edits

    @property
    def columns(self) -> list[str]:
        """The census columns that the rules read."""
        own = [name for rule in self.settings.rules for name in rule.columns]
        return list(dict.fromkeys(filter(None, ["age", self.structure.relationship, *own])))

    def person_makeup(self, persons: pd.DataFrame) -> np.ndarray:
        """The built-in make-up of each person taken alone: (persons, columns)."""
        facts = PersonFacts(persons, self.structure)
        return np.column_stack([column.of_persons(facts) for column in _COLUMNS]).astype(np.int32)

    def built_in_breaches(self, makeup: np.ndarray) -> dict[str, np.ndarray]:
        """For each built-in rule that applies, how far households of these make-ups are from passing it."""
        return {
            name: rule.breaches(self.settings, *(makeup[..., place] for place in _PLACES[name]))
            for name, rule in BUILT_IN_RULES.items()
            if name not in self.waived and (self.structure.relationship or not rule.needs_roles)
        }

    def passed_by(self, makeup: np.ndarray) -> np.ndarray:
        """Whether households of these make-ups pass every rule, the user's too."""
        return sum(self.built_in_breaches(makeup).values(), own_breaches(makeup)) == 0


def own_breaches(makeup: np.ndarray) -> np.ndarray:
    """How far households of these make-ups are from passing the user's rules."""
    return np.maximum(makeup[..., len(_COLUMNS) :], 0).sum(axis=-1)


def household_makeup(persons: np.ndarray, members: np.ndarray) -> np.ndarray:
    """The make-up of households whose members stand one after another."""
    makeup = np.full((len(members), len(_COLUMNS)), -1, dtype=np.int32)
    lived_in = members > 0
    starts = (np.cumsum(members) - members)[lived_in]
    for place, column in enumerate(_COLUMNS):
        makeup[lived_in, place] = column.combine.reduceat(persons[:, place], starts)
    return makeup


def joined(households: np.ndarray, persons: np.ndarray) -> np.ndarray:
    """The make-up of each household with one more person."""
    combines = [*(column.combine for column in _COLUMNS), *[np.add] * (households.shape[-1] - len(_COLUMNS))]
    return np.stack([combine(households[..., at], persons[..., at]) for at, combine in enumerate(combines)], axis=-1)
