"""Findings of quality assurance: estimates that other sources make implausible, and the panel's decisions."""

from collections.abc import Iterator

import pandas as pd

from census_core.errors import counted, examples
from census_core.margins import ALL
from onenumber.attention.finding import Finding, sole_area
from onenumber.attention.results import AUTHORITY, StudyResults

_SERIOUS_SHARE = 0.01
_WHAT = {
    "total": "the total lies outside the range that the comparators give",
    "age_sex": "the persons in {groups} lie outside the range that the comparators give",
    "sex_ratio": "the ratio of males to females at ages {groups} is implausible",
    "household_size": "the adjustment changes the mean size of households far more than elsewhere",
    "dummy_forms": "the households added do not fit the occupied dwellings that enumerators reported",
}


def findings(results: StudyResults) -> Iterator[Finding]:
    """One finding for each gravely flagged authority, and one for all the others that await the panel."""
    quality, rejected = results.quality, results.settings.quality.rejected
    waiting = quality.flags[quality.flags["decision"] == "open"]
    is_grave = waiting["severity"] >= _SERIOUS_SHARE
    for area, flags in waiting[is_grave].groupby(AUTHORITY, sort=False):
        title = f"The estimate for {area_name(str(area))} does not fit other evidence"
        yield Finding("serious", "implausible_estimate", title, *_said(flags), _at_stake(flags), str(area), "quality")
    if len(flags := waiting[~is_grave]):
        areas = flags[AUTHORITY].unique()
        seen, action = _said(flags[flags[AUTHORITY] == areas[0]])
        if len(areas) > 1:
            seen += f" There are smaller flags in {examples(map(area_name, areas[1:]))}."
        title = f"{counted(len(flags), 'figure awaits', 'figures await')} the quality assurance panel"
        yield Finding("check", "quality_flags", title, seen, action, _at_stake(flags), sole_area(areas), "quality")
    changes = results.totals("steps").query("step == 'borrowing'").set_index("area")["change"]
    for area, reason in sorted(rejected.items()):
        yield Finding(
            "check",
            "estimate_rejected",
            f"The panel rejected the survey of {area}",
            f"Its figures take the coverage of similar authorities. The panel's reason: {reason}",
            "Say so when you publish them.",
            abs(float(changes.get(area, 0))) or None,
            area,
            "quality",
        )
    if quality.unused_comparators:
        yield Finding(
            "check",
            "comparators_unused",
            "Some comparators were left out",
            f"{counted(quality.unused_comparators, 'row')} of comparators fitted no authority and age-sex group.",
            "Give them the study's own age groups.",
            topic="quality",
        )


def area_name(area: str) -> str:
    """An authority's code, or the nation in words."""
    return "the nation" if area == ALL else area


def _said(flags: pd.DataFrame) -> tuple[str, str]:
    """What was seen in one area, by check from the largest down, and what to do."""
    sizes = flags.groupby("check")["persons"].sum().sort_values(ascending=False, kind="stable")
    parts = [
        _WHAT[check].format(groups=examples(flags.loc[flags["check"] == check, "group"], 3)) for check in sizes.index
    ]
    return (
        f"In {area_name(flags[AUTHORITY].iloc[0])}, {'; '.join(parts)}. Field work may have missed some addresses or "
        "groups altogether, or the other source may be at fault.",
        "The panel should look, and record its decision under `[quality]` in study.toml.",
    )


def _at_stake(flags: pd.DataFrame) -> float:
    """Each area's largest check: one failure shows in several."""
    return float(flags.groupby([AUTHORITY, "check"])["persons"].sum().groupby(AUTHORITY).max().sum())
