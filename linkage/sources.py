"""Making up for what a lone file of persons lacks: households, and ages to set against another file's."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from census_core.frames import TEXT, positions
from census_core.reading import standard_persons
from census_core.schemas import DATE_PARTS
from census_core.settings.linkage import LinkageSettings
from linkage.blocking import passes
from linkage.blocking.joining import join
from linkage.comparing.places import ONE_HOME, relate
from linkage.pairs import Pairs, components
from linkage.records import NUMBERS, OPTIONAL_COLUMNS, STANDARD_COLUMNS, Records
from linkage.threads import in_threads, slices, together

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
    """The records with those at one address as a household, however each wrote it, or else those at one point."""
    jobs = [partial(each.propose, records, records) for each in _address_passes(records)]
    proposals = list(together(jobs, len(records)))
    if not proposals:
        spots = pd.Series(records.key("same spot")).astype(TEXT).where(records.located)
        return records.with_columns(household_id=spots.array) if records.located.any() else records
    rows = zip(*(proposal.pairs.rows() for proposal in proposals), strict=True)
    pairs = Pairs(records, records, *map(np.concatenate, rows))
    _in_one_home(pairs[:0])  # Cleans the addresses, which the threads would otherwise each do.
    pairs = pairs[np.concatenate(list(in_threads(_in_one_home, [pairs[piece] for piece in slices(len(pairs))])))]
    homes = components(pairs.left_rows, pairs.right_rows, len(records))
    return records.with_columns(household_id=pd.array(pa.array(homes).cast(pa.large_string()), dtype=TEXT))


def _in_one_home(pairs: Pairs) -> np.ndarray:
    fits = (pairs.agree("postcode") | ~pairs.known("postcode")) & pairs.agree("any_flat")
    return np.isin(relate(pairs), ONE_HOME) & fits


def with_ages(left: Records, right: Records) -> tuple[Records, Records, list[str]]:
    """The two with ages of one date, where their birth dates cannot be compared, and a note if ages were moved.

    The time between them is read from the persons whose name is unique in both. One with only birth years gets ages.
    """
    if right.has("age") and not left.has("age"):
        right, left, notes = with_ages(right, left)
        return left, right, notes
    if left is right or not left.has("age") or (left.has("dob_year") and right.has("dob_year")):
        return left, right, []
    rows, its_rows, _ = join(left.key("first_name", "last_name"), right.key("first_name", "last_name"), largest=1)
    known, sign = (right.numbers["age"], 1) if right.has("age") else (right.numbers["dob_year"], -1)
    age = left.numbers["age"][rows]
    gaps = (sign * known[its_rows] - age)[(age >= 0) & (known[its_rows] >= 0)]
    if len(gaps) < _LEAST_TO_DATE_AGES:
        return left, right, []
    gap = _commonest_gap(gaps)
    if sign == 1 and (
        abs(gap) < 2 or (np.abs(gaps - gap) <= 1).sum() < 2 * (np.abs(gaps) <= 1).sum() + _LEAST_TO_DATE_AGES
    ):
        return left, right, []
    if sign == -1:
        return left, right.with_columns(age=np.where(known > 0, (-known - gap).clip(0), np.nan)), []
    # The younger side is aged, so that nobody's age falls below zero.
    younger = left if gap > 0 else right
    aged = younger.with_columns(age=np.where(younger.numbers["age"] >= 0, younger.numbers["age"] + abs(gap), np.nan))
    older = "second" if gap > 0 else "first"
    note = f"Persons are {abs(gap)} years older in the {older} file, so that was added to the ages in the other."
    return (aged, right, [note]) if gap > 0 else (left, aged, [note])


def _commonest_gap(gaps: np.ndarray) -> int:
    """The middle of the three years that hold the most gaps. Namesakes are spread thinly, and cannot move it."""
    counts = np.bincount(gaps - gaps.min() + 1, minlength=3)
    return int(np.convolve(counts, [1, 1.5, 1], "same").argmax() + gaps.min() - 1)


def side_by_side(
    pairs: pd.DataFrame, left: pd.DataFrame, right: pd.DataFrame, settings: LinkageSettings
) -> pd.DataFrame:
    """The pairs with each field of the two tables that linkage reads, as it was written."""
    tables = {"left": left, "right": right}
    rows = {side: positions(pairs[f"{side}_id"], table["person_id"]) for side, table in tables.items()}
    wanted = ["full_name", "first_name", "middle_name", "last_name", "suffix", "aliases", "date_of_birth"]
    wanted += STANDARD_COLUMNS
    dated = all(
        "dob_year" not in each or each["date_of_birth"].count() >= each["dob_year"].count() for each in tables.values()
    )
    left_out = {"household_id", *settings.ignore, *(DATE_PARTS if dated else ())}
    fields = {
        f"{side}_{name}": table[name].array.take(rows[side])
        for name in dict.fromkeys([*wanted, *OPTIONAL_COLUMNS, *settings.compared])
        for side, table in tables.items()
        if name in table and name not in left_out and table[name].notna().any() and f"{side}_{name}" not in pairs
    }
    return pairs.assign(**fields)


def _address_passes(records: Records) -> list[passes.Pass]:
    """Without a postcode to narrow it, a common address may be any number of homes."""
    if records["postcode"].known.all():
        return passes.possible(_BY_ADDRESS[:1], records, records)
    return passes.possible(_BY_ADDRESS, records, records)
