"""The first pass over the large tables: profile each piece, and deal its rows out by id."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pyarrow as pa

from census_core.errors import InputError
from census_core.preparing import shuffle
from census_core.preparing.outcome import Ledger
from census_core.reading.formats.base import BATCH_ROWS
from census_core.reading.rows import Sieve
from census_core.reading.sources import Source
from census_core.reading.values.profile import Profile
from census_core.tasks import Runner

DEALT_BY = {
    "census_households": "household_id",
    "census_persons": "household_id",
    "ccs_households": "household_id",
    "ccs_persons": "household_id",
    "dummy_forms": "dummy_id",
    "admin_persons": "person_id",
}


@dataclass
class Scan:
    """A table's profile, the files of its dealt rows and, for members of households, those of their own ids."""

    profile: Profile = field(default_factory=Profile)
    files: list[Path] = field(default_factory=list)
    id_files: list[Path] = field(default_factory=list)


def scan_tables(sources: Mapping[str, Source], runner: Runner, ledger: Ledger) -> dict[str, Scan]:
    """The scans of the tables whose pieces can all be read."""
    pieces = [(name, piece) for name, source in sources.items() for piece in range(source.file.pieces)]
    results = runner.map("Reading", scan_piece, pieces, sources, runner.scratch)
    scans = {name: Scan() for name in sources}
    for (name, _), (scan, found) in zip(pieces, results, strict=True):
        ledger.add(found)
        if scan is None:
            scans.pop(name, None)
        elif name in scans:
            scans[name].profile.add(scan.profile, sources[name])
            scans[name].files += scan.files
            scans[name].id_files += scan.id_files
    return scans


def scan_piece(key: tuple[str, int], sources: Mapping[str, Source], scratch: Path) -> tuple[Scan | None, Ledger]:
    """The task that reads one piece of a table. There is no scan if it cannot be read."""
    name, piece = key
    source, scan, sieve = sources[name], Scan(), Sieve()
    stem = scratch / "read" / f"{name}-{piece}"
    try:
        for number, batch in enumerate(_gathered(source.batches(piece, sieve), source.empty())):
            scan.profile.take(batch, source)
            rows = sieve.without_blanks(name, batch, [DEALT_BY[name]], source.request.schema.key[0])
            scan.files.append(_deal(rows, DEALT_BY[name], Path(f"{stem}-{number}.rows")))
            if source.request.schema.key != (DEALT_BY[name],):
                ids = rows.select(["person_id"]).drop_null()
                scan.id_files.append(_deal(ids, "person_id", Path(f"{stem}-{number}.ids")))
    except InputError as error:
        sieve.tally.refuse(str(error))
        return None, Ledger(sieve.tally)
    return scan, Ledger.of(sieve, stem)


def _gathered(batches: Iterable[pa.Table], empty: pa.Table) -> Iterator[pa.Table]:
    """Batches of a useful size, and at least one."""
    waiting = empty
    for batch in batches:
        if len(waiting) >= BATCH_ROWS:
            yield waiting
            waiting = empty
        waiting = pa.concat_tables([waiting, batch])
    yield waiting


def _deal(table: pa.Table, column: str, path: Path) -> Path:
    return shuffle.deal(table, shuffle.slots_of(table[column]), shuffle.SLOTS, path)
