"""Reconciling a person's birth date, its parts and their age."""

from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa

from census_core.derived import age_on
from census_core.frames import TEXT
from census_core.reading.findings import Rule, Tally
from census_core.reading.values.recoding import PART_CODES, SHORT_YEAR
from census_core.schemas import DATE_PARTS

AGE_DISAGREES = Rule("persons with an age more than a year from that of their birth date", "The age counts.")


def with_whole_births(persons: pd.DataFrame, census_date: date | None) -> pd.DataFrame:
    """Persons with `date_of_birth` and all three parts, and two-digit years in the century that their age implies.

    One code in all three columns, such as 99, says that the date is not known.
    """
    unknown = pd.Series(pd.NA, index=persons.index, dtype="Int16")
    persons = persons.assign(**{part: unknown for part in DATE_PARTS if part not in persons})
    if set(PART_CODES.values()) <= set(persons.columns):
        day, month, year = (persons[name] for name in PART_CODES.values())
        is_code = (day.eq(year) & month.eq(year) & ~month.between(1, 12)).fillna(False).astype(bool)
        persons = persons.assign(**{part: persons[part].mask(is_code) for part in DATE_PARTS})
    typed = persons.get("date_of_birth", pd.Series(None, index=persons.index, dtype=TEXT))
    stale = typed.isna() & persons["dob_day"].notna()
    if census_date is not None and "age" in persons and SHORT_YEAR in persons:
        gap = persons["age"] - age_on(census_date, persons)
        centenarian = (gap.between(98, 102).fillna(False) & persons[SHORT_YEAR].eq(True)).astype(bool)
        persons["dob_year"] = persons["dob_year"].mask(centenarian, persons["dob_year"] - 100)
        stale |= centenarian
    if stale.any():
        typed = _iso(persons.loc[stale, list(DATE_PARTS)]).reindex(persons.index).fillna(typed)
    return persons.assign(date_of_birth=typed).drop(columns=[SHORT_YEAR, *PART_CODES.values()], errors="ignore")


def _iso(parts: pd.DataFrame) -> pd.Series:
    day, month, year = (parts[part].to_numpy(dtype=np.int64, na_value=0) for part in DATE_PARTS)
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    real = (year > 0) & (month > 0) & (days.astype("datetime64[M]") == months)
    return pd.Series(pa.array(days, mask=~real).cast(pa.string()), index=parts.index, dtype=TEXT)


def with_ages(persons: pd.DataFrame, census_date: date, oldest: int, name: str, tally: Tally) -> pd.DataFrame:
    """Persons with the age given, else that of their birth date on census day. An impossible age is no age."""
    given = persons.get("age", pd.Series(pd.NA, index=persons.index, dtype="Int16"))
    from_birth = age_on(census_date, persons)
    too_old = given.gt(oldest).fillna(False)
    given = given.mask(too_old)
    unborn = from_birth.lt(0).fillna(False)
    ancient = from_birth.gt(oldest).fillna(False)
    # With only the year of birth known, a baby of census year comes out as not yet born.
    newborn = unborn & persons["dob_year"].eq(census_date.year).fillna(False) & persons["dob_month"].isna()
    usable = from_birth.mask(unborn | ancient).mask(newborn, 0)
    ages = given.fillna(usable)
    rules = {
        Rule(f"persons with an age over {oldest}", "The birth date gives the age, if it can."): too_old,
        Rule(
            "persons born after census day",
            "They are kept, but a baby is left out of the estimate. For others, only an age that is given counts.",
        ): unborn & ~newborn,
        Rule(f"persons born over {oldest} years ago", "Only an age that is given counts."): ancient,
        Rule(
            "persons with no usable age", "They are kept, and counted under an age drawn from like persons."
        ): ages.isna(),
        AGE_DISAGREES: (given - usable).abs().gt(1).fillna(False),
    }
    for rule, mask in rules.items():
        tally.count_ids(name, rule, persons["person_id"][mask.astype(bool)])
    return persons.assign(age=ages)
