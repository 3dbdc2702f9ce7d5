"""The kinds of column that a user can declare in `linkage.comparisons`: one record for each, in `KINDS`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from linkage.cleaning.text import clean_date, clean_identifier, clean_number, clean_telephone, clean_text
from linkage.comparing.levels import Level, Smoothing
from linkage.comparing.texts import TextPairs

AGREES_IN_PART, DIFFERS_IN_PART = "masked, and agrees in what is shown", "masked, and differs in what is shown"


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
        masked: The further levels of a kind whose values may be masked.
        ranked: Whether `near` is given the percentile ranks of the values in their place.
    """

    levels: tuple[Level, ...]
    clean: Callable[[str], str | None] = clean_text
    near: Callable[[TextPairs], Mapping[str, np.ndarray]] | None = None
    smoothing: Smoothing = Smoothing(added_persons=20, least_count=0.5)  # noqa: RUF009
    blocks: bool = False
    lifelong: bool = False
    masked: tuple[Level, ...] = ()
    ranked: bool = False


def _by_edits(texts: TextPairs) -> dict[str, np.ndarray]:
    return {"one edit apart": texts.edits <= 1, "two edits apart": texts.edits == 2}


def _by_similarity(texts: TextPairs) -> dict[str, np.ndarray]:
    return {
        "alike": ((texts.edits <= 1) & (texts.similarity >= 0.75)) | (texts.similarity >= 0.9),
        "somewhat alike": texts.similarity >= 0.75,
    }


def _by_days(texts: TextPairs) -> dict[str, np.ndarray]:
    dates = texts.converted(lambda text: text.astype("datetime64[D]"))
    days = dates.measured(lambda left, right: np.abs(left - right).astype(float))
    swapped = dates.measured(lambda left, right: (_parts(left) == _parts(right)[[0, 2, 1]]).all(axis=0)) == 1
    return {
        "up to 3 days apart": days <= 3,
        "up to 14 days apart": days <= 14,
        "one digit differs, or day and month are swapped": (texts.edits <= 1) | swapped,
        "up to 60 days apart": days <= 60,
        "up to a year apart": days <= 366,
    }


def _parts(dates: np.ndarray) -> np.ndarray:
    """(3, dates) the year, month and day, each counted from zero."""
    months = dates.astype("datetime64[M]")
    return np.stack([*np.divmod(months.astype(int), 12), (dates - months).astype(int)])


def _by_rank(ranks: TextPairs) -> dict[str, np.ndarray]:
    apart = ranks.measured(lambda left, right: np.abs(left - right).round(6))
    return {f"up to {most} percentiles apart": apart <= most for most in (0.5, 2, 8, 25)}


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
        masked=(
            Level(AGREES_IN_PART, 0.93, 0.001, 0.2, group=1, frequency="near", formerly="same"),
            Level(DIFFERS_IN_PART, 0.07, 0.999, 0.8, group=1, conflict=True, formerly="different"),
        ),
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
    "date": ColumnKind(
        levels=(
            Level("same", 0.55, 0.001, 0.3, frequency="exact"),
            Level("up to 3 days apart", 0.12, 0.005, 0.03),
            Level("up to 14 days apart", 0.12, 0.015, 0.03),
            Level("one digit differs, or day and month are swapped", 0.04, 0.01, 0.01),
            Level("up to 60 days apart", 0.06, 0.06, 0.06),
            Level("up to a year apart", 0.05, 0.3, 0.2, conflict=True),
            Level("different", 0.06, 0.609, 0.37, conflict=True),
        ),
        clean=clean_date,
        near=_by_days,
        smoothing=Smoothing(1000, 0.5),
    ),
    "number": ColumnKind(
        levels=(
            Level("same", 0.55, 0.01, 0.2, frequency="exact"),
            Level("up to 0.5 percentiles apart", 0.08, 0.01, 0.01),
            Level("up to 2 percentiles apart", 0.1, 0.03, 0.03),
            Level("up to 8 percentiles apart", 0.13, 0.11, 0.11),
            Level("up to 25 percentiles apart", 0.09, 0.28, 0.25),
            Level("different", 0.05, 0.56, 0.4, conflict=True),
        ),
        clean=clean_number,
        near=_by_rank,
        ranked=True,
    ),
}
