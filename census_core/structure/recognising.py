"""Giving each of a census's further columns its kind."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import pandas as pd

from census_core.errors import InputError, suggestion
from census_core.frames import TEXT, positions
from census_core.schemas import SCHEMAS
from census_core.settings import Settings
from census_core.settings.imputation import EditSettings, Role
from census_core.structure.identifying import identifying
from census_core.structure.kinds import (
    AreaCode,
    Column,
    HouseholdValue,
    Identifying,
    LineNumber,
    MemberCount,
    Structure,
)
from census_core.structure.members import MOST_CATEGORIES, Members
from census_core.tables import StudyTables

_NESTED = ("local_authority", "output_area", "postcode")
_FEWEST_DISAGREEMENTS = 8
_MOST_IN_A_COUNT = 125


def recognise(
    tables: StudyTables, settings: Settings, sample: tuple[pd.DataFrame, pd.DataFrame] | None = None
) -> Structure:
    """Find a census's structure: as `imputation.columns` declares it, and for the rest as a sample shows.

    Args:
        tables: The study's prepared tables.
        settings: The study's settings.
        sample: Some households and their persons. By default `tables.census_sample()`.

    Returns:
        The structure.

    Source:
        docs/methods/imputation.md.

    Example:
        >>> recognise(tables, settings).relationship
        'relationship'
    """
    households, persons = sample or tables.census_sample()
    further = {
        unit: [name for name in tables.input_columns(table) if name not in SCHEMAS[table].columns]
        for unit, table in (("household", "census_households"), ("person", "census_persons"))
    }
    declared = settings.imputation.columns
    for name in sorted(declared.keys() - {*further["household"], *further["person"]}):
        raise InputError(
            f"study.toml: imputation.columns names {name}, which is not a further column of the census\n"
            f"  {suggestion(name, [*further['household'], *further['person']])}"
        )
    members = Members(households, persons)
    columns: dict[tuple[str, str], Column] = {}
    if any(further.values()):
        columns = _Recogniser(members, tables.read("geography"), further, declared).columns()
        everybody = {"household": households, "person": persons}
        for unit, name in [(own, name) for own in further for name in further[own]]:
            homes = pd.factorize(everybody[unit]["household_id"])[0]
            found = Identifying("declared") if name in declared else identifying(name, everybody[unit][name], homes)
            is_open = isinstance(columns.get((unit, name)), HouseholdValue | None)
            if found and is_open and declared.get(name, "identifying") == "identifying":
                columns[unit, name] = found
    plain = [name for name in further["person"] if ("person", name) not in columns and name not in declared]
    as_counted = [name for name in further["household"] if ("household", name) not in columns]
    structure = Structure(settings.imputation.edits, columns)
    return replace(
        structure,
        as_counted=tuple(dict.fromkeys([*as_counted, *structure.of(HouseholdValue, "person")])),
        **_relationships(members, plain, settings.imputation.edits),
    )


def _relationships(members: Members, further: list[str], edits: EditSettings) -> dict:
    """With no column named `relationship`, a further one serves if it marks one member of nearly every household.

    One that follows from age and sex, such as an age band, does so only by chance.
    """
    persons = members.persons
    names = ["relationship"]
    if "relationship" not in persons:
        few = [name for name in further if persons[name].nunique() <= MOST_CATEGORIES]
        names = [name for name in few if not members.follows_from_age_and_sex(name)]
        names.sort(key=lambda name: -persons[name].nunique())
    for name in names:
        roles: dict[str, Role] = {code: edits.role_of(code) for code in persons[name].dropna().unique()}
        inferred: dict[str, Role] = {}
        if name != "relationship" or "head" not in roles.values():
            if (head := members.head_code(name, 0.8 if name == "relationship" else 0.95)) is None:
                continue
            if roles[head] != "head":
                inferred[head] = "head"
        if "partner" not in roles.values():
            heads = [code for code, role in (roles | inferred).items() if role == "head"]
            inferred |= members.partner_codes(name, persons[name].isin(heads).to_numpy(), edits)
        return {"relationship": name, "inferred": inferred}
    return {}


class _Recogniser:
    """Tries each kind in turn on a column, or only the kind that is declared."""

    def __init__(
        self, members: Members, geography: pd.DataFrame, further: Mapping[str, list[str]], declared: Mapping[str, str]
    ) -> None:
        self._members, self._further, self._declared = members, further, declared
        self._places = geography.take(positions(members.households["postcode"], geography["postcode"]))
        self._places = self._places.reset_index(drop=True)
        answers = ["age", "sex", "relationship", "activity", "marital_status", *further["person"]]
        persons = members.persons
        self._countable = [
            name
            for name in answers
            if name in persons and persons[name].nunique() <= (_MOST_IN_A_COUNT if name == "age" else MOST_CATEGORIES)
        ]

    def _may_be(self, name: str, kind: str) -> bool:
        return self._declared.get(name, kind) == kind

    def columns(self) -> dict[tuple[str, str], Column]:
        """The columns that follow from the structure."""
        members, declared = self._members, self._declared
        found: dict[tuple[str, str], Column | None] = {
            ("person", name): members.line_number(name, name in declared)
            for name in self._further["person"]
            if self._may_be(name, "line_number")
        }
        lines = [name for (_, name), kind in found.items() if isinstance(kind, LineNumber)]
        among = [name for name in self._countable if name not in lines]
        for name in (name for name in self._further["person"] if name not in lines):
            found["person", name] = self._repeated(name, [other for other in among if other != name])
            if not found["person", name] and self._may_be(name, "pointer"):
                found["person", name] = members.pointer(name, [*lines, "person_id"], name in declared)
        for name in self._further["household"]:
            found["household", name] = self._of_household(name, members.households[name], among)
        for name in sorted(declared.keys() - {name for (_, name), kind in found.items() if kind}):
            if declared[name] not in ("identifying", "copied"):
                raise InputError(
                    f"study.toml: imputation.columns makes {name} a {declared[name]}, but households have it\n"
                    "  Declare it as member_count, area_code, identifying or copied."
                )
        return {key: kind for key, kind in found.items() if kind}

    def _repeated(self, name: str, among: Collection[str]) -> Column | None:
        """A column of persons that all members share. One of few categories is matched on instead."""
        members, values = self._members, self._members.persons[name]
        codes = pd.factorize(values)[0]
        of_households = values.take(members.first).reset_index(drop=True)
        differing = (codes != codes[members.first][members.home]).sum()
        is_shared = differing <= 0.002 * len(codes) and len(codes) - len(members.first) >= _FEWEST_DISAGREEMENTS
        if not is_shared and name not in self._declared:
            return None
        if found := self._of_household(name, of_households, among):
            return found
        is_evident = is_shared and (values.nunique() > MOST_CATEGORIES or name in members.households)
        return (
            HouseholdValue()
            if self._may_be(name, "household_value") and (is_evident or name in self._declared)
            else None
        )

    def _of_household(self, name: str, values: pd.Series, among: Collection[str]) -> AreaCode | MemberCount | None:
        is_declared = name in self._declared
        if self._may_be(name, "area_code") and (code := self._area_code(values, is_declared)):
            return code
        may_count = self._may_be(name, "member_count")
        return self._members.member_count(values, list(among), is_declared) if may_count else None

    def _area_code(self, values: pd.Series, is_declared: bool) -> AreaCode | None:
        """The largest level within whose areas households agree, where by chance many would not."""
        known = values.notna()
        if values.nunique() < 2 and not is_declared:
            return None
        places, values = self._places[known], values[known]
        same_as = next((it for it in places if (places[it].astype(TEXT) == values).mean() >= 0.99), None)
        unlike = 1 - (values.value_counts(normalize=True) ** 2).sum()
        for level in _NESTED:
            agreeing = values.groupby(places[level]).value_counts().groupby(level=0).max()
            by_chance = unlike * (len(values) - len(agreeing))
            is_evident = by_chance >= _FEWEST_DISAGREEMENTS or same_as
            if is_evident and len(values) - agreeing.sum() <= 0.01 * by_chance:
                return AreaCode(level, same_as)
        return AreaCode(same_as=same_as) if is_declared or same_as else None
