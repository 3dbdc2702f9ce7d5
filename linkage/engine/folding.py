"""Folding the copies within a source, so that they do not compete for one link."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from census_core.tasks import Progress
from linkage.blocking.indexers import Indexer
from linkage.comparing.places import PERHAPS_ONE_HOME
from linkage.engine.duplicates import find_duplicates
from linkage.engine.persons import link_persons
from linkage.engine.results import Found
from linkage.fellegi_sunter.em import Learn
from linkage.fellegi_sunter.labels import LabelledPairs
from linkage.fellegi_sunter.model import Model
from linkage.pairs import components
from linkage.records import Records

_RIVAL, _SURE_COPY = 0.002, 0.99
_MANY_COPIES, _FEW_COPIES = 0.05, 20
_SETTLED = 0.999
_SAMPLED_RECORDS = 5000


def fold_copies(links: pd.DataFrame, left_copies: pd.DataFrame, right_copies: pd.DataFrame) -> pd.DataFrame:
    """Where several pairs are of the same two persons, give their probability to one of them.

    The one that stands is at the same address, or else the likeliest. The copies are pairs inside each source. All
    three tables have the rows `left` and `right`, and `probability`.
    """
    copies = {"left": left_copies, "right": right_copies}
    copies = {side: pairs[pairs["probability"] > 0.5] for side, pairs in copies.items()}
    persons = {f"{side} person": _persons(links[side], pairs) for side, pairs in copies.items()}
    order = links.assign(
        far=~links["relation"].isin(PERHAPS_ONE_HOME), doubt=-links["probability"].round(2), pair=links.index, **persons
    ).sort_values(["far", "doubt", "left", "right"])
    kept = order.groupby(list(persons))[["pair", "left", "right", "probability"]].transform("first")
    moved = order["probability"] * (kept["pair"] != order["pair"]) * (kept["probability"] < _SETTLED)
    for side, pairs in copies.items():
        moved *= _same_person(order[side], kept[side], pairs)
    rest = links["probability"] - moved
    room = 1 - np.maximum(*(rest.groupby(links[side]).transform("sum") for side in copies))
    gained = moved.groupby(kept["pair"]).sum().reindex(links.index, fill_value=0)
    share = np.minimum(*(_share_of(gained, links[side]) for side in copies))
    return links.assign(probability=(rest + np.minimum(gained, room.clip(lower=0) * share)).clip(0, 1))


def _share_of(gained: pd.Series, records: pd.Series) -> pd.Series:
    return (gained / gained.groupby(records).transform("sum")).fillna(0)


def _persons(records: pd.Series, copies: pd.DataFrame) -> np.ndarray:
    size = max(records.to_numpy().max(initial=0), copies[["left", "right"]].to_numpy().max(initial=0)) + 1
    return components(copies["left"].to_numpy(), copies["right"].to_numpy(), int(size))[records]


def _same_person(records: pd.Series, others: pd.Series, copies: pd.DataFrame) -> np.ndarray:
    listed = pd.MultiIndex.from_frame(copies[["left", "right"]])
    found = listed.get_indexer(pd.MultiIndex.from_arrays([np.minimum(records, others), np.maximum(records, others)]))
    return np.where(records == others, 1, np.append(copies["probability"], 0)[found])


def link_with_copies(
    left: Records,
    right: Records,
    model: Model,
    learn: Learn,
    returns: Sequence[bool],
    indexers: Sequence[Indexer],
    labels: LabelledPairs | None = None,
    progress: Progress | None = None,
) -> Found:
    """Link two sources and fold the copies in each. `returns` says for each whether its households are real.

    Many spare copies look like so many persons with no link, and lower the prior odds. They are then left out, and the
    rest are linked again.
    """
    found: Found = link_persons(left, right, model, learn, indexers=indexers, labels=labels, progress=progress)
    sides = {"left": left, "right": right}
    copies = [
        _copies_among_rivals(found.pairs, side, records, found.model, has_ids)
        for (side, records), has_ids in zip(sides.items(), returns, strict=True)
    ]
    links = fold_copies(found.pairs, *copies)
    kept = [_one_of_each(links, side, len(sides[side]), pairs) for side, pairs in zip(sides, copies, strict=True)]
    if len(left) + len(right) - sum(map(len, kept)) > max(_MANY_COPIES * links["probability"].sum(), _FEW_COPIES):
        labels = labels and labels.among(*kept)
        found = link_persons(
            left.take(kept[0]), right.take(kept[1]), model, learn, indexers=indexers, labels=labels, progress=progress
        )
        links = found.pairs.assign(left=kept[0][found.pairs["left"]], right=kept[1][found.pairs["right"]])
    return Found(links, found.model, found.passes, found.missed_links, found.compared)


def _one_of_each(links: pd.DataFrame, side: str, records: int, copies: pd.DataFrame) -> np.ndarray:
    """The rows that are left when each person keeps only the record that is likeliest to have a link."""
    person = components(copies["left"].to_numpy(), copies["right"].to_numpy(), records)
    order = np.argsort(-np.bincount(links[side], links["probability"], records), kind="stable")
    return np.sort(order[~pd.Index(person[order]).duplicated()])


def _copies_among_rivals(links: pd.DataFrame, side: str, records: Records, model: Model, returns: bool) -> pd.DataFrame:
    """The copies of the records of one side that compete for a partner.

    How common copies are is learned from a sample of all the records, since rivals are chosen for being alike.
    """
    likely = links[links["probability"] > _RIVAL]
    rivals = likely.loc[likely.duplicated("left" if side == "right" else "right", keep=False), side]
    if rivals.empty:
        return links.iloc[:0]
    sample = np.arange(len(records)) % (1 + len(records) // _SAMPLED_RECORDS) == 0
    found = find_duplicates(records, model, Learn.PLACES, searched=sample, returns=returns)
    if not sample.all():
        searched = np.isin(np.arange(len(records)), rivals)
        found = find_duplicates(records, found.model, Learn.NOTHING, searched=searched, returns=returns)
    return found.pairs[(found.pairs["probability"] > _SURE_COPY) & ~found.pairs["apart"]]
