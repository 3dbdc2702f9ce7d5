"""Content error: how the census and the survey disagree about the persons and households that both found.

With n linked pairs, of which the census puts c in a category, the survey s, and both b (United Nations 2010, Post
Enumeration Surveys):

    net difference rate    = (c - s) / n
    index of inconsistency = (c + s - 2 b) / (c (n - s) / n + s (n - c) / n)
    rate of agreement      = 1 - (c + s - 2 b) / n

For a whole column, the rate of agreement is the share of pairs with one answer, and the index is the disagreement
over what chance alone would give.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from census_core.frames import TEXT, positions
from census_core.grouping import quotient, sums
from census_core.margins import ALL
from census_core.schemas import KINDS, Kind
from census_core.structure.identifying import could_identify
from census_core.tables import StudyTables
from estimation.grouping import typed_table

MEASURES = ("net_difference_rate", "index_of_inconsistency", "rate_of_agreement")
_COLUMNS = {"unit": TEXT, "variable": TEXT, "category": TEXT, "pairs": int, **dict.fromkeys(MEASURES, float)}
_BY_CATEGORY = (Kind.LABEL, Kind.SEX, Kind.FLAG)
_DERIVED = {"person": ("age_sex",), "household": ("size",)}
_NOT_ANSWERS = ("person_id", "household_id", "residence_status", "return_type")
_MOST_CATEGORIES = 100
_FEWEST_PAIRS = 10
"""A value of one of the user's own columns is not named if fewer pairs than this have it: it may identify somebody."""


@dataclass(frozen=True)
class LinkedAnswers:
    """One unit's linked records, row beside row, with the sample `weight` and the `columns` that both sources give."""

    census: pd.DataFrame
    survey: pd.DataFrame
    weight: np.ndarray
    columns: list[str]


def linked_answers(
    pairs: Mapping[str, pd.DataFrame], census: Mapping[str, pd.DataFrame], tables: StudyTables
) -> dict[str, LinkedAnswers]:
    """For each unit, the records of its linked `pairs`: those of the `census` rows, and those of the survey."""
    sample, found = tables.read("ccs_sample", columns=["postcode", "weight"]), {}
    for unit in _DERIVED:
        ccs, linked = tables.read(f"ccs_{unit}s"), pairs[unit][pairs[unit]["status"] == "linked"]
        ours = positions(linked["ccs_id"], ccs[f"{unit}_id"])
        theirs = positions(linked["census_id"], census[unit][f"{unit}_id"])
        counted, surveyed = (
            frame.iloc[rows[theirs >= 0]].reset_index(drop=True)
            for frame, rows in ((census[unit], theirs), (ccs, ours))
        )
        weight = np.append(sample["weight"].to_numpy(dtype=float), 0)[
            positions(surveyed["postcode"], sample["postcode"])
        ]
        asked = [name for name in tables.input_columns(f"ccs_{unit}s") if name not in _NOT_ANSWERS]
        columns = [name for name in tables.input_columns(f"census_{unit}s") if name in asked]
        found[unit] = LinkedAnswers(counted, surveyed, weight, columns)
    return found


def category_columns(linked: LinkedAnswers, identifying: Collection[str] = ()) -> list[str]:
    """The shared columns whose values may be named: categories with few values, which identify nobody."""
    return [
        name
        for name in linked.columns
        if KINDS.get(name, Kind.LABEL) in _BY_CATEGORY
        and name not in identifying
        and pd.concat([linked.census[name], linked.survey[name]]).nunique() <= _MOST_CATEGORIES
        and (name in KINDS or not could_identify(name, linked.survey[name]))
    ]


def content_error(answers: Mapping[str, LinkedAnswers], identifying: Collection[str] = ()) -> pd.DataFrame:
    """The three measures for every column that both sources have, from each unit's linked `answers`.

    Pairs count by their sample weight, and a pair with a blank is left out. Names, dates, places and other
    `identifying` columns get only their row for the whole column, whose category is `all`.
    """
    parts = []
    for unit, linked in answers.items():
        derived = _DERIVED[unit]
        by_category = {*category_columns(linked, identifying), *derived}
        for name in dict.fromkeys([*linked.columns, *derived]):
            sides = [frame[name].astype(TEXT) for frame in (linked.census, linked.survey)]
            census, survey = sides if name in by_category else (side.str.casefold() for side in sides)
            table = agreement(census, survey, linked.weight)
            named = (table["pairs"] >= _FEWEST_PAIRS) | (name in KINDS) | (name in derived)
            parts.append(table[(named & (name in by_category)) | (table.index == 0)].assign(unit=unit, variable=name))
    return typed_table(parts, _COLUMNS)


def agreement(census: pd.Series, survey: pd.Series, weight: np.ndarray) -> pd.DataFrame:
    """The measures for one column's pairs of answers: first for the whole column, and then for each category."""
    known = (census.notna() & survey.notna()).to_numpy() & (weight > 0)
    codes, labels = pd.factorize(pd.concat([census[known], survey[known]]), sort=True)
    (recorded, true), weight = np.split(codes, 2), weight[known] / max(weight[known].sum(), 1e-12)
    c, s, b = (
        sums(code, values, len(labels))
        for code, values in ((recorded, weight), (true, weight), (true, weight * (true == recorded)))
    )
    differing, by_chance = c + s - 2 * b, c * (1 - s) + s * (1 - c)
    pairs = np.bincount(np.r_[true, recorded[true != recorded]], minlength=len(labels))
    measures = (
        np.r_[np.nan, c - s],
        quotient(np.r_[differing.sum(), differing], np.r_[by_chance.sum(), by_chance], np.nan),
        np.r_[b.sum() if known.any() else np.nan, 1 - differing],
    )
    return pd.DataFrame(
        {"category": [ALL, *labels], "pairs": [known.sum(), *pairs], **dict(zip(MEASURES, measures, strict=True))}
    )
