"""What is wanted of a file, and how to tell the user to change it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from census_core.advice import is_command, option
from census_core.schemas import KINDS, Kind, Schema
from census_core.settings.inputs import FileSettings

NO_SETTINGS = FileSettings()
"""Stands for the settings of a file for which the user can give none."""

_FURTHER_KINDS = {"date": Kind.FURTHER_DATE, "number": Kind.FURTHER_NUMBER}


def further_kinds(compared: Mapping[str, str]) -> dict[str, Kind]:
    """How to read the further columns that linkage compares as dates or numbers."""
    return {name: _FURTHER_KINDS[it] for name, it in compared.items() if it in _FURTHER_KINDS and name not in KINDS}


@dataclass(frozen=True)
class Request:
    """A file, the table that it should hold and the user's settings for it.

    `section` is the table of study.toml that holds those settings, or None if they are flags or keywords.
    """

    path: Path
    schema: Schema
    options: FileSettings
    section: str | None
    census_date: date | None = None
    own_kinds: dict[str, Kind] = field(default_factory=dict)
    reserved: tuple[str, ...] = ()
    """Names that we give to derived columns, which a further column therefore cannot keep."""
    fieldwork: tuple[str, ...] = ()
    """Further columns that mean something to a stage. They are found as ours are, and read as text."""

    def kind(self, column: str) -> Kind:
        """What a column holds. One that we do not know is text."""
        known = KINDS.get(column, Kind.TEXT) if column in self.schema.columns else Kind.TEXT
        return self.own_kinds.get(column, known)

    def advice(self, setting: str, value: str | int) -> str:
        """How to give a setting, as the end of a sentence."""
        if self.options is NO_SETTINGS:
            return "save the table alone as CSV in UTF-8, with our names for its columns"
        if self.section is not None:
            written = value if isinstance(value, int) or value == "true" else f'"{value}"'
            return f"set {setting} = {written} under [{self.section}] in study.toml"
        if is_command() and setting.startswith("columns."):
            return f"add {option('--column', setting.removeprefix('columns.'), value)}"
        return f"add {option('--read', setting, value)}"

    def message(self, cause: str, fix: str) -> str:
        """A refusal that names the file."""
        return f"{self.path.name}: {cause}\n  {fix[:1].upper()}{fix[1:]}."
