"""How carefully each matcher searches, measured on persons whose known link was hidden from them."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from scipy.special import betaincinv

from linkage.review.decisions import log
from linkage.review.decisions.store import Connection
from linkage.review.decisions.verdicts import NOBODY, PERSON, Verdict
from linkage.review.work.automatic import LINKED, AutomaticResult

LEAST_FOUND = 0.8
"""A matcher who surely finds a smaller share of the hidden links than this is not relied on."""


@dataclass(frozen=True)
class HiddenLinks:
    """How many hidden links were looked for, and how many of them were found."""

    tested: int = 0
    found: int = 0

    @property
    def limits(self) -> tuple[float, float]:
        """The 95% limits of the share that would be found."""
        return clopper_pearson(self.found, self.tested)

    @property
    def is_careless(self) -> bool:
        """Whether too few were found for it to be bad luck. Three misses out of three are enough."""
        return self.limits[1] < LEAST_FOUND


def clopper_pearson(successes: float, trials: float) -> tuple[float, float]:
    """The exact 95% limits of a proportion (Clopper and Pearson, 1934). The counts need not be whole."""
    failures = trials - successes
    lower = betaincinv(successes, failures + 1, 0.025) if successes > 0 else 0.0
    upper = betaincinv(successes + 1, failures, 0.975) if failures > 0 else 1.0
    return float(lower), float(upper)


@dataclass(frozen=True)
class ClericalEvidence:
    """The `rulings` in force, and each matcher's score on the hidden links, which says whose searches count."""

    rulings: Sequence[log.Ruling]
    scores: Mapping[str, HiddenLinks]
    kinds: Mapping[str, str]
    """The kind of each case that has been worked on."""

    @classmethod
    def read(cls, connection: Connection, automatic: AutomaticResult) -> "ClericalEvidence":
        """From the log as it stands."""
        kinds = connection.execute("SELECT key, kind FROM cases WHERE key IN (SELECT case_key FROM events)")
        return cls(log.rulings(connection), _hidden_links(connection, automatic), dict(map(tuple, kinds)))

    @cached_property
    def trusted(self) -> list[Verdict]:
        """The verdicts, but for each "not in the census" from a matcher who does not find the hidden links."""
        return [ruling.verdict for ruling in self._trusted]

    def given_in(self, *kinds: str) -> list[Verdict]:
        """The trusted verdicts from cases of these kinds."""
        return [ruling.verdict for ruling in self._trusted if self.kinds.get(ruling.case_key) in kinds]

    @cached_property
    def _trusted(self) -> list[log.Ruling]:
        careless = {who for who, score in self.scores.items() if score.is_careless}
        return [r for r in self.rulings if r.verdict.pair.right != NOBODY or r.decided_by not in careless]

    @property
    def pooled(self) -> HiddenLinks:
        """The score of all the matchers who are relied on."""
        kept = [score for score in self.scores.values() if not score.is_careless]
        return HiddenLinks(sum(score.tested for score in kept), sum(score.found for score in kept))


def _hidden_links(connection: Connection, automatic: AutomaticResult) -> dict[str, HiddenLinks]:
    """Each matcher's score. "Cannot tell" counts neither way, since it claims nothing."""
    tested: Counter[str] = Counter()
    found: Counter[str] = Counter()
    for event, hidden in log.test_answers(connection):
        for verdict in (verdict for verdict in event.verdicts if verdict.is_final and verdict.pair.subject == PERSON):
            links = [each.pair for each in automatic.proposals_on(verdict.pair.records[0]) if each.status == LINKED]
            if verdict.pair.left in hidden and links:
                tested[event.decided_by] += 1
                found[event.decided_by] += verdict.pair in links
    return {who: HiddenLinks(count, found[who]) for who, count in tested.items()}
