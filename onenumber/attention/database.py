"""Findings on the way from estimates to controls, and from controls to the audited database."""

from collections.abc import Iterator

from census_core.errors import counted, examples
from census_core.margins import TOTAL
from onenumber.attention.finding import Finding, sole_area
from onenumber.attention.results import AUTHORITY, StudyResults


def of_the_controls(results: StudyResults) -> Iterator[Finding]:
    """Totals that the database must meet, and that are not the estimates."""
    if results.has_own_controls:
        return
    changes = results.table("estimation/control_changes")
    totals = changes[changes["unit"].eq("person") & changes["level"].eq(AUTHORITY) & changes["variable"].eq(TOTAL)]
    above = totals[totals["change"] > 1].sort_values("change", ascending=False, kind="stable")
    if len(above):
        areas = examples(f"{area} (by {gap:,.0f})" for area, gap in zip(above["area"], above["change"], strict=True))
        seen = f"This is so in {areas}. No counted person is ever removed, and every total must be attainable."
        if changes["reason"].eq("overcount elsewhere").any():
            seen += " The other authorities gain fewer, so that the nation stays as near its estimate as it can."
        persons = float(above["change"].sum())
        yield Finding(
            "check" if persons > results.margin / 10 else "note",
            "above_the_estimate",
            "Some authorities end above their estimate",
            seen,
            "Quote the estimate beside the database's total there.",
            persons,
            sole_area(above["area"]),
            "imputation",
        )
    moved = changes.loc[changes["reason"].ne("rounding") & changes["change"].abs().ge(1), "change"].abs()
    if len(moved):
        seen = (
            f"{counted(len(moved), 'total was', 'totals were')} moved so that the tables agree with one another and "
            f"none falls below the census count. The largest moved by {moved.max():,.0f}."
        )
        title = "Some totals of the database differ from their estimates"
        yield Finding("note", "controls_moved", title, seen, persons=float(moved.max()), topic="imputation")


def of_the_imputation(results: StudyResults) -> Iterator[Finding]:
    """Supplied controls, gaps, wide pools of donors, and what was left unchecked or unadjusted."""
    areas, summary = results.areas, results.summary("imputation")
    if results.has_own_controls:
        yield Finding(
            "check",
            "controls_supplied",
            "The totals were supplied, not estimated",
            "The database is only as good as those totals.",
            "Name their source when you publish.",
            float(areas["imputed_persons"].sum()),
            topic="imputation",
        )
    gaps = results.table("imputation/controls_used", ["unit", "gap"]).query("gap != 0")
    if len(gaps):
        of_persons = gaps.loc[gaps["unit"] == "person", "gap"].abs()
        yield Finding(
            "check",
            "soft_controls_missed",
            "Some soft totals were not met",
            f"The database misses {counted(len(gaps), 'total')}, the furthest by {gaps['gap'].abs().max():,.0f}. "
            "Suitable donors ran short, or the totals conflict with others.",
            "See results/imputation/controls_used.parquet. A higher `imputation.max_donor_uses` may close the gaps.",
            float(of_persons.max()) if len(of_persons) else None,
            topic="imputation",
        )
    if len(borrowers := areas.index[areas["pool"] == "estimation_area"]):
        seen = f"Donors ran short in {examples(borrowers)}, and came from elsewhere in the estimation area."
        yield Finding("note", "donors_borrowed", "Some donors came from other authorities", seen, topic="imputation")
    if not summary["relationship_rules"]:
        yield Finding(
            "check",
            "edit_rules_not_applied",
            "Households were not checked for plausible families",
            "No relationship code marks a head, so the rules on heads, partners and gaps in age were not applied.",
            "Give the column relationship, and name your codes in `imputation.edits.relationships`.",
            topic="imputation",
        )
    is_adjusted = results.tables.has("communal_counts") or summary.get("imputed_residents")
    if areas["communal_households"].any() and not is_adjusted:
        yield Finding(
            "note",
            "communal_not_adjusted",
            "Communal establishments are not adjusted",
            f"The survey does not cover them, so {counted(areas['communal_persons'].sum(), 'resident')} of "
            f"{counted(areas['communal_households'].sum(), 'establishment')} stand as counted.",
            "Add outside counts of their residents (`communal_counts`) to adjust them.",
            topic="imputation",
        )
    if results.audit is None:
        seen = "Nothing has yet recounted it against its totals."
        title = "This database has not been audited"
        yield Finding("check", "not_audited", title, seen, "Run `onenumber audit`.", topic="imputation")


def of_the_audit(results: StudyResults) -> Iterator[Finding]:
    """The audit's verdict, if it is against the database."""
    if results.audit is not None and not results.audit["passed"]:
        yield Finding(
            "serious",
            "audit_failed",
            "The audit failed",
            f"It found {counted(results.audit['breaches'], 'breach', 'breaches')}.",
            "Do not publish. See audit.html.",
            topic="imputation",
        )
