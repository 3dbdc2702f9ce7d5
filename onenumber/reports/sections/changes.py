"""What has changed since the last run: the causes, and the figures that moved."""

import pandas as pd

from census_core.pages.blocks import Block, Table, code, link
from census_core.pages.formats import change, count, each, moment, percent_change, plural
from onenumber.reports.comparison import SAME_CAUSES, SETTING, RunComparison
from onenumber.reports.history import RunHistory
from onenumber.reports.sources import ReportSources

_MOST_AUTHORITIES = 7


def in_a_line(history: RunHistory) -> str:
    """The change in a few words, for the top of the page."""
    before, now = history.previous, history.current
    if before is None:
        return "There is no earlier report to compare with."
    if not (before.authorities and now.authorities):
        return link("See what changed.", "changes")
    moved = sum(now.authorities.values()) - sum(before.authorities.values())
    said = f"{'rose' if moved > 0 else 'fell'} by {count(abs(moved))}" if moved else "is the same"
    return link(f"The one number {said}.", "changes")


def blocks(sources: ReportSources, history: RunHistory) -> list[Block]:
    """The section, if there was an earlier run that differed."""
    before, now = history.previous, history.current
    if before is None:
        return []
    verdict = "The database is the same as then." if sources.audit and before.fingerprint == now.fingerprint else ""
    text = f"The last run that differed from this one was reported on {moment(before.reported)}. {verdict}"
    comparison = RunComparison(before, now)
    found: list[Block] = [text.strip(), _causes(comparison.causes)]
    if comparison.has_populations:
        figures = Table("The main figures", {"Figure": comparison.figures.index, **_compared(comparison.figures)})
        found += [figures, _authorities(sources, comparison.movements)]
    return found


def _causes(causes: pd.DataFrame) -> Block:
    rows = [
        (code(what.removeprefix(SETTING), SETTING + "{}"), code(before), code(now))
        if what.startswith(SETTING)
        else (what, before, now)
        for what, before, now in causes.to_numpy()
    ]
    columns = dict(zip(("What", "Before", "Now"), zip(*rows, strict=True), strict=False))
    return Table("What is different", columns) if rows else SAME_CAUSES


def _authorities(sources: ReportSources, movements: pd.DataFrame) -> Block:
    table = movements[movements["change"] != 0]
    if table.empty:
        return "No authority's population has moved."
    shares = table["now"] / table["before"] - 1
    shown = table.loc[shares.abs().sort_values(ascending=False, kind="stable").index[:_MOST_AUTHORITIES]]
    columns = {
        "Authority": sources.links(shown.index),
        **_compared(shown),
        "Share": each(percent_change, shares[shown.index]),
        **{f"By {step}": each(change, shown[step]) for step in shown.columns[3:] if shown[step].any()},
    }
    note = f"{plural(len(table), 'authority', 'authorities')} moved." if len(table) > len(shown) else ""
    return Table("The authorities that moved most", columns, note)


def _compared(table: pd.DataFrame) -> dict[str, list[str]]:
    table = table.astype(float)
    return {
        "Before": each(count, table["before"]),
        "Now": each(count, table["now"]),
        "Change": each(change, table["change"]),
    }
