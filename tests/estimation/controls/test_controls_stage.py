import numpy as np
import pandas as pd
import pytest

from census_core.errors import InputError
from census_core.margins import control_margins
from census_core.settings import Settings
from census_core.tasks import Runner
from estimation.controls import make_controls
from imputation.stage import try_controls
from tests.imputation.studies import KEY, census, imputed, placed, settings_with, tables_of, tabulate


def controls_from(inputs, settings, folder, factors):
    """Make controls from estimates that are the census counts times `factors(counts)`."""
    tables = tables_of(inputs)
    persons = inputs["census_persons"].merge(tables.read("census_persons")[["person_id", "age_sex"]])
    margins = [f"{margin.unit} {margin.level} {margin.variable}" for margin in control_margins(settings, tables)]
    counts = tabulate(*placed(inputs["census_households"], persons, inputs["geography"]), margins)
    estimates = counts.rename(columns={"total": "census_count"}).assign(estimate=counts["total"] * factors(counts))
    estimates.to_parquet(folder / "estimates.parquet")
    return estimates, make_controls(folder, tables, settings, Runner(), try_controls)


class NoPlanning(Runner):
    def map(self, step, function, keys, *shared):
        assert step != "Choosing donors"
        return super().map(step, function, keys, *shared)


@pytest.mark.parametrize("seed", [1, 2])
def test_noisy_estimates_end_as_controls_that_are_met_with_every_change_listed(seed, tmp_path):
    inputs, random = census((150,), seed), np.random.default_rng(seed)
    estimates, controls = controls_from(
        inputs,
        settings_with(),
        tmp_path,
        lambda counts: np.where(counts["variable"] == "total", 1.1, random.normal(1.1, 0.15, len(counts))),
    )
    database = imputed(inputs, controls, tmp_path / "out", estimation=tmp_path, runner=NoPlanning())
    assert len(database.persons) == round(1.1 * len(inputs["census_persons"]))
    changes = pd.read_parquet(tmp_path / "control_changes.parquet")
    table = estimates.merge(controls, on=KEY).merge(changes[[*KEY, "change"]], how="left", on=KEY)
    assert (table["estimate"] + table["change"].fillna(0)).tolist() == pytest.approx(table["total"].tolist())
    assert {"rounding", "consistency", "below the census count"} <= set(changes["reason"])


def test_sizes_that_need_more_persons_than_were_missed_give_way_by_the_least_amount(tmp_path):
    inputs = census((150,))
    chosen = {"persons": {}, "households": {"local_authority": ["size"]}}
    settings = Settings.model_validate(settings_with().model_dump() | {"controls": chosen})

    def factors(counts):
        """Ten more households, all of four, but only 34 more persons: two of them must become households of one."""
        more = np.select([counts["unit"] == "person", counts["category"].isin(["all", "4"])], [34, 10])
        return 1 + more / counts["total"]

    _, controls = controls_from(inputs, settings, tmp_path, factors)
    changes = pd.read_parquet(tmp_path / "control_changes.parquet").query("level == 'local_authority'")
    assert set(changes["reason"]) == {"attainability"}
    assert changes["change"].abs().sum() == pytest.approx(4)
    imputed(inputs, controls, tmp_path / "out", settings, tmp_path)


def test_a_limit_that_is_too_tight_stops_the_imputation_and_never_lowers_the_population(tmp_path):
    inputs, settings = census((60,)), settings_with(max_donor_uses=1, postcode_cap=50)
    _, controls = controls_from(inputs, settings, tmp_path, lambda counts: 2.5)
    population = controls.query("unit == 'person' and level == 'nation' and variable == 'total'")["total"]
    assert population.item() == round(2.5 * len(inputs["census_persons"]))
    with pytest.raises(InputError, match="max_donor_uses"):
        imputed(inputs, controls, tmp_path / "out", settings, tmp_path)
