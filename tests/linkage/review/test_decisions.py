"""The rules for deciding, undoing, double matching and settling."""

from random import Random

import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from census_core.tables import SavedTables
from linkage.review import apply_decisions, decisions_fingerprint, oversight
from linkage.review.decisions import log
from linkage.review.decisions.drafts import Draft
from linkage.review.decisions.verdicts import CENSUS_DUPLICATE, HOUSEHOLD, RecordPair
from linkage.review.refusal import Refusal
from linkage.review.service import ReviewService
from tests.linkage.review import made_up
from tests.linkage.review.made_up import answer, asked, beside, decide, person, reach, reviewer

DOUBTFUL, DOUBTFUL_HOME = person("s4", "=c4"), RecordPair(HOUSEHOLD, "sh2", "ch2")
TWIN, OTHER_TWIN, FAR = person("s2", "c2"), person("s3", "c3"), person("s5", "c9")


def decided(study):
    results = study / "results"
    return apply_decisions(study / "review.sqlite", SavedTables(results / "prepared"), results / "matching")


def outcomes(pairs):
    rows = pairs[pairs["stage"] == "clerical"]
    return {(row.ccs_id, row.census_id): (row.status, row.probability) for row in rows.itertuples()}


def links(study):
    return {pair for pair, (status, _) in outcomes(decided(study).person_pairs).items() if status == "linked"}


def test_with_no_review_the_automatic_result_stands_and_no_file_is_made(study):
    assert decided(study).person_pairs.to_numpy().tolist() == made_up.matching()["person_pairs"].to_numpy().tolist()
    assert decisions_fingerprint(study / "review.sqlite")
    assert not (study / "review.sqlite").exists()


def test_a_link_has_probability_one_and_rules_out_even_rivals_that_were_not_shown(study, service):
    ann = reviewer(service, "ann")
    answer(ann, ann.next_view(), DOUBTFUL, DOUBTFUL_HOME)
    result = decided(study)
    assert outcomes(result.person_pairs) == {("s4", "=c4"): ("linked", 1), ("s4", "c6"): ("rejected", 0)}
    assert outcomes(result.household_pairs) == {("sh2", "ch2"): ("linked", 1)}


def test_a_person_found_by_search_is_linked_and_brings_their_household(study, service):
    ann = reviewer(service, "ann")
    view = reach(ann, person("s5"))
    assert asked(ann.view(view.case.key, Draft(added=[FAR]))) == {person("s5"), FAR}
    decide(ann, view, {FAR: True, RecordPair(HOUSEHOLD, "sh3", "ch9"): False}, [FAR])
    result = decided(study)
    assert outcomes(result.person_pairs) == {("s5", "c9"): ("linked", 1)}
    assert {"c9", "c10"} < set(result.census_records["person_id"])
    assert "ch9" in set(result.census_homes["household_id"])
    assert result.flagged.empty


def test_not_in_the_census_rules_out_every_pair_of_the_person(study, service):
    ann = reviewer(service, "ann")
    answer(ann, reach(ann, person("s6")))
    assert outcomes(decided(study).person_pairs) == {("s6", "c6"): ("rejected", 0)}


def test_a_duplicate_is_decided_whichever_way_round_the_model_gave_it(study, service):
    ann, pair = reviewer(service, "ann"), RecordPair(CENSUS_DUPLICATE, "007", "c8")
    answer(ann, reach(ann, pair), pair)
    assert decided(study).duplicates.to_numpy().tolist() == [["c8", "007", 1.0, "linked", "clerical"]]


def test_an_automatic_link_shown_as_context_can_be_broken(study, service):
    ann = reviewer(service, "ann")
    view = reach(ann, TWIN)
    decide(ann, view, {TWIN: True, OTHER_TWIN: True, person("s1", "c1"): False})
    assert outcomes(decided(study).person_pairs)["s1", "c1"] == ("rejected", 0)


@pytest.mark.parametrize(
    ("answers", "reason"),
    [
        ({TWIN: True, person("s3", "c2"): True}, "only one partner"),
        ({TWIN: True, person("s2", "c3"): True}, "only one partner"),
        ({TWIN: True}, "1 question has no answer"),
        ({TWIN: True, OTHER_TWIN: True, DOUBTFUL: True}, "not in this case"),
    ],
)
def test_answers_that_conflict_or_fall_short_are_refused_with_the_reason(study, service, answers, reason):
    view = reach(reviewer(service, "ann"), TWIN)
    with pytest.raises(Refusal, match=reason):
        decide(reviewer(service, "ann"), view, answers)
    assert links(study) == set()


def test_two_cases_cannot_link_one_record(study, service):
    ann, bob, rival = reviewer(service, "ann"), reviewer(service, "bob"), person("s6", "c9")
    hers, his = reach(ann, person("s5")), reach(bob, person("s6"))
    answer(ann, hers, FAR, added=[FAR])
    with pytest.raises(Refusal, match=r"contradicts decision \d+ by ann"):
        decide(bob, his, {rival: True, person("s7"): False}, [rival])
    assert links(study) == {("s5", "c9")}


def test_a_screen_is_stale_once_another_decision_answers_part_of_it(service):
    ann, bob, taken = reviewer(service, "ann"), reviewer(service, "bob"), person("s5", "c2")
    hers = reach(ann, TWIN)
    answer(bob, reach(bob, person("s5")), taken, added=[taken])
    with pytest.raises(Refusal, match="changed while it was on your screen"):
        decide(ann, hers, {TWIN: True, OTHER_TWIN: True})
    assert asked(ann.next_view()) == {person("s2", "c3"), OTHER_TWIN}


def test_sending_a_decision_twice_saves_it_once(service):
    ann = reviewer(service, "ann")
    view = ann.next_view()
    answer(ann, view, DOUBTFUL)
    with pytest.raises(Refusal, match="already decided"):
        answer(ann, view, DOUBTFUL)
    assert len(oversight.log_page(service).events) == 1


def test_undo_is_a_new_event_and_gives_the_case_back(study, service):
    ann = reviewer(service, "ann")
    view = ann.next_view()
    number = answer(ann, view, DOUBTFUL)
    ann.next_view()
    with pytest.raises(Refusal, match="only your own"):
        reviewer(service, "bob").undo(number)
    assert ann.undo(ann.last_step().id) == ann.next_view().case.key == view.case.key
    assert [(event.action, event.replaces) for event in oversight.log_page(service).events] == [
        ("undo", number),
        ("decide", None),
    ]
    assert links(study) == set()
    with pytest.raises(Refusal, match="already"):
        ann.undo(number)


def test_a_correction_replaces_the_decision(study, service):
    ann = reviewer(service, "ann")
    view = reach(ann, TWIN)
    answer(ann, view, TWIN, OTHER_TWIN)
    answer(ann, ann.view(view.case.key), person("s2", "c3"), person("s3", "c2"))
    assert links(study) == {("s2", "c3"), ("s3", "c2")}
    with pytest.raises(Refusal, match="Another matcher"):
        reviewer(service, "bob").view(view.case.key)


def test_undoing_a_correction_restores_the_decision_before_it_however_many_there_were(study, service):
    ann, crossed = reviewer(service, "ann"), (person("s2", "c3"), person("s3", "c2"))
    key = reach(ann, TWIN).case.key
    for matches in ((TWIN, OTHER_TWIN), crossed, (TWIN,)):
        answer(ann, ann.view(key), *matches)
    for expected in ({("s2", "c3"), ("s3", "c2")}, {("s2", "c2"), ("s3", "c3")}, set()):
        assert ann.undo(ann.last_step().id) == key
        assert links(study) == expected


def test_a_restored_decision_leaves_out_a_verdict_that_has_been_contradicted_since(study, service):
    ann, bob, taken = reviewer(service, "ann"), reviewer(service, "bob"), person("s5", "c3")
    view = reach(ann, TWIN)
    answer(ann, view, TWIN, OTHER_TWIN)
    correction = answer(ann, ann.view(view.case.key), TWIN)
    answer(bob, reach(bob, person("s5")), taken, added=[taken])
    ann.undo(correction)
    assert links(study) == {("s2", "c2"), ("s5", "c3")}
    assert "s3 and c3" in ann.last_step().comment


def test_withdrawing_one_verdict_leaves_the_others_and_can_be_undone(study, service):
    ann, sue = reviewer(service, "ann"), reviewer(service, "sue", "supervisor")
    view = reach(ann, TWIN)
    number = answer(ann, view, TWIN, OTHER_TWIN)
    sue.withdraw(number, OTHER_TWIN)
    assert links(study) == {("s2", "c2")}
    assert decided(study).person_pairs.query("ccs_id == 's3' and census_id == 'c3'")["probability"].item() == 0.7
    assert [referral.entry.case.key for referral in oversight.referrals(service)] == [view.case.key]
    assert sue.view(view.case.key).draft.answers == {TWIN: True}
    with pytest.raises(Refusal, match="not in force"):
        sue.withdraw(number, OTHER_TWIN)
    sue.undo(sue.last_step().id)
    assert (links(study), oversight.referrals(service)) == ({("s2", "c2"), ("s3", "c3")}, [])


def test_a_settlement_overrules_only_the_verdict_that_it_contradicts_and_its_undo_brings_that_back(study, service):
    ann, sue, taken = reviewer(service, "ann"), reviewer(service, "sue", "supervisor"), person("s5", "c3")
    answer(ann, reach(ann, TWIN), TWIN, OTHER_TWIN)
    view = reach(ann, person("s5"))
    answer(ann, view)
    settlement = answer(sue, sue.view(view.case.key), taken, added=[taken])
    assert links(study) == {("s2", "c2"), ("s5", "c3")}
    sue.undo(settlement)
    assert links(study) == {("s2", "c2"), ("s3", "c3")}
    assert log.rulings_on(service.store.connection, taken.records[0])[0][0:4:3] == ((person("s5"), False), "ann")


def test_cannot_tell_leaves_the_probability_closes_the_case_and_keeps_the_note(study, service):
    ann = reviewer(service, "ann")
    view = reach(ann, TWIN)
    decide(ann, view, {TWIN: None, OTHER_TWIN: None}, comment="Twins, and no sex given")
    assert decided(study).person_pairs.to_numpy().tolist() == made_up.matching()["person_pairs"].to_numpy().tolist()
    assert service.queue().entry(view.case.key).state == "done"
    assert (set(ann.last_step().unsure), ann.last_step().comment) == (asked(view), "Twins, and no sex given")


def test_no_match_on_a_row_rejects_every_open_pair_of_that_person(study, service):
    ann = reviewer(service, "ann")
    decide(ann, reach(ann, TWIN), {TWIN: False, OTHER_TWIN: None})
    assert outcomes(decided(study).person_pairs) == {("s2", "c2"): ("rejected", 0), ("s2", "c3"): ("rejected", 0)}


def test_a_program_may_answer_each_pair_of_a_person_in_its_own_way_and_the_page_saves_that_unchanged(study, service):
    ann = reviewer(service, "ann")
    view = reach(ann, TWIN)
    decide(ann, view, {TWIN: False, person("s2", "c3"): None, OTHER_TWIN: None})
    assert outcomes(decided(study).person_pairs) == {("s2", "c2"): ("rejected", 0)}
    again = ann.view(view.case.key)
    decide(ann, again, again.draft.answers)
    assert outcomes(decided(study).person_pairs) == {("s2", "c2"): ("rejected", 0)}


def test_a_line_shows_the_answer_on_its_open_pair_once_the_pair_that_could_not_be_told_is_settled(study, service):
    ann, bob, taken = reviewer(service, "ann"), reviewer(service, "bob"), person("s5", "c2")
    view = reach(ann, TWIN)
    decide(ann, view, {TWIN: None, person("s2", "c3"): False, OTHER_TWIN: False})
    answer(bob, reach(bob, person("s5")), taken, added=[taken])
    assert ann.view(view.case.key).draft.answers == {person("s2", "c3"): False, OTHER_TWIN: False}


def test_answers_are_back_on_the_screen_after_an_undo(service):
    ann = reviewer(service, "ann")
    view = reach(ann, person("s5"))
    ann.undo(decide(ann, view, {FAR: True}, [FAR], "Moved"))
    again = ann.next_view()
    assert (again.draft.answers, again.draft.comment, beside(again)) == ({FAR: True}, "Moved", {"s5": "c9"})


def test_a_referral_needs_a_comment_and_waits_for_a_supervisor(study, service):
    ann, sue = reviewer(service, "ann"), reviewer(service, "sue", "supervisor")
    key = ann.next_view().case.key
    with pytest.raises(Refusal, match="Say why"):
        ann.refer(key, " ")
    ann.refer(key, "Two houses?")
    assert reviewer(service, "bob").next_view().case.key != key
    assert [event.comment for referral in oversight.referrals(service) for event in referral.events] == ["Two houses?"]
    settlement = answer(sue, sue.view(key), DOUBTFUL)
    assert (oversight.referrals(service), links(study)) == ([], {("s4", "=c4")})
    with pytest.raises(Refusal, match="settled"):
        ann.undo(ann.last_step().id)
    sue.undo(settlement)
    assert len(oversight.referrals(service)) == 1


def test_a_second_matcher_sees_what_the_first_saw_and_agreement_ends_the_case(open_review):
    service = open_review(second_share=1)
    ann, bob = reviewer(service, "ann"), reviewer(service, "bob")
    first = ann.next_view()
    answer(ann, first)
    answer(ann, reach(ann, person("s4")))
    second = bob.next_view()
    assert (second.case.key, second.layout, second.opinions) == (first.case.key, first.layout, [])
    answer(bob, second)
    state = oversight.state(service)
    assert (state.total.done, [matcher.agreement for matcher in state.matchers]) == (1, [1, 1])


def test_a_disagreement_goes_to_a_supervisor_and_the_first_decision_holds_till_then(study, open_review):
    service = open_review(second_share=1)
    ann, bob, sue = reviewer(service, "ann"), reviewer(service, "bob"), reviewer(service, "sue", "supervisor")
    answer(ann, ann.next_view(), DOUBTFUL)
    answer(bob, bob.next_view())
    assert links(study) == {("s4", "=c4")}
    (referral,) = oversight.referrals(service)
    view = sue.view(referral.entry.case.key)
    assert [event.who for event in view.opinions] == ["ann", "bob"]
    assert view.draft.answers == {}
    assert [view.disagreement(line) for line in view.layout.lines] == [
        [("ann", "match", "=c4"), ("bob", "no match", "")],
        [],
    ]
    with pytest.raises(Refusal, match="reason"):
        decide(sue, view, dict.fromkeys(asked(view), False), comment=" ")
    sue.undo(answer(sue, view))
    assert (links(study), len(oversight.referrals(service))) == ({("s4", "=c4")}, 1)
    answer(sue, sue.view(view.case.key))
    assert (links(study), oversight.referrals(service)) == (set(), [])
    assert {matcher.name: matcher.agreement for matcher in oversight.state(service).matchers} == {
        "ann": 0,
        "bob": 0,
        "sue": None,
    }


def test_only_a_supervisor_can_overrule_a_decision_on_another_case(study, service):
    ann, sue = reviewer(service, "ann"), reviewer(service, "sue", "supervisor")
    view = ann.next_view()
    answer(ann, view)
    absent = answer(ann, reach(ann, person("s4")))
    with pytest.raises(Refusal, match="contradicts"):
        answer(ann, ann.view(view.case.key), DOUBTFUL)
    answer(sue, sue.view(view.case.key), DOUBTFUL)
    assert links(study) == {("s4", "=c4")}
    assert not log.event(service.store.connection, absent).in_force


def test_the_share_matched_twice_follows_whoever_changed_it_last(open_review):
    service = open_review()
    answer(reviewer(service, "ann"), reviewer(service, "ann").next_view(), DOUBTFUL)
    oversight.set_options(service, "sue", second_share=1, show_scores=False)
    assert oversight.state(open_review()).total.second == 1
    assert oversight.state(open_review(second_share=1e-9)).total.second == 0
    with pytest.raises(Refusal):
        oversight.set_options(service, "sue", second_share=float("nan"), show_scores=False)


def test_the_fingerprint_changes_with_the_decisions_in_force_and_nothing_else(study, open_review):
    def fingerprint():
        return decisions_fingerprint(study / "review.sqlite")

    nothing = fingerprint()
    service = open_review(second_share=1)
    ann, bob = reviewer(service, "ann"), reviewer(service, "bob")
    service.accounts.start_session(service.accounts.add("ann", "matcher", "a long password"))
    view = reach(ann, TWIN)
    assert fingerprint() == nothing
    number = answer(ann, view, TWIN)
    something = fingerprint()
    answer(bob, reach(bob, TWIN))
    assert nothing != something == fingerprint()
    ann.undo(number)
    assert fingerprint() == nothing


def test_decisions_survive_a_new_link_and_are_not_asked_again(study, service):
    ann = reviewer(service, "ann")
    answer(ann, reach(ann, TWIN), TWIN, OTHER_TWIN)
    pairs = made_up.matching()["person_pairs"].query("not (ccs_id == 's3' and census_id == 'c2') and ccs_id != 's4'")
    made_up.write_study(study, pairs={"person_pairs": pairs})
    service.follow_link()
    assert links(study) == {("s2", "c2"), ("s3", "c3")}
    assert asked(reach(reviewer(service, "bob"), person("s4"))) == {person("s4")}
    with pytest.raises(LookupError):
        reach(reviewer(service, "bob"), TWIN)


def test_a_decision_whose_records_changed_is_flagged_until_a_supervisor_confirms_it(study, service):
    ann, sue = reviewer(service, "ann"), reviewer(service, "sue", "supervisor")
    view = reach(ann, TWIN)
    answer(ann, view, TWIN, OTHER_TWIN)
    frames, pairs = made_up.inputs(), made_up.matching()["person_pairs"]
    frames["census_persons"] = frames["census_persons"].replace("Danel", "Zed").query("person_id != 'c3'")
    made_up.write_study(study, frames, {"person_pairs": pairs.query("census_id != 'c3'")})
    service.follow_link()
    assert decided(study).flagged[["right_id", "flag"]].to_numpy().tolist() == [["c2", "changed"], ["c3", "gone"]]
    assert [item.flag for item in oversight.flagged(service)] == ["changed", "gone"]
    assert links(study) == {("s2", "c2")}
    answer(sue, sue.view(view.case.key), TWIN)
    assert (len(decided(study).flagged), oversight.flagged(service), links(study)) == (0, [], {("s2", "c2")})


def test_a_question_that_an_undo_elsewhere_opens_again_goes_to_a_supervisor(service):
    ann, sue, taken = reviewer(service, "ann"), reviewer(service, "sue", "supervisor"), person("s5", "c3")
    search = answer(ann, reach(ann, person("s5")), taken, added=[taken])
    view = reach(ann, TWIN)
    answer(ann, view)
    ann.undo(search)
    assert [referral.entry.case.key for referral in oversight.referrals(service)] == [view.case.key]
    assert sue.view(view.case.key).draft.answers == {}
    answer(sue, sue.view(view.case.key), OTHER_TWIN)
    assert oversight.referrals(service) == []


def test_in_a_study_two_matches_among_duplicates_settle_the_third_pair(study, open_review):
    ring = pd.DataFrame([("007", "c6"), ("007", "c8"), ("c6", "c8")], columns=["left_id", "right_id"])
    made_up.write_study(study, pairs={"duplicates": ring.assign(probability=0.3, status="review")})
    ann, pairs = reviewer(open_review(), "ann"), [RecordPair(CENSUS_DUPLICATE, *ids) for ids in ring.to_numpy()]
    decide(ann, reach(ann, pairs[0]), dict(zip(pairs, (True, True, None), strict=True)))
    assert decided(study).duplicates["probability"].tolist() == [1, 1, 1]


STEPS = st.tuples(
    st.sampled_from(["ann", "bob", "sue"]),
    st.sampled_from(["decide", "decide", "decide", "correct", "correct", "undo", "withdraw", "skip", "refer"]),
    st.integers(0, 1000).map(Random),
)


@settings(max_examples=6, phases=[Phase.generate])
@given(steps=st.lists(STEPS, min_size=25, max_size=40))
def test_whatever_the_team_does_no_record_is_linked_twice_and_states_follow_from_the_log(tmp_path_factory, steps):
    study = made_up.write_study(tmp_path_factory.mktemp("study"))
    service = ReviewService(study, made_up.settings(second_share=0.5, link_checks=1, hidden_link_share=0.5))
    for name, action, random in steps:
        try:
            _act(service, reviewer(service, name, "supervisor" if name == "sue" else "matcher"), action, random)
        except Refusal:
            continue
    for column in ("ccs_id", "census_id"):
        for pairs in (decided(study).person_pairs, decided(study).household_pairs):
            assert pairs.groupby(column)["probability"].sum().max() <= 1 + 1e-9
    before = oversight.state(service).total
    assert oversight.log_page(service).events
    service.close()
    reopened = ReviewService(study, service.settings)
    after = oversight.state(reopened).total
    assert (after.open, after.second, after.referred, after.disputed, after.done) == (
        (before.open, before.second, before.referred, before.disputed, before.done)
    )
    reopened.close()


def _act(service, matcher, action, random):
    events = log.latest_events(service.store.connection)
    if action in ("undo", "correct", "withdraw") and events:
        event = random.choice(events)
        if action == "undo":
            return matcher.undo(event.id)
        if action == "withdraw":
            return matcher.withdraw(event.id, random.choice([*event.answers, DOUBTFUL]))
        view = matcher.view(event.case_key)
    elif (view := matcher.next_view()) is None:
        return None
    key = view.case.key
    if action in ("skip", "refer"):
        return matcher.skip(key) if action == "skip" else matcher.refer(key, "Unsure")
    added = [person(view.case.pairs[0].left, random.choice(["c1", "c2", "=c4", "c9"]))]
    questions = sorted(asked(matcher.view(key, Draft(added=added))))
    answers = {pair: bool(pair.right) and random.random() < 0.5 for pair in questions}
    answers = {pair: same for pair, same in answers.items() if pair.right or not answers.get(added[0])}
    return decide(matcher, view, answers, added, "A reason")
