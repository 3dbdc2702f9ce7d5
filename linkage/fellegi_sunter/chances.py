"""The m and u of one comparison: how they weigh a pair, and how they are estimated."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from linkage.comparing.levels import Level, Outcome

CONTEXTS = ("apart", "home", "twins")
APART, HOME, TWINS = range(len(CONTEXTS))

_PRIOR_PAIRS = 50
_LEAST_FAMILY_SHARE = 0.1


@dataclass(frozen=True)
class Chances:
    """The chance `m` of each level for one person, and `u`, in each context, for two.

    At a level that is weighed by frequency, u for persons apart is `frequency_factor` times the share who have the
    value.
    """

    levels: Sequence[Level]
    m: np.ndarray
    u: np.ndarray
    frequency_factor: np.ndarray

    @classmethod
    def starting(cls, levels: Sequence[Level]) -> "Chances":
        """The chances before any data are seen."""
        return cls(
            levels,
            m=np.array([level.m for level in levels]),
            u=np.array([(level.apart, level.home, level.twins or level.home) for level in levels]).T,
            frequency_factor=np.array([float(level.frequency is not None) for level in levels]),
        )

    def weights(self, outcome: Outcome, context: np.ndarray) -> np.ndarray:
        """log2(m / u) for each pair, and zero where the field is missing.

        Two in one home agree by chance as others do, and also because they are family. Only the first part depends
        on how common the value is.
        """
        family = np.maximum(self.u - self.u[APART], _LEAST_FAMILY_SHARE * self.u)
        family[APART] = 0
        fixed = np.column_stack([np.where(self.frequency_factor > 0, family, self.u), np.ones(len(CONTEXTS))])
        m = np.append(self.m, 1)
        if outcome.frequency is None:
            return np.log2(m / fixed)[context, outcome.level]
        by_chance = np.append(self.frequency_factor, 0)[outcome.level] * outcome.frequency
        return np.log2(m[outcome.level] / (fixed[context, outcome.level] + by_chance))

    def with_random_pairs(self, outcome: Outcome) -> "Chances":
        """Estimate u for persons apart."""
        apart = self._shares(self._counts(outcome.level), Chances.starting(self.levels).u[APART])
        return replace(self, u=np.vstack([apart, self.u[HOME:]]))

    def with_links(self, outcome: Outcome, probability: np.ndarray) -> "Chances":
        """Estimate m, and how common the values are that nearly agree."""
        start = Chances.starting(self.levels)
        links = self._counts(outcome.level, probability)
        factor = start.frequency_factor
        if outcome.frequency is not None:
            typical = (self._counts(outcome.level, probability * outcome.frequency) + self.u[APART]) / (links + 1)
            near = np.array([level.frequency == "near" for level in self.levels])
            factor = np.where(near, np.maximum(self.u[APART] / typical, 1), factor)
        return replace(self, m=self._shares(links, start.m), frequency_factor=factor)

    def with_housemates(self, outcome: Outcome, non_link: np.ndarray, context: np.ndarray) -> "Chances":
        """Estimate u inside homes from the pairs there that are known not to be links."""
        expected = Chances.starting(self.levels).u[HOME]
        home = self._shares(self._counts(outcome.level, non_link * (context == HOME)), expected)
        expected = np.array([level.twins or share for level, share in zip(self.levels, home, strict=True)])
        twins = self._shares(self._counts(outcome.level, non_link * (context == TWINS)), expected)
        return replace(self, u=np.vstack([self.u[APART], home, twins]))

    def _counts(self, level: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(level + 1, weights, minlength=len(self.levels) + 1)[1:]

    def _shares(self, counts: np.ndarray, expected: np.ndarray) -> np.ndarray:
        """Each level's share of its group, drawn towards what was expected, so that no level is ever impossible."""
        groups = np.array([level.group for level in self.levels])
        counts = counts + _PRIOR_PAIRS * expected
        shares = (counts + 1) / (np.bincount(groups, counts)[groups] + 1 / expected)
        return shares / np.bincount(groups, shares)[groups]
