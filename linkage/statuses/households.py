"""What the links of persons say of their households: a household is found if its members are."""

import numpy as np
import pandas as pd

from census_core.scope import BORN_AFTER, IN_MOVER, NO_ORIGIN, NON_MOVER, OUT_MOVER, VISITOR
from linkage.returns.households import same_household
from linkage.statuses.evidence import Evidence, is_ruled, links_by_row, row_sums, same_place

_PRECEDENCE = (NON_MOVER, OUT_MOVER, IN_MOVER, NO_ORIGIN, VISITOR, BORN_AFTER)
"""A household has the first of these statuses that any member has."""


def with_residence(homes: pd.DataFrame, persons: pd.DataFrame) -> pd.DataFrame:
    """The survey's households with the status, and so the census-day place, of those who make the household."""
    rank = pd.Index(_PRECEDENCE).get_indexer(persons["residence"])
    leading = persons.iloc[np.argsort(rank, kind="stable")].drop_duplicates("home").set_index("home")
    homes = homes.assign(residence=NON_MOVER)
    homes.update(leading[["residence", "output_area", "local_authority"]])
    return homes


def household_links(persons: Evidence, census: pd.DataFrame, ccs: pd.DataFrame, pairs: pd.DataFrame) -> pd.DataFrame:
    """The links of households: linkage's `pairs`, and those that the members of census day make.

    In one output area, holding half of either household is enough, so that each part of a household that one source
    split is found. Elsewhere it takes more than half of both. A clerk's verdict on a pair stands.
    """
    status, of_home = persons.ccs["residence"].to_numpy(), ccs["residence"].to_numpy()[persons.ccs["home"]]
    belongs = (status == of_home) | (status == OUT_MOVER)
    links = persons.links[belongs[persons.links["ccs"]]]
    rows = {source: getattr(persons, source)["home"].to_numpy()[links[source]] for source in ("census", "ccs")}
    table = links.assign(**rows).groupby(["census", "ccs"], as_index=False)["probability"].sum()
    sizes = (
        census["members"].to_numpy()[table["census"]],
        row_sums(persons.ccs["home"], belongs, len(ccs))[table["ccs"]],
    )
    near = same_place(census, table["census"], ccs, table["ccs"], "output_area")
    needed = np.where(near, (np.minimum(*sizes).clip(1) + 1) // 2, np.maximum(*sizes) // 2 + 1)
    chance = (table["probability"] + 1 - needed).clip(0, 1)
    made = table.assign(probability=chance, linked=chance > 0.5, review=False, unseen=0.0, ruled=False)[chance > 0]

    ruled = is_ruled(pairs) & pairs.get("relation", pd.Series("same", index=pairs.index)).fillna("same").eq("same")
    given = links_by_row(pairs, census, ccs).assign(ruled=ruled)
    # Linkage's own pair for a household with newcomers in it may follow them to their last home.
    settled = row_sums(persons.ccs["home"], np.isin(status, [IN_MOVER, NO_ORIGIN, VISITOR]), len(ccs)) == 0
    both = pd.concat([made, given[settled[given["ccs"]] | given["ruled"]]], ignore_index=True)
    best = both.sort_values(["ruled", "probability"], kind="stable").drop_duplicates(["ccs", "census"], keep="last")
    return best.drop(columns="ruled").sort_values(["ccs", "census"], ignore_index=True)


def household_duplicates(copies: pd.DataFrame, persons: pd.DataFrame, homes: pd.DataFrame) -> pd.DataFrame:
    """One source's pairs of households that are one, by left_id, right_id and probability, from its copied persons."""
    copies, home = copies[copies["copy"] >= 0], persons["home"].to_numpy()
    table = pd.DataFrame({"left": home[copies["record"]], "right": home[copies["copy"]], "shared": copies["same"]})
    table = table[table["left"] < table["right"]].groupby(["left", "right"], as_index=False)["shared"].sum()
    left, right, size = table["left"].to_numpy(), table["right"].to_numpy(), homes["members"].to_numpy()
    near = same_place(homes, left, homes, right, "output_area")
    chance = same_household(table["shared"].to_numpy(), (size[left], size[right]), near)
    ids = {"left_id": homes["id"].array.take(left), "right_id": homes["id"].array.take(right)}
    return pd.DataFrame({**ids, "probability": chance})[chance > 0]
