"""The stages: what each reads, and which command makes it."""

from dataclasses import dataclass

from census_core.tables import SURVEY_TABLES

_CENSUS = ("geography", "census_households", "census_persons")


@dataclass(frozen=True)
class Stage:
    """`name` is its folder in the results, `settings` are names in study.toml, and `tables` are prepared ones."""

    name: str
    doing: str
    command: str
    settings: tuple[str, ...] = ()
    tables: tuple[str, ...] = ()
    after: tuple["Stage", ...] = ()


PREPARED = Stage(
    "prepared",
    "Reading the inputs",
    "run",
    settings=("census_date", "age_bands", "inputs", "imputation.edits.relationships", "imputation.not_asked"),
)
FOR_THE_REGISTER = (
    "register",
    "seed",
    "linkage",
    "imputation.edits",
    "imputation.columns",
    "imputation.identifying_columns",
)
"""The further settings that the prepared tables depend on under `register.enumerate`."""

MATCHING = Stage(
    "matching",
    "Linking",
    "link",
    settings=("census_date", "seed", "linkage"),
    tables=(*_CENSUS, *SURVEY_TABLES, "admin_persons"),
)
LINKAGE = Stage(
    "linkage",
    "Applying clerical decisions",
    "estimate",
    settings=("census_date",),
    tables=("geography", *SURVEY_TABLES, "admin_persons", "e_sample"),
    after=(MATCHING,),
)
ESTIMATION = Stage(
    "estimation",
    "Estimating",
    "estimate",
    settings=("census_date", "seed", "estimation", "controls", "imputation", "quality.rejected"),
    tables=(
        *_CENSUS,
        *SURVEY_TABLES,
        "dummy_forms",
        "alternative_households",
        "e_sample",
        "admin_persons",
        "communal_counts",
    ),
    after=(LINKAGE,),
)
IMPUTATION = Stage(
    "imputation",
    "Imputing",
    "impute",
    settings=("seed", "controls", "imputation", "linkage"),
    tables=(*_CENSUS, "dummy_forms", "communal_counts"),
    after=(ESTIMATION,),
)
AUDIT = Stage("audit", "Auditing", "audit", after=(IMPUTATION,))
QUALITY = Stage("quality", "Listing what needs attention", "report")
REPORT = Stage("report", "Writing the report", "report")
