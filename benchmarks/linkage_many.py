"""Files cut into parts and matched as one set of persons, and the ids that last when rows are added.

    python benchmarks/linkage_many.py DATA

DATA is as for linkage_real.py and linkage_accuracy.py. Figures are of the pairs within clusters.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from linkage_accuracy import essnet, read, show
from linkage_real import PLACE
from linkage_scoring import at_even_odds, in_per_cent

import linkage

FIGURES = PLACE | {"occupation": "text"}


def cut(persons: pd.DataFrame, parts: int) -> list[pd.DataFrame]:
    part = np.random.default_rng(1).integers(parts, size=len(persons))
    return [persons[part == number] for number in range(parts)]


def with_entities(left: pd.DataFrame, right: pd.DataFrame, truth: pd.DataFrame) -> list[pd.DataFrame]:
    """Two files with ids that differ between them, and the `entity` of each record."""
    partner = "L" + right["person_id"].map(truth.set_index("right_id")["left_id"])
    left, right = left.assign(person_id="L" + left["person_id"]), right.assign(person_id="R" + right["person_id"])
    return [left.assign(entity=left["person_id"]), right.assign(entity=partner.fillna(right["person_id"]))]


def cuts(data: Path) -> Iterator[tuple[str, list[pd.DataFrame], dict[str, str]]]:
    army = with_entities(*(read(data / "union_army", name) for name in ("army", "census", "true_links")))
    for name, (left, right), declared in (("ESSnet", with_entities(*essnet(data)), {}), ("Union Army", army, PLACE)):
        yield f"{name}, its two files", [left, right], declared
        yield f"{name}, the first in halves", [*cut(left, 2), right], declared
        yield f"{name}, the second in halves", [left, *cut(right, 2)], declared
        yield f"{name}, mixed and cut in 2", cut(pd.concat([left, right]), 2), declared
        yield f"{name}, mixed and cut in 3", cut(pd.concat([left, right]), 3), declared
    for name, declared in (("historical_figures", FIGURES), ("rldata10000", {})):
        persons = read(data / name, "persons").merge(read(data / name, "truth"))
        yield from ((f"{name}, cut in {parts}", cut(persons, parts), declared) for parts in (1, 2, 3))


def lasting(data: Path, seed: int) -> list[str]:
    persons = read(data / "historical_figures", "persons")
    before = linkage.match_in_full(persons.sample(frac=1 / 1.01, random_state=seed), comparisons=FIGURES).clusters
    result = linkage.match_in_full(persons, comparisons=FIGURES, previous=before)
    both, changes = before.merge(result.clusters, on="person_id"), result.id_changes
    return [
        f"{before['cluster_id'].drop_duplicates().isin(result.clusters['cluster_id']).mean():.2%}",
        f"{(both['cluster_id_x'] == both['cluster_id_y']).mean():.2%}",
        str(changes.query("change == 'merge'")["cluster_id"].nunique()),
        str(changes.query("change == 'split'")["previous_cluster_id"].nunique()),
    ]


def main(data: str) -> None:
    show(
        ["with 1% of new rows: ids still in use", "records that keep theirs", "merges", "splits"],
        [lasting(Path(data), seed) for seed in range(1, 6)],
    )
    print("| files | precision / recall | F |\n|---|---|--:|")
    for name, tables, declared in cuts(Path(data)):
        files = (table.drop(columns="entity") for table in tables)
        result = linkage.match_in_full(*files, comparisons=declared, truth=pd.concat(tables)[["person_id", "entity"]])
        score = at_even_odds(result.score.by_threshold, "clusters")
        print("| {} | {:.2f} / {:.2f} | {:.4f} |".format(name, *in_per_cent(score), score["f"]), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:]) if sys.argv[1:] else sys.exit(__doc__)
