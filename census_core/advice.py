"""Naming an option of `match` as the user would give it: as a flag of the command, or as a keyword in Python."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_IS_COMMAND = ContextVar("is_command", default=False)
_KEYWORDS = {"--column": "columns", "--compare": "comparisons", "--placeholder": "placeholders", "--read": "options"}


@contextmanager
def on_command_line() -> Iterator[None]:
    """A block whose messages name flags."""
    token = _IS_COMMAND.set(True)
    try:
        yield
    finally:
        _IS_COMMAND.reset(token)


def is_command() -> bool:
    """Whether the user came by the command line."""
    return _IS_COMMAND.get()


def option(flag: str, setting: str = "", value: object = "") -> str:
    """An option with any `setting` and its `value`. The dots of a setting such as `codes.sex.0` part its tables."""
    if is_command():
        return f"{flag} {setting}={value}" if setting else flag
    if flag not in _KEYWORDS:
        return f"{flag.removeprefix('--').replace('-', '_')}=True"
    for name in reversed(setting.split(".", 2)):
        value = {name.strip('"'): value}
    return f"{_KEYWORDS[flag]}={json.dumps(value, ensure_ascii=False) if setting else '...'}"
