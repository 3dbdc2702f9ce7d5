"""What the estimate takes on trust, and how much rests on each assumption."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from census_core.errors import counted
from estimation.overcount.rates import ERRORS
from onenumber.attention.finding import Finding
from onenumber.attention.results import StudyResults

_MODEST_ODDS_RATIO = 2.0
_MUCH_OVERCOUNT = 0.02
_ENUMERATORS_COUNT = "the enumerators' count of occupied dwellings"
_GROUNDS = {
    "odds_ratio": "the odds ratio that was set",
    "weighting_class": "the third list",
    "occupied_households": _ENUMERATORS_COUNT,
    "two_to_one": f"{_ENUMERATORS_COUNT} and the 2:1 rule",
    "occupied_households_two_to_one": f"{_ENUMERATORS_COUNT} and the 2:1 rule",
}


def findings(results: StudyResults) -> Iterator[Finding]:
    """Dependence, overcount, and the sources that the study does without."""
    summary = results.summary("estimation")
    changes = results.of_nation("steps").set_index("step")["change"]
    yield _independence(results) if summary["dependence"] == "none" else _dependence(results, changes["dependence"])
    yield from _overcount(results)
    if not results.tables.has("comparators"):
        yield Finding(
            "note",
            "no_comparators",
            "No other source checks the estimates",
            "The study has no comparators, so a fault that the census and the survey share would not be seen.",
            "Add `comparators`: other sources' counts by authority, age and sex.",
            topic="quality",
        )


def _beside_the_interval(results: StudyResults) -> str:
    return f", beside an interval of {results.margin:,.0f} either way" if results.margin >= 1 else ""


def _independence(results: StudyResults) -> Finding:
    """Its size is what a modest dependence would add."""
    rows = results.of_nation("sensitivity").sort_values("odds_ratio")
    ratios, added = rows["odds_ratio"].to_numpy(), None
    has_count = results.tables.has("alternative_households") or results.household_source == "dummy_forms"
    reason = "it is switched off" if has_count else "the study has no outside count"
    seen = (
        f"No adjustment is made for dependence between census and survey, since {reason}. If the households that the "
        "census missed also tend to avoid the survey, as they usually do, the estimate is too low."
    )
    if len(ratios) > 1:
        added = float(np.polyfit(ratios, rows["estimate"], 1)[0]) * (_MODEST_ODDS_RATIO - 1)
        seen += (
            f" If their odds of being missed by the survey were {_MODEST_ODDS_RATIO:g} times the others', it would be "
            f"{counted(added, 'person')} higher{_beside_the_interval(results)}."
        )
    return Finding(
        "check" if added is not None and added > results.margin else "note",
        "independence_assumed",
        "The census and the survey are assumed to miss people independently",
        seen,
        _remedies(results, has_count),
        added,
        topic="methods",
    )


def _remedies(results: StudyResults, has_count: bool) -> str:
    """What this study has that would allow for dependence."""
    tables = results.tables
    remedies = {
        'its outside count of households, with `dependence = "auto"` under `[estimation]`': has_count,
        "its register, with `enumerate = true` under `[register]`": tables.has_third_list,
        'its dummy forms, with `household_source = "dummy_forms"` under `[estimation]`': tables.has("dummy_forms")
        and not has_count,
    }
    usable = [remedy for remedy, applies in remedies.items() if applies]
    first = (
        f"This study could use {', or '.join(usable)}."
        if usable
        else "Add an outside count of households (`alternative_households`)."
    )
    return f"{first} Otherwise publish the sensitivity with the estimate."


def _dependence(results: StudyResults, change: float) -> Finding:
    summary, options = results.summary("estimation"), results.settings.estimation
    counts_households = results.tables.has("alternative_households") and options.odds_ratio is None
    ground = _GROUNDS.get(summary["dependence"])
    if ground is None or (summary["dependence"] == "odds_ratio" and counts_households):
        ground = _ENUMERATORS_COUNT if results.household_source == "dummy_forms" else "the outside count of households"
    seen = (
        f"The adjustment for dependence, which allows for people whom both sources missed, "
        f"{'adds' if change >= 0 else 'takes away'} {counted(abs(change), 'person')}{_beside_the_interval(results)}. "
        f"It rests on {ground}."
    )
    action = "Make sure of that source before you publish."
    if summary.get("households_assumed"):
        seen += " That count is taken as exact, so the number of households is assumed, not measured."
        action += " Give its likely error in `estimation.alternative_error`."
    return Finding(
        "check" if abs(change) > results.margin else "note",
        "dependence_assumed",
        f"Part of the estimate rests on {ground}",
        seen,
        action,
        abs(float(change)),
        topic="steps",
    )


def _overcount(results: StudyResults) -> Iterator[Finding]:
    rows = results.components.query("level == 'nation' and variable == 'total'")
    components: pd.Series = rows.set_index("component")["estimate"]
    wrong = components[list(ERRORS)].sum()
    if wrong >= 1:
        share = wrong / components["census count"]
        yield Finding(
            "check" if share >= _MUCH_OVERCOUNT else "note",
            "overcount",
            f"About {counted(wrong, 'census record is', 'census records are')} wrong",
            f"They are {share:.1%} of the count, and are duplicates, in the wrong place or of nobody. The estimate "
            "leaves them out. They stay in the database, so fewer persons are added to it than were missed.",
            "Look for a batch that was captured twice." if share >= _MUCH_OVERCOUNT else "",
            float(wrong),
            topic="steps",
        )
    if not results.tables.has("e_sample"):
        yield Finding(
            "note",
            "no_e_sample",
            "Census records of people who do not exist would not be found",
            "Only a field check can find invented records, and the study has none, so they count as correct.",
            "Add an E-sample (`e_sample`), if one was taken.",
            topic="steps",
        )
    if components["imputed"] >= 1:
        yield Finding(
            "note",
            "imputed_returns",
            "Some census records were made up by the office",
            f"{counted(components['imputed'], 'person is', 'persons are')} on returns that are marked as imputed. They "
            "stay in the database, and the survey estimates the people behind them as if they had been missed.",
            topic="steps",
        )
