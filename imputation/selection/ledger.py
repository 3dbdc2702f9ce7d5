"""An authority's controls as numbered rows, and what any action does to each of them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from census_core.ages import size_classes
from census_core.frames import TEXT, positions
from census_core.margins import TOTAL
from imputation.area.population import Population
from imputation.selection.actions import copies, is_copy
from imputation.totals.rows import SMALL_LEVELS
from imputation.totals.variables import Source, source_of

Entries = tuple[np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True)
class _Margin:
    """The rows of one unit, level and variable."""

    of_persons: bool
    source: Source
    codes: np.ndarray
    """The category of each person, household, site or household size, as `source` says; -1 if it has no row."""
    rows: np.ndarray
    """The row for each site and category, or -1. The last column serves the code -1."""

    def household_rows(self, sites: np.ndarray, households: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        return self.rows[sites, self.codes[{"site": sites, "household": households, "size": sizes}[self.source]]]

    @cached_property
    def by_category(self) -> tuple[np.ndarray, np.ndarray]:
        order = np.argsort(self.codes, kind="stable")
        return order, np.searchsorted(self.codes[order], np.arange(self.rows.shape[1]))


class Ledger:
    """Controls with the columns unit, level, area, variable, category, total and standing.

    One more row follows them: the number of persons added to counted households.
    """

    def __init__(self, controls: pd.DataFrame, population: Population, largest_size: int) -> None:
        self.controls = controls.reset_index(drop=True)
        self.population = population
        self.share_row = len(controls)
        self._largest_size = largest_size
        self._margins: list[_Margin] = []
        self._margin_of, self._category_of = np.zeros((2, len(controls)), dtype=np.int64)
        for _, rows in self.controls.groupby(["unit", "level", "variable", "standing"]):
            self._add_margin(rows)
        self.is_local = self._flags(self.controls[["level", "variable"]].isin(SMALL_LEVELS).any(axis=1))
        self.is_household = self._flags(self.controls["unit"] == "household")
        self.can_fall = self._flags(np.array([margin.source == "size" for margin in self._margins])[self._margin_of])

    def _flags(self, of_controls: pd.Series | np.ndarray) -> np.ndarray:
        return np.append(np.asarray(of_controls, dtype=bool), False)

    def _add_margin(self, controls: pd.DataFrame) -> None:
        unit, level, variable = controls[["unit", "level", "variable"]].iloc[0]
        sites = self.population.places.sites
        categories, areas = controls["category"].drop_duplicates(), controls["area"].drop_duplicates()
        category = positions(controls["category"], categories)
        by_area = np.full((len(areas) + 1, len(categories) + 1), -1)
        by_area[positions(controls["area"], areas), category] = controls.index
        source = source_of(unit, variable, self.population.persons.columns)
        codes = (
            np.zeros(len(sites), int) if variable == TOTAL else positions(self._values(source, variable), categories)
        )
        self._margin_of[controls.index], self._category_of[controls.index] = len(self._margins), category
        self._margins.append(_Margin(unit == "person", source, codes, by_area[positions(sites[level], areas)]))

    def _values(self, source: Source, variable: str) -> pd.Series:
        if source == "size":
            members = pd.Series(np.arange(self._largest_size + 2))
            return size_classes(members) if variable == "size" else members.astype(TEXT)
        population = self.population
        frames = {"person": population.persons, "household": population.households, "site": population.places.sites}
        return frames[source][variable]

    @cached_property
    def census_counts(self) -> np.ndarray:
        """What the census itself gives for each row."""
        own = np.flatnonzero(self.population.cell >= 0)
        counts = np.zeros(self.share_row + 2)
        for rows, _, amounts in self._entries(copies(own, self.population.cell[own])):
            counts += np.bincount(rows + 1, amounts, len(counts))
        return counts[1:]

    @cached_property
    def site_rows(self) -> sparse.csr_array:
        """Which rows each site can affect."""
        table = np.hstack([margin.rows for margin in self._margins])
        sites, columns = np.nonzero(table >= 0)
        shape = (len(table), self.share_row + 1)
        return sparse.csr_array((np.ones(len(sites)), (sites, table[sites, columns])), shape=shape)

    @cached_property
    def host_kinds(self) -> list[np.ndarray]:
        """The codes, besides site and size, on which the effect of adding a person to a household depends."""
        return [margin.codes for margin in self._margins if margin.of_persons and margin.source == "household"]

    def bearers(self, row: int) -> tuple[np.ndarray, np.ndarray] | None:
        """The households, and the persons, that have the row's category. None for a total or a kind of place."""
        margin, population = self._margins[self._margin_of[row]], self.population
        category, nobody = self._category_of[row], np.zeros(0, dtype=np.int64)
        if margin.source == "site":
            return None
        if margin.source == "size":
            return np.flatnonzero(margin.codes[population.members] == category), nobody
        order, starts = margin.by_category
        found = order[starts[category] : starts[category + 1]]
        return (population.home[found], found) if margin.source == "person" else (found, nobody)

    def effects(self, actions: np.ndarray) -> sparse.csc_array:
        """A column for each action: what it adds to each row."""
        rows, columns, amounts = (np.concatenate(part) for part in zip(*self._entries(actions), strict=True))
        kept = rows >= 0
        entries = (amounts[kept], (rows[kept].astype(np.int32), columns[kept].astype(np.int32)))
        effects = sparse.csc_array(entries, shape=(self.share_row + 1, len(actions)))
        effects.eliminate_zeros()
        return effects

    def _entries(self, actions: np.ndarray) -> Iterator[Entries]:
        population = self.population
        sites = population.places.cell_site[actions["cell"]]
        copied, added = np.flatnonzero(is_copy(actions)), np.flatnonzero(~is_copy(actions))
        donors, hosts, before = actions["donor"][copied], actions["host"][added], actions["size"][added]
        owner, persons = persons_copied(actions, population)
        yield np.full(len(added), self.share_row), added, np.ones(len(added))
        for margin in self._margins:
            if margin.source == "person":
                yield margin.rows[sites[owner], margin.codes[persons]], owner, np.ones(len(owner))
                continue
            changes = [(copied, donors, population.members[donors], 1.0)]
            if margin.of_persons or margin.source == "size":
                changes += [(added, hosts, before + 1, 1.0), (added, hosts, before, -1.0)]
            for columns, households, sizes, sign in changes:
                amounts = sign * (sizes if margin.of_persons else np.ones(len(sizes)))
                yield margin.household_rows(sites[columns], households, sizes), columns, amounts


def persons_copied(actions: np.ndarray, population: Population) -> tuple[np.ndarray, np.ndarray]:
    """Every census person whom the actions copy: the action, and the person."""
    copied, added = np.flatnonzero(is_copy(actions)), np.flatnonzero(~is_copy(actions))
    which, members = population.members_of(actions["donor"][copied])
    return np.concatenate([copied[which], added]), np.concatenate([members, actions["donor"][added]])
