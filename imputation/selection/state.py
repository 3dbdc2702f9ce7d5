"""The actions chosen so far, and the limits on choosing more. Every action enters through here."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from census_core.edits.built_in import joined
from census_core.grouping import ranks
from imputation.selection.actions import ACTION, is_copy
from imputation.selection.goal import Goal
from imputation.selection.ledger import ControlLedger, persons_copied


@dataclass(frozen=True)
class Claims:
    """What some actions would take of scarce things, with a row for each thing, and how much of it is left."""

    amounts: sparse.csr_array
    room: np.ndarray


class Selection:
    """An authority's actions, with the running totals that follow from them."""

    def __init__(self, ledger: ControlLedger, lent: np.ndarray, max_added_persons: int) -> None:
        """`lent` counts the copies of each person that other authorities hold."""
        self.ledger, self.population, self.places = ledger, ledger.population, ledger.population.places
        self.goal = Goal.of(ledger)
        self.actions = np.zeros(0, dtype=ACTION)
        self.communal = np.zeros(0, dtype=ACTION)
        """The actions that adjust communal establishments. They are settled first, and never undone."""
        self.achieved = ledger.census_counts.copy()
        self.uses = lent.copy()
        self.sizes = self.population.members.copy()
        self.makeup = self.population.makeup.copy()
        self.cell_room = self.places.cell_room.copy()
        self._max_added_persons = 1 if ledger.moves_members else max_added_persons

    @property
    def shortfalls(self) -> np.ndarray:
        """Each row's target, less what it has so far."""
        return self.goal.targets - self.achieved

    @property
    def firm_gaps(self) -> np.ndarray:
        """The shortfalls of the rows that must be met, and zero for the rest."""
        return self.goal.gaps(self.achieved) * self.goal.is_firm

    def settle_communal(self, actions: np.ndarray) -> None:
        """Take the actions that adjust communal establishments, and count them towards the controls."""
        self.communal = actions
        self.achieved[:-1] += self.ledger.effects(actions).sum(axis=1)[:-1]

    def open_recipients(self, households: np.ndarray) -> np.ndarray:
        """Those of the households that may take another person."""
        added = self.sizes[households] - self.population.members[households]
        return households[self.population.can_receive[households] & (added < self._max_added_persons)]

    def undoable(self) -> np.ndarray:
        """Which actions can be taken back: any copy, and the latest addition to each recipient."""
        return is_copy(self.actions) | (self.actions["size"] + 1 == self.sizes[self.actions["recipient"]])

    def most_uses(self, actions: np.ndarray, uses: np.ndarray) -> np.ndarray:
        """For each action, the highest of `uses` among the persons it copies."""
        owner, persons = persons_copied(actions, self.population)
        most = np.zeros(len(actions), dtype=uses.dtype)
        np.maximum.at(most, owner, uses[persons])
        return most

    def claims(self, new: np.ndarray, undone: np.ndarray, max_uses: int) -> Claims:
        """The claims of new actions, then the (negative) claims of undoing others, on all that they could exhaust.

        Those are: the uses of a person; a person in an output area; the room in a cell; a seat in a recipient; and
        the recipient itself, which cannot both give up its last seat and fill the next.
        """
        actions = np.concatenate([new, undone])
        sign = np.repeat([1.0, -1.0], [len(new), len(undone)])
        owner, persons = persons_copied(actions, self.population)
        visits = self.visits(actions, owner, persons)
        copied, added = np.flatnonzero(is_copy(actions)), np.flatnonzero(~is_copy(actions))
        taken = self.visits(self.actions, *persons_copied(self.actions, self.population))
        visits_left = ~np.isin(visits, taken, kind="sort") + (0 if self.places.has_output_areas else len(visits))
        cells = actions["cell"][copied]
        recipients, seats = actions["recipient"][added], actions["size"][added]
        is_free = seats == self.sizes[recipients]
        resizing = added[is_free | (sign[added] < 0)]
        kinds = [
            _claims(persons, owner, sign[owner], np.maximum(max_uses - self.uses[persons], 0), len(actions)),
            _claims(visits, owner, sign[owner], visits_left, len(actions)),
            _claims(cells, copied, sign[copied], self.cell_room[cells], len(actions)),
            _claims(2 * recipients + is_free, added, sign[added], is_free, len(actions)),
            _claims(
                actions["recipient"][resizing], resizing, np.ones(len(resizing)), np.ones(len(resizing)), len(actions)
            ),
        ]
        amounts = sparse.vstack([kind.amounts for kind in kinds], format="csr")
        return Claims(amounts, np.concatenate([kind.room for kind in kinds]))

    def visits(self, actions: np.ndarray, owner: np.ndarray, persons: np.ndarray) -> np.ndarray:
        """A number for each person who is copied, and the output area that the copy goes to."""
        return self.places.cell_output_area[actions["cell"][owner]] * len(self.uses) + persons

    def admit(self, actions: np.ndarray, max_uses: int) -> np.ndarray:
        """Take those of the actions that pass no limit, first come first served, and say which they were."""
        claims = self.claims(actions, actions[:0], max_uses)
        wanted = claims.amounts.tocoo()
        refused = wanted.col[ranks(wanted.row) >= claims.room[wanted.row]]
        admitted = ~np.isin(np.arange(len(actions)), refused)
        self.take(actions[admitted])
        return admitted

    def take(self, new: np.ndarray) -> None:
        """Take new actions, which must keep within their `claims`."""
        self.actions = np.concatenate([self.actions, new])
        self._count(new, 1)

    def undo(self, positions: np.ndarray) -> None:
        """Take back the actions at these positions."""
        old, self.actions = self.actions[positions], np.delete(self.actions, positions)
        self._count(old, -1)

    def _count(self, actions: np.ndarray, sign: int) -> None:
        recipients = actions["recipient"][~is_copy(actions)]
        self.achieved += sign * self.ledger.effects(actions).sum(axis=1)
        np.add.at(self.uses, persons_copied(actions, self.population)[1], sign)
        np.add.at(self.cell_room, actions["cell"][is_copy(actions)], -sign)
        np.add.at(self.sizes, recipients, sign)
        self._remake(recipients)

    def _remake(self, recipients: np.ndarray) -> None:
        self.makeup[recipients] = self.population.makeup[recipients]
        added = self.actions[np.isin(self.actions["recipient"], recipients)]
        turn = ranks(added["recipient"])
        for step in (added[turn == number] for number in np.unique(turn)):
            self.makeup[step["recipient"]] = joined(
                self.makeup[step["recipient"]], self.population.person_makeup[step["donor"]]
            )


def _claims(things: np.ndarray, columns: np.ndarray, amounts: np.ndarray, room: np.ndarray, width: int) -> Claims:
    """Claims on one kind of thing, leaving out any thing of which there is enough for all."""
    _, first, row = np.unique(things, return_index=True, return_inverse=True)
    scarce = np.bincount(row, np.maximum(amounts, 0), len(first)) > room[first]
    kept = scarce[row]
    entries = (amounts[kept], ((np.cumsum(scarce) - 1)[row[kept]], columns[kept]))
    return Claims(sparse.csr_array(entries, shape=(int(scarce.sum()), width)), room[first][scarce].astype(float))
