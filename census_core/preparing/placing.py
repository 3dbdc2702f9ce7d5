"""The second pass: check ids, join persons to their households, find each postcode and deal rows out by authority."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from census_core.preparing import shuffle
from census_core.preparing.flat import part_flat
from census_core.preparing.outcome import FOLLOWS_HOUSEHOLD, Ledger
from census_core.preparing.places import find_codes, in_geography, without_strays
from census_core.reading.findings import Rule, Severity
from census_core.reading.rows import ROW, Sieve, among, clash_rule, group_numbers
from census_core.reading.values.profile import Reading, replaced
from census_core.schemas import SCHEMAS

_OUTSIDE_SAMPLE = Rule(
    "households in a postcode that is not in ccs_sample",
    "Add the postcodes to the sample, or remove the survey's records from outside it.",
    Severity.UNUSABLE,
)
_UNKNOWN_ALTERNATIVE = Rule("values of alternative_postcode that are not in the geography", "Kept as typed.")


@dataclass(frozen=True)
class Dealt:
    """A table as the first pass left it."""

    reading: Reading
    files: list[Path]
    repeat_files: list[Path]
    dwelling: list[str] | None = None
    """In a flat file, the columns of the household."""
    numbered_within_household: bool = False


@dataclass(frozen=True)
class Lists:
    """Stored tables that rows are checked against. One is None if the study lacks it or it cannot be read."""

    postcodes: Path | None
    """postcode, and the position of its authority."""
    sample: Path | None
    checked_persons: Path | None
    authorities: int


@dataclass
class Placed:
    """For each table the file dealt by authority and its rows, and the census ids that the E-sample may mean."""

    files: dict[str, Path] = field(default_factory=dict)
    rows: dict[str, int] = field(default_factory=dict)
    checked_persons: pa.Array = field(default_factory=lambda: pa.array([], pa.string()))


def family_of(name: str) -> str:
    """What a table is placed with: `census` or `ccs` for households and their persons, else the table alone."""
    return name.partition("_")[0] if name.startswith(("census", "ccs")) else name


def place_group(
    key: tuple[str, range], dealt: Mapping[str, Dealt], lists: Lists, scratch: Path
) -> tuple[Placed, Ledger]:
    """The task that places the rows of one family in some slots."""
    family, slots = key
    stem, sieve, placed = scratch / "placed" / f"{family}-{slots.start}", Sieve(), Placed()
    geography = shuffle.fetch([lists.postcodes]) if lists.postcodes else None
    home, members = (family, None) if family in SCHEMAS else (f"{family}_households", f"{family}_persons")
    homes = _screened(dealt[home], slots, sieve) if home in dealt else None
    persons = _screened(dealt[members], slots, sieve) if members in dealt else None
    readings = {name: it.reading for name, it in dealt.items()}
    if members in dealt and (dwelling := dealt[members].dwelling) is not None:
        homes, persons = part_flat(persons, dwelling, members, sieve)
        readings[home] = readings[members]
    if members in dealt:
        persons = _distinct_persons(persons, dealt[members], sieve)
    if homes is None:
        return placed, Ledger.of(sieve, stem)
    tables = {home: _usable_homes(home, homes, geography, lists, sieve)}
    if members in dealt:
        tables[members] = _housed(members, persons, tables[home], _all_ids(homes, home, sieve), sieve)
    if family == "census" and members in dealt and lists.checked_persons:
        ids = tables[members]["person_id"].combine_chunks()
        checked = pc.utf8_ltrim(shuffle.fetch([lists.checked_persons])["person_id"], "0")
        placed.checked_persons = ids.filter(among(pc.utf8_ltrim(ids, "0"), checked))
    if geography is not None:
        for name, shares in _shares(tables, home, geography, family != "ccs").items():
            values = readings[name].values(_with_alternatives(name, tables[name], geography, sieve))
            count = lists.authorities if family != "ccs" else 1
            placed.files[name] = shuffle.deal(values.drop_columns(ROW), shares, count, Path(f"{stem}.{name}"))
            placed.rows[name] = len(values)
    return placed, Ledger.of(sieve, stem)


def _screened(dealt: Dealt, slots: range, sieve: Sieve) -> pa.Table:
    table = shuffle.pick_up(dealt.files, slots)
    if dealt.repeat_files:
        table = _without_distant_repeats(table, dealt, sieve)
    return dealt.reading.screen(table, sieve)


def _numbering_advice(name: str) -> str:
    return f"If ids start again in each household, set numbered_within_household = true under [inputs.{name}]."


def _without_distant_repeats(persons: pa.Table, dealt: Dealt, sieve: Sieve) -> pa.Table:
    """Take out persons whose id also occurs in other slots, and so in other households."""
    repeats = shuffle.fetch(dealt.repeat_files)
    everywhere = repeats["counts"].take(pc.index_in(persons["person_id"], value_set=repeats["values"]))
    ids = group_numbers(persons, ["person_id"])
    distant = everywhere.fill_null(0).to_numpy() > np.bincount(ids)[ids]
    name = dealt.reading.name
    return sieve.reject(name, persons, distant, clash_rule(["person_id"], _numbering_advice(name)), "person_id")


def _distinct_persons(persons: pa.Table, dealt: Dealt, sieve: Sieve) -> pa.Table:
    name = dealt.reading.name
    persons = sieve.without_blanks(name, persons, ["person_id"], "household_id")
    if dealt.numbered_within_household:
        persons = replaced(
            persons, "person_id", pc.binary_join_element_wise(persons["household_id"], persons["person_id"], "-")
        )
    elif not dealt.repeat_files:
        return persons
    return sieve.without_copies(name, persons, ["person_id"], _numbering_advice(name))


def _usable_homes(name: str, table: pa.Table, geography: pa.Table | None, lists: Lists, sieve: Sieve) -> pa.Table:
    """The rows of a table with postcodes that have an id of their own and a known place."""
    key = SCHEMAS[name].key[0]
    table = sieve.without_blanks(name, sieve.without_copies(name, table, [key]), ["postcode"], key)
    if geography is None:
        return table
    table = in_geography(name, table, "postcode", geography["postcode"], sieve)
    if name == "ccs_households" and lists.sample:
        outside = ~among(table["postcode"], shuffle.fetch([lists.sample])["postcode"])
        table = sieve.reject(name, table, outside, _OUTSIDE_SAMPLE, "postcode")
    return table


def _all_ids(households: pa.Table, name: str, sieve: Sieve) -> pa.ChunkedArray:
    """The ids of all households, those taken out too."""
    tables = [households, *sieve.rejected.get(name, [])]
    return pa.concat_tables([table.select(["household_id"]) for table in tables])["household_id"]


def _housed(name: str, persons: pa.Table, households: pa.Table, all_ids: pa.ChunkedArray, sieve: Sieve) -> pa.Table:
    homeless = ~among(persons["household_id"], households["household_id"])
    if not homeless.any():
        return persons
    follows = among(persons["household_id"], all_ids) & homeless
    persons = sieve.reject(name, persons, follows, FOLLOWS_HOUSEHOLD, "household_id")
    other = name.replace("persons", "households")
    fix = "Add those households, or remove the rows."
    rule = Rule(f"persons whose household is not in {other}", fix, Severity.UNUSABLE)
    return without_strays(name, persons, homeless[~follows], "household_id", all_ids, other, rule, sieve)


def _shares(
    tables: Mapping[str, pa.Table], home: str, geography: pa.Table, by_authority: bool
) -> dict[str, np.ndarray]:
    """The position of each row's authority, or 0 for a table that is kept whole."""
    places = pc.index_in(tables[home]["postcode"], value_set=geography["postcode"])
    of_homes = geography["authority"].take(places).to_numpy() * by_authority
    shares = {home: of_homes}
    for name in tables.keys() - {home}:
        shares[name] = of_homes[
            pc.index_in(tables[name]["household_id"], value_set=tables[home]["household_id"]).to_numpy()
        ]
    return shares


def _with_alternatives(name: str, table: pa.Table, geography: pa.Table, sieve: Sieve) -> pa.Table:
    column = "alternative_postcode"
    if column not in table.column_names or column not in SCHEMAS[name].columns:
        return table
    spelt = geography["postcode"].take(find_codes(table[column], geography["postcode"]))
    sieve.count(name, table, pc.and_(spelt.is_null(), table[column].is_valid()), _UNKNOWN_ALTERNATIVE)
    return replaced(table, column, pc.coalesce(spelt, table[column]))
