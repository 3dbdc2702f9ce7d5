"""The members of each household: the head, a partner, children from the eldest down, then others."""

from dataclasses import dataclass

import numpy as np

from onenumber.simulation.draws import choose, happens, spread
from onenumber.simulation.population.dwellings import COMMUNAL, EXTENDED, SINGLE_PARENT, Dwellings

RELATIONSHIPS = ("head", "partner", "child", "parent", "sibling", "unrelated")
HEAD, PARTNER, CHILD, PARENT, SIBLING, LODGER = range(len(RELATIONSHIPS))
ETHNICITIES = ("white", "asian", "black", "other", "mixed")
ACTIVITIES = ("employed", "unemployed", "student", "inactive", "retired", "under_16")
MARITAL_STATUSES = ("single", "married", "divorced", "widowed")

_ETHNICITY_OF_CULTURE = np.array([0, 0, 3, 1, 1, 2, 3], dtype=np.int8)
_LIFE_STAGES = (16, 19, 25, 45, 60, 66, 75)
_ACTIVITY_BY_STAGE = [
    [0, 0, 0, 0, 0, 100],
    [18, 5, 74, 3, 0, 0],
    [53, 8, 32, 7, 0, 0],
    [80, 5, 2, 13, 0, 0],
    [78, 4, 0, 15, 3, 0],
    [50, 3, 0, 15, 32, 0],
    [14, 0, 0, 5, 81, 0],
    [3, 0, 0, 5, 92, 0],
]
_UNPARTNERED_BY_STAGE = [
    [100, 0, 0, 0],
    [100, 0, 0, 0],
    [99, 1, 0, 0],
    [82, 5, 12, 1],
    [42, 6, 46, 6],
    [27, 5, 48, 20],
    [18, 4, 37, 41],
    [9, 4, 13, 74],
]
_TWIN_CHANCE = 0.045
_OLDEST = 104


@dataclass(frozen=True)
class People:
    """An authority's people, in order of dwelling. A `twin` is the twin of the person before."""

    dwelling: np.ndarray
    relationship: np.ndarray
    age: np.ndarray
    female: np.ndarray
    twin: np.ndarray
    culture: np.ndarray
    ethnicity: np.ndarray
    activity: np.ndarray
    marital_status: np.ndarray


def make_people(dwellings: Dwellings, random: np.random.Generator) -> People:
    """Everyone who lives in the dwellings."""
    dwelling, rank = spread(dwellings.size)
    count = len(dwelling)
    birth_order = rank - 1 - dwellings.has_partner[dwelling]
    younger_siblings = dwellings.children[dwelling] - 1 - birth_order
    relative = dwellings.structure[dwelling] == EXTENDED
    relationship = np.select(
        [rank == 0, birth_order < 0, younger_siblings >= 0, relative & happens(0.6, count, random), relative],
        [HEAD, PARTNER, CHILD, PARENT, SIBLING],
        LODGER,
    ).astype(np.int8)
    twin = (relationship == CHILD) & (birth_order % 2 == 1) & happens(_TWIN_CHANCE, count, random)
    age = _ages(dwellings, dwelling, relationship, younger_siblings, random)[np.arange(count) - twin]
    relationship[dwellings.structure[dwelling] == COMMUNAL] = LODGER
    stage = np.digitize(age, _LIFE_STAGES)
    culture = _cultures(dwellings, dwelling, relationship, random)
    mixed = happens(np.where(relationship == CHILD, 0.06, 0.015), count, random)
    married = (dwellings.has_partner & happens(0.78, len(dwellings.size), random))[dwelling] & (rank < 2)
    return People(
        dwelling=dwelling,
        relationship=relationship,
        age=age,
        female=_sexes(dwellings, dwelling, relationship, age, random),
        twin=twin,
        culture=culture,
        ethnicity=np.where(mixed, ETHNICITIES.index("mixed"), _ETHNICITY_OF_CULTURE[culture]),
        activity=choose(_ACTIVITY_BY_STAGE, stage, random),
        marital_status=np.where(
            married, MARITAL_STATUSES.index("married"), choose(_UNPARTNERED_BY_STAGE, stage, random)
        ),
    )


def _ages(
    dwellings: Dwellings,
    dwelling: np.ndarray,
    relationship: np.ndarray,
    younger_siblings: np.ndarray,
    random: np.random.Generator,
) -> np.ndarray:
    head = dwellings.head_age[dwelling]
    difference = np.round(3.5 * random.standard_normal(len(head), dtype=np.float32))
    age = np.select(
        [relationship == HEAD, relationship == CHILD, relationship == PARENT],
        [
            head,
            dwellings.youngest_age[dwelling] + younger_siblings * dwellings.birth_gap[dwelling],
            head + 27 + difference,
        ],
        18 + np.abs(head + difference - 18),
    )
    return np.minimum(age, _OLDEST).astype(np.int16)


def _sexes(
    dwellings: Dwellings, dwelling: np.ndarray, relationship: np.ndarray, age: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """Most lone parents and most of the very old are women, and most couples are a man and a woman."""
    chance = np.where(age >= 75, 0.64, np.where(relationship == CHILD, 0.485, 0.44))
    chance[(relationship == HEAD) & (dwellings.structure[dwelling] == SINGLE_PARENT)] = 0.85
    female = happens(chance, len(age), random)
    partners = np.flatnonzero(relationship == PARTNER)
    female[partners] = female[partners - 1] ^ happens(0.98, len(partners), random)
    return female


def _cultures(
    dwellings: Dwellings, dwelling: np.ndarray, relationship: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """The household's, but for most unrelated members and a few partners, who take that of some other household."""
    chance = np.zeros(len(RELATIONSHIPS))
    chance[[PARTNER, LODGER]] = 0.15, 0.7
    outsiders = happens(chance[relationship], len(dwelling), random)
    culture = dwellings.culture[dwelling]
    culture[outsiders] = random.choice(dwellings.culture, outsiders.sum())
    return culture
