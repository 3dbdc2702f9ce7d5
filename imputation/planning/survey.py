"""A first look at the census, an authority at a time, and the controls checked against it."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from census_core.derived import LEVELS
from census_core.errors import InputError, examples
from census_core.filling import read_filled
from census_core.frames import TEXT
from census_core.margins import ALL, NATION, TOTAL, Margin
from census_core.settings import Settings
from census_core.tables import StudyTables
from census_core.tasks import Runner
from imputation.area.places import postcode_room
from imputation.area.weights import SurveyRates, survey_shares
from imputation.totals.consistency import Implications, implications, with_omitted_zeros
from imputation.totals.counting import count_records, margins_to_count, with_larger_areas
from imputation.totals.reading import standardised, with_known_categories, with_known_names
from imputation.totals.rows import AUTHORITY
from imputation.totals.variables import PLACE_COLUMNS, SIZE_COLUMNS

DEFAULT_SHARE = 1 / 3
"""One person missed from a counted household for every two in missed households (GROS 2007, appendix 1)."""

_ID_PREFIX = "IMP"
_ADDED_COLUMNS = {"census_households": ("origin", "donor_id", "dummy_id"), "census_persons": ("origin", "donor_id")}
_WEIGHT_OF_FORMS = 0.8


@dataclass(frozen=True)
class Authority:
    """The key of an area task. It carries the authority's postcodes, so that no task reads the nation's."""

    code: str
    estimation_area: str
    geography: pd.DataFrame


@dataclass(frozen=True)
class Census:
    """How every task reads the census."""

    tables: StudyTables
    settings: Settings
    estimation_folder: Path | None
    margins: list[Margin]

    @property
    def variables(self) -> list[str]:
        """The control variables that are recorded on the form, and so may need filling."""
        return sorted({margin.variable for margin in self.margins} - {TOTAL, "communal", *PLACE_COLUMNS, *SIZE_COLUMNS})

    def records(self, authority: str, columns: list[str] | None) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Households and persons with the control variables filled. `columns` names any needed besides."""
        counted = [name for margin in self.margins for name in (margin.level, margin.variable)]
        needed = None if columns is None else [*columns, *counted, "members", "postcode", "age_sex"]
        return read_filled(self.tables, authority, self.variables, self.settings, needed)

    def occupied_forms(self, authority: str) -> pd.DataFrame:
        """The dummy forms of occupied dwellings, in order of id."""
        if not self.tables.has("dummy_forms"):
            return pd.DataFrame(columns=["dummy_id", "postcode"], dtype=TEXT)
        forms = self.tables.read("dummy_forms", authority)
        return forms[forms["occupied"]].reset_index(drop=True)


@dataclass(frozen=True)
class _Look:
    counts: pd.DataFrame
    households: int
    forms: int
    missed_by_survey: float
    room: int
    has_heads: bool
    id_prefix: str


@dataclass(frozen=True)
class Survey:
    """All that is known before any donor is chosen."""

    census: Census
    authorities: list[Authority]
    geography: pd.DataFrame
    controls: pd.DataFrame
    """As given, but in the study's spelling and in order."""
    completed: pd.DataFrame
    """The same, followed by the zeros that they imply."""
    counts: pd.DataFrame
    implied: Implications
    room: dict[str, int]
    rates: dict[str, float]
    """Each authority's relative rate of undercount, for sharing out a larger area's control."""
    shares: dict[str, float]
    by_relationship: bool
    id_prefix: str
    """No census id starts with this."""


def survey_study(
    tables: StudyTables, controls: pd.DataFrame, estimation_folder: Path | None, settings: Settings, runner: Runner
) -> Survey:
    """Count the census in the form of the controls."""
    _require_free_names(tables)
    geography = tables.read("geography")
    geography = geography[[name for name in ("postcode", *LEVELS, "htc") if name in geography]]
    geography = geography.assign(**{NATION: pd.Series(ALL, index=geography.index, dtype=TEXT)})
    controls = with_known_names(standardised(controls), tables, geography, settings)
    census = Census(tables, settings, estimation_folder, margins_to_count(controls))
    places = dict(iter(geography.groupby(AUTHORITY)))
    authorities = [
        Authority(code, places[code]["estimation_area"].iloc[0], places[code]) for code in tables.authorities
    ]
    looks = runner.map("Counting the census for the controls", _look, authorities, census)
    counts = with_larger_areas(pd.concat([look.counts for look in looks]), geography)
    controls = with_known_categories(controls, counts)
    completed = with_omitted_zeros(controls, counts)
    by_survey, set_share = survey_shares(estimation_folder), settings.imputation.share_in_counted_households
    return Survey(
        census=census,
        authorities=authorities,
        geography=geography,
        controls=controls,
        completed=completed,
        counts=counts,
        implied=implications(completed, counts, geography),
        room={code: look.room for code, look in zip(tables.authorities, looks, strict=True)},
        rates=dict(zip(tables.authorities, _undercount_rates(looks), strict=True)),
        shares={code: by_survey.get(code, DEFAULT_SHARE) if set_share is None else set_share for code in places},
        by_relationship=any(look.has_heads for look in looks),
        id_prefix=max((look.id_prefix for look in looks), key=len),
    )


def _require_free_names(tables: StudyTables) -> None:
    for table, added in _ADDED_COLUMNS.items():
        if clashing := [name for name in added if name in tables.input_columns(table)]:
            raise InputError(
                f"{table}: it has a column {examples(clashing)}, and the adjusted database uses that name itself\n"
                "  Rename the column."
            )


def _look(authority: Authority, census: Census) -> _Look:
    rates = SurveyRates.read(census.estimation_folder, authority.code)
    households, persons = census.records(authority.code, rates.columns)
    forms, settings = census.occupied_forms(authority.code), census.settings.imputation
    codes = persons["relationship"].dropna().unique() if "relationship" in persons else []
    return _Look(
        counts=count_records(households, persons, census.margins),
        households=len(households),
        forms=len(forms),
        missed_by_survey=float(rates.of_households(households).sum()),
        room=int(postcode_room(authority.geography["postcode"], households, forms, settings).sum()),
        has_heads=any(settings.edits.role_of(code) == "head" for code in codes),
        id_prefix=_unused_prefix(pd.concat([households["household_id"], persons["person_id"]])),
    )


def _unused_prefix(ids: pd.Series) -> str:
    prefix = _ID_PREFIX
    while len(ids := ids[ids.str.startswith(prefix)]):
        prefix += "_"
    return prefix


def _undercount_rates(looks: list[_Look]) -> list[float]:
    """Mostly by the dummy forms, where the study has any, and otherwise by the donors' weights."""
    forms, missed = sum(look.forms for look in looks), sum(look.missed_by_survey for look in looks)
    for_each_form = _WEIGHT_OF_FORMS / (1 - _WEIGHT_OF_FORMS) * missed / max(forms, 1)
    return [(look.forms * for_each_form + look.missed_by_survey + 1e-6) / max(look.households, 1) for look in looks]
