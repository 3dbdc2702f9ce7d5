"""What a refit gains on real files, when simulated verdicts on the most doubtful records are its labels.

    python benchmarks/review_refit.py DATA [--records 300 1000]

DATA holds union_army/ and italy_panel/. Only the records that have no verdict are scored, at probability one half.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from linkage_accuracy import read, show
from linkage_real import CODED, PLACE
from linkage_scoring import IDS, marked, of_pairs

import linkage

FILES = {
    "union_army": (("army", "census"), PLACE),
    "italy_panel": (("2008", "2010"), dict.fromkeys(CODED, "category")),
}


def verdicts(pairs: pd.DataFrame, truth: pd.DataFrame, records: int) -> pd.DataFrame:
    """The truth about the pairs of the records that the queue would offer first."""
    chances = pairs.groupby("left_id")["probability"]
    doubt = 1 - np.maximum(chances.max(), 1 - chances.sum())
    asked = marked(pairs, truth).rename(columns={"true": "same"})
    return asked.loc[asked["left_id"].isin(doubt.nlargest(records).index), [*IDS, "same"]]


def errors(pairs: pd.DataFrame, truth: pd.DataFrame, labels: pd.DataFrame) -> str:
    """False and missed links among the records that no label names."""
    pairs, truth = (table[~table["left_id"].isin(labels["left_id"])] for table in (pairs, truth))
    score = of_pairs(pairs, truth)
    return f"{score['false']:,.0f} / {score['missed']:,.0f}"


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--records", type=int, nargs="+", default=[300, 1000])
    arguments, rows = parser.parse_args(), []
    for folder, (names, comparisons) in FILES.items():
        *tables, truth = (read(arguments.data / folder, name) for name in (*names, "true_links"))
        pairs = linkage.match(*tables, comparisons=comparisons)
        for records in arguments.records:
            labels = verdicts(pairs, truth, records)
            refitted = linkage.match(*tables, comparisons=comparisons, labels=labels)
            rows.append([folder, f"{records:,}", *(errors(each, truth, labels) for each in (pairs, refitted))])
    show(["data", "records decided", "false / missed links", "after the refit"], rows)


if __name__ == "__main__":
    main()
