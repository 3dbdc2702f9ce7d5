"""An authority's adjusted households and persons: the census's records, then the copies that its plan calls for."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from census_core.ages import size_classes
from census_core.derived import looked_up, with_geography
from census_core.frames import TEXT, positions, runs
from census_core.tables import DUMMY_ID, REGISTER_ID, from_register


@dataclass(frozen=True)
class ImputedRecords:
    """Imputed records with all the prepared census's columns, and the `pool` that each came from."""

    households: pd.DataFrame
    persons: pd.DataFrame


def make_copies(
    plan: pd.DataFrame,
    households: pd.DataFrame,
    persons: pd.DataFrame,
    forms: pd.DataFrame,
    geography: pd.DataFrame,
    own_areas: Sequence[str],
    withheld: Collection[str],
    id_start: str,
) -> ImputedRecords:
    """The records that a plan adds. `households` and `persons` hold all its donors."""
    copied, added = plan[plan["host_id"].isna()], plan[plan["host_id"].notna()]
    donors = positions(copied["donor_id"], households["household_id"])
    new_households = _copies_of(households, donors, "household_id", withheld, id_start + "H")
    new_households = new_households.assign(origin="imputed", **_columns(copied, "postcode", "dummy_id", "pool"))
    if "address" in households and "address" in forms:
        address = looked_up(new_households[["dummy_id"]], forms, "dummy_id", ["address"])["address"]
        new_households["address"] = address.mask(_plain(address) == _plain(households["address"].take(donors)))
    members = households["members"].to_numpy()
    household, copied_members = runs((np.cumsum(members) - members)[donors], members[donors])
    rows = np.concatenate([copied_members, positions(added["donor_id"], persons["person_id"])])
    place = ["household_id", "postcode", "pool"]
    homes = pd.concat([new_households[place].iloc[household], added.rename(columns={"host_id": "household_id"})[place]])
    new_persons = _copies_of(persons, rows, "person_id", withheld, id_start + "P").assign(
        origin=np.repeat(["imputed_household", "imputed_person"], [len(household), len(added)]),
        **_columns(homes, *place),
    )
    return ImputedRecords(
        *(
            with_geography(frame, geography, own_areas).astype({"origin": TEXT})
            for frame in (new_households, new_persons)
        )
    )


def _copies_of(
    records: pd.DataFrame, rows: np.ndarray, key: str, withheld: Collection[str], id_start: str
) -> pd.DataFrame:
    copies = records.take(rows).reset_index(drop=True)
    numbers = pd.Series(np.arange(1, len(rows) + 1)).astype(TEXT).str.zfill(7)
    blanks = {name: copies[name].mask(np.ones(len(rows), dtype=bool)) for name in withheld if name in copies}
    return copies.assign(
        donor_id=copies[key], donor_authority=copies["local_authority"], **blanks, **{key: id_start + numbers}
    )


def _columns(frame: pd.DataFrame, *names: str) -> dict[str, pd.api.extensions.ExtensionArray]:
    return {name: frame[name].array for name in names}


def _plain(addresses: pd.Series) -> pd.Series:
    return addresses.str.lower().str.replace(r"[\s,.]+", "", regex=True).reset_index(drop=True)


def adjusted(counted: pd.DataFrame, copies: pd.DataFrame) -> pd.DataFrame:
    """Counted records, then their copies."""
    added = [name for name in copies if name not in counted]
    blank = pd.Series(None, index=counted.index, dtype=TEXT)
    return pd.concat(
        [counted.assign(**dict.fromkeys(added, blank)).assign(origin=blank.fillna("counted")), copies],
        ignore_index=True,
    )


def with_new_sizes(households: pd.DataFrame, new_persons: pd.DataFrame) -> pd.DataFrame:
    """Adjusted households with `members` and `size` that count the imputed persons, and their `added_persons`."""
    arrivals = np.bincount(
        positions(new_persons["household_id"], households["household_id"]), minlength=len(households)
    )
    is_counted = households["origin"] == "counted"
    members = households["members"].where(is_counted, 0) + arrivals
    return households.assign(members=members, size=size_classes(members), added_persons=arrivals * is_counted)


def with_register_origin(records: pd.DataFrame) -> pd.DataFrame:
    """Adjusted records in which the register's are told from the counted. Any `register_id` of the census's stays."""
    if REGISTER_ID not in records:
        return records
    is_added = from_register(records)
    ours = {"register_id": REGISTER_ID, "dummy_id": DUMMY_ID}
    ids = {name: records[mark].where(is_added, records.get(name)) for name, mark in ours.items() if mark in records}
    return records.assign(origin=records["origin"].mask(is_added, "register"), **ids)


def with_duplicate_of(records: pd.DataFrame, unit: str, listed: pd.DataFrame | None) -> pd.DataFrame:
    """Records with `duplicate_of`, as the estimation `listed` it. A column of the census's by that name stays."""
    if "duplicate_of" in records:
        return records
    if listed is None or "duplicate_of" not in listed:
        return records.assign(duplicate_of=pd.Series(index=records.index, dtype=TEXT))
    key = f"{unit}_id"
    known = listed[listed["unit"] == unit].astype(TEXT).rename(columns={"id": key})
    return looked_up(records, known, key, ["duplicate_of"])


def published_columns(frame: pd.DataFrame, given: list[str], always: list[str]) -> list[str]:
    """The user's own columns, then ours, then the flags of values that were filled or updated."""
    flags = [name for name in frame if name.endswith(("_filled", "_updated"))]
    return [name for name in dict.fromkeys([*given, *always, *flags]) if name in frame]
