"""The components of coverage: the correct and the erroneous records, and the omissions."""

from functools import partial
from typing import Any

import pandas as pd

from census_core.margins import NATION, TOTAL
from census_core.pages.blocks import Block, Chart, Fold, Table
from census_core.pages.charts import Scale, Series, line_chart
from census_core.pages.drawing import AMBER, PURPLE
from census_core.pages.formats import NOTHING, category, count, each, heading, percent, ratio, words
from census_core.pages.population import by_band
from estimation.overcount.rates import ERRORS
from estimation.results.components import FROM_REGISTER, WRONG_IN_REGISTER
from onenumber.reports.sources import AUTHORITY, ReportSources

_COMPONENTS = {
    "census count": ("Census count", "Every record in the census"),
    "correct": ("Correct", "One record of a real resident, in the right place"),
    "duplicates": ("Duplicates", "A further record of somebody who is counted"),
    "wrong place": ("Wrong place", "The only record of somebody who lives in another {area}"),
    "other erroneous": ("Other errors", "A record of nobody, or of somebody who should not be counted"),
    "imputed": ("Made up", "Written by the census office, with no form"),
    "omissions": ("Omissions", "Residents who have no correct record"),
    "net error": ("Net undercount", "The estimate less the census count"),
    FROM_REGISTER: ("From the register", "Records added at dwellings that sent no return"),
    WRONG_IN_REGISTER: ("Wrong in the register", "Those of them whose person does not live there"),
}
_OF_THE_ESTIMATE = ("omissions", "net error", FROM_REGISTER)


def blocks(sources: ReportSources) -> list[Block]:
    """The nation's components and their breakdowns."""
    if not sources.has("estimation"):
        return []
    summary, persons = sources.summary("estimation"), sources.components
    text = (
        "The census both misses people and holds wrong records, and the two partly cancel. The census count is the "
        "correct records plus the four kinds below them. The estimate is the correct records plus the omissions."
    )
    if summary["overcount"] != "e_sample":
        text += (
            " No census records were checked in the field (an E-sample). So records of people who do not exist cannot "
            "be seen, and count as correct."
        )
    nation = persons[persons["level"].eq(NATION)]
    breakdowns = {"Authority": (persons[persons["level"].eq(AUTHORITY) & persons["variable"].eq(TOTAL)], "area")}
    for variable, rows in nation[nation["variable"].ne(TOTAL)].groupby("variable", sort=False):
        labelled = rows.assign(category=rows["category"].map(lambda label, name=variable: category(label, name)))
        breakdowns[heading(str(variable))] = labelled, "category"
    return [
        text,
        _national(sources, words(summary["search_area"])),
        _by_age(nation[nation["variable"].eq("age_sex")]),
        Fold("The components by authority and by group", [_breakdown(title, *it) for title, it in breakdowns.items()]),
    ]


def _shown(rows: pd.DataFrame) -> dict[str, tuple[str, str]]:
    present = set(rows["component"])
    return {name: wording for name, wording in _COMPONENTS.items() if name in present}


def _national(sources: ReportSources, area: str) -> Table:
    shown = _shown(sources.components)
    persons, households = (
        table[table["level"].eq(NATION) & table["variable"].eq(TOTAL)].set_index("component").loc[list(shown)]
        for table in (sources.components, sources.household_components)
    )
    figures = persons["estimate"]
    estimate = figures["correct"] + figures["omissions"]
    bases = dict.fromkeys(_OF_THE_ESTIMATE, estimate) | {WRONG_IN_REGISTER: figures.get(FROM_REGISTER)}
    wholes = [bases.get(name, figures["census count"]) for name in shown]
    columns = {
        "Component": [name for name, _ in shown.values()],
        "Meaning": [meaning.format(area=area) for _, meaning in shown.values()],
        "Persons": each(count, figures),
        "Share": each(percent, map(ratio, figures, wholes)),
        "Standard error": each(count, persons["se"]),
        "Households": each(count, households["estimate"]),
    }
    if sources.summary("estimation")["overcount"] != "e_sample":
        row, seen = list(_COMPONENTS).index("other erroneous"), round(figures["other erroneous"])
        for name in ("Share", "Standard error", "Households"):
            columns[name][row] = NOTHING
        columns["Persons"][row] = f"at least {count(seen)}" if seen else "not measured"
    note = (
        "Omissions and the net undercount are shares of the estimate, and the others of the census count. Omissions "
        "can differ from the step “Undercount” above: they include dependence, and the people behind made-up records."
    )
    if FROM_REGISTER in shown:
        note += (
            " Those whom the register rightly supplies are among the omissions. Its records are a share of the "
            "estimate, and its wrong ones a share of its records."
        )
    return Table("The whole study", columns, note)


def _by_age(rows: pd.DataFrame) -> Chart:
    def of_both_sexes(values: pd.Series) -> pd.Series:
        return by_band(values, infants=0.5).sum(axis=1)

    groups = rows.pivot(index="category", columns="component", values="estimate")
    omitted = of_both_sexes(groups["omissions"]) / of_both_sexes(groups["correct"] + groups["omissions"])
    wrong = of_both_sexes(groups[list(ERRORS)].sum(axis=1)) / of_both_sexes(groups["census count"])
    series = [Series("Residents omitted", omitted, colour=AMBER), Series("Records in error", wrong, colour=PURPLE)]
    figure = partial(line_chart, omitted.index, series, Scale("Share", shares=True, reference=0), "Age")
    note = "Records in error are the duplicates, those in the wrong place and the other errors."
    return Chart("Omissions and errors by age", figure, note)


def _breakdown(title: str, rows: pd.DataFrame, key: str) -> Table:
    order = rows[key].unique()
    counts, rates, errors = (
        rows.pivot(index=key, columns="component", values=name).loc[order] for name in ("estimate", "rate", "rate_se")
    )
    columns: dict[str, Any] = {title: order}
    columns |= {shown: each(count, counts[name]) for name, (shown, _) in _shown(rows).items()}
    for name, shown in (("omissions", "Share omitted"), ("net error", "Net undercount rate")):
        columns[shown] = each(lambda rate, error: f"{percent(rate)} ({percent(error)})", rates[name], errors[name])
    return Table("", columns, "Standard errors are in brackets.", rest="estimation/components.parquet")
