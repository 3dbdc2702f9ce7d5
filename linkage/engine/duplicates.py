"""Finding the records of one source that are of one person."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from linkage.blocking import passes
from linkage.blocking.candidates import Candidates
from linkage.blocking.indexers import Indexer, by_indexer, sorted_neighbourhood
from linkage.blocking.joining import Proposal
from linkage.comparing.places import PERHAPS_ONE_HOME
from linkage.engine.results import LEAST_PROBABILITY, Found, noted, pair_table
from linkage.fellegi_sunter.fitting import Learn, fit
from linkage.fellegi_sunter.free_pairs import NOBODY, PairCounter, Unseen
from linkage.fellegi_sunter.joint import Belief, Deduplicating
from linkage.fellegi_sunter.model import Model
from linkage.pairs import Pairs
from linkage.records import Records

_FIRST_ROUNDS = 2


def find_duplicates(
    records: Records,
    model: Model,
    learn: Learn,
    *,
    searched: np.ndarray | None = None,
    confirmed: np.ndarray | None = None,
    returns: bool = True,
    unseen: Unseen = NOBODY,
    indexers: Sequence[Indexer] = (),
) -> Found:
    """The copies of each `searched` record. `confirmed` and `returns` are as in `Deduplicating`.

    A model of two sources lends its m and u, but how often records are copies is learned here.
    """
    if not model.finds_duplicates:
        notes = model.notes if learn is Learn.ALL else ()
        model = replace(model, finds_duplicates=True, places={}, rounds=0, notes=notes)
    everybody = np.ones(len(records), dtype=bool)
    searched, confirmed = everybody if searched is None else searched, ~everybody if confirmed is None else confirmed
    own = [by_indexer(indexer, number, records, records) for number, indexer in enumerate(indexers, 1)]
    candidates = Candidates.none(records, records, model.frequencies).extended([*_passes(records, searched), *own])
    joint = Deduplicating(candidates, PairCounter(records, records, unseen), searched, confirmed, returns)
    most_rounds = records.settings.max_rounds
    fitted = fit(joint, model, Belief.of(np.empty(0)), learn, min(_FIRST_ROUNDS, most_rounds))
    joint = joint.extended(
        [passes.remaining_members(joint.pairs[fitted.belief.probability > 0.2], everybody, everybody)]
    )
    candidates, fitted = joint.candidates, fit(joint, fitted.model, fitted.belief, learn, most_rounds)
    report = candidates.report(fitted.belief.probability >= 0.5)
    pairs = pair_table(candidates, fitted, fitted.belief.probability >= LEAST_PROBABILITY)
    return Found(_earlier_first(pairs), noted(fitted.model, report), report)


def fold_copies(links: pd.DataFrame, duplicates: pd.DataFrame, side: str) -> pd.DataFrame:
    """Where a record's rival partners are copies of each other, give their probability to one of them.

    The one that stands is at the same address, or else the likeliest. `side` is the side that has the copies.
    """
    other = "left" if side == "right" else "right"
    order = links.assign(far=~links["relation"].isin(PERHAPS_ONE_HOME), doubt=-links["probability"].round(2))
    order = order.sort_values(["far", "doubt", side], kind="stable").reset_index(names="pair").reset_index(names="rank")
    order = order[order.duplicated(other, keep=False)]
    moves = order.merge(order.drop_duplicates(other), on=other, suffixes=("", "_kept"))
    moves = moves.assign(
        first=moves[[side, f"{side}_kept"]].min(axis=1), second=moves[[side, f"{side}_kept"]].max(axis=1)
    )
    copies = duplicates.loc[duplicates["probability"] > 0.5, ["left", "right", "probability"]]
    moves = moves.merge(copies.set_axis(["first", "second", "same_person"], axis=1))
    wanted = moves["probability"] * moves["same_person"]
    room = (1 - moves[f"{side}_kept"].map(links.groupby(side)["probability"].sum())).clip(lower=0)
    moved = wanted * (room / wanted.groupby(moves[f"{side}_kept"]).transform("sum")).clip(upper=1)
    change = moved.groupby(moves["pair_kept"]).sum().sub(moved.groupby(moves["pair"]).sum(), fill_value=0)
    return links.assign(probability=(links["probability"] + change.reindex(links.index, fill_value=0)).clip(0, 1))


def with_second_records(duplicates: pd.DataFrame, links: pd.DataFrame, second_records: pd.DataFrame) -> pd.DataFrame:
    """Add the copies that only a linked record of the other source reveals, being like each though they are unalike."""
    here = links[links["relation"].isin(PERHAPS_ONE_HOME) & (links["probability"] > 0.5)]
    revealed = second_records[second_records["probability"] > 0.5].merge(
        here[["left", "right"]], on="left", suffixes=("", "_here")
    )
    revealed = _earlier_first(revealed.assign(left=revealed["right_here"])[duplicates.columns])
    both = pd.concat([duplicates, revealed], ignore_index=True).sort_values("probability", kind="stable")
    return both.drop_duplicates(["left", "right"], keep="last").reset_index(drop=True)


def _passes(records: Records, searched: np.ndarray) -> list[Proposal]:
    everybody = np.ones(len(records), dtype=bool)
    rows = np.flatnonzero(searched)
    housemates = passes.remaining_members(Pairs(records, records, rows, rows), searched, everybody)
    at_home = ~records.in_establishment
    by_key = [
        *passes.IN_POSTCODE,
        *passes.NEARBY,
        *passes.ANYWHERE,
        *passes.declared_passes(records.settings.comparisons),
    ]
    proposals = [replace(housemates, name="household")]
    for each in passes.possible([passes.home_pass(records, records)], records, records):
        proposals.append(each.propose(records, records, searched & at_home, at_home))
    if not records.has("output_area"):
        by_key += [*passes.ON_STREET[1:], *passes.LOOSE]
        proposals.append(sorted_neighbourhood(records, records, searched, everybody))
    return [
        *proposals,
        *(each.propose(records, records, searched, everybody) for each in passes.possible(by_key, records, records)),
    ]


def _earlier_first(pairs: pd.DataFrame) -> pd.DataFrame:
    return pairs.assign(left=np.minimum(pairs["left"], pairs["right"]), right=np.maximum(pairs["left"], pairs["right"]))
