"""One finding, and the list as the terminal shows it."""

import re
import textwrap
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal

from census_core.errors import counted

Level = Literal["serious", "check", "note"]
LEVELS: tuple[Level, ...] = ("serious", "check", "note")
"""Do not publish; somebody should look; something that a reader of the figures should know."""

Topic = Literal["inputs", "linkage", "steps", "methods", "quality", "imputation"]
"""The part of the report that has the evidence."""

WHOLE_STUDY = "all"
_MOST_SHOWN = 8
_WIDTH = 110


@dataclass(frozen=True)
class Finding:
    """Something that a reader of the figures must know.

    `code` is the same for every finding of a kind. `seen` says what was seen and its likely cause, and `action` what to
    do; backticks mark commands and settings. `persons` is how far it could move the estimate, if that can be said.
    `column` names the column of the inputs that it concerns, if it concerns one.
    """

    level: Level
    code: str
    title: str
    seen: str
    action: str = ""
    persons: float | None = None
    area: str = WHOLE_STUDY
    topic: Topic = "inputs"
    column: str = ""

    @property
    def body(self) -> str:
        """All but the title. It gives the size, unless that has been said."""
        is_unsaid = round(self.persons or 0) and not re.search(
            rf"\b{self.persons:,.0f} (person|census)", self.title + self.seen
        )
        size = f"It could move the figures by about {_rounded(self.persons)}." if is_unsaid else ""
        return " ".join(filter(None, (self.seen, size, self.action)))

    @property
    def message(self) -> str:
        """The whole finding as one paragraph."""
        return f"{self.title}. {self.body}"


def sole_area(areas: Collection[str]) -> str:
    """The `area` of a finding about these authorities: the whole study, unless there is just one."""
    return next(iter(areas)) if len(areas) == 1 else WHOLE_STUDY


def _rounded(persons: float | None) -> str:
    whole = round(persons or 0)
    return counted(round(whole, min(3 - len(str(whole)), 0 if whole < 100 else -1)), "person")


def for_terminal(findings: Sequence[Finding]) -> list[str]:
    """Lines for an ordered list: the first grave findings in full, and one line for the notes."""
    grave = [finding for finding in findings if finding.level != "note"]
    lines = [
        line
        for finding in grave[:_MOST_SHOWN]
        for line in textwrap.wrap(
            f"{finding.level.capitalize()}: {finding.message}", _WIDTH, subsequent_indent="  ", break_on_hyphens=False
        )
    ]
    lines += [f"{finding.level.capitalize()}: {finding.title}." for finding in grave[_MOST_SHOWN : 2 * _MOST_SHOWN]]
    if len(grave) > 2 * _MOST_SHOWN:
        lines.append(f"The report lists {len(grave) - 2 * _MOST_SHOWN:,} more.")
    notes = len(findings) - len(grave)
    return lines + [f"The report also has {counted(notes, 'note')} for readers of the figures."] * bool(notes)
