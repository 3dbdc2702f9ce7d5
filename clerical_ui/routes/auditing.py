"""An auditor's pages, all read-only: the decision log, donor usage, and the look-up of donors."""

from flask import Response, abort, render_template, request
from flask.typing import ResponseReturnValue

from census_core.spreadsheets import csv_bytes
from clerical_ui.access import AUDITING, SUPERVISING, guarded, has_role, page_start, service
from linkage.review import exchange, oversight
from linkage.review.records.donors import Donors

pages = guarded("auditing", AUDITING)
_EXPORTS = {"decisions": exchange.decisions_table, "log": exchange.log_table}
_REPORT_POLICY = (
    "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:; "
    "frame-ancestors 'none'; sandbox allow-scripts"
)
"""The audit report carries its own styles and script, so it runs in a sandbox with no reach into the application."""


@pages.get("/log")
def decision_log() -> ResponseReturnValue:
    """Who did what, and when."""
    filters = {name: request.args.get(name, "").strip() for name in ("who", "record_id")}
    page = oversight.log_page(service(), who=filters["who"], record_id=filters["record_id"], before=page_start())
    return render_template("log.html", page=page, filters=filters, accounts=service().accounts.all())


@pages.get("/<any(decisions, log):name>.csv")
def export(name: str) -> ResponseReturnValue:
    """The decisions in force, or the whole log."""
    table = _EXPORTS[name](service().store.path, service().data.files)
    content = csv_bytes(table if has_role(SUPERVISING) else exchange.without_notes(table))
    return Response(content, mimetype="text/csv", headers={"Content-Disposition": f"attachment; filename={name}.csv"})


@pages.get("/donors")
def donors() -> ResponseReturnValue:
    """How often donors were used, and the trail of any one record."""
    imputed, record_id = Donors(service().results / "imputation"), request.args.get("record_id", "").strip()
    trails = []
    if imputed.exist and record_id:
        record_id = imputed.as_stored(record_id)
        trails = imputed.trails(record_id)
    return render_template(
        "donors.html",
        usage=imputed.usage() if imputed.exist else None,
        record_id=record_id,
        trails=trails,
        moves=imputed.moves(trails, record_id),
        has_report=(service().results / "audit.html").is_file(),
    )


@pages.get("/audit.html")
def report() -> ResponseReturnValue:
    """The page that `onenumber audit` wrote."""
    path = service().results / "audit.html"
    if not path.is_file():
        abort(404)
    return Response(path.read_bytes(), mimetype="text/html", headers={"Content-Security-Policy": _REPORT_POLICY})
