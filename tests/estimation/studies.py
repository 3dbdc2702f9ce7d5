"""Small simulated studies for the tests of the stage, and ways to alter them."""

from dataclasses import dataclass, replace
from functools import cache

import pandas as pd

from census_core.settings import Settings
from census_core.tables import Links, MemoryTables
from census_core.tasks import Runner
from estimation.stage import estimate_domain, estimate_study
from onenumber.simulation import Scenario, Simulated, simulate_tables, true_links

QUICK = {"replicates": 20, "compare": [], "sensitivity_odds_ratios": []}
FEW_CONTROLS = {"persons": {}, "households": {}}


@dataclass(frozen=True)
class Small:
    simulated: Simulated
    tables: MemoryTables
    links: Links

    def settings(self, controls=None, quality=None, seed=1, **estimation):
        sections = {"estimation": QUICK | estimation, "controls": controls or {}, "quality": quality or {}}
        return Settings(census_date=self.simulated.scenario.census_date, seed=seed, **sections)

    def run(self, controls=FEW_CONTROLS, **options):
        return estimate_study(self.tables, self.links, self.settings(controls, **options), Runner())

    def domain(self, by=("local_authority",), unit="person", **options):
        table = estimate_domain(self.tables, self.links, self.settings(**options), Runner(), by, unit)
        return table.set_index(list(by)) if by else table.iloc[0]

    def truth(self, unit="person", by="local_authority"):
        return self.simulated.truth[f"{unit}s"].groupby(by).size()

    def with_inputs(self, **changes):
        """The study with some tables replaced, or removed by None. Its links stay."""
        inputs = {name: table for name, table in (self.simulated.inputs | changes).items() if table is not None}
        return Small(
            replace(self.simulated, inputs=inputs), MemoryTables.from_inputs(inputs, self.settings()), self.links
        )

    def with_persons(self, change):
        """The study with `change` made to the statuses of the survey's persons."""
        status = self.links.person_status
        changed = pd.concat([status[status["source"] == "census"], change(status[status["source"] == "ccs"].copy())])
        return replace(self, links=replace(self.links, person_status=changed))


@cache
def study(persons=12_000, seed=3, **scenario):
    defaults = {"authorities": 4, "survey_households": 1_800, "size_spread": 0.1, "admin_persons": True}
    chosen = Scenario(**defaults | {"list_inflation": 0, "admin_odds_ratio": 1, "admin_old_addresses": 0} | scenario)
    simulated = simulate_tables(persons, seed, chosen, names=False)
    tables = MemoryTables.from_inputs(simulated.inputs, Settings(census_date=chosen.census_date))
    return Small(simulated, tables, true_links(simulated, tables))


def used(estimation, rule):
    """The chosen method's uses of a rule."""
    return estimation.rules[estimation.rules["chosen"] & (estimation.rules["rule"] == rule)]


def totals(estimation, unit="person", level="local_authority"):
    """The estimates of plain totals at one level, by area."""
    table = estimation.estimates
    return table[(table["unit"] == unit) & (table["level"] == level) & (table["variable"] == "total")].set_index("area")
