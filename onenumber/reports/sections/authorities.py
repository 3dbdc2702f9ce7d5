"""A table of the authorities, and a section for each."""

from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from census_core.margins import TOTAL
from census_core.pages.blocks import Block, Chart, Finder, Fold, SideBySide, Table, Tiles
from census_core.pages.formats import category, change, count, each, percent, plural, ratio, span
from census_core.pages.sketch import age_profile
from census_core.variables import in_order
from onenumber.reports.sections.quality import decision_badge, flag_table
from onenumber.reports.sections.small_areas import SmallAreas
from onenumber.reports.sources import AUTHORITY, ReportSources

_ESTIMATED = ["estimate", "lower", "upper"]


def blocks(sources: ReportSources, small_areas: SmallAreas) -> list[Block]:
    """The section, if there are estimates or a database."""
    if not sources.has_population:
        return []
    totals, cells = _totals(sources), _cells(sources)
    flags = dict(list(sources.quality.flags.groupby(AUTHORITY))) if sources.has("estimation") else {}
    by_authority = dict(list(cells.groupby(AUTHORITY)))
    folds = [
        _fold(sources, code, total, by_authority.get(code), flags.get(code), small_areas)
        for code, total in totals.to_dict("index").items()
    ]
    text = (
        "Each authority has a section of its own, by age, sex and small area. Choose it in the table, or find it here."
    )
    return [_overview(sources, totals), text, Finder("Find an authority", folds)]


def _added(sources: ReportSources, added: Any, from_register: Any) -> dict[str, Any]:
    """The persons whom the census did not count, with any from the register apart."""
    if not sources.tables.has_register_records:
        return {"Added": added}
    return {
        "From the register": from_register,
        "Imputed" if sources.has("imputation") else "Still missed": added - from_register,
    }


def added_tiles(sources: ReportSources, added: float, from_register: float) -> list[tuple[str, str, str]]:
    """The tiles for so many persons beyond the census count, of whom so many are from the register."""
    return [(name, count(persons), "persons") for name, persons in _added(sources, added, from_register).items()]


def _totals(sources: ReportSources) -> pd.DataFrame:
    """Each authority's figures. Those of a stage that has not run are absent."""
    totals = sources.population.groupby(AUTHORITY)[["counted", "register"]].sum()
    totals = totals.reindex(sources.tables.authorities, fill_value=0)
    totals["adjusted"] = sources.one_numbers.reindex(totals.index, fill_value=0)
    if sources.has("estimation"):
        totals[_ESTIMATED] = sources.estimated("person", AUTHORITY, TOTAL)[_ESTIMATED]
        households = sources.estimated("household", AUTHORITY, TOTAL)
        totals["households"], totals["counted_households"] = households["estimate"], households["census_count"]
        settings = sources.settings.quality
        areas = {"open": sources.quality.flags[AUTHORITY], "accepted": settings.accepted, "rejected": settings.rejected}
        totals["decision"] = totals.index.map({code: decision for decision, codes in areas.items() for code in codes})
    if sources.has("imputation"):
        totals["counted_households"] = sources.areas["counted_households"]
        totals["households"] = sources.areas["households"]
    return totals


def _cells(sources: ReportSources) -> pd.DataFrame:
    """Each authority's age-sex groups, in order of age."""
    keys, cells = [AUTHORITY, "age_sex"], sources.population.dropna(subset="age_sex")
    if sources.has("estimation"):
        estimates = sources.estimated("person", AUTHORITY, "age_sex").reset_index()
        estimates = estimates.rename(columns={"area": AUTHORITY, "category": "age_sex"})[keys + _ESTIMATED]
        cells = cells.merge(estimates, how="outer").fillna({"counted": 0, "adjusted": 0})
        cells = cells.merge(sources.quality.ranges[[*keys, "low", "high", "outside"]], how="left")
    order = {label: place for place, label in enumerate(in_order(cells["age_sex"].unique()))}
    return cells.sort_values("age_sex", key=lambda labels: labels.map(order), kind="stable")


def _overview(sources: ReportSources, totals: pd.DataFrame) -> Table:
    added = _added(sources, totals["adjusted"] - totals["counted"], totals["register"])
    columns: dict[str, Any] = {
        "Authority": sources.links(totals.index),
        "Counted": each(count, totals["counted"]),
        **{name: each(change, persons) for name, persons in added.items()},
        "One number": each(count, totals["adjusted"]),
    }
    if sources.has_own_controls and "estimate" in totals:
        columns["Estimate"] = each(count, totals["estimate"])
    if "estimate" in totals:
        columns["95% interval"] = each(span, totals["lower"], totals["upper"])
    columns["Coverage"] = each(percent, totals["counted"] / totals["adjusted"])
    columns["Households"] = each(count, totals["households"])
    if "decision" in totals and totals["decision"].notna().any():
        columns["Checks"] = list(map(decision_badge, totals["decision"]))
    return Table("", columns, most=len(totals))


def _fold(
    sources: ReportSources,
    code: str,
    total: dict[str, Any],
    cells: pd.DataFrame | None,
    flags: pd.DataFrame | None,
    small_areas: SmallAreas,
) -> Fold:
    coverage = percent(ratio(total["counted"], total["adjusted"]))
    has_interval = "lower" in total and not sources.has_own_controls
    figures = [
        (
            "One number",
            count(total["adjusted"]),
            f"95%: {span(total['lower'], total['upper'])}" if has_interval else "",
        ),
        ("Counted", count(total["counted"]), f"coverage {coverage}"),
        *added_tiles(sources, total["adjusted"] - total["counted"], total["register"]),
        ("Households", count(total["households"]), f"{count(total['counted_households'])} counted"),
    ]
    found: list[Block] = [Tiles(figures), *_remarks(sources, code, total)]
    if flags is not None:
        found.append(flag_table("Figures that were flagged", flags, sources, with_areas=False))
    if cells is not None:
        picture, note = age_profile(cells, f"Persons in {code} by age and sex")
        found += [Chart("Persons by age and sex", picture, note), _by_group(sources, cells)]
    found += small_areas.of_authority(code)
    remark = Markup("{} {}").format(
        f"{plural(total['adjusted'], 'person')}, coverage {coverage}", decision_badge(total.get("decision", ""))
    )
    return Fold(code, found, sources.anchors[code], remark)


def _remarks(sources: ReportSources, code: str, total: dict[str, Any]) -> list[str]:
    settings = sources.settings.quality
    remarks = [
        f"The panel {word} this estimate: {reasons[code]}"
        for word, reasons in (("accepted", settings.accepted), ("rejected", settings.rejected))
        if code in reasons
    ]
    if abs(total["adjusted"] - total.get("estimate", np.nan)) > 1:
        remarks.append(f"The one number differs from the survey's estimate, which is {count(total['estimate'])}.")
    return remarks


def _by_group(sources: ReportSources, cells: pd.DataFrame) -> SideBySide:
    """Males and females side by side. The youngest group is of both: it comes last, so that the rows line up."""
    if cells["age_sex"].iloc[0].startswith("under "):
        cells = cells.iloc[np.roll(np.arange(len(cells)), -1)]
    columns: dict[str, list[str]] = {"Group": [category(group, "age_sex") for group in cells["age_sex"]]}
    columns["Counted"] = each(count, cells["counted"])
    columns["Adjusted" if sources.has("imputation") else "Estimate"] = each(count, cells["adjusted"])
    if "estimate" in cells:
        columns["95% interval"] = each(span, cells["lower"], cells["upper"])
        if cells["low"].notna().any():
            columns["Other sources"] = each(span, cells["low"], cells["high"])
    first_female = sum(label.startswith("M ") for label in cells["age_sex"])
    halves = (slice(first_female), slice(first_female, None))
    return SideBySide(
        [Table("", {name: type(column)(column[half]) for name, column in columns.items()}) for half in halves]
    )
