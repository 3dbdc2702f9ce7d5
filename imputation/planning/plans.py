"""An authority's plan: a row for each household copied and each person added, by census ids."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from census_core.frames import TEXT, positions, read_parquet, write_parquet
from census_core.grouping import first_rows, ranks
from census_core.tables import StudyTables
from imputation.area.population import Population
from imputation.placement import Placement
from imputation.selection.actions import additions, copies, is_copy
from imputation.selection.state import Selection

POOLS = ("class", "authority", "estimation_area")
"""The donor pools, narrowest first."""

_COLUMNS = ["donor_id", "donor_home", "donor_authority", "host_id", "postcode", "dummy_id", "pool"]
REASONS = {"matched_on": TEXT, "candidates": float, "odds": float}
"""Why each private recipient was chosen."""


@dataclass(frozen=True)
class Plans:
    """A folder with a plan for each authority, and the filled values that it counts on."""

    folder: Path
    tables: StudyTables

    def read(self, authority: str) -> pd.DataFrame:
        """An authority's plan. A row with no host_id copies a household."""
        return read_parquet(self.folder / self.tables.part(authority))

    def fills(self, authority: str) -> pd.DataFrame:
        """An authority's filled values."""
        return read_parquet(self.folder / "_fills" / self.tables.part(authority))

    def write(self, authority: str, plan: pd.DataFrame, fills: pd.DataFrame) -> None:
        """Keep an authority's plan."""
        write_parquet(fills, self.folder / "_fills" / self.tables.part(authority))
        write_parquet(plan, self.folder / self.tables.part(authority))


def most_copies(plans: Plans, authorities: list[str]) -> int:
    """The most copies of one person in these authorities' plans: those of their household, and their own."""
    plan = pd.concat([plans.read(code) for code in authorities])
    with_household = plan["donor_home"][plan["host_id"].isna()].value_counts()
    alone = plan[plan["host_id"].notna()].groupby("donor_id")["donor_home"].agg(["size", "first"])
    in_all = alone["size"] + with_household.reindex(alone["first"], fill_value=0).to_numpy()
    return int(max(in_all.to_numpy().max(initial=0), with_household.to_numpy().max(initial=0)))


def most_fills(fills: pd.DataFrame) -> int:
    """The most records whose blanks one donor filled."""
    return int(fills.groupby(["unit", "donor_id"])["id"].nunique().to_numpy().max(initial=0))


def empty_plan() -> pd.DataFrame:
    """The plan that imputes nobody."""
    return pd.DataFrame(columns=_COLUMNS, dtype=TEXT).reindex(columns=[*_COLUMNS, *REASONS]).astype(REASONS)


def as_plan(selection: Selection, placement: Placement, reasons: pd.DataFrame) -> pd.DataFrame:
    """Copies in order of postcode, then additions in the order in which each recipient takes them.

    A copy of an establishment stays in its donor's postcode, or else takes the first of its cell.
    """
    population, places = selection.population, selection.places
    actions, whole = (
        np.concatenate([selection.actions, selection.communal]),
        selection.communal[is_copy(selection.communal)],
    )
    firsts = first_rows(places.postcode_cell)
    at_home = population.cell[whole["donor"]] == whole["cell"]
    postcodes = np.append(
        placement.postcodes, np.where(at_home, population.postcode[whole["donor"]], firsts[whole["cell"]])
    )
    forms, order = np.append(placement.forms, np.full(len(whole), -1)), np.argsort(postcodes, kind="stable")
    added, copied = np.sort(actions[~is_copy(actions)], order=["recipient", "size"]), actions[is_copy(actions)][order]
    homes = np.concatenate([copied["donor"], population.home[added["donor"]]])
    classes = population.site_class[places.cell_site[np.concatenate([copied["cell"], added["cell"]])]]
    pool = np.where(population.cell[homes] < 0, 2, population.household_class[homes] != classes)
    household_ids = population.households["household_id"]
    columns = [
        pd.concat([household_ids.take(copied["donor"]), population.persons["person_id"].take(added["donor"])]).array,
        _taken(household_ids, homes),
        _taken(population.households["local_authority"], homes),
        _taken(household_ids, np.concatenate([copied["recipient"], added["recipient"]])),
        _taken(places.postcodes, np.concatenate([postcodes[order], population.postcode[added["recipient"]]])),
        _taken(places.forms["dummy_id"], np.concatenate([forms[order], np.full(len(added), -1)])),
        _taken(pd.Series(POOLS, dtype=TEXT), pool),
    ]
    pairs = pd.DataFrame({name: np.concatenate([copied[name], added[name]]) for name in ("donor", "recipient")})
    why = pairs.merge(reasons.drop_duplicates(["donor", "recipient"]), how="left")[list(REASONS)].astype(REASONS)
    return pd.DataFrame(dict(zip(_COLUMNS, columns, strict=True))).join(why)


def _taken(values: pd.Series, rows: np.ndarray) -> pd.api.extensions.ExtensionArray:
    return values.array.take(rows, allow_fill=True)


def as_actions(plan: pd.DataFrame, population: Population) -> np.ndarray:
    """A plan's rows for private households, as actions on a population that holds all its donors."""
    household_ids, places = population.households["household_id"], population.places
    plan = plan[~population.communal[positions(plan["donor_home"], household_ids)]]
    copied, added = plan[plan["host_id"].isna()], plan[plan["host_id"].notna()]
    cells = places.postcode_cell[positions(copied["postcode"], places.postcodes)]
    recipients = positions(added["host_id"], household_ids)
    persons = positions(added["donor_id"], population.persons["person_id"])
    return np.concatenate(
        [
            copies(positions(copied["donor_id"], household_ids), cells),
            additions(
                persons, recipients, population.cell[recipients], population.members[recipients] + ranks(recipients)
            ),
        ]
    )


def uses_in(plan: pd.DataFrame, population: Population) -> np.ndarray:
    """How often a plan copies each person of a population."""
    is_addition = plan["host_id"].notna()
    households = positions(plan["donor_id"][~is_addition], population.households["household_id"])
    persons = positions(plan["donor_id"][is_addition], population.persons["person_id"])
    copied = np.concatenate([population.members_of(households[households >= 0])[1], persons[persons >= 0]])
    return np.bincount(copied, minlength=len(population.home))
