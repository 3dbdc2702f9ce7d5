"""The second scan of the census: finding, outside the sampled postcodes, the persons who resemble those inside.

The blocking keys of the persons sought are sorted once and left in files, which each task maps into memory. A task
so pays for its own authority and for the persons who meet somebody there, not for the whole survey. A Bloom filter
beside each file of keys spares nearly all census records the search of it.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from census_core.frames import positions, release_memory, replacing, runs, to_arrow, to_frame
from census_core.grouping import group_totals, stable_order
from census_core.tables import StudyTables
from census_core.tasks import Runner
from linkage.blocking import passes
from linkage.blocking.candidates import Candidates, total_by_pass
from linkage.columns import MISSING, key_numbers, shared_keys
from linkage.comparing.levels import Outcome
from linkage.fellegi_sunter.model import Model
from linkage.pairs import Pairs
from linkage.records import CATEGORIES, TWO_WORDS, Records
from linkage.returns.scanning import lookalikes
from linkage.study.census import SourceRows, postcodes_in

MOST_EXPECTED = 10
"""A key with no geography is not used for a person if more strangers than this are expected to share it."""

# A far record is brought back if its m / u times this reach passes the size of the census. One below that could not
# reach a probability of 1 / reach even if the person were sure to be somewhere.
_REACH = 64
_REACH_IF_LONELY = 1024
_FILTER_SIZE = 16
"""The least bits of a Bloom filter for each of its keys."""
_PARTS = {"names": ("first_sound", "last_sound")}
_SIGNS_OF_A_PARTNER = (("postcode", "date_of_birth"), ("postcode", "names"))


@dataclass(frozen=True)
class _CensusSearch:
    """What a task needs. The first `nearby` of the passes stay in one neighbourhood."""

    tables: StudyTables
    sampled: Path
    model: Model
    passes: list[passes.Pass]
    nearby: int
    persons: int
    folder: Path
    set_aside: Path


def search_census(
    tables: StudyTables,
    sampled: Path,
    survey: Records,
    local: Records,
    model: Model,
    runner: Runner,
    out: Path,
    set_aside: Path,
) -> pd.DataFrame:
    """Leave in `out` the households of those who resemble a survey person or a local census person.

    Those that may be second returns are left in `set_aside`. Gives the blocks that each pass refined or skipped.
    """
    used = _publish_sought(survey, local, model, out)
    release_memory()
    nearby = sum(each in passes.NEARBY for each in used)
    search = _CensusSearch(tables, sampled, model, used, nearby, model.frequencies.persons, out, set_aside)
    reports = runner.map("Searching the census", _search_authority, tables.authorities, search)
    return total_by_pass(pd.concat(reports))[["name", "refined_blocks", "skipped_blocks"]]


def _publish_sought(survey: Records, local: Records, model: Model, out: Path) -> list[passes.Pass]:
    """Leave the persons sought and their keys for the tasks. Gives the passes in which somebody has a key."""
    persons, settings = model.frequencies.persons, model.settings
    lonely = np.concatenate([_lonely(survey, local), np.zeros(len(local), dtype=bool)])
    frame = pd.concat([survey.frame, local.frame], ignore_index=True).drop(
        columns=["person_id", "address"], errors="ignore"
    )
    sought = Records(frame.assign(lonely=lonely), settings)
    keys = {each: each.left_key(sought) for each in passes.NEARBY}
    keys |= {each: each.left_key(sought) for each in passes.declared_passes(settings.comparisons)}
    keys |= {
        each: np.where(used, each.left_key(sought), MISSING) for each, used in _far_passes(sought, lonely, persons)
    }
    keys = {each: key for each, key in keys.items() if key.any()}
    _publish(sought.frame, list(keys.values()), out)
    return list(keys)


def would_be_found(pairs: Pairs, outcomes: Mapping[str, Outcome], model: Model, lonely: bool) -> np.ndarray:
    """Which of these pairs the search would bring back, if the right record lay alone and far away."""
    persons = model.frequencies.persons
    fits = [each.fits(pairs) & used[pairs.left_rows] for each, used in _far_passes(pairs.left, lonely, persons)]
    fits += [each.fits(pairs) for each in passes.declared_passes(model.settings.comparisons)]
    evidence = _by_identity(model, outcomes)
    return np.any(fits, axis=0) & (evidence >= np.log2(persons / (_REACH_IF_LONELY if lonely else _REACH)))


def _by_identity(model: Model, outcomes: Mapping[str, Outcome]) -> np.ndarray:
    """The evidence without the standard categories, which mostly follow from a name and an age."""
    kept = {name: each for name, each in model.comparisons.items() if name not in CATEGORIES}
    return replace(model, comparisons=kept).evidence(outcomes)


def _far_passes(sought: Records, lonely: np.ndarray | bool, persons: int) -> Iterator[tuple[passes.Pass, np.ndarray]]:
    """Each pass with no geography, and the persons for whom it is used."""
    for each in (*passes.ANYWHERE, *passes.LOOSE):
        yield each, (_expected(each, sought, persons) <= MOST_EXPECTED) & (lonely | (each not in passes.LOOSE))


def _lonely(survey: Records, local: Records) -> np.ndarray:
    """The survey persons who moved in, or share neither name nor birth date with anybody in their postcode."""
    partnered = np.logical_or(*(shared_keys(survey.key(*sign), local.key(*sign)) for sign in _SIGNS_OF_A_PARTNER))
    return survey.moved_in | ~partnered


def _expected(each: passes.Pass, sought: Records, persons: int) -> np.ndarray:
    """How many of the census's persons would share each record's key by chance."""
    expected = np.full(len(sought), float(persons))
    for column in chain.from_iterable(_PARTS.get(name, (name,)) for name in each.columns):
        keys = sought.keys(TWO_WORDS.get(column, column))
        (groups,), _ = key_numbers([keys.ravel()])
        shares = np.sort(group_totals(groups).reshape(keys.shape), axis=0) / max(len(sought), 1000)
        # Of a name's words, the two that are commonest. Of two overlapping bands, both.
        expected *= shares[-2:].prod(axis=0) if column in TWO_WORDS else shares.sum(axis=0)
    return expected


def _publish(sought: pd.DataFrame, keys: list[np.ndarray], folder: Path) -> None:
    table = to_arrow(sought).combine_chunks()
    with (
        replacing(folder / "sought.arrow") as draft,
        pa.OSFile(str(draft), "wb") as sink,
        pa.ipc.new_file(sink, table.schema) as file,
    ):
        file.write_table(table)
    for number, key in enumerate(keys):
        keyed = np.flatnonzero(key)
        cells = keyed[stable_order(key.ravel()[keyed])]
        in_order, taken = key.ravel()[cells], np.zeros(_FILTER_SIZE << len(cells).bit_length(), dtype=bool)
        taken[_slots(in_order, len(taken))] = True
        arrays = {"keys": np.stack([in_order, (cells % len(sought)).astype(np.uint64)]), "filter": np.packbits(taken)}
        for name, array in arrays.items():
            with replacing(folder / f"{name}-{number}.npy") as draft, draft.open("wb") as file:
                np.save(file, array)


def _slots(keys: np.ndarray, size: int) -> np.ndarray:
    """Each key's place in a filter whose size is a power of two. Keys are hashes, so their highest bits will do."""
    return (keys >> np.uint64(65 - size.bit_length())).view(np.int64)


def _search_authority(authority: str, search: _CensusSearch) -> pd.DataFrame:
    census = SourceRows.read(search.tables, "census", authority)
    outside = positions(census.persons["postcode"], postcodes_in(search.sampled, authority)) < 0
    records = census.records(search.model.settings, addresses=False)
    census.where("household_id", lookalikes(records, search.model)).write(
        search.set_aside, search.tables.part(authority)
    )
    candidates = _meetings(records, outside, search)
    reach = np.where(candidates.pairs.left.frame["lonely"], _REACH_IF_LONELY, _REACH)[candidates.pairs.left_rows]
    needed = np.where(candidates.source < search.nearby, 0, np.log2(search.persons / reach))
    kept = _by_identity(search.model, candidates.outcomes) >= needed
    households = candidates.pairs.right.frame["household_id"].iloc[candidates.pairs.right_rows[kept]]
    census.where("household_id", households).write(search.folder, search.tables.part(authority))
    return candidates.report(kept)


def _meetings(census: Records, outside: np.ndarray, search: _CensusSearch) -> Candidates:
    """Compare the persons sought with the census persons who share a key with them. Only these are cleaned in full."""
    found = [
        _look_up(each.right_key(census) * outside, search.folder, number) for number, each in enumerate(search.passes)
    ]
    sought_rows, census_rows = (_distinct([rows[side] for rows in found]) for side in (0, 1))
    with pa.memory_map(str(search.folder / "sought.arrow")) as file:
        sought = Records(to_frame(pa.ipc.open_file(file).read_all().take(sought_rows)), census.settings)
    met = census.take(census_rows)
    proposals = [
        each.propose(sought, met, np.isin(sought_rows, left), np.isin(census_rows, right))
        for each, (left, right) in zip(search.passes, found, strict=True)
    ]
    return Candidates.none(sought, met, search.model.compare).extended(proposals)


def _look_up(key: np.ndarray, folder: Path, number: int) -> tuple[np.ndarray, np.ndarray]:
    """The persons sought who have one of these keys, and the census records whose keys they have."""
    (keys, rows), taken = (
        np.load(folder / f"{name}-{number}.npy", mmap_mode="r").view(np.ndarray) for name in ("keys", "filter")
    )
    cells = np.flatnonzero(key.ravel() != MISSING)
    slots = _slots(key.take(cells), 8 * len(taken))
    cells = cells[(taken.take(slots >> 3) << (slots & 7).astype(np.uint8)) >= 128]
    first = np.searchsorted(keys, key.take(cells))
    found = keys.take(first, mode="clip") == key.take(cells)
    first = pd.unique(first[found])
    _, places = runs(first, np.searchsorted(keys, keys[first], side="right") - first)
    return rows[places].astype(np.int64), cells[found] % key.shape[1]


def _distinct(rows: list[np.ndarray]) -> np.ndarray:
    return np.sort(pd.unique(np.concatenate([np.empty(0, dtype=np.int64), *rows])))
