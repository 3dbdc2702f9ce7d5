"""Each role's work in Chromium, with an accessibility check of every screen on the way."""

import pandas as pd

from linkage.review import oversight
from tests.clerical_ui.clients import PASSWORD
from tests.clerical_ui.screens import in_force
from tests.linkage.review import made_up
from tests.linkage.review.made_up import answer, person, reviewer
from tests.linkage.review.plain_files import ONE, TWO


def test_a_matcher_works_the_whole_queue_by_keyboard_alone(open_screen, service):
    screen = open_screen(service, "ann")
    assert screen.shows(made_up.MARKUP)
    assert screen.page.locator(".person mark").all_inner_texts()[:2] == ["02", "20"]
    screen.press("Enter")
    assert screen.shows("2 to answer")
    screen.press("?")
    screen.check("help")
    screen.press("Escape", "x")
    screen.leave_by("Enter")
    screen.leave_by("u")
    assert (in_force(service), screen.ticked()) == (set(), ["ch2 no", "=c4 no"])
    screen.press("m", "j", "m")
    screen.leave_by("Enter")

    screen.page.wait_for_selector(".dummies")
    assert screen.shows("11 Quay Street absent")
    screen.leave_by("s")

    assert screen.page.inner_text("#case").count("Daniella") == 1
    screen.press("1")
    screen.wait_for_pair("s2", "c1")
    assert screen.shows("A match takes this record from Maria Novak")
    screen.check("takes_a_link")
    screen.press("2")
    screen.wait_for_pair("s3", "c2")
    screen.press("t")
    assert screen.ticked() == ["c3 yes", "c2 unsure"]
    screen.press("m")
    screen.leave_by("Enter")

    assert screen.shows("counted twice")
    assert screen.shows("Survey, linked to 007")
    screen.check("duplicate")
    screen.press("r")
    screen.page.keyboard.type("Same name, far apart")
    screen.leave_by("Enter")

    screen.press("a")
    screen.wait_for_focus(".neighbour button")
    assert screen.shows("Flat 2, 30 Mill Road")
    screen.press("f")
    screen.wait_for_focus(".query input")
    screen.page.keyboard.type("Betsy")
    screen.press("Enter")
    screen.wait_for_focus(".hit")
    screen.check("search")
    screen.press("Enter")
    screen.wait_for_pair("s5", "c9")
    assert screen.shows("Ada")
    screen.press("m")
    screen.leave_by("Enter")

    assert screen.shows("No more cases for you")
    screen.check("finished")
    screen.leave_by("s")
    screen.press("x")
    assert (screen.ticked(), screen.shows("A search needs its own key")) == ([], True)
    screen.press("n", "t", "o")
    screen.page.keyboard.type("No name, no date")
    screen.leave_by("Enter")
    assert screen.shows("The queue is empty")

    screen.leave_by("h")
    screen.check("history")
    assert screen.shows("No name, no date")
    screen.tab_to(screen.page.locator("tr", has_text="s2 · c3").get_by_role("link"))
    screen.leave_by("Enter")
    screen.press("3")
    screen.wait_for_pair("s3", "c3")
    screen.press("y")
    screen.leave_by("Enter")

    assert in_force(service) == {
        *("s4 =c4 match", "sh2 ch2 match", "s2 c2 match", "s3 c3 match", "s5 c9 match", "s6 not in the census"),
    }
    assert oversight.referrals(service)[0].events[0].comment == "Same name, far apart"


def test_a_household_of_eight_fits_on_the_screen_and_its_answers_outlast_a_reload_and_a_session(
    open_screen, open_review, study, clock
):
    frames, pairs = made_up.inputs(), made_up.matching()
    for source, letter, name in (("ccs", "s", "Brandon"), ("census", "c", "Anon")):
        children = [(f"{letter}k{n}", f"{letter}h1", name, "Novak", f"201{n}-02-03", "M", "child") for n in range(1, 6)]
        children = pd.DataFrame(children, columns=made_up.PERSON_COLUMNS)
        frames[f"{source}_persons"] = pd.concat([frames[f"{source}_persons"], children])
    doubtful = [(f"sk{n}", f"ck{n}", "probabilistic", 1.0, 0.5, "review") for n in range(1, 6)]
    pairs["person_pairs"] = pd.concat([pairs["person_pairs"], pd.DataFrame(doubtful, columns=made_up.PAIR_COLUMNS)])
    made_up.write_study(study, frames, pairs)
    service = open_review()
    screen = open_screen(service, "ann")
    assert screen.page.locator(".line[data-subject=person]").count() == 8
    assert screen.page.locator("#case").evaluate("lists => lists.scrollHeight <= lists.clientHeight")
    assert not screen.shows("Anon")

    with screen.page.expect_response("**/draft"):
        screen.press("m")
    screen.page.reload()
    assert screen.ticked() == ["c2 yes"]
    clock.now += 60 * service.settings.review.session_minutes + 1
    screen.leave_by("t")
    assert screen.shows("your answers are kept")
    screen.check("sign_in")
    screen.enter("/login", "ann")
    assert screen.ticked() == ["c2 yes", "c3 unsure"]
    screen.press("n", "y")
    screen.check("household_of_eight")
    screen.leave_by("Enter")
    assert in_force(service) == {"s2 c2 match", "sk1 ck1 not a match", *(f"sk{n} ck{n} match" for n in range(2, 6))}


def test_two_files_are_reviewed_by_keyboard_with_their_own_columns(open_screen, plain):
    plain.match(TWO)
    with plain.review() as service:
        screen = open_screen(service, "sue", "supervisor")
        assert screen.shows("Go on for 2 more cases")
        screen.check("files_progress")
        screen.tab_to(screen.page.get_by_role("link", name="Cases", exact=True))
        screen.leave_by("Enter")
        assert all(map(screen.shows, ("members.csv", "club <b>darts</b>", "patients.csv", "ward north")))
        assert not any(word in screen.page.inner_text("body").lower() for word in ("census", "survey"))
        screen.check("two_files")
        screen.press("f")
        screen.wait_for_focus(".query input")
        screen.tab_to(screen.page.get_by_label("Id", exact=True))
        screen.page.keyboard.type("b5")
        screen.press("Enter")
        screen.wait_for_focus(".hit")
        screen.press("Enter")
        screen.wait_for_pair("a3", "b5")
        screen.check("two_files_search")
        screen.press("m")
        screen.leave_by("Enter")
        screen.press("n")
        screen.leave_by("Enter")
        assert screen.shows("go into the next onenumber match")
    plain.match(TWO)
    assert plain.persons() == {"007 b1", "a2 b2", "a3 b5"}


def test_one_file_is_reviewed_by_keyboard(open_screen, plain):
    plain.match(ONE)
    with plain.review() as service:
        screen = open_screen(service, "ann")
        assert all(map(screen.shows, ("Are these records of one person?", "Maria Pilar", "b6")))
        screen.check("one_file")
        for key in "nm":
            screen.press(key)
            screen.leave_by("Enter")
        assert screen.shows("The queue is empty")
    plain.match(ONE)
    assert plain.persons() == {"007 b1", "a2 b2", "a4 b4", "b3 b6"}


def test_a_supervisor_sets_up_the_team_settles_a_disagreement_and_follows_progress(open_screen, service):
    screen = open_screen(service)
    page = screen.page
    screen.enter(f"/setup/{service.accounts.invite_supervisor()}", "sue")
    assert screen.shows("Who is who in these households?")
    screen.leave_by("s")

    screen.click("Accounts", "link")
    page.get_by_label("Name", exact=True).fill("ann")
    page.get_by_label("First password").fill(PASSWORD)
    screen.click("Add")
    page.get_by_label("Role of ann").select_option("auditor")
    screen.click("Save ann")
    screen.check("accounts")
    assert service.accounts.authenticate("ann", PASSWORD).role == "auditor"

    screen.click("Options", "link")
    screen.check("options")
    page.get_by_label("Per cent").fill("100")
    screen.click("Save")
    bob, cy = reviewer(service, "bob"), reviewer(service, "cy")
    answer(bob, bob.next_view(), person("s4", "=c4"))
    answer(cy, cy.next_view())

    screen.click("Referrals", "link")
    assert screen.shows("Disagreement")
    screen.check("referrals")
    screen.leave_by("Enter")
    assert page.locator(".disputed .said-here > span").all_inner_texts() == ["bob: Match with 1", "cy: No match"]
    assert screen.ticked() == []
    screen.check("disagreement")
    screen.press("m", "m")
    screen.wait_for_focus("#note")
    page.keyboard.type("Day and month agree")
    screen.leave_by("Enter")
    assert screen.shows("Nothing is waiting")
    assert in_force(service) == {"s4 =c4 match", "sh2 ch2 match"}

    screen.click("Log", "link")
    assert all(map(screen.shows, ("Day and month agree", "Cases matched twice changed from 0% to 100%")))
    screen.click("Withdraw the verdict on sh2 ch2")
    screen.check("supervisors_log")
    assert in_force(service) == {"s4 =c4 match"}

    screen.click("Progress", "link")
    screen.check("progress")
    assert screen.shows(str(oversight.state(service).advice))


def test_an_auditor_reads_the_log_and_follows_a_donor_there_and_back(open_screen, service, study):
    ann = reviewer(service, "ann")
    made_up.write_imputation(study)
    answer(ann, ann.next_view(), person("s4", "=c4"))
    screen = open_screen(service, "aud", "auditor")
    page = screen.page
    assert screen.shows("s4 · =c4")
    assert page.get_by_role("navigation").inner_text().split() == ["Log", "Donors"]
    screen.check("log")
    with page.expect_download() as download:
        page.get_by_role("link", name="Whole log").click()
    assert "'=c4" in download.value.path().read_text()

    screen.click("Donors", "link")
    page.get_by_label("Id of a person").fill("i2")
    screen.click("Look up")
    assert page.locator(".scrolls tbody td:first-of-type").all_inner_texts() == ["c1", "i1", "i2"]
    assert page.locator(".households td:first-of-type").all_inner_texts() == ["c1", "i2"]
    assert not screen.shows("Maria")
    screen.check("donors")
    screen.click("ch1", "link")
    assert screen.shows("Household ch1: the donor and its 2 copies")
    screen.click("Open the audit report", "link")
    assert screen.shows("It passed")

    page.goto("/work")
    assert screen.shows("Your role does not allow")
    screen.check("forbidden")
