"""review.sqlite: its schema, its versions, and safe ways to read and write it."""

import sqlite3
import tempfile
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from census_core.errors import InputError, require_known_format
from census_core.permissions import restrict
from linkage.review.decisions.location import on_network_share

APPLICATION_ID = int.from_bytes(b"1num")
BUSY_SECONDS = 60
COPY_ATTEMPTS = 50

Connection = sqlite3.Connection


def _append_only(*tables: str) -> tuple[str, ...]:
    return tuple(
        f"CREATE TRIGGER {table}_no_{change.lower()} BEFORE {change} ON {table} "
        "BEGIN SELECT RAISE(ABORT, 'the decision log is append-only'); END"
        for table in tables
        for change in ("UPDATE", "DELETE")
    )


MIGRATIONS: tuple[tuple[str, ...], ...] = (
    (
        """CREATE TABLE events (
            id INTEGER PRIMARY KEY, at TEXT NOT NULL, who TEXT NOT NULL, action TEXT NOT NULL, turn TEXT NOT NULL,
            case_key TEXT NOT NULL, replaces INTEGER UNIQUE REFERENCES events, comment TEXT NOT NULL, seconds REAL,
            decided_by TEXT NOT NULL, decided_at TEXT NOT NULL)""",
        "CREATE INDEX events_of_case ON events (case_key)",
        "CREATE INDEX events_of_user ON events (who)",
        """CREATE TABLE verdicts (
            event INTEGER NOT NULL REFERENCES events, subject TEXT NOT NULL, left_id TEXT NOT NULL,
            right_id TEXT NOT NULL, same INTEGER NOT NULL, records_digest TEXT NOT NULL,
            PRIMARY KEY (event, subject, left_id, right_id))""",
        "CREATE INDEX verdicts_left ON verdicts (left_id)",
        "CREATE INDEX verdicts_right ON verdicts (right_id)",
        *_append_only("events", "verdicts"),
        """CREATE VIEW live_events AS SELECT * FROM events
            WHERE action != 'undo' AND NOT EXISTS (SELECT 1 FROM events AS later WHERE later.replaces = events.id)""",
        """CREATE VIEW in_force AS
            SELECT verdicts.*, case_key, decided_by, decided_at, comment
            FROM verdicts JOIN live_events ON live_events.id = verdicts.event WHERE turn != 'second'""",
        """CREATE TABLE cases (
            key TEXT PRIMARY KEY, kind TEXT NOT NULL, pairs TEXT NOT NULL, area TEXT NOT NULL, doubt REAL NOT NULL,
            priority REAL NOT NULL, current INTEGER NOT NULL, state TEXT NOT NULL)""",
        "CREATE INDEX cases_waiting ON cases (priority DESC, key) WHERE state IN ('open', 'second')",
        """CREATE TABLE case_records (
            record_id TEXT NOT NULL, case_key TEXT NOT NULL, PRIMARY KEY (record_id, case_key)) WITHOUT ROWID""",
        """CREATE TABLE leases (
            case_key TEXT PRIMARY KEY, who TEXT NOT NULL UNIQUE, since REAL NOT NULL, expires REAL NOT NULL)""",
        """CREATE TABLE accounts (
            name TEXT PRIMARY KEY, folded TEXT NOT NULL UNIQUE, role TEXT NOT NULL, password_hash TEXT NOT NULL,
            active INTEGER NOT NULL)""",
        "CREATE TABLE sessions (token_hash TEXT PRIMARY KEY, who TEXT NOT NULL, since REAL, seen REAL)",
        "CREATE TABLE failures (folded TEXT PRIMARY KEY, count INTEGER NOT NULL, last REAL NOT NULL)",
        "CREATE TABLE notes (name TEXT PRIMARY KEY, value TEXT NOT NULL)",
    ),
    (
        "ALTER TABLE events ADD COLUMN concerns INTEGER REFERENCES events",
        "ALTER TABLE events ADD COLUMN cause INTEGER REFERENCES events",
        "CREATE INDEX events_concerning ON events (concerns)",
        """CREATE TABLE unsure (
            event INTEGER NOT NULL REFERENCES events, subject TEXT NOT NULL, left_id TEXT NOT NULL,
            right_id TEXT NOT NULL, PRIMARY KEY (event, subject, left_id, right_id))""",
        *_append_only("unsure"),
        """CREATE VIEW answered AS
            SELECT event, left_id, right_id FROM verdicts UNION ALL SELECT event, left_id, right_id FROM unsure""",
        """CREATE VIEW withdrawn AS
            SELECT concerns AS decision, subject, left_id, right_id
            FROM live_events CROSS JOIN verdicts ON verdicts.event = live_events.id WHERE action = 'withdraw'""",
        "DROP VIEW in_force",
        """CREATE VIEW in_force AS
            SELECT verdicts.*, case_key, decided_by, decided_at, comment
            FROM verdicts JOIN live_events ON live_events.id = verdicts.event
            WHERE action = 'decide' AND turn NOT IN ('second', 'test') AND NOT EXISTS (
                SELECT 1 FROM withdrawn WHERE decision = verdicts.event AND withdrawn.subject = verdicts.subject
                AND withdrawn.left_id = verdicts.left_id AND withdrawn.right_id = verdicts.right_id)""",
        "ALTER TABLE cases ADD COLUMN variance REAL NOT NULL DEFAULT 0",
        "ALTER TABLE cases ADD COLUMN reach REAL NOT NULL DEFAULT 0",
        "CREATE INDEX cases_in_reserve ON cases (priority DESC, key) WHERE state = 'reserve'",
        """CREATE TABLE drafts (
            who TEXT NOT NULL, case_key TEXT NOT NULL, content TEXT NOT NULL, PRIMARY KEY (who, case_key))""",
    ),
)
"""The statements that take the schema from each version to the next. A released step is never edited."""


class Store:
    """The database, made or brought up to date on opening. Each thread has its own connection."""

    def __init__(self, path: Path, file_mode: int = 0o600) -> None:
        self.path = path
        self._local = threading.local()
        self._writer = threading.Lock()
        self._connections: list[Connection] = []
        with _explaining(path):
            if not path.exists():
                path.touch(file_mode)
            _version(self.connection, path)
            self.is_restricted = restrict(path, file_mode)
            self.connection.execute("PRAGMA journal_mode = WAL")
            with self.writing() as connection:
                _migrate(connection, path)

    @property
    def connection(self) -> Connection:
        """This thread's connection, for reading."""
        if not hasattr(self._local, "connection"):
            self._local.connection = _connect(self.path)
            self._connections.append(self._local.connection)
        return self._local.connection

    @contextmanager
    def writing(self, *, durable: bool = True) -> Iterator[Connection]:
        """One transaction, alone among writers. If `durable`, it is on the disk when the block ends."""
        connection = self.connection
        with self._writer:
            connection.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
            connection.execute("PRAGMA fullfsync = ON")  # Without it, macOS leaves the writes in the disk's cache.
            connection.execute("BEGIN IMMEDIATE")
            with connection:
                yield connection

    def close(self) -> None:
        """Close every connection, which folds the write-ahead log into the one file."""
        with self._writer:
            while self._connections:
                self._connections.pop().close()


@contextmanager
def snapshot(path: Path) -> Iterator[Connection]:
    """A copy in memory of the database as it is now, in today's schema; an empty one if there is no file."""
    with closing(_connect(None)) as copy:
        with _explaining(path):
            if path.is_file():
                with _local(path) as readable, closing(_connect(readable)) as connection:
                    connection.backup(copy)
            _migrate(copy, path)
        yield copy


def read_note(connection: Connection, name: str) -> str | None:
    """A value that the application keeps for itself."""
    row = connection.execute("SELECT value FROM notes WHERE name = ?", (name,)).fetchone()
    return row["value"] if row else None


def write_note(connection: Connection, name: str, value: str) -> None:
    """Keep a value, in place of any earlier one."""
    connection.execute("INSERT OR REPLACE INTO notes VALUES (?, ?)", (name, value))


@contextmanager
def _local(path: Path) -> Iterator[Path]:
    """The database where SQLite may open it. From a network share that is a copy, with its write-ahead log."""
    if not on_network_share(path):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        for name, content in _steady_content(path).items():
            Path(folder, name).write_bytes(content)
        yield Path(folder, path.name)


def _steady_content(path: Path) -> dict[str, bytes]:
    """The database's files, once two readings agree. The machine that holds them may be writing."""
    earlier = None
    for _ in range(COPY_ATTEMPTS):
        content = {path.name: path.read_bytes()}
        with suppress(FileNotFoundError):
            content[f"{path.name}-wal"] = path.with_name(f"{path.name}-wal").read_bytes()
        if content == earlier:
            return content
        earlier = content
    raise InputError(f"{path}: it kept changing while it was read\n  Run the command on the machine that holds it.")


def _connect(path: Path | None) -> Connection:
    address = path.absolute() if path else ":memory:"
    connection = sqlite3.connect(address, timeout=BUSY_SECONDS, isolation_level=None, check_same_thread=False)
    connection.row_factory = sqlite3.Row
    return connection


def _version(connection: Connection, path: Path) -> int:
    version, application, tables = connection.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_user_version, pragma_application_id"
    ).fetchone()
    if tables and application != APPLICATION_ID:
        raise InputError(f"{path}: it is another program's database\n  Move it out of the study's folder.")
    require_known_format(version, len(MIGRATIONS), path)
    return version


def _migrate(connection: Connection, path: Path) -> None:
    found = _version(connection, path)
    for version, statements in enumerate(MIGRATIONS[found:], start=found + 1):
        for statement in statements:
            connection.execute(statement)
        connection.execute(f"PRAGMA application_id = {APPLICATION_ID}")
        connection.execute(f"PRAGMA user_version = {version}")


@contextmanager
def _explaining(path: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.DatabaseError, PermissionError) as error:
        raise InputError(
            f"{path}: it cannot be used: {error}\n"
            "  It holds the clerical decisions. Check who may read and write it, or restore it from a backup."
        ) from error
