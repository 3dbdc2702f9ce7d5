"""Who may use the application: accounts, passwords, sessions, and the brake on guessing."""

import hashlib
import math
import secrets
import time
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError

from linkage.review.decisions import log
from linkage.review.decisions.store import Connection, Store, read_note, write_note
from linkage.review.refusal import Refusal

MATCHER, SUPERVISOR, AUDITOR = ROLES = ("matcher", "supervisor", "auditor")
SHORTEST_PASSWORD = 10
LONGEST_NAME = 60
FREE_TRIES = 3
LONGEST_WAIT = 900
LONGEST_SESSION = 12 * 3600
SESSIONS_KEPT = 7 * 24 * 3600
SECONDS_BETWEEN_TOUCHES = 20

_PASSWORDS = PasswordHasher(time_cost=2, memory_cost=19 * 1024, parallelism=1)
"""Argon2id at the strength that OWASP advises, light enough for a whole team to sign in at nine o'clock."""


class TooManyTries(Refusal):
    """The name must wait before another password is tried."""


@dataclass(frozen=True)
class Account:
    """A user. Accounts are switched off, never deleted, because the log names them."""

    name: str
    role: str
    active: bool = True


class Accounts:
    """The accounts of one study. Each change is logged under the name in `by`, or else under the account's own."""

    def __init__(self, store: Store, session_minutes: float, clock: Callable[[], float] = time.time) -> None:
        self._store = store
        self._idle_seconds = session_minutes * 60
        self._clock = clock

    def all(self) -> list[Account]:
        """Every account, by name."""
        rows = self._store.connection.execute("SELECT name, role, active FROM accounts ORDER BY folded")
        return [Account(name, role, bool(active)) for name, role, active in rows]

    def secret(self) -> str:
        """The key that signs this study's cookies. It lasts, so a restart signs nobody out."""
        with self._store.writing() as connection:
            secret = read_note(connection, "secret") or secrets.token_hex(32)
            write_note(connection, "secret", secret)
        return secret

    def invite_supervisor(self) -> str:
        """A token that makes one supervisor. Any earlier token stops working."""
        token = secrets.token_urlsafe(24)
        with self._store.writing() as connection:
            write_note(connection, "invitation", _hash(token))
        return token

    def is_invitation(self, token: str) -> bool:
        """Whether the token can still make a supervisor."""
        return secrets.compare_digest(read_note(self._store.connection, "invitation") or "", _hash(token))

    def accept_invitation(self, token: str, name: str, password: str) -> Account:
        """Make the supervisor, and use up the token."""
        password_hash = _password_hash(password)
        with self._store.writing() as connection:
            if not self.is_invitation(token):
                raise Refusal("This link has been used already.")
            write_note(connection, "invitation", "")
            return _insert(connection, name, SUPERVISOR, password_hash, "")

    def add(self, name: str, role: str, password: str, by: str = "") -> Account:
        """Make an account."""
        password_hash = _password_hash(password)
        with self._store.writing() as connection:
            return _insert(connection, name, role, password_hash, by)

    def change(self, name: str, role: str, active: bool, by: str = "") -> None:
        """Set an account's role, and switch it on or off."""
        self.change_all({Account(name, role, active): ""}, by)

    def change_all(self, passwords: Mapping[Account, str], by: str = "") -> None:
        """Make the accounts as given, each with its new password unless that is empty. A refusal changes none."""
        hashes = {account: password and _password_hash(password) for account, password in passwords.items()}
        with self._store.writing() as connection:
            for account, password_hash in hashes.items():
                if password_hash:
                    _set_password(connection, account.name, password_hash, by)
                _set_role(connection, account, by)
            if not connection.execute("SELECT 1 FROM accounts WHERE active AND role = ?", (SUPERVISOR,)).fetchone():
                raise Refusal("That would leave no supervisor. Make another one first.")

    def set_password(self, name: str, password: str, by: str = "") -> None:
        """Replace a password, and end the account's sessions."""
        password_hash = _password_hash(password)
        with self._store.writing() as connection:
            _set_password(connection, name, password_hash, by)

    def authenticate(self, name: str, password: str) -> Account:
        """The account, if the password is right. An unknown name takes as long, and is answered the same."""
        folded = _folded(name)[: 4 * LONGEST_NAME]
        self._count_try(folded)
        row = self._store.connection.execute("SELECT * FROM accounts WHERE folded = ? AND active", (folded,)).fetchone()
        try:
            _PASSWORDS.verify(row["password_hash"] if row else self._decoy, unicodedata.normalize("NFKC", password))
        except VerificationError:
            raise Refusal("The name or the password is wrong.") from None
        with self._store.writing(durable=False) as connection:
            connection.execute("DELETE FROM failures WHERE folded = ?", (folded,))
        return Account(row["name"], row["role"])

    def start_session(self, account: Account) -> str:
        """A token that stands for the account until it expires or is ended."""
        token, now = secrets.token_urlsafe(32), self._clock()
        with self._store.writing(durable=False) as connection:
            connection.execute("DELETE FROM sessions WHERE since < ?", (now - SESSIONS_KEPT,))
            connection.execute("INSERT INTO sessions VALUES (?, ?, ?, ?)", (_hash(token), account.name, now, now))
        return token

    def of_session(self, token: str) -> Account | None:
        """The account that a session stands for, with its role as it is now. Asking keeps the session alive."""
        now = self._clock()
        row = self._store.connection.execute(
            """SELECT name, role, seen FROM sessions JOIN accounts ON name = who
               WHERE token_hash = ? AND active AND seen > ? AND since > ?""",
            (_hash(token), now - self._idle_seconds, now - LONGEST_SESSION),
        ).fetchone()
        if row is None:
            return None
        if now - row["seen"] > min(SECONDS_BETWEEN_TOUCHES, self._idle_seconds / 10):
            with self._store.writing(durable=False) as connection:
                connection.execute("UPDATE sessions SET seen = ? WHERE token_hash = ?", (now, _hash(token)))
        return Account(row["name"], row["role"])

    def of_expired_session(self, token: str) -> Account | None:
        """The account of a session that ran out of time. One that was ended on purpose has none."""
        row = self._store.connection.execute(
            "SELECT name, role FROM sessions JOIN accounts ON name = who WHERE token_hash = ? AND active",
            (_hash(token),),
        ).fetchone()
        return Account(*row) if row else None

    def end_session(self, token: str) -> None:
        """Sign out."""
        with self._store.writing() as connection:
            connection.execute("DELETE FROM sessions WHERE token_hash = ?", (_hash(token),))

    @cached_property
    def _decoy(self) -> str:
        return _PASSWORDS.hash(secrets.token_hex())

    def _count_try(self, folded: str) -> None:
        """Count the try as a failure before it is checked, so that tries made at once gain nothing."""
        now = self._clock()
        with self._store.writing(durable=False) as connection:
            connection.execute("DELETE FROM failures WHERE last < ?", (now - 24 * 3600,))
            row = connection.execute("SELECT count, last FROM failures WHERE folded = ?", (folded,)).fetchone()
            count, last = row or (0, 0)
            wait = last + min(5 * 2 ** (count - FREE_TRIES), LONGEST_WAIT) - now
            if count >= FREE_TRIES and wait > 0:
                raise TooManyTries(f"Too many wrong passwords. Try again in {math.ceil(wait)} seconds.")
            connection.execute("INSERT OR REPLACE INTO failures VALUES (?, ?, ?)", (folded, count + 1, now))


def _insert(connection: Connection, name: str, role: str, password_hash: str, by: str) -> Account:
    name = " ".join(name.split())
    _require_role(role)
    if not 0 < len(name) <= LONGEST_NAME or not name.isprintable():
        raise Refusal(f"Give a name of 1 to {LONGEST_NAME} characters.")
    if connection.execute("SELECT 1 FROM accounts WHERE folded = ?", (_folded(name),)).fetchone():
        raise Refusal(f"There is already an account called {name}.")
    connection.execute("INSERT INTO accounts VALUES (?, ?, ?, ?, TRUE)", (name, _folded(name), role, password_hash))
    log.note_change(connection, by or name, log.ACCOUNT, f"{name}: made, as {role}")
    return Account(name, role)


def _set_role(connection: Connection, account: Account, by: str) -> None:
    name, role, active = account.name, account.role, account.active
    _require_role(role)
    before = connection.execute("SELECT role, active FROM accounts WHERE name = ?", (name,)).fetchone()
    _update(connection, name, "role = ?, active = ?", role, active)
    changes = [f"role changed from {before['role']} to {role}"] * (before["role"] != role)
    changes += [f"switched {'on' if active else 'off'}"] * (before["active"] != active)
    if changes:
        log.note_change(connection, by or name, log.ACCOUNT, f"{name}: {' and '.join(changes)}")
    if not active:
        connection.execute("DELETE FROM sessions WHERE who = ?", (name,))


def _set_password(connection: Connection, name: str, password_hash: str, by: str) -> None:
    _update(connection, name, "password_hash = ?", password_hash)
    log.note_change(connection, by or name, log.ACCOUNT, f"{name}: new password")
    connection.execute("DELETE FROM sessions WHERE who = ?", (name,))
    connection.execute("DELETE FROM failures WHERE folded = ?", (_folded(name),))


def _update(connection: Connection, name: str, assignments: str, *values: object) -> None:
    if not connection.execute(f"UPDATE accounts SET {assignments} WHERE name = ?", (*values, name)).rowcount:
        raise Refusal(f"There is no account called {name}.")


def _require_role(role: str) -> None:
    if role not in ROLES:
        raise Refusal(f"Choose a role from: {', '.join(ROLES)}.")


def _password_hash(password: str) -> str:
    if len(password) < SHORTEST_PASSWORD:
        raise Refusal(f"Give a password of at least {SHORTEST_PASSWORD} characters.")
    return _PASSWORDS.hash(unicodedata.normalize("NFKC", password))


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", " ".join(name.split())).casefold()


def _hash(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()
