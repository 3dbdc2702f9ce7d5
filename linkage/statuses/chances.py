"""Each record's chances of having a partner here, elsewhere or twice, and the status that sums them up."""

import numpy as np
import pandas as pd

from census_core.frames import TEXT
from census_core.tables import from_register
from linkage.statuses.copies import spare_chances
from linkage.statuses.evidence import HERE, SAME_AUTHORITY, SET_ASIDE, Evidence, row_sums, same_place

_ONLY = {"census": "census only", "ccs": "CCS only"}
_OTHER = {"census": "ccs", "ccs": "census"}
_CARRIED = ("id", "household_id", "postcode", "residence")


def statuses(evidence: Evidence) -> pd.DataFrame:
    """A row for each record in the sampled postcodes, from evidence that is `settled`."""
    parts = []
    for source in _ONLY:
        records = getattr(evidence, source)
        chances = _chances(source, evidence)
        carried = records[[name for name in _CARRIED if name in records]]
        part = pd.concat([carried, _labels(source, evidence, chances), chances], axis="columns")
        parts.append(part.assign(source=source)[records["sampled"]])
    table = pd.concat(parts, ignore_index=True).astype(dict.fromkeys(("source", "residence", "stray_authority"), TEXT))
    table = table.fillna(dict.fromkeys(("extra_records", "extra_unlisted", "unseen_elsewhere"), 0.0))
    return table[["source", *table.columns.drop("source")]]


def _chances(source: str, evidence: Evidence) -> pd.DataFrame:
    links, records = evidence.links, getattr(evidence, source)
    where = links["whereabouts"].to_numpy()

    def total(kept: object) -> np.ndarray:
        return row_sums(links[source], links["probability"] * kept, len(records))

    p_here, p_elsewhere = total(where == HERE).clip(0, 1), total((where != HERE) & (where != SET_ASIDE))
    if source == "census":
        p_elsewhere += _copy_surveyed_elsewhere(evidence)
    p_elsewhere = np.minimum(p_elsewhere, 1 - p_here)
    outside = ~evidence.census["sampled"].to_numpy()[links["census"]]
    return pd.DataFrame(
        {
            "p_here": p_here,
            "p_elsewhere": p_elsewhere,
            "p_same_authority": np.minimum(total(where == SAME_AUTHORITY), p_elsewhere),
            "p_set_aside": np.minimum(total(where == SET_ASIDE), 1 - p_here - p_elsewhere),
            "p_duplicate": spare_chances(getattr(evidence, f"{source}_copies"), total(True).clip(0, 1), records),
            "p_partner_outside": np.minimum(total((where == HERE) & outside), p_here),
            **(_strays(evidence) if source == "ccs" else {}),
        }
    )


def _strays(evidence: Evidence) -> dict[str, object]:
    """Each survey record's further census records, and the authority where its likeliest stray record lies."""
    census, count = evidence.census, len(evidence.ccs)
    links = evidence.links[evidence.links["whereabouts"] != SET_ASIDE]
    # A household may be linked to both of its forms, and then each is the other's copy.
    share = links["probability"] / row_sums(links["ccs"], links["probability"], count).clip(1)[links["ccs"]]
    copies = evidence.census_copies[
        np.append(census["ordinary"] & ~from_register(census), True)[evidence.census_copies["copy"]]
    ]
    further = links[["census", "ccs"]].assign(share=share).merge(copies, left_on="census", right_on="record")
    chance = further["share"] * further["same"]
    unlisted = chance * ~further["listed"] * (1 + further["unseen"])
    away = links["probability"] * (links["whereabouts"] != HERE)
    strays = pd.DataFrame(
        {
            "ccs": np.r_[further["ccs"], links["ccs"]],
            "row": np.r_[further["copy"].where(further["copy"] >= 0, further["record"]), links["census"]],
            "chance": np.r_[unlisted, away],
        }
    )
    likeliest = strays[strays["chance"] > 0].sort_values("chance", kind="stable").drop_duplicates("ccs", keep="last")
    row = np.full(count, -1)
    row[likeliest["ccs"]] = likeliest["row"]
    return {
        "extra_records": row_sums(further["ccs"], chance, count),
        "extra_unlisted": row_sums(further["ccs"], unlisted, count),
        "unseen_elsewhere": row_sums(links["ccs"], links["probability"] * links["unseen"], count),
        "stray_authority": census["local_authority"].astype(TEXT).array.take(row, allow_fill=True),
    }


def _copy_surveyed_elsewhere(evidence: Evidence) -> np.ndarray:
    """For each census record, the chance that it is a copy of somebody whom the survey found in another area."""
    chain = evidence.census_copies.merge(evidence.links, left_on="copy", right_on="census")
    far = ~same_place(evidence.census, chain["record"], evidence.ccs, chain["ccs"], "output_area")
    return row_sums(chain["record"], chain["same"] * chain["probability"] * far, len(evidence.census))


def _labels(source: str, evidence: Evidence, chances: pd.DataFrame) -> pd.DataFrame:
    links = evidence.links[evidence.links["whereabouts"] != SET_ASIDE]
    count, own = len(chances), links[source]
    p_here, p_elsewhere = chances["p_here"].to_numpy(), chances["p_elsewhere"].to_numpy()
    outcomes = [
        row_sums(own, links["linked"] & (links["whereabouts"] == HERE), count) > 0,
        row_sums(own, links["linked"], count) > 0,
        row_sums(own, links["review"], count) > 0,
        p_elsewhere > 0.5,
    ]
    names = ["both", "counted elsewhere", "unresolved", "counted elsewhere", _ONLY[source]]
    status = pd.array(names, dtype=TEXT).take(np.select(outcomes, range(len(outcomes)), len(outcomes)))
    p_linked = p_here + p_elsewhere
    probability = np.select(outcomes, [p_here, p_elsewhere, p_linked, p_elsewhere], 1 - p_linked)
    likeliest = links[links["linked"] | links["review"]].sort_values(["linked", "probability"], kind="stable")
    likeliest = likeliest.drop_duplicates(source, keep="last")
    partner = np.full(count, -1)
    partner[likeliest[source]] = likeliest[_OTHER[source]]
    partner_id = getattr(evidence, _OTHER[source])["id"].array.take(partner, allow_fill=True)
    return pd.DataFrame({"status": status, "probability": probability.clip(0, 1), "partner_id": partner_id})
