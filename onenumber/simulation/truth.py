"""What really is so: the population, its totals, and which records are the same person or household."""

from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa

from census_core.ages import OLDEST_AGE, SEXES, SIZES, age_sex_groups, age_sex_labels
from census_core.margins import ALL, TOTAL
from onenumber.simulation.fieldwork import Census, Listing
from onenumber.simulation.population import Area
from onenumber.simulation.population.dwellings import ACCOMMODATION_TYPES, COMMUNAL, STRUCTURES, TENURES
from onenumber.simulation.population.people import ACTIVITIES, ETHNICITIES, RELATIONSHIPS
from onenumber.simulation.population.places import HTC_CLASSES
from onenumber.simulation.records.forms import Recorder, Returns
from onenumber.simulation.records.text import STRING, labelled, repeated

_PLACE = ("output_area", "local_authority", "estimation_area", "htc")


def true_households(recorder: Recorder, census: Census) -> pa.Table:
    """A row for each household and communal establishment."""
    dwellings = recorder.area.dwellings
    rows = np.flatnonzero(dwellings.size)
    return pa.table(
        {
            **{name: recorder.place(name, dwellings.postcode[rows]) for name in ("postcode", *_PLACE)},
            "tenure": labelled(TENURES, dwellings.tenure[rows]),
            "accommodation_type": labelled(ACCOMMODATION_TYPES, dwellings.accommodation[rows]),
            "structure": labelled(STRUCTURES, dwellings.structure[rows]),
            "communal": dwellings.structure[rows] == COMMUNAL,
            "size": dwellings.size[rows],
            "in_census": np.isin(rows, census.listing.dwellings),
        }
    )


def true_persons(recorder: Recorder, census: Census) -> pa.Table:
    """A row for each person. `in_census` means counted at home."""
    dwellings, people = recorder.area.dwellings, recorder.area.people
    postcode = dwellings.postcode[people.dwelling]
    return pa.table(
        {
            **{name: recorder.place(name, postcode) for name in _PLACE},
            "tenure": labelled(TENURES, dwellings.tenure[people.dwelling]),
            "age": people.age,
            "sex": labelled(SEXES, people.female),
            "relationship": labelled(RELATIONSHIPS, people.relationship),
            "ethnicity": labelled(ETHNICITIES, people.ethnicity),
            "activity": labelled(ACTIVITIES, people.activity),
            "in_census": _rows_of(census.listing.person[: census.at_home], len(postcode)) >= 0,
        }
    )


def true_age_sex(area: Area) -> pd.Series:
    """The persons in each age-sex group."""
    labels = age_sex_labels()
    return pd.Series(
        np.bincount(_age_sex_codes()[area.people.age, area.people.female.astype(int)], minlength=len(labels)), labels
    )


@cache
def _age_sex_codes() -> np.ndarray:
    """The number of the group for each age and sex."""
    ages = pd.Series(np.arange(OLDEST_AGE + 1))
    groups = [age_sex_groups(ages, pd.Series(sex, index=ages.index)) for sex in SEXES]
    return np.column_stack([pd.Index(age_sex_labels()).get_indexer(group) for group in groups])


def true_controls(area: Area) -> pa.Table:
    """The authority's true totals in the form of `controls.parquet`, for the default margins."""
    dwellings, people = area.dwellings, area.people
    occupied = dwellings.size > 0
    margins = {
        ("person", TOTAL): {ALL: len(people.age)},
        ("person", "age_sex"): true_age_sex(area).to_dict(),
        ("person", "ethnicity"): _counts(ETHNICITIES, people.ethnicity),
        ("person", "activity"): _counts(ACTIVITIES, people.activity),
        ("household", TOTAL): {ALL: occupied.sum()},
        ("household", "tenure"): _counts(TENURES, dwellings.tenure[occupied]),
        ("household", "accommodation_type"): _counts(ACCOMMODATION_TYPES, dwellings.accommodation[occupied]),
        ("household", "htc"): _counts(HTC_CLASSES, dwellings.htc[occupied]),
        ("household", "size"): _counts(SIZES, np.minimum(dwellings.size[occupied], len(SIZES)) - 1),
    }
    cells = [(*margin, *cell) for margin, counts in margins.items() for cell in counts.items() if cell[1]]
    unit, variable, category, total = zip(*cells, strict=True)
    return pa.table(
        {
            "unit": pa.array(unit, STRING),
            "level": repeated("local_authority", len(cells)),
            "area": repeated(area.authority.code, len(cells)),
            "variable": pa.array(variable, STRING),
            "category": pa.array(category, STRING),
            "total": np.array(total),
        }
    )


def _counts(labels: tuple[str, ...], codes: np.ndarray) -> dict[str, int]:
    return dict(zip(labels, np.bincount(codes, minlength=len(labels)), strict=True))


def true_link_tables(
    area: Area, census: Census, counted: Returns, survey: Listing, surveyed: Returns
) -> dict[str, pa.Table]:
    """Every true pair. A person counted twice has two links, and the `left_id` of a duplicate is the right record."""
    listing, census_ids = census.listing, counted.persons["person_id"]
    in_survey = _rows_of(survey.person, len(area.people.age))[listing.person]
    linked = np.flatnonzero(in_survey >= 0)
    same_address = (listing.dwelling == area.people.dwelling[listing.person]) & ~census.far
    original = _rows_of(listing.person[: census.at_home], len(area.people.age))[listing.person[census.at_home :]]
    copies = np.flatnonzero(original >= 0)
    _, left, right = np.intersect1d(listing.dwellings, survey.dwellings, assume_unique=True, return_indices=True)
    return {
        "person_links": pa.table(
            {
                "census_id": census_ids.take(linked),
                "ccs_id": surveyed.persons["person_id"].take(in_survey[linked]),
                "same_address": same_address[linked],
            }
        ),
        "household_links": pa.table(
            {
                "census_id": counted.households["household_id"].take(left),
                "ccs_id": surveyed.households["household_id"].take(right),
            }
        ),
        "duplicates": pa.table(
            {"left_id": census_ids.take(original[copies]), "right_id": census_ids.take(census.at_home + copies)}
        ),
    }


def true_admin_links(
    area: Area, admin: pa.Table, residents: np.ndarray, sources: dict[str, tuple[np.ndarray, Returns]]
) -> pa.Table:
    """The links from the third list to each source, given the persons of that source's first records."""
    on_list = _rows_of(residents, len(area.people.age))
    parts = []
    for source, (persons, returns) in sources.items():
        linked = np.flatnonzero(on_list[persons] >= 0)
        columns = {
            "admin_id": admin["person_id"].take(on_list[persons[linked]]),
            "source": repeated(source, len(linked)),
            "id": returns.persons["person_id"].take(linked),
        }
        parts.append(pa.table(columns))
    return pa.concat_tables(parts)


def _rows_of(persons: np.ndarray, everyone: int) -> np.ndarray:
    """Where each of the area's people stands among `persons`, or -1."""
    rows = np.full(everyone, -1)
    rows[persons] = np.arange(len(persons))
    return rows
