"""From estimates to controls, and from controls to the database."""

from typing import Any

import pandas as pd

from census_core.margins import ALL
from census_core.pages.blocks import Block, Fold, Table, Tiles, page_link
from census_core.pages.formats import (
    category,
    change,
    count,
    decimal,
    each,
    heading,
    in_words,
    percent,
    plural,
    ratio,
    table_name,
    words,
)
from onenumber.reports.sources import ReportSources
from onenumber.reports.wording import CONTROL_CHANGES, DONOR_POOLS

_SOURCES_OF_SHARE = {"setting": "the settings ask for", "survey": "the survey suggests", "default": "the default is"}


def _largest_first(cells: pd.DataFrame, column: str) -> pd.DataFrame:
    return cells.sort_values(column, key=lambda values: -values.abs(), kind="stable")


def blocks(sources: ReportSources) -> list[Block]:
    """The section, if there are controls or a database."""
    found = _database(sources) if sources.has("imputation") else []
    if sources.has("estimation") and not sources.has_own_controls:
        found += _control_changes(sources.table("estimation/control_changes"))
    return found


def _database(sources: ReportSources) -> list[Block]:
    areas, summary = sources.areas, sources.summary("imputation")
    gaps = _largest_first(sources.table("imputation/controls_used").query("gap != 0"), "gap")
    total, limit = areas.sum(numeric_only=True), summary["limits"]["max_donor_uses"]
    verdict = "Not run" if sources.audit is None else "Passed" if sources.audit["passed"] else "Failed"
    held = percent(ratio(total["persons_in_counted_households"], total["imputed_persons"]))
    wanted = percent(ratio((areas["share_wanted"] * areas["imputed_persons"]).sum(), total["imputed_persons"]))
    figures = [
        (
            "Households imputed",
            count(total["imputed_households"]),
            f"with {plural(total['persons_in_imputed_households'], 'person')}",
        ),
        ("Persons added", count(total["persons_in_counted_households"]), "to counted households"),
        ("Most copies made", count(areas["most_uses"].max()), f"of one record; limit {limit}"),
        ("Audit", verdict, page_link("open the audit", "audit.html") if sources.audit else ""),
    ]
    columns = {
        "Authority": areas.index,
        "Households imputed": each(count, areas["imputed_households"]),
        "At homes known to be occupied": each(count, areas["dummy_forms_used"]),
        "Persons imputed": each(count, areas["imputed_persons"]),
        "Joined a counted household": each(percent, areas["share_achieved"]),
        "Expected to join one": each(percent, areas["share_wanted"]),
        "Copied from": [DONOR_POOLS.get(pool, words(pool)) for pool in areas["pool"].fillna("")],
    }
    if total["occupied_dummy_forms"]:
        remark = f"of {count(total['occupied_dummy_forms'])} with no form"
        figures.insert(2, ("Occupied homes filled", count(total["dummy_forms_used"]), remark))
    else:
        del columns["At homes known to be occupied"]
    found: list[Block] = [
        "Missed households and persons are imputed: they are added as copies of counted ones, without names or birth "
        "dates. Copies are added until the database meets a set of totals, which are called the controls. "
        f"Of the imputed persons, {held} joined a counted household, where "
        f"{_SOURCES_OF_SHARE[summary['share_source']]} {wanted}. The rest came in whole households.",
        Tiles(figures),
        *map(in_words, summary["notes"]),
        Table("Imputation by authority", columns),
    ]
    if len(gaps):
        columns = _cells(gaps) | {"Control": each(count, gaps["total"]), "Gap": each(change, gaps["gap"])}
        found.append(
            Table(
                "Totals that were allowed to give way (soft controls), and did",
                columns,
                most=50,
                rest="imputation/controls_used.parquet",
            )
        )
    return found


def _cells(cells: pd.DataFrame) -> dict[str, Any]:
    names = list(map(table_name, cells["unit"], cells["variable"]))
    return {
        "Area": cells["area"].replace(ALL, "Whole study"),
        "Table": names,
        "Category": list(map(category, cells["category"], cells["variable"])),
    }


def _control_changes(changes: pd.DataFrame) -> list[Block]:
    reasons = changes["change"].abs().groupby(changes["reason"]).agg(["size", "max"])
    by_reason = {
        "Reason": [CONTROL_CHANGES.get(reason, heading(reason)) for reason in reasons.index],
        "Controls": each(count, reasons["size"]),
        "Largest change": each(decimal, reasons["max"], places=1),
    }
    largest = _largest_first(changes[changes["change"].abs() >= 1], "change").head(20)
    columns = _cells(largest) | {
        "Counted": each(count, largest["census_count"]),
        "Estimate": each(decimal, largest["estimate"], places=1),
        "Control": each(count, largest["total"]),
        "Reason": [CONTROL_CHANGES.get(reason, heading(reason)) for reason in largest["reason"]],
    }
    text = "A database holds whole persons in whole households, so the estimates are changed as little as that needs."
    note = "estimation/control_changes.parquet lists every change."
    listed = [Table("The largest changes of one or more", columns, note)] if len(largest) else []
    return [Fold("How the estimates were changed to make the controls", [text, Table("", by_reason), *listed])]
