"""Adding the residents whom the census missed in communal establishments to every table that holds the estimate."""

from collections.abc import Mapping

import pandas as pd

from census_core.margins import ALL, TOTAL
from census_core.settings import Settings
from census_core.tables import StudyTables
from census_core.tasks import Runner
from estimation.controls.communal import with_missed_residents
from estimation.controls.reconciling import KEY
from estimation.results.components import MISSED
from estimation.weighing.plans import STEPS

_FIGURES = ["estimate", "lower", "upper"]


def with_residents(
    results: Mapping[str, pd.DataFrame],
    tables: StudyTables,
    settings: Settings,
    runner: Runner,
    not_donors: pd.DataFrame,
) -> dict[str, pd.DataFrame]:
    """The `results`, by name, with the missed residents as a part of the undercount."""
    components = results["components"].assign(unit="person")
    cells = (
        pd.concat([results["estimates"][KEY], components[KEY]]).drop_duplicates().assign(**dict.fromkeys(_FIGURES, 0))
    )
    missed = with_missed_residents(cells, tables, settings, runner, not_donors)[[*KEY, "missed_residents"]]

    def added(table: pd.DataFrame) -> pd.Series:
        keys = table.assign(
            **{name: value for name, value in (("variable", TOTAL), ("category", ALL)) if name not in table}
        )
        return keys[KEY].merge(missed, how="left")["missed_residents"].fillna(0).astype(int).set_axis(table.index)

    def raised(table: pd.DataFrame, columns: list[str], where: pd.Series | bool = True) -> pd.DataFrame:
        return table.assign(**{name: table[name] + added(table) * where for name in columns})

    estimates, steps = results["estimates"], results["steps"]
    return {
        "estimates": raised(estimates, _FIGURES).assign(missed_residents=added(estimates)),
        "components": raised(components, ["estimate"], components["component"].isin(MISSED)).drop(columns="unit"),
        "steps": raised(
            raised(steps, _FIGURES, ~steps["step"].isin(STEPS[:2])), ["change"], steps["step"] == "undercount"
        ),
        "methods": raised(results["methods"], [*_FIGURES, "before_dependence"]),
        "sensitivity": raised(results["sensitivity"], _FIGURES),
    }
