"""From an imputed record to its donor and back, for an auditor. It shows nothing that identifies a person."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pyarrow.compute as pc
import pyarrow.dataset as ds

from census_core.frames import read_json, read_parquet

_UNITS = {"person": "persons.parquet", "household": "households.parquet"}
_IDENTIFYING = (
    *("first_name", "middle_name", "last_name", "date_of_birth", "dob_day", "dob_month", "dob_year"),
    *("address", "latitude", "longitude"),
)
_MOST_MEMBERS, _MOST_DONORS = 20, 10

Record = dict[str, Any]


@dataclass(frozen=True)
class Trail:
    """A donor and all its copies. One of them is the record that was asked for."""

    unit: str
    donor: dict[str, Any] | None
    copies: list[dict[str, Any]]

    @property
    def columns(self) -> list[str]:
        """The columns worth showing: those in which any of the records has a value."""
        return _with_values([self.donor, *self.copies] if self.donor else self.copies)


@dataclass(frozen=True)
class Move:
    """An imputed record's household beside its donor's and, for a person added to a private one, why it was chosen."""

    copy_id: str
    donor_id: str
    left: list[Record]
    joined: list[Record]
    reason: str

    @property
    def columns(self) -> list[str]:
        """The columns worth showing."""
        return _with_values([*self.left, *self.joined])


def _with_values(rows: list[Record]) -> list[str]:
    names = rows[0] if rows else ()
    return [name for name in names if any(row[name] is not None and row[name] is not False for row in rows)]


@dataclass(frozen=True)
class Usage:
    """How often the donors of one unit were used."""

    unit: str
    donors_by_uses: dict[int, int]
    heaviest: list[tuple[str, int]]

    @property
    def donors(self) -> int:
        """How many records were used at all."""
        return sum(self.donors_by_uses.values())

    @property
    def copies(self) -> int:
        """How many records were made from them."""
        return sum(uses * donors for uses, donors in self.donors_by_uses.items())


class Donors:
    """The results of imputation, read afresh for each question."""

    def __init__(self, imputation_folder: Path) -> None:
        self._folder = imputation_folder

    @property
    def exist(self) -> bool:
        """Whether the study has been imputed."""
        return (self._folder / "donor_usage.parquet").exists()

    def usage(self) -> list[Usage]:
        """The spread of uses, and the heaviest donors, of persons and of households."""
        table = read_parquet(self._folder / "donor_usage.parquet", ["unit", "donor_id", "uses"]).query("uses > 0")
        return [
            Usage(
                str(unit),
                rows["uses"].value_counts().sort_index().to_dict(),
                list(rows.nlargest(_MOST_DONORS, "uses")[["donor_id", "uses"]].itertuples(index=False, name=None)),
            )
            for unit, rows in table.groupby("unit")
        ]

    def as_stored(self, typed: str) -> str:
        """The id that was typed, or else the one that differs from it only in case."""
        found = []
        for unit, file in _UNITS.items():
            is_alike = pc.utf8_lower(pc.field(f"{unit}_id")) == typed.lower()
            found += ds.dataset(self._folder / file).to_table([f"{unit}_id"], is_alike)[0].to_pylist()
        return typed if typed in found else min(found, default=typed)

    def trails(self, record_id: str) -> list[Trail]:
        """The trail of the person with this id, and of the household, whether imputed or counted."""
        trails = []
        for unit in _UNITS:
            for record in self._where(unit, f"{unit}_id", record_id):
                donor_id = record["donor_id"] or record_id
                donor = next(iter(self._where(unit, f"{unit}_id", donor_id)), None)
                trails.append(Trail(unit, donor, self._where(unit, "donor_id", donor_id)))
        return trails

    def moves(self, trails: list[Trail], record_id: str) -> list[Move]:
        """Both households of each trail in which the record that was asked for is a copy."""
        moves = []
        for trail in trails:
            for copy in trail.copies:
                if trail.donor and copy[f"{trail.unit}_id"] == record_id:
                    ids = (trail.donor[f"{trail.unit}_id"], record_id)
                    left, joined = (self._members(record["household_id"], ids) for record in (trail.donor, copy))
                    moves.append(Move(record_id, ids[0], left, joined, self._reason(copy)))
        return moves

    def _members(self, household_id: str, first: tuple[str, ...]) -> list[Record]:
        members = self._where("person", "household_id", household_id)
        return sorted(members, key=lambda member: member["person_id"] not in first)[:_MOST_MEMBERS]

    def _reason(self, copy: Record) -> str:
        if copy.get("origin") != "imputed_person":
            return "The household was copied whole."
        if not (self._folder / "hosts.parquet").exists():
            return "The release that made this database did not record why the host was chosen."
        chosen = ds.dataset(self._folder / "hosts.parquet").to_table(filter=pc.field("person_id") == copy["person_id"])
        why: Record = next(iter(chosen.to_pylist()), {})
        if why.get("candidates") is None:
            return "The host is an establishment that lacked residents. The donor lives there, or in a like one."
        if why["matched_on"] is None:
            return "The controls needed a host of this kind, and none that matches was found. It passes the edit rules."
        heads = f", and their heads have the same {why['matched_on'].replace('_', ' ')}" if why["matched_on"] else ""
        text = (
            "This person was added to a counted household, the host, which is like the donor's own household. "
            f"Either both have a partner of the head or neither has{heads}. "
        )
        if why["candidates"] == 1:
            return text + "It was the only such household that could take this person."
        text += f"It was drawn at random from {why['candidates']:,.0f} such households"
        if not why["odds"]:
            return f"{text}."
        return (
            f"{text}, favouring those that are most like the real households of such persons. "
            f"By that measure it is {why['odds']:.2g} times as likely a home as the usual one."
        )

    @cached_property
    def _hidden(self) -> set[str]:
        path = self._folder / "summary.json"
        withheld = read_json(path)["withheld_columns"].values() if path.exists() else ()
        return {*_IDENTIFYING, *(name for names in withheld for name in names)}

    def _where(self, unit: str, column: str, value: str) -> list[Record]:
        records = ds.dataset(self._folder / _UNITS[unit])
        shown = [name for name in records.schema.names if name not in self._hidden]
        return records.to_table(columns=shown, filter=pc.field(column) == value).to_pylist()
