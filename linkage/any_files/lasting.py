"""Cluster ids that last from one match to the next."""

from itertools import islice

import numpy as np
import pandas as pd

from census_core.errors import InputError, counted, examples
from census_core.frames import TEXT
from linkage.any_files.known import PreviousIds
from linkage.engine.clusters import greedy_matching

_WHOLE_NUMBER = r"0|[1-9][0-9]{0,17}"
_READS_AS_A_NUMBER = r"[0-9]{1,18}"
_FEW_CHANGES, _SHOWN = 10, 5


def lasting_ids(cluster: np.ndarray, previous: PreviousIds) -> tuple[pd.Series, pd.DataFrame]:
    """The lasting id of each record, given the numbers of the clusters from 1, and the table of merges and splits.

    An earlier id goes to the cluster that has most of its records. A cluster that could have several takes the one that
    it has most records of, or else the lowest. Any other cluster gets a number above all the earlier ones.
    """
    numeric = previous.cluster_ids.str.fullmatch(_WHOLE_NUMBER).to_numpy(dtype=bool)
    numbers = previous.cluster_ids[previous.cluster_ids.str.fullmatch(_READS_AS_A_NUMBER).to_numpy(dtype=bool)]
    highest = numbers.astype("int64").to_numpy().max(initial=0)
    old, old_ids = pd.factorize(previous.cluster_ids.astype("int64" if numeric.all() else TEXT), sort=True)
    present = previous.records >= 0
    overlaps = pd.DataFrame({"old": old[present], "new": cluster[previous.records[present]] - 1})
    overlaps = overlaps.groupby(["old", "new"]).size().reset_index(name="records")
    _require_the_same_records(overlaps, previous.file)
    ranked = overlaps.sort_values("records", ascending=False, kind="stable")
    kept = ranked[greedy_matching(ranked["old"].to_numpy(), ranked["new"].to_numpy())]
    position = np.full(cluster.max(initial=0), -1)
    position[kept["new"]] = kept["old"]
    fresh = np.arange((position < 0).sum())
    position[position < 0] = len(old_ids) + fresh
    ids = pd.concat([pd.Series(old_ids), pd.Series(highest + 1 + fresh).astype(old_ids.dtype)]).array
    named = pd.DataFrame(
        {
            "previous_cluster_id": ids.take(overlaps["old"]),
            "cluster_id": ids.take(position[overlaps["new"]]),
            "records": overlaps["records"],
        }
    )
    return pd.Series(ids.take(position[cluster - 1])), _changes(named)


def _require_the_same_records(overlaps: pd.DataFrame, file: str) -> None:
    """If ids have passed to other records, most persons seem both to split and to merge."""
    persons = [overlaps.groupby(when)["records"].agg(["size", "sum"]).query("sum > 1") for when in ("old", "new")]
    splits, merges = changed = [(each["size"] > 1).sum() for each in persons]
    if all(count > max(len(each) / 2, _FEW_CHANGES) for count, each in zip(changed, persons, strict=True)):
        raise InputError(
            f"{file}: its ids seem to name other records now, since {splits:,} of its persons would split and "
            f"{merges:,} would merge\n  Give the files with the same ids as before. Its sources left and right are the "
            "first two files."
        )


def _changes(overlaps: pd.DataFrame) -> pd.DataFrame:
    """A merge has a row for each earlier person in it, and a split has a row for each of its parts."""
    kinds = {"merge": ["cluster_id", "previous_cluster_id"], "split": ["previous_cluster_id", "cluster_id"]}
    parts = [
        overlaps[overlaps.duplicated(ids[0], keep=False)].sort_values(ids).assign(change=kind)
        for kind, ids in kinds.items()
    ]
    return pd.concat(parts, ignore_index=True)[["change", *overlaps]].astype({"change": TEXT})


def account_of_ids(ids: pd.Series, previous: PreviousIds, changes: pd.DataFrame) -> list[str]:
    """Lines on the ids that were kept and made, and on the first merges and splits."""
    persons, earlier = ids.drop_duplicates(), previous.cluster_ids.drop_duplicates()
    kept = int(earlier.astype(ids.dtype).isin(persons).sum())
    lines = [
        f"Of the {counted(len(earlier), 'earlier id')}, {kept:,} are kept and {len(earlier) - kept:,} are no longer "
        f"used. New ids: {len(persons) - kept:,}."
    ]
    for kind, whole, part, pattern in (
        ("merge", "cluster_id", "previous_cluster_id", "{parts} became {whole}"),
        ("split", "previous_cluster_id", "cluster_id", "{whole} became {parts}"),
    ):
        groups = changes[changes["change"] == kind].groupby(whole)[part]
        first = [pattern.format(whole=name, parts=examples(parts)) for name, parts in islice(groups, _SHOWN)]
        shown = "; ".join(first) + "; and more" * (len(groups) > _SHOWN)
        lines.append(f"{counted(len(groups), kind)}{': ' * bool(shown)}{shown}.")
    return lines
