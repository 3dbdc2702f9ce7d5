"""Linkage: links by stage, the match weights, and the state of clerical review."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

from census_core.frames import read_json
from census_core.pages.blocks import Block, Chart, Fold, SideBySide, Table, Tiles, Tone, badge
from census_core.pages.charts import Scale, Series, bar_chart, finished
from census_core.pages.drawing import AMBER, BLUE, INK, new_chart, styled
from census_core.pages.formats import (
    NOTHING,
    count,
    decimal,
    each,
    heading,
    in_words,
    percent,
    plural,
    ratio,
    span,
)
from linkage.study.contributions import field_contributions
from onenumber.reports.sources import ReportSources

_STATUSES = {"linked": ("Linked", BLUE), "rejected": ("Not linked", INK), "review": ("In doubt", AMBER)}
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
        found.append(
            "Two records are compared only if they have something in common, such as a postcode and a surname. "
            f"Roughly {plural(round(missed), 'true link')} had too little in common to be compared."
        )
    found += _contributions(sources)
    weighed = pairs["person"][np.isfinite(pairs["person"]["match_weight"].astype(float))]
    if len(weighed):
        note = (
            "The match weight adds up the evidence of every field and of the place. The fewer pairs lie near zero, the "
            "clearer the linkage. A pair with a high weight is not linked if one of its records has a better partner. "
            "Each step up the scale is ten times as many pairs."
        )
        found.append(Chart("How alike the pairs of persons are", partial(_weights, weighed), note))
    return [*found, *_review(sources), Fold("For specialists: the linkage model and its searches", _model(sources))]


def _contributions(sources: ReportSources) -> list[Block]:
    fields = field_contributions(sources.tables, sources.path("matching"))
    fields = fields[fields["known"] > 0].sort_values("weight", ascending=False, kind="stable")
    if fields.empty:
        return []
    names = [heading(name) for name in fields["field"]]
    scale = Scale("Mean weight of evidence, in bits")
    figure = bar_chart(names, [Series("", fields["weight"])], scale, written=lambda weight: decimal(weight, 1))
    columns = {
        "Field": names,
        "In both records": each(percent, fields["known"]),
        "Speaks against the link": each(percent, fields["against"]),
    }
    meaning = (
        "Each bit doubles the odds that two records are of one person. A field gives little if it is often blank, or "
        "if people who live together tend to share it."
    )
    note = "As shares of the automatic links. A field speaks against a link when its two values differ too much."
    return [
        SideBySide(
            [
                Chart("What each field contributes to a link", figure, meaning),
                Table("How complete and reliable each field is", columns, note),
            ]
        )
    ]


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


@styled()
def _weights(pairs: pd.DataFrame, width: float) -> Figure:
    figure, axes = new_chart(3.0, width)
    edges = np.histogram_bin_edges(pairs["match_weight"], 60)
    for status, (name, colour) in _STATUSES.items():
        heights, _ = np.histogram(pairs.loc[pairs["status"] == status, "match_weight"], edges)
        is_linked = status == "linked"
        fill = to_rgba(colour, 0.35 if is_linked else 0.12)
        axes.stairs(heights, edges, fill=True, facecolor=fill, edgecolor=colour, linewidth=1.4, label=name)
    axes.set_yscale("symlog", linthresh=1, linscale=0.5)
    axes.set_xlabel("Match weight, in bits")
    finished(figure, axes, axes.yaxis, Scale("Pairs"))
    axes.set_yticks([0, *10 ** np.arange(int(np.log10(max(axes.get_ylim()[1], 1))) + 1)])
    return figure


def _measures(sources: ReportSources) -> dict[str, Any]:
    return {"Precision": sources.review.quality.precision, "Recall": sources.review.quality.recall}


def _share(value: float | None) -> str:
    return NOTHING if value is None else percent(value, 2)


def _review(sources: ReportSources) -> list[Block]:
    total = sources.review.total
    figures = [
        ("Cases for the matchers", count(total.cases), "doubts, searches and checks"),
        ("Decided", count(total.done), f"{percent(ratio(total.done, total.cases), 0)} of them" if total.cases else ""),
        ("With a supervisor", count(total.referred + total.disputed), "referred or disputed"),
        ("At stake in the open cases", count(total.open_doubt), "persons in the estimate"),
    ]
    measures = _measures(sources)
    if all(measure.estimate is None for measure in measures.values()):
        return [
            Tiles(figures),
            "How many links are wrong, or overlooked, is not known until matchers have checked samples.",
        ]
    columns: dict[str, Any] = {
        "Measure": ["Links that are right (precision)", "True links found (recall)"],
        "Estimate": each(_share, (measure.estimate for measure in measures.values())),
        "95% interval": each(lambda measure: span(measure.lower, measure.upper, _share), measures.values()),
        "Target": each(_share, (measure.target for measure in measures.values())),
        "Finding": [badge(heading(measure.finding), _FINDINGS[measure.finding]) for measure in measures.values()],
    }
    return [Tiles(figures), Table("Quality of the links, from the matchers' checks", columns)]


def _model(sources: ReportSources) -> list[Block]:
    comparisons = read_json(sources.path("matching/model.json"))["comparisons"]
    levels = [(comparison["name"], level) for comparison in comparisons for level in comparison["levels"]]
    model = {
        "Comparison": [heading(name) for name, _ in levels],
        "Level": [level["label"] for _, level in levels],
        "Among true pairs (m)": each(lambda pair: percent(pair[1]["m"], 2), levels),
        "Among strangers (u)": each(lambda pair: percent(pair[1]["u"]["apart"], 3), levels),
        "Weight": each(lambda pair: decimal(pair[1]["weight"], 1, sign=True), levels),
    }
    passes = sources.table("matching/passes")
    counts = {heading(name): each(count, passes[name]) for name in passes.columns.drop("name")}
    return [
        Table("Weights of evidence", model),
        Table(
            "The searches for pairs (blocking passes)",
            {"Pairs that share": [in_words(name) for name in passes["name"]], **counts},
        ),
    ]
