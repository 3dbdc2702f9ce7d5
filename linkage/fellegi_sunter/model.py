"""The model as users meet it: its parameters, with ways to save, load and explain them."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from linkage.fellegi_sunter.earlier_formats import EarlierParameters
from linkage.fellegi_sunter.explaining import explain
from linkage.fellegi_sunter.parameters import Parameters
from linkage.fellegi_sunter.saving import load_parameters, save_parameters


class Model(Parameters):
    """A Fellegi-Sunter model: all that is needed to weigh a pair. Get one from `match_in_full` or `Model.load`.

    Attributes:
        comparisons: For each comparison, its `levels` with their `m` and `u` probabilities.
        frequencies: The term frequencies.
        settings: The settings that it was fitted with.
        places: The prior odds at each level of place.
        second_record: What multiplies the weight of a person's having a record both at the address and elsewhere.
        finds_duplicates: Whether it was fitted on one source, and not between two.
        converged: Whether EM settled.
        rounds: How many rounds the last fit took.
        notes: What a user should know about the fit.
        relatives: The share of pairs that are of one family, by place. Only a model of format 2 has any.
        disagreements: Each field on which most links conflict, with the share that do.
        dependence: How much likelier two persons are to agree on each field, given that they agree on another.

    Source:
        Fellegi and Sunter (1969); docs/methods/linkage.md.

    Example:
        >>> import linkage
        >>> persons = pd.DataFrame({"first_name": ["Ada", "Ada", "Omar"], "last_name": ["Okafor", "Okafr", "Lind"]})
        >>> linkage.match_in_full(persons).model.save("model.json")
        >>> model = linkage.Model.load("model.json")
        >>> model.explain(persons.loc[0], persons.loc[1])["level"].tolist()[1:3]
        ['same', 'one edit apart']
    """

    @classmethod
    def load(cls, path: Path | str) -> "Model":
        """Read a model that `save` wrote, in this release or an earlier one.

        Args:
            path: The JSON file.

        Returns:
            The model.
        """
        return load_parameters(Path(path), Model, EarlierModel)

    def save(self, path: Path | str) -> None:
        """Write the model. It lists no value that fewer than five persons have.

        Args:
            path: The JSON file to write.
        """
        save_parameters(self, Path(path))

    def explain(self, left: Mapping[str, Any], right: Mapping[str, Any], place: str | None = None) -> pd.DataFrame:
        """Weigh two records, field by field.

        Args:
            left: One record, as a mapping from our column names to values.
            right: The other record.
            place: The `place` that was written beside the pair. Two records say nothing of the rest of their
                households, so the weights add up to the pair's `match_weight` only if this is given.

        Returns:
            The `field`, `level` and `weight` in bits of each comparison.
        """
        return explain(self, left, right, place)

    def __repr__(self) -> str:
        return f"Model(comparisons={list(self.comparisons)}, converged={self.converged}, rounds={self.rounds})"


@dataclass(frozen=True, eq=False, repr=False)
class EarlierModel(Model, EarlierParameters):
    """A model that was saved in format 1 or 2."""
