"""One match, from files that have been read to its pairs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

import pandas as pd

from census_core.errors import InputError, examples
from census_core.reading import PersonFile
from census_core.settings.inputs import FileSettings
from census_core.settings.linkage import LinkageSettings
from census_core.tasks import Progress
from linkage.any_files.finding import FileLinker
from linkage.any_files.ids import by_source
from linkage.any_files.preparing import PreparedFile, with_ages_of_one_date
from linkage.any_files.result import Match
from linkage.blocking.indexers import Indexer
from linkage.engine.results import LEAST_PROBABILITY, PAIR_COLUMNS, with_ids, with_status
from linkage.engine.starting import check_columns, require_something_to_compare, settings_for
from linkage.engine.widening import NoPassError
from linkage.fellegi_sunter.labels import LabelledPairs
from linkage.fellegi_sunter.model import Model
from linkage.pairs import Pairs
from linkage.recognising import account, on_absent_columns, recognised

_LONG_WORK = 50_000


@dataclass(frozen=True)
class MatchRun:
    """A `match` of the files with these `names`, its notes on their `columns`, and all the pairs that it `compared`."""

    match: Match
    names: Sequence[str]
    columns: Sequence[str]
    compared: Pairs


def match_persons(
    files: Mapping[str, PersonFile],
    options: FileSettings,
    settings: LinkageSettings,
    model: Model | None = None,
    indexers: Sequence[Indexer] = (),
    ids: str = "",
    labels: pd.DataFrame | None = None,
    progress: Progress | None = None,
) -> MatchRun:
    """Match tables that the reader has standardised, each given under its name for messages.

    `ids` says where the ids of a table with no column of them come from, unless they are row numbers. `labels` is as
    in `match`. `progress` is told how the work goes, if there are enough records for it to be long.
    """
    count, many = sum(len(file.persons) for file in files.values()), len(files) > 2
    progress = progress if progress and count >= _LONG_WORK else Progress()
    progress.note(f"Cleaning {count:,} records")
    settings, names = settings_for(model, settings), sorted(files) if many else list(files)
    files = {name: recognised(files[name], name, options, settings, many) for name in names}
    on_columns = on_absent_columns(files, options) if many else []
    columns = {name: list(file.persons.columns) for name, file in files.items()}
    check_columns(settings, {" and ".join(names): list(chain(*columns.values()))} if many else columns)
    prepared, on_ages = with_ages_of_one_date({name: PreparedFile.of(files[name].persons, settings) for name in names})
    sides = [PreparedFile.stacked(prepared)] if many else list(prepared.values())
    left, right = sides[0], sides[-1]
    require_something_to_compare(left.records, right.records, " and ".join(names))
    known = None if labels is None else _checked_labels(labels, left.given, right.given)
    linker = FileLinker(model, indexers, known and known.among(left.repeats.kept, right.repeats.kept), progress)
    links = linker.between_each_two(prepared) if many else None
    try:
        found, persons = linker.within(left, links and links.pairs) if left is right else linker.between(left, right)
    except NoPassError as error:
        raise InputError(f"{' and '.join(names)}: {error}") from None
    written = found.pairs[found.pairs["probability"] >= LEAST_PROBABILITY]
    written = left.repeats.restored(written) if left is right else written
    named = [side.given if left is right else side.records.frame for side in (left, right)]
    rows = {"left_id": ("left", named[0]["person_id"]), "right_id": ("right", named[1]["person_id"])}
    pairs = with_ids(with_status(written, settings), PAIR_COLUMNS, **rows)
    used = [
        line for name in names for line in account(name, files[name], (left.records, right.records), found.model, ids)
    ]
    notes = [
        *used,
        *on_columns,
        *(note for file in files.values() for note in file.notes),
        *(line for name, file in prepared.items() for line in _on_repeats(name, file.repeats.counts(file.given))),
        *(*on_ages, *(links.notes if links else ()), *found.model.notes, *found.notes_on_blocking()),
    ]
    match = Match(
        by_source(pairs) if many else pairs,
        *(found.model, found.passes, left.table, right.table, tuple(notes), found.missed_links, persons),
        _models=links.models if links else {},
    )
    return MatchRun(match, names, used, found.compared)


def _on_repeats(name: str, counts: Mapping[str, int]) -> list[str]:
    shown = [f"{first} ({count:,} times)" for first, count in counts.items()]
    return [f"{name}: some records are repeated very many times: {examples(shown)}."] if shown else []


def _checked_labels(labels: pd.DataFrame, left: pd.DataFrame, right: pd.DataFrame) -> LabelledPairs:
    if not {"left_id", "right_id", "same"} <= set(labels) or not labels["same"].isin([True, False]).all():
        raise InputError(
            "labels: it needs the columns left_id, right_id and same\n  Write True or False in every row of same."
        )
    known = LabelledPairs.of(labels, left["person_id"], right["person_id"])
    if unknown := len(labels) - len(known.same):
        raise InputError(
            f"labels: {unknown:,} of its rows name a record that is not in the tables\n"
            "  Give the ids as the pairs show them, or remove those rows."
        )
    return known
