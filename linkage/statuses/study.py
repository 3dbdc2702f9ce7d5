"""The statuses of a whole study, from its pairs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import pandas as pd

from census_core.frames import TEXT, positions
from census_core.scope import Scope
from census_core.tables import Links, StudyTables
from linkage.register.dwellings import same_dwellings
from linkage.statuses.chances import statuses
from linkage.statuses.copies import checked_returns, copies_by_row, no_duplicates, with_unseen, without_twins
from linkage.statuses.divisions import splits_and_merges
from linkage.statuses.evidence import PLACE, Evidence, links_by_row, row_sums
from linkage.statuses.households import household_duplicates, household_links, with_residence
from linkage.statuses.movers import at_census_day_places, with_unmarked_movers
from linkage.statuses.third_list import admin_statuses


@dataclass(frozen=True)
class StudyPairs:
    """All that a linkage says.

    Pairs have census_id, ccs_id, probability and status, and duplicates left_id, right_id and probability.
    `far_recall` is the chance that linkage finds a far record that is a second `copy`, or a person's `only` one.
    """

    persons: pd.DataFrame
    households: pd.DataFrame
    duplicates: pd.DataFrame
    second_returns: pd.DataFrame
    ccs_duplicates: pd.DataFrame = field(default_factory=no_duplicates)
    admin: pd.DataFrame | None = None
    far_recall: Mapping[str, float] = field(default_factory=dict)


def study_statuses(
    pairs: StudyPairs, homes: pd.DataFrame, persons: pd.DataFrame, tables: StudyTables, census_date: date
) -> Links:
    """The status of each record in the sampled postcodes.

    The census's `homes` and their members, `persons`, are those of the sampled postcodes and any that a pair names.
    """
    scope, sampled = Scope.of(tables, census_date), tables.read("ccs_sample", columns=["postcode"])["postcode"]
    census_homes, census_persons = _numbered(homes, persons, sampled)
    returns = scope.returns(census_homes, census_persons)
    census_homes["ordinary"], census_persons["ordinary"] = (returns[unit] == 0 for unit in ("household", "person"))
    ccs_homes, ccs_persons = _numbered(tables.read("ccs_households"), tables.read("ccs_persons"), sampled)
    ccs_persons["residence"] = scope.residence(ccs_persons)
    ccs_persons = at_census_day_places(ccs_persons, ccs_homes, tables.read("geography", columns=["postcode", *PLACE]))

    of_persons, second_persons = _person_evidence(pairs, census_persons, ccs_persons)
    of_homes, second_homes = _household_evidence(
        pairs, of_persons, census_homes, with_residence(ccs_homes, ccs_persons)
    )
    of_persons, of_homes = (evidence.settled() for evidence in with_unmarked_movers(of_persons, of_homes))
    household_status = statuses(of_homes).drop(columns="household_id")
    person_status = _with_household_outcome(statuses(of_persons), household_status)
    if tables.has_register_records:
        person_status, household_status = _with_interviews(person_status, household_status, census_homes, ccs_homes)
    return Links(
        person_status,
        _with_splits_and_merges(household_status, of_homes),
        None
        if pairs.admin is None
        else admin_statuses(_third_list(tables, sampled), pairs.admin, of_persons, census_homes),
        pd.concat([second_persons, second_homes], ignore_index=True),
    )


def _numbered(homes: pd.DataFrame, persons: pd.DataFrame, sampled: pd.Series) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Households and persons in order of `id`, marked if `sampled`, and each person's `home` by its row."""
    homes, persons = (
        frame.sort_values(key, ignore_index=True).assign(
            id=lambda rows, key=key: rows[key].astype(TEXT),
            sampled=lambda rows: positions(rows["postcode"], sampled) >= 0,
        )
        for frame, key in ((homes, "household_id"), (persons, "person_id"))
    )
    return homes, persons.assign(home=positions(persons["household_id"], homes["id"]))


def _person_evidence(pairs: StudyPairs, census: pd.DataFrame, ccs: pd.DataFrame) -> tuple[Evidence, pd.DataFrame]:
    def homes(ids: pd.Series, records: pd.DataFrame) -> np.ndarray:
        return records["home"].to_numpy()[positions(ids, records["id"])]

    linked, copied = pairs.persons, pairs.duplicates
    linked = with_unseen(
        linked, [homes(linked["census_id"], census), homes(linked["ccs_id"], ccs)], pairs.far_recall.get("only", 1)
    )
    left, right = (homes(copied[name], census) for name in ("left_id", "right_id"))
    copied = with_unseen(copied, [np.minimum(left, right), np.maximum(left, right)], pairs.far_recall.get("copy", 1))
    links = links_by_row(linked, census, ccs).sort_values(["ccs", "census"], ignore_index=True)
    found = _found(links, census)
    copied = without_twins(copied, census, found)
    listed = checked_returns(pairs.second_returns, "person", copied, census, found)
    return Evidence(
        census, ccs, links, copies_by_row(copied, census, listed), copies_by_row(pairs.ccs_duplicates, ccs)
    ), listed


def _household_evidence(
    pairs: StudyPairs, persons: Evidence, census: pd.DataFrame, ccs: pd.DataFrame
) -> tuple[Evidence, pd.DataFrame]:
    links = household_links(persons.settled(), census, ccs, pairs.households)
    # Each survey household vouches for one census household at most, though it may be linked to both of its forms.
    found = _found(links.sort_values("probability", kind="stable").drop_duplicates("ccs", keep="last"), census)
    listed = checked_returns(pairs.second_returns, "household", no_duplicates(), census, found)
    in_census = copies_by_row(household_duplicates(persons.census_copies, persons.census, census), census, listed)
    in_survey = copies_by_row(household_duplicates(persons.ccs_copies, persons.ccs, ccs), ccs)
    return Evidence(census, ccs, links, in_census, in_survey), listed


def _found(links: pd.DataFrame, census: pd.DataFrame) -> np.ndarray:
    """Each census record's chance of a survey partner."""
    return row_sums(links["census"], links["probability"], len(census)).clip(0, 1)


def _third_list(tables: StudyTables, sampled: pd.Series) -> pd.DataFrame:
    columns = [
        name for name in tables.columns("admin_persons") if name in ("person_id", "household_id", "postcode", "address")
    ]
    parts = (tables.read("admin_persons", code, columns) for code in tables.authorities)
    return pd.concat([part[positions(part["postcode"], sampled) >= 0] for part in parts], ignore_index=True)


def _with_interviews(
    persons: pd.DataFrame, households: pd.DataFrame, census: pd.DataFrame, ccs: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Say whether the survey interviewed anybody at each census record's dwelling, be it that household or another."""
    census = census[census["sampled"]]
    of_census, of_ccs = same_dwellings(census, ccs[ccs["members"] > 0])
    by_address = np.isin(of_census, of_ccs[of_ccs >= 0])
    by_links = persons[persons["source"] == "census"].groupby("household_id")["p_household_counted"].max()
    chance = np.maximum(by_links.reindex(census["id"], fill_value=0), by_address)
    persons, households = (
        status.assign(p_address_interviewed=status[key].map(chance).where(status["source"] == "census"))
        for status, key in ((persons, "household_id"), (households, "id"))
    )
    return persons, households


def _with_splits_and_merges(status: pd.DataFrame, homes: Evidence) -> pd.DataFrame:
    row = np.where(status["source"] == "census", positions(status["id"], homes.census["id"]), -1)
    return status.join(splits_and_merges(homes).reindex(row, fill_value=0.0).reset_index(drop=True))


def _with_household_outcome(persons: pd.DataFrame, households: pd.DataFrame) -> pd.DataFrame:
    """Say whether the other source found each person's household: it did if it found the household or any member."""
    keys = ["source", "household_id"]
    found = households.rename(columns={"id": "household_id"})[[*keys, "p_here"]]
    as_household = persons[keys].merge(found, on=keys, how="left")["p_here"].fillna(0).to_numpy()
    counted = np.maximum(as_household, persons.groupby(keys)["p_here"].transform("max").to_numpy())
    missed = pd.Series(counted < 0.5, dtype="boolean").mask(persons["status"] == "both")
    return persons.assign(p_household_counted=counted, household_missed=missed)
