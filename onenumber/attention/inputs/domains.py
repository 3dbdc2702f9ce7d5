"""Naming the widest part of the study in which a fault shows."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from census_core.errors import examples
from census_core.frames import TEXT
from census_core.margins import ALL
from onenumber.attention.finding import sole_area
from onenumber.attention.inputs.counts import AUTHORITY

CELL = [AUTHORITY, "htc"]
DOMAINS: tuple[list[str], ...] = ([], [AUTHORITY], ["htc"], CELL)
"""The whole study, its authorities, its hard-to-count classes, and the classes within each authority."""


@dataclass(frozen=True)
class Part:
    """Some rows with an authority and a class, which make up whole domains of these `keys`."""

    keys: Sequence[str]
    rows: pd.DataFrame

    @property
    def area(self) -> str:
        """The authority, if the part lies in one that was picked out."""
        return sole_area(self.rows[AUTHORITY].unique()) if self.keys else ALL

    @property
    def name(self) -> str:
        """The part in words, to follow "in"."""
        domains = self.rows[list(self.keys)].drop_duplicates().sort_values(list(self.keys))
        if not self.keys:
            return "the study as a whole"
        if list(self.keys) == CELL:
            return examples(f"hard-to-count class {htc} of {area}" for area, htc in domains.itertuples(index=False))
        one, many = {
            "htc": ("hard-to-count class ", "hard-to-count classes "),
            "stratum": ("stratum ", "strata "),
            "psu": ("cluster ", "clusters "),
        }.get(self.keys[0], ("", ""))
        return (one if len(domains) == 1 else many) + examples(domains[self.keys[0]].unique())


def keyed(rows: pd.DataFrame, keys: Sequence[str]) -> pd.Series:
    """A name for each row's domain."""
    whole, separator = pa.repeat(ALL, len(rows)).cast(pa.large_string()), pa.scalar("\n", pa.large_string())
    parts = [pa.array(rows[key].astype(TEXT), pa.large_string()) for key in keys]
    return pd.Series(pd.array(pc.binary_join_element_wise(whole, *parts, separator), dtype=TEXT), index=rows.index)


def widest_first(
    rows: pd.DataFrame, at_fault: Callable[[pd.DataFrame, list[str]], pd.Series], levels: Sequence[list[str]] = DOMAINS
) -> Iterator[Part]:
    """The domains at fault, level by level. Rows that one level explains are not looked at again.

    `at_fault` takes the rows that are left and a level's keys, and says for each name of `keyed` whether it is.
    """
    for keys in levels:
        if len(rows):
            faults = at_fault(rows, keys)
            chosen = keyed(rows, keys).isin(faults.index[faults])
            if chosen.any():
                yield Part(keys, rows[chosen])
            rows = rows[~chosen]


def is_among_postcodes(postcodes: pd.Series, listed: Collection[str]) -> pd.Series:
    """Which postcodes are among those that a setting lists, in any case and spacing."""
    return postcodes.str.replace(" ", "").str.upper().isin([code.replace(" ", "").upper() for code in listed])
