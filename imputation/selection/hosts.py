"""Finding, for a person, a counted household like the one that the person would leave behind."""

import numpy as np

from census_core.ages import SIZES
from imputation.area.edits import joined
from imputation.sampling import Urn
from imputation.selection.actions import additions
from imputation.selection.state import Selection

_TRIES = 8
"""The hosts tried in each of three ways: alike in tenure and age, in the donor's own cell, and anywhere."""

_WINDOW = 25
_AGE_SPAN = 128
_YEARS_FOR_A_MISMATCH = 8
_PARTNER, _CHILD, _OTHER_CELL, _ALREADY_ENLARGED = 1.5, 0.7, 1.5, 3.0
"""What each difference counts for, in mismatched categories."""


class Hosts:
    """Open hosts in buckets. Adding a person to any host of one bucket does the same to the controls."""

    def __init__(self, selection: Selection, households: np.ndarray) -> None:
        self._selection, self._population = selection, selection.population
        self._kinds = np.zeros(len(selection.sizes), dtype=np.int64)
        for codes in selection.ledger.host_kinds:
            self._kinds = self._kinds * (codes.max() + 2) + codes + 1
        self._kind_span = self._kinds.max(initial=0) + 1
        self._likeness_span = 2 * (self._population.traits[:, 0].max(initial=0) + 2) * _AGE_SPAN
        hosts = selection.open_hosts(households)
        buckets = self.bucket(self.as_additions(hosts, hosts))
        keys = self._sort_key(buckets, hosts, self._population.tallies[hosts, 0])
        order = np.argsort(keys, kind="stable")
        self.households, self.buckets, self._keys = hosts[order], buckets[order], keys[order]
        self._by_cell = Urn(self._in_cell(self.buckets, self._population.cell[self.households]), np.ones(len(hosts)))

    def as_additions(self, persons: np.ndarray, hosts: np.ndarray) -> np.ndarray:
        """The actions that add these persons to these hosts as they now are."""
        return additions(persons, hosts, self._population.cell[hosts], self._selection.sizes[hosts])

    def bucket(self, actions: np.ndarray) -> np.ndarray:
        """The bucket of each addition's host, at the size that the action gives."""
        sites = self._population.places.cell_site[actions["cell"]]
        sizes = np.minimum(actions["size"], len(SIZES))
        return (sites * (len(SIZES) + 1) + sizes) * self._kind_span + self._kinds[actions["host"]]

    def find(self, persons: np.ndarray, buckets: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """For each person, the likest of some hosts in a bucket that would pass the edit rules, or -1."""
        if not len(self.households):
            return np.full(len(persons), -1)
        population = self._population
        tried = self._candidates(persons, buckets, random)
        hosts = self.households[tried]
        enlarged = joined(self._selection.makeup[hosts], population.person_makeup[persons, None])
        allowed = (tried >= 0) & (self.buckets[tried] == buckets[:, None]) & population.rules.passed_by(enlarged)
        allowed &= hosts != population.home[persons, None]
        best = np.argmin(np.where(allowed, self._distance(persons, hosts), np.inf), axis=1)
        return np.where(allowed.any(axis=1), hosts[np.arange(len(persons)), best], -1)

    def _candidates(self, persons: np.ndarray, buckets: np.ndarray, random: np.random.Generator) -> np.ndarray:
        population, shape = self._population, (len(persons), _TRIES)
        homes = population.home[persons]
        partners = population.tallies[homes, 0] - population.person_tallies[persons, 0]
        alike = np.searchsorted(self._keys, self._sort_key(buckets, homes, partners))[:, None]
        first, end = (np.searchsorted(self.buckets, buckets, side=side)[:, None] for side in ("left", "right"))
        near = np.clip(alike + random.integers(-_WINDOW, _WINDOW, shape), first, end - 1)
        anywhere = first + (random.random(shape) * (end - first)).astype(np.int64)
        local = self._by_cell.draw(self._in_cell(buckets, population.cell[homes])[:, None], random.random(shape))
        return np.minimum(np.hstack([near, local, anywhere]), len(self.households) - 1)

    def _in_cell(self, buckets: np.ndarray, cells: np.ndarray) -> np.ndarray:
        return buckets * (len(self._population.places.cell_site) + 1) + cells + 1

    def _sort_key(self, buckets: np.ndarray, households: np.ndarray, partners: np.ndarray) -> np.ndarray:
        population = self._population
        kind = 2 * (population.traits[households, 0] + 1) + (partners > 0)
        age = population.ages[population.leading_member[households]].astype(np.int64)
        return buckets * self._likeness_span + kind * _AGE_SPAN + age

    def _distance(self, persons: np.ndarray, hosts: np.ndarray) -> np.ndarray:
        """How unlike each host is to the person's household without them. Tenure, the first trait, counts twice."""
        population = self._population
        homes = population.home[persons, None]
        left = population.tallies[homes] - population.person_tallies[persons, None]
        theirs = population.tallies[hosts]
        mean_age = left[..., 2] / np.maximum(population.members[homes] - 1, 1)
        years = np.abs(theirs[..., 2] / population.members[hosts] - mean_age)
        years += np.abs(
            population.ages[population.leading_member[hosts]] - population.ages[population.leading_member[homes]]
        )
        mismatches = population.traits[hosts] != population.traits[homes]
        return (
            mismatches.sum(axis=-1)
            + mismatches[..., 0]
            + years / _YEARS_FOR_A_MISMATCH
            + _PARTNER * np.abs(theirs[..., 0] - left[..., 0])
            + _CHILD * np.abs(theirs[..., 1] - left[..., 1])
            + _OTHER_CELL * (population.cell[hosts] != population.cell[homes])
            + _ALREADY_ENLARGED * (self._selection.sizes[hosts] > population.members[hosts])
        )
