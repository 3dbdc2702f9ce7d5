"""Counting all the pairs of unlinked records at each relation, though blocking proposes few of them."""

from dataclasses import dataclass

import numpy as np

from linkage.columns import MISSING, group_numbers, sums
from linkage.comparing.places import Relation, has_address
from linkage.records import Records


@dataclass(frozen=True)
class Unseen:
    """The right records that a scan left behind: in all, and for each left record nearby."""

    total: int = 0
    in_output_area: np.ndarray | int = 0
    through_alternative_postcode: np.ndarray | int = 0


NOBODY = Unseen()


class PairCounter:
    """Counts pairs by the keys that they share, with each record weighted by its chance of being free."""

    def __init__(self, left: Records, right: Records, unseen: Unseen) -> None:
        self._unseen = unseen
        self._located = has_address(left), has_address(right)
        sides = (left, right)
        keys = {
            "postcode": [side.key("postcode") for side in sides],
            "numbered": [np.where(side.numbered, side.key("postcode"), MISSING) for side in sides],
            "numbered on street": [
                np.where(side.numbered, side.key("postcode", "street_sound"), MISSING) for side in sides
            ],
            "postcode and street": [side.key("postcode", "street_sound") for side in sides],
            "street": [side.key("street_sound") for side in sides],
            "area": [side.key("output_area") for side in sides],
            "moved from": [_other_postcode(left), right.key("postcode")],
            "moved to": [left.key("postcode"), _other_postcode(right)],
        }
        self._groups = {name: group_numbers(pair) for name, pair in keys.items() if all(key.any() for key in pair)}

    def count(self, left: np.ndarray, right: np.ndarray, proposed: np.ndarray) -> np.ndarray:
        """The pairs at each relation. Blocking finds all those in one building, so they are taken from `proposed`."""
        shared = dict.fromkeys(("postcode", "numbered", "numbered on street", "area", "moved from", "moved to"), 0.0)
        for name, ((left_groups, right_groups), count) in self._groups.items():
            shared[name] = float(left @ sums(right_groups, right, count)[left_groups])
        counts = proposed.copy()
        counts[Relation.SAME_POSTCODE_WITH_NO_NUMBER] = shared["postcode"] - shared["numbered"]
        in_building = proposed[: Relation.SAME_POSTCODE_WITH_NO_NUMBER].sum()
        counts[Relation.SAME_POSTCODE_AND_STREET] = shared["numbered on street"] - in_building
        counts[Relation.SAME_POSTCODE] = shared["numbered"] - shared["numbered on street"]
        unseen_alternatives = (left * self._unseen.through_alternative_postcode).sum()
        counts[Relation.ALTERNATIVE_POSTCODE] = shared["moved from"] + shared["moved to"] + unseen_alternatives
        if "area" in self._groups:
            unseen_neighbours = (left * self._unseen.in_output_area).sum()
            counts[Relation.SAME_OUTPUT_AREA] = shared["area"] + unseen_neighbours - shared["postcode"]
        elif "street" in shared:
            counts[Relation.SAME_STREET] = shared["street"] - shared.get("postcode and street", 0)
            counts[Relation.SAME_STREET] -= proposed[Relation.SAME_ADDRESS_TEXT]
        located = (left @ self._located[0]) * (right @ self._located[1] + self._unseen.total)
        counts[Relation.NO_ADDRESS] = left.sum() * (right.sum() + self._unseen.total) - located
        counts[Relation.ELSEWHERE] = located - counts[: Relation.NO_ADDRESS].clip(0).sum()
        return np.maximum(counts, proposed)


def _other_postcode(records: Records) -> np.ndarray:
    alternative = records.key("alternative_postcode")
    return np.where(alternative == records.key("postcode"), MISSING, alternative)
