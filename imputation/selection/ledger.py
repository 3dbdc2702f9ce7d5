"""An authority's controls as numbered rows, and what any action does to each of them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from census_core.ages import SIZES
from census_core.frames import positions
from census_core.grouping import group_numbers, stable_order
from census_core.margins import ALL, TOTAL
from census_core.not_asked import NOT_ASKED
from census_core.variables import Variable
from imputation.area.population import Population
from imputation.selection.actions import is_copy
from imputation.totals.bands import split
from imputation.totals.rows import SMALL_LEVELS, WHOLE_AUTHORITIES
from imputation.totals.variables import ColumnSource, Definitions

Entries = tuple[np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True)
class _MarginRows:
    """The rows of one unit, level and variable.

    Each column's part has a code, and the codes are the digits of one number, the *cell*. So a record's cell is the
    sum of what its site, its household, its household's size and the person each put in.
    """

    of_persons: bool
    shares: dict[ColumnSource, np.ndarray]
    """What each site, household, number of members or person puts in, for the sources that the variable has."""
    category_shares: dict[ColumnSource, np.ndarray]
    """The same for each category."""
    categories: np.ndarray
    """The category of each cell, or -1 if it has no row."""
    rows: np.ndarray
    """The row for each site and category, or -1. The last column serves the category -1."""

    def rows_of(self, site: np.ndarray, **records: np.ndarray) -> np.ndarray:
        """The rows that records count in, given each one's `household`, `size` and `person` as far as they matter."""
        records["site"] = site
        if "size" in self.shares:
            records["size"] = np.minimum(records["size"], len(self.shares["size"]) - 1)
        return self.rows[site, self.categories[sum(share[records[source]] for source, share in self.shares.items())]]

    @cached_property
    def _in_order(self) -> dict[ColumnSource, tuple[np.ndarray, np.ndarray]]:
        orders = {source: stable_order(share) for source, share in self.shares.items()}
        return {source: (order, self.shares[source][order]) for source, order in orders.items()}

    def having(self, source: ColumnSource, category: int) -> np.ndarray:
        """The households, or the persons, whose own values fit a category."""
        order, shares = self._in_order[source]
        wanted = self.category_shares[source][category]
        return order[np.searchsorted(shares, wanted) : np.searchsorted(shares, wanted, side="right")]


class ControlLedger:
    """Controls with the columns unit, level, area, variable, category, total, standing and `count`, the census's.

    One more row follows them: the number of persons added to counted households.
    """

    def __init__(
        self, controls: pd.DataFrame, population: Population, definitions: Definitions, largest_size: int
    ) -> None:
        self.controls = controls.reset_index(drop=True)
        self.population = population
        self.share_row = len(controls)
        self.census_counts = np.append(self.controls["count"].to_numpy(dtype=float), 0)
        self._definitions, self._largest_size = definitions, largest_size
        self._margins: list[_MarginRows] = []
        self._margin_of, self._category_of = np.zeros((2, len(controls)), dtype=np.int64)
        for _, rows in self.controls.groupby(["unit", "level", "variable", "standing"]):
            self._add_margin(rows)
        small = {name for (_, name), it in definitions.variables.items() if set(it.columns) & set(SMALL_LEVELS)}
        is_small = ~self.controls["level"].isin(WHOLE_AUTHORITIES)
        self.is_local = self._flags(is_small | self.controls["variable"].isin(small))
        self.is_household = self._flags(self.controls["unit"] == "household")
        self.can_fall = self._flags(np.array(["size" in margin.shares for margin in self._margins])[self._margin_of])
        changes = [np.flatnonzero(np.diff(it.shares["size"])) for it in self._margins if "size" in it.shares]
        self.size_cap = int(max([len(SIZES), *(sizes.max(initial=0) + 1 for sizes in changes)]))
        """From this size up, a household's size makes no difference to any row."""

    def _flags(self, of_controls: pd.Series | np.ndarray) -> np.ndarray:
        return np.append(np.asarray(of_controls, dtype=bool), False)

    def _add_margin(self, controls: pd.DataFrame) -> None:
        unit, level, name = controls[["unit", "level", "variable"]].iloc[0]
        variable, sites = self._definitions.variables[unit, name], self.population.places.sites
        categories, areas = controls["category"].drop_duplicates(), controls["area"].drop_duplicates()
        category = positions(controls["category"], categories)
        by_area = np.full((len(areas) + 1, len(categories) + 1), -1)
        by_area[positions(controls["area"], areas), category] = controls.index
        parts = pd.DataFrame([split(label, variable.columns) for label in categories])
        shares: dict[ColumnSource, np.ndarray] = {}
        category_shares: dict[ColumnSource, np.ndarray] = {}
        cells = 1
        for position, column in enumerate(variable.columns):
            source, labels = self._definitions.source(unit, column), parts[position].drop_duplicates()
            for table, values in (
                (shares, self._parts(unit, variable, position, source)),
                (category_shares, parts[position]),
            ):
                table[source] = table.get(source, 0) + cells * (positions(values, labels) + 1)
            cells *= len(labels) + 1
        of_cell = np.full(cells, -1)
        of_cell[sum(category_shares.values())] = np.arange(len(categories))
        self._margin_of[controls.index], self._category_of[controls.index] = len(self._margins), category
        rows = by_area[positions(sites[level], areas)]
        self._margins.append(_MarginRows(unit == "person", shares, category_shares, of_cell, rows))

    def _parts(self, unit: str, variable: Variable, position: int, source: ColumnSource) -> pd.Series:
        population, column = self.population, variable.columns[position]
        if column == TOTAL:
            return pd.Series(ALL, index=population.places.sites.index)
        if source == "size":
            return self._definitions.by_size(unit, variable, position, self._largest_size + 1)
        if source == "household" and self._definitions.owner(unit, column) == "person" and column != "communal":
            values = population.persons[column].reindex(np.where(population.members > 0, population.first_member, -1))
        else:
            values = {
                "person": population.persons,
                "household": population.households,
                "site": population.places.sites,
            }[source][column]
        return variable.parts(position, values).fillna(NOT_ASKED)

    @cached_property
    def site_rows(self) -> sparse.csr_array:
        """Which rows each site can affect."""
        table = np.hstack([np.full((len(self.population.places.sites), 1), -1), *(it.rows for it in self._margins)])
        sites, columns = np.nonzero(table >= 0)
        shape = (len(table), self.share_row + 1)
        return sparse.csr_array((np.ones(len(sites)), (sites, table[sites, columns])), shape=shape)

    @property
    def moves_members(self) -> bool:
        """Whether persons are counted by size and by their own values, so that an addition moves the other members."""
        return any("person" in margin.shares and "size" in margin.shares for margin in self._margins)

    def buckets(self, recipients: np.ndarray, sizes: np.ndarray, without: np.ndarray | int = -1) -> np.ndarray:
        """A hash for each recipient at the size given. Within a bucket, adding a person has the same effect anywhere.

        `without` gives a member of each to leave out, or -1.
        """
        of_households, of_persons = self._hashes
        sites = self.population.places.cell_site[self.population.cell[recipients]]
        places = pd.util.hash_array(-1 - sites * (self.size_cap + 1) - np.minimum(sizes, self.size_cap))
        return places + of_households[recipients] - of_persons[without]

    @cached_property
    def _hashes(self) -> tuple[np.ndarray, np.ndarray]:
        population, count = self.population, 2 * len(self._margins)
        households, persons = np.zeros(len(population.members), np.uint64), np.zeros(len(population.home), np.uint64)
        for number, margin in enumerate(self._margins):
            if "household" in margin.shares and (margin.of_persons or "size" in margin.shares):
                households += pd.util.hash_array(margin.shares["household"] * count + 2 * number + 2)
            if "person" in margin.shares and "size" in margin.shares:
                persons += pd.util.hash_array(margin.shares["person"] * count + 2 * number + 1)
        np.add.at(households, population.home, persons)
        return households, np.append(persons, np.uint64(0))

    @cached_property
    def person_kinds(self) -> np.ndarray:
        """Numbers the persons so that adding any of one kind to a recipient has the same effect."""
        shares = [margin.shares["person"] for margin in self._margins if "person" in margin.shares]
        return group_numbers(np.zeros(len(self.population.home), dtype=np.int64), *shares)

    @cached_property
    def is_communal(self) -> np.ndarray:
        """The rows with a part, such as `care home`, that only communal establishments or their residents have."""
        communal = self.population.households["communal"].to_numpy(dtype=bool)
        flags = np.zeros(self.share_row + 1, dtype=bool)
        for number, margin in enumerate(self._margins if communal.any() else ()):
            rows = np.flatnonzero(self._margin_of == number)
            for source in margin.shares.keys() & {"household", "person"}:
                within = communal[self.population.home] if source == "person" else communal
                only = np.setdiff1d(margin.shares[source][within], margin.shares[source][~within])
                flags[rows] |= np.isin(margin.category_shares[source][self._category_of[rows]], only)
        return flags

    def donors_of_category(self, row: int) -> tuple[np.ndarray, np.ndarray] | None:
        """The households, and the persons, that have the row's category. None for a total or a kind of place."""
        margin, population = self._margins[self._margin_of[row]], self.population
        category, persons = self._category_of[row], np.zeros(0, dtype=np.int64)
        if "person" in margin.shares:
            persons = margin.having("person", category)
            households = population.home[persons]
        elif "household" in margin.shares:
            households = margin.having("household", category)
        elif "size" in margin.shares:
            households = np.arange(len(population.members))
        else:
            return None
        for source in margin.shares.keys() & {"household", "size"}:
            own = margin.shares[source][population.members[households] if source == "size" else households]
            households = households[own == margin.category_shares[source][category]]
        return households, persons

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
        donors, recipients, before = actions["donor"][copied], actions["recipient"][added], actions["size"][added]
        owner, persons = persons_copied(actions, population)
        yield np.full(len(added), self.share_row), added, np.ones(len(added))
        homes, sizes = actions["recipient"].copy(), actions["size"] + 1
        homes[copied], sizes[copied] = donors, population.members[donors]
        for margin in self._margins:
            if "person" not in margin.shares:
                changes = [(copied, sizes[copied], 1.0)]
                if margin.of_persons or "size" in margin.shares:
                    changes += [(added, before + 1, 1.0), (added, before, -1.0)]
                for columns, size, sign in changes:
                    amounts = sign * (size if margin.of_persons else np.ones(len(size)))
                    yield margin.rows_of(sites[columns], household=homes[columns], size=size), columns, amounts
                continue
            moves = [(owner, persons, 0, 1.0)]
            if "size" in margin.shares:
                which, members = population.members_of(recipients)
                others = members != actions["donor"][added[which]]
                which, members = which[others], members[others]
                moves += [(added[which], members, 0, 1.0), (added[which], members, 1, -1.0)]
            for columns, moved, fewer, sign in moves:
                rows = margin.rows_of(
                    sites[columns], household=homes[columns], size=sizes[columns] - fewer, person=moved
                )
                yield rows, columns, np.full(len(columns), sign)


def persons_copied(actions: np.ndarray, population: Population) -> tuple[np.ndarray, np.ndarray]:
    """Every census person whom the actions copy: the action, and the person."""
    copied, added = np.flatnonzero(is_copy(actions)), np.flatnonzero(~is_copy(actions))
    which, members = population.members_of(actions["donor"][copied])
    return np.concatenate([copied[which], added]), np.concatenate([members, actions["donor"][added]])
