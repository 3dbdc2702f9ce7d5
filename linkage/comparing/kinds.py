"""The kinds of column that a user can declare in `linkage.comparisons`: one record for each, in `KINDS`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from linkage.cleaning.text import clean_identifier, clean_telephone, clean_text
from linkage.comparing.levels import Level, Smoothing
from linkage.comparing.texts import TextPairs


@dataclass(frozen=True)
class ColumnKind:
    """All that linkage knows about one kind of column.

    Attributes:
        levels: The grades of agreement, with the m and u that EM starts from. The first is for two equal values, and
            the last for two that meet no other condition.
        clean: Gives the form in which a value is compared, or None for one that counts as missing.
        near: Gives, for pairs of unequal values, the condition of each level in between, by its label. A pair is at
            the first level whose condition it meets.
        smoothing: How the counts of values become term frequencies.
        blocks: Whether records with equal values are proposed as a pair.
        lifelong: Whether a person has one value for life, so that a pair with a conflict is left to a clerk.
    """

    levels: tuple[Level, ...]
    clean: Callable[[str], str | None] = clean_text
    near: Callable[[TextPairs], Mapping[str, np.ndarray]] | None = None
    smoothing: Smoothing = Smoothing(added_persons=20, least_count=0.5)  # noqa: RUF009
    blocks: bool = False
    lifelong: bool = False


def _by_edits(texts: TextPairs) -> dict[str, np.ndarray]:
    return {"one edit apart": texts.edits <= 1, "two edits apart": texts.edits == 2}


def _by_similarity(texts: TextPairs) -> dict[str, np.ndarray]:
    return {
        "alike": ((texts.edits <= 1) & (texts.similarity >= 0.75)) | (texts.similarity >= 0.9),
        "somewhat alike": texts.similarity >= 0.75,
    }


KINDS = {
    "identifier": ColumnKind(
        levels=(
            Level("same", 0.9, 0.00001, 0.2, frequency="exact"),
            Level("one edit apart", 0.05, 0.0001, 0.005),
            Level("two edits apart", 0.01, 0.001, 0.005),
            Level("different", 0.04, 0.999, 0.79, conflict=True),
        ),
        clean=clean_identifier,
        near=_by_edits,
        smoothing=Smoothing(10_000, 0.5),
        blocks=True,
        lifelong=True,
    ),
    "telephone": ColumnKind(
        levels=(
            Level("same", 0.75, 0.00001, 0.4, frequency="exact"),
            Level("one edit apart", 0.04, 0.0001, 0.02),
            Level("two edits apart", 0.01, 0.001, 0.005),
            Level("different", 0.2, 0.999, 0.575, conflict=True),
        ),
        clean=clean_telephone,
        near=_by_edits,
        smoothing=Smoothing(10_000, 0.5),
        blocks=True,
    ),
    "text": ColumnKind(
        levels=(
            Level("same", 0.8, 0.02, 0.5, frequency="exact"),
            Level("alike", 0.1, 0.005, 0.06),
            Level("somewhat alike", 0.02, 0.03, 0.03),
            Level("different", 0.08, 0.945, 0.41, conflict=True),
        ),
        near=_by_similarity,
    ),
    "category": ColumnKind(
        levels=(Level("same", 0.9, 0.35, 0.55, frequency="exact"), Level("different", 0.1, 0.65, 0.45, conflict=True)),
        smoothing=Smoothing(20, 5),
    ),
}
