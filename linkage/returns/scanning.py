"""The search of the whole census for second returns, an authority at a time.

The scan of the census sets aside the households in which somebody resembles another person of their output area. Once
the model of duplicates has been fitted in the sampled postcodes, it weighs them. Only what is nearly sure is listed.
Estimation measures from the survey both what the list misses and what it holds wrongly.
"""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from census_core.frames import TEXT
from census_core.grouping import first_rows
from census_core.scope import IMPUTED, LATE, RETURN_TYPES, Scope
from census_core.tables import StudyTables, from_register
from census_core.tasks import Runner
from linkage.blocking.passes import IN_OUTPUT_AREA, possible
from linkage.engine.clusters import cluster
from linkage.engine.duplicates import copies_by_passes
from linkage.engine.repeats import Repeats
from linkage.fellegi_sunter.model import Model
from linkage.pairs import Pairs, components
from linkage.records import Records
from linkage.returns.households import same_household
from linkage.study.census import SourceRows

_RESEMBLANCE = 5
"""The bits of evidence that set two households aside. Fewer could not tell one person from the rest of an area."""
_NEARLY_SURE = 0.99


def lookalikes(census: Records, model: Model) -> pd.Series:
    """The households of those who resemble another person of their output area."""
    rows = [each.propose(census, census).pairs.rows() for each in possible(IN_OUTPUT_AREA, census, census)]
    pairs = Pairs(census, census, *np.hstack([np.empty((2, 0), dtype=int), *map(np.array, rows)]))
    alike = pairs[
        model.evidence(model.compare(pairs), np.equal(*pairs.both(lambda side: side.household))) > _RESEMBLANCE
    ]
    repeats = Repeats.of(census)
    named = np.concatenate([alike.left_rows, alike.right_rows, repeats.first, repeats.second, repeats.surplus])
    return census.frame["household_id"].iloc[named]


def find_second_returns(tables: StudyTables, folder: Path, model: Model, scope: Scope, runner: Runner) -> pd.DataFrame:
    """A row for each second return: its `unit`, `local_authority` and `id`, and the `first_id` that stands.

    `folder` holds the households that were set aside, and `model` is that of the census's duplicates.
    """
    found = runner.map("Finding second returns", _weigh_authority, tables.authorities, tables, folder, model, scope)
    return pd.concat(found, ignore_index=True)


def _weigh_authority(authority: str, tables: StudyTables, folder: Path, model: Model, scope: Scope) -> pd.DataFrame:
    census = SourceRows.of_part(folder, tables.part(authority))
    kinds = scope.returns(census.households, census.persons)["person"]
    kept = (kinds != RETURN_TYPES.index(IMPUTED)) & ~census.persons["communal"].to_numpy(dtype=bool)
    is_late = (kinds == RETURN_TYPES.index(LATE)) | from_register(census.persons)
    persons = census.persons[kept].assign(is_late=is_late[kept]).reset_index(drop=True)
    everybody = SourceRows(census.households, persons).records(model.settings)
    repeats = Repeats.of(everybody)
    records = repeats.folded(everybody)
    pairs = copies_by_passes(records, model, IN_OUTPUT_AREA)
    pairs = pairs.assign(probability=pairs["probability"] * (pairs["probability"] > _NEARLY_SURE))
    person = repeats.persons(cluster(pairs, np.arange(len(records)))[0])
    pairs = repeats.restored(pairs[pairs["probability"] > 0])
    return second_returns(persons, pairs[person[pairs["left"]] == person[pairs["right"]]], authority)


def second_returns(persons: pd.DataFrame, copies: pd.DataFrame, authority: str) -> pd.DataFrame:
    """The listing for `persons` in order of household, given the rows `left` and `right` that are of one person.

    The record that stands is on time, in the larger household, and else has the earlier id.
    """
    home, home_ids = pd.factorize(persons["household_id"])
    size = np.bincount(home)
    late = np.bincount(home, persons["is_late"], len(size)) == size
    left, right = np.sort([home[copies["left"]], home[copies["right"]]], axis=0)
    pairs = pd.DataFrame({"left": left, "right": right})[left != right].value_counts().reset_index()
    pairs = pairs[same_household(pairs["count"].to_numpy(), (size[pairs["left"]], size[pairs["right"]]), True) > 0]
    firsts = {
        "person": (persons["person_id"].array, _firsts(copies, np.lexsort((-size[home], persons["is_late"])))),
        "household": (home_ids.array, _firsts(pairs, np.lexsort((-size, late)))),
    }
    return _listing(firsts, authority)


def _listing(firsts: Mapping[str, tuple[pd.api.extensions.ExtensionArray, np.ndarray]], authority: str) -> pd.DataFrame:
    parts = []
    for unit, (ids, first) in firsts.items():
        second = np.flatnonzero(first != np.arange(len(first)))
        named = {"id": ids.take(second), "first_id": ids.take(first[second])}
        parts.append(pd.DataFrame({"unit": unit, "local_authority": authority, **named}).astype(TEXT).sort_values("id"))
    return pd.concat(parts, ignore_index=True)


def _firsts(pairs: pd.DataFrame, order: np.ndarray) -> np.ndarray:
    """For each row, the earliest in `order` of those that the pairs join it to."""
    group = components(pairs["left"].to_numpy(), pairs["right"].to_numpy(), len(order))
    return order[first_rows(group[order])][group]
