"""Refitting the linkage model with the clerical decisions as labels, and saying what that changed."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from census_core.errors import InputError, require_known_format
from census_core.frames import TEXT, read_json, read_parquet, write_json
from linkage.review.care import ClericalEvidence
from linkage.review.decisions.store import snapshot
from linkage.review.decisions.verdicts import PERSON
from linkage.review.work.automatic import AutomaticResult

LABELS_FORMAT = 1
MOST_LEVELS = 5
LEAST_SHIFT = 0.1
"""A level of a comparison is named if its weight moved by this many bits."""

_COLUMNS = ["ccs_id", "census_id", "same"]


@dataclass(frozen=True)
class LinkSnapshot:
    """The person pairs with the decisions applied, and the m probability of each level of each comparison."""

    pairs: pd.DataFrame
    m_probabilities: dict[tuple[str, str], float]

    @classmethod
    def read(cls, results: Path) -> "LinkSnapshot":
        """From a study's results."""
        comparisons = read_json(results / "matching" / "model.json")["comparisons"]
        levels = {(each["name"], level["label"]): level["m"] for each in comparisons for level in each["levels"]}
        return cls(read_parquet(results / "linkage" / "person_pairs.parquet"), levels)


@dataclass(frozen=True)
class RefitChanges:
    """What a refit changed among the pairs that no matcher has decided.

    Attributes:
        labels: How many verdicts the model was refitted with.
        gained: The pairs whose probability rose above one half.
        lost: The pairs whose probability fell to one half or less.
        in_review: The pairs that wait for review, before and after.
        expected_links: The sum of all the probabilities, before and after.
        weights: The comparison, level and change in bits of the weights that moved most.
    """

    labels: int
    gained: int
    lost: int
    in_review: tuple[int, int]
    expected_links: tuple[float, float]
    weights: list[tuple[str, str, float]]

    @classmethod
    def between(cls, before: LinkSnapshot, after: LinkSnapshot, labels: int) -> "RefitChanges":
        """Compare two links."""
        both = before.pairs.merge(after.pairs, on=["ccs_id", "census_id"], how="outer")
        was, now = (both[f"probability_{side}"].fillna(0) > 0.5 for side in "xy")
        shifts = [
            (*level, float(np.log2(m / before.m_probabilities[level])))
            for level, m in after.m_probabilities.items()
            if m and before.m_probabilities.get(level)
        ]
        largest = sorted((shift for shift in shifts if abs(shift[2]) >= LEAST_SHIFT), key=lambda shift: -abs(shift[2]))
        return cls(
            labels,
            int((now & ~was).sum()),
            int((was & ~now).sum()),
            (int(before.pairs["status"].eq("review").sum()), int(after.pairs["status"].eq("review").sum())),
            (float(before.pairs["probability"].sum()), float(after.pairs["probability"].sum())),
            largest[:MOST_LEVELS],
        )

    def __str__(self) -> str:
        lines = [
            f"Refitted with {self.labels:,} verdicts as labels. Every decision is still in force.",
            f"  Likely links: {self.gained:,} gained and {self.lost:,} lost",
            "  Pairs for review: {:,} before, {:,} now".format(*self.in_review),
            "  Expected links: {:,.1f} before, {:,.1f} now".format(*self.expected_links),
            *(f"  Weight of {name.replace('_', ' ')}, {level}: {bits:+.1f} bits" for name, level, bits in self.weights),
        ]
        return "\n".join(lines if self.weights else [*lines, f"  No weight moved by {LEAST_SHIFT} bits"])


def write_labels(review_path: Path, automatic: AutomaticResult, path: Path) -> int:
    """Write the verdicts on persons as labels, but not the searches of a careless matcher. Gives how many."""
    with snapshot(review_path) as connection:
        verdicts = ClericalEvidence.read(connection, automatic).trusted
    labels = sorted({(*verdict.pair[1:], verdict.same) for verdict in verdicts if verdict.pair.subject == PERSON})
    if not labels:
        raise InputError(
            f"{review_path}: it holds no decision on a person, so there is nothing to refit with\n"
            "  Decide some cases with `onenumber review` first."
        )
    write_json({"format_version": LABELS_FORMAT, "columns": _COLUMNS, "labels": labels}, path)
    return len(labels)


def read_labels(path: Path) -> pd.DataFrame | None:
    """The labels that `write_labels` wrote, if there are any."""
    if not path.is_file():
        return None
    try:
        content = read_json(path)
        version, labels = content["format_version"], pd.DataFrame(content["labels"], columns=_COLUMNS)
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: it is damaged\n  Delete it, and run `onenumber link --refit` again.") from None
    require_known_format(version, LABELS_FORMAT, path)
    return labels.astype({"ccs_id": TEXT, "census_id": TEXT, "same": bool})
