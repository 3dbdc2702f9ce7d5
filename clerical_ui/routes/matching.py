"""A matcher's pages: the case, the search, and their own history."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import fields

from flask import abort, flash, g, render_template, request
from flask.typing import ResponseReturnValue

from clerical_ui.access import MATCHING, guarded, office, page_start, see
from linkage.review import oversight
from linkage.review.decisions.log import SETTLEMENT
from linkage.review.decisions.verdicts import NOBODY, TABLES, Pair
from linkage.review.records.search import Query
from linkage.review.refusal import Refusal
from linkage.review.work.desk import Desk, Sheet
from linkage.review.work.finding import Finder

pages = guarded("matching", MATCHING)
ANSWER = "answer:"
MOST_ADDED = 100
LONGEST_QUERY = 200


@pages.get("/work")
def work() -> ResponseReturnValue:
    """The next case."""
    desk = _desk()
    sheet = desk.next_sheet(skipped="skipped" in request.args)
    if sheet is None:
        queue = office().queue()
        skipped = queue.next_for(g.account.name, office().clock(), skipped=True) is not None
        return render_template("finished.html", waiting=queue.waiting(), skipped=skipped, last_step=desk.last_step())
    return _show(sheet)


@pages.get("/cases/<key>")
def case(key: str) -> ResponseReturnValue:
    """One case: to go on with, to correct, or to settle."""
    return _show(_desk().sheet(key))


@pages.post("/cases/<key>")
def decide(key: str) -> ResponseReturnValue:
    """Save the answers. If they are refused, show them again with the reason."""
    desk, answers, added = _desk(), _answers(), _added()
    try:
        event = desk.decide(key, request.form["version"], answers, added)
    except Refusal as refusal:
        sheet = desk.sheet(key, added)
        flash(f"Not saved. {refusal}", "problem")
        return _show(sheet, answers, added), 409
    flash(f"Decision {event.id} saved.")
    return see("supervising.referrals" if event.turn == SETTLEMENT else "matching.work")


@pages.post("/cases/<key>/compare")
def compare(key: str) -> ResponseReturnValue:
    """Show the case with one more pair, keeping the answers so far."""
    desk, newest = _desk(), _pair(request.form["add"])
    added = [*_added(), newest]
    desk.keep(key)
    return _show(desk.sheet(key, added), _answers(), added, newest)


@pages.post("/cases/<key>/find")
def find(key: str) -> ResponseReturnValue:
    """The panel for finding a person. It is a POST so that names stay out of addresses and logs."""
    desk, way = _desk(), request.form["way"]
    desk.keep(key)
    finder = Finder(office().linked, desk.sheet(key, _added()), request.form["person"])
    typed = {
        field.name: request.form[field.name][:LONGEST_QUERY] for field in fields(Query) if field.name in request.form
    }
    query, problem = Query(**typed) if typed else finder.first_query(), None
    ways = {"candidates": finder.candidates, "search": lambda: finder.search(query), "neighbours": finder.neighbours}
    if way not in ways:
        abort(400)
    try:
        hits = ways[way]()
    except Refusal as refusal:
        hits, problem = [], str(refusal)
    show_scores = office().options.show_scores
    return render_template(
        "finder.html", finder=finder, way=way, query=query, hits=hits, problem=problem, show_scores=show_scores
    )


@pages.post("/cases/<key>/refer")
def refer(key: str) -> ResponseReturnValue:
    """Pass the case to a supervisor."""
    _desk().refer(key, request.form["comment"])
    flash("Referred to a supervisor.")
    return see("matching.work")


@pages.post("/cases/<key>/skip")
def skip(key: str) -> ResponseReturnValue:
    """Leave the case to others."""
    _desk().skip(key)
    flash("Skipped.")
    return see("matching.work")


@pages.post("/undo/<int(max=1000000000000):number>")
def undo(number: int) -> ResponseReturnValue:
    """Take a step back, and return to its case."""
    key = _desk().undo(number)
    flash("Undone.")
    return see("matching.case", key=key) if key else see("signing_in.home")


@pages.get("/history")
def history() -> ResponseReturnValue:
    """The user's own steps."""
    return render_template("history.html", page=oversight.log_page(office(), who=g.account.name, before=page_start()))


def _desk() -> Desk:
    return Desk(office(), g.account)


def _show(
    sheet: Sheet, answers: Mapping[Pair, bool] | None = None, added: Sequence[Pair] = (), newest: Pair | None = None
) -> str:
    if answers is None:
        answers = dict(sheet.earlier.verdicts) if sheet.earlier else {}
    return render_template(
        "case.html",
        sheet=sheet,
        answers=answers,
        added=added,
        newest=newest,
        explain=office().linked.explain if office().options.show_scores else None,
        waiting=office().queue().waiting(),
        last_step=_desk().last_step(),
    )


def _answers() -> dict[Pair, bool]:
    given = {name.removeprefix(ANSWER): value for name, value in request.form.items() if name.startswith(ANSWER)}
    if not {"yes", "no"}.issuperset(given.values()):
        abort(400)
    return {_pair(code): value == "yes" for code, value in given.items()}


def _added() -> list[Pair]:
    return [_pair(code) for code in request.form.getlist("added")[-MOST_ADDED:]]


def _pair(code: str) -> Pair:
    try:
        pair = Pair(*json.loads(code))
        "".join(pair).encode()
    except (ValueError, TypeError, RecursionError):
        abort(400)
    if pair.subject not in TABLES or pair.left == NOBODY:
        abort(400)
    return pair
