"""Which of the register's persons could be added, as far as their own authority shows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from census_core.errors import InputError
from census_core.frames import TEXT
from census_core.grouping import group_totals
from census_core.reading.values.labels import FLAGS, NOT_STATED, label_key
from census_core.scope import Scope
from census_core.settings.linkage import LinkageSettings
from census_core.tables import StudyTables
from linkage.records import Records
from linkage.sources import with_households

SIGNS_OF_LIFE, RETURNED = "signs_of_life", "dwelling sent a return"
_MOST_STRANGE = 0.05
_LEAST_PLACED = 1 / 3


def same_dwellings(*frames: pd.DataFrame) -> list[np.ndarray]:
    """For each table, a number that its rows share with all rows at one dwelling, however it is spelt, or -1."""
    places = pd.concat([frame.reindex(columns=["postcode", "address"]).astype(TEXT) for frame in frames])
    spelling = places.groupby(["postcode", "address"], dropna=False, sort=False).ngroup().to_numpy()
    records = with_households(Records(places.drop_duplicates(ignore_index=True), LinkageSettings()))
    known = records["premises"].known
    dwelling = (
        np.where(known, pd.factorize(records.frame["household_id"])[0], -1) if known.any() else -known.astype(int) - 1
    )
    return np.split(dwelling[spelling], np.cumsum([len(frame) for frame in frames[:-1]]))


def signs_of_life(tables: StudyTables) -> list[str] | None:
    """The spellings of yes in the register's `signs_of_life`, or None if it has no such column of yes and no."""
    if SIGNS_OF_LIFE not in tables.columns("admin_persons"):
        return None
    parts = (tables.read("admin_persons", code, [SIGNS_OF_LIFE])[SIGNS_OF_LIFE] for code in tables.authorities)
    counts = pd.concat([part.astype(TEXT).value_counts() for part in parts])
    keys = counts.index.str.removesuffix(".0").map(label_key)
    meaning, is_stated = keys.map(FLAGS), ~keys.isin(NOT_STATED)
    is_ours = counts[meaning.notna()].sum() > (1 - _MOST_STRANGE) * counts[is_stated].sum()
    return sorted(set(counts.index[meaning == "1"])) if is_ours else None


@dataclass(frozen=True)
class AddressMatch:
    """An authority's register against its census and its dummy forms.

    `persons` has each record's `dwelling`, whether that `returned` a form, the `dummy_id` of an occupied form there,
    and its `outcome`, which is missing if the person is to be sought in the census. So many are `placed` at an address
    that one return or a dummy form has. `uncovered` counts the census's persons in the output areas where the register
    holds fewer than half as many.
    """

    persons: pd.DataFrame
    placed: int
    uncovered: int


def match_addresses(tables: StudyTables, authority: str, scope: Scope, alive: list[str] | None) -> AddressMatch:
    """Set an authority's register against its returns and dummy forms. `alive` is as `signs_of_life` gives it."""
    register, homes = tables.read("admin_persons", authority), tables.read("census_households", authority)
    forms = pd.DataFrame({"dummy_id": pd.Series(dtype=TEXT), "occupied": pd.Series(dtype=bool)})
    forms = tables.read("dummy_forms", authority) if tables.has("dummy_forms") else forms
    dwelling, of_homes, of_forms = same_dwellings(register, homes, forms)
    occupied, returned = forms["occupied"].to_numpy(), np.isin(dwelling, of_homes)
    outcomes = {
        "no usable address": dwelling < 0,
        RETURNED: returned,
        "dwelling known to be empty": np.isin(dwelling, of_forms[~occupied]),
        "no signs of life": np.full(len(register), False) if alive is None else ~register[SIGNS_OF_LIFE].isin(alive),
        "born after census day": scope.born_after(register.assign(age=0))
        | (register["dob_year"].fillna(0) > scope.census_date.year),
    }
    outcome = first_outcome(outcomes)
    size = group_totals(np.where(outcome.isna(), dwelling, -1))
    is_crowded = outcome.isna() & (size > homes["members"][~homes["communal"]].max())
    on_form = pd.Series(forms["dummy_id"].array[occupied], of_forms[occupied])
    # Only the names show whether a return beside an occupied form came late, or from another household there.
    is_in_doubt = outcome.isin([RETURNED]) & np.isin(dwelling, on_form.index)
    persons = register.assign(
        dwelling=dwelling,
        returned=returned,
        dummy_id=on_form[~on_form.index.duplicated()].reindex(dwelling).array,
        outcome=outcome.mask(is_crowded, "too many at one address").mask(is_in_doubt),
    )
    single = np.concatenate([of_homes[group_totals(of_homes) == 1], of_forms])
    counted = homes.groupby("output_area")["members"].sum()
    listed = register["output_area"].value_counts().reindex(counted.index, fill_value=0)
    return AddressMatch(
        persons, int(np.isin(dwelling, single[single >= 0]).sum()), int(counted[listed < counted / 2].sum())
    )


def first_outcome(outcomes: dict[str, np.ndarray]) -> pd.Series:
    """For each record, the name of the first condition that it meets, if any."""
    first = np.select([np.asarray(it, dtype=bool) for it in outcomes.values()], range(len(outcomes)), -1)
    return pd.Series(pd.array(list(outcomes), dtype=TEXT).take(first, allow_fill=True))


def require_usable_addresses(persons: int, placed: int, with_address: int) -> None:
    """Refuse a register whose addresses cannot show which dwellings sent no return."""
    if placed > _LEAST_PLACED * persons:
        return
    cause = (
        f"only {with_address:,} of its {persons:,} persons have an address"
        if with_address <= _LEAST_PLACED * persons
        else f"only {placed:,} of its {persons:,} persons have the address of one return or of a dummy form"
    )
    raise InputError(
        f"admin_persons: {cause}, so register.enumerate cannot tell which dwellings sent no return\n"
        "  Give the register and the census addresses that tell one dwelling from the next, or turn the setting off."
    )
