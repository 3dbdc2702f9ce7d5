"""Checks made from the donor's side, where all the copies of a record meet, whichever authority they went to."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from census_core.frames import TEXT, positions
from imputation.audit.area import AuditedArea, differs, fits, taken
from imputation.audit.breaches import Breach, breaches, breaches_of
from imputation.audit.terms import SIZE_COLUMNS, UNITS

POOLS = ("class", "authority", "estimation_area", "beyond")

_NOT_COPIED = ("household_id", "person_id", "origin", "donor_id", "dummy_id", "postcode", "address")
_PLACE = ("postcode", "output_area", "local_authority", "estimation_area", "htc")


@dataclass(frozen=True)
class PlacedCopies:
    """Imputed records, row for row with what the audit worked out about them where they were placed."""

    records: pd.DataFrame
    context: pd.DataFrame

    def __getitem__(self, chosen: np.ndarray) -> "PlacedCopies":
        return PlacedCopies(self.records[chosen].reset_index(drop=True), self.context[chosen].reset_index(drop=True))

    @classmethod
    def joined(cls, groups: list["PlacedCopies"]) -> "PlacedCopies":
        """Several groups as one."""
        return cls(
            pd.concat([group.records for group in groups], ignore_index=True),
            pd.concat([group.context for group in groups], ignore_index=True),
        )


def copies_in(area: AuditedArea, unit: str) -> PlacedCopies:
    """The authority's imputed households or persons."""
    chosen = ~area.is_counted(unit)
    rows = area.homes_of(unit)[chosen]
    context = {name: taken(area.values("household", name), rows) for name in (*_PLACE, "donor_id")}
    if unit == "person":
        # Where the census repeats a household's column on its persons, a copy may have the new household's value.
        repeated = area.persons.columns.intersection(area.households.columns).difference(_NOT_COPIED)
        alike = [name for name in repeated if area.persons[name].dtype == area.households[name].dtype]
        context |= {f"household {name}": taken(area.households[name], rows) for name in alike}
    context |= {"members": np.append(area.members(), 0)[rows], "communal": area.is_communal[rows]}
    return PlacedCopies(area.records(unit)[chosen].reset_index(drop=True), pd.DataFrame(context))


def check_withheld(area: AuditedArea, unit: str, copies: PlacedCopies) -> list[Breach]:
    """Copies have nothing that identifies anybody, and any place that they name is their own."""
    records, found = copies.records, []
    ids, homes = records[f"{unit}_id"], area.homes_of(unit)[~area.is_counted(unit)]
    for column in area.terms.withheld[unit]:
        found += breaches("privacy", unit, f"has a value for {column}", ids[records[column].notna()])
    for column in records.columns.difference(area.terms.withheld[unit]):
        if column == "address" or column in area.geography:
            own = taken(area.values("household", column), homes)
            wrong = records[column].notna() & differs(records[column], own)
            found += breaches("privacy", unit, f"its {column} is not that of its own household", ids[wrong])
    return found


def check_copies(
    area: AuditedArea, unit: str, copies: PlacedCopies, rows: np.ndarray, barred: np.ndarray
) -> list[Breach]:
    """Each copy equals its donor, who is at `rows` and was fit to give: not of a household that is `barred`."""
    records, donors = copies.records, area.records(unit).iloc[rows].reset_index(drop=True)
    ids, found = records[f"{unit}_id"], []
    kept_true = [
        f"{name}{end}" for own, name in area.terms.structure.columns if own == unit for end in ("", "_updated")
    ]
    kept_true += SIZE_COLUMNS if unit == "household" else ()
    for column in records.columns.difference([*_NOT_COPIED, *area.terms.withheld[unit], *kept_true]):
        if column not in area.geography:
            wrong = differs(records[column], donors[column])
            if f"household {column}" in copies.context:
                wrong &= differs(records[column], copies.context[f"household {column}"])
            found += breaches("copies", unit, f"{column} differs from its donor's", ids[wrong])
    homes = area.homes_of(unit)[rows]
    communal, into_communal = area.is_communal[homes], copies.context["communal"].to_numpy()
    faults = {
        "is a copy from a communal establishment into a private household": communal & ~into_communal,
        "is a copy from a private household into a communal establishment": into_communal & ~communal,
        "is a copy from a household that may give no donor": np.append(barred, False)[homes],
    }
    found += breaches_of("donors", unit, faults, ids)
    if "address" in records:
        same = records["address"].notna() & ~differs(records["address"], donors["address"])
        found += breaches("privacy", unit, "has its donor's address", ids[same])
    if unit == "person":
        return found + _check_membership(copies, donors)
    resized = copies.context["members"] != area.members(area.is_counted("person"))[rows]
    return found + breaches("copies", unit, "does not have as many members as its donor", ids[resized])


def _check_membership(copies: PlacedCopies, donors: pd.DataFrame) -> list[Breach]:
    persons = copies.records
    with_household = persons["origin"].eq("imputed_household")
    stranger = differs(copies.context["donor_id"], donors["household_id"])
    astray = with_household & (stranger | persons.duplicated(["household_id", "donor_id"]))
    at_home = ~differs(persons["household_id"], donors["household_id"]) & ~copies.context["communal"]
    ids = persons["person_id"]
    return [
        *breaches("copies", "person", "is not the one copy of a member of the household's donor", ids[astray]),
        *breaches("hosts", "person", "was added to the donor's own household", ids[at_home]),
    ]


def list_uses(area: AuditedArea, unit: str, copies: PlacedCopies, rows: np.ndarray) -> pd.DataFrame:
    """A row for each copy of the authority's records: its donor, where it went, and the pool that this needed."""
    homes = area.homes_of(unit)[rows]

    def same(column: str) -> np.ndarray:
        return ~differs(copies.context[column], taken(area.values("household", column), homes))

    within = same("local_authority")
    pool = np.select([within & same("htc"), within, same("estimation_area")], [0, 1, 2], 3)
    return copies.context[["local_authority", "output_area", "postcode"]].assign(
        unit=pd.Series(unit, index=copies.context.index, dtype=TEXT),
        donor_id=copies.records["donor_id"],
        copy_id=copies.records[f"{unit}_id"],
        pool=pool,
        uses=np.bincount(rows)[rows],
    )


def check_limits(area: AuditedArea, unit: str, uses: pd.DataFrame) -> list[Breach]:
    """No donor is used too often, twice in one output area, or from too far away."""
    rules = area.terms.rules
    overused = uses["donor_id"][uses["uses"] > rules.max_donor_uses].drop_duplicates()
    repeated = uses["donor_id"][
        uses.duplicated(["donor_id", "output_area"]) & area.terms.has_output_areas
    ].drop_duplicates()
    distant = uses["copy_id"][uses["pool"] > POOLS.index(rules.widest_pool)]
    return [
        *breaches("donor_limit", unit, f"has more copies than the limit of {rules.max_donor_uses}", overused),
        *breaches("output_area_limit", unit, "was copied twice into one output area", repeated),
        *breaches("pools", unit, f"has a donor from beyond its {rules.widest_pool.replace('_', ' ')}", distant),
    ]


def check_duplicate_of(area: AuditedArea, unit: str, listed: pd.DataFrame) -> list[Breach]:
    """Just the second returns that the estimation `listed` name a record that stands, and they name the same one."""
    table = listed[listed["unit"] == unit].reindex(columns=["id", "duplicate_of"]).astype(TEXT)
    true = taken(table["duplicate_of"], positions(area.ids(unit), table["id"]))
    wrong = area.ids(unit)[differs(area.records(unit)["duplicate_of"], true)]
    return breaches("structure", unit, "its duplicate_of is not true", wrong)


def barred_households(area: AuditedArea, listed: pd.DataFrame | None) -> dict[str, np.ndarray]:
    """For each reason, the counted households that are, or hold, a record which must never be a donor."""
    reasons: dict[str, np.ndarray] = {}
    for unit in UNITS:
        records = area.records(unit)
        unfit = [("imputed return", fits(records["return_type"], ["imputed"]))] if "return_type" in records else []
        unfit += [("register record", area.from_register(unit))] * area.terms.has_register
        for reason, rows in () if listed is None else listed[listed["unit"] == unit].groupby("reason"):
            unfit.append((str(reason), positions(area.ids(unit), rows["id"]) >= 0))
        for reason, chosen in unfit:
            chosen = chosen & area.is_counted(unit)
            reasons[reason] = reasons.get(reason, False) | (chosen if unit == "household" else area.members(chosen) > 0)
    return reasons
