"""Households that one source has as one and the other as several: either a split in the one or a merge in the other.

The links cannot say which source is right, but the dwellings often can. Forms from different dwellings are different
households, so they were merged. Forms from one dwelling are a split, except as far as both sources agree that
households share dwellings. Any other case may be either.
"""

import numpy as np
import pandas as pd

from census_core.frames import TEXT
from census_core.grouping import quotient
from census_core.scope import NON_MOVER, OUT_MOVER
from linkage.returns.households import distance, dwellings
from linkage.statuses.evidence import HERE, Evidence, row_sums

_READING_ERRORS = 3
"""Two readings of one dwelling are hardly ever further apart than so many times their median distance."""


def splits_and_merges(homes: Evidence) -> pd.DataFrame:
    """For each census household, from evidence that is `settled`: the chance that it is a part `split` off another,
    and the further households `merged` into it. Each is the middle of a range, and its `_doubt` is half of that range.
    """
    stayed = homes.ccs["residence"].isin([NON_MOVER, OUT_MOVER]).to_numpy()
    links = homes.links[(homes.links["whereabouts"] == HERE) & stayed[homes.links["ccs"]]]
    links = links.groupby(["census", "ccs"], as_index=False)["probability"].sum()
    sure = links[links["probability"] > 0.5]
    reach = (
        _READING_ERRORS * pd.Series(distance(homes.census, sure["census"], homes.ccs, sure["ccs"])).dropna().median()
    )
    split, merged = _parts(homes, links, "census", "ccs", reach), _parts(homes, links, "ccs", "census", reach)
    columns = {}
    for name, parts, share in (("split", split, 1 - split["separate"]), ("merged", merged, merged["separate"])):
        for column, values in ((name, share), (f"{name}_doubt", parts["doubt"])):
            columns[column] = row_sums(parts["census"], parts["chance"] * values, len(homes.census))
    return pd.DataFrame(columns)


def _parts(homes: Evidence, links: pd.DataFrame, source: str, other: str, reach: float) -> pd.DataFrame:
    """The links of the source's households that share a partner with a larger one, each with the `chance` of that.

    Of such parts, the share `separate`, give or take `doubt`, are households of their own.
    """
    records, copies = getattr(homes, source), getattr(homes, f"{source}_copies")
    links = links.assign(members=records["members"].to_numpy()[links[source]], sure=links["probability"] > 0.5)
    links = links.sort_values(["sure", "members", "probability"], ascending=False, kind="stable")
    is_main = ~links.duplicated(other)
    mains = links[is_main].set_index(other)
    parts = links[~is_main].assign(main=lambda rows: mains.loc[rows[other], source].to_numpy())
    own, main = parts[source], parts["main"]

    # A copy is no part, and nor is a household that has a partner of its own.
    copied = copies.groupby(["record", "copy"])["same"].max().reindex(pd.MultiIndex.from_arrays([own, main])).fillna(0)
    partnered = row_sums(mains[source], mains["probability"], len(records)).clip(0, 1)[own]
    both = np.minimum(parts["probability"], mains.loc[parts[other], "probability"].to_numpy()).clip(0, 1)
    chance = both * (1 - copied.to_numpy()) * (1 - partnered)

    dwelling, building = _places(records)
    together = (dwelling[own] == dwelling[main]) & (dwelling[own] >= 0)
    addressed = (building[own] >= 0) & (building[main] >= 0)
    apart = np.where(addressed, building[own] != building[main], distance(records, own, records, main) > reach)
    # Neither source is taken to merge more of the households that share a dwelling than it keeps apart.
    agreed = dwelling[mains.loc[mains["sure"], source].unique()]
    most = min(float(quotient(pd.Series(agreed[agreed >= 0]).duplicated().sum(), chance @ together)), 1)
    doubt = np.select([together, apart], [most / 2, 0], 0.5)
    return parts.assign(chance=chance, separate=np.where(apart, 1, doubt), doubt=doubt)


def _places(records: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Number the dwellings, by address or else by coordinates, and the buildings by address. Unknown ones are -1."""
    address, point = dwellings(records), records.reindex(columns=["latitude", "longitude"]).astype(TEXT)
    dwelling = address.fillna(point["latitude"] + " " + point["longitude"])
    return pd.factorize(dwelling)[0], pd.factorize(dwellings(records, flats=False))[0]
