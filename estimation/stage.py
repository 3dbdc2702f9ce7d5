"""The estimation stage: from a study's tables and match statuses to estimates with intervals."""

import shutil
from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields
from functools import cache, partial
from pathlib import Path
from typing import Any

import pandas as pd

from census_core.errors import InputError, examples, suggestion
from census_core.filling.study import copy_draws
from census_core.frames import TEXT, write_json, write_parquet
from census_core.margins import control_margins
from census_core.settings import Settings
from census_core.settings.methods import ESTIMATORS
from census_core.tables import SURVEY_TABLES, Links, StudyTables
from census_core.tasks import Runner
from estimation.dependence.choosing import choose_adjustment
from estimation.methods import methods_to_run
from estimation.ratios.comparison import small_area_fit
from estimation.ratios.effects import authority_effects
from estimation.results.components import component_domains, component_table
from estimation.results.domains import (
    domain_of,
    domain_table,
    empty_cell_rules,
    margin_columns,
    margin_table,
    reported_margins,
)
from estimation.results.omitted import omitted_columns
from estimation.results.residents import with_residents
from estimation.results.summary import coefficient_table, summarise
from estimation.results.totals import Areas, method_table, sensitivity_table, step_table
from estimation.rules import RuleUse, rule_table
from estimation.sources.columns import require_columns
from estimation.sources.returns import with_first_returns
from estimation.sources.study import gather_sources
from estimation.sources.variables import UNITS
from estimation.weighing.plans import Domain, WeightOutputs
from estimation.weighing.running import Weigher
from estimation.weighing.storing import sketching_basis

_WEIGHTS = "weights"
_RESULT_COLUMNS = ("census_count", "estimate", "se", "lower", "upper")


@dataclass(frozen=True)
class Estimation:
    """The results of the stage. Each table is written under its own name."""

    estimates: pd.DataFrame
    components: pd.DataFrame
    household_components: pd.DataFrame
    steps: pd.DataFrame
    methods: pd.DataFrame
    sensitivity: pd.DataFrame
    rules: pd.DataFrame
    coefficients: pd.DataFrame
    small_area_fit: pd.DataFrame
    authority_effects: pd.DataFrame
    not_donors: pd.DataFrame
    household_weights: pd.DataFrame
    person_weights: pd.DataFrame
    missed_shares: pd.DataFrame
    summary: dict[str, Any]
    _holder_of_weights: Runner

    def write(self, out: Path) -> None:
        """Write the tables, summary.json, what gives the database's tables intervals, and any weighted database."""
        for field in fields(self):
            if isinstance(table := getattr(self, field.name), pd.DataFrame):
                write_parquet(table, out / f"{field.name}.parquet")
        write_json(self.summary, out / "summary.json")
        shutil.copytree(self._holder_of_weights.scratch / _WEIGHTS, out, dirs_exist_ok=True)
        copy_draws(self._holder_of_weights.scratch, out)


def estimate_study(tables: StudyTables, links: Links, settings: Settings, runner: Runner) -> Estimation:
    """Estimate every control margin by the chosen method, and the totals by those that are compared with it."""
    chosen, *others = methods_to_run(tables, settings, third_list=links.admin_status is not None)
    margins = reported_margins(control_margins(settings, tables), tables)
    domains = {domain_of(margin.unit, margin_columns(margin), tables) for margin in margins}
    domains |= component_domains(tables, settings)
    weigher = make_weigher(tables, links, settings, runner, [chosen, *others], sorted(domains))
    sources, areas = weigher.sources, Areas(weigher.sources)
    design, wanted = sources.survey.design, sources.wanted if settings.estimation.weighted_database else None
    basis = sketching_basis(design.replicates, sources.random("sketch"))
    outputs = WeightOutputs(runner.scratch / _WEIGHTS, basis, design.scale, wanted)
    run = weigher.run(chosen, sorted(domains), donors=True, outputs=outputs)
    for residuals in run.residuals.values():
        residuals.write(outputs.folder)
    tabulate = cache(partial(margin_table, weigher, run))
    estimates = pd.concat(map(tabulate, margins), ignore_index=True)
    of_chosen = _rules(
        [*sources.rules, *run.rules, *empty_cell_rules(estimates), *omitted_columns(run)], chosen, chosen=True
    )
    compared = [_compared(weigher, areas, method) for method in others]
    rules = pd.concat([of_chosen, *(table for _, table in compared)], ignore_index=True)
    donors = {name: [part.donors[name] for part in run.authorities] for name in run.authorities[0].donors}
    results = {
        "estimates": estimates,
        "components": component_table(tabulate, areas, run, "person"),
        "steps": step_table(areas, run),
        "methods": pd.concat([method_table(areas, run, True), *(table for table, _ in compared)], ignore_index=True),
        "sensitivity": sensitivity_table(areas, run),
    }
    if tables.has("communal_counts"):
        results = with_residents(results, tables, settings, runner, sources.census.not_donors)
    shared = sources if any(ESTIMATORS[method].small_area for method in (chosen, *others)) else None
    return Estimation(
        **results,
        household_components=component_table(tabulate, areas, run, "household"),
        rules=rules,
        coefficients=coefficient_table(run),
        small_area_fit=small_area_fit(shared),
        authority_effects=authority_effects(shared),
        not_donors=with_first_returns(sources.census.not_donors, sources.second_returns),
        **{name: pd.concat(parts, ignore_index=True) for name, parts in donors.items()},
        summary=summarise(sources, run, results["estimates"], rules),
        _holder_of_weights=runner,
    )


def estimate_domain(
    tables: StudyTables, links: Links, settings: Settings, runner: Runner, by: Sequence[str] = (), unit: str = "person"
) -> pd.DataFrame:
    """Persons or households by any columns of the census or its geography, with the count, estimate and interval.

    Persons can be counted by their household's columns too. `size` is the true size for households, and the recorded
    size for persons. A missing value is a category of its own, unless the column is a covariate or a control.
    """
    if unit not in UNITS:
        raise InputError(f"There is no unit {unit}\n  {suggestion(unit, UNITS)}")
    by = [by] if isinstance(by, str) else list(dict.fromkeys(by))
    require_columns(by, tables, "census", unit, "The domain")
    for name in set(by) & set(_RESULT_COLUMNS):
        raise InputError(f"The domain names the column {name}, which is also a column of the result\n  Rename it.")
    domains = [domain_of(unit, by, tables)]
    method = methods_to_run(tables, settings, third_list=False)[0]
    weigher = make_weigher(tables, links, settings, runner, [method], domains)
    return domain_table(weigher, weigher.run(method, domains), unit, by)


def make_weigher(
    tables: StudyTables, links: Links, settings: Settings, runner: Runner, methods: list[str], domains: Sequence[Domain]
) -> Weigher:
    """Check the settings against the study, and scan the census for all that these methods and domains need."""
    tables.require(SURVEY_TABLES, "estimation")
    _require_authorities(tables, settings)
    adjustments = [choose_adjustment(tables, settings, method) for method in methods]
    shared = [name for adjustment in adjustments for name in adjustment.columns]
    columns = {unit: [*shared, *(name for d in domains if d.unit == unit for name in d.columns)] for unit in UNITS}
    columns["person"] += [name for method in methods for name in ESTIMATORS[method].columns]
    dummy_forms = any(adjustment.source == "dummy_forms" for adjustment in adjustments)
    return Weigher(gather_sources(tables, links, settings, runner, columns, shared, dummy_forms), runner)


def _require_authorities(tables: StudyTables, settings: Settings) -> None:
    named: dict[str, Collection[str]] = {
        "quality.accepted": settings.quality.accepted,
        "quality.rejected": settings.quality.rejected,
        "estimation.two_to_one_overrides": settings.estimation.two_to_one_overrides,
        "estimation.fixed_effects": ()
        if settings.estimation.fixed_effects == "significant"
        else settings.estimation.fixed_effects,
    }
    for setting, codes in named.items():
        if unknown := sorted(set(codes) - set(tables.authorities)):
            raise InputError(
                f"study.toml: {setting} names {examples(unknown)}, which the geography has as no local_authority\n"
                f"  Choose from: {examples(tables.authorities, most=20)}."
            )


def _compared(weigher: Weigher, areas: Areas, method: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A method's rows of `methods` and `rules`. One that the user did not ask for is passed over if it cannot run."""
    try:
        run = weigher.run(method, ())
    except InputError as error:
        if weigher.sources.options.compare is not None:
            raise
        return pd.DataFrame(), _rules(
            [RuleUse("method not compared", detail=str(error).splitlines()[0])], method, False
        )
    return method_table(areas, run, False), _rules(run.rules, method, False)


def _rules(rules: Sequence[RuleUse], method: str, chosen: bool) -> pd.DataFrame:
    return rule_table(rules).assign(method=method, chosen=chosen).astype({"method": TEXT})
