"""The checks. Each gives a row for every figure that it looked at, with the plausible range and the persons at stake.

The persons at stake are those who would have to be added or removed for the figure to become plausible. They are zero
for a sound figure, and put the different checks on one scale.
"""

import numpy as np
import pandas as pd

from census_core.margins import ALL
from estimation.quality.ranges import beyond

COLUMNS = ["local_authority", "check", "group", "value", "low", "high", "persons"]

_NORMAL_95 = 1.96
_FEWEST_PEERS = 3


def against_ranges(ranges: pd.DataFrame) -> pd.DataFrame:
    """Estimates against their diagnostic ranges."""
    checks = np.where(ranges["age_sex"] == ALL, "total", "age_sex")
    looked_at = ranges.assign(check=checks, group=ranges["age_sex"], value=ranges["estimate"])
    return looked_at.assign(persons=ranges["outside"].abs())[COLUMNS]


def sex_ratios(cells: pd.DataFrame, counts: pd.DataFrame, tolerance: float) -> pd.DataFrame:
    """Males for each hundred females in each age band, against the sources' ratios or else the median authority's."""
    bands = _by_sex(cells, ["local_authority"], ["estimate", "se"])
    males, females = bands["estimate_M"], bands["estimate_F"]
    ratio = males / females
    listed = _by_sex(counts, ["source", "local_authority"], ["count"])
    listed["ratio"] = listed["count_M"] / listed["count_F"]
    spans = listed.groupby(["local_authority", "group"], as_index=False)["ratio"].agg(["min", "max"])
    spans = bands[["local_authority", "group"]].merge(spans, how="left")
    peers = ratio.groupby(bands["group"])
    typical = peers.transform("median").where(peers.transform("size") >= _FEWEST_PEERS)
    # Two sound authorities differ by the chance of who lives there; a source counts the same people.
    by_chance = (1 / males + 1 / females) * np.where(spans["min"].isna(), 1, 0.25)
    spread = np.exp(_NORMAL_95 * np.sqrt(by_chance + (bands["se_M"] / males) ** 2 + (bands["se_F"] / females) ** 2))
    low = spans["min"].fillna(typical) / (1 + tolerance) / spread
    high = spans["max"].fillna(typical) * (1 + tolerance) * spread
    persons = (low * females - males).clip(lower=0) + (males / high - females).clip(lower=0)
    return bands.assign(check="sex_ratio", value=100 * ratio, low=100 * low, high=100 * high, persons=persons)[COLUMNS]


def _by_sex(table: pd.DataFrame, keys: list[str], values: list[str]) -> pd.DataFrame:
    """A row for each age band that has both sexes, with the males' and the females' values."""
    present = table[table[values[0]] > 0].assign(group=lambda rows: rows["age_sex"].str[2:])
    males, females = (present.loc[present["age_sex"].str[:2] == sex, [*keys, "group", *values]] for sex in ("M ", "F "))
    return males.merge(females, on=[*keys, "group"], suffixes=("_M", "_F"))


def household_sizes(authorities: pd.DataFrame, tolerance: float) -> pd.DataFrame:
    """The mean size of private households, against the census's moved as it moves in the median authority."""
    households = authorities["households"] - authorities["communal_households"]
    counted = (authorities["counted_persons"] - authorities["communal_persons"]) / (
        authorities["counted_households"] - authorities["communal_households"]
    )
    size = ((authorities["persons"] - authorities["communal_persons"]) / households).where(households > 0)
    expected = counted * _typical(size / counted)
    low, high = expected * (1 - tolerance), expected * (1 + tolerance)
    persons = beyond(size, size, low, high).abs() * households
    return authorities.assign(check="household_size", group=ALL, value=size, low=low, high=high, persons=persons)[
        COLUMNS
    ]


def dummy_forms(authorities: pd.DataFrame, tolerance: float) -> pd.DataFrame:
    """Households added against occupied dummy forms.

    Forms never cover every missed household, so an authority is held to the median authority's households for each
    form. That would hide a shortfall common to all, so the nation must add about as many households as it has forms.
    """
    added, forms = authorities["added_households"], authorities["occupied_dummy_forms"]
    expected = forms * _typical(added / forms)
    error = _NORMAL_95 * np.sqrt(authorities["households_se"] ** 2 + expected.clip(lower=0))
    margin = tolerance * authorities["households"] + error
    table = authorities.assign(value=added, low=(expected - margin).clip(lower=0), high=expected + margin)
    nation = authorities.sum(numeric_only=True)
    least = forms.sum() - tolerance * nation["households"] - np.sqrt((error**2).sum())
    national = {"local_authority": ALL, **nation, "value": added.sum(), "low": max(least, 0), "high": np.inf}
    table = pd.concat([table, pd.DataFrame([national])], ignore_index=True)
    value = table["value"].clip(lower=0)
    persons = beyond(value, value, table["low"], table["high"]).abs() * table["persons"] / table["households"]
    return table.assign(check="dummy_forms", group=ALL, persons=persons)[COLUMNS]


def _typical(ratios: pd.Series) -> float:
    """The median authority's ratio, or one if there are too few authorities to tell the odd from the usual."""
    known = ratios[np.isfinite(ratios)]
    return float(known.median()) if len(known) >= _FEWEST_PEERS else 1.0
