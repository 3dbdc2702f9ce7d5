"""Some pairs of a match, each explained field by field in a waterfall."""

from collections.abc import Iterator
from dataclasses import replace
from textwrap import fill

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from census_core.pages.blocks import Block, Chart, SideBySide, Stack, Table
from census_core.pages.charts import Scale, bars, finished, write_beside
from census_core.pages.drawing import BLUE, INK, RED, new_chart, styled
from census_core.pages.formats import decimal, heading, percent
from linkage.any_files.ids import SIDES, with_sources_in_ids
from linkage.any_files.result import Match
from linkage.any_files.scoring import EVEN_ODDS
from linkage.fellegi_sunter.explaining import TERMS


def explained_pairs(match: Match, with_fields: bool) -> list[Block]:
    """A waterfall for each kind of pair that the match has. Its values are shown only `with_fields`."""
    charts = [_explained(match, title, pair, with_fields) for title, pair in _examples(match) if len(pair)]
    opening = (
        "Each chart starts from the prior odds, which depend on how the two places are related, and adds the weight of "
        "each field. A blank field weighs nothing, and is left out. The probability also depends on the "
        "records' other pairs."
    )
    return [opening, SideBySide(charts)] * bool(charts)


def _examples(match: Match) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each title with a table of one pair, or of none."""
    pairs = match.pairs[np.isfinite(match.pairs["match_weight"]) & (match.pairs["stage"] != "clerical")]
    status = pairs["status"]
    linked, review, rejected = (pairs["match_weight"][status == name] for name in ("linked", "review", "rejected"))
    yield "A typical link", pairs.loc[(linked - linked.median()).abs().nsmallest(1).index]
    yield "The weakest link", pairs.loc[linked.nsmallest(int(len(linked) > 1)).index]
    yield "The most doubtful pair", pairs.loc[(pairs["probability"][review.index] - EVEN_ODDS).abs().nsmallest(1).index]
    yield "The heaviest pair that was rejected", pairs.loc[rejected.nlargest(1).index]
    if match.score:
        errors = match.score.errors.dropna(subset="match_weight")
        false, missed = (errors[errors["error"] == name] for name in ("false", "missed"))
        yield "The surest false pair", false.nlargest(1, "match_weight")
        yield "A typical missed pair", missed.sort_values("match_weight", kind="stable").iloc[len(missed) // 2 :][:1]


def _explained(match: Match, title: str, pair: pd.DataFrame, with_fields: bool) -> Block:
    (row,) = with_sources_in_ids(pair).itertuples()
    terms = match.explain(row.left_id, row.right_id).query("level != 'missing'")
    terms = terms[~terms["field"].isin(TERMS) | (terms["weight"].abs() >= 0.05)]
    note = f"{row.left_id} and {row.right_id}, with probability {percent(row.probability, 2)}."
    note += " They are linked through other records of the person." * (getattr(row, "stage", "") == "cluster")
    chart = Chart(title, _waterfall(terms), f"{note} Their place: {terms['level'].iloc[0]}.")
    if not with_fields:
        return chart
    beside = replace(match, pairs=pair).with_fields().drop(columns=pair.columns).convert_dtypes().iloc[0].dropna()
    fields = list(dict.fromkeys(name.partition("_")[2] for name in beside.index))
    values = {heading(side): [beside.get(f"{side}_{name}") for name in fields] for side in SIDES}
    return Stack([chart, Table("", {"Field": list(map(heading, fields)), **values})])


@styled()
def _waterfall(terms: pd.DataFrame) -> Figure:
    fields = terms["field"].map(heading).mask(terms["field"] == "birth", "Birth")
    labels = [f"{field}: {level}" for field, level in zip(fields, terms["level"], strict=True)]
    labels = ["Prior odds", *(label.partition(": a record")[0] for label in labels[1:]), "Match weight"]
    weights = np.append(terms["weight"], terms["weight"].sum())
    starts = np.r_[0, np.cumsum(weights[:-2]), 0]
    rows, colours = np.arange(len(labels)), [*np.where(weights[:-1] < 0, RED, BLUE), INK]
    figure, axes = new_chart(0.7 + 0.34 * len(labels))
    axes.add_collection(bars(rows, starts, starts + weights, 0.66, colours, ""))
    for row, (start, weight) in enumerate(zip(starts, weights, strict=True)):
        write_beside(axes, start + max(weight, 0), row, decimal(weight, 1, sign=True))
    axes.use_sticky_edges = False
    axes.margins(x=0.2)
    axes.set_yticks(rows, [fill(label, 30, max_lines=2, placeholder="…") for label in labels], color=INK, linespacing=1)
    axes.set_ylim(len(labels) - 0.4, -0.6)
    return finished(figure, axes, axes.xaxis, Scale("Bits", reference=0))
