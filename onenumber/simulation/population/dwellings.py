"""Dwellings, and the households of seven structures that live in them (Brown et al. 1998, section 5.1)."""

from dataclasses import dataclass

import numpy as np

from onenumber.simulation.draws import choose, happens, spread, starts
from onenumber.simulation.population.places import HTC_CLASSES, Postcodes

STRUCTURES = ("single", "couple", "nuclear", "extended", "single_parent", "unrelated", "communal", "vacant")
SINGLE, COUPLE, NUCLEAR, EXTENDED, SINGLE_PARENT, UNRELATED, COMMUNAL, VACANT = range(len(STRUCTURES))
TENURES = ("owned", "mortgage", "social_rented", "private_rented", "communal")
ACCOMMODATION_TYPES = ("detached", "semi_detached", "terraced", "flat", "communal")
FLAT = ACCOMMODATION_TYPES.index("flat")
PRIVATE_KINDS = 4
"""The tenures, and the accommodation types, that a private household can have. The next code is `communal`."""

CULTURES = ("british", "polish", "hispanic", "south_asian", "chinese", "african", "turkish")


def _by_class(easiest: list[float], hardest: list[float]) -> np.ndarray:
    return np.linspace(easiest, hardest, len(HTC_CLASSES))


_STRUCTURE_SHARES = _by_class([27, 33, 25, 3.5, 8.5, 3], [36, 19, 16, 6, 12.5, 10.5])
_ACCOMMODATION_SHARES = _by_class([40, 35, 18, 7], [4, 13, 28, 55])
_TENURE_SHARES = _by_class([38, 38, 12, 12], [12, 21, 28, 39])
_CULTURE_SHARES = _by_class([93, 1.5, 0.8, 2.7, 0.6, 1.1, 0.3], [48, 6, 4, 21, 3, 14, 4])
_TENURE_BY_AGE = np.array([[0.1, 1, 1, 2.6], [0.55, 1.7, 1, 0.9], [2.3, 0.3, 1, 0.3]])  # Under 35, to 59, older.
_CHILDREN_SHARES = [0.43, 0.38, 0.13, 0.04, 0.015, 0.005]
_VACANT_SHARE = 0.04
_COMMUNAL_SIZES = (8, 70)
_PERSONS_TO_A_DWELLING = 2.3

# The age of a head with no children at home is youngest + span * beta(a, b).
_HEAD_AGES = {SINGLE: (19, 77, 2, 1.5), COUPLE: (20, 72, 2.9, 1.9), UNRELATED: (18, 45, 1.1, 4.5)}


@dataclass(frozen=True)
class Dwellings:
    """An authority's dwellings, in order of postcode. A vacant one has size 0."""

    postcode: np.ndarray
    htc: np.ndarray
    structure: np.ndarray
    size: np.ndarray
    has_partner: np.ndarray
    children: np.ndarray
    head_age: np.ndarray
    youngest_age: np.ndarray
    birth_gap: np.ndarray
    culture: np.ndarray
    tenure: np.ndarray
    accommodation: np.ndarray

    @property
    def private(self) -> np.ndarray:
        """Whether a private household lives there."""
        return self.structure < COMMUNAL


def make_dwellings(postcodes: Postcodes, persons: int, communal_share: float, random: np.random.Generator) -> Dwellings:
    """Fill the postcodes in order until exactly `persons` are housed."""
    postcode, _ = spread(postcodes.dwellings)
    structure = _structures(postcodes.htc[postcode], communal_share, random)
    has_partner, children, size = _members(structure, random)
    count = np.searchsorted(np.cumsum(size), persons) + 1
    postcode, structure, has_partner, children, size = (
        values[:count] for values in (postcode, structure, has_partner, children, size)
    )
    size = np.minimum(size, persons - starts(size))
    htc = postcodes.htc[postcode]
    youngest_age = (28 * random.beta(0.95, 1.55, count)).astype(np.int16)
    birth_gap = random.integers(2, 5, count, dtype=np.int16)
    head_age = _head_ages(structure, htc, youngest_age + (children - 1) * birth_gap, random)
    communal = structure == COMMUNAL
    return Dwellings(
        postcode=postcode,
        htc=htc,
        structure=structure,
        size=size,
        has_partner=has_partner,
        children=children,
        head_age=head_age,
        youngest_age=youngest_age,
        birth_gap=birth_gap,
        culture=_like_neighbours(_CULTURE_SHARES, postcodes, postcode, 0.2, random),
        tenure=np.where(communal, PRIVATE_KINDS, _tenures(htc, head_age, random)),
        accommodation=np.where(
            communal, PRIVATE_KINDS, _like_neighbours(_ACCOMMODATION_SHARES, postcodes, postcode, 0.7, random)
        ),
    )


def _structures(htc: np.ndarray, communal_share: float, random: np.random.Generator) -> np.ndarray:
    structure = choose(_STRUCTURE_SHARES, htc, random)
    structure[happens(_VACANT_SHARE, len(htc), random)] = VACANT
    establishments = communal_share / (1 - communal_share) * _PERSONS_TO_A_DWELLING / np.mean(_COMMUNAL_SIZES)
    structure[happens(establishments, len(htc), random)] = COMMUNAL
    return structure


def _members(structure: np.ndarray, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Whether the head has a partner, how many children there are, and the size of the whole household."""
    count = len(structure)
    has_partner = np.isin(structure, (COUPLE, NUCLEAR, EXTENDED))
    children = 1 + random.choice(len(_CHILDREN_SHARES), count, p=_CHILDREN_SHARES)
    children *= np.isin(structure, (NUCLEAR, EXTENDED, SINGLE_PARENT))
    others = np.zeros(count, dtype=int)
    for kind, extra in ((EXTENDED, 0.3), (UNRELATED, 1.3)):
        others[structure == kind] = 1 + random.poisson(extra, (structure == kind).sum())
    others[structure == COMMUNAL] = random.integers(*_COMMUNAL_SIZES, (structure == COMMUNAL).sum())
    return has_partner, children, (structure != VACANT) + children + has_partner + others


def _head_ages(structure: np.ndarray, htc: np.ndarray, eldest: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """A parent's age follows from the eldest child's. An establishment is a hall of residence or a care home."""
    age = eldest + np.clip(random.normal(30, 5.5, len(structure)), 18, 45)
    for kind, (youngest, span, a, b) in _HEAD_AGES.items():
        rows = structure == kind
        age[rows] = youngest + span * random.beta(a, b + 0.15 * htc[rows])
    age[structure == COMMUNAL] = random.choice([20, 86], (structure == COMMUNAL).sum())
    return age.astype(np.int16)


def _tenures(htc: np.ndarray, head_age: np.ndarray, random: np.random.Generator) -> np.ndarray:
    shares = (_TENURE_SHARES[:, None] * _TENURE_BY_AGE).reshape(-1, PRIVATE_KINDS)
    return choose(shares, htc * len(_TENURE_BY_AGE) + np.digitize(head_age, (35, 60)), random)


def _like_neighbours(
    shares: np.ndarray, postcodes: Postcodes, postcode: np.ndarray, likeness: float, random: np.random.Generator
) -> np.ndarray:
    """A category for each dwelling, which with the chance `likeness` is the usual one in its postcode."""
    usual = choose(shares, postcodes.htc, random)[postcode]
    return np.where(happens(likeness, len(postcode), random), usual, choose(shares, postcodes.htc[postcode], random))
