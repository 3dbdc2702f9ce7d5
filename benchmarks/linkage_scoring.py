"""Scoring any tool's pairs and clusters as `onenumber match --truth` scores ours.

The answers are complete. They are the true links of two files, or the `entity` of every record of one.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from linkage.any_files.ids import SIDES, RecordIds
from linkage.any_files.known import KnownAnswers
from linkage.any_files.scoring import EVEN_ODDS, Scorer

IDS = ["left_id", "right_id"]


def scorer(pairs: pd.DataFrame, truth: pd.DataFrame) -> Scorer:
    if "entity" in truth:
        truth = truth[["person_id", "entity"]]
        ids = RecordIds.of({"persons": truth})
    else:
        truth, both = truth[IDS], pd.concat([truth[IDS], pairs[IDS]])
        ids = RecordIds.of({side: both[f"{side}_id"].to_frame("person_id") for side in SIDES})
    return Scorer(pairs, ids, replace(KnownAnswers.read(truth, ids), named=np.ones(len(ids), dtype=bool)))


def at_even_odds(by_threshold: pd.DataFrame, scored: str = "pairs") -> pd.Series:
    """The counts `true`, `false` and `missed`, and `precision`, `recall` and `f`."""
    return by_threshold.set_index(["scored", "threshold"]).loc[(scored, EVEN_ODDS)]


def of_pairs(pairs: pd.DataFrame, truth: pd.DataFrame) -> pd.Series:
    return at_even_odds(scorer(pairs, truth).of_pairs())


def marked(pairs: pd.DataFrame, truth: pd.DataFrame) -> pd.DataFrame:
    """The pairs that count, with a column `true`."""
    listed = scorer(pairs, truth).judged.query("row >= 0")
    return pairs.iloc[listed["row"]].assign(true=listed["true"].to_numpy())


def in_per_cent(score: pd.Series) -> tuple[float, float]:
    return 100 * score["precision"], 100 * score["recall"]


def accuracy(pairs: pd.DataFrame, truth: pd.DataFrame) -> str:
    score = of_pairs(pairs, truth)
    return "{:.2f} / {:.2f} / {:.4f}".format(*in_per_cent(score), score["f"])


def promised_share(pairs: pd.DataFrame, score: pd.Series) -> float:
    """The sum of the probabilities over the number of true pairs."""
    return pairs["probability"].sum() / (score["true"] + score["missed"])


def reliability(pairs: pd.DataFrame, truth: pd.DataFrame) -> list[str]:
    bands = scorer(pairs, truth).calibration().itertuples()
    return [f"{band.pairs:,}: {band.promised:,.1f} / {band.true:,}" for band in bands]
