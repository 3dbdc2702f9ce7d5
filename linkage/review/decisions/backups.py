"""Whole copies of review.sqlite. SQLite makes them, so they are safe to take and to restore while the team works."""

from contextlib import closing, suppress
from datetime import UTC, datetime
from pathlib import Path
from sqlite3 import DatabaseError

from census_core.errors import InputError
from census_core.settings import Settings
from linkage.review.decisions.location import writable_review_file
from linkage.review.decisions.store import Store, snapshot


def back_up(database: Path, backup: Path, file_mode: int) -> int:
    """Copy the database as it is at this moment to a new file. Gives the number of events in its log."""
    if not database.is_file():
        raise InputError(f"{database}: there is no such file, so there is nothing to back up\n  Check the folder.")
    if backup.exists():
        raise InputError(f"{backup}: it exists already, and a backup replaces nothing\n  Give a new file's name.")
    if not backup.parent.is_dir():
        raise InputError(f"{backup.parent}: there is no such folder\n  Make it, or name another place.")
    with snapshot(database) as copy:
        # The vacuum takes the copy out of write-ahead mode, so that it is one file wherever it is opened.
        copy.execute("VACUUM")
        backup.touch(file_mode)
        backup.write_bytes(copy.serialize())
        return copy.execute("SELECT count(*) FROM events").fetchone()[0]


def restore(backup: Path, folder: Path, settings: Settings) -> tuple[int, Path | None]:
    """Put a backup in the database's place. Gives the number of its events, and where what it replaced is kept."""
    if not (backup.is_file() and backup.read_bytes().startswith(b"SQLite format 3")):
        raise InputError(
            f"{backup}: there is no such backup\n  Give a file that --backup wrote. An export needs --import."
        )
    with snapshot(backup) as copy:
        if copy.execute("PRAGMA quick_check").fetchone()[0] != "ok":
            raise InputError(f"{backup}: it is damaged, so nothing was restored\n  Use another backup.")
        database, file_mode = writable_review_file(folder, settings, restoring=True), settings.file_mode
        replaced = _set_aside(database, file_mode) if database.exists() and database.stat().st_size else None
        with closing(Store(database, file_mode)) as store:
            copy.backup(store.connection)
        return copy.execute("SELECT count(*) FROM events").fetchone()[0], replaced


def _set_aside(database: Path, file_mode: int) -> Path:
    """Keep a copy of the database beside it. One too damaged to be copied is moved there."""
    place = database.with_suffix(f".{datetime.now(UTC):%Y%m%d-%H%M%S-%f}.sqlite")
    try:
        back_up(database, place, file_mode)
    except (InputError, DatabaseError):
        for ending in ("", "-wal", "-shm"):
            with suppress(FileNotFoundError):
                Path(f"{database}{ending}").rename(f"{place}{ending}")
    return place
