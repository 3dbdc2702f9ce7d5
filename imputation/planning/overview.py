"""A first look at the census, an authority at a time, and the controls checked against it."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from census_core.errors import InputError, examples, suggestion
from census_core.filling.answers import UNITS
from census_core.filling.study import DRAWN_FOLDER, Filling, copy_draws, study_rules
from census_core.frames import TEXT, unused_prefix
from census_core.margins import ALL, NATION, TOTAL, Margin, as_crossings, cross_cutting, has_values
from census_core.settings import Settings
from census_core.settings.loading import changed
from census_core.structure import Structure
from census_core.tables import StudyTables
from census_core.tasks import Runner
from imputation.area.places import postcode_room
from imputation.area.weights import SurveyRates, survey_shares
from imputation.planning.census import PreparedCensus
from imputation.planning.plans import Plans, empty_plan, most_fills
from imputation.totals.bands import with_bandings
from imputation.totals.consistency import Implications, implications, with_omitted_zeros
from imputation.totals.counting import count_records, margins_to_count, with_larger_areas
from imputation.totals.reading import standardised, with_known_categories, with_known_names
from imputation.totals.rows import AUTHORITY
from imputation.totals.variables import PLACE_COLUMNS, Definitions, copied_answers, withheld_columns

_ID_PREFIX = "IMP"
_ADDED_COLUMNS = {
    "census_households": ("origin", "donor_id", "dummy_id", "added_persons"),
    "census_persons": ("origin", "donor_id"),
}
_WEIGHT_OF_FORMS = 0.8


@dataclass(frozen=True)
class AuthorityKey:
    """The key of an area task. It carries the authority's postcodes, so that no task reads the nation's."""

    code: str
    estimation_area: str
    geography: pd.DataFrame


@dataclass(frozen=True)
class _AuthorityCounts:
    counts: pd.DataFrame
    households: int
    most_fills: int
    forms: int
    missed_by_survey: float
    room: pd.DataFrame
    id_prefix: str


@dataclass(frozen=True)
class CensusOverview:
    """All that is known before any donor is chosen."""

    census: PreparedCensus
    sample: tuple[pd.DataFrame, pd.DataFrame]
    """Some of its households and their persons."""
    authorities: list[AuthorityKey]
    geography: pd.DataFrame
    controls: pd.DataFrame
    """As given, but in the study's spelling and in order."""
    completed: pd.DataFrame
    """The same, followed by the zeros that they imply."""
    crossing: list[Margin]
    """The tables that were given at levels which do not nest. Here they are the nation's crossings."""
    counts: pd.DataFrame
    """The census with its blanks filled, before the controls have had a say in them."""
    most_fills: int
    implied: Implications
    room: pd.DataFrame
    """For each controlled small area and each larger one: the households that it can take, its forms and postcodes."""
    rates: dict[str, float]
    """Each authority's relative rate of undercount, for sharing out a larger area's control."""
    shares: dict[str, float | None]
    withheld: set[str]
    """The columns that copies leave empty."""
    id_prefix: str
    """No census id starts with this."""


def census_overview(
    tables: StudyTables,
    controls: pd.DataFrame | None,
    estimation_folder: Path | None,
    settings: Settings,
    runner: Runner,
) -> CensusOverview:
    """Fill the census, and count it in the form of the controls. With none, its totals stay and it is only filled."""
    _require_free_names(tables)
    geography = tables.read("geography")
    sample = tables.census_sample()
    rules = study_rules(tables, settings, sample)
    structure, is_only_filled = rules.structure, controls is None
    controls = _census_totals(tables) if controls is None else controls
    further = {name for _, name in structure.columns} | {
        getattr(kind, "same_as", None) for kind in structure.columns.values()
    }
    geography = geography[[name for name in geography if name in {*PLACE_COLUMNS, *tables.own_areas, *further}]]
    geography = geography.assign(**{NATION: pd.Series(ALL, index=geography.index, dtype=TEXT)})
    controls = with_known_names(standardised(controls), tables, geography, settings, structure)
    crossing = cross_cutting(controls, geography)
    controls, variables = with_bandings(as_crossings(controls, crossing))
    definitions = Definitions(
        variables, structure, frozenset(tables.columns("census_persons")), tuple(tables.own_areas)
    )
    controlled = {name for _, name in definitions.columns}
    withheld = withheld_columns(settings, structure, controlled)
    answers = _answers(tables, settings, structure, withheld)
    if is_only_filled and not settings.imputation.fill:
        every = [name for name, unit in answers.items() if has_values(tables, unit, name)]
        settings = changed(settings, {"imputation": {"fill": every}})
    filling = Filling.of(tables, settings, controlled, sample, rules, is_estimated=estimation_folder is not None)
    if estimation_folder is not None:
        copy_draws(estimation_folder, runner.scratch)
        filling = replace(filling, folder=runner.scratch / DRAWN_FOLDER)
    margins, unplanned = margins_to_count(controls), Plans(runner.scratch / "first fills", tables)
    census = PreparedCensus(
        tables, settings, estimation_folder, margins, definitions, filling, tables.has_output_areas, unplanned
    )
    places = dict(iter(geography.groupby(AUTHORITY)))
    authorities = [
        AuthorityKey(code, places[code]["estimation_area"].iloc[0], places[code]) for code in tables.authorities
    ]
    by_authority = runner.map("Counting the census for the controls", _count_authority, authorities, census)
    counts = with_larger_areas(pd.concat([counted.counts for counted in by_authority]), geography)
    controls = with_known_categories(controls, counts, definitions, settings.age_bands)
    completed = with_omitted_zeros(controls, counts, definitions)
    by_survey, set_share = survey_shares(estimation_folder), settings.imputation.share_in_counted_households
    return CensusOverview(
        census=census,
        sample=sample,
        authorities=authorities,
        geography=geography,
        controls=controls,
        completed=completed,
        crossing=crossing,
        counts=counts,
        most_fills=max(counted.most_fills for counted in by_authority),
        implied=implications(completed, counts, geography, definitions.having("size")),
        room=_with_room_of_larger_areas(pd.concat([counted.room for counted in by_authority]), geography),
        rates=dict(zip(tables.authorities, _undercount_rates(by_authority), strict=True)),
        shares={code: by_survey.get(code) if set_share is None else set_share for code in places},
        withheld=withheld,
        id_prefix=max((counted.id_prefix for counted in by_authority), key=len),
    )


def _require_free_names(tables: StudyTables) -> None:
    for table, added in _ADDED_COLUMNS.items():
        if clashing := [name for name in added if name in tables.input_columns(table)]:
            raise InputError(
                f"{table}: it has a column {examples(clashing)}, and the adjusted database uses that name itself\n"
                "  Rename the column."
            )


def _census_totals(tables: StudyTables) -> pd.DataFrame:
    members = [tables.read("census_households", code, ["members"])["members"] for code in tables.authorities]
    totals = pd.DataFrame({"unit": UNITS, "total": [sum(map(len, members)), sum(it.sum() for it in members)]})
    return totals.assign(level=NATION, area=ALL, variable=TOTAL, category=ALL)


def _answers(tables: StudyTables, settings: Settings, structure: Structure, withheld: set[str]) -> dict[str, str]:
    """The unit of each column that can be filled. Any other in `imputation.fill` is refused."""
    answers: dict[str, str] = {}
    for unit, always in (("household", []), ("person", ["age"])):
        names = [*tables.input_columns(f"census_{unit}s"), *always]
        answers |= dict.fromkeys(copied_answers(unit, names, structure, withheld), unit)
    for name in settings.imputation.fill:
        if name not in answers:
            raise InputError(
                f"study.toml: imputation.fill names {name}, which is not an answer that copies take from their donors\n"
                f"  {suggestion(name, answers)}"
            )
    return answers


def _count_authority(authority: AuthorityKey, census: PreparedCensus) -> _AuthorityCounts:
    rates = SurveyRates.read(census.estimation_folder, authority.code)
    frames = census.read(authority.code, rates.columns, to_fill=True)
    fills = census.filling.fills(frames, census.not_donors([authority.code]))
    census.unplanned.write(authority.code, empty_plan(), fills)
    households, persons = census.records(frames, fills)
    forms, geography = census.occupied_forms(authority.code), authority.geography
    postcodes = geography.assign(
        room=postcode_room(geography["postcode"], households, forms, census.settings.imputation),
        forms=geography["postcode"].map(forms["postcode"].value_counts()).fillna(0),
        postcodes=1,
    )
    room = [
        postcodes.groupby(level)[["room", "forms", "postcodes"]].sum().reset_index(names="area").assign(level=level)
        for level in sorted({margin.level for margin in census.margins})
    ]
    return _AuthorityCounts(
        counts=count_records(
            households, persons, census.margins, census.definitions, _filled(census, households, persons)
        ),
        households=len(households),
        most_fills=most_fills(fills),
        forms=len(forms),
        missed_by_survey=float(rates.of_households(households).sum()),
        room=pd.concat(room).astype({"level": TEXT}),
        id_prefix=unused_prefix(pd.concat([households["household_id"], persons["person_id"]]), _ID_PREFIX),
    )


def _with_room_of_larger_areas(room: pd.DataFrame, geography: pd.DataFrame) -> pd.DataFrame:
    keys = {"unit": "household", "variable": TOTAL, "category": ALL}
    return with_larger_areas(room.assign(**keys), geography).drop(columns=list(keys))


def _filled(census: PreparedCensus, *frames: pd.DataFrame) -> dict[tuple[str, str], np.ndarray]:
    """For each controlled column, the records whose category rests on a filled value."""
    records = dict(zip(UNITS, frames, strict=True))
    flags = {
        key: [f"{it}_filled" for it in census.filling.requiring(key[1:]).required] for key in census.definitions.columns
    }
    return {key: records[key[0]].filter(names).any(axis=1).to_numpy() for key, names in flags.items()}


def _undercount_rates(by_authority: list[_AuthorityCounts]) -> list[float]:
    """Mostly by the dummy forms, where the study has any, and otherwise by the donors' weights."""
    forms, missed = (
        sum(counted.forms for counted in by_authority),
        sum(counted.missed_by_survey for counted in by_authority),
    )
    for_each_form = _WEIGHT_OF_FORMS / (1 - _WEIGHT_OF_FORMS) * missed / max(forms, 1)
    return [
        (counted.forms * for_each_form + counted.missed_by_survey + 1e-6) / max(counted.households, 1)
        for counted in by_authority
    ]
