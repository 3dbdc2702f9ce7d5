"""Decisions on duplicates and on plain files, carried from pairs to whole persons.

Within one file a person may have many records. Those that are linked already form a group, and a matcher is asked
about two groups once, not about every pair across them.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from census_core.frames import among, positions
from census_core.grouping import group_totals
from linkage.pairs import components
from linkage.review.decisions.verdicts import Verdict

Ends = np.ndarray
"""(2, pairs) row numbers of the records that some pairs join."""


def group_questions(pairs: pd.DataFrame) -> pd.DataFrame:
    """The doubtful pairs of one file that stand for all the others.

    Between two groups it is the likeliest pair, and inside one group the least likely. Each has `pairs`, the number
    that it stands for, and `group`, the smaller of its two groups, with which it is put to a matcher.
    """
    ends, records = _ends(pairs)
    group = _joined(ends[:, among(pairs["status"], ["linked"])], records)
    first, second = np.sort(group[ends], axis=0)
    size = np.bincount(group, minlength=1)
    doubtful = pairs.assign(
        first=first,
        second=second,
        group=np.where(size[first] <= size[second], first, second),
        order=np.where(first == second, 1, -1) * pairs["probability"],
    ).query("status == 'review'")
    doubtful = doubtful.assign(pairs=doubtful.groupby(["first", "second"])["order"].transform("size"))
    return doubtful.sort_values(["order", "left_id", "right_id"]).drop_duplicates(["first", "second"])


def with_groups_decided(pairs: pd.DataFrame, ruled: np.ndarray) -> pd.DataFrame:
    """One source's pairs, after the `ruled` ones have settled the others between the same groups of records."""
    ends, records = _ends(pairs)
    linked, doubtful = ((pairs["status"] == status).to_numpy(dtype=bool) for status in ("linked", "review"))
    order = np.lexsort((-pairs["probability"].to_numpy(), ~ruled))
    joins = ends[:, order[linked[order]]]
    group = regrouped(_joined(joins, records), joins, ends[:, ruled & ~linked])
    first, second = np.sort(group[ends], axis=0).astype(np.int64)
    between = first * records + second
    apart = np.isin(between, between[ruled & ~linked]) & (first != second)
    together = (first == second) & np.isin(first, group[ends[:, ruled]]) & ~linked
    settled = ~ruled & (together | (apart & (linked | doubtful)))
    return pairs.assign(
        stage=pairs["stage"].mask(settled, "clerical"),
        status=pairs["status"].mask(settled & apart, "rejected").mask(settled & together, "linked"),
        probability=np.where(settled, together, pairs["probability"]).astype(float),
    )


def contradictions(verdicts: Sequence[Verdict]) -> list[Verdict]:
    """The verdicts that part two duplicates whom a chain of matches joins. Only an earlier release could save them."""
    ends, records = _ends(pd.DataFrame([verdict.pair[1:] for verdict in verdicts], columns=["left_id", "right_id"]))
    one, other = _joined(ends[:, [verdict.same for verdict in verdicts]], records)[ends]
    return [verdict for verdict, is_one in zip(verdicts, one == other, strict=True) if is_one and not verdict.same]


def decided_clusters(clusters: pd.DataFrame, pairs: pd.DataFrame, ruled: np.ndarray) -> pd.DataFrame:
    """The clusters of `match` after review: matches join them, and records that are not one person come apart.

    `pairs` have the decisions in them, and `ruled` marks the pairs that a verdict names.
    """
    source = clusters.get("source", pd.Series("left", index=clusters.index))
    sides = [np.flatnonzero(among(source, [name])) for name in ("left", "right" if "source" in clusters else "left")]
    ids = [clusters["person_id"].iloc[rows] for rows in sides]
    ends = np.array([sides[at][positions(pairs[f"{side}_id"], ids[at])] for at, side in enumerate(("left", "right"))])
    probability, clerical = pairs["probability"].to_numpy(), among(pairs["stage"], ["clerical"])
    person = clusters["cluster_id"].to_numpy() - 1
    inside = person[ends[0]] == person[ends[1]]
    order = np.lexsort((-probability, ~clerical, ~ruled))
    likely = order[((probability > 0.5) & (inside | clerical))[order]]
    # Of two files, the copies within each are in no pair. They hold together unless a verdict parts them.
    first_copy = pd.Series(np.arange(len(clusters))).groupby([person, source.to_numpy()]).transform("first")
    copies = np.array([first_copy.to_numpy(), np.arange(len(clusters))])
    joins = np.hstack([ends[:, likely], copies]) if "source" in clusters else ends[:, likely]
    merged = _joined(person[ends[:, likely]], len(clusters))[person]
    parted = ends[:, ruled & (probability == 0)]
    lost = ends[:, clerical & inside & (probability == 0)]
    return clusters.assign(cluster_id=pd.factorize(regrouped(merged, joins, parted, lost[0]))[0] + 1)


def regrouped(group: np.ndarray, joins: Ends, parted: Ends, also: Sequence[int] | np.ndarray = ()) -> np.ndarray:
    """Each record's group, after those that hold a `parted` pair, or a record of `also`, have been formed afresh.

    Their `joins` are made in the order given, and one that would bring a parted pair together is passed over.
    """
    spoilt = np.r_[parted[0][group[parted[0]] == group[parted[1]]], np.asarray(also, dtype=int)]
    afresh = group_totals(group, np.isin(np.arange(len(group)), spoilt).astype(float)) > 0
    members = {record: {record} for record in np.flatnonzero(afresh).tolist()}
    barred = defaultdict(set)
    for one, other in parted.T.tolist():
        barred[one].add(other)
        barred[other].add(one)
    for one, other in joins[:, afresh[joins[0]] & afresh[joins[1]]].T.tolist():
        small, large = sorted((members[one], members[other]), key=len)
        if small is not large and all(barred[record].isdisjoint(large) for record in small):
            large |= small
            members.update(dict.fromkeys(small, large))
    result = group.astype(np.int64)
    result[list(members)] = [min(together) for together in members.values()]
    return pd.factorize(2 * result + afresh)[0]


def _ends(pairs: pd.DataFrame) -> tuple[Ends, int]:
    """One file's pairs, with their records numbered in the order of the ids, and how many records they name."""
    ids = pd.concat([pairs["left_id"], pairs["right_id"]]).drop_duplicates().sort_values()
    return np.array([positions(pairs[side], ids) for side in ("left_id", "right_id")]), len(ids)


def _joined(ends: Ends, records: int) -> np.ndarray:
    return components(ends[0], ends[1], records)
