"""Linking any two tables of persons, or finding the duplicates in one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from census_core.errors import InputError
from census_core.frames import positions
from census_core.reading import standard_persons
from census_core.reading.headers import header_key
from census_core.schemas import SYNONYMS
from census_core.settings.inputs import FileSettings
from census_core.settings.linkage import LinkageSettings
from census_core.settings.loading import validated
from linkage.blocking.indexers import Indexer
from linkage.comparing.frequencies import Counts
from linkage.engine.duplicates import find_duplicates
from linkage.engine.persons import link_persons
from linkage.engine.results import PAIR_COLUMNS, Found, with_ids, with_status
from linkage.engine.starting import (
    check_columns,
    require_something_to_compare,
    reused_model,
    settings_for,
    starting_model,
)
from linkage.fellegi_sunter.fitting import Learn, prepared_model
from linkage.fellegi_sunter.model import Model
from linkage.fellegi_sunter.namesakes import with_namesakes
from linkage.records import Records
from linkage.sources import with_ages, with_households

_SEED = 1


@dataclass(frozen=True)
class Match:
    """The `pairs` that `match` gives, the `model` that weighed them, and what each of the blocking `passes` added.

    `left` and `right` are the tables as they were read, and `notes` is what a user should know about the run.
    """

    pairs: pd.DataFrame
    model: Model
    passes: pd.DataFrame
    left: pd.DataFrame
    right: pd.DataFrame
    notes: tuple[str, ...]

    def explain(self, left_id: object, right_id: object) -> pd.DataFrame:
        """The field, level and weight of each comparison between two records."""
        listed = self.pairs[(self.pairs["left_id"] == str(left_id)) & (self.pairs["right_id"] == str(right_id))]
        records = _record(self.left, left_id, "left"), _record(self.right, right_id, "right")
        return self.model.explain(*records, place=next(iter(listed["place"]), None))


def match(
    left: pd.DataFrame,
    right: pd.DataFrame | None = None,
    *,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    model: Model | Path | str | None = None,
    indexers: Sequence[Indexer] | Indexer = (),
    **settings: Any,
) -> pd.DataFrame:
    """Link two tables of persons one to one, or find the duplicates in one. No labels are needed.

    Gives a row for each pair that has any chance: left_id, right_id, stage, match_weight, probability, status
    (`linked`, `review` or `rejected`), place and key. Ids are text, from `person_id` or else from the index.

    `columns` maps our names to yours, as in `{"last_name": "SURNAME"}`. `model` is a saved model to use instead of
    fitting one. `indexers` are recordlinkage indexers to add as blocking passes. Any setting of the `[linkage]` table
    can follow, such as `comparisons={"phone": "telephone"}`. `match_in_full` also gives the model.
    """
    return match_in_full(left, right, columns=columns, model=model, indexers=indexers, **settings).pairs


def match_in_full(
    left: pd.DataFrame,
    right: pd.DataFrame | None = None,
    *,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    model: Model | Path | str | None = None,
    indexers: Sequence[Indexer] | Indexer = (),
    **settings: Any,
) -> Match:
    """As `match`, but the pairs come with their model, their explanations and the report on blocking."""
    tables = {"left": left} if right is None else {"left": left, "right": right}
    options = validated(FileSettings, {"columns": columns or {}}, "match")
    read = {name: standard_persons(_with_index(table, name, options), name, options) for name, table in tables.items()}
    return match_persons(
        {name: file.persons for name, file in read.items()},
        validated(LinkageSettings, settings, "match"),
        model if model is None or isinstance(model, Model) else Model.load(model),
        indexers if isinstance(indexers, Sequence) else [indexers],
        [note for file in read.values() for note in file.notes],
    )


def match_persons(
    sources: Mapping[str, pd.DataFrame],
    settings: LinkageSettings,
    model: Model | None = None,
    indexers: Sequence[Indexer] = (),
    notes: Sequence[str] = (),
) -> Match:
    """Match one or two tables that the reader has standardised, each given under its name for messages."""
    settings = settings_for(model, settings)
    check_columns(settings, {name: list(frame.columns) for name, frame in sources.items()})
    given = [Records(frame, settings) for frame in sources.values()]
    returns = given[0].as_given("household_id").known.any()
    sides = [side if side.as_given("household_id").known.any() else with_households(side) for side in given]
    left, right = with_ages(sides[0], sides[-1])
    require_something_to_compare(left, right, " and ".join(sources))
    found = _find(left, right, model, indexers, bool(returns))
    ids = {"left_id": ("left", left.frame["person_id"]), "right_id": ("right", right.frame["person_id"])}
    pairs = with_ids(with_status(found.pairs, settings), PAIR_COLUMNS, **ids)
    return Match(pairs, found.model, found.passes, left.frame, right.frame, (*notes, *found.model.notes))


def _find(left: Records, right: Records, saved: Model | None, indexers: Sequence[Indexer], returns: bool) -> Found:
    larger = max(right, left, key=len)
    if saved is None:
        model = prepared_model(starting_model(Counts.of(larger), left.settings), left, right, _SEED)
        model, learn = with_namesakes(model, larger), Learn.ALL
    else:
        model, learn = reused_model(saved, len(larger), finds_duplicates=left is right)
    if left is right:
        return find_duplicates(left, model, learn, returns=returns, indexers=indexers)
    return link_persons(left, right, model, learn, indexers=indexers)


def _with_index(table: pd.DataFrame, name: str, options: FileSettings) -> pd.DataFrame:
    """A table with no column of ids is known by its index."""
    id_names = {header_key(each) for each in ("person_id", "id", "unique_id", *SYNONYMS.get("person_id", ()))}
    if "person_id" in options.columns or id_names & {header_key(str(each)) for each in table.columns}:
        return table
    if not table.index.is_unique:
        raise InputError(
            f"{name}: it has no person_id, and its index repeats\n  Add a column of ids, or reset the index."
        )
    return table.assign(person_id=table.index.to_flat_index().astype(str))


def _record(table: pd.DataFrame, person_id: object, side: str) -> pd.Series:
    row = positions(pd.Series([str(person_id)]), table["person_id"])[0]
    if row < 0:
        raise InputError(f"{side}: there is no person {person_id}\n  Give an id from the {side}_id column.")
    return table.iloc[row]
