"""Keeping true, in the households that were made or enlarged, the columns that follow from their structure."""

import numpy as np
import pandas as pd

from census_core.frames import TEXT, positions, runs
from census_core.grouping import ranks
from census_core.structure import AreaCode, HouseholdValue, LineNumber, MemberCount, Pointer, Structure
from census_core.structure.area_codes import area_codes
from census_core.variables import as_numbers, is_among

_OTHER_SEX, _OTHER_ROLE = 1000, 200
"""In choosing whom a pointer names, these count for so many years' difference in age."""


def kept_true(
    households: pd.DataFrame, persons: pd.DataFrame, donors: pd.DataFrame, geography: pd.DataFrame, structure: Structure
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """An authority's adjusted records with line numbers, pointers, member counts and area codes put right.

    `donors` are the census persons that were copied, with the rest of their households. Where a counted record's value
    changes, `<column>_updated` says so.
    """
    if not structure.columns:
        return households, persons
    frames = {"household": households.copy(), "person": persons.copy()}
    home = positions(persons["household_id"], households["household_id"])
    homes = {"household": np.arange(len(households)), "person": home}
    is_copy, is_added = (persons["origin"] != "counted").to_numpy(), (persons["origin"] == "imputed_person").to_numpy()
    is_touched = np.bincount(home[is_copy], minlength=len(households)) > 0
    for name, line in structure.of(LineNumber, "person").items():
        frames["person"].loc[is_added, name] = _free_lines(line, persons[name], home, is_added).array
    for name in structure.of(HouseholdValue, "person"):
        first = persons[name].groupby(home).transform("first", skipna=False)
        frames["person"][name] = persons[name].mask(is_copy, first)
    for name, pointer in structure.of(Pointer, "person").items():
        rows = np.flatnonzero(is_touched[home])
        rows = rows[np.argsort(home[rows], kind="stable")]
        before, after = (frame.take(rows).reset_index(drop=True) for frame in (persons, frames["person"]))
        frames["person"].loc[rows, name] = _pointed(name, pointer, before, after, donors, structure).array
    for unit, frame in frames.items():
        given, counted = {"household": households, "person": persons}[unit], frame["origin"] == "counted"
        for name, count in structure.of(MemberCount, unit).items():
            chosen = is_among(persons[count.among], count.categories) if count.among else np.ones(len(home), dtype=bool)
            true = count.written(np.bincount(home[chosen], minlength=len(households))[homes[unit]])
            frame[name] = frame[name].mask(is_touched[homes[unit]], true)
        for name, code in structure.of(AreaCode, unit).items():
            codes = area_codes(code, frame[name][counted], frame[counted], geography)
            frame[name] = frame[name].where(
                counted, pd.Series(codes.array.take(positions(frame["postcode"], geography["postcode"])))
            )
        for name in structure.changeable(unit):
            changed = frame[name].fillna("") != given[name].fillna("")
            frame[f"{name}_updated"] = counted & (changed | frame.get(f"{name}_updated", False))
    return frames["household"], frames["person"]


def _free_lines(line: LineNumber, values: pd.Series, home: np.ndarray, is_added: np.ndarray) -> pd.Series:
    """For each added person, the lowest number that their household does not use yet."""
    hosts, members = np.unique(home[is_added]), np.bincount(home)
    which, lines = runs(np.full(len(hosts), line.first), members[hosts])
    used = pd.MultiIndex.from_arrays([home[~is_added], as_numbers(values[~is_added])])
    is_free = ~pd.MultiIndex.from_arrays([hosts[which], lines.astype(float)]).isin(used)
    turn = np.searchsorted(hosts[which][is_free], home[is_added]) + ranks(home[is_added])
    return pd.Series(lines[is_free][turn]).astype(TEXT).str.zfill(line.width)


def _targets(records: pd.DataFrame, values: pd.Series, key: str) -> np.ndarray:
    """The row of the member whom each value names, or -1."""
    wanted, known = (
        records["household_id"] + "\t" + (column if key == "person_id" else column.str.lstrip("0"))
        for column in (values, records[key])
    )
    return positions(wanted, known)


def _pointed(
    name: str, pointer: Pointer, before: pd.DataFrame, after: pd.DataFrame, donors: pd.DataFrame, structure: Structure
) -> pd.Series:
    """The pointers of whole households, whose members stand together, `before` and `after` the new line numbers.

    A member of a copied household names the copy of the member whom their donor names. An added person names the
    counted member who is likest to that one: of the same role, with the head and the partner taken as one.
    """
    origin, own = after["origin"], np.arange(len(after))
    is_counted = (origin == "counted").to_numpy()
    counted = before.assign(**{pointer.key: before[pointer.key].where(is_counted)})
    target = as_counted = np.where(is_counted, _targets(counted, before[name], pointer.key), -1)
    donors = donors[donors["household_id"].isin(donors["household_id"][donors["person_id"].isin(after["donor_id"])])]
    donors = donors.reset_index(drop=True)
    named = np.append(_targets(donors, donors[name], pointer.key), -1)[
        positions(after["donor_id"], donors["person_id"])
    ]
    theirs = donors.reindex(named).reset_index(drop=True)
    copy = positions(
        after["household_id"] + "\t" + theirs["person_id"], after["household_id"] + "\t" + after["donor_id"]
    )
    target = np.where(origin == "imputed_household", copy, target)
    seeking = own[(origin == "imputed_person") & (named >= 0)]
    home = pd.factorize(after["household_id"])[0]
    which, member = runs(np.searchsorted(home, home[seeking]), np.bincount(home)[home[seeking]])
    ours, wanted = after.take(member).reset_index(drop=True), theirs.take(seeking[which]).reset_index(drop=True)
    is_same, is_couple = _roles(ours, wanted, structure)
    other_sex = (ours["sex"] != wanted["sex"]).to_numpy()
    fits = is_counted[member] & (is_same | is_couple) & ~(other_sex & bool(pointer.sex))
    fits &= (is_same & (target[member] < 0)) | (not pointer.reciprocal)
    ages = [frame["age"].to_numpy(dtype=float, na_value=np.nan) for frame in (ours, wanted, after.take(seeking[which]))]
    fits &= (
        ~(ages[0] - ages[2] < np.minimum(ages[1] - ages[2], structure.edits.min_generation_gap)) | pointer.reciprocal
    )
    cost = np.nan_to_num(np.abs(ages[0] - ages[1])) + _OTHER_SEX * other_sex + _OTHER_ROLE * ~is_same
    order = np.flatnonzero(fits)[np.argsort(cost[fits], kind="stable")]
    order = order[ranks(which[order]) == 0]
    if pointer.reciprocal:
        order = order[ranks(member[order]) == 0]
        target[member[order]] = seeking[which[order]]
    target[seeking[which[order]]] = member[order]
    values = pd.Series(after[pointer.key].array.take(target, allow_fill=True))
    was_sound = is_counted & (target == as_counted) & ((target >= 0) | before[name].isna())
    values = values if pointer.nobody is None else values.fillna(pointer.nobody)
    return values.mask(was_sound, before[name])


def _roles(ours: pd.DataFrame, theirs: pd.DataFrame, structure: Structure) -> tuple[np.ndarray, np.ndarray]:
    """Row by row: whether two persons have the same relationship, and whether each is a head or a partner."""
    if (name := structure.relationship) is None:
        return np.ones(len(ours), dtype=bool), np.zeros(len(ours), dtype=bool)
    codes = pd.concat([ours[name], theirs[name]]).dropna().unique()
    couple = [code for code in codes if structure.role_of(code) in ("head", "partner")]
    return (ours[name] == theirs[name]).to_numpy(), (ours[name].isin(couple) & theirs[name].isin(couple)).to_numpy()
