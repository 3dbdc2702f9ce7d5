"""What each field contributes to the match weight of a study's links."""

from pathlib import Path

import numpy as np
import pandas as pd

from census_core.frames import positions, read_parquet
from census_core.tables import StudyTables
from linkage.comparing.levels import NO_LEVEL
from linkage.comparing.places import PLACES, at_home
from linkage.fellegi_sunter.model import Model
from linkage.pairs import Pairs
from linkage.study.census import SourceRows

_MOST_LINKS = 20_000


def field_contributions(tables: StudyTables, matching: Path) -> pd.DataFrame:
    """A row for each field, over the automatic links in the folder `matching`, or an even sample of very many.

    `weight` is the field's mean weight log2(m / u) in bits, with zero where it is blank (Fellegi and Sunter 1969).
    `known` is the share of links with it in both records, and `against` the share in which its weight is negative.
    """
    links = read_parquet(matching / "person_pairs.parquet", ["census_id", "ccs_id", "status", "place"])
    links = links[links["status"].eq("linked") & links["place"].isin(PLACES)]
    links = links.iloc[:: 1 + len(links) // _MOST_LINKS]
    if links.empty:
        return pd.DataFrame(columns=["field", "weight", "known", "against"])
    model = Model.load(matching / "model.json")
    census = SourceRows(*(read_parquet(matching / f"census_{name}.parquet") for name in ("homes", "records")))
    sides = [
        source.where(
            "household_id", source.persons.loc[positions(source.persons["person_id"], ids) >= 0, "household_id"]
        )
        for source, ids in ((SourceRows.read(tables, "ccs"), links["ccs_id"]), (census, links["census_id"]))
    ]
    rows = [
        positions(links[name], side.persons["person_id"])
        for name, side in zip(("ccs_id", "census_id"), sides, strict=True)
    ]
    pairs = Pairs(sides[0].records(model.settings), sides[1].records(model.settings), *rows)
    outcomes = model.with_dependence(pairs, model.compare(pairs))
    weights = dict(model.field_weights(outcomes, at_home(pd.Index(PLACES).get_indexer(links["place"]))))
    return pd.DataFrame(
        [
            (name, weights[name].mean(), np.mean(outcomes[name].level != NO_LEVEL), np.mean(weights[name] < 0))
            for name in model.comparisons
        ],
        columns=["field", "weight", "known", "against"],
    )
