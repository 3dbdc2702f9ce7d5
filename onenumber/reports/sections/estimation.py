"""Estimation: the steps from the count, the methods side by side, and the sensitivity to dependence."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from census_core.errors import examples
from census_core.margins import ALL
from census_core.pages.blocks import Block, Chart, Fold, SideBySide, Table, badge, code
from census_core.pages.charts import Scale, Series, bars, dot_chart, finished, name_rows, write_beside
from census_core.pages.drawing import AMBER, BLUE, INK, PURPLE, new_chart, styled
from census_core.pages.formats import change, count, decimal, each, heading, percent_change, plural, span, words
from onenumber.reports.sources import ReportSources
from onenumber.reports.wording import DEPENDENCE, METHODS, RULES

_STEPS = {
    "census": ("Census count", ""),
    "register": (
        "Register",
        "The register supplies people at dwellings that sent no return, and the later steps take them as counted.",
    ),
    "undercount": ("Undercount", "The undercount is the people whom the census missed."),
    "overcount": ("Overcount", "The overcount is its records that are duplicates, in the wrong place or of nobody."),
    "dependence": ("Dependence", "Dependence allows for the census and the survey tending to miss the same people."),
    "borrowing": ("Rejected estimates", "Estimates that the panel rejected are replaced by those of similar places."),
}
_NO_ERROR = 0.01
_SAME_INTERVAL = 0.02


def _method_name(method: str) -> str:
    return METHODS[method][0] if method in METHODS else heading(method)


def step_blocks(sources: ReportSources) -> list[Block]:
    """Each step from the census count to the estimate."""
    if not sources.has("estimation"):
        return []
    persons, households = (sources.of_nation("steps", unit).set_index("step") for unit in ("person", "household"))
    names, meanings = zip(*(_STEPS.get(step, (heading(step), "")) for step in persons.index), strict=True)
    columns: dict[str, Any] = {"Step": [*names, "Estimate", "95% interval"]}
    for title, steps in (("Persons", persons), ("Households", households)):
        last, changes = steps.iloc[-1], _whole_changes(steps).reindex(persons.index[1:], fill_value=0)
        cells = [count(steps["estimate"].iloc[0]), *map(change, changes), count(last["estimate"])]
        columns[title] = each(
            str, [*cells, "assumed" if last["se"] < _NO_ERROR else span(last["lower"], last["upper"])]
        )
    summary = sources.summary("estimation")
    sample = summary["sample"]
    text = (
        f"The survey found {plural(sample['persons'], 'person')} in {plural(sample['households'], 'household')}"
        f", in {plural(sample['postcodes'], 'sampled postcode')}. "
    ) + " ".join(filter(None, meanings))
    if summary["dependence"] == "none":
        text += " Here it was not measured, and is taken as zero."
    chart = Chart("Persons added to the count", _waterfall(persons, names), "The black line is the 95% interval.")
    note = "The total of households is taken from an outside count, which is assumed to be exact."
    return [text, SideBySide([chart, Table("The steps", columns, note if summary.get("households_assumed") else "")])]


def _whole_changes(steps: pd.DataFrame) -> pd.Series:
    """Each step as a whole number. The undercount takes up the rounding, so that they add up as they are printed."""
    changes = steps["change"].iloc[1:].round()
    changes["undercount"] += round(steps["estimate"].iloc[-1]) - round(steps["estimate"].iloc[0]) - changes.sum()
    return changes


@styled()
def _waterfall(steps: pd.DataFrame, names: tuple[str, ...]) -> Figure:
    """Measured from the census count, since the steps are small beside it."""
    census = steps["estimate"].iloc[0]
    running, last = np.r_[0, _whole_changes(steps).cumsum()], steps.iloc[-1]
    starts, ends = np.append(running[:-1], 0), np.append(running[1:], running[-1])
    rows = np.arange(len(starts))
    colours = [*(AMBER if gain >= 0 else PURPLE for gain in np.diff(running)), BLUE]
    figure, axes = new_chart(0.9 + 0.4 * len(rows))
    axes.add_collection(bars(rows, starts, ends, 0.62, colours, ""))
    axes.hlines(rows[-1], last["lower"] - census, last["upper"] - census, color=INK, linewidth=1.5)
    edges = np.maximum(starts, ends)
    edges[-1] = np.fmax(edges[-1], last["upper"] - census)
    for row, (edge, gain) in enumerate(zip(edges, ends - starts, strict=True)):
        write_beside(axes, edge, row, change(gain))
    axes.margins(x=0.2)
    name_rows(axes, [*names[1:], "In all"])
    return finished(figure, axes, axes.xaxis, Scale("Persons"))


def method_blocks(sources: ReportSources) -> list[Block]:
    """The method and its rivals, the sensitivity to dependence, and the rules that were used."""
    if not sources.has("estimation"):
        return []
    summary = sources.summary("estimation")
    method = summary["method"]
    text = f"The estimate comes from the method “{_method_name(method)}”"
    text += f", which {METHODS[method][1]}." if method in METHODS else "."
    found: list[Block] = [text, *_methods(sources), _on_dependence(summary), *_sensitivity(sources)]
    rules = sources.table("estimation/rules").query("chosen").sort_values("warning", ascending=False, kind="stable")
    if len(rules):
        table = _rule_table(rules, sources.tables.authorities)
        found.append(Fold("Special situations in the data, and how each was handled", [table]))
    formulas = summary["formulas"]
    if formulas:
        models: dict[str, Any] = {
            "Of": [f"{heading(unit)}s" for unit in formulas],
            "Formula": list(map(code, formulas.values())),
        }
        found.append(Fold("For specialists: the formulas of the coverage models", [Table("", models)]))
    return found


def _methods(sources: ReportSources) -> list[Block]:
    methods = sources.of_nation("methods").sort_values("chosen", ascending=False, kind="stable")
    if len(methods) < 2:
        return []
    chosen, names = methods["estimate"].iloc[0], [_method_name(method) for method in methods["method"]]
    series = Series("Estimate", methods["estimate"], methods["lower"], methods["upper"])
    figure = partial(dot_chart, names, [series], Scale("Persons", reference=chosen))
    columns: dict[str, Any] = {
        "Method": names,
        "What it does": [heading(METHODS[method][1]) if method in METHODS else "" for method in methods["method"]],
        "Estimate": each(count, methods["estimate"]),
        "Standard error": each(count, methods["se"]),
        "Difference": each(percent_change, methods["estimate"] / chosen - 1),
    }
    note = (
        "With 95% intervals. The dashed line is the chosen estimate. The methods use the same links, so they can "
        "agree and still share an error."
    )
    return [Chart("What other methods would give", figure, note), Table("", columns)]


def _on_dependence(summary: dict[str, Any]) -> str:
    text = (
        "A household that the census missed may tend to avoid the survey too. The odds ratio says how strongly: at 1 "
        "there is no such tendency, and at 4 its odds of being missed by the survey are four times a counted "
        "household's. The census and the survey alone cannot measure this. "
    )
    adjustment, implied = summary["dependence"], summary["implied_odds_ratio"]
    if adjustment == "none":
        return text + "No adjustment was made, so the estimate assumes an odds ratio of 1."
    text += f"To allow for it, {DEPENDENCE.get(adjustment, f'the adjustment “{words(adjustment)}” was made')}."
    if implied == 0:
        return (
            text + " The outside count has fewer households than the two sources found, so no odds ratio can give it."
        )
    return text + (f" That amounts to an odds ratio of {decimal(implied, 1)}." if implied is not None else "")


def _sensitivity(sources: ReportSources) -> list[Block]:
    rows, nation = sources.of_nation("sensitivity").sort_values("odds_ratio"), sources.national("person")
    if rows.empty:
        return []
    summary = sources.summary("estimation")
    own_ratio = 1 if summary["dependence"] == "none" else summary["implied_odds_ratio"] or np.nan
    columns = {
        "Odds ratio": [f"{ratio:g}" for ratio in rows["odds_ratio"]],
        "Persons": each(count, rows["estimate"]),
        "95% interval": each(span, rows["lower"], rows["upper"]),
        "Difference": each(change, rows["estimate"].round() - round(nation["estimate"])),
    }
    chart = Chart(
        "If the odds ratio were different", _sensitivity_chart(rows, nation, own_ratio), "With 95% intervals."
    )
    table = Table("The estimate at each odds ratio", columns, "The difference is from this study's estimate.")
    return [SideBySide([chart, table]), *_why_the_intervals_differ(rows, nation, own_ratio, summary)]


@styled()
def _sensitivity_chart(rows: pd.DataFrame, nation: pd.Series, own_ratio: float) -> Figure:
    figure, axes = new_chart(3.5)
    axes.fill_between(rows["odds_ratio"], rows["lower"], rows["upper"], color=BLUE, alpha=0.15, linewidth=0)
    axes.plot(rows["odds_ratio"], rows["estimate"], marker="o", markersize=4, color=BLUE, label="Ratio assumed")
    if np.isfinite(own_ratio):
        axes.vlines(own_ratio, nation["lower"], nation["upper"], color=AMBER, linewidth=2.5, zorder=3)
        axes.plot(own_ratio, nation["estimate"], "D", color=AMBER, markersize=6, label="This study", zorder=3)
    axes.set_xlabel("Odds ratio for households")
    return finished(figure, axes, axes.yaxis, Scale("Persons", reference=nation["estimate"]))


def _why_the_intervals_differ(
    rows: pd.DataFrame, nation: pd.Series, own_ratio: float, summary: dict[str, Any]
) -> list[Block]:
    """Said only if the band, at the study's own odds ratio, is not the study's interval."""
    lower, upper = (np.interp(own_ratio, rows["odds_ratio"], rows[end], np.nan, np.nan) for end in ("lower", "upper"))
    if not max(abs(lower - nation["lower"]), abs(upper - nation["upper"])) > _SAME_INTERVAL * (upper - lower):
        return []
    text = (
        f"At an odds ratio of {decimal(own_ratio, 1)}, the band runs from {span(lower, upper)}, while this study's "
        f"interval is {span(nation['lower'], nation['upper'])}. They answer different questions. The band assumes one "
        "odds ratio everywhere, and takes the number of missed households from the survey, with its sampling error. "
    )
    if summary.get("households_assumed"):
        return [
            text + "This study takes the households from an outside count, area by area, and assumes that count to be "
            "exact. Its interval therefore leaves out any error in the number of households."
        ]
    return [text + "This study's adjustment differs from place to place, and has an error of its own."]


def _rule_table(rules: pd.DataFrame, authorities: list[str]) -> Table:
    """A row for each rule, with its uses for persons and for households together."""

    def uses(own: pd.DataFrame) -> str:
        totals = own.groupby(own["unit"].fillna(""), sort=False)["count"].sum()
        return ", ".join(f"{count(total)} for {unit}s" if unit else count(total) for unit, total in totals.items())

    def where(areas: pd.Series) -> str:
        named = areas.dropna().unique()
        return "Everywhere" if ALL in named or set(named) == set(authorities) else examples(named)

    grouped = list(rules.groupby("rule", sort=False))
    said = [RULES.get(str(name), (heading(str(name)), own["treatment"].iloc[0])) for name, own in grouped]
    columns: dict[str, Any] = {
        "Situation": [situation for situation, _ in said],
        "What was done": [treatment for _, treatment in said],
        "Where": [where(own["area"]) for _, own in grouped],
        "Times used": [uses(own) for _, own in grouped],
    }
    if rules["warning"].any():
        columns["Attention"] = [badge("Check", "warning") if own["warning"].any() else "" for _, own in grouped]
    return Table("", columns, "estimation/rules.parquet lists each one.")
