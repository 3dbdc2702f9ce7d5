"""Choosing the donors of missing answers: a nearest-neighbour hot deck under edit rules.

In each round, one record of each household is offered some donors, and takes all its blanks from the likest with whom
the household passes the rules. If there is none, the next round offers more, and a donor of every value.
"""

from collections.abc import Collection
from dataclasses import dataclass, fields

import numpy as np

from census_core.edits.built_in import EditRules
from census_core.filling.answers import UNITS, Answers
from census_core.filling.likeness import UNKNOWN, Likeness, MatchingVariable
from census_core.grouping import ranks, stable_order
from census_core.seeds import permanent_keys, permanent_numbers

_DRAWS, _MORE_DRAWS, _MOST_VALUES, _FRESH_STARTS = 2, 6, 125, 3
_FEWEST_DONORS, _DONORS_FOR_EACH = 3000, 50
"""A round looks at no fewer donors than this, in all or of each value, and for so many for each record."""

_NEW_BREACH, _BREACH, _ANOTHER_DONOR, _ANY_VALUE = 1e8, 1e5, 100, 1000
"""The costs that come before any difference in the matching variables."""


@dataclass(frozen=True)
class FillOffers:
    """Donors for some records: the `source` that each would give its record, and what it would cost."""

    rows: np.ndarray
    donors: np.ndarray
    source: np.ndarray
    costs: np.ndarray

    def __getitem__(self, chosen: np.ndarray) -> "FillOffers":
        return FillOffers(*(getattr(self, part.name)[chosen] for part in fields(self)))

    @classmethod
    def joined(cls, offers: list["FillOffers"]) -> "FillOffers":
        """Several as one."""
        return cls(*(np.concatenate([getattr(it, part.name) for it in offers]) for part in fields(cls)))


class HotDeck:
    """Fills `answers`. The households that are `barred` give no donor, and none gives to more than `most_uses` records.

    A column that is `required` is filled whatever happens: if it must be, beyond that limit or against a rule. Any
    other is then left blank.
    """

    def __init__(
        self,
        answers: Answers,
        likeness: Likeness,
        rules: EditRules,
        required: Collection[str],
        barred: np.ndarray,
        most_uses: float,
        seed: int,
    ) -> None:
        self.answers, self.likeness, self.rules, self.most_uses = answers, likeness, rules, most_uses
        self.required = {unit: np.isin(answers.columns[unit], list(required)) for unit in UNITS}
        self._keys, self._donors = {}, {}
        for unit in (unit for unit in UNITS if answers.missing(unit, np.arange(len(answers.home[unit]))).any()):
            self._keys[unit] = permanent_keys(seed, f"filling {unit}s", answers.frames[unit][f"{unit}_id"])
            order = stable_order(self._keys[unit])
            order = order[~barred[answers.home[unit][order]]]
            for name, recorded in zip(answers.columns[unit], answers.recorded[unit].T, strict=True):
                self._donors[unit, name] = order[recorded[order] & ~answers.not_asked(unit, name, order)]

    def lacking(self, households: int) -> dict[tuple[str, str], int]:
        """The required columns whose donors are too few for the blanks of the first so many households, with theirs."""
        found = {}
        for unit in self._keys:
            blanks = self.answers.missing(unit, np.flatnonzero(self.answers.home[unit] < households)).sum(axis=0)
            for name, count in zip(self.answers.columns[unit], blanks * self.required[unit], strict=True):
                donors = len(self._donors[unit, name])
                if count > (donors and donors * self.most_uses):
                    found[unit, name] = donors
        return found

    def fill(self, households: np.ndarray) -> None:
        """Fill these households, and start again in any where a record found no sound value, with that one first."""
        answers = self.answers
        setbacks = {unit: np.zeros(len(answers.home[unit])) for unit in self._keys}
        for start in range(_FRESH_STARTS):
            records = {unit: np.flatnonzero(np.isin(answers.home[unit], households)) for unit in setbacks}
            stuck = [households[:0]]
            for unit, rows in records.items():
                answers.source[unit][rows] = np.where(answers.recorded[unit][rows], rows[:, None], -1)
            for unit, rows in records.items():
                failed = self._fill_in_order(unit, self._in_order(unit, rows, setbacks[unit]), start)
                setbacks[unit][failed] = start + 1
                stuck.append(answers.home[unit][failed])
            if not len(households := np.concatenate(stuck)):
                return

    def _in_order(self, unit: str, rows: np.ndarray, setbacks: np.ndarray) -> np.ndarray:
        """The records that have a blank: the older first, as likelier to be heads, and the rest as listed."""
        rows = rows[self.answers.missing(unit, rows).any(axis=1)]
        if unit == "household":
            return rows
        ages = self.answers.frames[unit]["age"].take(rows).to_numpy(dtype=float, na_value=-1)
        return rows[np.lexsort((-ages, -setbacks[rows]))]

    def _fill_in_order(self, unit: str, waiting: np.ndarray, start: int) -> np.ndarray:
        """Fill the records, and give those for which every value would break a rule."""
        answers = self.answers
        is_wanted, turns = ~answers.recorded[unit], np.zeros(len(answers.home[unit]), dtype=np.int64)
        is_hard, failed = np.zeros(len(turns), dtype=bool), [waiting[:0]]
        while len(waiting := waiting[(answers.missing(unit, waiting) & is_wanted[waiting]).any(axis=1)]):
            rows, uses = self.one_of_each_household(unit, waiting), answers.uses(unit)
            wanted = answers.missing(unit, rows) & is_wanted[rows]
            leading, parts, most = wanted.argmax(axis=1), [], np.zeros(len(turns))
            for at in np.unique(leading).tolist():
                own, (donors, limit) = leading == at, self._open_donors(unit, at, uses)
                most[rows[own]], is_wanted[rows[own], at] = limit, len(donors) > 0
                if len(donors):
                    turn = turns[rows[own]] * _FRESH_STARTS + start
                    parts.append(self._offers(unit, at, rows[own], wanted[own], donors, turn, is_hard[rows[own]]))
            if not parts:
                continue
            best = _cheapest(self.with_breaches(unit, FillOffers.joined(parts)))
            at, is_final = leading[np.isin(rows, best.rows)], is_hard[best.rows] | (best.costs < _BREACH)
            is_unsound = is_final & (best.costs >= _NEW_BREACH)
            is_given_up = is_unsound & ~self.required[unit][at]
            is_wanted[best.rows[is_given_up], at[is_given_up]] = False
            taken = best[is_final & ~is_given_up]
            taken = taken[uses[taken.donors] + ranks(taken.donors) < most[taken.rows]]
            answers.source[unit][taken.rows] = taken.source
            is_hard[best.rows[~is_final]] = True
            turns[rows] += 1
            failed.append(best.rows[is_unsound])
        return np.concatenate(failed)

    def one_of_each_household(self, unit: str, rows: np.ndarray) -> np.ndarray:
        """The first of the records in each private household, and all those of establishments, in the rows' order."""
        homes = self.answers.home[unit][rows]
        return np.sort(rows[(ranks(homes) == 0) | self.answers.communal[homes]])

    def _open_donors(self, unit: str, at: int, uses: np.ndarray) -> tuple[np.ndarray, float]:
        """The records that can still give a column, and their limit. It rises for a required one when all are spent."""
        donors, limit = self._donors[unit, self.answers.columns[unit][at]], self.most_uses
        if self.required[unit][at] and len(donors):
            limit = max(limit, uses[donors].min() + 1)
        return donors[uses[donors] < limit], limit

    def _offers(
        self,
        unit: str,
        at: int,
        rows: np.ndarray,
        wanted: np.ndarray,
        donors: np.ndarray,
        turns: np.ndarray,
        is_hard: np.ndarray,
    ) -> FillOffers:
        """Like donors of all that each record wants and, if that is hard, a donor of every value of single columns."""
        columns = self.answers.columns[unit]
        which = np.repeat(np.arange(len(rows)), np.where(is_hard, _MORE_DRAWS, _DRAWS))
        keys = self._keys[unit][rows[which]] + (turns[which] * _MORE_DRAWS + ranks(which)).astype(np.uint64)
        stride = 2 ** int(np.log2(max(len(donors) / max(_FEWEST_DONORS, _DONORS_FOR_EACH * len(rows)), 1)))
        some = donors[self._keys[unit][donors] & np.uint64(stride - 1) == int(turns.max() + at) % stride]
        drawn = _descend(self._classes(unit, at, rows[which], some), len(some), keys)
        each = np.repeat(which, drawn.shape[1])
        offers = [self._costed(unit, rows[each], some[drawn.ravel()], wanted[each], wanted[each])]
        for other in np.flatnonzero(wanted[is_hard].any(axis=0)).tolist():
            if other != at and columns[other] not in self.rules.columns:
                continue
            own = is_hard & wanted[:, other]
            if len(givers := donors[np.isin(donors, self._donors[unit, columns[other]], kind="table")]):
                each, others = self._every_value(unit, other, rows[own], givers, int(turns.max()), _MOST_VALUES)
                alone = np.arange(len(columns)) == other
                offers.append(self._costed(unit, rows[own][each], others, alone, wanted[own][each], _ANY_VALUE))
        return FillOffers.joined(offers)

    def _classes(self, unit: str, at: int, rows: np.ndarray, donors: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        likeness = self.likeness
        variables = likeness.variables(unit, self.answers.columns[unit][at])
        return [(likeness.codes(unit, it, rows), likeness.codes(unit, it, donors)) for it in variables]

    def _every_value(
        self, unit: str, at: int, rows: np.ndarray, donors: np.ndarray, turn: int, most: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each record and each of `most` values of a column: the record's place in `rows`, and a like donor."""
        held = self.likeness.codes(unit, MatchingVariable(unit, self.answers.columns[unit][at]), donors)
        is_seen = ranks(held) < max(_FEWEST_DONORS, _DONORS_FOR_EACH * len(rows))
        donors, held = donors[is_seen], held[is_seen]
        values = np.unique(held)
        which, steps = np.divmod(np.arange(len(rows) * min(most, len(values))), min(most, len(values)))
        keys = self._keys[unit][rows[which]] + np.uint64(turn * most)
        spots = (permanent_numbers(keys) + steps / min(most, len(values))) * len(values)
        classes = [(values[spots.astype(np.int64) % len(values)], held), *self._classes(unit, at, rows[which], donors)]
        return which, donors[_descend(classes, len(donors), keys + steps.astype(np.uint64))[:, 0]]

    def _costed(
        self, unit: str, rows: np.ndarray, donors: np.ndarray, taken: np.ndarray, wanted: np.ndarray, cost: float = 0
    ) -> FillOffers:
        """Offers of the columns that are `taken`. They cost more for each that is `wanted` and would stay blank."""
        source = self.answers.taking(unit, rows, donors, taken)
        costs = cost + _ANOTHER_DONOR * (self.answers.missing(unit, rows, source) & wanted).mean(axis=1)
        costs += _BREACH * self.answers.no_longer_asked(unit, rows, source)
        costs += 1e-4 * permanent_numbers(self._keys[unit][rows], self._keys[unit][donors])
        for name, is_wanted in zip(self.answers.columns[unit], wanted.T, strict=True):
            if is_wanted.any():
                costs[is_wanted] += self.likeness.distance(unit, name, rows[is_wanted], donors[is_wanted])
        return FillOffers(rows, donors, source, costs)

    def with_breaches(self, unit: str, offers: FillOffers) -> FillOffers:
        """The offers with the cost of the rules that each household would break, and far more if it does not now."""
        answers, costs = self.answers, offers.costs.copy()
        is_read = np.isin(answers.columns[unit], self.rules.columns)
        tested = np.flatnonzero(((offers.source != answers.source[unit][offers.rows]) & is_read).any(axis=1))
        if len(tested):
            rows, which = np.unique(offers.rows[tested], return_inverse=True)
            sources = np.concatenate([answers.source[unit][rows], offers.source[tested]])
            breaches = answers.breaches(unit, np.append(rows, offers.rows[tested]), sources, self.rules)
            now, then = breaches[which], breaches[len(rows) :]
            costs[tested] += _BREACH * then.sum(axis=1).clip(max=99) + _NEW_BREACH * (then - now).clip(min=0).sum(
                axis=1
            )
        return FillOffers(offers.rows, offers.donors, offers.source, costs)

    def alternatives(self, unit: str, rows: np.ndarray, turn: int, most: int) -> FillOffers:
        """Other ways to fill these records that leave no new blank, break no further rule and keep to the limit.

        For each of `most` values of a required column there is a like donor, who gives all the blanks or only that one.
        """
        answers, uses = self.answers, self.answers.uses(unit)
        parts = [FillOffers(rows[:0], rows[:0], answers.source[unit][:0], np.zeros(0))]
        for at in np.flatnonzero(self.required[unit]).tolist():
            own, donors = rows[answers.is_filled(unit)[rows, at]], self._donors[unit, answers.columns[unit][at]]
            if len(own) and len(donors := donors[uses[donors] < self.most_uses]):
                each, others = self._every_value(unit, at, own, donors, turn, most)
                blank, alone = ~answers.recorded[unit][own[each]], np.arange(len(answers.columns[unit])) == at
                parts.append(self._costed(unit, own[each], others, blank, blank))
                parts.append(self._costed(unit, own[each], others, alone, blank, 1)[blank.sum(axis=1) > 1])
        offers = FillOffers.joined(parts)
        opened = answers.missing(unit, offers.rows, offers.source) & ~answers.missing(unit, offers.rows)
        offers = offers[opened.sum(axis=1) == 0]
        return offers[self.with_breaches(unit, offers).costs < _NEW_BREACH]


def _cheapest(offers: FillOffers) -> FillOffers:
    """The best offer for each record, in the order of their rows."""
    order = np.lexsort((offers.costs, offers.rows))
    return offers[order[ranks(offers.rows[order]) == 0]]


def _descend(classes: list[tuple[np.ndarray, np.ndarray]], donors: int, keys: np.ndarray) -> np.ndarray:
    """For each key, a donor from its narrowest imputation class, one from the next wider, and so on up to all donors.

    `classes` has the recipients' codes and the donors' for each variable in turn. A recipient whose code is unknown, or
    is no donor's in the class so far, goes on with the code of the donor that it drew there.
    """
    group = np.zeros(donors, dtype=np.int64)
    drawn = [(permanent_numbers(keys, 0) * donors).astype(np.int64)]
    for wanted, held in classes:
        width = max(wanted.max(initial=0), held.max()) + 2
        own, group = group[drawn[-1]] * width + wanted + 1, group * width + held + 1
        order = stable_order(group)
        in_order = group[order]
        is_held = in_order[np.searchsorted(in_order, own).clip(max=donors - 1)] == own
        own = np.where(is_held & (wanted != UNKNOWN), own, group[drawn[-1]])
        first, end = np.searchsorted(in_order, own), np.searchsorted(in_order, own, side="right")
        drawn.append(order[first + (permanent_numbers(keys, len(drawn)) * (end - first)).astype(np.int64)])
        group[order] = np.cumsum(np.diff(in_order, prepend=in_order[0]) > 0)
    return np.column_stack(drawn[::-1])
