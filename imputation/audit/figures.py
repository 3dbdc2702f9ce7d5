"""The figures that describe the imputation to an auditor, all counted from the database."""

import numpy as np
import pandas as pd

from census_core.frames import TEXT, to_arrow, to_frame
from census_core.margins import DEFAULT_VARIABLES, NATION, Margin
from imputation.audit.area import Area
from imputation.audit.checks.donors import POOLS
from imputation.audit.terms import Terms

HEAVIEST = 25
"""How many donors of each unit are listed."""

_FEWEST_PEERS = 5


def profile_margins(terms: Terms) -> set[Margin]:
    """The national tables in which the counted and the imputed are set side by side."""
    return {
        Margin(unit, NATION, variable)
        for unit, variables in DEFAULT_VARIABLES.items()
        for variable in (*variables, "relationship")
        if variable in (*terms.schemas[unit].names, "htc", "size")
    }


def authority_totals(area: Area, forms: pd.DataFrame) -> dict[str, int]:
    """An authority's records by origin, and its dummy forms."""
    counted, origins = area.is_counted("household"), area.persons["origin"]
    totals = {
        "counted_households": counted.sum(),
        "imputed_households": (~counted).sum(),
        "counted_persons": area.is_counted("person").sum(),
        "persons_in_imputed_households": origins.eq("imputed_household").sum(),
        "persons_in_counted_households": origins.eq("imputed_person").sum(),
        "occupied_dummy_forms": len(forms),
        "dummy_forms_used": area.households["dummy_id"].nunique(),
    }
    return {name: int(total) for name, total in totals.items()}


def output_area_totals(area: Area) -> pd.DataFrame:
    """Counted and imputed records in each output area, with the class of its first postcode."""
    counted = area.is_counted("person")
    amounts = {
        "counted_households": area.is_counted("household"),
        "imputed_households": ~area.is_counted("household"),
        "counted_persons": area.members(counted),
        "imputed_persons": area.members(~counted),
    }
    placed = area.places >= 0
    postcodes = area.geography[["output_area", "local_authority", "htc"]].assign(
        **{
            name: np.bincount(area.places[placed], amount[placed], len(area.geography)).astype(np.int64)
            for name, amount in amounts.items()
        }
    )
    summing = {"local_authority": "first", "htc": "first"} | dict.fromkeys(amounts, "sum")
    return postcodes.groupby("output_area", as_index=False).agg(summing)


def with_rates(areas: pd.DataFrame, peers: pd.Series, reach: float) -> pd.DataFrame:
    """Add the share of persons who are imputed, and mark those beyond Tukey's fences among their peers.

    The fences stand `reach` interquartile ranges outside the quartiles. Fewer than five peers mark nothing.
    """
    rate = areas["imputed_persons"] / (areas["counted_persons"] + areas["imputed_persons"])
    groups = rate.groupby(peers)
    low, high = groups.transform("quantile", 0.25), groups.transform("quantile", 0.75)
    margin = reach * (high - low)
    beyond = (rate < low - margin) | (rate > high + margin)
    return areas.assign(rate=rate, outlier=beyond & (margin > 0) & (groups.transform("count") >= _FEWEST_PEERS))


def donor_use(area: Area, unit: str, uses: pd.DataFrame) -> pd.DataFrame:
    """How many of the authority's counted records were copied never, once, twice and so on."""
    copies = np.bincount(uses["uses"], minlength=1)
    records = copies // np.maximum(np.arange(len(copies)), 1)
    records[0] = area.is_counted(unit).sum() - records.sum()
    return pd.DataFrame({"unit": unit, "uses": np.arange(len(records)), "records": records})


def heaviest_donors(authority: str, uses: pd.DataFrame) -> pd.DataFrame:
    """Every copy of the authority's most used donors."""
    ranked = most_used(uses)[["unit", "donor_id", "uses", "copy_id", "local_authority", "output_area", "pool"]]
    ranked.insert(2, "donor_authority", pd.Series(authority, index=ranked.index, dtype=TEXT))
    return ranked


def most_used(uses: pd.DataFrame) -> pd.DataFrame:
    """The copies of the heaviest donors of each unit, heaviest first and then by id."""
    order = [("unit", "ascending"), ("uses", "descending"), ("donor_id", "ascending"), ("copy_id", "ascending")]
    ordered = to_frame(to_arrow(uses).sort_by(order))
    rank = (~ordered.duplicated(["unit", "donor_id"])).groupby(ordered["unit"]).cumsum()
    return ordered[rank <= HEAVIEST].reset_index(drop=True)


def named_pools(table: pd.DataFrame) -> pd.DataFrame:
    """The table with the name of each pool in place of its number."""
    return table.assign(pool=pd.array(POOLS, dtype=TEXT).take(table["pool"].to_numpy(dtype=np.int64)))
