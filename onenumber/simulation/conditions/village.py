"""Forms as much of the world has them: coordinates for addresses, few birth dates, guessed ages, names in any order."""

import numpy as np
import pandas as pd

from census_core.frames import TEXT, positions, to_frame
from onenumber.simulation.conditions.field import Field
from onenumber.simulation.draws import happens
from onenumber.simulation.records.forms import Forms

_NAMES = ["first_name", "middle_name", "last_name"]
_UNDATED, _REORDERED, _HEAPED = 0.6, 0.3, 0.4
_POSTCODES_IN_ROW = 40
_POSTCODE_WIDTH, _READING_ERROR = 0.002, 0.0001
"""In degrees: about 220 and 11 metres."""


def as_in_a_village(field: Field, forms: Forms, source: str) -> Forms:
    """Rewrite one source's forms."""
    random = field.random(f"village {source}")
    return Forms(_located(field, forms.households, random), _recalled(forms.persons, random))


def _located(field: Field, households: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    """Postcodes are squares on a grid. A household that is not in its own postcode's square is anywhere in it."""
    area, own = field.recorder.area, households["_dwelling"]
    dwelling = households.get("_part_of", own).fillna(own).to_numpy(dtype=int)
    postcode = positions(households["postcode"], to_frame(field.recorder.geography)["postcode"])
    at_home = (dwelling >= 0) & (area.dwellings.postcode[dwelling] == postcode)
    plots = field.random("plots").random((len(area.dwellings.size), 2))
    within = np.where(at_home[:, None], plots[dwelling], random.random((len(dwelling), 2)))
    place = (np.column_stack(np.divmod(postcode, _POSTCODES_IN_ROW)) + within) * _POSTCODE_WIDTH
    north, east = (place + random.normal(0, _READING_ERROR, place.shape)).T
    corner = np.divmod(area.authority.number, 70)
    return households.assign(
        address=pd.Series(dtype=TEXT),
        latitude=(north + corner[0] * 0.5 - 15).round(6).astype(str),
        longitude=(east + corner[1] * 0.1 + 20).round(6).astype(str),
    )


def _recalled(persons: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    count, age = len(persons), persons["age"].to_numpy(dtype=float, na_value=np.nan)
    undated = happens(_UNDATED, count, random) & (age > 0)
    guessed = (age + random.normal(0, 0.04 * np.nan_to_num(age))).round()
    guessed = np.where(happens(_HEAPED, count, random) & (age >= 20), 5 * (guessed / 5).round(), guessed).clip(1, 110)
    names = persons[_NAMES].to_numpy(dtype=object)
    names = np.where(happens(_REORDERED, count, random)[:, None], names[:, ::-1], names)
    return persons.assign(
        **{name: pd.array(column, dtype=TEXT) for name, column in zip(_NAMES, names.T, strict=True)},
        date_of_birth=persons["date_of_birth"].mask(undated),
        age=pd.array(np.where(undated, guessed, age), dtype="Int16"),
    )
