"""Putting a simulated census and survey through the product's own stages, once for each method."""

import tempfile
from pathlib import Path

import pandas as pd

from census_core.ages import age_sex_groups, age_sex_labels
from census_core.derived import with_geography, with_household
from census_core.errors import InputError
from census_core.filling import read_filled
from census_core.frames import read_parquet
from census_core.margins import ALL, NATION, TOTAL
from census_core.seeds import generator
from census_core.settings import Settings
from census_core.settings.loading import validated
from census_core.tables import Links, MemoryTables, StudyTables
from census_core.tasks import Runner
from estimation.controls import make_controls
from estimation.stage import estimate_domain, estimate_study
from imputation.stage import impute_study, try_controls
from onenumber.experiments import linking
from onenumber.experiments.definition import Domain, Experiment, Method, overlaid
from onenumber.simulation import Scenario, Simulated, make_population, observe
from onenumber.simulation.links import Pairs, statuses, true_pairs

# Only the chosen method is scored, so the comparisons and controls that a report wants are not worked out.
_QUICK = {"estimation": {"compare": [], "sensitivity_odds_ratios": []}}
_NO_CONTROLS: dict[str, dict] = {"controls": {"persons": {}, "households": {}}}

# Each domain's rows in `estimates`: their unit, level and variable, and the column that names the area.
_ROWS = {
    "nation": ("person", NATION, TOTAL, "area"),
    "households": ("household", NATION, TOTAL, "area"),
    "local_authority": ("person", "local_authority", TOTAL, "area"),
    "age_sex": ("person", NATION, "age_sex", "category"),
}
_VALUES = ["estimate", "lower", "upper"]

Results = dict[Domain, pd.DataFrame]
"""For each domain, the estimate of each area, with lower and upper if there is an interval."""


def method_settings(experiment: Experiment, method: Method, scenario: Scenario, seed: int) -> Settings:
    """The study.toml that a method runs under."""
    content = {"census_date": scenario.census_date, "seed": seed} | _QUICK
    for changes in ({} if method.result == "database" else _NO_CONTROLS, experiment.settings, method.settings):
        content = overlaid(content, changes)
    return validated(Settings, content, f"the settings of method {method.name!r}")


def rehearse_study(experiment: Experiment, scenario: Scenario, seed: int) -> pd.DataFrame:
    """The outcomes of every method on one census and survey of the experiment's population."""
    population = make_population(experiment.persons, experiment.seed, scenario)
    simulated = observe(population, seed, scenario, names=any(method.links != "true" for method in experiment.methods))
    draw = _Draw(simulated)
    outcomes = []
    for method in experiment.methods:
        settings = method_settings(experiment, method, scenario, seed)
        try:
            results = draw.results(method, settings, experiment.domains)
        except InputError as error:
            raise InputError(f"The method {method.name!r} cannot be used on this scenario:\n{error}") from None
        for domain, truth in draw.truth(settings, experiment.domains).items():
            found = results[domain].reindex(index=truth.index, columns=_VALUES).fillna({"estimate": 0})
            outcomes.append(pd.concat([truth, found], axis="columns").assign(method=method.name, domain=domain))
    return pd.concat(outcomes, ignore_index=True).assign(repeat=seed)


class _Draw:
    """One census and survey, with what the methods can share: the tables, the truth and the links."""

    def __init__(self, simulated: Simulated) -> None:
        self._simulated = simulated
        self._tables: dict[tuple[int, ...], StudyTables] = {}
        self._truth: dict[tuple[int, ...], Results] = {}
        self._automatic: dict[str, Pairs] = {}
        self._links: dict[tuple[object, ...], Links] = {}

    def truth(self, settings: Settings, domains: tuple[Domain, ...]) -> Results:
        """Each domain's true counts. Output areas are reported by their class."""
        if settings.age_bands not in self._truth:
            persons, households = (self._simulated.truth[name] for name in ("persons", "households"))
            persons = persons.assign(age_sex=age_sex_groups(persons["age"], persons["sex"], settings.age_bands))
            classes = "class " + households.groupby("output_area")["htc"].first()
            self._truth[settings.age_bands] = {
                domain: pd.DataFrame(
                    {"area": classes if domain == "output_area" else counts.index, "truth": counts["estimate"]}
                ).sort_values("area", key=lambda areas: _in_order(areas, settings), kind="stable")
                for domain, counts in _recount(persons, len(households), domains).items()
            }
        return self._truth[settings.age_bands]

    def results(self, method: Method, settings: Settings, domains: tuple[Domain, ...]) -> Results:
        """What a method says of each domain."""
        if settings.age_bands not in self._tables:
            self._tables[settings.age_bands] = MemoryTables.from_inputs(self._simulated.inputs, settings)
        tables = self._tables[settings.age_bands]
        if method.result == "census":
            return _counted(tables, settings, domains)
        links = self._linked(method, tables, settings)
        return (_imputed if method.result == "database" else _estimated)(tables, links, settings, domains)

    def _linked(self, method: Method, tables: StudyTables, settings: Settings) -> Links:
        matcher = settings.linkage.model_dump_json()
        key = (method.links, method.lost_links, matcher)
        if key not in self._links:
            if method.links == "true":
                pairs = true_pairs(self._simulated.truth)
            else:
                if matcher not in self._automatic:
                    self._automatic[matcher] = linking.automatic_pairs(tables, settings)
                pairs = linking.treated(self._automatic[matcher], method.links, self._simulated.truth)
            pairs = linking.with_links_lost(pairs, method.lost_links, generator(settings.seed, "lost links"))
            self._links[key] = statuses(pairs, tables)
        return self._links[key]


def _in_order(areas: pd.Series, settings: Settings) -> pd.Series:
    """Age-sex groups sort by age, and other areas by name."""
    order = {label: at for at, label in enumerate(age_sex_labels(settings.age_bands))}
    return areas.map(order) if areas.isin(order).all() else areas


def _recount(persons: pd.DataFrame, households: int, domains: tuple[Domain, ...]) -> Results:
    totals = {"nation": len(persons), "households": households}
    return {
        domain: (pd.Series({ALL: totals[domain]}) if domain in totals else persons.groupby(domain).size()).to_frame(
            "estimate"
        )
        for domain in domains
    }


def _counted(tables: StudyTables, settings: Settings, domains: tuple[Domain, ...]) -> Results:
    parts = [read_filled(tables, code, ["age_sex"], settings, ["local_authority"]) for code in tables.authorities]
    return _recount(pd.concat(persons for _, persons in parts), sum(len(homes) for homes, _ in parts), domains)


def _estimated(tables: StudyTables, links: Links, settings: Settings, domains: tuple[Domain, ...]) -> Results:
    results = {}
    if "output_area" in domains:
        results["output_area"] = estimate_domain(tables, links, settings, Runner(), ["output_area"]).set_index(
            "output_area"
        )
    if published := [domain for domain in domains if domain in _ROWS]:
        estimates = estimate_study(tables, links, settings, Runner()).estimates
        for domain in published:
            *wanted, name = _ROWS[domain]
            results[domain] = estimates[(estimates[["unit", "level", "variable"]] == wanted).all(axis=1)].set_index(
                name
            )
    return results


def _imputed(tables: StudyTables, links: Links, settings: Settings, domains: tuple[Domain, ...]) -> Results:
    with tempfile.TemporaryDirectory(prefix="onenumber-") as folder:
        estimation, database = Path(folder) / "estimation", Path(folder) / "imputation"
        estimate_study(tables, links, settings, Runner()).write(estimation)
        controls = make_controls(estimation, tables, settings, Runner(), try_controls)
        impute_study(tables, controls, estimation, settings, Runner(), database)
        households = read_parquet(database / "households.parquet", ["household_id", "postcode"])
        persons = read_parquet(database / "persons.parquet", ["household_id", "age_sex"])
    persons = with_geography(with_household(persons, households, ["postcode"]), tables.read("geography"))
    return _recount(persons, len(households), domains)
