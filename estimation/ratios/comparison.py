"""Whether authorities differ enough to want effects of their own (Baffour et al. 2018, section 4.2)."""

import numpy as np
import pandas as pd

from census_core.frames import TEXT
from census_core.grouping import first_rows, group_numbers, sums
from estimation.grouping import typed_table
from estimation.ratios.places import place_counts
from estimation.ratios.tables import FIT_COLUMNS, compare_small_area_models
from estimation.sources.study import Sources


def small_area_fit(sources: Sources | None) -> pd.DataFrame:
    """The comparison for persons, in each class of each estimation area that has a sample in several authorities."""
    kinds = {"estimation_area": TEXT, "htc": TEXT, **FIT_COLUMNS}
    blocks = [] if sources is None else _cluster_counts(sources).groupby(["estimation_area", "htc"])
    parts = [
        compare_small_area_models(rows).assign(estimation_area=area, htc=htc)
        for (area, htc), rows in blocks
        if rows["local_authority"].nunique() > 1
    ]
    return typed_table(parts, kinds)


def _cluster_counts(sources: Sources) -> pd.DataFrame:
    grid, counts, survey = sources.grids["person"], place_counts(sources, sources.grids["person"]), sources.survey
    cell = np.r_[grid.counted, grid.listed]
    postcode = np.r_[survey.counted["person"].place, survey.listed["person"].place]
    row = group_numbers(counts.place[postcode], cell)
    first = first_rows(row)
    keys = {name: codes[cell[first]] for name, codes in grid.keys.items()}
    table = {
        "estimation_area": np.take(grid.areas, keys["area"]),
        "htc": grid.labels["htc"][keys["htc"]],
        "local_authority": keys["authority"],
        "age_sex": keys["category"],
        "group": keys["group"],
        "true": sums(row, np.r_[counts.counted, counts.added]),
        "census": sums(row[: len(counts.counted)], counts.counted, len(first)),
        "weight": survey.design.weight[postcode[first]],
    }
    return pd.DataFrame(table).query("census > 0")
