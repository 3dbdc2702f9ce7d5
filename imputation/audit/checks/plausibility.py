"""Comparing enlarged households with counted ones, by how each member stands to the head."""

import numpy as np
import pandas as pd

from census_core.frames import TEXT
from imputation.audit.area import AuditedArea
from imputation.audit.breaches import Breach, breaches

_NOT_ANSWERS = ("person_id", "household_id", "origin", "donor_id", "age", "age_sex", "return_type", "duplicate_of")
_MOST_CATEGORIES, _FEWEST_COUNTED, _RAREST = 40, 100, 0.01
_TIED = 0.75
"""A column is tied to the head's if agreement goes this part of the way from chance to always, or to never."""

_MOST_UNLIKE, _FEWEST_UNLIKE = 0.2, 8
_SUMS = ["counted_persons", "counted", "by_chance", "added_persons", "added", "unlike_donor"]


def compare_with_heads(area: AuditedArea) -> pd.DataFrame:
    """Sums for each relationship and column, over counted and over added persons: how many agree with their head.

    `by_chance` is how many would agree with any head, and `unlike_donor` counts the added persons who agree where
    their donor does not, or the reverse. For `age` the sums are of the gaps.
    """
    persons, structure = area.persons, area.terms.structure
    parts = [pd.DataFrame(columns=["relationship", "column"], dtype=TEXT).assign(**dict.fromkeys(_SUMS, 0.0))]
    if structure.relationship is None:
        return parts[0]
    relations, labels = pd.factorize(persons[structure.relationship])
    is_member = (area.heads >= 0) & (area.roles != "head") & (relations >= 0) & ~area.is_communal[area.homes]
    counted, added = np.flatnonzero(is_member & area.is_counted("person")), np.flatnonzero(is_member & area.is_added)
    donors = area.counted_rows("person", persons["donor_id"].iloc[added])
    heads = np.flatnonzero((area.roles == "head") & area.is_counted("person"))
    skipped = {
        *_NOT_ANSWERS,
        *area.terms.places,
        structure.relationship,
        *area.terms.withheld["person"],
        *(it for _, it in structure.columns),
    }
    for name in ["age", *(name for name in persons if name not in skipped and persons[name].dtype == TEXT)]:
        codes = pd.factorize(persons[name])[0]
        if name == "age":
            measure, chance = area.ages[area.heads] - area.ages, np.zeros(len(codes))
        elif 0 < codes.max(initial=0) < _MOST_CATEGORIES:
            measure = np.where((codes >= 0) & (codes[area.heads] >= 0), codes == codes[area.heads], np.nan)
            shares = np.bincount(codes[heads][codes[heads] >= 0], minlength=codes.max() + 1)
            chance = (shares / max(shares.sum(), 1))[codes]
        else:
            continue
        of_donors = np.append(np.where(is_member, measure, np.nan), np.nan)[donors]
        is_known, is_unlike = np.isfinite(measure), (np.abs(measure[added] - of_donors) > 0) & (name != "age")
        amounts = [
            (counted, is_known),
            (counted, measure),
            (counted, chance * is_known),
            (added, is_known),
            (added, measure),
        ]
        sums = [np.bincount(relations[rows], np.nan_to_num(amount[rows]), len(labels)) for rows, amount in amounts]
        sums.append(np.bincount(relations[added], is_unlike, len(labels)))
        parts.append(pd.DataFrame({"relationship": labels, "column": name, **dict(zip(_SUMS, sums, strict=True))}))
    return pd.concat(parts).astype(parts[0].dtypes)


def check_plausibility(parts: pd.DataFrame) -> tuple[pd.DataFrame, list[Breach]]:
    """The nation's shares and mean gaps, and a breach for each tied column in which many added persons are unlike."""
    sums = parts.groupby(["relationship", "column"], as_index=False).sum()
    is_common = sums["counted_persons"] >= np.maximum(
        _RAREST * sums.groupby("column")["counted_persons"].transform("sum"), _FEWEST_COUNTED
    )
    agreeing, chance = (sums[name] / sums["counted_persons"] for name in ("counted", "by_chance"))
    strength = ((agreeing - chance) / (1 - chance)).where(agreeing > chance, 1 - agreeing / chance)
    table = sums.drop(columns="by_chance").assign(
        counted=agreeing,
        added=sums["added"] / sums["added_persons"],
        is_tied=is_common & (strength >= _TIED) & ((agreeing - chance).abs() >= 0.1) & (sums["column"] != "age"),
    )
    table = table[table["added_persons"] > 0].astype(
        dict.fromkeys(["counted_persons", "added_persons", "unlike_donor"], np.int64)
    )
    wrong = table[
        table["is_tied"] & (table["unlike_donor"] >= np.maximum(_MOST_UNLIKE * table["added_persons"], _FEWEST_UNLIKE))
    ]
    names = [
        f"{row.column} of {row.relationship} (the head's for {row.added:.0%} of the added, "
        f"{row.counted:.0%} of the counted)"
        for row in wrong.itertuples()
    ]
    detail = "stands to the head's as it does not in counted households"
    return table.reset_index(drop=True), breaches("plausibility", "", detail, names)
