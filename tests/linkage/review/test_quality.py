"""Estimates of precision and recall, and the supervisor's figures."""

import math

import numpy as np
import pytest
from scipy.stats import hypergeom

from linkage.review import oversight
from linkage.review.care import HiddenLinks
from linkage.review.decisions.verdicts import CENSUS_DUPLICATE, RecordPair
from linkage.review.quality import Stratum, missed_links, unseen_errors
from linkage.review.work.checks import share_to_check
from tests.linkage.review import made_up
from tests.linkage.review.made_up import answer, person, reach, reviewer


@pytest.mark.parametrize(("wrong", "checked", "unseen"), [(0, 200, 3000), (2, 1000, 2000), (9, 1500, 500)])
def test_one_stratum_has_the_limits_of_sampling_without_replacement(wrong, checked, unseen):
    errors, left = unseen_errors([Stratum("exact", 0, unseen, checked, checked, wrong)]), np.arange(unseen)
    sample = hypergeom(checked + unseen, wrong + left, checked)
    possible = left[(sample.cdf(wrong) > 0.025) & (sample.sf(wrong - 1) > 0.025)]
    assert errors.estimate == pytest.approx(unseen * wrong / checked)
    assert (errors.lower, errors.upper) == pytest.approx((possible[0], possible[-1]), rel=0.02, abs=1)


def test_the_interval_covers_the_errors_left_in_unequal_strata():
    random, unseen, checked, rates = np.random.default_rng(1), [9000, 1500], [150, 400], [0.004, 0.05]
    estimates, covered = [], 0
    for _ in range(1000):
        wrong, left = random.binomial(checked, rates), random.binomial(unseen, rates).sum()
        errors = unseen_errors([Stratum("", u + n, u, n, n, w) for u, n, w in zip(unseen, checked, wrong, strict=True)])
        estimates.append(errors.estimate)
        covered += errors.lower <= left <= errors.upper
    assert np.mean(estimates) == pytest.approx(np.dot(unseen, rates), rel=0.05)
    assert covered >= 950


def test_a_stratum_with_no_checks_might_be_all_wrong():
    alone = unseen_errors([Stratum("exact", 100, 90, 10, 10, 1)])
    both = unseen_errors([Stratum("exact", 100, 90, 10, 10, 1), Stratum("other", 30, 30, 10, 0, 0)])
    assert (both.lower, both.upper) == pytest.approx((alone.lower, alone.upper + 30))


@pytest.mark.parametrize(("links", "target"), [(3000, 0.999), (15_000, 0.999), (600_000, 0.999), (9000, 0.99)])
def test_the_default_sample_shows_the_target_despite_two_errors_and_not_three(links, target):
    checked = math.ceil(share_to_check(links, target) * links)
    upper = [unseen_errors([Stratum("", links, links - checked, checked, checked, wrong)]).upper for wrong in (2, 3)]
    assert 1 - upper[0] / (links - 2) >= target > 1 - upper[1] / (links - 3)


def test_errors_that_come_by_the_household_widen_the_interval():
    errors = unseen_errors([Stratum("exact", 5000, 1000, 400, 400, 8, clustering=4)])
    assert errors == unseen_errors([Stratum("exact", 5000, 1000, 100, 100, 2)])


@pytest.mark.parametrize("care", [0.5, 0.95])
def test_the_interval_of_missed_links_covers_those_that_searches_overlook(care):
    random, covered, errors = np.random.default_rng(1), 0, []
    for _ in range(300):
        there, unsearched = random.binomial([600, 400], 0.05)
        found, hidden = random.binomial(there, care), HiddenLinks(60, random.binomial(60, care))
        missed = missed_links([Stratum("", 1000, 400, 600, 600, found)], found, 600 - found, hidden)
        covered += missed.lower <= there - found + unsearched <= missed.upper
        errors.append(missed.estimate - (there - found + unsearched))
    assert covered >= 285
    assert abs(np.mean(errors)) < 2


def test_untested_searches_show_nothing():
    assert missed_links([Stratum("", 900, 0, 100, 100, 0)], 0, 900, HiddenLinks()).upper == 900


def test_precision_and_recall_agree_with_a_count_by_hand(open_review):
    service = open_review(link_checks=5, non_link_checks=5, precision_target=0.7, recall_target=0.99)
    ann, far = reviewer(service, "ann"), person("s5", "c9")
    assert oversight.state(service).quality.precision.estimate is None
    answer(ann, reach(ann, person("s1", "c1")), person("s1", "c1"))
    answer(ann, reach(ann, person("007", "007")))
    answer(ann, reach(ann, person("007")))
    answer(ann, reach(ann, person("s5")), far, added=[far])
    answer(ann, reach(ann, person("s6")))
    quality = oversight.state(service).quality
    assert [(s.stage, s.checked, s.wrong) for s in quality.links] == [("exact", 1, 0), ("probabilistic", 1, 1)]
    assert [(s.stage, s.checked, s.wrong) for s in quality.non_links] == [
        ("no likely pair", 2, 1),
        ("probabilistic", 1, 0),
    ]
    true = 2 + 0.7 + 0.7 + 0.6
    assert (quality.precision.estimate, quality.recall.estimate) == pytest.approx((true / 5, true / (true + 0.28)))
    assert (quality.precision.finding, quality.recall.finding) == ("met", "missed")


def test_a_drawn_link_that_falls_in_a_doubtful_case_says_nothing_of_the_others(study, open_review):
    pairs = made_up.matching()["person_pairs"]
    pairs.loc[len(pairs)] = ("s2", "c1", "probabilistic", 1.0, 0.01, "rejected")
    made_up.write_study(study, pairs={"person_pairs": pairs.assign(stage="probabilistic")})
    service = open_review(link_checks=10)
    ann = reviewer(service, "ann")
    answer(ann, reach(ann, person("s1", "c1")))
    quality = oversight.state(service).quality
    assert [(s.size, s.unseen, s.drawn, s.checked) for s in quality.links] == [(2, 1, 1, 0)]
    assert quality.precision.estimate is None


def test_a_link_moved_to_the_persons_other_census_record_is_no_error(open_review):
    service, copies = open_review(link_checks=10), RecordPair(CENSUS_DUPLICATE, "007", "c8")
    ann, moved = reviewer(service, "ann"), person("007", "c8")
    answer(ann, reach(ann, person("007", "007")), moved, added=[moved])
    before = oversight.state(service).quality.links
    answer(ann, reach(ann, copies), copies)
    after = oversight.state(service).quality.links
    assert [(links[-1].checked, links[-1].wrong) for links in (before, after)] == [(1, 1), (1, 0)]


def test_a_decision_takes_its_doubt_off_and_counts_towards_its_matcher(service, clock):
    ann = reviewer(service, "ann")
    view = ann.next_view()
    clock.now += 42
    answer(ann, view, person("s4", "=c4"))
    state = oversight.state(service)
    assert state.total.open_doubt / state.total.doubt == pytest.approx(6.51 / 26.51)
    assert [(area.name, area.done, area.open) for area in state.areas] == [("north", 1, 4)]
    assert [(matcher.name, matcher.decided, matcher.median_seconds) for matcher in state.matchers] == [("ann", 1, 42)]
