"""All that a match found."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd

from census_core.errors import InputError
from census_core.frames import TEXT, among
from linkage.any_files.aliases import one_row_each
from linkage.any_files.ids import SIDES, by_source, with_sources_in_ids
from linkage.any_files.score import MatchScore
from linkage.fellegi_sunter.model import Model
from linkage.sources import side_by_side


@dataclass(frozen=True)
class Match:
    """All that `match_in_full` found.

    Attributes:
        pairs: The table that `match` gives.
        model: The model that weighed the pairs.
        passes: What each blocking pass added.
        left: The first table, as it was read. Three or more are in it together, with ids of the form `source/id`.
        right: The second of two tables, or else `left` again.
        notes: What a user should know about the run.
        missed_links: An estimate of the links that no blocking pass proposed.
        score: With `truth`, the tables `by_threshold`, `calibration` and `errors`, and `notes` on them.
        id_changes: With `previous`, a row for each part of each merge and split.

    Source:
        Fellegi and Sunter (1969); docs/methods/linkage.md.

    Example:
        >>> from linkage import match_in_full
        >>> census = pd.DataFrame({"person_id": ["C1", "C2"], "full_name": ["Ada Obi", "Omar Lind"], "age": [34, 61]})
        >>> survey = pd.DataFrame({"person_id": ["S1"], "full_name": ["Omar Lindt"], "age": [61]})
        >>> match_in_full(survey, census).explain("S1", "C2")["level"].tolist()[1:3]
        ['same', 'one edit apart']
    """

    pairs: pd.DataFrame
    model: Model
    passes: pd.DataFrame
    left: pd.DataFrame
    right: pd.DataFrame
    notes: tuple[str, ...]
    missed_links: float = 0.0
    _persons: Callable[[], np.ndarray] | None = field(default=None, repr=False, compare=False)
    score: MatchScore | None = field(default=None, repr=False, kw_only=True)
    id_changes: pd.DataFrame | None = field(default=None, repr=False, kw_only=True)
    _models: Mapping[tuple[str, str], Model] = field(default_factory=dict, repr=False, compare=False, kw_only=True)

    @cached_property
    def clusters(self) -> pd.DataFrame:
        """person_id and cluster_id for every record, after a column `source` if there are several tables.

        The records of one cluster are of one person. Of two tables the sources are `left` and `right`, and the first
        call searches them for further copies.
        """
        tables = [self.left] if self.left is self.right else [self.left, self.right]
        parts = [
            table[["person_id"]].drop_duplicates().assign(source=name)
            for name, table in zip(SIDES, tables, strict=False)
        ]
        ids = pd.concat(parts, ignore_index=True).astype({"source": TEXT})[["source", "person_id"][len(tables) == 1 :]]
        clusters = ids.assign(cluster_id=self._persons() if self._persons else ids.index + 1)
        return by_source(clusters) if "left_source" in self.pairs else clusters

    def with_fields(self) -> pd.DataFrame:
        """The pairs with the fields that were compared, side by side, such as left_last_name and right_last_name."""
        tables = one_row_each(self.left), one_row_each(self.right)
        beside = side_by_side(with_sources_in_ids(self.pairs), *tables, self.model.settings)
        return beside.assign(left_id=self.pairs["left_id"], right_id=self.pairs["right_id"])

    def explain(self, left_id: object, right_id: object) -> pd.DataFrame:
        """Weigh two records, field by field.

        Args:
            left_id: The id of a record of the left table. Among three or more tables, write `source/id`.
            right_id: The id of a record of the right table.

        Returns:
            The `field`, `level` and `weight` in bits of each comparison. They add up to the pair's `match_weight`.
        """
        ids = str(left_id), str(right_id)
        pairs = with_sources_in_ids(self.pairs[among(self.pairs["left_id"], [ids[0], ids[0].partition("/")[2]])])
        listed = pairs[(pairs["left_id"] == ids[0]) & (pairs["right_id"] == ids[1])]
        place, weight = (next(iter(listed[name].dropna()), None) for name in ("place", "match_weight"))
        # An id may have aliases, and two of many files have a model of their own. The pair's weight tells which it was.
        own = self._models.get((ids[0].partition("/")[0], ids[1].partition("/")[0]))
        rows = _records(self.left, ids[0], "left"), _records(self.right, ids[1], "right")
        models = [own, self.model] if own else [self.model]
        found = [model.explain(left, right, place) for model, left, right in product(models, *rows)]
        totals = np.array([each["weight"].sum() for each in found])
        return found[np.argmax(np.nan_to_num(totals if weight is None else -abs(totals - weight), nan=-np.inf))]


def _records(table: pd.DataFrame, person_id: str, side: str) -> list[pd.Series]:
    rows = np.flatnonzero(among(table["person_id"], [person_id]))
    if not len(rows):
        advice = f"Give an id from the {side}_id column. Among three or more tables, write it as source/id."
        raise InputError(f"{side}: there is no person {person_id}\n  {advice}")
    return [table.iloc[row] for row in rows]
