"""Linking households by their members and their addresses.

Two households are one if enough of their members are linked: one at the same address, half of the smaller household
in the same postcode, and more than half of the larger anywhere else. Two at one address with no link between them are
weighed by their sizes and surnames.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from census_core.frames import TEXT
from census_core.grouping import group_totals, sums
from linkage.blocking.joining import join
from linkage.blocking.passes import DWELLING
from linkage.columns import joint_key, number_key, shared_keys
from linkage.comparing.places import ONE_HOME, Relation, relate
from linkage.engine.results import LEAST_PROBABILITY
from linkage.fellegi_sunter.one_to_one import match_probabilities
from linkage.pairs import Pairs
from linkage.records import Records

_SURNAME_SHARED = {"one household": 0.7, "two households": 0.02}
_ROUNDS = 5
_KINDS = pd.array(["same", "split", "merged"], dtype=TEXT)


@dataclass(frozen=True)
class Households:
    """One source's households and persons, with the row in `homes` of each person's household."""

    homes: Records
    persons: Records
    home: np.ndarray

    @property
    def sizes(self) -> np.ndarray:
        """The members of each household."""
        return np.bincount(self.home, minlength=len(self.homes))


def link_households(left: Households, right: Households, person_pairs: pd.DataFrame) -> pd.DataFrame:
    """Pairs of rows `left` and `right`, with stage, match_weight, probability, shared_members and relation.

    `relation` is `split` where the left household is two on the right, and `merged` where two on the left are one.
    Only the part with the most members keeps the link.
    """
    members = pd.DataFrame(
        {
            "left": left.home[person_pairs["left"]],
            "right": right.home[person_pairs["right"]],
            "probability": person_pairs["probability"].to_numpy(),
        }
    )
    table = _candidates(left, right, members)
    pairs = Pairs(left.homes, right.homes, table["left"].to_numpy(), table["right"].to_numpy())
    relation = relate(pairs)
    sizes = left.sizes[pairs.left_rows], right.sizes[pairs.right_rows]
    shared = table["shared_members"].to_numpy()
    enough = (shared + 1 - _members_needed(relation, *sizes).clip(1)).clip(0, 1)
    by_members = _share_out(pairs, enough, np.lexsort((relation, -shared.round(2), -enough.round(1))))
    surnames = _surname_evidence(left, right, pairs)
    by_address = _by_address(pairs, relation == Relation.SAME_DWELLING, by_members, shared, sizes, surnames)
    probability = (by_members + by_address).clip(0, 1)
    alone = np.maximum(enough, probability).clip(1e-12, 1 - 1e-12)
    kind = _kinds(pairs, enough > 0.5)
    table = table.assign(
        stage=pd.array(np.where(by_address > by_members, "address", "members"), dtype=TEXT),
        match_weight=np.log2(alone / (1 - alone)),
        probability=probability,
        relation=_KINDS.take(kind),
    )
    return table[(probability >= LEAST_PROBABILITY) | (kind > 0)].reset_index(drop=True)


def _candidates(left: Households, right: Households, members: pd.DataFrame) -> pd.DataFrame:
    left_rows, right_rows = DWELLING.propose(left.homes, right.homes).pairs.rows()
    unshared = pd.DataFrame({"left": left_rows, "right": right_rows, "probability": 0.0})
    totals = pd.concat([members, unshared]).groupby(["left", "right"])["probability"].sum()
    return totals.reset_index(name="shared_members")


def _members_needed(relation: np.ndarray, left_size: np.ndarray, right_size: np.ndarray) -> np.ndarray:
    return np.select(
        [
            np.isin(relation, [*ONE_HOME, Relation.SAME_BUILDING, Relation.WITHIN_30_METRES]),
            relation <= Relation.SAME_POSTCODE,
        ],
        [1, (np.minimum(left_size, right_size) + 1) // 2],
        np.maximum(left_size, right_size) // 2 + 1,
    )


def _share_out(pairs: Pairs, wanted: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Give each pair, in order, what it wants of the probability that its two households have left."""
    given = np.zeros(len(pairs))
    left_room, right_room = np.ones(len(pairs.left)), np.ones(len(pairs.right))
    waiting = order[wanted[order] > 0]
    while len(waiting):
        left, right = pairs.left_rows[waiting], pairs.right_rows[waiting]
        first = ~pd.Index(left).duplicated() & ~pd.Index(right).duplicated()
        share = np.minimum(wanted[waiting[first]], np.minimum(left_room[left[first]], right_room[right[first]]))
        given[waiting[first]] = share
        left_room[left[first]] -= share
        right_room[right[first]] -= share
        waiting = waiting[~first & (left_room[left] > 0) & (right_room[right] > 0)]
    return given


def _surname_evidence(left: Households, right: Households, pairs: Pairs) -> np.ndarray:
    """m / u for whether the two households share a surname. It is 1 where either has no usable name."""
    keys, named = [], np.ones(len(pairs), dtype=bool)
    for side, rows in ((left, pairs.left_rows), (right, pairs.right_rows)):
        pair, person, _ = join(number_key(rows), number_key(side.home))
        keys.append((pair, joint_key([number_key(pair), side.persons.key("last_sound", rows=person)])))
        named &= sums(pair, side.persons["last_sound"].known[person], len(pairs)) > 0
    (pair, left_key), (_, right_key) = keys
    shared = sums(pair, shared_keys(left_key, right_key), len(pairs)) > 0
    m, u = _SURNAME_SHARED.values()
    return np.where(named, np.where(shared, m / u, (1 - m) / (1 - u)), 1)


def _by_address(
    pairs: Pairs,
    same_dwelling: np.ndarray,
    by_members: np.ndarray,
    shared: np.ndarray,
    sizes: tuple[np.ndarray, np.ndarray],
    surnames: np.ndarray,
) -> np.ndarray:
    """The chance that two households at one address are one although no member is linked."""
    left_room = 1 - group_totals(pairs.left_rows, by_members)
    right_room = 1 - group_totals(pairs.right_rows, by_members)
    room = np.minimum(left_room, right_room).clip(0) * same_dwelling
    larger = np.maximum(*sizes)
    member_unlinked = (by_members @ (larger - shared).clip(0) + 1) / (by_members @ larger + 20)
    evidence = surnames * np.where(np.minimum(*sizes) > 0, member_unlinked**larger, 1)
    found = np.zeros(len(pairs))
    for _ in range(_ROUNDS):
        prior = ((by_members + found) @ same_dwelling + 20) / ((room - found).sum() + 1)
        found = room * match_probabilities(pairs.left_rows, pairs.right_rows, prior * evidence * room)
    return found


def _kinds(pairs: Pairs, likely: np.ndarray) -> np.ndarray:
    split = group_totals(pairs.left_rows, likely) > 1
    merged = group_totals(pairs.right_rows, likely) > 1
    return np.select([likely & split, likely & merged], [1, 2], 0)
