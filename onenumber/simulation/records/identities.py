"""Each person's true names and birth date."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pyarrow as pa

from onenumber.simulation.draws import happens, starts
from onenumber.simulation.population import Area
from onenumber.simulation.population.people import CHILD, HEAD, LODGER, PARENT, PARTNER, RELATIONSHIPS, SIBLING
from onenumber.simulation.records.lexicon import lexicon
from onenumber.simulation.records.text import joined, labelled, replaced

_OWN_SURNAME = {PARTNER: 0.3, CHILD: 0.08, PARENT: 0.45, SIBLING: 0.25, LODGER: 1.0}
_NAMED_AFTER_FATHER = 0.06
_TWINS_NAMED_ALIKE = 0.25
_DOUBLE_BARRELLED = 0.02
_NO_MIDDLE_NAME = 0.35


@dataclass(frozen=True)
class TrueIdentities:
    """Who people are. `nickname` is missing for a first name that has none."""

    first_name: pa.Array
    nickname: pa.Array
    middle_name: pa.Array
    last_name: pa.Array
    born: np.ndarray

    def take(self, rows: np.ndarray) -> "TrueIdentities":
        """Those of some of the people."""
        names = (self.first_name, self.nickname, self.middle_name, self.last_name)
        first_name, nickname, middle_name, last_name = (column.take(rows) for column in names)
        return TrueIdentities(first_name, nickname, middle_name, last_name, self.born[rows])


def make_identities(area: Area, census_date: date, random: np.random.Generator) -> TrueIdentities:
    """Names that run in families, sons named after fathers, and twins who share a birthday and nearly a name."""
    people, words = area.people, lexicon()
    everyone = np.arange(len(people.age))
    head = starts(area.dwellings.size)[people.dwelling]
    first, middle = (words.draw_first_names(people.culture, people.female, people.age, random) for _ in range(2))
    father = head + (people.female[head] & area.dwellings.has_partner[people.dwelling] & (everyone > head))
    sons = (people.relationship == CHILD) & ~people.female & ~people.female[father]
    juniors = sons & (people.relationship[everyone - 1] != CHILD) & happens(_NAMED_AFTER_FATHER, len(head), random)
    first[juniors] = first[father[juniors]]
    first_name = labelled(words.first_names.names, first)
    alike = np.flatnonzero(people.twin & happens(_TWINS_NAMED_ALIKE, len(head), random))
    ending = labelled(("o", "a"), people.female[alike])
    return TrueIdentities(
        first_name=replaced(first_name, alike, joined(first_name.take(alike - 1), ending)),
        nickname=labelled(words.nicknames, first, people.twin),
        middle_name=labelled(words.first_names.names, middle, happens(_NO_MIDDLE_NAME, len(head), random)),
        last_name=_last_names(area, head, random).take(np.where(juniors, father, everyone) - people.twin),
        born=_birth_dates(people.age, census_date, random)[everyone - people.twin],
    )


def _last_names(area: Area, head: np.ndarray, random: np.random.Generator) -> pa.Array:
    people, surnames = area.people, lexicon().surnames
    chance = np.array([1.0 if code == HEAD else _OWN_SURNAME[code] for code in range(len(RELATIONSHIPS))])
    own = happens(chance[people.relationship], len(head), random)
    names = labelled(surnames.names, surnames.draw(people.culture[own], random))
    double = np.flatnonzero(happens(_DOUBLE_BARRELLED, len(names), random))
    second = labelled(surnames.names, surnames.draw(people.culture[own][double], random))
    position = np.cumsum(own) - 1
    return replaced(names, double, joined(names.take(double), "-", second)).take(
        np.where(own, position, position[head])
    )


def _birth_dates(age: np.ndarray, census_date: date, random: np.random.Generator) -> np.ndarray:
    """A day on which someone of each age on census day could have been born."""
    one_month, one_day = np.timedelta64(1, "M"), np.timedelta64(1, "D")
    month = np.datetime64(census_date, "M") - 12 * np.arange(age.max() + 2) * one_month
    latest = np.minimum(month + census_date.day * one_day, month + one_month) - one_day
    days = (latest[:-1] - latest[1:]).astype(int)
    return latest[age] - (random.random(len(age)) * days[age]).astype(int) * one_day
