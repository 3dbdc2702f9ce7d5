"""Ditto marks, which stand for the surname in the row above.

`Do` and `Ditto` are surnames too, and a dash may mean no answer. So the rest of the column decides what each is.
"""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from census_core.reading.findings import Rule, Tally
from census_core.reading.request import Request
from census_core.reading.rows import as_mask

_SIGNS = ('"', "〃", "”", "“", "„", "″", '-"-', "do.", "Do.", "DO.", "dº", "Dº", "ditto.", "Ditto.")
_WORDS = ("ditto", "Ditto", "DITTO", "idem", "Idem", "IDEM")
_DOUBTFUL = ("do", "Do", "DO", "''", ",,", *(dash * length for dash in "-–—_" for length in range(1, 13)))
_MARKS = (*_SIGNS, *_WORDS, *_DOUBTFUL)
_MOST_NAMED_DITTO, _COMMON = 0.005, 0.05
_FEWEST_TO_JUDGE, _STRAY_MARKS = 10, 0.05

_FILLED = Rule("surnames written as a ditto mark", "Read as the surname in the row above.")
_EMPTIED = Rule("ditto marks with no surname above them in the household", "Taken as not given.")


def without_dittos(columns: Mapping[str, pa.ChunkedArray], request: Request, tally: Tally) -> pa.ChunkedArray:
    """The surnames of some rows in the file's order, with each ditto mark replaced. None reaches across households."""
    surnames, name = columns["last_name"], request.schema.name
    found = pc.index_in(surnames, value_set=pa.array(_MARKS))
    if found.null_count == len(found):
        return surnames
    codes, rows = found.fill_null(len(_MARKS)).to_numpy(), np.arange(len(found))
    homes = columns.get("household_id", pa.nulls(len(found), pa.string()))
    one_home = pc.equal(homes[1:], homes[:-1])
    follows, opens = (np.append(False, as_mask(each)) for each in (one_home, pc.invert(one_home)))
    counts, following = (np.bincount(codes, weights, len(_MARKS) + 1)[:-1] for weights in (None, follows))
    is_ditto = _are_dittos(surnames, counts, following, has_households=bool(follows.any()))
    for code in np.flatnonzero(~is_ditto & _are_common(counts, surnames)):
        fix = f"Kept as written. If it is one, {request.advice(f'codes.last_name.{_MARKS[code]}', 'ditto')}."
        tally.count(name, Rule("surnames that could be a ditto mark", fix), counts[code])
    ditto = np.append(is_ditto, False)[codes]
    above = np.maximum.accumulate(np.where(ditto & ~opens, 0, rows))
    filled = pc.if_else(ditto[above], None, surnames.take(above))
    tally.count(name, _FILLED, (ditto & as_mask(filled.is_valid())).sum())
    tally.count(name, _EMPTIED, (ditto & as_mask(filled.is_null())).sum())
    return filled


def _are_dittos(
    surnames: pa.ChunkedArray, counts: np.ndarray, following: np.ndarray, has_households: bool
) -> np.ndarray:
    """Which of the marks are dittos here, given how many rows have each and how many of those follow a housemate.

    A doubtful mark is one if plain marks outnumber it, unless it is a lone hyphen. For `Do`, only the plain forms of
    that word count. Where households are known, it is enough that it is common, but it must hardly ever open one.
    """
    marks = np.array(_MARKS)
    plain = np.isin(marks, _SIGNS) | (np.isin(marks, _WORDS) & (counts > _MOST_NAMED_DITTO * len(surnames)))
    if lower_case := counts[marks == "do"].sum():
        # It is plain where surnames have capitals.
        others = as_mask(pc.utf8_is_lower(surnames)).sum() - counts[np.char.islower(marks)].sum()
        plain[marks == "do"] = lower_case > others
    is_do = np.char.strip(np.char.lower(marks), ".") == "do"
    outnumbered = (counts <= np.where(is_do, counts[plain & is_do].sum(), counts[plain].sum())) & (marks != "-")
    if not has_households:
        return plain | outnumbered
    return plain | ((outnumbered | _are_common(counts, surnames)) & (following >= (1 - _STRAY_MARKS) * counts))


def _are_common(counts: np.ndarray, surnames: pa.ChunkedArray) -> np.ndarray:
    return counts >= max(_COMMON * len(surnames), _FEWEST_TO_JUDGE)
