"""What a study's results say, read once and only as far as the report needs. Any stage may not have run."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import pandas as pd
import pyarrow.parquet as pq

from census_core.frames import read_parquet, to_frame
from census_core.margins import TOTAL
from census_core.pages.blocks import link
from onenumber.attention.panel import area_name
from onenumber.attention.results import AUTHORITY, StudyResults


@dataclass(frozen=True)
class ReportSources(StudyResults):
    """A study's results, with what only the report needs of them."""

    @property
    def has_population(self) -> bool:
        """Whether there are estimates or a database."""
        return self.has("estimation") or self.has("imputation")

    @cached_property
    def population(self) -> pd.DataFrame:
        """Persons `counted`, from the `register` and `adjusted`, by authority and age_sex, in the database if any."""
        if not self.has("imputation"):
            cells = self.estimated("person", AUTHORITY, "age_sex").reset_index()
            names = {"area": AUTHORITY, "category": "age_sex", "census_count": "counted", "estimate": "adjusted"}
            return cells[list(names)].rename(columns=names).assign(register=cells.get("register_count", 0))
        parts = []
        for authority in self.tables.authorities:
            part = self.path("imputation/persons.parquet") / self.tables.part(authority)
            persons = read_parquet(part, ["age_sex", "origin"])
            origins = pd.DataFrame({name: persons["origin"].eq(name) for name in ("counted", "register")})
            groups = origins.assign(adjusted=1).groupby(persons["age_sex"], dropna=False).sum()
            parts.append(groups.reset_index().assign(local_authority=authority))
        return pd.concat(parts, ignore_index=True)

    @cached_property
    def by_age_sex(self) -> pd.DataFrame:
        """The nation's persons `counted` and `adjusted`, by age-sex group."""
        return self.population.groupby("age_sex")[["counted", "adjusted"]].sum()

    @cached_property
    def one_numbers(self) -> pd.Series:
        """Each authority's persons: in the database, or else in the controls that it is to meet."""
        if self.has("imputation"):
            return self.areas["persons"]
        wanted = [("unit", "=", "person"), ("level", "=", AUTHORITY), ("variable", "=", TOTAL)]
        controls = to_frame(pq.read_table(self.path("estimation/controls.parquet"), filters=wanted))
        return controls.set_index("area")["total"]

    @cached_property
    def households(self) -> tuple[float, float]:
        """The households that were counted, and those in the database or else estimated."""
        if not self.has("imputation"):
            return self.national("household")["census_count"], self.national("household")["estimate"]
        return self.areas["counted_households"].sum(), self.areas["households"].sum()

    @cached_property
    def anchors(self) -> dict[str, str]:
        """The anchor of each authority's section. Codes may not be safe as anchors."""
        return {code: f"authority-{number}" for number, code in enumerate(self.tables.authorities, 1)}

    def links(self, areas: Iterable[str]) -> list[str]:
        """Each area's name, which leads to its section if it has one."""
        return [link(area, self.anchors[area]) if area in self.anchors else area_name(area) for area in areas]
