"""Linking any two tables of persons, or finding the duplicates in one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from census_core.errors import InputError, examples
from census_core.frames import TEXT, positions, release_memory
from census_core.reading import PersonFile, standard_persons
from census_core.reading.headers import header_key
from census_core.schemas import SYNONYMS
from census_core.settings.inputs import FileSettings
from census_core.settings.linkage import LinkageSettings
from census_core.settings.loading import validated
from census_core.tasks import Progress
from linkage.blocking.indexers import Indexer
from linkage.comparing.frequencies import Counts
from linkage.engine.clusters import agreeing_with, cluster
from linkage.engine.duplicates import find_persons
from linkage.engine.folding import link_with_copies
from linkage.engine.repeats import Repeats
from linkage.engine.results import LEAST_PROBABILITY, PAIR_COLUMNS, Found, with_ids, with_status
from linkage.engine.starting import (
    check_columns,
    require_something_to_compare,
    reused_model,
    settings_for,
    starting_model,
)
from linkage.engine.widening import NoPassError
from linkage.fellegi_sunter.em import Learn
from linkage.fellegi_sunter.labels import LabelledPairs
from linkage.fellegi_sunter.model import Model
from linkage.fellegi_sunter.preparing import prepared_model
from linkage.pairs import components
from linkage.recognising import account, for_the_reader, recognised
from linkage.records import Records
from linkage.sources import side_by_side, with_ages, with_households

_SEED = 1
_LONG_WORK = 50_000


@dataclass(frozen=True)
class Match:
    """All that `match_in_full` found.

    Attributes:
        pairs: The table that `match` gives.
        model: The model that weighed the pairs.
        passes: What each blocking pass added.
        left: The first table, as it was read.
        right: The second table, which is the first again if there was only one.
        notes: What a user should know about the run.
        missed_links: An estimate of the links that no blocking pass proposed.

    Source:
        Fellegi and Sunter (1969); docs/methods/linkage.md.

    Example:
        >>> census = pd.DataFrame({"person_id": ["C1", "C2"], "full_name": ["Ada Obi", "Omar Lind"], "age": [34, 61]})
        >>> survey = pd.DataFrame({"person_id": ["S1"], "full_name": ["Omar Lindt"], "age": [61]})
        >>> match_in_full(survey, census).explain("S1", "C2")["level"].tolist()[1:3]
        ['same', 'one edit apart']
    """

    pairs: pd.DataFrame
    model: Model
    passes: pd.DataFrame
    left: pd.DataFrame
    right: pd.DataFrame
    notes: tuple[str, ...]
    missed_links: float = 0.0
    _persons: Callable[[], np.ndarray] | None = field(default=None, repr=False, compare=False)

    @cached_property
    def clusters(self) -> pd.DataFrame:
        """person_id and cluster_id for every record, after a column `source` (`left` or `right`) if there are two.

        The records of one cluster are of one person. With two tables, the first call searches each for its copies.
        """
        tables = {"left": self.left} if self.left is self.right else {"left": self.left, "right": self.right}
        ids = pd.concat([table[["person_id"]].assign(source=name) for name, table in tables.items()], ignore_index=True)
        person = self._persons() if self._persons else np.arange(len(ids))
        clusters = ids.assign(cluster_id=pd.factorize(person)[0] + 1).astype({"source": TEXT})
        return clusters[["source", "person_id", "cluster_id"][len(tables) == 1 :]]

    def with_fields(self) -> pd.DataFrame:
        """The pairs with the fields that were compared, side by side, such as left_last_name and right_last_name."""
        return side_by_side(self.pairs, self.left, self.right, self.model.settings)

    def explain(self, left_id: object, right_id: object) -> pd.DataFrame:
        """Weigh two records, field by field.

        Args:
            left_id: The id of a record of the left table.
            right_id: The id of a record of the right table.

        Returns:
            The `field`, `level` and `weight` in bits of each comparison. They add up to the pair's `match_weight`.
        """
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
    labels: pd.DataFrame | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Link two tables of persons one to one, or find the duplicates in one. No labels are needed.

    Args:
        left: A row for each record. Its ids come from `person_id`, or else from the index.
        right: The table to link it to. Without it, duplicates are found in `left`.
        columns: Your name for each of our columns, as in `{"last_name": "SURNAME"}`.
        model: A saved model, or its path, to use instead of fitting one.
        indexers: Indexers of recordlinkage, to add as blocking passes.
        labels: Pairs whose truth is known: `left_id`, `right_id`, and `same`, which is True or False. A blank
            `right_id` says that the record has no partner. EM holds these pairs at their labels while it fits the
            model. All pairs are then weighed by that model alone, so a label does not decide its own pair.
        **settings: Any setting of the `[linkage]` table, such as `comparisons={"phone": "telephone"}`.

    Returns:
        A row for each pair that has any chance: left_id, right_id, stage, match_weight, probability, status
        (`linked`, `review` or `rejected`), place and key. Ids are text.

    Source:
        Fellegi and Sunter (1969); docs/methods/linkage.md.

    Example:
        >>> census = pd.DataFrame({"person_id": ["C1", "C2"], "full_name": ["Ada Obi", "Omar Lind"], "age": [34, 61]})
        >>> survey = pd.DataFrame({"person_id": ["S1"], "full_name": ["Omar Lindt"], "age": [61]})
        >>> match(survey, census).query("probability > 0.5")[["left_id", "right_id"]].to_numpy().tolist()
        [['S1', 'C2']]
    """
    return match_in_full(left, right, columns=columns, model=model, indexers=indexers, labels=labels, **settings).pairs


def match_in_full(
    left: pd.DataFrame,
    right: pd.DataFrame | None = None,
    *,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    model: Model | Path | str | None = None,
    indexers: Sequence[Indexer] | Indexer = (),
    labels: pd.DataFrame | None = None,
    **settings: Any,
) -> Match:
    """As `match`, but the pairs come with their model, explanations and clusters, and the report on blocking.

    Args:
        left: A row for each record. Its ids come from `person_id`, or else from the index.
        right: The table to link it to. Without it, duplicates are found in `left`.
        columns: Your name for each of our columns, as in `{"last_name": "SURNAME"}`.
        model: A saved model, or its path, to use instead of fitting one.
        indexers: Indexers of recordlinkage, to add as blocking passes.
        labels: Pairs whose truth is known: `left_id`, `right_id`, and `same`, which is True or False. A blank
            `right_id` says that the record has no partner. EM holds these pairs at their labels while it fits the
            model. All pairs are then weighed by that model alone, so a label does not decide its own pair.
        **settings: Any setting of the `[linkage]` table, such as `comparisons={"phone": "telephone"}`.

    Returns:
        A `Match`.

    Source:
        Fellegi and Sunter (1969); docs/methods/linkage.md.

    Example:
        >>> census = pd.DataFrame({"person_id": ["C1", "C2"], "full_name": ["Ada Obi", "Omar Lind"], "age": [34, 61]})
        >>> survey = pd.DataFrame({"person_id": ["S1"], "full_name": ["Omar Lindt"], "age": [61]})
        >>> match_in_full(survey, census).clusters["cluster_id"].tolist()
        [1, 2, 1]
    """
    tables = {"left": left} if right is None else {"left": left, "right": right}
    options = validated(FileSettings, {"columns": columns or {}}, "match")
    files = {name: _read(table, name, options) for name, table in tables.items()}
    return match_persons(
        files,
        options,
        validated(LinkageSettings, settings, "match"),
        model if model is None or isinstance(model, Model) else Model.load(model),
        indexers if isinstance(indexers, Sequence) else [indexers],
        ids="the index",
        labels=labels,
    )


def match_persons(
    files: Mapping[str, PersonFile],
    options: FileSettings,
    settings: LinkageSettings,
    model: Model | None = None,
    indexers: Sequence[Indexer] = (),
    ids: str = "the row numbers, because no column is named person_id (name yours with --column person_id=NAME)",
    labels: pd.DataFrame | None = None,
    progress: Progress | None = None,
) -> Match:
    """Match one or two tables that the reader has standardised, each given under its name for messages.

    `ids` says where the ids of a table with no column of them come from. `labels` is as in `match`. `progress`
    is told how the work goes, if there are enough records for it to be long.
    """
    count = sum(len(file.persons) for file in files.values())
    progress = progress if progress and count >= _LONG_WORK else Progress()
    progress.note(f"Cleaning {count:,} records")
    settings = settings_for(model, settings)
    files = {name: recognised(file, name, options, settings) for name, file in files.items()}
    check_columns(settings, {name: list(file.persons.columns) for name, file in files.items()})
    given = [Records(file.persons, settings) for file in files.values()]
    returns = [bool(side.as_given("household_id").known.any()) for side in given]
    repeats = [Repeats.of(side) for side in given]
    folded = [each.folded(side) for each, side in zip(repeats, given, strict=True)]
    sides = [side if has_ids else with_households(side) for side, has_ids in zip(folded, returns, strict=True)]
    left, right, on_ages = with_ages(sides[0], sides[-1])
    require_something_to_compare(left, right, " and ".join(files))
    known = (
        None
        if labels is None
        else _checked_labels(labels, given[0], given[-1]).among(repeats[0].kept, repeats[-1].kept)
    )
    try:
        found, persons = _find(left, right, model, indexers, returns, known, progress)
    except NoPassError as error:
        raise InputError(f"{' and '.join(files)}: {error}") from None
    tables = [
        each.table(side.frame, whole.frame) for each, side, whole in zip(repeats, (left, right), given, strict=False)
    ]
    written = found.pairs[found.pairs["probability"] >= LEAST_PROBABILITY]
    written, named = (repeats[0].restored(written), tables) if left is right else (written, [left.frame, right.frame])
    rows = {"left_id": ("left", named[0]["person_id"]), "right_id": ("right", named[-1]["person_id"])}
    pairs = with_ids(with_status(written, settings), PAIR_COLUMNS, **rows)
    notes = [
        *(line for name, file in files.items() for line in account(name, file, (left, right), found.model, ids)),
        *(note for file in files.values() for note in file.notes),
        *(
            line
            for name, each, table in zip(files, repeats, tables, strict=True)
            for line in _on_repeats(name, each.counts(table))
        ),
        *(*on_ages, *found.model.notes, *found.notes_on_blocking()),
    ]
    persons = partial(_with_repeats, persons, repeats)
    return Match(pairs, found.model, found.passes, tables[0], tables[-1], tuple(notes), found.missed_links, persons)


def _on_repeats(name: str, counts: Mapping[str, int]) -> list[str]:
    shown = [f"{first} ({count:,} times)" for first, count in counts.items()]
    return [f"{name}: some records are repeated very many times: {examples(shown)}."] if shown else []


def _with_repeats(persons: Callable[[], np.ndarray], repeats: Sequence[Repeats]) -> np.ndarray:
    return Repeats.stacked(repeats).persons(persons())


def _checked_labels(labels: pd.DataFrame, left: Records, right: Records) -> LabelledPairs:
    if not {"left_id", "right_id", "same"} <= set(labels) or not labels["same"].isin([True, False]).all():
        raise InputError(
            "labels: it needs the columns left_id, right_id and same\n  Write True or False in every row of same."
        )
    known = LabelledPairs.of(labels, left.frame["person_id"], right.frame["person_id"])
    if unknown := len(labels) - len(known.same):
        raise InputError(
            f"labels: {unknown:,} of its rows name a record that is not in the tables\n"
            "  Give the ids as the pairs show them, or remove those rows."
        )
    return known


def _find(
    left: Records,
    right: Records,
    saved: Model | None,
    indexers: Sequence[Indexer],
    returns: list[bool],
    labels: LabelledPairs | None,
    progress: Progress,
) -> tuple[Found, Callable[[], np.ndarray]]:
    """The pairs, and how to number the person of each record."""
    larger = max(right, left, key=len)
    if saved is None:
        model, learn = prepared_model(starting_model(Counts.of(larger), left.settings), left, right, _SEED), Learn.ALL
    else:
        model, learn = reused_model(saved, len(larger), finds_duplicates=left is right)
    progress.note("Finding candidate pairs")
    release_memory()
    if left is right:
        found = find_persons(
            left, model, learn, returns=returns[0], indexers=indexers, labels=labels, progress=progress
        )
        progress.note("Grouping the records into persons")
        person, joined_at = cluster(found.pairs, np.arange(len(left)))
        return replace(found, pairs=agreeing_with(found.pairs, person, joined_at)), person.copy
    found = link_with_copies(left, right, model, learn, returns, indexers, labels, progress)
    return found, partial(_persons_of_two, left, right, found.pairs, found.model, returns)


def _persons_of_two(
    left: Records, right: Records, links: pd.DataFrame, model: Model, returns: list[bool]
) -> np.ndarray:
    """Linked records start as one person, and the copies in each source then join them."""
    likely = links[(links["probability"] > 0.5) & ~links["apart"]]
    start = components(likely["left"].to_numpy(), likely["right"].to_numpy() + len(left), len(left) + len(right))
    in_left, in_right = (
        find_persons(records, model, Learn.PLACES, returns=has_ids).pairs
        for records, has_ids in zip((left, right), returns, strict=True)
    )
    in_right[["left", "right"]] += len(left)
    return cluster(pd.concat([in_left, in_right]), start, np.arange(len(start)) < len(left))[0]


def _read(table: pd.DataFrame, name: str, options: FileSettings) -> PersonFile:
    with_ids = _with_index(table, name, options)
    file = standard_persons(with_ids, name, for_the_reader(options))
    origins = {column: each for column, each in file.origins.items() if column != "person_id" or with_ids is table}
    return replace(file, origins=origins)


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
