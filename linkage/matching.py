"""Linking any tables of persons, or finding the duplicates in one."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from census_core.errors import InputError
from census_core.reading import PersonFile
from census_core.reading.headers import header_key
from census_core.reading.whole import persons_to_match
from census_core.schemas import SYNONYMS
from census_core.settings.inputs import FileSettings
from census_core.settings.linkage import LinkageSettings
from census_core.settings.loading import validated
from linkage.any_files.ids import SIDES
from linkage.any_files.judging import Judge
from linkage.any_files.known import require_lasting_record_ids
from linkage.any_files.result import Match
from linkage.any_files.running import match_persons
from linkage.blocking.indexers import Indexer
from linkage.fellegi_sunter.model import Model
from linkage.recognising import for_the_reader

Tables: TypeAlias = pd.DataFrame | Mapping[str, pd.DataFrame]


def match(
    left: Tables,
    right: pd.DataFrame | None = None,
    *others: pd.DataFrame,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    model: Model | Path | str | None = None,
    indexers: Sequence[Indexer] | Indexer = (),
    labels: pd.DataFrame | None = None,
    aliases: bool = False,
    options: Mapping[str, Any] | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Link two tables of persons one to one, or find the records of each person in one table or in many.

    Args:
        left: A row for each record. Its ids come from `person_id`, or else from the index. It may also be a
            mapping of all the tables by name. Three or more then have those names as their sources.
        right: The table to link it to. Without it, duplicates are found in `left`.
        *others: Further tables. The sources are then `table_1`, `table_2` and so on.
        columns: Your name for each of our columns, as in `{"last_name": "SURNAME"}`.
        model: A saved model, or its path, to use instead of fitting one.
        indexers: Indexers of recordlinkage, to add as blocking passes.
        labels: Pairs whose truth is known: `left_id`, `right_id`, and `same`, which is True or False. A blank
            `right_id` says that the record has no partner. EM holds these pairs at their labels while it fits the
            model. All pairs are then weighed by that model alone, so a label does not decide its own pair.
        aliases: Take several rows with one id for the other names of one person.
        options: How to read what is unclear, as in `{"dates": "day_first"}`: any settings of `[inputs]` for a file.
        **settings: Any setting of the `[linkage]` table, such as `comparisons={"phone": "telephone"}`.

    Returns:
        A row for each pair that has any chance: left_id, right_id, stage, match_weight, probability, status
        (`linked`, `review` or `rejected`), place and key. Ids are text. Three or more tables add left_source and
        right_source.

    Source:
        Fellegi and Sunter (1969); docs/methods/linkage.md.

    Example:
        >>> census = pd.DataFrame({"person_id": ["C1", "C2"], "full_name": ["Ada Obi", "Omar Lind"], "age": [34, 61]})
        >>> survey = pd.DataFrame({"person_id": ["S1"], "full_name": ["Omar Lindt"], "age": [61]})
        >>> match(survey, census).query("probability > 0.5")[["left_id", "right_id"]].to_numpy().tolist()
        [['S1', 'C2']]
    """
    validated(LinkageSettings, settings, "match")  # The further keywords of `match_in_full` are no settings.
    return match_in_full(
        left,
        right,
        *others,
        columns=columns,
        model=model,
        indexers=indexers,
        labels=labels,
        aliases=aliases,
        options=options,
        **settings,
    ).pairs


def match_in_full(
    left: Tables,
    right: pd.DataFrame | None = None,
    *others: pd.DataFrame,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    model: Model | Path | str | None = None,
    indexers: Sequence[Indexer] | Indexer = (),
    labels: pd.DataFrame | None = None,
    aliases: bool = False,
    options: Mapping[str, Any] | None = None,
    previous: pd.DataFrame | Path | str | None = None,
    truth: pd.DataFrame | Path | str | None = None,
    report: Path | str | None = None,
    with_fields: bool = False,
    **settings: Any,
) -> Match:
    """As `match`, but the pairs come with their model, explanations and clusters, and the report on blocking.

    Args:
        left: A row for each record. Its ids come from `person_id`, or else from the index. It may also be a
            mapping of all the tables by name. Three or more then have those names as their sources.
        right: The table to link it to. Without it, duplicates are found in `left`.
        *others: Further tables. The sources are then `table_1`, `table_2` and so on.
        columns: Your name for each of our columns, as in `{"last_name": "SURNAME"}`.
        model: A saved model, or its path, to use instead of fitting one.
        indexers: Indexers of recordlinkage, to add as blocking passes.
        labels: Pairs whose truth is known: `left_id`, `right_id`, and `same`, which is True or False. A blank
            `right_id` says that the record has no partner. EM holds these pairs at their labels while it fits the
            model. All pairs are then weighed by that model alone, so a label does not decide its own pair.
        aliases: Take several rows with one id for the other names of one person.
        options: How to read what is unclear, as in `{"dates": "day_first"}`: any settings of `[inputs]` for a file.
        previous: The clusters of an earlier match, or their file. Persons keep their ids; see `Match.id_changes`.
        truth: Known answers, or their file: person_id and entity, or left_id and right_id. They give `Match.score`,
            and never train the model.
        report: Where to write an HTML page about the match.
        with_fields: Show the fields of the pairs that the report explains, and so their names.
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
    tables = _by_name(left, right, others)
    given = dict(options or {})
    reading = validated(FileSettings, given | {"columns": {**given.get("columns", {}), **(columns or {})}}, "match")
    checked = validated(LinkageSettings, settings, "match")
    inputs = {Path(it).resolve() for it in (previous, truth, model) if isinstance(it, Path | str)}
    if report is not None and (Path(report).is_dir() or Path(report).resolve() in inputs):
        raise InputError(f"{report}: it is an input or a folder\n  Give the name of a new file for the report.")
    files = {name: _read(table, name, reading, aliases, len(tables) > 2) for name, table in tables.items()}
    if previous is not None:
        by_index = {name: tables[name].index for name, file in files.items() if "person_id" not in file.origins}
        require_lasting_record_ids(
            [name for name, index in by_index.items() if index.equals(pd.RangeIndex(len(index)))]
        )
    judge = Judge.of(files, previous, truth)
    run = match_persons(
        files,
        reading,
        checked,
        model if model is None or isinstance(model, Model) else Model.load(model),
        indexers if isinstance(indexers, Sequence) else [indexers],
        ids="the index",
        labels=labels,
    )
    judged = judge.judged(run, with_clusters=report is not None)
    if report is not None:
        from linkage.reporting.match_page import write_match_page  # Its charts are slow to import.

        write_match_page(judged, Path(report), with_fields)
    return judged.run.match


def _by_name(left: Tables, right: pd.DataFrame | None, others: Sequence[pd.DataFrame]) -> dict[str, pd.DataFrame]:
    if isinstance(left, Mapping):
        if right is not None or not left or any("/" in str(name) for name in left):
            raise InputError(
                "match: the tables were given by name, but not rightly\n"
                "  Put them all in the one mapping, under names that hold no slash."
            )
        return {str(name): table for name, table in left.items()}
    tables = [table for table in (left, right, *others) if table is not None]
    names = SIDES if len(tables) <= 2 else [f"table_{number}" for number in range(1, len(tables) + 1)]
    return dict(zip(names, tables, strict=False))


def _read(table: pd.DataFrame, name: str, options: FileSettings, aliases: bool, one_of_many: bool) -> PersonFile:
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            f"{name}: it is a {type(table).__name__}\n  Give each table as a DataFrame, or all in a mapping by name."
        )
    with_ids = _with_index(table, name, options)
    file = persons_to_match(Path(name), with_ids, for_the_reader(options), aliases, one_of_many)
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
