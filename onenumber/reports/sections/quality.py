"""Quality assurance: the flags, worst first, and what the panel decided."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from census_core.errors import examples
from census_core.margins import ALL
from onenumber.reports.pages.blocks import Block, Notice, Table, Tone, badge, link
from onenumber.reports.pages.formats import count, decimal, each, percent, plural, span
from onenumber.reports.sources import AUTHORITY, Sources

_CHECKS: dict[str, tuple[str, str, Callable[[float], str]]] = {
    "total": ("Total persons", "the range of the comparators", count),
    "age_sex": ("Persons", "the range of the comparators", count),
    "sex_ratio": ("Males for 100 females", "the comparators, or else the median authority", count),
    "household_size": ("Mean household size", "the census, moved as in the median authority", decimal),
    "dummy_forms": ("Households added", "occupied dummy forms", count),
}
_DECISIONS: dict[str, Tone] = {"open": "warning", "accepted": "good", "rejected": "serious"}
_SERIOUS_SHARE = 0.01


def notices(sources: Sources) -> list[Notice]:
    """Flags that the panel has not ruled on, and estimates that it rejected."""
    if not sources.has("estimation"):
        return []
    found, quality, rejected = [], sources.quality, sources.settings.quality.rejected
    waiting = quality.flags[quality.flags["decision"] == "open"]
    if len(waiting):
        areas = examples(map(_named, waiting[AUTHORITY].unique()))
        text = f"{plural(len(waiting), 'figure')} outside the plausible range. Worst first: {areas}."
        tone: Tone = "serious" if waiting["severity"].max() >= _SERIOUS_SHARE else "warning"
        found.append(Notice(tone, "Quality flags await the panel", text, "quality"))
    if rejected:
        text = f"The figures for {examples(sorted(rejected))} borrow strength from similar authorities."
        found.append(Notice("warning", "The panel rejected an estimate", text, "quality"))
    if quality.unused_comparators:
        text = f"{plural(quality.unused_comparators, 'row')} of comparators matched no authority and age-sex group."
        found.append(Notice("warning", "Comparators were left out", text, "quality"))
    return found


def blocks(sources: Sources) -> list[Block]:
    """What was checked, the flags and the decisions."""
    if not sources.has("estimation"):
        return []
    flags = sources.quality.flags
    text = (
        "An estimate is flagged when it lies outside what other sources make plausible, beyond its margin of error. "
        "A flag asks for the panel's judgement: the other source may be the one at fault."
    )
    if sources.quality.ranges.empty:
        text += " The study has no comparators, so there are no diagnostic ranges."
    found: list[Block] = [text]
    if len(flags):
        found += [_ranking(sources, flags), flag_table("The flags", flags, sources)]
    return [*found, _checked(sources.quality.comparisons, flags), *_decisions(sources)]


def flag_table(title: str, flags: pd.DataFrame, sources: Sources | None = None) -> Table:
    """The flags in words, with their authorities if `sources` is given."""
    rows = list(flags.itertuples())
    columns: dict[str, Any] = {"Area": _linked(sources, flags[AUTHORITY])} if sources else {}
    columns |= {
        "Figure": [_CHECKS[row.check][0] + ("" if row.group == ALL else f", {row.group}") for row in rows],
        "Value": each(lambda row: _CHECKS[row.check][2](row.value), rows),
        "Plausible": each(_plausible, rows),
        "Persons at stake": each(count, flags["persons"]),
    }
    return Table(title, columns, most=200 if sources else 10, rest="quality/flags.parquet")


def decision_badge(decision: str) -> str:
    """The panel's decision on a flagged authority."""
    return badge("Flagged" if decision == "open" else decision.capitalize(), _DECISIONS[decision])


def _plausible(flag: Any) -> str:
    form = _CHECKS[flag.check][2]
    return f"{form(flag.low)} or more" if flag.high == float("inf") else span(flag.low, flag.high, form)


def _named(code: str) -> str:
    return "the nation" if code == ALL else code


def _linked(sources: Sources, codes: pd.Series) -> list[str]:
    return [link(code, sources.anchors[code]) if code in sources.anchors else _named(code) for code in codes]


def _ranking(sources: Sources, flags: pd.DataFrame) -> Table:
    areas = flags.drop_duplicates(AUTHORITY)
    columns = {
        "Area": _linked(sources, areas[AUTHORITY]),
        "State": [decision_badge(decision) for decision in areas["decision"]],
        "Flags": each(count, areas[AUTHORITY].map(flags[AUTHORITY].value_counts())),
        "Share of its persons at stake": each(lambda share: percent(share, 2), areas["severity"]),
    }
    note = "The persons at stake would have to be added or removed for the figures of one check to become plausible."
    return Table("For the panel, worst first", columns, note)


def _checked(comparisons: pd.DataFrame, flags: pd.DataFrame) -> Table:
    made = comparisons["check"].value_counts().reindex(list(_CHECKS), fill_value=0)
    columns = {
        "Figure": [name + " by age and sex" * (check == "age_sex") for check, (name, _, _) in _CHECKS.items()],
        "Held against": [against for _, against, _ in _CHECKS.values()],
        "Checked": each(count, made),
        "Flagged": each(count, flags["check"].value_counts().reindex(made.index, fill_value=0)),
    }
    return Table("What was checked", columns)


def _decisions(sources: Sources) -> list[Block]:
    settings = sources.settings.quality
    rows = [
        (code, word, why) for word in ("rejected", "accepted") for code, why in sorted(getattr(settings, word).items())
    ]
    if not rows:
        return ["The panel has recorded no decision. Decisions go in the [quality] table of study.toml."]
    codes, decisions, reasons = zip(*rows, strict=True)
    columns = {
        "Authority": _linked(sources, pd.Series(codes)),
        "Decision": list(map(decision_badge, decisions)),
        "Reason": reasons,
    }
    return [Table("The panel's decisions", columns)]
