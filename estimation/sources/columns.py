"""Which columns the models use, and so which the scan must keep."""

from collections.abc import Mapping, Sequence

import pandas as pd

from census_core.derived import LEVELS
from census_core.errors import InputError, suggestion
from census_core.filling.study import Filling
from census_core.frames import positions
from census_core.margins import TOTAL, Margin, has_values
from census_core.scope import Scope
from census_core.settings import Settings
from census_core.tables import Links, StudyTables
from census_core.variables import Variable
from estimation.coverage.formulas import Term, parse_formula
from estimation.sources.census import ScanColumns
from estimation.sources.variables import STRUCTURE, UNITS, known_columns

_OF_HOME = ("htc", "tenure", "accommodation_type", STRUCTURE)
_STANDARD = {
    "person": ("age_sex", "relationship", "ethnicity", "activity", "marital_status", *_OF_HOME),
    "household": (*_OF_HOME, "size"),
}
_ALWAYS = {"person": ("local_authority", "estimation_area"), "household": ("local_authority", "members")}


def default_covariates(tables: StudyTables, margins: Sequence[Margin]) -> dict[str, list[str]]:
    """The standard and the controlled columns that have values in both the census and the survey."""
    controlled = {unit: [name for m in margins if m.unit == unit for name in _unbanded(m)] for unit in UNITS}
    names = {unit: dict.fromkeys([*_STANDARD[unit], *controlled[unit]]) for unit in UNITS}
    of_homes = {name: _in_both(tables, "household", name) for name in names["person"] | names["household"]}
    own = tables.columns("census_persons")
    return {
        "person": [n for n in names["person"] if (_in_both(tables, "person", n) if n in own else of_homes[n])],
        "household": [name for name in names["household"] if of_homes[name]],
    }


def _unbanded(margin: Margin) -> list[str]:
    """The columns of a margin that can enter a model as they stand. A crossed sex is in it already, as `age_sex`."""
    variable = Variable.parse(margin.variable)
    known = (*LEVELS, *(() if variable.is_plain else ("sex",)))
    return [
        name for name, bands in zip(variable.columns, variable.bands, strict=True) if not bands and name not in known
    ]


def _in_both(tables: StudyTables, unit: str, name: str) -> bool:
    return name in ("age_sex", "htc", "size", STRUCTURE) or (
        name in tables.columns(f"ccs_{unit}s")
        and tables.read(f"ccs_{unit}s", columns=[name])[name].notna().any()
        and has_values(tables, unit, name)
    )


def chosen_terms(tables: StudyTables, settings: Settings) -> dict[str, list[Term]]:
    """The terms of the formulas that the user set."""
    terms = {}
    for unit in UNITS:
        formula, setting = getattr(settings.estimation, f"{unit}_formula"), f"study.toml: estimation.{unit}_formula"
        if formula is not None:
            terms[unit] = parse_formula(formula, setting)
            for source in ("census", "ccs"):
                require_columns([name for term in terms[unit] for name in term.columns], tables, source, unit, setting)
    return terms


def chosen_subgroups(tables: StudyTables, settings: Settings) -> dict[str, tuple[str, ...]]:
    """The subgroups of GREG and PREG that each unit has."""
    names = tuple(dict.fromkeys(settings.estimation.subgroups))
    for source in ("census", "ccs"):
        require_columns(names, tables, source, "person", "study.toml: estimation.subgroups")
    of_homes = set.intersection(*(set(known_columns(tables, source, "household")) for source in ("census", "ccs")))
    return {"person": names, "household": tuple(name for name in names if name in of_homes)}


def require_columns(names: Sequence[str], tables: StudyTables, source: str, unit: str, asker: str) -> None:
    """Refuse a column that a source lacks."""
    known = known_columns(tables, source, unit)
    for name in names:
        if name not in known:
            raise InputError(
                f"{asker} names the column {name}, which {source}_{unit}s lacks\n  {suggestion(name, known)}"
            )


def wanted_columns(
    defaults: Mapping[str, Sequence[str]],
    terms: Mapping[str, Sequence[Term]],
    subgroups: Mapping[str, tuple[str, ...]],
    domains: Mapping[str, Sequence[str]],
    filling: Filling,
    counted: Sequence[str],
    links: Links,
    dummy_forms: bool,
    scope: Scope,
) -> ScanColumns:
    """What the scan is to keep. Covariates and `counted` columns are filled; other columns keep their gaps."""
    in_formula = {unit: [name for term in terms.get(unit, ()) for name in term.columns] for unit in UNITS}
    covariates = {
        unit: tuple(dict.fromkeys([*_ALWAYS[unit], *defaults[unit], *in_formula[unit], *subgroups[unit]]))
        for unit in UNITS
    }
    filled = {*covariates["person"], *covariates["household"], *counted}
    return ScanColumns(
        covariates=covariates,
        domains={unit: tuple(domains[unit]) for unit in UNITS},
        filling=filling,
        filled=tuple(sorted(filled - {TOTAL, STRUCTURE, "members", *LEVELS})),
        partners={"person": _far_partners(links.person_status), "household": _far_partners(links.household_status)},
        dummy_forms=dummy_forms,
        subgroups=subgroups,
        scope=scope,
    )


def _far_partners(status: pd.DataFrame) -> pd.Series:
    """The census records outside the sampled postcodes that survey records are paired with."""
    partners = status.loc[status["source"] == "ccs", "partner_id"].dropna()
    return partners[positions(partners, status.loc[status["source"] == "census", "id"]) < 0]
