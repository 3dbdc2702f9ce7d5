"""From pairs to the status of each record in the sampled postcodes, which is all that estimation needs of linkage.

Every pair counts by its probability, so an unresolved pair is neither a link nor a miss. A partner is "here" when
it lies in the same output area.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from census_core.frames import TEXT, positions
from census_core.tables import Links

_ONLY = {"census": "census only", "ccs": "CCS only"}
_OTHER = {"census": "ccs", "ccs": "census"}


@dataclass(frozen=True)
class Evidence:
    """The records of one unit (persons or households) in both sources, and the pairs found among them.

    `census` needs the records of the sampled postcodes and any other that a pair names. Records have their id,
    postcode and output_area. Pairs have census_id, ccs_id, probability and status; duplicates have left_id, right_id
    and probability.
    """

    census: pd.DataFrame
    ccs: pd.DataFrame
    pairs: pd.DataFrame
    census_duplicates: pd.DataFrame | None = None
    ccs_duplicates: pd.DataFrame | None = None


def match_statuses(persons: Evidence, households: Evidence, sampled_postcodes: pd.Series) -> Links:
    """The status of each person and household in the sampled postcodes."""
    household_status = _statuses(households, "household_id", sampled_postcodes)
    person_status = _statuses(persons, "person_id", sampled_postcodes)
    return Links(_with_household_outcome(person_status, household_status), household_status)


def admin_statuses(admin_persons: pd.DataFrame, admin_pairs: pd.DataFrame, person_status: pd.DataFrame) -> pd.DataFrame:
    """For each person of the third list, the chance of being in the census, in the survey, and in both.

    Only partners in the sampled postcodes count, since the three lists are compared there.
    """
    ids = admin_persons["person_id"]
    chances = {}
    for source in _ONLY:
        pairs = admin_pairs[admin_pairs["source"] == source]
        pairs = pairs[positions(pairs["id"], person_status.loc[person_status["source"] == source, "id"]) >= 0]
        chances[source] = _sums(positions(pairs["admin_id"], ids), pairs["probability"].to_numpy(), len(ids)).clip(0, 1)
    status = pd.DataFrame(
        {
            "id": ids,
            "postcode": admin_persons["postcode"],
            "p_census": chances["census"],
            "p_ccs": chances["ccs"],
            "p_both": chances["census"] * chances["ccs"],
        }
    )
    return status.sort_values("id", ignore_index=True)


def _statuses(evidence: Evidence, key: str, sampled_postcodes: pd.Series) -> pd.DataFrame:
    records = {
        source: frame.sort_values(key, ignore_index=True).assign(
            id=lambda rows: rows[key].astype(TEXT),
            sampled=lambda rows: positions(rows["postcode"], sampled_postcodes) >= 0,
        )
        for source, frame in (("census", evidence.census), ("ccs", evidence.ccs))
    }
    copies = {
        "census": _copies(evidence.census_duplicates, records["census"]),
        "ccs": _copies(evidence.ccs_duplicates, records["ccs"]),
    }
    pairs = _moved_home(_located(evidence.pairs, records), copies["census"], records)
    columns = ["source", "id", *(["household_id"] if key == "person_id" else []), "postcode"]
    parts = []
    for source, rows in records.items():
        chances = _chances(source, pairs, copies, records)
        labels = _labels(source, pairs, chances, records)
        part = pd.concat([rows.assign(source=source)[columns], labels, chances], axis="columns")
        parts.append(part[rows["sampled"]].astype({"source": TEXT}))
    return pd.concat(parts, ignore_index=True)


def _located(pairs: pd.DataFrame, records: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Pairs by the row numbers of their records."""
    rows = {source: positions(pairs[f"{source}_id"], records[source]["id"]) for source in records}
    if any((found < 0).any() for found in rows.values()):
        raise ValueError("a pair names a record that was not given")
    located = pd.DataFrame(rows).assign(
        probability=pairs["probability"].to_numpy(dtype=float),
        linked=pairs["status"].eq("linked").to_numpy(dtype=bool),
        review=pairs["status"].eq("review").to_numpy(dtype=bool),
    )
    located["here"] = _same_area(records["census"], located["census"], records["ccs"], located["ccs"])
    return located.sort_values(["ccs", "census"], ignore_index=True)


def _copies(duplicates: pd.DataFrame | None, records: pd.DataFrame) -> pd.DataFrame:
    """Each duplicate pair in both directions, by row number. A copy that is not among the records is row -1."""
    if duplicates is None:
        return pd.DataFrame({"record": np.empty(0, int), "copy": np.empty(0, int), "same_person": np.empty(0)})
    left, right = (positions(duplicates[name], records["id"]) for name in ("left_id", "right_id"))
    same_person = np.tile(duplicates["probability"].to_numpy(dtype=float), 2)
    both = pd.DataFrame({"record": np.r_[left, right], "copy": np.r_[right, left], "same_person": same_person})
    return both[both["record"] >= 0].sort_values(["record", "copy", "same_person"], ignore_index=True)


def _moved_home(pairs: pd.DataFrame, copies: pd.DataFrame, records: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """A person counted twice was counted here: move a link with the far record to its copy at the surveyed address."""
    moves = pairs[~pairs["here"]].reset_index(names="pair").merge(copies, left_on="census", right_on="record")
    moves = moves[_same_area(records["census"], moves["copy"], records["ccs"], moves["ccs"])]
    moves = moves.sort_values("same_person", ascending=False, kind="stable").drop_duplicates("pair")
    if moves.empty:
        return pairs
    likely = moves["same_person"] >= 0.5
    moved = moves.assign(
        census=moves["copy"],
        probability=moves["probability"] * moves["same_person"],
        linked=moves["linked"] & likely,
        here=True,
    )
    left = pairs.copy()
    left.loc[moves["pair"], "probability"] -= moved["probability"].to_numpy()
    left.loc[moves.loc[likely, "pair"], "linked"] = False
    return pd.concat([left, moved[pairs.columns]], ignore_index=True)


def _chances(
    source: str, pairs: pd.DataFrame, copies: Mapping[str, pd.DataFrame], records: Mapping[str, pd.DataFrame]
) -> pd.DataFrame:
    count = len(records[source])
    own, probability, here = pairs[source].to_numpy(), pairs["probability"].to_numpy(), pairs["here"].to_numpy()
    p_here = _sums(own, probability * here, count).clip(0, 1)
    p_elsewhere = _sums(own, probability * ~here, count)
    outside = ~records["census"]["sampled"].to_numpy()[pairs["census"]]
    if source == "census":
        p_elsewhere += _copy_surveyed_elsewhere(pairs, copies["census"], records)
    extra = _sums(
        copies["census"]["record"].to_numpy(), copies["census"]["same_person"].to_numpy(), len(records["census"])
    )
    return pd.DataFrame(
        {
            "p_here": p_here,
            "p_elsewhere": np.minimum(p_elsewhere, 1 - p_here),
            "p_duplicate": _spare_chances(copies[source], _sums(own, probability, count).clip(0, 1), records[source]),
            "extra_records": _sums(own, probability * extra[pairs["census"]], count) * (source == "ccs"),
            "p_partner_outside": np.minimum(_sums(own, probability * here * outside, count), p_here),
        }
    )


def _copy_surveyed_elsewhere(
    pairs: pd.DataFrame, copies: pd.DataFrame, records: Mapping[str, pd.DataFrame]
) -> np.ndarray:
    """For each census record, the chance that it is a copy of somebody whom the survey found in another area."""
    chain = copies.merge(pairs, left_on="copy", right_on="census")
    far = ~_same_area(records["census"], chain["record"], records["ccs"], chain["ccs"])
    chance = (chain["same_person"] * chain["probability"]).to_numpy() * far
    return _sums(chain["record"].to_numpy(), chance, len(records["census"]))


def _spare_chances(copies: pd.DataFrame, p_linked: np.ndarray, records: pd.DataFrame) -> np.ndarray:
    """The chance that a record is the spare one of two copies.

    The linked copy is the one that stands. If neither is linked, the later id is the spare within an output area;
    across areas nothing says which address is right, so each is half a spare.
    """
    record, copy = copies["record"].to_numpy(), copies["copy"].to_numpy()
    copy_linked = np.where(copy >= 0, p_linked[copy], 0)
    neither = (1 - p_linked[record] - copy_linked).clip(0)
    if_neither = np.where(_same_area(records, record, records, copy), record > copy, 0.5)
    spare = copies["same_person"].to_numpy() * (copy_linked + neither * if_neither)
    return np.minimum(_sums(record, spare, len(records)), 1 - p_linked)


def _labels(
    source: str, pairs: pd.DataFrame, chances: pd.DataFrame, records: Mapping[str, pd.DataFrame]
) -> pd.DataFrame:
    count, own = len(records[source]), pairs[source].to_numpy()
    p_here, p_elsewhere = chances["p_here"].to_numpy(), chances["p_elsewhere"].to_numpy()
    outcomes = [
        _sums(own, (pairs["linked"] & pairs["here"]).to_numpy(), count) > 0,
        _sums(own, pairs["linked"].to_numpy(), count) > 0,
        _sums(own, pairs["review"].to_numpy(), count) > 0,
        p_elsewhere > 0.5,
    ]
    names = ["both", "counted elsewhere", "unresolved", "counted elsewhere", _ONLY[source]]
    status = pd.array(names, dtype=TEXT).take(np.select(outcomes, range(len(outcomes)), len(outcomes)))
    p_linked = p_here + p_elsewhere
    probability = np.select(outcomes, [p_here, p_elsewhere, p_linked, p_elsewhere], 1 - p_linked)
    likeliest = pairs[pairs["linked"] | pairs["review"]].sort_values(["linked", "probability"], kind="stable")
    likeliest = likeliest.drop_duplicates(source, keep="last")
    partner = np.full(count, -1)
    partner[likeliest[source]] = likeliest[_OTHER[source]]
    partner_id = records[_OTHER[source]]["id"].array.take(partner, allow_fill=True)
    return pd.DataFrame({"status": status, "probability": probability.clip(0, 1), "partner_id": partner_id})


def _with_household_outcome(persons: pd.DataFrame, households: pd.DataFrame) -> pd.DataFrame:
    """Say whether the other source found each person's household: it did if it found the household or any member."""
    keys = ["source", "household_id"]
    found = households.rename(columns={"id": "household_id"})[[*keys, "p_here"]]
    as_household = persons[keys].merge(found, on=keys, how="left")["p_here"].fillna(0).to_numpy()
    counted = np.maximum(as_household, persons.groupby(keys)["p_here"].transform("max").to_numpy())
    missed = pd.Series(counted < 0.5, dtype="boolean").mask(persons["status"] == "both")
    return persons.assign(p_household_counted=counted, household_missed=missed)


def _same_area(left: pd.DataFrame, left_rows: object, right: pd.DataFrame, right_rows: object) -> np.ndarray:
    areas = [
        frame["output_area"].astype(TEXT).array.take(np.asarray(rows), allow_fill=True)
        for frame, rows in ((left, left_rows), (right, right_rows))
    ]
    return np.asarray(areas[0] == areas[1], dtype=bool)


def _sums(rows: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    return np.bincount(rows[rows >= 0], weights=values[rows >= 0], minlength=count).astype(float)
