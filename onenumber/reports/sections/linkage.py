"""Linkage: links by stage, the match weights, and the state of clerical review."""

from functools import partial
from typing import Any

import pandas as pd

from census_core.pages.blocks import Block, Fold, SideBySide, Table, Tiles, Tone, badge
from census_core.pages.formats import count, each, heading, percent, ratio, span
from linkage.reporting import parts
from linkage.study.contributions import evidence_of_links
from onenumber.reports.sources import ReportSources

_AUTOMATIC = ("exact", "probabilistic")
_STAGE_NAMES = {
    "exact": "The records agree exactly",
    "probabilistic": "The records are alike enough",
    "members": "The household's members are linked",
    "address": "The address is the same",
    "clerical": "A matcher decided",
}
_OUTCOMES = ("both", "census only", "CCS only", "counted elsewhere", "unresolved")
_FINDINGS: dict[str, Tone] = {"met": "good", "missed": "serious", "not yet known": "note"}


def blocks(sources: ReportSources) -> list[Block]:
    """The section, if the study has been linked."""
    if not sources.has("linkage"):
        return []
    columns = ["stage", "status", "match_weight"]
    pairs = {unit: sources.table(f"linkage/{unit}_pairs", columns) for unit in ("person", "household")}
    statuses = {unit: sources.table(f"linkage/{unit}_status", ["source", "status"]) for unit in pairs}
    found: list[Block] = [
        "Each survey record is sought in the census. One that is not found counts as a person whom the census missed. "
        "So a true link that is overlooked raises the estimate, and a false link lowers it.",
        SideBySide([_by_stage(pairs), _by_outcome(statuses)]),
    ]
    if (missed := sources.summary("matching").get("missed_by_blocking")) is not None:
        found.append(parts.missed_by_blocking(missed))
    links = evidence_of_links(sources.tables, sources.path("matching"))
    model = [*parts.levels(links), parts.dependences(links), parts.blocking_passes(sources.table("matching/passes"))]
    found += [*parts.contributions(links), *parts.match_weights(pairs["person"]), *_review(sources)]
    return [*found, Fold("For specialists: the linkage model and its searches", model)]


def _by_stage(pairs: dict[str, pd.DataFrame]) -> Table:
    used = {stage for table in pairs.values() for stage in table.loc[table["status"] == "linked", "stage"].unique()}
    stages = [*_AUTOMATIC, *sorted(used - {*_AUTOMATIC, "clerical"}), "clerical"]
    columns: dict[str, Any] = {
        "Linked because": [
            *(_STAGE_NAMES.get(stage, heading(stage)) for stage in stages),
            "All links",
            "Pairs still in doubt",
        ]
    }
    for unit, table in pairs.items():
        links = table.loc[table["status"] == "linked", "stage"]
        numbers = [*links.value_counts().reindex(stages, fill_value=0), len(links), table["status"].eq("review").sum()]
        columns[f"{heading(unit)}s"] = each(count, numbers)
    return Table("How the links were made", columns)


def _by_outcome(statuses: dict[str, pd.DataFrame]) -> Table:
    columns: dict[str, Any] = {
        "Found in": ["Both", "The census only", "The survey only", "Both, but counted elsewhere", "Not yet known"]
    }
    for unit, table in statuses.items():
        # A link has a row from each source, and is counted once.
        once = table[table["source"].eq("ccs") | table["status"].eq("census only")]
        columns[f"{heading(unit)}s"] = each(count, once["status"].value_counts().reindex(_OUTCOMES, fill_value=0))
    note = "“Both” can be fewer than the links, since some links are to a late form, or to a record in another place."
    return Table("Who was found in the sampled postcodes", columns, note)


def _review(sources: ReportSources) -> list[Block]:
    total = sources.review.total
    figures = [
        ("Cases for the matchers", count(total.cases), "doubts, searches and checks"),
        ("Decided", count(total.done), f"{percent(ratio(total.done, total.cases), 0)} of them" if total.cases else ""),
        ("With a supervisor", count(total.referred + total.disputed), "referred or disputed"),
        ("At stake in the open cases", count(total.open_doubt), "persons in the estimate"),
    ]
    measures, share = (sources.review.quality.precision, sources.review.quality.recall), partial(percent, places=2)
    if all(measure.estimate is None for measure in measures):
        return [
            Tiles(figures),
            "How many links are wrong, or overlooked, is not known until matchers have checked samples.",
        ]
    columns: dict[str, Any] = {
        "Measure": ["Links that are right (precision)", "True links found (recall)"],
        "Estimate": each(share, (measure.estimate for measure in measures)),
        "95% interval": each(lambda measure: span(measure.lower, measure.upper, share), measures),
        "Target": each(share, (measure.target for measure in measures)),
        "Finding": [badge(heading(measure.finding), _FINDINGS[measure.finding]) for measure in measures],
    }
    return [Tiles(figures), Table("Quality of the links, from the matchers' checks", columns)]
