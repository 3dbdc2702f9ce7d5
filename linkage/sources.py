"""Making up for what a lone file of persons lacks: households, and ages to set against another file's."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from census_core.frames import TEXT
from census_core.reading import standard_persons
from linkage.blocking import passes
from linkage.blocking.joining import join
from linkage.comparing.places import ONE_HOME, relate
from linkage.pairs import Pairs
from linkage.records import NUMBERS, Records

_BY_ADDRESS = (passes.DWELLING, passes.ADDRESS, passes.Pass("house number and surname", ("premises", "last_sound")))
_LEAST_TO_DATE_AGES = 5


def one_person(record: Mapping[str, Any]) -> pd.DataFrame:
    """A record as a table of one row. One that has not been through the reader goes through it now."""
    known = {name: value for name, value in dict(record).items() if not pd.isna(value)}
    standard = known.get("sex", "M") in ("M", "F") and ("date_of_birth" not in known or "dob_year" in record)
    if standard and not any(isinstance(known.get(name), str) for name in NUMBERS):
        return pd.DataFrame(known, index=[0])
    return standard_persons(pd.DataFrame(known, index=[0]), "the record").persons


def with_households(records: Records) -> Records:
    """The records with those at one address as a household, however each of them wrote the address."""
    everybody = np.ones(len(records), dtype=bool)
    proposals = [each.propose(records, records, everybody, everybody) for each in _address_passes(records)]
    if not proposals:
        return records
    left_rows = np.concatenate([proposal.left_rows for proposal in proposals])
    right_rows = np.concatenate([proposal.right_rows for proposal in proposals])
    pairs = Pairs(records, records, left_rows, right_rows)[left_rows < right_rows]
    fits = (pairs.agree("postcode") | ~pairs.known("postcode")) & pairs.agree("any_flat")
    pairs = pairs[np.isin(relate(pairs), ONE_HOME) & fits]
    graph = coo_array((np.ones(len(pairs)), (pairs.left_rows, pairs.right_rows)), shape=(len(records), len(records)))
    return records.with_columns(household_id=pd.array(connected_components(graph, directed=False)[1], dtype=TEXT))


def with_ages(left: Records, right: Records) -> tuple[Records, Records]:
    """Where one file has only ages and the other only birth dates, give the second ages too.

    The year in which the ages were taken is read from the persons whose name is unique in both files.
    """
    if right.has("age") and not left.has("age"):
        return with_ages(right, left)[::-1]
    if right.has("age") or left.has("dob_year") or not (left.has("age") and right.has("dob_year")):
        return left, right
    left_rows, right_rows, _ = join(
        left.key("first_name", "last_name"), right.key("first_name", "last_name"), largest=1
    )
    age, year = left.numbers["age"][left_rows], right.numbers["dob_year"]
    taken = (age + year[right_rows])[(age >= 0) & (year[right_rows] > 0)]
    if len(taken) < _LEAST_TO_DATE_AGES:
        return left, right
    return left, right.with_columns(age=np.where(year > 0, (np.round(np.median(taken)) - year).clip(0), np.nan))


def _address_passes(records: Records) -> list[passes.Pass]:
    """Without a postcode to narrow it, a common address may be any number of homes."""
    if records["postcode"].known.all():
        return passes.possible(_BY_ADDRESS[:1], records, records)
    return passes.possible(_BY_ADDRESS, records, records)
