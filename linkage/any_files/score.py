"""The score of a match, with its false and its missed pairs and the reason for each miss."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from census_core.frames import TEXT, among
from linkage.any_files.ids import SIDES
from linkage.any_files.scoring import EVEN_ODDS, Scorer
from linkage.fellegi_sunter.explaining import PairEvidence

_FORMATS = {
    **dict.fromkeys(("threshold", "above", "up_to"), "{:g}"),
    "promised": "{:,.1f}",
    "precision": "{:.2%}",
    "recall": "{:.2%}",
    "f": "{:.4f}",
}
_FORMATS |= dict.fromkeys(("pairs", "true", "false", "missed"), "{:,}")


@dataclass(frozen=True)
class MatchScore:
    """A match against known answers. docs/guides/any-files.md describes the columns of each table."""

    by_threshold: pd.DataFrame
    calibration: pd.DataFrame
    errors: pd.DataFrame
    notes: tuple[str, ...]

    @classmethod
    def of(
        cls,
        scorer: Scorer,
        cluster: np.ndarray,
        weigh: Callable[[pd.DataFrame], PairEvidence],
        was_compared: Callable[[pd.DataFrame], np.ndarray],
    ) -> "MatchScore":
        """`cluster` numbers each record's cluster from 0. `weigh` and `was_compared` take a table of pairs."""
        wrong = scorer.judged[scorer.judged["true"] != (scorer.judged["probability"] > EVEN_ODDS)]
        ends, missed = wrong[list(SIDES)].to_numpy().T, wrong["true"].to_numpy()
        listed = scorer.pairs.reset_index(drop=True).reindex(wrong["row"]).reset_index(drop=True)
        errors = scorer.ids.pairs(ends)
        evidence = weigh(errors.assign(place=listed["place"]))
        weight = listed["match_weight"].fillna(pd.Series(sum(evidence.terms.values())))
        conflicts = pd.Series("", listed.index, TEXT)
        for name, conflict in evidence.conflicts.items():
            conflicts = conflicts.mask(conflict, conflicts + f", {name}")
        lost = (wrong["row"].to_numpy() < 0) & ~was_compared(errors)
        reasons = {
            "a matcher rejected it": among(listed["stage"], ["clerical"]),
            "not listed, but in one cluster": np.equal(*cluster[ends]),
            "lost in blocking": lost & (weight > 0),
            "lost in blocking, and too unlike to link": lost,
            "outweighed by the records' other pairs": weight > 0,
            "fields conflict": conflicts != "",
        }
        reason = np.select(
            [np.asarray(each, dtype=bool) for each in reasons.values()], list(reasons), "too little evidence"
        )
        errors = errors.assign(
            error=np.where(missed, "missed", "false"),
            reason=pd.Series(reason, dtype=TEXT).where(missed),
            conflicts=conflicts.str.removeprefix(", ").mask(conflicts == ""),
            match_weight=weight,
            probability=wrong["probability"].to_numpy(),
            status=listed["status"],
            place=listed["place"],
        )
        by_threshold = pd.concat([scorer.of_pairs(), scorer.of_clusters(cluster)], ignore_index=True)
        errors = errors.astype({"error": TEXT})
        return cls(by_threshold, scorer.calibration(), errors, tuple(scorer.notes()))

    def __str__(self) -> str:
        reasons = [f"  {count:,} {reason}" for reason, count in self.errors["reason"].value_counts().items()]
        parts = [
            f"Against the known answers, above each threshold of probability\n{_as_text(self.by_threshold)}",
            f"The links that the probabilities promise, and the true ones\n{_as_text(self.calibration)}",
            "\n".join(["Why true pairs were missed at even odds", *reasons] * bool(reasons)),
            "\n".join(self.notes),
        ]
        return "\n\n".join(filter(None, parts))


def _as_text(table: pd.DataFrame) -> str:
    shown = {name: table[name].map(_FORMATS.get(name, "{}").format, na_action="ignore") for name in table}
    return pd.DataFrame(shown).to_string(index=False, na_rep="-")
