"""Where an authority's imputed households can go, and how many.

A *site* is a set of postcodes that the controls cannot tell apart: by default, a hard-to-count class. A *cell* is the
part of a site in one output area. A *zone* is a smallest area that has controls of its own: by default, the authority.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from census_core.frames import positions
from census_core.grouping import first_rows, group_numbers
from census_core.settings.imputation import ImputationSettings
from imputation.totals.rows import LEVELS, SMALL_LEVELS


@dataclass(frozen=True)
class Places:
    """An authority's postcodes, grouped into cells and sites."""

    postcodes: pd.Series
    postcode_cell: np.ndarray
    postcode_room: np.ndarray
    cell_site: np.ndarray
    cell_output_area: np.ndarray
    cell_room: np.ndarray
    sites: pd.DataFrame
    """The geography of one postcode of each site."""
    site_zone: np.ndarray
    forms: pd.DataFrame
    """The occupied dummy forms."""
    form_postcode: np.ndarray
    has_output_areas: bool
    """Without output areas of the user's, there is no limit of one copy of a record in each."""


def postcode_room(
    postcodes: pd.Series, households: pd.DataFrame, forms: pd.DataFrame, settings: ImputationSettings
) -> np.ndarray:
    """The most imputed households in each postcode: its occupied dummy forms and the cap beyond them."""
    counted = _tally(households["postcode"][~households["communal"]], postcodes)
    beyond = np.maximum(settings.postcode_cap, np.floor(settings.postcode_cap_ratio * counted).astype(np.int64))
    return _tally(forms["postcode"], postcodes) + beyond


def lay_out(
    geography: pd.DataFrame,
    households: pd.DataFrame,
    forms: pd.DataFrame,
    levels: Collection[str],
    columns: Collection[str],
    has_output_areas: bool,
    settings: ImputationSettings,
) -> Places:
    """Group an authority's postcodes, given the `levels` of its controls and the `columns` that they count by."""
    geography = geography.sort_values(["output_area", "postcode"], ignore_index=True)
    zoning = [name for name in geography if name in {*levels, *(set(columns) & set(SMALL_LEVELS))}]
    dividing = ["htc", *(name for name in geography if name in columns and name not in LEVELS)]
    codes = {name: pd.factorize(geography[name], sort=True)[0] for name in ("output_area", *zoning, *dividing)}
    zone = group_numbers(np.zeros(len(geography), dtype=int), *(codes[name] for name in zoning))
    site = group_numbers(zone, *(codes[name] for name in dividing))
    cell = group_numbers(site, codes["output_area"])
    of_site, of_cell = first_rows(site), first_rows(cell)
    room = postcode_room(geography["postcode"], households, forms, settings)
    return Places(
        postcodes=geography["postcode"],
        postcode_cell=cell,
        postcode_room=room,
        cell_site=site[of_cell],
        cell_output_area=codes["output_area"][of_cell],
        cell_room=np.bincount(cell, room).astype(np.int64),
        sites=geography.iloc[of_site].reset_index(drop=True),
        site_zone=zone[of_site],
        forms=forms,
        form_postcode=positions(forms["postcode"], geography["postcode"]),
        has_output_areas=has_output_areas,
    )


def _tally(values: pd.Series, postcodes: pd.Series) -> np.ndarray:
    found = positions(values, postcodes)
    return np.bincount(found[found >= 0], minlength=len(postcodes))
