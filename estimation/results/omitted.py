"""Finding the columns that the chosen method leaves out of its model, and that the survey shows to matter."""

import json

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from census_core.not_asked import NOT_ANSWERS
from census_core.settings.methods import ESTIMATORS
from estimation.results.direct import direct_coverage
from estimation.rules import RuleUse
from estimation.sources.variables import STRUCTURE, UNITS, shared_columns
from estimation.weighing.residuals import ModelResiduals
from estimation.weighing.running import MethodRun

_LEVEL = 0.001
_MOST_CATEGORIES = 50
_FEWEST_EXPECTED = 10
"""A category is tested if its number missed is known as well as a count of this many."""

_LEAST_SHARE = 0.03
"""A column matters if it would move this share of the missed to other categories. A large survey can show far less."""

_NOT_CANDIDATES = {*NOT_ANSWERS, "age", "sex", "size", "communal", "residence_status"}


def omitted_columns(run: MethodRun) -> list[RuleUse]:
    """For each unit, the columns that matter, with how many the first misplaces and the setting that brings it in."""
    rules, tables = [], run.sources.tables
    for unit in UNITS:
        left_out = set(shared_columns(tables, unit)) - _NOT_CANDIDATES - _in_model(run, unit)
        misplaced = {name: _misplaced(run.residuals[unit], name) for name in sorted(left_out)}
        names = sorted(filter(misplaced.__getitem__, misplaced), key=lambda name: (name == STRUCTURE, -misplaced[name]))
        if names:
            detail = f"{', '.join(names)}: `{_setting(run, unit, names)}`"
            rules.append(RuleUse("column outside the model matters", unit, count=misplaced[names[0]], detail=detail))
    return rules


def _in_model(run: MethodRun, unit: str) -> set[str]:
    """The cells of the office's own post-strata are divided by more columns than their weights are."""
    own = run.sources.wanted.post_strata[unit]
    if own and ESTIMATORS[run.method].covariates == "post_strata":
        return set(own)
    return set(run.fitted[unit].models[0].columns)


def _misplaced(residuals: ModelResiduals, name: str) -> int:
    """How many of the missed the model puts in the wrong category, or 0 if the survey cannot show that it does.

    The test is Pearson's, on each category's direct estimate against the model's, corrected for overdispersion.
    """
    cell, categories = pd.factorize(residuals.answers[name], sort=True)
    if len(categories) > _MOST_CATEGORIES:
        return 0
    direct = direct_coverage(residuals.records, cell, len(categories), is_small=False)
    tested = direct.noise < 1 / _FEWEST_EXPECTED
    effect, noise, expected = direct.effect[tested], direct.noise[tested], direct.expected[tested]
    misplaced = np.abs(effect) @ expected / 2
    is_shown = tested.any() and chdtrc(max(tested.sum() - 1, 1), np.sum(effect**2 / noise)) < _LEVEL
    return round(misplaced) if is_shown and misplaced > _LEAST_SHARE * expected.sum() else 0


def _setting(run: MethodRun, unit: str, names: list[str]) -> str:
    """A formula can take every column. Post-strata soon grow thin, so they take the first."""
    options, setting = run.sources.options, ESTIMATORS[run.method].covariates
    if formula := run.fitted[unit].formula:
        terms = [term for term in formula.split(" + ") if " | " not in term]
        quoted = [name if name.isidentifier() else f"Q({name!r})" for name in names]
        return f"estimation.{unit}_formula = {json.dumps(' + '.join([*terms, *quoted]))}"
    if setting == "subgroups":
        return f"estimation.subgroups = {json.dumps([*options.subgroups, names[0]])}"
    if setting == "post_strata":
        return f"estimation.post_strata = {json.dumps([names[0], *(options.post_strata or ('htc', 'age_sex'))])}"
    return 'estimation.method = "logistic"'
