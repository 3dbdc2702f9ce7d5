"""The odds that a person belongs in a household, learnt from the counted households.

Each counted person is set beside the rest of their own household, and beside other households that match it. Gradient-
boosted trees learn to tell the two apart, so their odds estimate p(household | person) / p(household). Recipients
that are drawn in proportion to those odds make enlarged households like counted ones.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from census_core.ages import SIZES
from census_core.edits.built_in import PARTNERS
from census_core.edits.households import HouseholdList
from census_core.frames import positions
from census_core.structure.members import MOST_CATEGORIES
from census_core.variables import as_numbers
from imputation.hosting.matching import ExactMatching, MatchingVariables, RecipientClasses

_FEWEST_PAIRS, _MOST_PAIRS, _SHUFFLED = 200, 10_000, 2
_MOST_COLUMNS, _MOST_MEMBERS = 30, 8


@dataclass(frozen=True)
class RecipientModel:
    """What must match, and the trees that give the odds. A census with too few families has no trees.

    `labels` has, for each unit, the columns that the trees use: their categories, or None for a column of numbers.
    """

    ties: MatchingVariables
    labels: Mapping[str, Mapping[str, pd.Series | None]]
    trees: Any = None

    @classmethod
    def fit(cls, counted: HouseholdList, answers: Mapping[str, Sequence[str]]) -> "RecipientModel":
        """Learn from a sample of counted households, on the columns `answers` of each unit."""
        frames = {"household": counted.households, "person": counted.persons}
        labels = {
            unit: {name: _labels(frame[name]) for name in answers[unit][:_MOST_COLUMNS] if frame[name].nunique() > 1}
            for unit, frame in frames.items()
        }
        model = cls(MatchingVariables.learn(counted, answers["person"]), labels)
        matching, recipients = ExactMatching(model.ties, counted), np.flatnonzero(counted.private)
        persons = np.flatnonzero(counted.can_be_left_out)
        persons = np.sort(persons[np.argsort(counted.person_keys[persons])[:_MOST_PAIRS]])
        sizes, homes = np.minimum(counted.members, len(SIZES)), counted.home[persons]
        strata = RecipientClasses(matching, recipients, sizes[recipients], counted.makeup[recipients, PARTNERS] > 0)
        others = strata.draw(persons, np.minimum(counted.members[homes] - 1, len(SIZES)), _SHUFFLED, turn=0)
        persons, others = persons[others[:, -1] >= 0], others[others[:, -1] >= 0]
        if len(persons) < _FEWEST_PAIRS:
            return model
        from sklearn.ensemble import HistGradientBoostingClassifier  # Slow to import, and only planning needs it.

        pairs = np.tile(persons, _SHUFFLED + 1), np.concatenate([counted.home[persons], *others.T])
        trees = HistGradientBoostingClassifier(
            learning_rate=0.2, max_iter=50, max_leaf_nodes=16, max_bins=63, l2_regularization=2.0, early_stopping=False
        )
        features = Features(model, matching).of(*pairs)
        return replace(model, trees=trees.fit(features, np.arange(len(features)) < len(persons)))

    @property
    def columns(self) -> list[str]:
        """The census columns that it reads."""
        return [
            *self.labels["household"],
            *self.labels["person"],
            *(name for tied in self.ties.columns for name in tied),
        ]

    def log_odds(self, matching: ExactMatching, persons: np.ndarray, recipients: np.ndarray) -> np.ndarray:
        """How much more each recipient is like the donor's home than a random match is. Zero with no trees."""
        if self.trees is None or not len(persons):
            return np.zeros(len(persons))
        return self.trees.decision_function(Features(self, matching).of(persons, recipients)) + np.log(_SHUFFLED)


def _labels(values: pd.Series) -> pd.Series | None:
    if np.isfinite(as_numbers(values.dropna())).mean() > 0.9:
        return None
    return values.value_counts().sort_index().sort_values(ascending=False, kind="stable").index.to_series()


class Features:
    """Describes pairs of a person and a household. If it is the person's own, they are left out of it."""

    def __init__(self, model: RecipientModel, matching: ExactMatching) -> None:
        self._counted, self._classes = matching.counted, matching.classes
        self._homes = _encoded(self._counted.households, model.labels["household"])
        self._persons = _encoded(self._counted.persons, model.labels["person"])
        few = [labels is not None and len(labels) <= MOST_CATEGORIES for labels in model.labels["person"].values()]
        self._is_category = np.array(few, dtype=bool)

    def of(self, persons: np.ndarray, households: np.ndarray) -> np.ndarray:
        """A row for each pair: the person, the head, their differences, the household, and its other members' ages."""
        counted = self._counted
        own, heads = self._persons[persons], self._persons[counted.leading_member[households]]
        seats = np.arange(min(counted.members[households].max(), _MOST_MEMBERS))
        members = np.minimum(counted.first_member[households, None] + seats, len(counted.home) - 1)
        present = (seats < counted.members[households, None]) & (members != persons[:, None])
        peers = present & (self._classes[members] == self._classes[persons, None])
        ages, age = counted.ages[members], counted.ages[persons, None]
        is_partner = present & (counted.person_makeup[members, PARTNERS] > 0)
        others = [
            counted.members[households] - (counted.home[persons] == households),
            peers.sum(axis=1),
            (present & (ages < counted.rules.settings.adult_age)).sum(axis=1),
            *(
                np.where(among, gaps, 200).min(axis=1)
                for among, gaps in (
                    (present, ages - age),
                    (present, age - ages),
                    (peers, np.abs(ages - age)),
                    (is_partner, ages - age),
                )
            ),
        ]
        differences = np.where(self._is_category, np.sign(np.abs(own - heads)), own - heads)
        return np.nan_to_num(np.column_stack([own, heads, differences, self._homes[households], *others]), nan=-1e9)


def _encoded(records: pd.DataFrame, columns: Mapping[str, pd.Series | None]) -> np.ndarray:
    """Numbers as they are, and categories by their rank in frequency. A missing or new value is NaN."""
    table = np.zeros((len(records), len(columns)), dtype=np.float32)
    for at, (name, labels) in enumerate(columns.items()):
        ranks = None if labels is None else positions(records[name], labels)
        table[:, at] = as_numbers(records[name]) if ranks is None else np.where(ranks >= 0, ranks, np.nan)
    return table
