"""The page about a match. It shows ids, and the values of a few records only if it is asked to."""

from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from census_core.pages.blocks import (
    Block,
    Chart,
    Facts,
    Fold,
    Notice,
    PageSection,
    SideBySide,
    Table,
    Tiles,
    bar_column,
)
from census_core.pages.charts import Scale, Series, line_chart
from census_core.pages.formats import count, decimal, each, heading, percent, plural, span
from census_core.pages.writing import write_page
from linkage.any_files.ids import with_sources_in_ids
from linkage.any_files.judging import JudgedMatch
from linkage.any_files.result import Match
from linkage.any_files.score import MatchScore
from linkage.any_files.scoring import EVEN_ODDS
from linkage.reporting import parts
from linkage.reporting.waterfalls import explained_pairs

_SIZES = (1, 2, 3, 4, 5, 6, 11, 21, 51, 101, 1001)
_MOST_ROWS = 20


def write_match_page(judged: JudgedMatch, path: Path, with_fields: bool) -> None:
    """Write the page as one file that needs nothing else."""
    match, evidence = judged.run.match, judged.evidence
    model = [*parts.contributions(evidence), *parts.levels(evidence), parts.dependences(evidence)]
    blocking: list[Block] = [parts.missed_by_blocking(match.missed_links), parts.blocking_passes(match.passes)]
    sections = [
        PageSection("attention", "What needs attention", _attention(judged), "Attention"),
        PageSection("score", "Against the known answers", _score(match.score) if match.score else [], "Score"),
        PageSection("columns", "The columns that were used", [_columns(judged)], "Columns"),
        PageSection("model", "The model", model, "Model"),
        PageSection("weights", "The match weights", parts.match_weights(match.pairs), "Weights"),
        PageSection("pairs", "Some pairs, field by field", explained_pairs(match, with_fields), "Pairs"),
        PageSection("blocking", "Finding the pairs to compare", blocking, "Blocking"),
        PageSection("clusters", "Clusters: the records of each person", _clusters(match), "Clusters"),
        PageSection("ids", "Lasting ids", _ids(match, judged.on_ids), "Ids"),
    ]
    names = judged.run.names
    title = (
        f"The duplicates in {names[0]}" if len(names) == 1 else f"The match of {', '.join(names[:-1])} and {names[-1]}"
    )
    subtitle = (
        "It shows some persons' records, so protect it as you do the files."
        if with_fields
        else "It shows ids, and no names."
    )
    write_page(path, title, subtitle, [_tiles(match)], sections)


def _tiles(match: Match) -> Tiles:
    statuses = match.pairs["status"].value_counts()
    figures = [
        ("Records", count(len(match.clusters)), ""),
        ("Persons", count(match.clusters["cluster_id"].nunique()), "one for each cluster"),
        ("Pairs linked", count(statuses.get("linked", 0)), "without review"),
        ("Pairs for review", count(statuses.get("review", 0)), "too doubtful to link or reject"),
    ]
    if match.score:
        at_even_odds = match.score.by_threshold.set_index(["scored", "threshold"]).loc["pairs"].loc[EVEN_ODDS]
        figures += [
            (heading(name), percent(at_even_odds[name], 2), "of pairs, at even odds")
            for name in ("precision", "recall")
        ]
    return Tiles(figures)


def _attention(judged: JudgedMatch) -> list[Block]:
    """The concerns, and then the notes that no other section has."""
    found: list[Block] = [Notice(it.gravity, it.title, it.text, it.anchor) for it in judged.concerns]
    sound = "No giant cluster, no links that often conflict in a name, and no fault in the fit was found."
    said = {*judged.run.columns, *judged.on_ids, *(it.text for it in judged.concerns)}
    notes = [note for note in judged.run.match.notes if note not in said and not note.startswith("Links that blocking")]
    return [*(found or [Notice("good", "Nothing needs action", sound)]), *notes]


def _columns(judged: JudgedMatch) -> Facts:
    lines = {
        name: [line.removeprefix(f"{name}: ") for line in judged.run.columns if line.startswith(f"{name}: ")]
        for name in judged.run.names
    }
    return Facts({name: " ".join(line[0].upper() + line[1:] for line in own) for name, own in lines.items()})


def _clusters(match: Match) -> list[Block]:
    sizes = match.clusters["cluster_id"].value_counts(sort=False).sort_values(ascending=False, kind="stable")
    band = np.digitize(sizes, _SIZES) - 1
    persons, records = np.bincount(band), np.bincount(band, sizes)
    labels = [count(low) if high == low + 1 else span(low, high - 1) for low, high in pairwise(_SIZES)]
    columns: dict[str, Any] = {
        "Records in the cluster": [*labels, f"{count(_SIZES[-1])} or more"][: len(persons)],
        "Clusters": bar_column(persons, count),
        "Records": each(count, records),
    }
    tables = [Table("The sizes of the clusters", columns)]
    if len(largest := sizes[sizes > 1].head(5)):
        listed = {"Cluster id": largest.index.astype(str), "Records": each(count, largest)}
        tables.append(Table("The largest clusters", listed))
    return [SideBySide(tables)]


def _ids(match: Match, lines: list[str]) -> list[Block]:
    if match.id_changes is None or match.id_changes.empty:
        return [" ".join(lines)] * bool(lines)
    changes = match.id_changes
    columns = {
        "Change": list(map(heading, changes["change"])),
        "Earlier id": changes["previous_cluster_id"].astype(str),
        "Id now": changes["cluster_id"].astype(str),
        "Records": each(count, changes["records"]),
    }
    note = "A merge has a row for each earlier person in it, and a split has a row for each of its parts."
    return [" ".join(lines), Table("Merges and splits", columns, note, rest="the file of changes")]


def _score(score: MatchScore) -> list[Block]:
    tables = dict(list(score.by_threshold.groupby("scored", sort=False)))
    meanings = {
        "pairs": "The pairs that are more probable than the threshold. A true pair that is not listed is a miss.",
        "clusters": "All the pairs that lie within clusters. The row for 0.5 is of the clusters that were written.",
    }
    accuracy = [Table(heading(name), _accuracy(table), meanings[name]) for name, table in tables.items()]
    charts = [
        Chart(
            f"Precision and recall of the {name}",
            line_chart(
                list(table["threshold"]),
                [Series("Precision", table["precision"]), Series("Recall", table["recall"])],
                Scale("", shares=True),
                "Threshold of probability",
            ),
        )
        for name, table in tables.items()
    ]
    bands, reasons = score.calibration, score.errors["reason"].value_counts()
    promised = {
        "Probability": [f"{low:g} to {high:g}" for low, high in zip(bands["above"], bands["up_to"], strict=True)],
        "Pairs": each(count, bands["pairs"]),
        "Promised": each(decimal, bands["promised"], places=1),
        "True": each(count, bands["true"]),
    }
    honest = "The probabilities of a band's pairs add up to the links that they promise."
    missed = {"Reason": list(map(heading, reasons.index)), "Pairs": bar_column(reasons, count)}
    return [
        " ".join(score.notes),
        SideBySide(
            [
                *charts,
                *accuracy,
                Table("Promised and true links", promised, honest),
                Table("Why true pairs were missed, at even odds", missed)
                if len(reasons)
                else "No true pair was missed.",
            ]
        ),
        *_errors(score.errors),
    ]


def _accuracy(table: pd.DataFrame) -> Mapping[str, Any]:
    return {
        "Above": [f"{threshold:g}" for threshold in table["threshold"]],
        "False": each(count, table["false"]),
        "Missed": each(count, table["missed"]),
        "Precision": each(percent, table["precision"], places=2),
        "Recall": each(percent, table["recall"], places=2),
        "F": each(decimal, table["f"], places=4),
    }


def _errors(errors: pd.DataFrame) -> list[Block]:
    found: list[Block] = []
    for kind, title in (("false", "The surest false pairs"), ("missed", "The missed pairs with most evidence")):
        own = errors[errors["error"] == kind]
        shown = with_sources_in_ids(own.sort_values("match_weight", ascending=False, kind="stable").head(_MOST_ROWS))
        columns = {
            "Left": shown["left_id"],
            "Right": shown["right_id"],
            "Weight": each(decimal, shown["match_weight"], places=1, sign=True),
            "Probability": each(percent, shown["probability"], places=2),
            "Fields that conflict": shown["conflicts"],
            **({"Reason": shown["reason"]} if kind == "missed" else {"Status": shown["status"]}),
        }
        note = f"These are {count(len(shown))} of {count(len(own))}; the table of errors has them all."
        found += [Fold(title, [Table("", columns, note)], remark=plural(len(own), "pair"))] * bool(len(own))
    return found
