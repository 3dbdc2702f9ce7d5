"""Counting all the pairs of unlinked records at each relation, though blocking proposes few of them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from census_core.grouping import group_totals
from linkage.columns import MISSING, key_numbers
from linkage.comparing.places import RADII, Relation, relate, relate_addresses
from linkage.pairs import Pairs
from linkage.records import Records

_SAMPLED_RECORDS, _SAMPLED_PAIRS = 2000, 60_000


@dataclass(frozen=True)
class OutsideScan:
    """The right records that a scan left behind: in all, and for each left record nearby."""

    total: int = 0
    in_output_area: np.ndarray | int = 0
    through_alternative_postcode: np.ndarray | int = 0
    per_square_metre: np.ndarray | int = 0


NOBODY = OutsideScan()


class PairCounter:
    """Counts pairs by the keys that they share, with each record weighted by its chance of being free."""

    def __init__(self, left: Records, right: Records, outside_scan: OutsideScan) -> None:
        self.outside_scan = outside_scan
        self._located = left.has_address, right.has_address
        self._moved_in = [side.moved_in & (left is not right) for side in (left, right)]
        self._rings = _sampled_rings(left, right)
        self._groups = {
            name: [groups.astype(np.int32) for groups in key_numbers(pair)]
            for name, pair in _shared_places(left, right)
            if all(key.any() for key in pair)
        }

    def count(self, left: np.ndarray, right: np.ndarray, proposed: np.ndarray) -> np.ndarray:
        """The pairs at each relation. Blocking finds all those in one building, so they are taken from `proposed`."""
        shared = dict.fromkeys(("postcode", "numbered", "numbered on street", "area", "moved from", "moved to"), 0.0)
        for name, groups in self._groups.items():
            shared[name] = float(left @ group_totals(groups[-1], right, of=groups[0]))
        counts = proposed.copy()
        counts[[*RADII, Relation.MOVED_IN_FROM_ELSEWHERE]] = 0
        counts[Relation.SAME_POSTCODE_WITH_NO_NUMBER] = shared["postcode"] - shared["numbered"]
        in_building = proposed[: Relation.SAME_HOUSE_NUMBER + 1].sum()
        counts[Relation.SAME_POSTCODE_AND_STREET] = shared["numbered on street"] - in_building
        counts[Relation.SAME_POSTCODE] = shared["numbered"] - shared["numbered on street"]
        outside_alternatives = (left * self.outside_scan.through_alternative_postcode).sum()
        counts[Relation.ALTERNATIVE_POSTCODE] = shared["moved from"] + shared["moved to"] + outside_alternatives
        if "area" in self._groups:
            outside_neighbours = (left * self.outside_scan.in_output_area).sum()
            counts[Relation.SAME_OUTPUT_AREA] = shared["area"] + outside_neighbours - shared["postcode"]
        elif "street" in shared:
            counts[Relation.SAME_STREET] = shared["street"] - shared.get("postcode and street", 0)
            counts[Relation.SAME_STREET] -= proposed[Relation.SAME_ADDRESS_TEXT]
        located = (left @ self._located[0]) * (right @ self._located[1] + self.outside_scan.total)
        counts[Relation.NO_ADDRESS] = left.sum() * (right.sum() + self.outside_scan.total) - located
        counts[Relation.ELSEWHERE] = located - counts[: Relation.NO_ADDRESS].clip(0).sum()
        self._move_to_rings(counts, left, right)
        everybody = left.sum() * (right.sum() + self.outside_scan.total)
        stayed = (left @ ~self._moved_in[0]) * (right @ ~self._moved_in[1] + self.outside_scan.total)
        share_moved = 1 - stayed / everybody if everybody and any(map(np.any, self._moved_in)) else 0
        counts[Relation.MOVED_IN_FROM_ELSEWHERE] = counts[Relation.NO_ADDRESS :].sum() * share_moved
        counts[Relation.NO_ADDRESS :] *= 1 - share_moved
        return np.maximum(counts, proposed)

    def _move_to_rings(self, counts: np.ndarray, left: np.ndarray, right: np.ndarray) -> None:
        """Move the pairs that coordinates relate from the relations that their addresses give them."""
        inside = 0.0
        for relation, (pairs, by_address, weight) in self._rings.items():
            moved = np.bincount(by_address, weight * left[pairs.left_rows] * right[pairs.right_rows], len(Relation))
            if relation > Relation.SAME_POSTCODE:
                area = np.pi * RADII[relation] ** 2
                moved[Relation.ELSEWHERE] += (left * self.outside_scan.per_square_metre).sum() * (area - inside)
                inside = area
            counts -= moved
            counts[relation] += moved.sum()


def _shared_places(left: Records, right: Records) -> Iterator[tuple[str, list[np.ndarray]]]:
    """Each kind of place that two records may share, with its keys on each side."""
    sides = (left,) if left is right else (left, right)
    yield "postcode", [side.key("postcode") for side in sides]
    yield "numbered", [np.where(side.numbered, side.key("postcode"), MISSING) for side in sides]
    yield (
        "numbered on street",
        [np.where(side.numbered, side.key("postcode", "street_sound"), MISSING) for side in sides],
    )
    yield "postcode and street", [side.key("postcode", "street_sound") for side in sides]
    yield "street", [side.key("street_sound") for side in sides]
    yield "area", [side.key("output_area") for side in sides]
    yield "moved from", [_other_postcode(left), right.key("postcode")]
    yield "moved to", [left.key("postcode"), _other_postcode(right)]


def _sampled_rings(left: Records, right: Records) -> dict[Relation, tuple[Pairs, np.ndarray, float]]:
    """For each relation of distance: a sample of its pairs, their relations by address, and the sampling weight."""
    located = [np.flatnonzero(side.located) for side in (left, right)]
    if not all(map(len, located)):
        return {}
    random = np.random.default_rng(0)
    located = [random.permutation(rows) for rows in located]

    def trees(samples: list[np.ndarray]) -> list[KDTree]:
        return [KDTree(side.points[rows]) for side, rows in zip((left, right), samples, strict=True)]

    def weight(samples: list[np.ndarray]) -> float:
        return len(located[0]) * len(located[1]) / (len(samples[0]) * len(samples[1]))

    pilot = [rows[:_SAMPLED_RECORDS] for rows in located]
    expected = KDTree.count_neighbors(*trees(pilot), list(RADII.values())) * weight(pilot)
    rings = {}
    for (relation, radius), count in zip(RADII.items(), expected, strict=True):
        share = min(np.sqrt(_SAMPLED_PAIRS / max(count, 1)), 1)
        samples = [rows[: int(np.ceil(share * len(rows)))] for rows in located]
        near = KDTree.sparse_distance_matrix(*trees(samples), radius, output_type="ndarray")
        pairs = Pairs(left, right, samples[0][near["i"]], samples[1][near["j"]])
        pairs = pairs[(relate(pairs) == relation) & ((pairs.left_rows != pairs.right_rows) | (left is not right))]
        rings[relation] = pairs, relate_addresses(pairs), weight(samples)
    return rings


def _other_postcode(records: Records) -> np.ndarray:
    alternative = records.key("alternative_postcode")
    return np.where(alternative == records.key("postcode"), MISSING, alternative)
