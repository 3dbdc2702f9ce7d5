"""Access, and what the routes do with good and bad requests."""

import html
import io
import json
import re
from pathlib import Path

import pandas as pd
import pytest

from census_core.frames import write_parquet
from clerical_ui.app import create_app
from linkage.review import oversight
from linkage.review.exchange import decisions_table
from tests.clerical_ui.clients import PASSWORD, CasePage, User
from tests.linkage.review import made_up

DOUBTFUL = 'answer:["person", "s4", "=c4"]'
BOTH = {DOUBTFUL: "yes", 'answer:["household", "sh2", "ch2"]': "yes"}
ROLES_BY_PAGES = {
    "matching": {"matcher", "supervisor"},
    "supervising": {"supervisor"},
    "auditing": {"auditor", "supervisor"},
}


@pytest.fixture
def app(service):
    return create_app(service)


def test_every_page_with_data_needs_a_login_and_the_right_role(app):
    users = {role: User(app, role) for role in (None, "matcher", "supervisor", "auditor")}
    rules = [rule for rule in app.url_map.iter_rules() if not rule.endpoint.startswith(("static", "signing_in"))]
    assert len(rules) > 20
    for rule in rules:
        path = rule.build({"key": "h1", "number": 1, "name": "log"}, append_unknown=False)[1]
        for role, user in users.items():
            response = user.post(path) if "POST" in rule.methods else user.get(path)
            if role is None:
                assert (response.status_code, response.location) == (303, "/login"), path
            else:
                allowed = role in ROLES_BY_PAGES[rule.endpoint.partition(".")[0]]
                assert (response.status_code != 403) == allowed, (role, path)
                assert response.status_code < 500, (role, path)


def test_every_route_is_in_the_reference(app):
    page = (Path(__file__).parents[2] / "docs/reference/review.md").read_text(encoding="utf-8")
    places = {"key": "KEY", "number": 7, "token": "TOKEN", "name": "log"}
    listed = re.findall(
        r"`(/[^`]*)`", page.replace("<key>", "KEY").replace("<number>", "7").replace("<token>", "TOKEN")
    )
    rules = [rule for rule in app.url_map.iter_rules() if rule.endpoint != "static"]
    assert {rule.build(places, append_unknown=False)[1] for rule in rules} == set(listed) - {"/decisions.csv"}


def test_an_auditor_has_no_page_that_changes_anything(app):
    methods = {method for rule in app.url_map.iter_rules() if "auditing" in rule.endpoint for method in rule.methods}
    assert methods == {"GET", "HEAD", "OPTIONS"}


def test_a_form_without_its_token_changes_nothing(app, service):
    matcher = User(app, "matcher")
    path, version = matcher.take_case()
    assert matcher.client.post(path, data={"version": version, **BOTH}).status_code == 400
    assert [event.action for event in oversight.log_page(service).events] == ["account"]
    assert matcher.post(path, BOTH, version=version).status_code == 303


def test_pages_forbid_outside_assets_and_caching_and_the_cookie_is_guarded(app):
    response = app.test_client().get("/login")
    policy = response.headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy
    assert set(re.findall(r"(?<= )['h*][^ ;]*", policy)) == {"'none'", "'self'"}
    assert response.headers["Cache-Control"] == "no-store"
    assert response.headers["Set-Cookie"].split("; ")[1:] == ["HttpOnly", "Path=/", "SameSite=Lax"]


def test_behind_tls_the_cookie_is_secure(open_review):
    response = create_app(open_review(https=True)).test_client().get("/login")
    assert "Secure" in response.headers["Set-Cookie"]
    assert "Strict-Transport-Security" in response.headers


def test_repeated_wrong_passwords_are_slowed(app):
    stranger = User(app)
    assert [stranger.post("/login", name="x", password="y").status_code for _ in range(4)] == [401, 401, 401, 429]


def test_the_setup_link_works_once(app, service):
    path = f"/setup/{service.accounts.invite_supervisor()}"
    assert User(app).post(path, name="sue", password="short").status_code == 422
    assert User(app).post(path, name="sue", password=PASSWORD).location == "/work"
    assert User(app).post(path, name="eve", password=PASSWORD).status_code == 410


def test_signing_out_ends_the_session_on_the_server_and_frees_the_case(app):
    matcher = User(app, "matcher")
    path, _ = matcher.take_case()
    cookie = matcher.client.get_cookie(app.config["SESSION_COOKIE_NAME"])
    matcher.post("/logout")
    matcher.client.set_cookie(cookie.key, cookie.value)
    assert matcher.get("/work").location == "/login"
    assert User(app, "supervisor").take_case()[0] == path


@pytest.mark.parametrize("route", ["", "/draft"])
def test_answers_sent_after_the_session_ends_decide_nothing_and_are_there_on_signing_in(app, service, clock, route):
    supervisor = User(app, "supervisor")
    path, version = supervisor.take_case()
    clock.now += 13 * 3600
    User(app, "matcher")
    assert "not saved" in supervisor.get(supervisor.post(path + route, BOTH, version=version).location).text
    supervisor.post("/login", name="supervisor", password=PASSWORD)
    assert supervisor.get("/").location == path
    assert supervisor.get(path).text.count('value="yes" checked') == 2
    assert decisions_table(service.store.path).empty


def test_a_draft_that_arrives_after_its_decision_is_dropped(app):
    matcher = User(app, "matcher")
    path, version = matcher.take_case()
    matcher.post(path, BOTH, version=version)
    assert matcher.post(f"{path}/draft", {DOUBTFUL: "no"}, version=version).status_code == 204
    assert matcher.get(path).text.count('value="yes" checked') == 2


def test_changes_to_accounts_and_options_are_logged_with_who_made_them_and_no_password(app, open_review):
    supervisor = User(app, "supervisor")
    supervisor.post("/accounts", name="ann", role="matcher", password=PASSWORD)
    supervisor.post("/accounts/change", account="ann", role="auditor", password="another password")
    supervisor.post("/options", second_percent="50")
    supervisor.post("/options", second_percent="50")
    open_review(lease_minutes=5)
    log = pd.read_csv(io.BytesIO(supervisor.get("/log.csv").data))
    assert log[["who", "comment"]].to_numpy().tolist()[1:] == [
        ["supervisor", "ann: made, as matcher"],
        ["supervisor", "ann: new password"],
        ["supervisor", "ann: role changed from matcher to auditor and switched off"],
        ["supervisor", "second_share changed from 0.0 to 0.5"],
        ["the settings file", "lease_minutes changed from 15.0 to 5.0"],
    ]
    assert "switched off" in supervisor.get("/log").text
    assert supervisor.post("/undo/2").status_code == 409


def test_withdraw_takes_back_the_one_verdict_that_its_button_stands_by(app, service):
    supervisor = User(app, "supervisor")
    path, version = supervisor.take_case()
    supervisor.post(path, BOTH, version=version)
    action, pair = re.search(
        r'action="(/undo/\d+)">.*?name="pair" value="([^"]*)"', supervisor.get("/log").text, re.DOTALL
    ).groups()
    assert supervisor.post(action, pair=html.unescape(pair)).status_code == 303
    assert decisions_table(service.store.path)["subject"].tolist() == ["person"]
    log = pd.read_csv(io.BytesIO(supervisor.get("/log.csv").data))
    assert log[["action", "in_force"]].to_numpy().tolist()[1:] == [
        ["decide", False],
        ["decide", True],
        ["withdraw", False],
    ]


def test_a_program_whose_form_has_no_reason_can_still_settle_a_disagreement(open_review):
    service = open_review(second_share=1)
    for name, matches in (("ann", [made_up.person("s4", "=c4")]), ("bob", [])):
        matcher = made_up.reviewer(service, name)
        view = matcher.next_view()
        made_up.answer(matcher, view, *matches)
    supervisor, path = User(create_app(service), "supervisor"), f"/cases/{view.case.key}"
    version = re.search(r'name="version" value="(\w+)"', supervisor.get(path).text)[1]
    assert supervisor.post(path, BOTH, version=version, comment="").status_code == 409
    assert supervisor.post(path, BOTH, version=version).status_code == 303


def test_a_user_can_change_their_own_password(app, service):
    matcher = User(app, "matcher")
    assert matcher.post("/password", old="not the old one", password="a new password").status_code == 422
    matcher.post("/password", old=PASSWORD, password="a new password")
    assert service.accounts.authenticate("matcher", "a new password").name == "matcher"
    assert matcher.get("/history").status_code == 200


def test_a_refused_answer_comes_back_with_the_reason_and_the_answers_kept(app):
    matcher = User(app, "matcher")
    path, version = matcher.take_case()
    response = matcher.post(path, {DOUBTFUL: "yes"}, version=version)
    assert (response.status_code, response.text.count('value="yes" checked')) == (409, 1)
    assert "1 question has no answer" in response.text


@pytest.mark.parametrize(
    "fields",
    [
        {DOUBTFUL: "perhaps"},
        {"answer:[": "yes"},
        {'answer:["person", 1, 2]': "yes"},
        {'answer:["planet", "a", "b"]': "yes"},
        {"added": '["person", "\\ud800", "c1"]'},
        {"added": "[" * 5000},
    ],
)
def test_a_malformed_answer_is_a_bad_request(app, fields):
    matcher = User(app, "matcher")
    path, version = matcher.take_case()
    assert matcher.post(path, fields, version=version).status_code == 400


def test_a_matcher_cannot_bring_in_pairs_that_have_nothing_to_do_with_the_case(app):
    matcher, foreign = User(app, "matcher"), json.dumps(["person", "s1", "c9"])
    path, version = matcher.take_case()
    response = matcher.post(path, BOTH | {f"answer:{foreign}": "yes"}, version=version, added=foreign)
    assert (response.status_code, "Maria" in response.text) == (409, False)


def test_a_request_that_is_too_large_is_refused_but_a_supervisor_may_import_more(app):
    supervisor = User(app, "supervisor")
    assert supervisor.post("/options", second_percent="1" * 2**20).status_code == 413
    content = b"ccs_id,census_id,verdict\ns5,c9,match\n" + b"\n" * 2**20
    assert supervisor.post("/import", file=(io.BytesIO(content), "mine.csv")).status_code == 303
    response = supervisor.post("/import", file=(io.BytesIO(b"ccs_id,census_id,verdict\ns6,c9,match\n"), "mine.csv"))
    assert (response.status_code, ">mine.csv: nothing was imported" in response.text) == (422, True)


def test_the_score_is_hidden_unless_the_setting_shows_it(open_review):
    def page(role, **review):
        service = open_review(**review)
        service.data.explain = lambda _: pd.DataFrame({"field": ["last_name"], "level": ["close"], "weight": [2.5]})
        user = User(create_app(service), role)
        text = user.get("/work").text
        user.post("/logout")
        return text

    assert not re.search(r"Model|60\.0|0\.6\b", page("matcher"))
    assert re.search(r"Model: 60\.0%.*last name: close <b>\+2\.5", page("supervisor", show_scores=True), re.DOTALL)


def test_names_and_comments_stay_text_on_pages_and_in_exports(app):
    supervisor = User(app, "supervisor")
    path, _ = supervisor.take_case()
    pages = [supervisor.get(path).text, supervisor.post(f"{path}/find", person="s4", way="search").text]
    supervisor.post(f"{path}/refer", comment=f"=1+1{made_up.MARKUP}")
    pages += [supervisor.get(page).text for page in ("/history", "/log", "/referrals", path)]
    assert all("&lt;script&gt;" in page and made_up.MARKUP not in page for page in pages)
    assert "\"'=1+1<script>" in supervisor.get("/log.csv").text


def test_a_new_link_is_noticed_while_serving(app, study):
    matcher = User(app, "matcher")
    path, version = matcher.take_case()
    settled = {
        name: made_up.matching()[name].query("status == 'linked'") for name in ("person_pairs", "household_pairs")
    }
    made_up.write_study(study, pairs=settled)
    assert "linked again" in matcher.post(path, BOTH, version=version).text


def test_the_log_is_paged_and_filtered(app, service, monkeypatch):
    monkeypatch.setattr(oversight, "PAGE", 2)
    auditor, ann = User(app, "auditor"), made_up.reviewer(service, "ann")
    made_up.answer(ann, made_up.reach(ann, made_up.person("s5")))

    def numbers(query):
        return re.findall(r'<td class="n">(\d+)', auditor.get(f"/log?{query}").text)

    assert "before=5" in auditor.get("/log").text
    assert [numbers(query) for query in ("", "before=5", "record_id=s5", "who=bob")] == [
        ["6", "5"],
        ["4", "3"],
        ["6"],
        [],
    ]


def test_the_doubt_is_set_beside_the_standard_error_of_the_latest_estimate(app, study):
    estimates = {"unit": ["household", "person"], "level": "nation", "variable": "total", "se": [5.0, 1234.0]}
    write_parquet(pd.DataFrame(estimates), study / "results" / "estimation" / "estimates.parquet")
    assert "a standard error of 1,234" in User(app, "supervisor").get("/progress").text


def test_a_refused_change_to_an_account_leaves_its_password_and_its_session(app, service):
    supervisor = User(app, "supervisor")
    fields = {"account": "supervisor", "role": "matcher", "active": "on", "password": "another password"}
    assert supervisor.post("/accounts/change", fields).status_code == 422
    assert service.accounts.authenticate("supervisor", PASSWORD).role == "supervisor"
    assert "new password" not in supervisor.get("/log.csv").text


def test_an_auditor_sees_no_free_text_on_any_page_or_in_any_export(app, service):
    ann, auditor, supervisor = made_up.reviewer(service, "ann"), User(app, "auditor"), User(app, "supervisor")
    view = made_up.reach(ann, made_up.person("s5"))
    made_up.decide(ann, view, {made_up.person("s5"): False}, comment="Okafor has left")
    ann.undo(made_up.decide(ann, ann.view(view.case.key), {made_up.person("s5"): None}, comment="Okafor again"))
    ann.refer(ann.next_view(skipped=True).case.key, "Is this Okafor?")
    supervisor.post("/import", file=(io.BytesIO(b"ccs_id,verdict,comment\ns6,not in the census,Okafor\n"), "mine.csv"))
    for path in ("/log", "/log.csv", "/decisions.csv"):
        assert ("Okafor" in supervisor.get(path).text, "Okafor" in auditor.get(path).text) == (True, False)
    assert all("made, as auditor" in auditor.get(path).text for path in ("/log", "/log.csv"))


def test_the_filter_by_record_finds_a_referral_and_any_id_may_be_typed_in_another_case(app, service, study):
    supervisor = User(app, "supervisor")
    path, _ = supervisor.take_case()
    assert "Elizabeth" in supervisor.post(f"{path}/find", person="s4", way="search", record_id="C9").text
    supervisor.post(f"{path}/refer", comment="Two houses?")
    found = [id for id in ("s4", "S4", "=C4", "s5") if "Two houses?" in supervisor.get(f"/log?record_id={id}").text]
    assert found == ["s4", "S4", "=C4"]
    made_up.write_imputation(study)
    assert "Person i2: the donor and its 2 copies" in supervisor.get("/donors?record_id=I2").text


def test_history_names_both_records_of_a_verdict_and_the_log_names_neither(app, service):
    supervisor, far = User(app, "supervisor"), made_up.person("s5", "c9")
    same_user = made_up.reviewer(service, "supervisor")
    made_up.answer(same_user, made_up.reach(same_user, made_up.person("s5")), far, added=[far])
    for name in ("Liz Okafor", "Elizabeth Okafur"):
        assert (name in supervisor.get("/history").text, name in supervisor.get("/log").text) == (True, False)


def test_progress_gives_one_count_of_the_links_left_to_check(open_review):
    page = User(create_app(open_review(link_checks=5, precision_target=0.6)), "supervisor").get("/progress").text
    in_table = re.findall(r'Links: .*?data-label="Left">(\d+)', page, re.DOTALL)
    assert re.findall(r"(\d+) links (?:are )?left to check", page) == ["2", "2"]
    assert sum(map(int, in_table)) == 2


def test_pairing_again_on_a_stale_page_does_not_make_it_fresh(app, service):
    matcher = User(app, "matcher")
    path, version = matcher.take_case()
    matcher.post(path, BOTH, version=version)
    choice = {"add": json.dumps(["person", "s4", "c6"]), "same": "yes"}
    page = CasePage(matcher.post(f"{path}/compare", BOTH | choice, version=version).text)
    response = matcher.post(path, page.fields())
    assert (response.status_code, "already decided" in response.text) == (409, True)
    assert "c6" not in decisions_table(service.store.path)["census_id"].tolist()


@pytest.mark.parametrize(
    ("candidates", "odds", "said", "unsaid"),
    [(37, 2.5, ["from 37 such households", "2.5 times"], []), (1, 0.4, ["the only such"], ["0.4", "drawn"])],
)
def test_the_donor_page_speaks_of_a_draw_only_if_there_was_a_choice_of_hosts(
    app, study, candidates, odds, said, unsaid
):
    made_up.write_imputation(study)
    folder = study / "results" / "imputation"
    part = folder / "persons.parquet" / "part-00001.parquet"
    write_parquet(pd.read_parquet(part).assign(origin="imputed_person"), part)
    why = {"person_id": ["i2"], "matched_on": "marital_status", "candidates": float(candidates), "odds": odds}
    write_parquet(pd.DataFrame(why), folder / "hosts.parquet")
    page = User(app, "auditor").get("/donors?record_id=i2").text
    assert [text for text in [*said, *unsaid] if text in page] == said
