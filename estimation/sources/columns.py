"""Which columns the models use, and so which the scan must keep."""

from collections.abc import Mapping, Sequence

import pandas as pd

from census_core.derived import GEOGRAPHY_COLUMNS, LEVELS
from census_core.errors import InputError, suggestion
from census_core.filling.study import Filling
from census_core.frames import positions
from census_core.margins import TOTAL, Margin, has_values, require_whole_areas
from census_core.not_asked import NOT_ANSWERS
from census_core.scope import Scope
from census_core.settings import Settings
from census_core.tables import Links, StudyTables
from census_core.variables import SIZE_COLUMNS, Variable
from estimation.coverage.formulas import Term, parse_formula
from estimation.sources.census import ScanColumns
from estimation.sources.variables import STRUCTURE, UNITS, known_columns, shared_columns

_OF_HOME = ("htc", "tenure", "accommodation_type", STRUCTURE)
_STANDARD = {
    "person": ("age_sex", "relationship", "ethnicity", "activity", "marital_status", *_OF_HOME),
    "household": (*_OF_HOME, "size"),
}
_MOST_AREAS = 1000
_ALWAYS = {"person": ("local_authority", "estimation_area"), "household": ("local_authority", "members")}


def default_covariates(tables: StudyTables, margins: Sequence[Margin]) -> dict[str, list[str]]:
    """The standard and the controlled columns that have values in both the census and the survey."""
    controlled = {unit: [name for m in margins if m.unit == unit for name in _unbanded(m, tables)] for unit in UNITS}
    names = {unit: dict.fromkeys([*_STANDARD[unit], *controlled[unit]]) for unit in UNITS}
    of_homes = {name: _in_both(tables, "household", name) for name in names["person"] | names["household"]}
    own = tables.columns("census_persons")
    return {
        "person": [n for n in names["person"] if (_in_both(tables, "person", n) if n in own else of_homes[n])],
        "household": [name for name in names["household"] if of_homes[name]],
    }


def _unbanded(margin: Margin, tables: StudyTables) -> list[str]:
    """The columns of a margin that can enter a model as they stand. A crossed sex is in it already, as `age_sex`."""
    variable = Variable.parse(margin.variable)
    known = (*LEVELS, *tables.own_areas, *(() if variable.is_plain else ("sex",)))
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
            _require_covariates([name for term in terms[unit] for name in term.columns], tables, unit, setting)
    return terms


def _chosen_subgroups(tables: StudyTables, settings: Settings) -> dict[str, tuple[str, ...]]:
    """The subgroups of GREG and PREG that each unit has."""
    names = tuple(dict.fromkeys(settings.estimation.subgroups))
    _require_covariates(names, tables, "person", "study.toml: estimation.subgroups")
    of_homes = shared_columns(tables, "household")
    return {"person": names, "household": tuple(name for name in names if name in of_homes)}


def chosen_post_strata(tables: StudyTables, settings: Settings) -> dict[str, dict[str, Variable]]:
    """The office's own post-strata that each unit has, with a variable for each column."""
    chosen: dict[str, Variable] = {}
    asker = "study.toml: estimation.post_strata"
    for variable in map(Variable.parse, settings.estimation.post_strata):
        chosen |= {name: Variable(name, (name,), ((),)) for name in variable.columns} | variable.banded_columns
    _require_covariates(list(chosen), tables, "person", asker)
    for name in sorted(set(chosen) & set(tables.columns("geography"))):
        if (count := tables.read("geography", columns=[name])[name].nunique()) > _MOST_AREAS:
            raise InputError(
                f"{asker} names {name}, whose {count:,} areas are too many for the survey\n  Name larger areas."
            )
    of_homes = shared_columns(tables, "household")
    return {"person": chosen, "household": {name: it for name, it in chosen.items() if name in of_homes}}


def _require_covariates(names: Sequence[str], tables: StudyTables, unit: str, asker: str) -> None:
    for source in ("census", "ccs"):
        require_columns(names, tables, source, unit, asker)
    require_whole_areas(tables, names, asker)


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
    domains: Mapping[str, Sequence[str]],
    filling: Filling,
    counted: Sequence[str],
    links: Links,
    dummy_forms: bool,
) -> ScanColumns:
    """What the scan is to keep. Covariates and `counted` columns are filled; other columns keep their gaps."""
    tables, settings = filling.tables, filling.settings
    subgroups, scope = _chosen_subgroups(tables, settings), Scope.of(tables, settings.census_date)
    post_strata = chosen_post_strata(tables, settings)
    in_formula = {unit: [name for term in terms.get(unit, ()) for name in term.columns] for unit in UNITS}
    covariates = {
        unit: tuple(
            dict.fromkeys([*_ALWAYS[unit], *defaults[unit], *in_formula[unit], *subgroups[unit], *post_strata[unit]])
        )
        for unit in UNITS
    }
    filled = {*covariates["person"], *covariates["household"], *counted}
    return ScanColumns(
        covariates=covariates,
        domains={unit: tuple(domains[unit]) for unit in UNITS},
        filling=filling,
        filled=tuple(sorted(filled - {TOTAL, STRUCTURE, "members", *LEVELS, *tables.own_areas})),
        partners={"person": _far_partners(links.person_status), "household": _far_partners(links.household_status)},
        dummy_forms=dummy_forms,
        subgroups=subgroups,
        post_strata=post_strata,
        compared={unit: _compared(filling, unit) for unit in UNITS},
        scope=scope,
    )


def _compared(filling: Filling, unit: str) -> tuple[str, ...]:
    """The places, and the answers that both sources have and that identify nobody."""
    unfit = {*NOT_ANSWERS, *SIZE_COLUMNS, STRUCTURE, *(name for _, name in filling.rules.structure.columns)}
    unfit |= {*filling.settings.linkage.identifying, *filling.settings.imputation.identifying_columns}
    unfit -= {"age_sex", "postcode", *GEOGRAPHY_COLUMNS}
    return tuple(name for name in shared_columns(filling.tables, unit) if name not in unfit)


def _far_partners(status: pd.DataFrame) -> pd.Series:
    """The census records outside the sampled postcodes that survey records are paired with."""
    partners = status.loc[status["source"] == "ccs", "partner_id"].dropna()
    return partners[positions(partners, status.loc[status["source"] == "census", "id"]) < 0]
