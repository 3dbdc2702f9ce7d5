"""Searches for hidden links, and the verdict on when to stop."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from census_core.frames import write_parquet
from census_core.tables import SavedTables
from linkage.review import decisions_fingerprint, oversight
from linkage.review.progress import review_state
from linkage.review.quality import Stratum, unseen_errors
from linkage.review.stopping import FindRate, possible_moves
from linkage.review.work.finding import PersonFinder
from onenumber.attention.links import of_review
from tests.linkage.review import made_up
from tests.linkage.review.made_up import answer, asked, decide, person, reviewer

LINKED, UNLINKED = 40, 16


@pytest.fixture(scope="module")
def indexed_study(tmp_path_factory):
    """Persons who live alone. The first are surely linked, and the census has none of the others."""
    frames, pairs = made_up.inputs(), made_up.matching()
    for source, letter, count in (("ccs", "s", LINKED + UNLINKED), ("census", "c", LINKED)):
        homes = [(f"{letter}h{n}", "P1", f"{n + 1} Mill Road", "owned") for n in range(count)]
        rows = [(f"{letter}{n}", f"{letter}h{n}", "Al", "Lee", f"{1930 + n}-05-06", "M", "head") for n in range(count)]
        frames[f"{source}_households"] = pd.DataFrame(homes, columns=made_up.HOME_COLUMNS)
        frames[f"{source}_persons"] = pd.DataFrame(rows, columns=made_up.PERSON_COLUMNS)
    pairs = {name: frame.iloc[:0] for name, frame in pairs.items()}
    for name, unit in (("person_pairs", ""), ("household_pairs", "h")):
        links = [(f"s{unit}{n}", f"c{unit}{n}", "exact", 30.0, 1.0, "linked") for n in range(LINKED)]
        pairs[name] = pd.DataFrame(links, columns=made_up.PAIR_COLUMNS)
    return made_up.write_study(tmp_path_factory.mktemp("alone"), frames, pairs)


def work(service, name, searches):
    """Answer every case, and give the views."""
    matcher, views = reviewer(service, name), []
    while view := matcher.next_view():
        (question,) = asked(view)
        hits = PersonFinder(service.data, view, question.left).candidates() if searches else []
        found = [hit.pair for hit in hits if hit.pair.left[1:] == hit.pair.right[1:] and not hit.partner]
        answer(matcher, view, *found, added=found)
        views.append(view)
    return views


def test_a_matcher_who_never_searches_is_found_out_and_earns_no_recall(open_review):
    service = open_review(hidden_link_share=0.1, non_link_checks=100, recall_target=0.9)
    work(service, "idle", searches=False)
    state = oversight.state(service)
    (idle,) = state.matchers
    assert (idle.hidden.found, idle.hidden.is_careless, idle.absent) == (0, True, UNLINKED)
    assert (state.quality.recall.estimate, state.quality.recall.finding) == (None, "not yet known")
    assert state.quality.recall.lower == pytest.approx(LINKED / (LINKED + UNLINKED))
    assert (state.total.open, state.advice.can_stop) == (0, False)

    assert oversight.reopen_searches(service, "idle", "sue") == UNLINKED == service.queue().waiting()
    work(service, "ann", searches=True)
    state = oversight.state(service)
    assert (state.quality.hidden.found, state.quality.hidden.tested) == (4, 4)
    assert (state.quality.recall.estimate, state.advice.can_stop) == (1, True)
    assert state.quality.recall.lower < 1


def test_the_report_says_what_the_progress_page_does_before_and_after_hidden_links_are_searched_for(study, open_review):
    def reported():
        tables = SavedTables(study / "results" / "prepared")
        return review_state(study / "review.sqlite", tables, study / "results" / "matching", service.settings)

    service = open_review(hidden_link_share=0.1, link_checks=5, non_link_checks=5)
    assert reported() == oversight.state(service)
    work(service, "idle", searches=False)
    assert reported() == oversight.state(service)
    assert reported().matchers[0].hidden.is_careless


def test_a_test_looks_like_a_search_and_never_changes_a_link(study, open_review):
    service = open_review(hidden_link_share=1, second_share=1)
    ann, sue = reviewer(service, "ann"), reviewer(service, "sue", "supervisor")

    def next_test():
        while (view := ann.next_view()).case.kind != "test":
            decide(ann, view, dict.fromkeys(asked(view)))
        return view

    before, view = decisions_fingerprint(study / "review.sqlite"), next_test()
    assert [(line.is_search, line.right, line.linked) for line in view.layout.lines] == [(1, None, 0), (0, None, 0)]
    stranger = person(view.case.pairs[0].left, "c39")
    answer(ann, view, stranger, added=[stranger])
    answer(ann, ann.view(view.case.key))
    referred = next_test().case.key
    ann.refer(referred, "Unsure")
    answer(sue, sue.view(referred))
    assert decisions_fingerprint(study / "review.sqlite") == before
    assert oversight.referrals(service) == []
    assert oversight.state(service).total.cases == UNLINKED


def test_checks_that_find_errors_are_drawn_until_they_reach_a_finding(open_review):
    service = open_review(link_checks=None, precision_target=0.8)
    ann, first_sample = reviewer(service, "ann"), oversight.state(service).quality.links[0].drawn
    wrong = 4
    while view := ann.next_view():
        is_right = view.case.kind == "check" and (wrong := wrong - 1) < 0
        answer(ann, view, *(asked(view) if is_right else ()))
    state = oversight.state(service)
    (sample,) = state.quality.links
    assert unseen_errors([Stratum("", LINKED, LINKED - first_sample, 0, first_sample, 4)]).upper > 0.2 * (LINKED - 4)
    assert first_sample < sample.drawn == sample.checked < LINKED
    assert (sample.wrong, state.quality.precision.finding) == (4, "met")
    assert oversight.state(open_review(link_checks=None, precision_target=0.8)).quality == state.quality


def test_with_no_share_no_link_is_hidden(service):
    assert {view.case.kind for view in work(service, "ann", searches=False)} == {"search"}


def test_the_verdict_turns_after_as_many_cases_as_it_said(study, service):
    estimates = {"unit": ["person"], "level": "nation", "variable": "total", "se": 5.0}
    write_parquet(pd.DataFrame(estimates), study / "results" / "estimation" / "estimates.parquet")
    ann, first = reviewer(service, "ann"), oversight.state(service).advice
    assert 0 < first.cases < UNLINKED
    assert f"{first.cases} more cases" in str(first)
    assert first.hours == first.cases * 30 / 3600
    while not (advice := oversight.state(service).advice).can_stop:
        answer(ann, ann.next_view())
    assert first.cases - 2 <= UNLINKED - service.queue().waiting() <= first.cases
    assert advice.move <= 5 / 5
    assert str(advice).startswith("You can stop")


def test_the_bound_holds_nineteen_times_in_twenty():
    random, rate, effect = np.random.default_rng(1), FindRate(3, 200), 8
    chances = random.uniform(0.001, 0.1, 40)
    doubtful = pd.DataFrame({"doubt": effect * chances, "variance": effect**2 * chances * (1 - chances), "reach": 0})
    cases = pd.concat([doubtful, pd.DataFrame({"doubt": 0, "variance": 0, "reach": [effect] * 500})])
    finds = random.binomial(500, random.gamma(rate.finds, 1 / rate.searches, 4000))
    moves = effect * (finds + (random.random((4000, 40)) < chances).sum(axis=1) - chances.sum())
    bounds = possible_moves(cases, rate, effect)
    assert 0.95 <= np.mean(abs(moves) <= bounds[0]) <= 0.99
    assert (bounds[-1], (np.diff(bounds) <= 0).all()) == (0, True)


def test_the_verdict_is_not_to_stop_while_a_second_matcher_or_a_supervisor_is_awaited(open_review):
    service = open_review(second_share=1)
    ann, sue = reviewer(service, "ann"), reviewer(service, "sue", "supervisor")
    referred = ann.next_view().case.key
    ann.refer(referred, "Unsure")
    work(service, "ann", searches=True)
    advice = oversight.state(service).advice
    assert (advice.can_stop, advice.cases, advice.second, advice.supervisor) == (False, 0, UNLINKED - 1, 1)
    assert f"{UNLINKED - 1} cases wait for a second matcher and 1 case waits for a supervisor" in str(advice)
    work(service, "bob", searches=True)
    assert not oversight.state(service).advice.can_stop
    answer(sue, sue.view(referred))
    assert oversight.state(service).advice.can_stop


def test_the_report_calls_review_unfinished_exactly_while_the_verdict_is_to_go_on(study, service):
    estimates = {"unit": ["person"], "level": "nation", "variable": "total", "se": 5.0}
    write_parquet(pd.DataFrame(estimates), study / "results" / "estimation" / "estimates.parquet")
    ann, seen = reviewer(service, "ann"), set()
    while view := ann.next_view():
        state = oversight.state(service)
        results = SimpleNamespace(review=state, has=lambda _: True, margin=10, table=lambda _: [])
        seen.add((state.advice.can_stop, "review_open" in {finding.code for finding in of_review(results)}))
        answer(ann, view)
    assert seen == {(False, True), (True, False)}
