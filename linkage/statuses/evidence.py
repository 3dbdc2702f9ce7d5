"""One unit's records in both sources, with the links and the copies among them, by row number."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from census_core.frames import TEXT, positions
from census_core.grouping import sums
from census_core.tables import from_register

HERE, SAME_AUTHORITY, OTHER_AUTHORITY, SET_ASIDE = range(4)
"""Where a census record lies, seen from a survey record. Here is the same output area."""

PLACE = ["output_area", "local_authority"]


@dataclass(frozen=True)
class Evidence:
    """`census` and `ccs` have id, postcode, `PLACE`, `sampled` and, in the census, `ordinary`.

    A survey record's `PLACE` is where it belonged on census day. `links` has the rows `census` and `ccs`, with
    probability, linked and review. Each table of copies has every pair in both directions, as `record` and `copy`,
    with `same` for its probability; a copy that is not among the records is row -1. In the census's, `listed` says
    that the scan for second returns already discounts it. `unseen` is the number of like pairs that linkage missed
    for each one that it found.
    """

    census: pd.DataFrame
    ccs: pd.DataFrame
    links: pd.DataFrame
    census_copies: pd.DataFrame
    ccs_copies: pd.DataFrame

    def whereabouts(self, census_rows: object, ccs_rows: object) -> np.ndarray:
        """Where each of these census records lies, seen from its survey record."""
        same = [same_place(self.census, census_rows, self.ccs, ccs_rows, level) for level in PLACE]
        rows = np.asarray(census_rows, dtype=int)
        # A register record in the wrong place is no error of the census's: the survey measures those apart.
        is_aside = ~self.census["ordinary"].to_numpy()[rows] | (from_register(self.census)[rows] & ~same[0])
        return np.select([is_aside, *same], [SET_ASIDE, HERE, SAME_AUTHORITY], OTHER_AUTHORITY)

    def settled(self) -> "Evidence":
        """Give each link its `whereabouts`, after moving it to the nearest copy of the record that it names."""
        links = self.links.assign(whereabouts=self.whereabouts(self.links["census"], self.links["ccs"]))
        copies = self.census_copies.loc[self.census_copies["copy"] >= 0, ["record", "copy", "same"]]
        moves = links.reset_index(names="link").merge(copies, left_on="census", right_on="record")
        moves = moves.assign(nearest=self.whereabouts(moves["copy"], moves["ccs"])).query("nearest < whereabouts")
        moves = moves.sort_values(["same", "nearest"], ascending=[False, True], kind="stable").drop_duplicates("link")
        likely = moves["same"] >= 0.5
        moved = moves.assign(
            census=moves["copy"],
            probability=moves["probability"] * moves["same"],
            linked=moves["linked"] & likely,
            whereabouts=moves["nearest"],
            unseen=0.0,
        )
        links.loc[moves["link"], "probability"] -= moved["probability"].to_numpy()
        links.loc[moves.loc[likely, "link"], "linked"] = False
        return replace(self, links=pd.concat([links, moved[links.columns]], ignore_index=True))


def links_by_row(pairs: pd.DataFrame, census: pd.DataFrame, ccs: pd.DataFrame) -> pd.DataFrame:
    """Pairs with census_id, ccs_id, probability and status, as `links`. They keep their index."""
    rows = {"census": positions(pairs["census_id"], census["id"]), "ccs": positions(pairs["ccs_id"], ccs["id"])}
    if any((found < 0).any() for found in rows.values()):
        raise ValueError("a pair names a record that was not given")
    return pd.DataFrame(rows, index=pairs.index).assign(
        probability=pairs["probability"].to_numpy(dtype=float),
        linked=pairs["status"].eq("linked").to_numpy(dtype=bool),
        review=pairs["status"].eq("review").to_numpy(dtype=bool),
        unseen=pairs.get("unseen", 0.0),
    )


def is_ruled(pairs: pd.DataFrame) -> np.ndarray:
    """Which pairs a clerk has decided."""
    stage = pairs.get("stage", pd.Series("", index=pairs.index))
    return stage.eq("clerical").to_numpy(dtype=bool, na_value=False)


def same_place(
    left: pd.DataFrame, left_rows: object, right: pd.DataFrame, right_rows: object, level: str
) -> np.ndarray:
    """Whether the records of each pair of rows are in one area. Row -1 is in none."""
    areas = [
        frame[level].astype(TEXT).array.take(np.asarray(rows, dtype=int), allow_fill=True)
        for frame, rows in ((left, left_rows), (right, right_rows))
    ]
    return np.asarray(areas[0] == areas[1], dtype=bool)


def row_sums(rows: object, values: object, count: int) -> np.ndarray:
    """The sum of the values of each of `count` rows. Row -1 is left out."""
    return sums(np.asarray(rows, dtype=int), np.asarray(values, dtype=float), count)
