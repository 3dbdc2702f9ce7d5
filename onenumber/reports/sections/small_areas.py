"""Below the authority: maps of coverage and of imputation, and the output areas that were imputed most."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from census_core.errors import InputError, examples
from census_core.margins import TOTAL
from census_core.pages.blocks import Block, Chart, Notice, SideBySide, Table, code
from census_core.pages.formats import count, each, percent, plural, ratio
from census_core.pages.maps import AMBERS, BLUES, Shading, share_map
from census_core.schemas import BOUNDARIES_FILE
from onenumber.attention.results import with_totals
from onenumber.boundaries import Boundaries, read_boundaries
from onenumber.reports.sources import AUTHORITY, ReportSources

_MOST_ON_ONE_MAP = 2500
"""More output areas than this are too small to see on a map of the whole study."""
_MOST_LISTED = 10
_COUNTS = ["counted_persons", "imputed_persons", "counted_households", "imputed_households"]
_SHARES = {
    "coverage": ("counted_persons", "persons", "The persons counted, as a share of all persons."),
    "from_register": ("register_persons", "persons", "The persons from the register, as a share of all persons."),
    "rate": ("imputed_households", "households", "The households added, as a share of all households."),
}
"""The part and the whole of each share that is mapped, and the note under its map."""


@dataclass(frozen=True)
class SmallAreas:
    """A study's output areas, for its own section and for each authority's."""

    sources: ReportSources

    @cached_property
    def _read(self) -> Boundaries | InputError | None:
        try:
            geography = self.sources.tables.read("geography", columns=["output_area", AUTHORITY])
            return read_boundaries(self.sources.study, geography)
        except InputError as error:
            return error

    @property
    def problem(self) -> str:
        """Why the boundaries could not be used, if so. No figure rests on them, so the report is still written."""
        return str(self._read) if isinstance(self._read, InputError) else ""

    @property
    def _boundaries(self) -> Boundaries:
        nothing = pd.Series(dtype=object)
        return self._read if isinstance(self._read, Boundaries) else Boundaries(nothing, nothing)

    @cached_property
    def _name(self) -> str:
        return "output area" if "output_area" in self.sources.tables.input_columns("geography") else "postcode"

    @cached_property
    def _output_areas(self) -> pd.DataFrame:
        """As the audit recounted them, with the lowest coverage first. There are none before it has run."""
        if self.sources.audit is None:
            return _with_shares(pd.DataFrame(columns=[AUTHORITY, "htc", *_COUNTS]), pd.Series(dtype=object))
        areas = self.sources.table("audit/output_areas")
        areas = _with_shares(areas.set_index("output_area").sort_index(), self._boundaries.output_areas)
        return areas.sort_values("coverage", kind="stable")

    @cached_property
    def _by_authority(self) -> dict[Any, pd.DataFrame]:
        return dict(list(self._output_areas.groupby(AUTHORITY)))

    @cached_property
    def _shading(self) -> Shading:
        return Shading.of(self._output_areas["coverage"], BLUES[::-1])

    @cached_property
    def _authorities(self) -> pd.DataFrame:
        """As in the database or, before there is one, as estimated."""
        sources = self.sources
        if sources.has("imputation"):
            totals = sources.areas
        else:
            totals = pd.DataFrame(index=sources.tables.authorities)
            for unit in ("person", "household"):
                rows = sources.estimated(unit, AUTHORITY, TOTAL)
                totals[f"counted_{unit}s"] = rows["census_count"]
                totals[f"register_{unit}s"] = rows.get("register_count", 0)
                totals[f"imputed_{unit}s"] = rows["estimate"] - rows["census_count"] - totals[f"register_{unit}s"]
        return _with_shares(totals, self._boundaries.authorities).assign(anchor=totals.index.map(sources.anchors))

    def blocks(self) -> list[Block]:
        """The section, if there is a database or there are estimates to map."""
        if not self.sources.has_population:
            return []
        areas, found = self._output_areas, self._maps()
        if areas["coverage"].isna().all():
            return found
        low, middle, high = map(percent, areas["coverage"].quantile([0.1, 0.5, 0.9]))
        text = (
            f"In the middle one of the {plural(len(areas), self._name)}, the census counted {middle} of the persons "
            f"who are now in the database. In eight of every ten, it counted between {low} and {high}."
        )
        if not self.sources.has_own_controls:
            text += (
                f" The survey is too small to measure a single {self._name}. These figures show where the missed "
                "households and persons were placed. They are less sure than an authority's, and a table of the "
                "database gives their intervals."
            )
        return [text, *found, *self._most_imputed(areas, with_authority=True)]

    def _maps(self) -> list[Block]:
        if self.problem:
            return [Notice("warning", "The maps could not be drawn", " ".join(self.problem.split()))]
        if self._read is None:
            return [code(BOUNDARIES_FILE, "For maps, put the outlines of the areas in the study's folder, as {}.")]
        small = self._output_areas["shape"].count()
        if 0 < small <= _MOST_ON_ONE_MAP:
            areas, name, borders = self._output_areas, self._name, self._boundaries.authorities
            how = "Black lines divide the authorities. " * (len(borders) > 1) + "Choose an area for its figures."
        else:
            areas, name, borders = self._authorities, "authority", None
            how = "Choose an authority for its figures and its section"
            how += f", which has a map of its {self._name}s." if small else "."
        if not areas["shape"].count():
            return []
        added = "imputed" if self.sources.has("imputation") else "estimated to be missed"
        coverage = _map(areas, "coverage", Shading.of(areas["coverage"], BLUES[::-1]), f"Coverage by {name}", borders)
        rates = _map(areas, "rate", Shading.of(areas["rate"], AMBERS), f"Households {added}, by {name}", borders)
        maps = [coverage, rates]
        if self.sources.tables.has_register_records:
            title, shading = f"Persons from the register, by {name}", Shading.of(areas["from_register"], AMBERS)
            maps.insert(1, _map(areas, "from_register", shading, title, borders))
        return [SideBySide(maps), f"Darker areas were counted less well. {how} {_undrawn(areas)}".strip()]

    def of_authority(self, authority: str) -> list[Block]:
        """An authority's map, on the nation's scale of colours, beside its most imputed output areas."""
        areas = self._by_authority.get(authority)
        if areas is None or len(areas) < 2:
            return []
        listed = self._most_imputed(areas, with_authority=False)
        if not areas["shape"].count():
            return listed
        drawn = _map(areas, "coverage", self._shading, f"Coverage by {self._name}")
        return [
            SideBySide([Chart(drawn.title, drawn.picture, f"{drawn.note} {_undrawn(areas)}".strip(), True), *listed])
        ]

    def _most_imputed(self, areas: pd.DataFrame, with_authority: bool) -> list[Block]:
        most = areas[areas["persons"] > areas["counted_persons"]].head(_MOST_LISTED)
        columns: dict[str, Iterable[Any]] = {self._name.capitalize(): most.index}
        if with_authority:
            columns["Authority"] = self.sources.links(most[AUTHORITY])
            if "htc" in self.sources.tables.input_columns("geography"):
                columns["Hard-to-count class"] = most["htc"]
        columns["Persons counted"] = each(count, most["counted_persons"])
        if self.sources.tables.has_register_records:
            columns["From the register"] = each(count, most["register_persons"])
        columns["Persons imputed"] = each(count, most["imputed_persons"])
        columns["Coverage"] = each(percent, most["coverage"])
        if with_authority:
            columns["Households imputed"] = each(percent, most["rate"])
        note = f"Every {self._name} is in audit/output_areas.csv."
        return [Table(f"The {self._name}s with the lowest coverage", columns, note)] if len(most) else []


def _with_shares(areas: pd.DataFrame, shapes: pd.Series) -> pd.DataFrame:
    areas = with_totals(areas)
    for share, (part, whole, _) in _SHARES.items():
        areas[share] = (areas[part] / areas[whole].where(areas[whole] > 0)).astype(float)
    return areas.assign(shape=shapes.reindex(areas.index))


def _map(areas: pd.DataFrame, share: str, shading: Shading, title: str, borders: pd.Series | None = None) -> Chart:
    """A map of `coverage`, of the share of persons `from_register`, or of the `rate` of households imputed."""
    part, whole, note = _SHARES[share]
    drawn = areas[areas["shape"].notna()]
    labels = [
        f"{name}: {percent(ratio(some, every))}, {count(some)} of {count(every)}"
        for name, some, every in zip(drawn.index, drawn[part], drawn[whole], strict=True)
    ]
    return Chart(title, share_map(drawn.assign(share=drawn[share], label=labels), shading, title, borders), note)


def _undrawn(areas: pd.DataFrame) -> str:
    missing = areas.index[areas["shape"].isna()].sort_values()
    if missing.empty:
        return ""
    return f"Not drawn, for lack of an outline: {plural(len(missing), 'area')} ({examples(missing)})."
