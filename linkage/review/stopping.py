"""When review can stop: how far the open cases can still move the estimate, beside its standard error.

The bound has three parts, all in persons of the population:

    sum of doubt  +  mean finds  +  sqrt(1.645^2 x sum of variance  +  (95th percentile of finds - mean finds)^2)

The doubt is the move if every open question goes its likelier way and none cancels another. The variance is that of
the answers, by the model's probabilities. The finds are links that the model never saw and the open searches would
make. Their rate starts at the model's own estimate of what blocking missed, and is then learnt from the searches done.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import gammaincinv, ndtri

from census_core.errors import counted
from census_core.frames import among
from linkage.review.care import HiddenLinks
from linkage.review.decisions.verdicts import PERSON, Verdict
from linkage.review.work.automatic import REJECTED, AutomaticResult

SHARE_OF_ERROR = 0.2
"""A move of a fifth of the standard error adds 2% to the root mean square error."""
SHARE_OF_ROUGH_ERROR = 0.1
"""A rough standard error ignores the strata and the coverage model, and so may be twice the true one."""
CONFIDENCE = 0.95
PRIOR_SEARCHES = 50
"""The model's estimate of the links that blocking missed counts for as much as this many searches."""
ASSUMED_SECONDS, LEAST_TIMED = 30, 10
"""The time that a case is taken to need, until this many have been timed."""


@dataclass(frozen=True)
class FindRate:
    """A gamma distribution for the share of searches that make a link: `finds` in `searches`, with the prior's."""

    finds: float
    searches: float

    @classmethod
    def learnt(cls, automatic: AutomaticResult, verdicts: Sequence[Verdict], hidden: HiddenLinks) -> "FindRate":
        """From the searches for persons who count in the estimate. A team that misses hidden links has shown less."""
        persons, pairs = automatic.persons, automatic.pairs[PERSON]
        unlinked = ~among(persons["person_id"], pairs.loc[pairs["status"] != REJECTED, "ccs_id"])
        ids = persons.loc[unlinked & (persons["effect"] > 0), "person_id"]
        final = [verdict for verdict in verdicts if verdict.pair.subject == PERSON and verdict.is_final]
        searched = among(ids, [verdict.pair.left for verdict in final]).sum()
        found = among(ids, [verdict.pair.left for verdict in final if verdict.same]).sum()
        care = (hidden.found + 1) / (hidden.tested + 1)
        return cls(PRIOR_SEARCHES * automatic.missed_rate + found, PRIOR_SEARCHES + care * searched)


@dataclass(frozen=True)
class StoppingAdvice:
    """Whether to go on.

    `move` is the most that the open cases can move the total, with 95% confidence. `cases` is how many more must be
    decided, and `hours` the matcher's time for them. `is_rough` marks a standard error worked out before any estimate.
    `doubted` counts the persons whose search was by a matcher who is not relied on, and so count as not searched for.
    `second` and `supervisor` count the cases that wait for those, whose answers may yet overturn the first.
    Plain files have no standard error, and every doubtful case is to be decided.
    """

    move: float
    standard_error: float | None
    is_rough: bool
    cases: int
    hours: float
    doubted: int
    second: int
    supervisor: int

    @property
    def can_stop(self) -> bool:
        """Whether more review would hardly change the result."""
        return not (self.cases or self.doubted or self.second or self.supervisor)

    def __str__(self) -> str:
        more = f"{counted(self.cases, 'more case')}, or {duration(self.hours)} of a matcher's time"
        if self.doubted:
            return (
                f"Do not stop: {self.doubted:,} of the persons called absent were looked for by a matcher who does "
                "not find the hidden links. Put those searches back in the queue."
            )
        waits = {"a second matcher": self.second, "a supervisor": self.supervisor}
        waiting = " and ".join(f"{counted(n, 'case waits', 'cases wait')} for {who}" for who, n in waits.items() if n)
        if waiting and not self.cases:
            return f"Do not stop yet: {waiting}."
        besides = f" Besides, {waiting}." if waiting else ""
        if self.standard_error is None:
            return f"Go on for {more}.{besides}" if self.cases else "You can stop: every doubtful case is decided."
        error = f"a {'rough ' * self.is_rough}standard error of {self.standard_error:,.0f}"
        move = f"at most {counted(math.ceil(self.move), 'person')}, against {error}"
        if self.can_stop:
            return f"You can stop: the open cases can move the total by {move}."
        return f"Go on for about {more}. The open cases can still move the total by {move}.{besides}"


def possible_moves(cases: pd.DataFrame, rate: FindRate, effect: float) -> np.ndarray:
    """The bound now, and after each of the open `cases` in turn, whose doubt, variance and reach are given.

    `effect` is that of a usual person. Searches yet to come are taken to find links at the rate seen so far.
    """
    doubt, variance, reach = (
        np.append(cases[name].to_numpy(dtype=float)[::-1].cumsum()[::-1], 0) for name in ("doubt", "variance", "reach")
    )
    unsearched = reach / effect
    searches = rate.searches + unsearched[0] - unsearched
    mean = unsearched * rate.finds / rate.searches
    # The finds are negative binomial. A gamma of the same mean and variance gives their percentile smoothly.
    scale = 1 + unsearched / searches
    excess = (gammaincinv(np.maximum(mean / scale, 1e-12), CONFIDENCE) * scale - mean).clip(0)
    return doubt + effect * mean + np.sqrt(ndtri(CONFIDENCE) ** 2 * variance + (effect * excess) ** 2)


def cases_needed(moves: np.ndarray, standard_error: float, is_rough: bool) -> int:
    """How many cases it takes until the bound is small beside the standard error."""
    return int(np.argmax(moves <= (SHARE_OF_ROUGH_ERROR if is_rough else SHARE_OF_ERROR) * standard_error))


def duration(hours: float) -> str:
    """A time in minutes or in hours, no more exactly than it is known."""
    minutes = max(round(60 * hours), 1)
    return counted(minutes, "minute") if minutes < 90 else f"{hours:,.{int(hours < 10)}f} hours"
