"""The headline figures of an estimation, and what in it calls for attention."""

import math
from typing import Any

import pandas as pd

from census_core.errors import examples
from census_core.frames import TEXT
from census_core.margins import ALL, NATION, TOTAL
from estimation.grouping import typed_table
from estimation.results.totals import implied_odds_ratio
from estimation.sources.study import Sources
from estimation.sources.variables import UNITS
from estimation.weighing.running import MethodRun

SUMMARY_FORMAT = 1


def summarise(sources: Sources, run: MethodRun, estimates: pd.DataFrame, rules: pd.DataFrame) -> dict[str, Any]:
    """The content of summary.json."""
    nation = estimates[(estimates["level"] == NATION) & (estimates["variable"] == TOTAL)].set_index("unit")
    return {
        "format_version": SUMMARY_FORMAT,
        "method": run.method,
        "dependence": run.dependence,
        "overcount": sources.overcount["person"].source,
        "search_area": sources.options.search_area,
        "mover_procedure": sources.survey.procedure,
        "households_assumed": any(rule.name == "alternative taken as exact" for rule in run.rules),
        "variance": sources.options.variance,
        "replicates": sources.options.replicates,
        "converged": all(fitted.converged for fitted in run.fitted.values()),
        "implied_odds_ratio": implied_odds_ratio(sources, run),
        "formulas": {unit: fitted.formula for unit, fitted in run.fitted.items()},
        "authority_spread": {unit: fitted.spread for unit, fitted in run.fitted.items()},
        "sample": _sample(sources),
        **{unit: _headline(nation.loc[unit]) for unit in UNITS},
        **_register(sources),
        "warnings": _warnings(rules[rules["chosen"] & rules["warning"]]),
    }


def _sample(sources: Sources) -> dict[str, int]:
    survey, status = sources.survey, sources.links.person_status
    return {
        "postcodes": len(survey.sample),
        "clusters": len(survey.design.stratum),
        "strata": int(survey.sample["stratum"].nunique()),
        **{f"{unit}s": len(survey.listed[unit].frame) for unit in UNITS},
        "unresolved_persons": int(((status["source"] == "ccs") & (status["status"] == "unresolved")).sum()),
    }


def _register(sources: Sources) -> dict[str, dict[str, int]]:
    errors = sources.overcount["person"].register
    return {} if errors is None else {"register": {"checked": errors.checked, "untested": round(errors.untested)}}


def _headline(row: pd.Series) -> dict[str, float | None]:
    figures = {
        name: None if math.isnan(row[name]) else float(row[name]) for name in ("estimate", "se", "lower", "upper")
    }
    return {"census_count": int(row["census_count"]), **figures}


def _warnings(rules: pd.DataFrame) -> list[str]:
    warnings = []
    for (name, treatment), uses in rules.groupby(["rule", "treatment"], sort=False):
        where = uses["area"].where(uses["area"] != ALL, uses["detail"].fillna(uses["unit"] + "s"))
        warnings.append(f"{name[0].upper()}{name[1:]} ({examples(where.unique())}). {treatment}")
    return warnings


def coefficient_table(run: MethodRun) -> pd.DataFrame:
    """Both units' coefficients. It is empty for a method that has none."""
    kinds = {"unit": TEXT, "term": TEXT, "outcome": TEXT, "estimate": float, "se": float}
    parts = [f.coefficients.assign(unit=unit) for unit, f in run.fitted.items() if f.coefficients is not None]
    return typed_table(parts, kinds)
