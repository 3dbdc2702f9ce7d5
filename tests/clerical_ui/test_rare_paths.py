"""Corrections, races and outages in Chromium: no answer is lost, stuck or contradicted."""

from pathlib import Path

import pandas as pd
import pytest
from playwright.sync_api import expect

from linkage.review import oversight
from linkage.review.decisions.verdicts import CENSUS_DUPLICATE, RecordPair
from tests.clerical_ui.clients import PASSWORD
from tests.clerical_ui.screens import in_force
from tests.linkage.review import made_up
from tests.linkage.review.made_up import answer, person, reach, reviewer

expect.set_options(timeout=60_000)


@pytest.fixture
def with_family(study, open_review):
    """Opens the study with further children, whose doubtful pairs are the only ones."""

    def opened(children, records, doubtful):
        pairs = made_up.matching()
        pairs["person_pairs"] = pairs["person_pairs"].query("status == 'linked'")
        made_up.write_study(study, *made_up.add_family(made_up.inputs(), pairs, children, records, doubtful))
        return open_review()

    return opened


@pytest.fixture
def open_case(open_screen):
    """Signs Ann in, with the case that asks about a pair on her screen."""

    def opened(service, pair):
        reach(reviewer(service, "ann"), pair)
        return open_screen(service, "ann")

    return opened


def current(screen):
    return screen.page.locator(".line.current")


def bring_in(screen, left, right):
    """Find a record by its id, and lay it beside the current row."""
    screen.press("f")
    screen.wait_for_focus(".query input")
    screen.page.get_by_label("Id", exact=True).fill(right)
    screen.press("Enter")
    screen.page.wait_for_selector(f'.hit[title^="Compare {right}"]:focus')
    screen.press("Enter")
    screen.wait_for_pair(left, right)


def correct(screen, ids):
    screen.page.goto("/history")
    with screen.page.expect_navigation():
        screen.page.locator("tr", has_text=ids).get_by_role("link").first.click()


def test_two_persons_who_were_found_can_be_corrected_to_not_in_the_census(open_case, service):
    screen = open_case(service, person("s6"))
    for left, right in (("s6", "c6"), ("s7", "c9")):
        bring_in(screen, left, right)
        screen.press("m")
    screen.leave_by("Enter")
    assert in_force(service) == {"s6 c6 match", "s7 c9 match"}

    correct(screen, "s6 · c6")
    screen.press("n", "n", "j", "n", "n")
    screen.wait_for_focus("#save")
    screen.page.wait_for_function("() => sessionStorage.length === 0")
    screen.page.reload()
    assert screen.ticked() == ["no", "no"]
    screen.leave_by("Enter")
    assert in_force(service) == {"s6 not in the census", "s7 not in the census"}


def test_a_linked_row_that_was_paired_again_gets_its_link_back_from_no_match(open_case, service):
    screen = open_case(service, person("s2", "c2"))
    screen.press("y")
    screen.page.locator('.line[data-left="s1"]').focus()
    bring_in(screen, "s1", "c9")
    screen.press("m")
    screen.leave_by("Enter")
    assert "s1 c9 match" in in_force(service)

    correct(screen, "s1 · c9")
    screen.press("n")
    screen.wait_for_pair("s1", "c1")
    screen.leave_by("Enter")
    assert in_force(service) == {"s2 c2 match", "s3 c3 match"}


@pytest.mark.parametrize("is_a_race", [False, True])
def test_a_record_that_a_colleague_has_linked_is_put_away_by_no_match(open_case, service, is_a_race):
    screen, bob, taken = open_case(service, person("s5")), reviewer(service, "bob"), person("s6", "c9")
    if is_a_race:
        bring_in(screen, "s5", "c9")
        screen.press("m")
    answer(bob, reach(bob, person("s6")), taken, added=[taken])
    if is_a_race:
        screen.leave_by("Enter")
        assert screen.shows("Not saved")
    else:
        bring_in(screen, "s5", "c9")
    assert screen.shows("bob decided otherwise")
    screen.check("linked_by_a_colleague")
    screen.press("n")
    screen.wait_for_pair("s5", "")
    assert "Elizabeth" not in screen.page.inner_text("#case")
    screen.press("n")
    screen.leave_by("Enter")
    assert in_force(service) == {"s5 not in the census", "s6 c9 match", "s7 not in the census"}


def test_saving_a_decision_unchanged_keeps_every_verdict_and_an_undone_search_comes_back(open_case, with_family):
    service = with_family(2, 5, [(left, right, 0.1) for left in (1, 2) for right in range(1, 6)])
    screen = open_case(service, person("k1", "r1"))
    screen.press("x")
    screen.leave_by("Enter")
    refused, ann = in_force(service), reviewer(service, "ann")
    assert len(refused) == 10
    search = answer(ann, reach(ann, person("k1")), person("k1", "c9"), added=[person("k1", "c9")])

    correct(screen, "k1 · r1")
    screen.leave_by("Enter")
    assert in_force(service) == refused | {"k1 c9 match"}
    screen.page.goto("/history")
    screen.click(f"Undo {search}")
    assert in_force(service) == refused
    assert screen.shows("Is each person in the census?")
    assert screen.page.locator('.asked[data-left="k1"]').count() == 1


def test_no_match_does_not_pass_to_the_record_that_a_row_is_given_next(open_case, with_family):
    service = with_family(2, 2, [(1, 1, 0.6), (2, 2, 0.6)])
    screen = open_case(service, person("k1", "r1"))
    screen.press("n", screen.page.locator("[data-choose=r1]").inner_text())
    screen.wait_for_pair("k1", "r2")
    assert screen.ticked() == ["r1 yes"]
    screen.press("m")
    screen.leave_by("Enter")
    assert in_force(service) == {"k1 r2 match", "k2 r1 match"}


def test_a_choice_made_while_the_server_is_down_is_made_when_it_is_back_and_the_mouse_waits(open_case, service):
    screen = open_case(service, person("s2", "c2"))
    page = screen.page
    screen.press("y")
    page.route("**/cases/**", lambda route: route.abort())
    screen.press("2")
    expect(page.locator("#trouble")).to_be_visible()
    box = page.locator("#save").bounding_box()
    page.mouse.click(box["x"] + 5, box["y"] + 5)
    page.unroute("**/cases/**")
    screen.wait_for_pair("s2", "c3")
    assert (screen.ticked(), in_force(service)) == (["c3 yes"], set())


def test_a_choice_made_as_the_session_is_ended_is_there_on_signing_in(open_case, service):
    screen = open_case(service, person("s2", "c2"))
    service.accounts.set_password("ann", PASSWORD)
    screen.leave_by("2")
    screen.enter("/login", "ann")
    screen.wait_for_pair("s2", "c3")
    assert screen.ticked() == ["c3 yes"]


def test_a_row_whose_record_is_taken_gets_the_one_set_free_and_comes_next(open_case, with_family):
    service = with_family(3, 3, [(n, n, 0.6) for n in (1, 2, 3)])
    screen = open_case(service, person("k1", "r1"))
    screen.press(screen.page.locator("[data-choose=r2]").inner_text())
    screen.wait_for_pair("k2", "r1")
    expect(current(screen)).to_have_attribute("data-left", "k2")
    screen.press("Enter")
    assert screen.shows("2 to answer")
    screen.press("m", "m")
    screen.leave_by("Enter")
    assert in_force(service) == {"k1 r2 match", "k2 r1 match", "k3 r3 match"}


def test_each_of_twenty_records_keeps_its_number_and_is_reached_by_the_arrows_and_by_typing(open_case, with_family):
    service = with_family(1, 17, [(1, 1, 0.6)])
    screen = open_case(service, person("k1", "r1"))

    def numbers():
        return dict(
            screen.page.locator("[data-of=person]").evaluate_all("all => all.map(b => [b.dataset.choose, b.innerText])")
        )

    before, reached = numbers(), []
    assert len(before) == 20
    for _ in range(19):
        reached.append(current(screen).get_attribute("data-right"))
        screen.press("ArrowRight")
        expect(current(screen)).not_to_have_attribute("data-right", reached[-1])
        assert numbers() == before
    assert set(reached) == set(before) - {"c1"}
    record = {number: record for record, number in before.items()}
    screen.press("2", "5")
    expect(screen.page.locator("#remaining")).to_contain_text("25")
    screen.press("1")
    expect(screen.page.locator(".line :checked")).to_have_count(1)
    assert screen.ticked() == [f"{record['1']} yes"]
    screen.press("1", "3")
    screen.wait_for_pair("k1", record["13"])
    screen.wait_for_focus("#save")
    screen.leave_by("Enter")
    assert in_force(service) == {f"k1 {record['13']} match"}


def test_in_one_file_the_third_side_of_two_matches_is_not_asked(open_screen, plain):
    rows = [
        f"{id},Maria {middle},Ruiz,1990-05-06,F,x" for id, middle in (("c1", "Pilar"), ("c2", "Elena"), ("c3", "Luz"))
    ]
    others = [
        line for line in Path("everyone.csv").read_text().splitlines() if "Ruiz" not in line and "rg," not in line
    ]
    Path("three.csv").write_text("\n".join([*others, *rows]))
    plain.match("three.csv")
    assert plain.pairs("review") == {"c1 c2", "c1 c3", "c2 c3"}
    with plain.review() as service:
        assert service.queue().waiting() == 2
        screen = open_screen(service, "ann")
        while not screen.shows("The queue is empty"):
            screen.press("y" if screen.shows("c1") and len(in_force(service)) < 2 else "x")
            screen.leave_by("Enter")
        assert in_force(service) == {"c1 c2 match", "c1 c3 match"}
    plain.match("three.csv")
    assert "c1 c2 c3" in plain.persons()


def test_two_matches_and_a_no_match_round_one_ring_are_refused_on_one_screen(open_case, study, open_review):
    ring = pd.DataFrame([("007", "c6"), ("007", "c8"), ("c6", "c8")], columns=["left_id", "right_id"])
    made_up.write_study(study, pairs={"duplicates": ring.assign(probability=0.3, status="review")})
    service = open_review()
    screen = open_case(service, RecordPair(CENSUS_DUPLICATE, "c6", "c8"))
    screen.press("m", "m", "n")
    screen.leave_by("Enter")
    assert (screen.shows("cannot all hold"), in_force(service)) == (True, set())
    screen.press("j", "j", "m")
    screen.leave_by("Enter")
    assert len(in_force(service)) == 3


def test_answers_given_while_the_server_is_down_bring_a_warning_and_outlast_a_reload(open_case, service):
    screen = open_case(service, person("s2", "c2"))
    page, key = screen.page, service.queue().held_by("ann")[0]
    page.route("**/cases/**", lambda route: route.abort())
    screen.press("m", "t")
    expect(page.locator("#trouble")).to_be_visible()
    screen.check("server_down")
    screen.press("Enter")
    page.goto("about:blank")
    page.unroute("**/cases/**")
    page.goto("/work")
    expect(page.locator(".line :checked")).to_have_count(2)
    assert screen.ticked() == ["c2 yes", "c3 unsure"]

    page.route("**/cases/**", lambda route: route.abort())
    page.locator('[data-left="s3"] [value=yes]').check()
    expect(page.locator("#trouble")).to_be_visible()
    page.unroute("**/cases/**")
    expect(page.locator("#trouble")).to_be_hidden()
    assert list(reviewer(service, "ann").view(key).draft.answers.values()) == [True, True]


def test_an_abandoned_correction_is_marked_as_a_draft_and_can_be_discarded(open_case, service):
    screen = open_case(service, person("s2", "c2"))
    screen.press("y")
    screen.leave_by("Enter")
    correct(screen, "s2 · c2")
    assert not screen.shows("Draft")
    with screen.page.expect_response("**/draft"):
        screen.press("n")
    correct(screen, "s2 · c2")
    assert (screen.shows("Draft, not saved"), screen.ticked()) == (True, ["c2 no", "c3 yes"])
    screen.check("draft")
    screen.click("Discard")
    assert (screen.shows("Draft"), screen.ticked()) == (False, ["c2 yes", "c3 yes"])


def test_letters_typed_straight_after_f_reach_the_box_and_a_second_f_keeps_them(open_case, service):
    screen, waiting = open_case(service, person("s5")), []
    screen.page.wait_for_selector(".hit")
    screen.page.route("**/find", waiting.append)
    screen.page.keyboard.type("fAnnx")
    screen.press("Backspace", "Tab", "B")
    screen.page.wait_for_selector("#finder[aria-busy=true]")
    screen.page.unroute("**/find")
    expect(screen.page.get_by_label("Last name")).to_have_value("B")
    screen.press("Escape", "f")
    screen.wait_for_focus(".query input")
    expect(screen.page.get_by_label("Given name")).to_have_value("Ann")
    assert screen.ticked() == []


def test_a_referral_keeps_the_note_on_the_case(open_case, service):
    screen = open_case(service, person("s5"))
    screen.press("o")
    screen.page.route("**/draft", lambda route: None)
    screen.page.keyboard.type("Moved in May")
    screen.press("Escape", "r")
    screen.page.keyboard.type("Is this her?")
    with screen.page.expect_navigation():
        screen.press("Enter")
        screen.page.unroute("**/draft")
    (event,) = oversight.referrals(service)[0].events
    assert all(text in event.comment for text in ("Moved in May", "Is this her?"))


def test_saving_one_account_saves_the_edits_to_every_row_and_a_refusal_keeps_them_on_the_page(open_screen, service):
    for name in ("ann", "bob", "cy"):
        service.accounts.add(name, "matcher", "a long password")
    screen = open_screen(service, "sue", "supervisor")
    page = screen.page
    page.goto("/accounts")
    service.accounts.change("cy", "matcher", active=False)
    page.get_by_label("Role of ann").select_option("auditor")
    page.get_by_label("bob may sign in").uncheck()
    page.get_by_label("Role of sue").select_option("matcher")
    screen.click("Save sue")
    assert [account.role for account in service.accounts.all()] == ["matcher"] * 3 + ["supervisor"]
    page.get_by_label("Role of sue").select_option("supervisor")
    screen.click("Save sue")
    assert [(it.role, it.active) for it in service.accounts.all()[:3]] == [
        ("auditor", 1),
        ("matcher", 0),
        ("matcher", 0),
    ]
    page.get_by_label("Name", exact=True).fill("ann")
    page.locator("#add select").select_option("auditor")
    page.get_by_label("First password").fill("a long password")
    screen.click("Add")
    expect(page.locator("#add select")).to_have_value("auditor")
