"""Quality assurance: the flags, worst first, and what the panel decided."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from census_core.margins import ALL
from census_core.pages.blocks import Block, Table, badge
from census_core.pages.formats import category, count, decimal, each, percent, span
from onenumber.reports.sources import AUTHORITY, ReportSources

_CHECKS: dict[str, tuple[str, str, Callable[[float], str]]] = {
    "total": ("Total persons", "Other sources' counts, such as registers", count),
    "age_sex": ("Persons", "Other sources' counts, such as registers", count),
    "sex_ratio": ("Males for 100 females", "Other sources' counts, or else the middle authority", count),
    "household_size": ("Mean household size", "The census, changed as much as in the middle authority", decimal),
    "dummy_forms": ("Households added", "Occupied homes from which no form came (dummy forms)", count),
}
_DECISIONS = {
    "open": badge("Flagged", "warning"),
    "accepted": badge("Accepted", "good"),
    "rejected": badge("Rejected", "serious"),
}


def blocks(sources: ReportSources) -> list[Block]:
    """What was checked, the flags and the decisions."""
    if not sources.has("estimation"):
        return []
    flags = sources.quality.flags
    text = (
        "Each authority's estimates are compared with other evidence. A figure is flagged if it is further from that "
        "evidence than its margin of error can explain. A panel then judges it: the other source may be the one at "
        "fault. Among many figures, a few small flags are to be expected by chance."
    )
    if sources.quality.ranges.empty:
        text += " This study has no counts from other sources, so its totals could not be checked against any."
    found: list[Block] = [text]
    if len(flags):
        found += [_ranking(sources, flags), flag_table("The flagged figures", flags, sources, with_areas=True)]
    return [*found, _checked(sources.quality.comparisons, flags), *_decisions(sources)]


def flag_table(title: str, flags: pd.DataFrame, sources: ReportSources, with_areas: bool) -> Table:
    """The flags in words. An estimate of persons is given with its interval, from whose nearer end the gap runs."""
    intervals = sources.quality.ranges[[AUTHORITY, "age_sex", "lower", "upper"]].rename(columns={"age_sex": "group"})
    intervals = intervals.assign(check=intervals["group"].eq(ALL).map({True: "total", False: "age_sex"}))
    rows = list(flags.merge(intervals, how="left", on=[AUTHORITY, "check", "group"]).itertuples())
    columns: dict[str, Any] = {"Area": sources.links(flags[AUTHORITY])} if with_areas else {}
    columns |= {
        "Figure": [_figure(row.check, row.group) for row in rows],
        "Estimate": each(lambda row: _CHECKS[row.check][2](row.value), rows),
        "95% interval": each(lambda row: span(row.lower, row.upper), rows),
        "Plausible range": each(_plausible, rows),
        "Gap, in persons": each(count, flags["persons"]),
    }
    note = (
        "The gap runs from the nearer end of the interval to the plausible range. Where no interval is shown, it is "
        "the persons who would have to be added or removed to bring the figure into the range."
    )
    return Table(title, columns, note, most=200 if with_areas else 10, rest="quality/flags.parquet")


def _figure(check: str, group: str) -> str:
    if check == "age_sex":
        return category(group, "age_sex")
    return _CHECKS[check][0] + ("" if group == ALL else f", aged {group}")


def decision_badge(decision: str) -> str:
    """The panel's decision on a flagged authority, and nothing for any other."""
    return _DECISIONS.get(decision, "")


def _plausible(flag: Any) -> str:
    form = _CHECKS[flag.check][2]
    return f"{form(flag.low)} or more" if flag.high == float("inf") else span(flag.low, flag.high, form)


def _ranking(sources: ReportSources, flags: pd.DataFrame) -> Table:
    areas = flags.drop_duplicates(AUTHORITY)
    columns = {
        "Area": sources.links(areas[AUTHORITY]),
        "State": [decision_badge(decision) for decision in areas["decision"]],
        "Flags": each(count, areas[AUTHORITY].map(flags[AUTHORITY].value_counts())),
        "Gaps as a share of its population": each(percent, areas["severity"], places=2),
    }
    note = "The gaps are added up within each kind of check, and the largest sum is shown."
    return Table("For the panel, worst first", columns, note)


def _checked(comparisons: pd.DataFrame, flags: pd.DataFrame) -> Table:
    made = comparisons["check"].value_counts().reindex(list(_CHECKS), fill_value=0)
    columns = {
        "Figure": [name + " by age and sex" * (check == "age_sex") for check, (name, _, _) in _CHECKS.items()],
        "Compared with": [against for _, against, _ in _CHECKS.values()],
        "Checked": each(lambda number: count(number) if number else "none", made),
        "Flagged": each(count, flags["check"].value_counts().reindex(made.index, fill_value=0).where(made > 0)),
    }
    return Table("What was checked", columns)


def _decisions(sources: ReportSources) -> list[Block]:
    settings = sources.settings.quality
    rows = [
        (code, word, why) for word in ("rejected", "accepted") for code, why in sorted(getattr(settings, word).items())
    ]
    if not rows:
        return ["The panel has not yet accepted or rejected any authority's estimate."]
    codes, decisions, reasons = zip(*rows, strict=True)
    columns = {
        "Authority": sources.links(codes),
        "Decision": list(map(decision_badge, decisions)),
        "Reason": reasons,
    }
    return [Table("The panel's decisions", columns)]
