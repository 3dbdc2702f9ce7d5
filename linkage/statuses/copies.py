"""The copies within one source: those that linkage found, with those that the scan for second returns lists."""

import numpy as np
import pandas as pd

from census_core.frames import TEXT, positions
from linkage.statuses.evidence import is_ruled, row_sums, same_place

_IDS = ["left_id", "right_id"]


def no_duplicates() -> pd.DataFrame:
    """A table of duplicates with no rows."""
    return pd.DataFrame({name: pd.array([], dtype=TEXT) for name in _IDS}).assign(probability=0.0)


def checked_returns(
    second_returns: pd.DataFrame, unit: str, duplicates: pd.DataFrame, census: pd.DataFrame, found: np.ndarray
) -> pd.DataFrame:
    """One unit's second returns with `checked`, the chance that the survey saw them, and then their `probability`.

    A pair is refuted if each record has a survey partner of its own, or if a clerk has said so. `found` is each
    census record's chance of a partner.
    """
    listed = second_returns[second_returns["unit"] == unit]
    rows = (positions(listed[name], census["id"]) for name in ("id", "first_id"))
    checked, by_survey = _seen_by_survey(found * census["sampled"].to_numpy(), *rows)
    ruled = duplicates[is_ruled(duplicates)]
    verdict = positions(_keys(listed["id"], listed["first_id"]), _keys(ruled["left_id"], ruled["right_id"]))
    probability = np.where(verdict >= 0, np.append(ruled["probability"], 0)[verdict], by_survey)
    return listed.assign(checked=checked, probability=probability)


def without_twins(duplicates: pd.DataFrame, census: pd.DataFrame, found: np.ndarray) -> pd.DataFrame:
    """Two lines of one form are two persons as far as each has a survey partner, unless a clerk has said otherwise.

    Two records at two homes are left as they are, since the survey too may list a person at both.
    """
    left, right = (positions(duplicates[name], census["id"]) for name in _IDS)
    one_form = same_place(census, left, census, right, "household_id") & ~is_ruled(duplicates)
    unrefuted = np.where(one_form, _seen_by_survey(found, left, right)[1], 1)
    return duplicates.assign(probability=duplicates["probability"] * unrefuted)


def _seen_by_survey(found: np.ndarray, rows: np.ndarray, other_rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The chance that either record of a pair has a survey partner, and if so that the other has none."""
    partners = np.append(found, 0)[rows] + np.append(found, 0)[other_rows]
    return partners.clip(max=1), 1 - (partners - 1).clip(0)


def copies_by_row(duplicates: pd.DataFrame, records: pd.DataFrame, listed: pd.DataFrame | None = None) -> pd.DataFrame:
    """Duplicates with left_id, right_id and probability, and any checked second returns, as `Evidence` holds them."""
    pairs = duplicates[[*_IDS, "probability"]].assign(unseen=duplicates.get("unseen", 0.0))
    if listed is not None:
        scanned = listed.rename(columns={"id": "left_id", "first_id": "right_id"}).assign(unseen=0.0)[pairs.columns]
        named = (positions(scanned["left_id"], records["id"]) >= 0) | (
            positions(scanned["right_id"], records["id"]) >= 0
        )
        pairs = pd.concat([scanned[named], pairs], ignore_index=True)
        pairs = pairs[~_keys(pairs["left_id"], pairs["right_id"]).duplicated()]
    both = pd.concat([pairs, pairs.rename(columns=dict(zip(_IDS, _IDS[::-1], strict=True)))], ignore_index=True)
    record, copy = (positions(both[name], records["id"]) for name in _IDS)
    copies = pd.DataFrame({"record": record, "copy": copy, "same": both["probability"], "unseen": both["unseen"]})
    copies["listed"] = False if listed is None else _is_listed(both, listed)
    return copies[record >= 0].sort_values(["record", "copy", "same"], ignore_index=True)


def _is_listed(both: pd.DataFrame, listed: pd.DataFrame) -> np.ndarray:
    """Whether the scan discounts the copy, or discounts the record in the copy's favour."""
    record, copy = (positions(both[name], listed["id"]) for name in _IDS)
    first = listed["first_id"].astype(TEXT).array.take(record, allow_fill=True)
    return (copy >= 0) | np.asarray(first == both["right_id"].astype(TEXT).array, dtype=bool)


def _keys(left: pd.Series, right: pd.Series) -> pd.Series:
    left, right = left.astype(TEXT), right.astype(TEXT)
    return (left + "\x1f" + right).where(left < right, right + "\x1f" + left)


def spare_chances(copies: pd.DataFrame, p_linked: np.ndarray, records: pd.DataFrame) -> np.ndarray:
    """The chance that a record is the spare one of two copies.

    The linked copy is the one that stands. If neither is linked, the later id is the spare within an output area;
    across areas nothing says which address is right, so each is half a spare.
    """
    record, copy = copies["record"].to_numpy(), copies["copy"].to_numpy()
    copy_linked = np.append(p_linked, 0)[copy]
    neither = (1 - p_linked[record] - copy_linked).clip(0)
    if_neither = np.where(same_place(records, record, records, copy, "output_area"), record > copy, 0.5)
    spare = copies["same"].to_numpy() * (copy_linked + neither * if_neither)
    return np.minimum(row_sums(record, spare, len(records)), 1 - p_linked)


def with_unseen(pairs: pd.DataFrame, homes: list[np.ndarray], recall: float) -> pd.DataFrame:
    """Add to each pair that was found with no help from its place the number of like ones that were not `unseen`.

    `recall` is the chance of finding one such pair. Finding any member brings a household's other members with it.
    """
    far = pairs.get("place", pd.Series("", index=pairs.index)).astype(TEXT).str.startswith("elsewhere").fillna(False)
    together = pairs["probability"].groupby(homes).transform("sum").clip(lower=1)
    return pairs.assign(unseen=far * (1 / (1 - (1 - recall) ** together) - 1))
