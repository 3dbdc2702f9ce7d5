"""Adding to the estimates the residents whom the census missed in communal establishments.

The survey leaves establishments out, so their outside counts are taken as they are, and add no sampling error.
"""

from collections.abc import Collection

import numpy as np
import pandas as pd

from census_core.communal import missed_residents
from census_core.filling.study import Filling
from census_core.frames import TEXT, positions
from census_core.grouping import group_numbers, stable_order
from census_core.margins import ALL, NATION, TOTAL, Margin, control_margins
from census_core.seeds import generator
from census_core.settings import Settings
from census_core.tables import StudyTables
from census_core.tasks import Runner
from census_core.variables import Variable, columns_of
from estimation.controls.reconciling import KEY


def with_missed_residents(
    estimates: pd.DataFrame, tables: StudyTables, settings: Settings, runner: Runner, not_donors: pd.DataFrame | None
) -> pd.DataFrame:
    """The estimates with the missed residents in every table of persons, and their number in `missed_residents`."""
    of_persons = estimates.loc[estimates["unit"] == "person", ["unit", "level", "variable"]].drop_duplicates()
    margins = [Margin(*row) for row in of_persons.itertuples(index=False)]
    authorities = sorted(tables.read("communal_counts")["local_authority"].unique())
    controlled = [name for margin in control_margins(settings, tables) for name in columns_of(margin.variable)]
    filling = Filling.of(tables, settings, controlled)
    parts = runner.map("Counting missed residents", _count_missed, authorities, filling, not_donors, margins)
    missed = pd.concat(parts).groupby(KEY, as_index=False)["missed_residents"].sum()
    table = estimates.merge(missed, how="left", on=KEY)
    added = table["missed_residents"].fillna(0).astype(np.int64)
    return table.assign(
        missed_residents=added, **{name: table[name] + added for name in ("estimate", "lower", "upper")}
    )


def _count_missed(
    authority: str, filling: Filling, not_donors: pd.DataFrame | None, margins: Collection[Margin]
) -> pd.DataFrame:
    """Each missed resident has the answers of a counted one: of the same group, and if possible of the same home."""
    columns = {name for margin in margins if margin.variable != TOTAL for name in columns_of(margin.variable)}
    households, persons = filling.filled(filling.read(authority), not_donors, {"age_sex", *columns})
    missed = missed_residents(filling.tables, authority, persons)
    missed = missed.loc[missed.index.repeat(missed["missed"])].reset_index(drop=True)
    donors = _like_residents(missed, persons, generator(filling.settings.seed, "missed residents", authority))
    homes = households.take(positions(missed["household_id"], households["household_id"])).reset_index(drop=True)
    answers = persons.drop(columns=homes.columns, errors="ignore").reset_index(drop=True).reindex(donors)
    records = pd.concat([homes, answers.reset_index(drop=True)], axis="columns").assign(**{NATION: ALL, TOTAL: ALL})
    counts = [
        pd.DataFrame({"area": records[margin.level], "category": Variable.parse(margin.variable).categories(records)})
        .value_counts()
        .reset_index(name="missed_residents")
        .assign(**vars(margin))
        for margin in margins
    ]
    return pd.concat(counts).astype(dict.fromkeys(KEY, TEXT))


def _like_residents(missed: pd.DataFrame, persons: pd.DataFrame, random: np.random.Generator) -> np.ndarray:
    """For each missed resident, the row of a random person of the narrowest class that has any."""
    donors, missed = np.full(len(missed), -1), missed.assign(communal=True, everybody=True)
    persons = persons.assign(everybody=True)
    for names in (
        ["age_sex", "household_id"],
        ["age_sex", "communal"],
        ["age_sex"],
        ["household_id"],
        ["communal"],
        ["everybody"],
    ):
        classes = group_numbers(*(pd.concat([persons[name], missed[name]]) for name in names))
        order, wanted = stable_order(classes[: len(persons)]), classes[len(persons) :]
        first, end = (np.searchsorted(classes[order], wanted, side) for side in ("left", "right"))
        is_served = (donors < 0) & (end > first) & missed[names].notna().all(axis=1).to_numpy()
        donors[is_served] = order[random.integers(first[is_served], end[is_served])]
    return donors
