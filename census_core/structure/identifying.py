"""Recognising the further columns that could identify a donor: coordinates, and text or ids that are nearly unique."""

import re

import numpy as np
import pandas as pd

from census_core.structure.kinds import Identifying
from census_core.variables import as_numbers

_COORDINATES = {"latitude", "longitude", "lat", "lon", "lng", "easting", "northing", "gps", "coordinates", "geometry"}
_SHORT_COORDINATES = re.compile(r"(long|[xy]|[xy]_?coord\w*|coord\w*_?[xy])", re.IGNORECASE)
_PERSONAL = {
    "name",
    "surname",
    "email",
    "mail",
    "phone",
    "telephone",
    "mobile",
    "address",
    "street",
    "dob",
    "birth",
    "birthdate",
}
_OWN_NAME = re.compile(r"(first|given|fore|middle|last|sur|family|full|maiden|nick)[\W_]*name|^name$", re.IGNORECASE)
_IDS = {"id", "serial", "serialno", "no", "number", "ref", "ssn", "nino", "passport", "uprn", "key", "tel"}
_LOOKED_AT = 2000
_NEARLY_UNIQUE, _VARIED, _FEWEST, _ID_DIGITS = 0.6, 0.2, 20, 8


def identifying(name: str, values: pd.Series, homes: np.ndarray) -> Identifying | None:
    """Why a column must be withheld, if it must. A value that the members of a household share is counted once."""
    words = _words(name)
    given = pd.DataFrame({"home": homes, "value": values}).dropna().drop_duplicates()["value"]
    distinct = given.drop_duplicates()
    numbers, variety = as_numbers(distinct), len(distinct) / max(len(given), 1)
    is_numeric = len(distinct) > 0 and np.isfinite(numbers).mean() > 0.9
    if words & _COORDINATES or (_SHORT_COORDINATES.fullmatch(name) and is_numeric and variety >= _VARIED):
        return Identifying("coordinates")
    if _OWN_NAME.search(name) and not is_numeric:
        return Identifying("names")
    is_personal = words & _PERSONAL or distinct.str.contains(r"\w@\w", regex=True).any()
    is_varied = (
        variety >= _VARIED and (len(distinct) >= _FEWEST or variety > 0.9) and not (is_numeric and len(distinct) < 3)
    )
    if is_personal and (not len(given) or is_varied):
        return Identifying("its name or its values are personal")
    if not is_varied or len(distinct) < _FEWEST / 4:
        return None
    if is_numeric:
        is_id = _look_like_ids(distinct, numbers, variety, bool(words & _IDS))
        return Identifying("ids that are nearly unique") if is_id else None
    return Identifying("text that is nearly unique") if variety >= _NEARLY_UNIQUE or words & _IDS else None


def are_coordinates(name: str, values: pd.Series) -> bool:
    """Whether a column holds positions, even if they are those of areas."""
    is_short = _SHORT_COORDINATES.fullmatch(name) and values.nunique() >= _FEWEST
    return bool(_words(name) & _COORDINATES or (is_short and np.isfinite(as_numbers(values.dropna())).all()))


def _words(name: str) -> set[str]:
    return set(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))


def could_identify(name: str, values: pd.Series) -> bool:
    """Whether a column's values must stay out of messages, judged by the first few thousand."""
    first = values.head(_LOOKED_AT)
    return identifying(name, first, np.arange(len(first))) is not None


def _look_like_ids(distinct: pd.Series, numbers: np.ndarray, variety: float, is_named_so: bool) -> bool:
    """Amounts may be nearly unique too. Ids are long and of one length, or padded with zeros, or run in sequence."""
    if len(distinct) < _FEWEST or not distinct.str.fullmatch(r"\+?\d+").mean() > 0.9:
        return False
    lengths = distinct.str.len().value_counts(normalize=True)
    is_long = (lengths.index[0] >= _ID_DIGITS and lengths.iloc[0] >= 0.98) or distinct.str.match(r"0\d").mean() > 0.05
    in_sequence = variety > 0.99 and np.nanmedian(np.diff(np.sort(numbers))) <= 10
    return is_named_so or (variety >= _NEARLY_UNIQUE and bool(is_long or in_sequence))
