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
_TOO_MANY_FOR_A_NAME, _WORTH_A_NOTE = 0.005, 0.1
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
    is_ditto = _are_dittos(surnames, counts, following, has_households=follows.any())
    for code in np.flatnonzero(~is_ditto & (counts >= max(_WORTH_A_NOTE * len(rows), _FEWEST_TO_JUDGE))):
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

    A doubtful mark is one if it hardly ever opens a household. With no households, it is one if plain marks outnumber
    it, unless it is a lone hyphen.
    """
    marks = np.array(_MARKS)
    plain = np.isin(marks, _SIGNS) | (np.isin(marks, _WORDS) & (counts > _TOO_MANY_FOR_A_NAME * len(surnames)))
    if lower_case := counts[marks == "do"].sum():
        # It is plain where surnames have capitals.
        others = as_mask(pc.utf8_is_lower(surnames)).sum() - counts[np.char.islower(marks)].sum()
        plain[marks == "do"] = lower_case > others
    outnumbered = (counts <= counts[plain].sum()) & (marks != "-")
    judged = has_households & (counts >= _FEWEST_TO_JUDGE)
    return plain | np.where(judged, following >= (1 - _STRAY_MARKS) * counts, outnumbered)
