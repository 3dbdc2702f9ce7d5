"""The charts and tables of a model, its match weights and its blocking passes. They show no record and no value."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

from census_core.pages.blocks import Block, Chart, SideBySide, Table, bar_column
from census_core.pages.charts import Scale, Series, bar_chart, finished
from census_core.pages.drawing import AMBER, BLUE, INK, new_chart, styled
from census_core.pages.formats import count, decimal, each, heading, in_words, percent, plural, words
from linkage.fellegi_sunter.dependence import EVERYBODY, RecordValues
from linkage.fellegi_sunter.explaining import PairEvidence
from linkage.fellegi_sunter.m_and_u import APART

_STATUSES = {"linked": ("Linked", BLUE), "rejected": ("Not linked", INK), "review": ("In doubt", AMBER)}
_PARENT_NAMES = {"dob_year": "year of birth", "birth": "date of birth"}
_LEAST_EXCESS = 0.001


def contributions(links: PairEvidence) -> list[Block]:
    """What each field gives to these links, if there are any."""
    fields = links.fields.sort_values("weight", ascending=False, kind="stable")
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
    note = "As shares of the links. A field speaks against a link when its two values differ too much."
    return [
        SideBySide(
            [
                Chart("What each field contributes to a link", figure, meaning),
                Table("How complete and reliable each field is", columns, note),
            ]
        )
    ]


def levels(links: PairEvidence) -> list[Block]:
    """A table of m, u and weight for each field. A group of levels that no link needs, such as ages, is left out."""
    tables = []
    for name in links.fields["field"] if len(links.pairs) else links.model.comparisons:
        fitted, level = links.model.comparisons[name], links.outcomes[name].level
        used = {fitted.levels[number].group for number in np.unique(level[level >= 0])} or {0}
        shown = [number for number, its in enumerate(fitted.levels) if its.group in used]
        m, u = np.asarray(fitted.m)[shown], np.asarray(fitted.u[APART])[shown]
        columns = {
            "Level": [fitted.levels[number].label for number in shown],
            "m": each(_small_share, m),
            "u": each(_small_share, u),
            "Weight": bar_column(np.log2(m / u), partial(decimal, places=1, sign=True)),
        }
        tables.append(Table(heading(name), columns))
    meaning = (
        "Each level of agreement has a share m of the true pairs and a share u of the pairs of strangers. Its weight "
        "is log2(m / u), in bits. Agreement weighs more than this on a rare value, and less on a common one or between "
        "housemates. A pair that has only a part of a field, such as an initial, has levels and shares of its own."
    )
    return [meaning, SideBySide(sorted(tables, key=lambda table: -len(table.laid_out()[1])))]


def _small_share(share: float) -> str:
    """A percentage with two figures, however small it is."""
    return percent(share, max(1, int(np.ceil(-np.log10(share))) - 1))


def dependences(links: PairEvidence) -> Block:
    """Each field that goes with another, and its mean excess of agreement over the left records of the links."""
    model, values = links.model, RecordValues(links.pairs.left, links.model.frequencies)
    rows = [
        (name, edge.parent, edge.excess(values[edge.parent], values[name])[known].mean())
        for name, edges in model.dependence.edges.items()
        for edge in edges
        if edge.parent != EVERYBODY and (known := values[edge.parent].column.known & values[name].column.known).any()
    ]
    table = pd.DataFrame(rows, columns=["field", "parent", "excess"])
    table = table[table["excess"] >= _LEAST_EXCESS].sort_values("excess", ascending=False, kind="stable")
    if table.empty:
        return "No dependence between fields was found: different persons who agree on one agree on others by chance."
    columns = {
        "Different persons who share": [heading(_PARENT_NAMES.get(name, name)) for name in table["parent"]],
        "Often also share": list(map(words, table["field"])),
        "Excess": bar_column(table["excess"], percent),
    }
    note = (
        "The excess is the share of such pairs that agree on the second field beyond chance, for the values that the "
        "linked records have. That agreement then weighs less. An excess under 0.1% is not shown."
    )
    return Table("Fields that go together", columns, note)


def match_weights(pairs: pd.DataFrame) -> list[Block]:
    """The histogram of the pairs that have a weight, by their status."""
    weighed = pairs[np.isfinite(pairs["match_weight"].astype(float))]
    note = (
        "The match weight adds up the evidence of every field and of the place. The fewer pairs lie near zero, the "
        "clearer the linkage. A record's other pairs count too, so a heavy pair can lose to a rival, and a light one "
        "can be linked through a third record. Each step up the scale is ten times as many pairs."
    )
    return [Chart("How alike the pairs of persons are", partial(_histogram, weighed), note)] * bool(len(weighed))


@styled()
def _histogram(pairs: pd.DataFrame, width: float) -> Figure:
    figure, axes = new_chart(3.0, width)
    edges = np.histogram_bin_edges(pairs["match_weight"], 60)
    for status, (name, colour) in _STATUSES.items():
        heights, _ = np.histogram(pairs.loc[pairs["status"] == status, "match_weight"], edges)
        fill = to_rgba(colour, 0.35 if status == "linked" else 0.12)
        axes.stairs(heights, edges, fill=True, facecolor=fill, edgecolor=colour, linewidth=1.4, label=name)
    axes.set_yscale("symlog", linthresh=1, linscale=0.5)
    axes.set_xlabel("Match weight, in bits")
    finished(figure, axes, axes.yaxis, Scale("Pairs"))
    axes.set_yticks([0, *10 ** np.arange(int(np.log10(max(axes.get_ylim()[1], 1))) + 1)])
    return figure


def missed_by_blocking(links: float) -> str:
    """What blocking is, and that it lost about so many true links."""
    return (
        "Two records are compared only if they have something in common, such as a postcode and a surname. "
        f"Roughly {plural(round(links), 'true link')} had too little in common to be compared."
    )


def blocking_passes(passes: pd.DataFrame) -> Table:
    """What each pass added to those before it."""
    columns: dict[str, Any] = {
        "Pairs that share": list(map(in_words, passes["name"])),
        "Pairs proposed": each(count, passes["pairs"]),
        "New pairs compared": each(count, passes["new_pairs"]),
        "Links added": bar_column(passes["links"], count),
        "Blocks split": each(count, passes["refined_blocks"]),
        "Blocks skipped": each(count, passes["skipped_blocks"]),
    }
    note = "A link counts for the first pass that proposed it. A block that is too large is split, or else skipped."
    return Table("What each blocking pass added", columns, note)
