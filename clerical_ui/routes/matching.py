"""A matcher's pages: the case, the search, and their own history."""

import json
import os
import threading
from contextlib import suppress
from dataclasses import fields, replace

from flask import abort, flash, g, render_template, request, session
from flask.typing import ResponseReturnValue

from clerical_ui.access import MATCHING, guarded, page_start, see, service
from linkage.review import oversight
from linkage.review.accounts import SUPERVISOR, Account
from linkage.review.decisions.drafts import Draft
from linkage.review.decisions.log import SETTLEMENT
from linkage.review.decisions.verdicts import NOBODY, TABLES, RecordPair
from linkage.review.records.search import Query
from linkage.review.refusal import Refusal
from linkage.review.work.finding import PersonFinder
from linkage.review.work.queue import DISPUTED
from linkage.review.work.reviewer import Reviewer
from linkage.review.work.view import CaseView

ANSWER = "answer:"
ANSWERS = {"yes": True, "no": False, "unsure": None}
MOST_ADDED = 1000
LONGEST_QUERY = 200
NO_REASON = "No reason was sent."
"""Logged for a program that settles a disagreement with a form that has no field for the reason."""
_SEARCHING = threading.BoundedSemaphore(max((os.cpu_count() or 1) // 2, 1))
"""Searches take turns, so that a whole team that is searching does not hold up the next case or a decision."""


def _keep_answers(account: Account) -> bool:
    """Keep the answers that came with a session that has just run out. They are only a draft."""
    key = (request.view_args or {}).get("key")
    if request.method != "POST" or not key or "version" not in request.form:
        return False
    with suppress(Refusal):
        Reviewer(service(), account).keep(key, request.form["version"], _draft())
        session["resume"] = [account.name, key]
        return True
    return False


pages = guarded("matching", MATCHING, _keep_answers)


@pages.get("/work")
def work() -> ResponseReturnValue:
    """The next case."""
    reviewer = _reviewer()
    view = reviewer.next_view(skipped="skipped" in request.args)
    if view is None:
        queue = service().queue()
        skipped = queue.next_for(g.account.name, service().clock(), skipped=True) is not None
        return render_template(
            "finished.html", waiting=queue.waiting(), skipped=skipped, last_step=reviewer.last_step()
        )
    return _show(view)


@pages.get("/cases/<key>")
def case(key: str) -> ResponseReturnValue:
    """One case: to go on with, to correct, or to settle."""
    return _show(_reviewer().view(key))


@pages.post("/cases/<key>")
def decide(key: str) -> ResponseReturnValue:
    """Save the answers. If they are refused, show them again with the reason."""
    reviewer, draft, entry = _reviewer(), _draft(), service().queue().entry(key)
    if "comment" not in request.form and g.account.role == SUPERVISOR and entry and entry.state == DISPUTED:
        draft = replace(draft, comment=NO_REASON)
    try:
        event = reviewer.decide(key, request.form["version"], draft)
    except Refusal as refusal:
        view = reviewer.view(key, draft)
        flash(f"Not saved. {refusal}", "problem")
        return _show(view), 409
    flash(f"Decision {event.id} saved.")
    return see("supervising.referrals" if event.turn == SETTLEMENT else "matching.work")


@pages.post("/cases/<key>/draft")
def keep(key: str) -> ResponseReturnValue:
    """Keep the answers so far."""
    _reviewer().keep(key, request.form["version"], _draft())
    return "", 204


@pages.post("/cases/<key>/discard")
def discard(key: str) -> ResponseReturnValue:
    """Forget the unsaved changes, and show the case as it stands."""
    _reviewer().discard(key)
    return see("matching.case", key=key)


@pages.post("/cases/<key>/compare")
def compare(key: str) -> ResponseReturnValue:
    """Show the case with the pair in `add` side by side, and matched if `same` is sent. Other answers are kept."""
    reviewer = _reviewer()
    view = reviewer.view(key, _draft())
    # A page that has gone stale keeps its version, so that saving it still says what has changed.
    view = replace(view, version=request.form.get("version", view.version))
    reviewer.keep(key, view.version, view.draft)
    return _show(view, _pair(request.form["add"]) if "add" in request.form else None)


@pages.post("/cases/<key>/find")
def find(key: str) -> ResponseReturnValue:
    """The panel for finding a person. It is a POST so that names stay out of addresses and logs."""
    reviewer, way = _reviewer(), request.form["way"]
    if way not in ("candidates", "search", "neighbours"):
        abort(400)
    reviewer.keep(key)
    typed = {
        field.name: request.form[field.name][:LONGEST_QUERY] for field in fields(Query) if field.name in request.form
    }
    with _SEARCHING:
        finder = PersonFinder(service().data, reviewer.view(key, _draft()), request.form["person"])
        query, problem = Query(**typed) if typed else finder.first_query(), None
        try:
            hits = finder.search(query) if way == "search" else finder.candidates()
        except Refusal as refusal:
            hits, problem = [], str(refusal)
        show_scores = service().options.show_scores
        return render_template(
            "finder.html", finder=finder, way=way, query=query, hits=hits, problem=problem, show_scores=show_scores
        )


@pages.post("/cases/<key>/refer")
def refer(key: str) -> ResponseReturnValue:
    """Pass the case to a supervisor."""
    _reviewer().refer(key, request.form["comment"])
    flash("Referred to a supervisor.")
    return see("matching.work")


@pages.post("/cases/<key>/skip")
def skip(key: str) -> ResponseReturnValue:
    """Leave the case to others."""
    _reviewer().skip(key)
    flash("Skipped.")
    return see("matching.work")


@pages.post("/undo/<int(max=1000000000000):number>")
def undo(number: int) -> ResponseReturnValue:
    """Take a step back, and return to its case. With a `pair`, withdraw only the verdict on that pair."""
    if "pair" in request.form:
        _reviewer().withdraw(number, _pair(request.form["pair"]))
        flash("That verdict is withdrawn.")
        return see("auditing.decision_log" if g.account.role == SUPERVISOR else "matching.history")
    key = _reviewer().undo(number)
    flash("Undone.")
    return see("matching.case", key=key) if key else see("signing_in.home")


@pages.get("/history")
def history() -> ResponseReturnValue:
    """The user's own steps."""
    page, records = oversight.log_page(service(), who=g.account.name, before=page_start()), service().data.records
    named = {record for event in page.events for pair in (*event.answers, *event.withdrawn) for record in pair.records}
    rows = {record: records.legible(row) for record in named if (row := records.row(record))}
    return render_template("history.html", page=page, rows=rows)


def _reviewer() -> Reviewer:
    return Reviewer(service(), g.account)


def _show(view: CaseView, newest: RecordPair | None = None) -> str:
    return render_template(
        "case.html",
        view=view,
        newest=newest,
        explain=service().data.explain if service().options.show_scores else None,
        waiting=service().queue().waiting(),
        advice=service().recent_advice(),
        last_step=_reviewer().last_step(),
    )


def _draft() -> Draft:
    """The state that the form carries, after any choice that came with it."""
    given = {name.removeprefix(ANSWER): value for name, value in request.form.items() if name.startswith(ANSWER)}
    if not set(given.values()) <= ANSWERS.keys():
        abort(400)
    draft = Draft(
        {_pair(code): ANSWERS[value] for code, value in given.items()},
        [_pair(code) for code in request.form.getlist("added")[-MOST_ADDED:]],
        request.form.get("comment", ""),
    )
    return draft.choosing(_pair(request.form["add"]), "same" in request.form) if "add" in request.form else draft


def _pair(code: str) -> RecordPair:
    try:
        pair = RecordPair(*json.loads(code))
        "".join(pair).encode()
    except (ValueError, TypeError, RecursionError):
        abort(400)
    if pair.subject not in TABLES or pair.left == NOBODY:
        abort(400)
    return pair
