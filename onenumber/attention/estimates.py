"""Findings on how the estimates were made: the rules for awkward data, and models that did not converge."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from census_core.errors import examples
from census_core.margins import ALL, TOTAL
from onenumber.attention.finding import Finding, sole_area
from onenumber.attention.results import AUTHORITY, StudyResults

_RULES = {
    "column of marks not read": Finding(
        "check",
        "marks_not_read",
        "A column of fieldwork marks was not read",
        "The values of {where} are not the ones that onenumber knows, so the column changes nothing in the estimate.",
        "If it marks movers, returns or errors, translate its values with `codes` in study.toml.",
    ),
    "unknown mark": Finding(
        "check",
        "marks_unknown",
        "Some fieldwork marks are not understood",
        "Some values of {where} are not ones that onenumber knows, and were read as blank.",
        "Correct their spelling, or translate them with `codes` in study.toml.",
    ),
    "movers' coverage not measured": Finding(
        "check",
        "movers_not_measured",
        "The coverage of movers is not measured",
        "Most of those who moved in have no census-day postcode, so they cannot be sought in the census. Movers may "
        "have been missed more often than others.",
        "Give their census-day postcode in the column `alternative_postcode`, or list those who moved out.",
    ),
    "E-sample fits no search area": Finding(
        "serious",
        "e_sample_does_not_fit",
        "The E-sample and the links disagree about errors in the census",
        "{where} The field check may mean something else by the right place. Only its errors beyond what the links "
        "explain were used.",
        "Add the column `reason` to `e_sample`.",
    ),
    "authority with no sample": Finding(
        "check",
        "authority_not_surveyed",
        "Some authorities have no survey of their own",
        "The estimates for {where} rest on the other authorities, and have wider intervals.",
        "If they were surveyed, add their records. Otherwise hold their figures against other sources.",
    ),
    "column left out of the model": Finding(
        "check",
        "column_left_out",
        "A column could not be used to tell who was missed",
        "The survey lacks many of the census's categories of {where}.",
        "Check that both sources code it alike.",
    ),
    "helper model did not converge": Finding(
        "check",
        "helper_model_not_converged",
        "A supporting model did not converge",
        "The model of {where} was stopped early, and its last values were used.",
        "Compare the totals with those of the other methods.",
    ),
    "weight capped": Finding(
        "check",
        "weight_capped",
        "The adjustment of some groups was held at its limit",
        "In {where} the survey found so few of some group in the census that its adjustment reached "
        "`estimation.maximum_weight`. Its estimate may be too low.",
        "Check the links there before you raise the limit.",
    ),
    "no alternative households": Finding(
        "check",
        "outside_count_has_gaps",
        "The outside count of households has gaps",
        "It has no row for all or part of {where}. Nothing is added there for households that both sources missed.",
        "Add the rows to `alternative_households`.",
    ),
    "alternative far from the estimate": Finding(
        "check",
        "outside_count_far",
        "The outside count of households is far from the survey's estimate",
        "The two are over 5% apart in {where}. The outside count was used as given.",
        "Check that it is of occupied private households on census day.",
    ),
    "few survey records matched": Finding(
        "serious",
        "few_matched",
        "Few of the survey's persons were found in the census",
        "This is so in {where}. Either the census failed there, or names and dates are too poor to link: every lost "
        "link raises the estimate.",
        "Look at the unlinked persons in `onenumber review`.",
    ),
}
"""The finding for each rule. `{where}` stands for the areas or details of its uses."""

_OMITTED = "column outside the model matters"
_SAID_ELSEWHERE = ("no convergence", "stratum with no answers", _OMITTED)


def findings(results: StudyResults) -> Iterator[Finding]:
    """What the estimation recorded of itself."""
    if not results.summary("estimation")["converged"]:
        yield Finding(
            "serious",
            "coverage_model_not_converged",
            "The coverage model did not converge",
            "The simple dual system estimate was used in its place. The survey may be too small for the model's terms.",
            "Give it fewer terms or choose another method, and do not publish until the cause is known.",
            topic="methods",
        )
    if pd.isna(results.national("person")["se"]):
        seen = "No replicates were drawn, so nothing says how sure the estimates are."
        action = "Set `estimation.replicates` above zero."
        yield Finding("check", "no_intervals", "There are no intervals", seen, action, topic="methods")
    rules = results.table("estimation/rules").query("chosen")
    for name, uses in rules[rules["warning"] & ~rules["rule"].isin(_SAID_ELSEWHERE)].groupby("rule", sort=False):
        yield _of_rule(str(name), uses, results)
    for unit, count, detail in rules.loc[rules["rule"] == _OMITTED, ["unit", "count", "detail"]].to_numpy():
        columns, _, setting = detail.partition(": `")
        yield Finding(
            "check",
            "column_outside_model",
            f"The coverage of {unit}s differs by a column that the model leaves out",
            f"The survey shows this for {columns}. By the first, about {count:,} of the missed {unit}s are put in the "
            "wrong category. The intervals of its tables allow for that, but the estimates and the database do not.",
            f"To bring it in, set `{setting}.",
            topic="methods",
            column=columns.split(", ")[0],
        )


def _of_rule(name: str, uses: pd.DataFrame, results: StudyResults) -> Finding:
    """The persons at stake are those whom the estimate adds in the authorities concerned."""
    unworded = Finding(
        "check", "estimation_rule", name[0].upper() + name[1:], "This is so in {where}.", uses["treatment"].iloc[0]
    )
    wording, areas = _RULES.get(name, unworded), uses["area"].unique()
    where = uses["area"].where(uses["area"] != ALL, uses["detail"].fillna(uses["unit"] + "s")).dropna().unique()
    totals = results.estimated("person", AUTHORITY, TOTAL).reindex(areas).dropna(subset="estimate")
    return replace(
        wording,
        seen=wording.seen.format(where=examples(where)),
        persons=float((totals["estimate"] - totals["census_count"]).abs().sum()) if len(totals) else None,
        area=sole_area(areas),
        topic="methods",
    )
