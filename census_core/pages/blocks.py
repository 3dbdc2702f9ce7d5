"""The parts of a page. A plain string is a paragraph. All text is escaped unless it is `Markup`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import pandas as pd
from markupsafe import Markup, escape
from matplotlib.figure import Figure

from census_core.pages.drawing import FULL_WIDTH, HALF_WIDTH, inline_svg
from census_core.pages.formats import NOTHING, Numbers, count

Tone = Literal["good", "note", "warning", "serious"]

_SHORT_TEXT = 26


@dataclass(frozen=True)
class Table:
    """Columns under their titles. Past `most` rows it is cut short, and says that the `rest` are in a file."""

    title: str
    columns: Mapping[str, Iterable[Any]]
    note: str = ""
    most: int = 400
    rest: str = ""

    def laid_out(self) -> tuple[list[str], list[tuple[str, ...]], str]:
        """The style of each column (numbers, short text or text that wraps), the rows to show, and the note."""
        cells = [[NOTHING if pd.isna(cell) else cell for cell in column] for column in self.columns.values()]
        rows = list(zip(*cells, strict=True))
        note = self.note
        if len(rows) > self.most:
            where = f"; all are in {self.rest}" if self.rest else ""
            note = f"{note} The first {count(self.most)} of {count(len(rows))} rows are shown{where}.".strip()
        styles = [
            "" if isinstance(column, Numbers) else "t" if any(map(_is_long, own)) else "t s"
            for column, own in zip(self.columns.values(), cells, strict=True)
        ]
        return styles, rows[: self.most], note


def _is_long(cell: Any) -> bool:
    return len(cell.striptags() if isinstance(cell, Markup) else str(cell)) > _SHORT_TEXT


@dataclass(frozen=True)
class Chart:
    """A chart under its title, with a note on how to read it.

    A picture that is to span the page is a function of its width. It is drawn twice, and a phone shows the narrow one.
    The browser builds a `deferred` one only when its fold is opened, so that a page can hold hundreds of maps.
    """

    title: str
    picture: Figure | Markup | Callable[[float], Figure]
    note: str = ""
    deferred: bool = False

    @property
    def svg(self) -> Markup:
        """The picture as it goes into the page."""
        if isinstance(self.picture, Markup):
            return self.picture
        figures = [self.picture] if isinstance(self.picture, Figure) else map(self.picture, (FULL_WIDTH, HALF_WIDTH))
        return Markup().join(inline_svg(figure, f"{self.title}. {self.note}".strip()) for figure in figures)


@dataclass(frozen=True)
class Tiles:
    """A row of key figures, each a label, a value and a remark."""

    figures: Sequence[tuple[str, str, str]]


@dataclass(frozen=True)
class Facts:
    """Short statements, each under its label."""

    lines: Mapping[str, str]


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
class SideBySide:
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


Block: TypeAlias = str | Table | Chart | Tiles | Facts | Headline | Notice | SideBySide | Stack | Fold | Finder


@dataclass(frozen=True)
class PageSection:
    """A part of the page, listed in its menu as `menu`, or else by its title."""

    anchor: str
    title: str
    blocks: Sequence[Block]
    menu: str = ""


def badge(text: str, tone: Tone) -> Markup:
    """A word that stands out in a table."""
    return Markup('<span class="badge {}">{}</span>').format(tone, text)


def bar_column(values: Iterable[float], form: Callable[[float], str]) -> Numbers:
    """A column of numbers, each with a bar. The bars share one scale, and a negative one runs to the left."""
    numbers = list(values)
    low, high = min([0, *numbers]), max([0, *numbers])
    cell = Markup('<span class="bar"><i{} style="left:{:.1%};width:{:.1%}"></i></span><span class="barred">{}</span>')
    whole, against = (high - low) or 1, Markup(' class="against"')
    return Numbers(
        cell.format(against * bool(value < 0), (min(value, 0) - low) / whole, abs(value) / whole, form(value))
        for value in numbers
    )


def link(text: str, anchor: str) -> Markup:
    """A link to a place on the page."""
    return Markup('<a href="#{}">{}</a>').format(anchor, text)


def page_link(text: str, file: str) -> Markup:
    """A link to a page in the same folder."""
    return Markup('<a href="{}">{}</a>').format(file, text)


def code(text: str, sentence: str = "{}") -> Markup:
    """A value or a command, alone or in its place in a sentence."""
    return escape(sentence).format(Markup("<code>{}</code>").format(text))


def digest(text: str) -> Markup:
    """A hash, kept on one line."""
    return Markup("<samp>{}</samp>").format(text)
