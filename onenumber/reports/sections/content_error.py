"""Content error: how the census and the survey disagree about the people whom both found."""

import pandas as pd

from census_core.margins import ALL
from census_core.pages.blocks import Block, SideBySide, Table
from census_core.pages.formats import category, count, decimal, each, heading, percent, words
from onenumber.reports.sources import ReportSources

_READINGS = ("latitude", "longitude")
"""Two readings at one place are never quite the same, and are no answers."""
_SMALLEST_DIFFERENCE = 0.00005
_MOST_DIFFERENCES = 12


def blocks(sources: ReportSources) -> list[Block]:
    """The section, if the study has been linked."""
    if not sources.has("linkage"):
        return []
    table = sources.content_error.dropna(subset="index_of_inconsistency")
    table = table[~table["variable"].isin(_READINGS)]
    if table.empty:
        return []
    text = (
        "Where the census and the survey found the same person or household, their answers can be compared. A "
        "difference is called content error. It moves people from one group to another, and leaves the total as it "
        "is. Names and addresses count as different even if only the spelling differs."
    )
    return [
        text,
        SideBySide([_agreement(table[table["category"].eq(ALL)]), _differences(table[table["category"].ne(ALL)])]),
    ]


def _agreement(columns: pd.DataFrame) -> Table:
    is_twice = columns["variable"].duplicated(keep=False)
    questions = zip(columns["variable"], columns["unit"], is_twice, strict=True)
    shown = {
        "Question": [heading(name) + f" ({unit}s)" * twice for name, unit, twice in questions],
        "Pairs": each(count, columns["pairs"]),
        "Same answer": each(percent, columns["rate_of_agreement"]),
        "Inconsistency": each(decimal, columns["index_of_inconsistency"]),
    }
    note = "The index of inconsistency is 0 if the answers always agree, and 1 if they agree only by chance."
    return Table("How often the answers agree", shown, note)


def _differences(categories: pd.DataFrame) -> Block:
    sizes = categories["net_difference_rate"].abs()
    largest = categories.loc[sizes[sizes >= _SMALLEST_DIFFERENCE].nlargest(_MOST_DIFFERENCES).index]
    if largest.empty:
        return "Every answer has the same share in the census as in the survey."
    shown = {
        "Question": [heading(name) for name in largest["variable"]],
        "Answer": list(map(category, largest["category"], largest["variable"])),
        "Net difference": each(lambda rate: decimal(100 * rate, 2, sign=True), largest["net_difference_rate"]),
    }
    first = largest.iloc[0]
    note = (
        f"In percentage points. For example, the share of linked {first['unit']}s whose {words(first['variable'])} is "
        f"“{category(first['category'], first['variable'])}” is {decimal(100 * abs(first['net_difference_rate']))} "
        f"points {'higher' if first['net_difference_rate'] > 0 else 'lower'} in the census than in the survey."
    )
    return Table("Answers whose share differs most", shown, note)
