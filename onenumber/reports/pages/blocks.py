"""The parts of a page. A plain string is a paragraph. All text is escaped unless it is `Markup`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import pandas as pd
from markupsafe import Markup, escape
from matplotlib.figure import Figure

from onenumber.reports.pages.drawing import inline_svg
from onenumber.reports.pages.formats import NOTHING, Numbers, count

Tone = Literal["good", "note", "warning", "serious"]


@dataclass(frozen=True)
class Table:
    """Columns under their titles. Past `most` rows it is cut short, and says that the `rest` are in a file."""

    title: str
    columns: Mapping[str, Iterable[Any]]
    note: str = ""
    most: int = 400
    rest: str = ""

    def laid_out(self) -> tuple[list[bool], list[tuple[str, ...]], str]:
        """Which columns are numbers, the rows to show, and the note below them."""
        cells = [[NOTHING if pd.isna(cell) else cell for cell in column] for column in self.columns.values()]
        rows = list(zip(*cells, strict=True))
        note = self.note
        if len(rows) > self.most:
            where = f"; all are in {self.rest}" if self.rest else ""
            note = f"{note} The first {count(self.most)} of {count(len(rows))} rows are shown{where}.".strip()
        return [isinstance(column, Numbers) for column in self.columns.values()], rows[: self.most], note


@dataclass(frozen=True)
class Chart:
    """A chart under its title, with a note on how to read it."""

    title: str
    picture: Figure | Markup
    note: str = ""

    @property
    def svg(self) -> Markup:
        """The picture as it goes into the page."""
        if isinstance(self.picture, Markup):
            return self.picture
        return inline_svg(self.picture, f"{self.title}. {self.note}".strip())


@dataclass(frozen=True)
class Tiles:
    """A row of key figures, each a label, a value and a remark."""

    figures: Sequence[tuple[str, str, str]]


@dataclass(frozen=True)
class Headline:
    """What a page says first."""

    label: str
    value: str
    remark: str
    tone: Tone = "note"


@dataclass(frozen=True)
class Notice:
    """Something that the reader should know, and the anchor of the section that says more."""

    tone: Tone
    title: str
    text: str
    anchor: str = ""


@dataclass(frozen=True)
class Pair:
    """Blocks side by side, two to a row."""

    blocks: Sequence["Block"]


@dataclass(frozen=True)
class Stack:
    """Blocks one above the other, as one side of a pair."""

    blocks: Sequence["Block"]


@dataclass(frozen=True)
class Fold:
    """Blocks that are shown on request."""

    title: str
    blocks: Sequence["Block"]
    anchor: str = ""
    remark: str = ""


@dataclass(frozen=True)
class Finder:
    """Folds with a box that finds them by title."""

    label: str
    folds: Sequence[Fold]


Block: TypeAlias = str | Table | Chart | Tiles | Headline | Notice | Pair | Stack | Fold | Finder


@dataclass(frozen=True)
class Section:
    """A part of the page, listed in its menu as `menu`, or else by its title."""

    anchor: str
    title: str
    blocks: Sequence[Block]
    menu: str = ""


def badge(text: str, tone: Tone) -> Markup:
    """A word that stands out in a table."""
    return Markup('<span class="badge {}">{}</span>').format(tone, text)


def link(text: str, anchor: str) -> Markup:
    """A link to a place on the page."""
    return Markup('<a href="#{}">{}</a>').format(anchor, text)


def code(text: str, sentence: str = "{}") -> Markup:
    """A value or a command, alone or in its place in a sentence."""
    return escape(sentence).format(Markup("<code>{}</code>").format(text))


def digest(text: str) -> Markup:
    """A hash, kept on one line."""
    return Markup("<samp>{}</samp>").format(text)
