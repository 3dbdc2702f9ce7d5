"""Cases, their order, and leases."""

import threading
from itertools import product

import pandas as pd
import pytest

from census_core.errors import InputError
from census_core.tables import SavedTables
from linkage.review import oversight
from linkage.review.decisions.verdicts import CENSUS_DUPLICATE, HOUSEHOLD, SURVEY_DUPLICATE, RecordPair
from linkage.review.progress import review_state
from linkage.review.refusal import Refusal
from linkage.review.service import ReviewService
from linkage.review.work.cases import make_cases
from linkage.review.work.effect import contest_doubt, partner_doubt
from tests.linkage.review import made_up
from tests.linkage.review.made_up import answer, asked, beside, decide, person, reach, reviewer

TWINS = {person("s2", "c2"), person("s2", "c3"), person("s3", "c2"), person("s3", "c3")}
DOUBTFUL = person("s4", "=c4")
DOUBTFUL_HOME = RecordPair(HOUSEHOLD, "sh2", "ch2")


def served(service):
    matcher, views = reviewer(service, "skipper"), []
    while view := matcher.next_view():
        views.append(view)
        matcher.skip(view.case.key)
    return views


def test_cases_come_in_order_of_their_effect_on_the_estimate(service):
    views = served(service)
    assert [asked(view) for view in views] == [
        {DOUBTFUL, DOUBTFUL_HOME},
        {person("s6"), person("s7")},
        TWINS,
        {RecordPair(CENSUS_DUPLICATE, "007", "c8")},
        {person("s5")},
    ]
    surveyed, linked = 5 * 10 + 3 * 50, 10 * (1 + 0.98 + 0.72 + 0.9995) + 50 * (0.6 + 0.01)
    one_more_link = (made_up.COUNTED * surveyed / linked - made_up.COUNTED * surveyed / (linked + 1e-4)) / 1e-4
    by_hand = [50 * 0.4, 50 * 0.01, 10 * (0.02 + 0.28), 10 * 0.3, 10 * 0.001]
    assert [view.case.doubt / one_more_link for view in views] == pytest.approx(by_hand, rel=1e-4)


@pytest.mark.parametrize(("surveyed", "counted"), [(3, 5), (5, 3)])
def test_which_nameless_child_is_which_cannot_move_the_estimate(surveyed, counted):
    pairs = pd.DataFrame(product(range(surveyed), range(counted)), columns=["left", "right"])
    pairs = pairs.assign(probability=1 / 5, effect=50.0, contest=0)
    assert contest_doubt(pairs).sum().tolist() == pytest.approx([0, 0])
    assert partner_doubt(pairs).sum() > 100


def test_somebody_whom_the_estimate_leaves_out_comes_last(study, open_review):
    frames = made_up.inputs()
    frames["ccs_persons"]["residence_status"] = frames["ccs_persons"]["person_id"].map({"s4": "visitor"})
    made_up.write_study(study, frames)
    last = served(open_review())[-1]
    assert (asked(last), last.case.doubt) == ({DOUBTFUL, DOUBTFUL_HOME}, 0)


@pytest.mark.parametrize("kind", ["late", "imputed"])
def test_a_doubtful_link_to_a_return_that_is_set_aside_cannot_move_the_estimate(study, open_review, kind):
    frames = made_up.inputs()
    frames["census_households"]["return_type"] = frames["census_households"]["household_id"].map({"ch2": kind})
    made_up.write_study(study, frames)
    last = served(open_review())[-1]
    assert (asked(last), last.case.doubt) == ({DOUBTFUL, DOUBTFUL_HOME}, 0)


def test_households_that_compete_for_one_census_person_are_one_case(study, open_review):
    pairs = made_up.matching()["person_pairs"]
    pairs.loc[len(pairs)] = ("s5", "=c4", "probabilistic", 1.0, 0.05, "rejected")
    made_up.write_study(study, pairs={"person_pairs": pairs})
    ann = reviewer(open_review(), "ann")
    view = ann.next_view()
    assert asked(view) == {DOUBTFUL, DOUBTFUL_HOME, person("s5", "=c4")}
    assert beside(view) == {"s4": "=c4", "s5": None}
    assert decide(ann, view, {DOUBTFUL: True, DOUBTFUL_HOME: True})


def test_in_a_crowd_of_rivals_only_the_households_with_a_doubtful_pair_get_a_case(study, open_review):
    rivals = [(rival, "c6", "probabilistic", -3.0, 0.01, "rejected") for rival in ("s1", "s5", "s6", "007")]
    pairs = pd.DataFrame([("s4", "c6", "probabilistic", 4.0, 0.6, "review"), *rivals], columns=made_up.PAIR_COLUMNS)
    made_up.write_study(study, pairs={"person_pairs": pairs})
    cases = make_cases(open_review().data.automatic, made_up.settings())
    assert [set(case.pairs) for case in cases if case.kind == "resolve"] == [{person("s4", "c6"), DOUBTFUL_HOME}]


def test_the_order_of_rows_does_not_change_the_cases(study, open_review):
    service = open_review(link_checks=1, non_link_checks=1)
    before = set(make_cases(service.data.automatic, service.settings))
    made_up.write_study(study, pairs={name: frame.iloc[::-1] for name, frame in made_up.matching().items()})
    service.follow_link()
    assert set(make_cases(service.data.automatic, service.settings)) == before


def test_a_link_with_no_pairs_gives_only_searches(study, open_review):
    made_up.write_study(study, pairs={name: frame.iloc[:0] for name, frame in made_up.matching().items()})
    service = open_review(link_checks=5, non_link_checks=5)
    assert [view.case.kind for view in served(service)] == ["search"] * 5
    assert oversight.state(service).quality.recall.estimate is None


def test_a_study_that_is_not_linked_says_what_to_run(tmp_path):
    with pytest.raises(InputError, match="onenumber link"):
        ReviewService(tmp_path, made_up.settings())
    assert list(tmp_path.iterdir()) == []


def test_a_matcher_keeps_their_case_and_others_get_other_ones(service):
    first = reviewer(service, "ann").next_view().case.key
    assert reviewer(service, "bob").next_view().case.key != first
    assert reviewer(service, "ann").next_view().case.key == first


def test_matchers_who_ask_at_once_get_different_cases_even_from_two_servers(open_review):
    services, keys, start = [open_review(), open_review()], [], threading.Barrier(8)

    def take(number):
        start.wait()
        if view := reviewer(services[number % 2], f"matcher {number}").next_view():
            keys.append(view.case.key)

    threads = [threading.Thread(target=take, args=(number,)) for number in range(8)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert len(keys) == len(set(keys)) == 5


def test_an_abandoned_case_comes_back_and_the_late_answer_is_refused(open_review, clock):
    service = open_review(lease_minutes=2)
    view = reviewer(service, "ann").next_view()
    clock.now += 121
    assert reviewer(service, "bob").next_view().case.key == view.case.key
    with pytest.raises(Refusal, match="no longer hold"):
        decide(reviewer(service, "ann"), view, dict.fromkeys(asked(view), True))


def test_a_late_answer_is_taken_if_nobody_else_took_the_case(service, clock):
    view = reviewer(service, "ann").next_view()
    clock.now += 86_400
    assert answer(reviewer(service, "ann"), view, DOUBTFUL) == 1


def test_working_on_a_case_renews_its_lease(open_review, clock):
    service = open_review(lease_minutes=2)
    key = reviewer(service, "ann").next_view().case.key
    clock.now += 100
    reviewer(service, "ann").keep(key)
    clock.now += 100
    assert reviewer(service, "bob").next_view().case.key != key


def test_a_skipped_case_goes_to_others_and_returns_only_on_request(service):
    keys = [view.case.key for view in served(service)]
    assert reviewer(service, "bob").next_view().case.key == keys[0]
    assert reviewer(service, "skipper").next_view(skipped=True).case.key == keys[1]


def test_a_person_whose_pairs_are_all_rejected_gets_a_search_which_undo_takes_away(service):
    ann = reviewer(service, "ann")
    number = answer(ann, ann.next_view())
    assert {person("s4")} in [asked(view) for view in served(service)]
    ann.undo(number)
    assert service.queue().waiting() == 5


def test_the_search_that_a_withdrawal_opens_is_still_there_after_a_restart(open_review):
    ann = reviewer(open_review(), "ann")
    ann.withdraw(answer(ann, reach(ann, person("s7"))), person("s7"))
    assert {person("s7")} in map(asked, served(open_review()))


def test_a_person_whose_automatic_partner_is_taken_gets_a_search(service):
    ann = reviewer(service, "ann")
    answer(ann, reach(ann, person("s5")), person("s5", "c1"), added=[person("s5", "c1")])
    assert {person("s1")} in [asked(view) for view in served(service)]


@pytest.mark.parametrize("status", ["linked", "review"])
def test_a_person_whom_the_survey_lists_twice_is_not_searched_for_once_the_other_record_is_linked(
    study, open_review, status
):
    twice = pd.DataFrame([("s1", "s5", 0.6, status)], columns=["left_id", "right_id", "probability", "status"])
    made_up.write_study(study, pairs={"ccs_duplicates": twice})
    service, copies = open_review(), RecordPair(SURVEY_DUPLICATE, "s1", "s5")
    if status == "review":
        ann = reviewer(service, "ann")
        answer(ann, reach(ann, copies), copies)
    assert sum(stratum.unseen for stratum in oversight.state(service).quality.non_links) == 2
    assert {person("s5")} not in map(asked, served(service))


def test_checks_do_not_show_that_the_pair_was_linked(open_review):
    views = served(open_review(link_checks=5))
    checks = [view for view in views if view.case.kind == "check"]
    assert sorted(pair for view in checks for pair in asked(view)) == [person("007", "007"), person("s1", "c1")]
    assert not any(line.linked for view in checks for line in view.layout.lines if line.asked)
    assert not any(shown.partner for view in checks for shown in view.layout.persons.right)


def test_drawn_non_links_are_searched_for_sooner(open_review):
    def priority(service):
        return sum(case.priority for case in make_cases(service.data.automatic, service.settings))

    assert priority(open_review(non_link_checks=5)) > priority(open_review(non_link_checks=0)) + 0.4


def test_the_summary_counts_what_the_queue_holds_without_making_a_file(study, open_review):
    def counted():
        results = study / "results"
        tables = SavedTables(results / "prepared")
        return review_state(study / "review.sqlite", tables, results / "matching", made_up.settings()).waiting

    assert counted() == {"resolve": 2, "search": 2, "duplicate": 1}
    assert not (study / "review.sqlite").exists()
    ann = reviewer(open_review(), "ann")
    answer(ann, ann.next_view())
    assert counted() == {"resolve": 1, "search": 3, "duplicate": 1}
