"""Telling a question that was not asked from an answer that is missing.

A blank that is nearly universal in some class of records, such as activity under 16, is a category and never a value
to fill. The classes are found once, in a sample of the whole census, so that every authority is treated alike.
"""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from census_core.ages import OLDEST_AGE
from census_core.frames import TEXT
from census_core.schemas import DATE_PARTS, KINDS, Kind
from census_core.variables import is_among

NOT_ASKED = "not asked"
"""The category under which such a blank is counted."""

Classes: TypeAlias = Sequence[Mapping[str, Sequence[str]]]
"""A record is in a class if each column named has one of the categories or bands listed."""

_NEARLY_ALL = 0.9
_CHANCE = 1e-5
_MOST_CATEGORIES = 40
_MOST_CLASSES = 3
NOT_ANSWERS = {
    *(name for name, kind in KINDS.items() if kind in (Kind.ID, Kind.CODE, Kind.TEXT, Kind.DATE)),
    *(*DATE_PARTS, "htc", "members", "return_type", "latitude", "longitude", "_register_id", "_dummy_id"),
}
_ASKED_OF_ALL = ("age", "sex", "size", "communal")
_NO_ANSWER = ("not stated", "not_stated", "unknown", "not known", "missing", "-9")


def find_not_asked(records: pd.DataFrame) -> dict[str, Classes]:
    """For each column of persons, or of households, the classes of record in which it is nearly always blank."""
    answers = records[[name for name in records if name not in NOT_ANSWERS]]
    blanks = answers.isna().sum()
    deciding = [name for name in answers if name == "age" or answers[name].nunique() <= _MOST_CATEGORIES]
    found = {}
    for name in answers.columns[(blanks > 0) & (blanks < len(answers))].difference(_ASKED_OF_ALL):
        # A question can only depend on one that more people answer, so no two depend on each other.
        earlier = [other for other in deciding if other in _ASKED_OF_ALL or blanks[other] < blanks[name]]
        if classes := _classes(answers[earlier], answers[name].isna().to_numpy()):
            found[name] = classes
    return found


def _classes(deciding: pd.DataFrame, is_blank: np.ndarray) -> Classes:
    """Again and again take the column that explains most blanks. Age comes first, as forms route by it."""
    classes: list[dict[str, list[str]]] = []
    is_open = np.ones(len(is_blank), dtype=bool)
    for names in [["age"]] * ("age" in deciding) + [deciding.columns.drop("age", errors="ignore")] * _MOST_CLASSES:
        offers = {name: _blank_categories(deciding[name][is_open], is_blank[is_open]) for name in names}
        explained = {name: is_open & is_among(deciding[name], offer) for name, offer in offers.items() if offer}
        if explained:
            best = max(sorted(explained), key=lambda name: is_blank[explained[name]].sum())
            classes.append({best: offers[best]})
            is_open &= ~explained[best]
        elif list(names) != ["age"]:
            break
    return classes


def _blank_categories(values: pd.Series, is_blank: np.ndarray) -> list[str]:
    """The categories, or the youngest and the oldest ages, that are blank far more often than chance would have it."""
    is_age = values.name == "age"
    known = values.between(0, OLDEST_AGE).fillna(False) if is_age else values.notna() & ~is_among(values, _NO_ANSWER)
    known = known.to_numpy(dtype=bool)
    counts = (
        pd.Series(is_blank[known]).groupby(values[known].to_numpy(dtype=int if is_age else object)).agg(["sum", "size"])
    )
    if is_age and len(counts):
        counts = _age_ends(counts)
    is_full = counts["sum"] >= _NEARLY_ALL * counts["size"]
    blank, size = counts[is_full].sum()
    elsewhere = (is_blank[known].sum() - blank + 1) / (known.sum() - size + 2)
    from scipy.special import bdtrc  # Slow to import, and only reading the inputs needs it.

    chances = bdtrc(counts["sum"][is_full] - 1, counts["size"][is_full], min(elsewhere, 1))
    if not len(chances) or chances.min() > _CHANCE / len(counts):
        return []
    return counts.index[is_full][chances < 0.01].astype(TEXT).tolist()


def _age_ends(by_age: pd.DataFrame) -> pd.DataFrame:
    """The counts below one age and above another, each cut where blanks stop outnumbering answers."""
    lead = 2 * by_age["sum"] - by_age["size"]
    last, first = lead.cumsum().idxmax(), lead[::-1].cumsum().idxmax()
    ends = {f"under {last + 1}": by_age.loc[:last].sum(), f"{first}+": by_age.loc[first:].sum()}
    return pd.DataFrame(ends).T if last < first else by_age[:0]


def in_classes(records: pd.DataFrame | Mapping[str, pd.Series], classes: Classes, rows: int) -> np.ndarray:
    """Which records are in any of the classes. A class that names a column which they lack holds none of them."""
    found = np.zeros(rows, dtype=bool)
    for conditions in classes:
        if all(name in records for name in conditions):
            tests = [is_among(records[name], categories) for name, categories in conditions.items()]
            found |= np.all(tests, axis=0)
    return found


def in_words(classes: Classes) -> str:
    """`age is under 16, or activity is retired or student`."""
    return ", or ".join(
        " and ".join(f"{name} is {' or '.join(categories)}" for name, categories in conditions.items())
        for conditions in classes
    )
