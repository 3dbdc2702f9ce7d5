"""Scoring pairs and clusters against known answers. Records are numbered as in `RecordIds`."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from census_core.errors import counted
from census_core.frames import TEXT
from census_core.grouping import first_rows, group_count, group_numbers, quotient
from linkage.any_files.ids import SIDES, RecordIds
from linkage.any_files.known import KnownAnswers
from linkage.blocking.joining import join, pairs_within
from linkage.columns import number_key
from linkage.engine.clusters import greedy_matching
from linkage.pairs import components

EVEN_ODDS = 0.5
THRESHOLDS = (0.02, 0.2, EVEN_ODDS, 0.8, 0.9, 0.99, 0.999)
BANDS = (0, 0.02, 0.2, EVEN_ODDS, 0.8, 0.99, 1)


@dataclass(frozen=True)
class Scorer:
    """Sets any `pairs`, with their ids and `probability`, against the `answers`. A true pair not listed is a miss."""

    pairs: pd.DataFrame
    ids: RecordIds
    answers: KnownAnswers

    @cached_property
    def _ends(self) -> np.ndarray:
        return np.sort(self.ids.ends(self.pairs), axis=0)

    @cached_property
    def _probability(self) -> np.ndarray:
        return self.pairs["probability"].to_numpy(dtype=float)

    @cached_property
    def _likely_by_named(self) -> np.ndarray:
        """How many likely pairs have none, one and both of their records named in the answers."""
        likely = self._ends[:, (self._probability > EVEN_ODDS) & self._covered(self._ends)]
        return np.bincount(self.answers.named[likely].sum(axis=0), minlength=3)

    def _covered(self, ends: np.ndarray) -> np.ndarray:
        return self.answers.covers[tuple(self.ids.source[ends])]

    @property
    def _named_in_a_sample(self) -> int:
        """Two files are linked one to one, so a listed pair rules out the other pairs of both its records."""
        return 1 if self.answers.lists_pairs and len(self.ids.ids) == 2 else 2

    @cached_property
    def _named_needed(self) -> int:
        """How many of a pair's records the answers must name for it to be judged.

        A list of pairs is taken to have every true pair, unless it names neither record of most likely pairs.
        """
        is_complete = self.answers.lists_pairs and 2 * self._likely_by_named[0] <= self._likely_by_named.sum()
        return 0 if is_complete else self._named_in_a_sample

    @cached_property
    def judged(self) -> pd.DataFrame:
        """The pairs that can be judged: `left`, `right`, `probability`, `true`, and the `row` in `pairs` or else -1.

        Two files are linked one to one. So of the true pairs that share a record, only the likeliest counts.
        """
        entity, size = self.answers.entity, len(self.ids)
        listed = pd.DataFrame({"left": self._ends[0], "right": self._ends[1], "probability": self._probability})
        listed = listed.assign(row=listed.index, true=np.equal(*entity[self._ends]))
        listed = listed[(self.answers.named[self._ends].sum(axis=0) >= self._named_needed) & self._covered(self._ends)]
        left, right = self._true_pairs()
        unlisted = ~pd.Index(left * size + right).isin(listed["left"] * size + listed["right"])
        missing = pd.DataFrame({"left": left, "right": right, "probability": 0.0, "row": -1, "true": True})[unlisted]
        judged = pd.concat([listed, missing]).sort_values(
            ["probability", *SIDES], ascending=[False, True, True], ignore_index=True
        )
        if len(self.ids.ids) == 2:
            true = judged[judged["true"]]
            judged = judged.drop(true.index[~greedy_matching(*true[list(SIDES)].to_numpy().T)])
        return judged

    def _true_pairs(self) -> np.ndarray:
        key, second = number_key(self.answers.entity), self.ids.source == 1
        found = join(key * ~second, key * second)[:2] if len(self.ids.ids) == 2 else pairs_within(key)
        ends = np.array(found, dtype=np.int64)
        return ends[:, self._covered(ends)]

    def of_pairs(self) -> pd.DataFrame:
        """The accuracy of the pairs that are more probable than each threshold."""
        probability, true = self.judged["probability"].to_numpy(), self.judged["true"].to_numpy()
        above = probability > np.array(THRESHOLDS)[:, None]
        return _accuracy("pairs", THRESHOLDS, above.sum(axis=1), (above & true).sum(axis=1), true.sum())

    def of_clusters(self, cluster: np.ndarray) -> pd.DataFrame:
        """The accuracy of all the pairs that lie within clusters, given each record's cluster, numbered from 0.

        At even odds the clusters are those given, and a higher threshold undoes their weaker joins. The copies within
        each of two files are in no pair, and stay together.
        """
        records, entity = np.arange(len(cluster)), self.answers.entity
        copies = group_numbers(cluster, self.ids.source) if len(self.ids.ids) == 2 else records
        held, inside = np.array([first_rows(copies)[copies], records]), np.equal(*cluster[self._ends])
        thresholds, groups = THRESHOLDS[THRESHOLDS.index(EVEN_ODDS) :], [cluster]
        for threshold in thresholds[1:]:
            left, right = np.hstack([held, self._ends[:, inside & (self._probability > threshold)]])
            groups.append(components(left, right, len(cluster)))
        found = np.array([self._pairs_in(group) for group in groups])
        true = np.array([self._pairs_in(group_numbers(group, entity)) for group in groups])
        return _accuracy("clusters", thresholds, found, true, self._pairs_in(entity))

    def _pairs_in(self, group: np.ndarray) -> int:
        """The pairs within groups that can be judged."""
        sources, named = len(self.ids.ids), self.answers.named

        def pairs_of(members: np.ndarray) -> int:
            cells = np.bincount(group * sources + self.ids.source, members, group_count(group) * sources)
            counts = cells.reshape(-1, sources)  # (groups, sources)
            return int((counts.T @ counts - np.diag(counts.sum(axis=0)))[self.answers.covers].sum() / 2)

        if self._named_needed == 2:
            return pairs_of(named)
        return pairs_of(np.ones_like(named)) - (pairs_of(~named) if self._named_needed else 0)

    def calibration(self) -> pd.DataFrame:
        """For each band of probability, the listed pairs, the links that they promise, and the true ones."""
        listed = self.judged[self.judged["row"] >= 0]
        band = np.digitize(listed["probability"], BANDS[1:-1], right=True)
        pairs, promised, true = (
            np.bincount(band, weights, len(BANDS) - 1) for weights in (None, listed["probability"], listed["true"])
        )
        counts = {"pairs": pairs, "promised": promised, "true": true.astype(np.int64)}
        return pd.DataFrame({"above": BANDS[:-1], "up_to": BANDS[1:], **counts})

    def notes(self) -> list[str]:
        """What was judged, and what the other reading of a list of pairs would give."""
        named, likely = int(self.answers.named.sum()), self._likely_by_named
        lines = [f"The known answers name {named:,} of the {counted(len(self.ids), 'record')}."]
        right = (self.judged["true"] & (self.judged["probability"] > EVEN_ODDS)).sum()
        if not self.answers.lists_pairs:
            lines += ["A pair is judged only if they name both of its records."] * (named < len(self.ids))
        elif self._named_needed:
            needed = "one" if self._named_needed == 1 else "both"
            lines.append(
                f"They name neither record of {likely[0]:,} of the {counted(likely.sum(), 'likely pair')}, so they "
                f"were taken for a sample. A pair is judged only if they name {needed} of its records, and the "
                "precision is too low if they leave out true pairs of that kind. If they list every true pair, the "
                f"precision at even odds is {right / likely.sum():.2%}."
            )
        elif unnamed := likely[: self._named_in_a_sample].sum():
            lines.append(
                f"They were taken to list every true pair, so {counted(unnamed, 'likely pair')} of records that "
                "they do not name count as false. If they are only a sample, the precision at even odds is "
                f"{quotient(right, likely.sum() - unnamed, np.nan):.2%}."
            )
        if len(self.ids.ids) > 2 and not self.answers.covers.all():
            lines.append("Where they have no pair between two files, or within one, those pairs are not judged.")
        return [*self.answers.notes, " ".join(lines)]


def _accuracy(
    scored: str, thresholds: Sequence[float], found: np.ndarray, right: np.ndarray, true: int
) -> pd.DataFrame:
    table = {
        "scored": scored,
        "threshold": thresholds,
        "true": right,
        "false": found - right,
        "missed": true - right,
        "precision": quotient(right, found, np.nan),
        "recall": quotient(right, true, np.nan),
        "f": quotient(2 * right, found + true, np.nan),
    }
    return pd.DataFrame(table).astype({"scored": TEXT})
