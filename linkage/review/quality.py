"""Precision and recall of the person links as they stand, estimated from the checks that matchers have done.

Errors can remain in four places: among automatic links and non-links that nobody has looked at, where the samples give
their rate; among doubtful pairs, where the model's probability does; and among the persons whom a search did not find,
where the searches for hidden links do. Other clerical decisions are taken as right.

A drawn record leaves its sample if it is decided in another kind of case, since those come in order of doubt.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import pandas as pd
from scipy.special import gammaincinv, nbdtrik

from census_core.frames import among
from census_core.settings import Settings
from linkage.review.care import ClericalEvidence, HiddenLinks, clopper_pearson
from linkage.review.decisions.applying import CLERICAL, overridden
from linkage.review.decisions.verdicts import CENSUS_DUPLICATE, NOBODY, PERSON, SURVEY_DUPLICATE, Verdict
from linkage.review.work.automatic import LINKED, REJECTED, REVIEW, AutomaticResult
from linkage.review.work.cases import CHECK, IMPORTED, SEARCH
from linkage.review.work.checks import ERRORS_ALLOWED_FOR, Samples, linked_copies, paired_persons, share_to_check

UNLINKED_BY_REVIEW = "unlinked by review"


@dataclass(frozen=True)
class Interval:
    """An estimate, which is None while there is nothing to base it on, and its 95% limits."""

    estimate: float | None
    lower: float
    upper: float


@dataclass(frozen=True)
class Measure(Interval):
    """Precision or recall, beside its target, and how many records of its samples are still `unchecked`."""

    target: float
    unchecked: int = 0

    @property
    def finding(self) -> str:
        """`met` or `missed` once the whole interval lies on one side of the target, and `not yet known` before."""
        return "met" if self.lower >= self.target else "missed" if self.upper < self.target else "not yet known"


@dataclass(frozen=True)
class Stratum:
    """One stage's links or non-links: how many there are, are `unseen` by any matcher, were `drawn`, and so on.

    `clustering` is the mean number of errors in the household of an error. It is the sample's design effect.
    """

    stage: str
    size: int
    unseen: int
    drawn: int
    checked: int
    wrong: int
    clustering: float = 1.0

    @property
    def accuracy(self) -> Interval:
        """The share of the stratum that the automatic stage got right."""
        right = self.checked - self.wrong
        limits = clopper_pearson(right / self.clustering, self.checked / self.clustering)
        return Interval(right / self.checked if self.checked else None, *limits)


@dataclass(frozen=True)
class LinkQuality:
    """The two measures, and the samples and the tests of searching behind them."""

    precision: Measure
    recall: Measure
    links: list[Stratum]
    non_links: list[Stratum]
    hidden: HiddenLinks

    @property
    def share_for_a_finding(self) -> float:
        """The share of the links to check next, if the errors found leave precision unknown; otherwise 0."""
        wrong = sum(stratum.wrong for stratum in self.links)
        if self.precision.finding != "not yet known" or not wrong:
            return 0.0
        links, clustering = sum(each.size for each in self.links), max(each.clustering for each in self.links)
        return share_to_check(links, self.precision.target, wrong + ERRORS_ALLOWED_FOR, clustering)


def unseen_errors(strata: Sequence[Stratum]) -> Interval:
    """How many errors remain among the unseen records.

    With k errors in an effective sample of n, those among U unseen records are negative binomial with chance
    n / (n + U), and of size k for the lower limit and k + 1 for the upper, as in Clopper and Pearson's limits. The
    effective size (Korn and Graubard, 1998) is taken by Kish's formula, because most strata show no error. A stratum
    with no checks might be all right or all wrong.
    """
    known = [stratum for stratum in strata if stratum.unseen and stratum.checked]
    unknown = sum(stratum.unseen for stratum in strata if not stratum.checked)
    if not known:
        return Interval(None if unknown else 0.0, 0.0, unknown)
    unseen = sum(stratum.unseen for stratum in known)
    rate = sum(stratum.unseen * stratum.wrong / stratum.checked for stratum in known) / unseen
    effective = unseen**2 / sum(stratum.clustering * stratum.unseen**2 / stratum.checked for stratum in known)
    errors, chance = rate * effective, effective / (effective + unseen)
    lower = math.ceil(nbdtrik(0.025, errors, chance)) if errors else 0
    upper = min(math.ceil(nbdtrik(0.975, errors + 1, chance)), unseen)
    return Interval(rate * (unseen + unknown), lower, upper + unknown)


def missed_links(strata: Sequence[Stratum], found: int, absent: int, hidden: HiddenLinks) -> Interval:
    """How many links remain unmade, when a search finds only the share s of them that it does of hidden links.

    The rate among the unsearched is the sample's over s. And for each link `found`, (1 - s) / s were overlooked among
    those called `absent`. The upper limit takes s at its lower limit, so with no tests every one of them may be there.
    """
    unseen, most = unseen_errors(strata), sum(stratum.unseen for stratum in strata)
    share, least = hidden.found / hidden.tested if hidden.tested else 1.0, hidden.limits[0]

    def over(count: float, part: float, limit: int) -> float:
        return min(count / part, limit) if part else limit

    overlooked = math.ceil(over(gammaincinv(found + 1, 0.975) * (1 - least), least, absent))
    upper = over(unseen.upper, least, most) + overlooked
    if unseen.estimate is None or (not share and most + absent):
        return Interval(None, unseen.lower, upper)
    return Interval(over(unseen.estimate, share, most) + over(found * (1 - share), share, absent), unseen.lower, upper)


def estimate_quality(
    automatic: AutomaticResult, samples: Samples, evidence: ClericalEvidence, settings: Settings
) -> LinkQuality:
    """The quality of the links under the verdicts. A doubtful pair counts as a link from probability one half."""
    pairs, in_census, in_survey = (
        overridden(automatic.pairs[subject], _about(subject, evidence.trusted))
        for subject in (PERSON, CENSUS_DUPLICATE, SURVEY_DUPLICATE)
    )
    verdicts, hidden = _about(PERSON, evidence.trusted), evidence.pooled
    checked, searched = (
        [verdict.pair.left for verdict in _about(PERSON, evidence.given_in(kind, IMPORTED))] for kind in (CHECK, SEARCH)
    )
    links = _link_strata(samples.links, pairs, linked_copies(in_census), checked)
    non_links = _non_link_strata(automatic, samples.non_links, paired_persons(pairs, in_survey), verdicts, searched)
    doubtful = pairs.loc[pairs["status"] == REVIEW, "probability"]
    likely, unlikely = doubtful[doubtful >= 0.5], doubtful[doubtful < 0.5]
    made = int((pairs["status"] == LINKED).sum()) + len(likely)
    proposed = automatic.pairs[PERSON].query("status != 'rejected'")["ccs_id"]
    found = int((~among(pairs.loc[pairs["status"] == LINKED, "ccs_id"], proposed)).sum())
    absent = sum(verdict.pair.right == NOBODY for verdict in verdicts)
    false, missed = unseen_errors(links), missed_links(non_links, found, absent, hidden)
    true = made - (1 - likely).sum() - (false.estimate or 0)

    def precision(errors: float) -> float:
        return float(1 - (errors + (1 - likely).sum()) / made) if made else 1.0

    def recall(errors: float) -> float:
        wanted = true + errors + unlikely.sum()
        return float(true / wanted) if wanted else 1.0

    def measure(share: Callable[[float], float], errors: Interval, target: float, unchecked: int) -> Measure:
        estimate = None if errors.estimate is None else share(errors.estimate)
        return Measure(estimate, share(errors.upper), share(errors.lower), target, unchecked)

    return LinkQuality(
        measure(precision, false, settings.review.precision_target, sum(each.drawn - each.checked for each in links)),
        measure(recall, missed, settings.review.recall_target, sum(each.unseen for each in non_links)),
        links,
        non_links,
        hidden,
    )


def _about(subject: str, verdicts: Sequence[Verdict]) -> list[Verdict]:
    return [verdict for verdict in set(verdicts) if verdict.pair.subject == subject]


def _link_strata(links: pd.DataFrame, pairs: pd.DataFrame, copies: pd.DataFrame, checked: list[str]) -> list[Stratum]:
    """A link that a matcher moved to another copy of the same census person was not wrong."""
    ids = ["ccs_id", "census_id"]
    decided = pairs.loc[pairs["stage"] == CLERICAL, [*ids, "status"]]
    made = decided[decided["status"] == LINKED].merge(copies, left_on="census_id", right_on="copy")
    outcomes = links.merge(decided, on=ids, how="left")
    moved = pd.MultiIndex.from_frame(outcomes[ids]).isin(pd.MultiIndex.from_frame(made[["ccs_id", "record"]]))
    wrong = (outcomes["status"] == REJECTED) & ~moved
    return _strata(outcomes.assign(seen=outcomes["status"].notna(), wrong=wrong), "household_id", checked)


def _non_link_strata(
    automatic: AutomaticResult,
    non_links: pd.DataFrame,
    paired: pd.Series,
    verdicts: Sequence[Verdict],
    searched: list[str],
) -> list[Stratum]:
    """Those whom review has unlinked, and who wait for a search, are a stratum too. They have no sample."""
    settled = [verdict.pair.left for verdict in verdicts if verdict.is_final]
    found = [verdict.pair.left for verdict in verdicts if verdict.same]
    ids, persons = non_links["ccs_id"], automatic.persons["person_id"]
    outcomes = non_links.assign(seen=among(ids, settled) | among(ids, paired), wrong=among(ids, found))
    strata = _strata(outcomes, "ccs_id", searched)
    placed = among(persons, ids) | among(persons, settled) | among(persons, paired)
    waiting = int((~placed).sum())
    return [*strata, Stratum(UNLINKED_BY_REVIEW, waiting, waiting, 0, 0, 0)] if waiting else strata


def _strata(records: pd.DataFrame, unit: str, in_turn: list[str]) -> list[Stratum]:
    """`in_turn` names the survey persons who were decided in the sample's own kind of case."""
    strata, stays = [], ~records["seen"] | among(records["ccs_id"], in_turn)
    for stage, rows in records.assign(drawn=records["drawn"] & stays).groupby("stage"):
        checked = rows["drawn"] & rows["seen"]
        errors = rows.loc[checked & rows["wrong"], unit].value_counts()
        unseen, drawn, wrong = int((~rows["seen"]).sum()), int(rows["drawn"].sum()), int(errors.sum())
        clustering = float((errors**2).sum() / wrong) if wrong else 1.0
        strata.append(Stratum(str(stage), len(rows), unseen, drawn, int(checked.sum()), wrong, clustering))
    return strata
