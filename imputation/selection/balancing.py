"""Giving the added persons the mix of relationships that the counted households have.

The repair heeds only the controls, and takes whoever finds a recipient easily: lodgers rather than spouses. So when
it has ended, added persons are exchanged for others who do the same to every control.
"""

import numpy as np

from census_core.seeds import permanent_numbers
from imputation.area.weights import MissRates
from imputation.hosting.matching import ExactMatching
from imputation.sampling import PpsSampler
from imputation.selection.actions import is_copy
from imputation.selection.recipients import Recipients
from imputation.selection.state import Selection

_OFFERED, _FOR_EACH, _MOST_EXCHANGES = 5000, 30, 300
_TIE_WEIGHT, _WORTHWHILE = 6.0, 0.05


def balance_relations(selection: Selection, matching: ExactMatching, rates: MissRates) -> None:
    """Exchange additions until each relationship, and each way of being like the head, is near its expected number.

    A relationship's number is the mean among possible donors of the same categories, weighted by their rates. The
    share of it that is like the head is that of all possible donors.
    """
    population, actions = selection.population, selection.actions
    added = np.flatnonzero(~is_copy(actions))
    alone = added[selection.sizes[actions["recipient"][added]] == population.members[actions["recipient"][added]] + 1]
    if not len(alone):
        return
    kinds, weights = selection.ledger.person_kinds, rates.persons * population.can_be_added * population.can_be_left_out
    possible, sums = np.flatnonzero(weights), np.bincount(kinds, weights)
    wanted = np.bincount(kinds[actions["donor"][added]], minlength=len(sums))
    relations = matching.relations(possible)
    expected = relations @ (weights[possible] * wanted[kinds[possible]] / sums[kinds[possible]])
    parents, overall = np.arange(len(expected)) // matching.width * matching.width, relations @ weights[possible]
    shares = overall / np.maximum(overall[parents], 1e-300)
    expected = expected[parents] * shares

    keys = population.person_keys[actions["donor"]]
    old, turns = np.repeat(alone, _FOR_EACH), np.tile(np.arange(_FOR_EACH), len(alone))
    order = np.argsort(permanent_numbers(keys[old], -1, turns))[:_OFFERED]
    old, numbers = old[order], permanent_numbers(keys[old], -2, turns)[order]
    span, classes = population.site_class.max() + 2, population.household_class + 1
    alike = PpsSampler(kinds * span + classes[population.home], population.can_be_left_out * 1.0)
    donors = alike.draw(kinds[actions["donor"][old]] * span + classes[actions["recipient"][old]], numbers)
    is_free = (donors >= 0) & (selection.uses[donors] == 0) & population.can_be_added[donors]
    old, donors = old[is_free], donors[is_free]
    recipients, present = (
        Recipients(selection, np.flatnonzero(selection.sizes == population.members), matching, turn=0),
        actions["recipient"][old],
    )
    can_stay = matching.suits(donors, present) & population.may_join(donors, present, population.makeup[present])
    found = np.where(can_stay, present, recipients.find(donors, recipients.bucket(actions[old])))
    old, donors, found = old[found >= 0], donors[found >= 0], found[found >= 0]

    contrasts = _contrasts(expected, shares, parents)
    changes = (contrasts @ (matching.relations(donors) - matching.relations(actions["donor"][old]))).T
    excess = contrasts @ (matching.relations(actions["donor"][added]).sum(axis=1) - expected)
    chosen = _descend(changes, excess, np.column_stack([old, donors, found]))
    new = actions[old[chosen]]
    new["donor"], new["recipient"], new["cell"] = donors[chosen], found[chosen], population.cell[found[chosen]]
    new["size"] = population.members[found[chosen]]
    selection.undo(old[chosen])
    selection.take(new)


def _contrasts(expected: np.ndarray, shares: np.ndarray, parents: np.ndarray) -> np.ndarray:
    """The matrix, (contrasts, groups), that turns each group's excess over its expected number into standard errors.

    a relationship:                    excess / sqrt(expected + 1)
    its part that is like the head:    weight x (excess - share x the whole's excess) / sqrt(expected (1 - share) + 1)
    """
    rows = np.arange(len(expected))
    is_part = rows != parents
    contrasts = np.eye(len(expected))
    contrasts[rows[is_part], parents[is_part]] = -shares[is_part]
    scales = np.where(is_part, _TIE_WEIGHT / np.sqrt(expected * (1 - shares).clip(0) + 1), 1 / np.sqrt(expected + 1))
    return (contrasts * scales[:, None])[expected > 0]


def _descend(changes: np.ndarray, excess: np.ndarray, claims: np.ndarray) -> np.ndarray:
    """Keep taking the exchange that most lowers the squared excesses. No two may share one of their `claims`."""
    chosen, squares = np.zeros(len(changes), dtype=bool), (changes**2).sum(axis=1)
    for _ in range(min(_MOST_EXCHANGES, len(changes))):
        rise = squares + 2 * changes @ excess
        best = int(np.argmin(rise))
        if rise[best] > -_WORTHWHILE:
            break
        chosen[best], excess = True, excess + changes[best]
        squares[(claims == claims[best]).any(axis=1)] = np.inf
    return chosen
