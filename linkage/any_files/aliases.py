"""Several rows with one id, which are the other names of one person. Each row is matched, and the best one counts."""

import numpy as np
import pandas as pd

from census_core.grouping import group_totals
from linkage.engine.results import HELD

_NAMES = ("full_name", "first_name", "middle_name", "last_name")


def alias_links(first: np.ndarray) -> pd.DataFrame:
    """The certain link of each further row with the `first` row of its id."""
    rows = np.flatnonzero(first != np.arange(len(first)))
    return pd.DataFrame({"left": first[rows], "right": rows, "probability": 1.0, "match_weight": np.inf})


def copies_by_id(pairs: pd.DataFrame, first: np.ndarray) -> pd.DataFrame:
    """The pairs within one source as pairs of first rows. For each two ids, the likeliest pair of rows stands."""
    left, right = np.sort([first[pairs["left"]], first[pairs["right"]]], axis=0)
    return _likeliest(pairs.assign(left=left, right=right)[left != right])


def links_by_id(pairs: pd.DataFrame, left_first: np.ndarray, right_first: np.ndarray) -> pd.DataFrame:
    """The pairs of two sources as pairs of first rows, still one to one.

    The rows of one id were rivals, so their probabilities add up. If they found different partners, these share it.
    """
    pairs = pairs.assign(left=left_first[pairs["left"]], right=right_first[pairs["right"]])
    total = pairs.groupby(["left", "right"])["probability"].transform("sum").clip(upper=1)
    pairs = _likeliest(pairs.assign(total=total))
    claimed = [group_totals(pairs[side].to_numpy(), pairs["total"].to_numpy()) for side in ("left", "right")]
    probability = pairs.pop("total") / np.max(claimed, axis=0, initial=1)
    return pairs.assign(probability=np.minimum(probability, np.where(pairs["held"], HELD, 1)))


def _likeliest(pairs: pd.DataFrame) -> pd.DataFrame:
    ordered = pairs.sort_values(["probability", "match_weight"], ascending=False, kind="stable")
    return ordered.drop_duplicates(["left", "right"]).sort_index()


def one_row_each(persons: pd.DataFrame) -> pd.DataFrame:
    """The first row of each id, with the names of its further rows in a column `aliases`, if any id has several."""
    further = persons["person_id"].duplicated()
    if not further.any():
        return persons
    others, kept = persons[further], persons[~further].reset_index(drop=True)
    names = sum((others[name].add(" ").fillna("") for name in _NAMES if name in others), others["person_id"].str[:0])
    aliases = names.str.strip().groupby(others["person_id"]).agg("; ".join)
    return kept.assign(aliases=aliases.reindex(kept["person_id"]).array)
