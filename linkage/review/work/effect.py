"""How far a clerical answer can move the estimate, which sets the order of the queue.

The dual system estimate is N = C n / m, where C is the census count, n the weighted count of survey persons and m that
of the linked ones. One more link of weight w therefore moves it by w C n / m^2 persons: that person's `effect`. It
depends on whether the person is linked at all, and not on the record that they are linked to.
"""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from census_core.derived import looked_up
from census_core.frames import read_parquet
from census_core.scope import BIRTH_COLUMNS, BORN_AFTER, IN_MOVER, VISITOR, Scope
from census_core.tables import StudyTables

_PLACE = ["household_id", "postcode", "local_authority"]


def survey_persons(tables: StudyTables, pairs: pd.DataFrame, counted: int, scope: Scope) -> pd.DataFrame:
    """The survey's persons with their place, `psu`, chance of being `linked`, `weight` and `effect`.

    `counted` is the census count. Those whom the estimate leaves out have no weight: visitors, babies born after
    census day, and in-movers with no census-day postcode.
    """
    marks = [name for name in ("residence_status", "alternative_postcode") if name in tables.columns("ccs_persons")]
    persons = tables.read("ccs_persons", columns=["person_id", *_PLACE, "age", *BIRTH_COLUMNS, *marks])
    status = scope.residence(persons)
    no_origin = persons.get("alternative_postcode", pd.Series(None, index=persons.index)).isna().to_numpy()
    left_out = np.isin(status, [BORN_AFTER, VISITOR]) | ((status == IN_MOVER) & no_origin)
    design = [name for name in ("weight", "psu") if name in tables.columns("ccs_sample")]
    persons = looked_up(persons[["person_id", *_PLACE]], tables.read("ccs_sample"), "postcode", design)
    weight, linked = persons["weight"].fillna(0) * ~left_out, _chance_of_a_link(persons, pairs)
    found = (weight * linked).sum()
    per_weight = counted * weight.sum() / found**2 if found else 1.0
    return persons.assign(linked=linked, weight=weight, effect=weight * per_weight)


def set_aside(matching_folder: Path, scope: Scope) -> dict[str, pd.Series]:
    """Each unit's late and imputed returns. A link to one has no effect: its survey record still counts as missed."""
    wanted = ("person_id", "household_id", "return_type", "age", *BIRTH_COLUMNS)
    homes, persons = (
        read_parquet(path, [name for name in pq.read_schema(path).names if name in wanted])
        for path in (matching_folder / "census_homes.parquet", matching_folder / "census_records.parquet")
    )
    kinds, frames = scope.returns(homes, persons), {"household": homes, "person": persons}
    return {unit: frame.loc[kinds[unit] > 0, f"{unit}_id"] for unit, frame in frames.items()}


def file_records(tables: StudyTables, pairs: pd.DataFrame) -> pd.DataFrame:
    """The same for the first of two plain files, where every record counts as one."""
    persons = tables.read("ccs_persons", columns=["person_id", *_PLACE])
    return persons.assign(linked=_chance_of_a_link(persons, pairs), effect=1.0)


def contest_doubt(pairs: pd.DataFrame) -> pd.DataFrame:
    """Each pair's share of the `doubt`, and of the `variance`, in its contest's weighted number of links.

    `pairs` has left, right, probability, effect, and the number of the `contest` for its records. With p a record's
    chance of any link, its doubt is effect x min(p, 1 - p) and its variance effect^2 x p (1 - p). The number of links
    can be counted from either side, so the side with less doubt is taken: five nameless children who compete for
    three records are each in doubt, but three of them are linked whichever they are.
    """
    sides = []
    for side in ("left", "right"):
        records = pairs.groupby(side)["probability"]
        chance, share = records.transform("sum").clip(0, 1), 1 / records.transform("size")
        doubt = pairs["effect"] * np.minimum(chance, 1 - chance) * share
        sides.append(pd.DataFrame({"doubt": doubt, "variance": pairs["effect"] ** 2 * chance * (1 - chance) * share}))
    totals = [side["doubt"].groupby(pairs["contest"]).transform("sum") for side in sides]
    return sides[0].where(totals[0] <= totals[1], sides[1], axis=0)


def partner_doubt(pairs: pd.DataFrame) -> pd.Series:
    """Each pair's share of its left record's effect, times the chance that the likeliest outcome for it is wrong."""
    chances = pairs.groupby("left")["probability"]
    wrong = 1 - np.maximum(chances.transform("max"), 1 - chances.transform("sum"))
    return pairs["effect"] * wrong / chances.transform("size")


def rough_standard_error(persons: pd.DataFrame, counted: int) -> float | None:
    """That of C n / m, as a ratio estimator over the survey's clusters. It stands in until there is an estimate."""
    surveyed, found = persons["weight"].sum(), (persons["weight"] * persons["linked"]).sum()
    if not found:
        return None
    residuals = persons["weight"] * (1 - persons["linked"] * surveyed / found)
    clusters = residuals.groupby(persons.get("psu", persons["postcode"])).sum()
    if len(clusters) < 2:
        return None
    unsampled = 1 - (persons["weight"] > 0).sum() / surveyed
    return counted / found * math.sqrt(max(unsampled, 0) * len(clusters) * clusters.var()) or None


def _chance_of_a_link(persons: pd.DataFrame, pairs: pd.DataFrame) -> pd.Series:
    return persons["person_id"].map(pairs.groupby("ccs_id")["probability"].sum()).astype(float).fillna(0).clip(0, 1)
