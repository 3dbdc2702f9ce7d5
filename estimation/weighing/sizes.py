"""Households by their true size, which differs from the recorded size where a member was missed or wrongly counted."""

import numpy as np

from census_core.ages import SIZES
from census_core.grouping import quotient, sums
from estimation.sources.study import Sources, once

SIZE_LABELS = ("0", *SIZES)
_LARGEST = len(SIZES)
_GAINS = np.arange(_LARGEST)
_MOST_STRETCH = 3


@once
def size_gains(sources: Sources) -> np.ndarray:
    """The chance that a household of each recorded size lacks 0, 1, 2... members: (sizes, gains, draws).

    It comes from the linked households. One that lacks 1.3 members, by unresolved links, counts 0.7 as 1 and 0.3 as 2.
    """
    homes, persons = sources.survey.listed["household"], sources.survey.listed["person"]
    members = np.append(sources.census.units["household"].records["members"].to_numpy(dtype=int), 0)[homes.partner]
    lacking = sums(persons.home, persons.present - persons.matched, homes.home.max() + 1)[homes.home]
    lacking = lacking.clip(0, _GAINS[-1])
    fewer = np.minimum(lacking.astype(int), _GAINS[-1] - 1)
    cell, size = size_class(members) * len(_GAINS) + fewer, len(SIZE_LABELS) * len(_GAINS)
    totals = homes.totals(cell, size, homes.matched * (1 + fewer - lacking))
    totals += homes.totals(cell + 1, size, homes.matched * (lacking - fewer))
    totals = totals.reshape(len(SIZE_LABELS), len(_GAINS), -1)
    return quotient(totals, totals.sum(axis=1, keepdims=True), 0)


def size_moves(
    members: np.ndarray, households: np.ndarray, gains: np.ndarray, persons: np.ndarray, correct_share: np.ndarray
) -> np.ndarray:
    """The chance that a household of so many recorded `members` is truly of each size: (members, sizes, draws).

    `households` is the estimate for each number of members, (members, draws). `persons` and `correct_share` are
    (draws,).

    1. Losses. The records that are not correct are shared among households by their members beyond the first.
    2. Gains. Households gain members as the linked ones do, stretched so that together they hold the `persons`:

           stretch = (persons - members kept) / members that the linked households' rates would add

    3. The rest stay at their recorded size.
    """
    recorded, gains = members @ households, gains[size_class(members)]
    spare = np.maximum(members - 1, 0)[:, None]
    losses = (spare * quotient(recorded * (1 - correct_share), (spare * households).sum(axis=0), 0)).clip(0, 0.5)
    kept = recorded - (losses * households).sum(axis=0)
    expected = np.einsum("mgd,g,md->d", gains, _GAINS, households)
    gains = gains * quotient(persons - kept, expected).clip(0, _MOST_STRETCH)
    gains /= (gains[:, 1:].sum(axis=1, keepdims=True) / (1 - losses[:, None])).clip(1)
    gains[:, 0] = 1 - losses - gains[:, 1:].sum(axis=1)
    moves, rows = np.zeros((len(members), len(SIZE_LABELS), households.shape[1])), np.arange(len(members))
    np.add.at(moves, (rows[:, None], size_class(members[:, None] + _GAINS)), gains)
    np.add.at(moves, (rows, size_class(members - 1)), losses)
    return moves


def size_class(members: np.ndarray) -> np.ndarray:
    """The place of each number of members among `SIZE_LABELS`."""
    return np.minimum(members, _LARGEST)
