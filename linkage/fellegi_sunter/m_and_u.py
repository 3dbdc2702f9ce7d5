"""The m and u probabilities of one comparison: how they weigh a pair, and how they are estimated."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from census_core.grouping import quotient
from linkage.comparing.levels import RARITIES, Level, Outcome, rarity

CONTEXTS = ("apart", "home", "twins")
APART, HOME, TWINS = range(len(CONTEXTS))

CLASSES = {"careful": 0.5, "careless": 0.5}
"""The two classes of match, with their shares. How much they differ is estimated."""

_PRIOR_PAIRS = 50
_PRIOR_ERRORS = np.array([[0.5], [1.5]])
"""Before any data, how many times as often as on average each class has an error."""
_PRIOR_MATCHES = 5
_PRIOR_NEAR = 2
_LEAST_FAMILY_SHARE = 0.1


@dataclass(frozen=True)
class MAndU:
    """The probability `m` of each level for a match, and `u` for a non-match (Fellegi and Sunter 1969).

    `m` has the shape (levels,), `u` has (contexts, levels) and `frequency_factor` has (levels, rarities). `by_class`,
    of the shape (classes, levels), multiplies m in each class of match.

    At a level that is weighed by frequency, u for persons apart is `frequency_factor` times the share who have the
    value, times `among_unlinked` if the values are rarer among the records that have no link.
    """

    levels: Sequence[Level]
    m: np.ndarray
    u: np.ndarray
    frequency_factor: np.ndarray
    by_class: np.ndarray
    among_unlinked: float = 1.0

    @property
    def factors(self) -> np.ndarray:
        """What multiplies a value's share at each level."""
        return self.frequency_factor * self.among_unlinked

    @classmethod
    def starting(cls, levels: Sequence[Level]) -> "MAndU":
        """The probabilities before any data are seen."""
        exact = {level.group: level.apart for level in reversed(levels)}
        factors = [max(level.apart / exact[level.group], 1) if level.frequency else 0 for level in levels]
        return cls(
            levels,
            m=np.array([level.m for level in levels]),
            u=np.array([(level.apart, level.home, level.twins or level.home) for level in levels]).T,
            frequency_factor=np.outer(factors, np.ones(RARITIES)),
            by_class=np.ones((len(CLASSES), len(levels))),
        )

    def weigh(self, outcome: Outcome, context: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """log2(m / u) for each pair, which is zero for a blank, and (classes, pairs) each class's m / u over that one.

        Two in one home agree by chance as others do, and also because they are family. Only the first part depends
        on how common the value is. At a level that is weighed by frequency, with f for the value's share,

            u0 = factor * f + (u[context] - u[apart]).

        With the chance e, two persons have one true value because they agree on a parent field. Their records then
        differ only by errors, as those of a match do:

            u = (1 - e) u0 + e m.

        The measured excess is of records that agree exactly, so e is that excess over the m of exact agreement.
        """
        family = np.maximum(self.u - self.u[APART], _LEAST_FAMILY_SHARE * self.u)
        family[APART] = 0
        # Tables of shape (contexts, 1 + levels), whose first column serves the pairs that have no level.
        fixed = np.column_stack([np.ones(len(CONTEXTS)), np.where(self.frequency_factor[:, 0] > 0, family, self.u)])
        m = np.append(1, self.m)
        cell = (context * np.int16(len(m)) + outcome.level + np.int16(1)).astype(np.intp)
        u_over_m = (fixed / m).take(cell)
        if outcome.frequency is not None:
            per_share = np.vstack([np.zeros(RARITIES), self.factors / self.m[:, None]])
            u_over_m += per_share.take(_cells(outcome)) * outcome.frequency
        by_class = (
            np.column_stack([self.by_class, np.ones(len(CLASSES))]).astype(np.float32).take(outcome.level, axis=1)
        )
        if outcome.excess is not None:
            # A common value's share and the family's can add up to more than m, but to agree is never against a pair.
            np.minimum(u_over_m, 1, out=u_over_m, where=outcome.level == 0)
            shared = np.minimum(outcome.excess / np.float32(self.m[0]), 1)
            u_over_m += shared * (1 - u_over_m)
            by_class /= 1 + (shared / u_over_m).astype(np.float32) * (by_class - 1)
        return -np.log2(u_over_m), by_class

    def with_u_apart(self, outcome: Outcome, identical: Outcome) -> "MAndU":
        """Estimate u for persons apart from the `outcome` of random pairs.

        At a level of near agreement, the factor for a rarity is the pairs at that level over those that should agree
        exactly. The latter follow from the shares of some records' values, which `identical` compares with themselves.
        It is drawn towards the one factor that gives all the random pairs a mean m / u of 1.
        """
        counts, start = self._counts(outcome.level), MAndU.starting(self.levels)
        apart, factor = self._shares(counts, start.u[APART]), start.frequency_factor
        if outcome.frequency is not None:
            pairs, records = self._group_totals(counts), self._group_totals(self._counts(identical.level))
            inverse = self._counts(outcome.level, 1 / np.maximum(outcome.frequency, 1e-12))
            overall = ((inverse + factor[:, 0] / start.u[APART]) / (pairs + 1 / start.u[APART])).clip(1)
            shares = self._group_totals(self._by_rarity(identical, identical.frequency).T).T
            exact = shares * quotient(pairs, records, 0)[:, None]
            found = self._by_rarity(outcome) * (exact > 0)
            measured = (found + _PRIOR_NEAR) / (exact + _PRIOR_NEAR / overall[:, None])
            factor = np.where([[level.frequency == "near"] for level in self.levels], measured, factor)
        return replace(self, u=np.vstack([apart, self.u[HOME:]]), frequency_factor=factor)

    def with_m(self, outcome: Outcome, in_class: np.ndarray, most_conflict: float = 1) -> "MAndU":
        """The M step for m, from the (classes, pairs) posterior that each pair is a match of each class.

        In a class, m is each level's share of the class's posterior, drawn towards its share of all. Their mean is
        `m`, whose conflicts are then held to `most_conflict` in all.
        """
        counts = np.array([self._counts(outcome.level, posterior) for posterior in in_class])
        total, start = counts.sum(axis=0), MAndU.starting(self.levels).m
        expected = self._group_totals(counts) * quotient(total, self._group_totals(total), 0)
        prior = np.where(start > 0.5, 1, _PRIOR_ERRORS) * _PRIOR_MATCHES
        of_class = self._shares(total, start) * (counts + prior) / (expected + _PRIOR_MATCHES)
        of_class /= self._group_totals(of_class)
        mean = list(CLASSES.values()) @ of_class
        m = self._bounded(mean, most_conflict)
        return replace(self, m=m, by_class=of_class / mean / self._group_totals(of_class / mean * m))

    def with_u_at_home(self, outcome: Outcome, non_match: np.ndarray, context: np.ndarray) -> "MAndU":
        """The M step for u inside homes, from the pairs there that are known to be non-matches."""
        expected = MAndU.starting(self.levels).u[HOME]
        home = self._shares(self._counts(outcome.level, non_match * (context == HOME)), expected)
        expected = np.array([level.twins or share for level, share in zip(self.levels, home, strict=True)])
        twins = self._shares(self._counts(outcome.level, non_match * (context == TWINS)), expected)
        return replace(self, u=np.vstack([self.u[APART], home, twins]))

    def _bounded(self, m: np.ndarray, most_conflict: float) -> np.ndarray:
        """The likeliest m under the bound: in each group, the two kinds of level are scaled to meet it."""
        conflict = np.array([level.conflict for level in self.levels])
        share = self._group_totals(m * conflict)
        held = np.minimum(share, most_conflict)
        return m * np.where(conflict, held / np.maximum(share, 1e-300), (1 - held) / (1 - share))

    def _counts(self, level: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(level + 1, weights, minlength=len(self.levels) + 1)[1:]

    def _by_rarity(self, outcome: Outcome, weights: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(_cells(outcome), weights, (1 + len(self.levels)) * RARITIES).reshape(-1, RARITIES)[1:]

    def _group_totals(self, values: np.ndarray) -> np.ndarray:
        """For each level, which is the last axis, the total over its group."""
        groups = np.array([level.group for level in self.levels])
        return values @ np.equal.outer(groups, groups)

    def _shares(self, counts: np.ndarray, expected: np.ndarray) -> np.ndarray:
        """Each level's share of its group, drawn towards what was expected, so that no level is ever impossible.

        With e for `expected` and n for the group's count, it is (count + 50 e + 1) / (n + 50 + 1 / e), rescaled.
        """
        counts = counts + _PRIOR_PAIRS * expected
        shares = (counts + 1) / (self._group_totals(counts) + 1 / expected)
        return shares / self._group_totals(shares)


def _cells(outcome: Outcome) -> np.ndarray:
    """Each pair's place in a table of (1 + levels, rarities), whose first row serves the pairs that have no level."""
    assert outcome.frequency is not None
    return (outcome.level + np.int16(1)) * np.int16(RARITIES) + rarity(outcome.frequency)
