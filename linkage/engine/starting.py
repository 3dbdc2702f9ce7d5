"""From settings and two sources to the model that linkage starts from."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import chain

import numpy as np

from census_core.errors import InputError, suggestion
from census_core.settings.linkage import LinkageSettings, columns_of
from linkage.comparing.frequencies import Counts, Frequencies
from linkage.comparing.places import PLACES, RADII, HouseholdContext, Relation
from linkage.fellegi_sunter.em import Learn
from linkage.fellegi_sunter.model import Model
from linkage.fellegi_sunter.saving import CLEANING_SETTINGS
from linkage.records import CATEGORIES, DERIVED_KEYS, OPTIONAL_COLUMNS, RESERVED_NAMES, STANDARD_COLUMNS, Records

_BY_SIZE = [
    PLACES[relation * len(HouseholdContext) + context]
    for relation in (Relation.ELSEWHERE, Relation.NO_ADDRESS, Relation.MOVED_IN_FROM_ELSEWHERE)
    for context in (HouseholdContext.NO_OTHER_LINKS, HouseholdContext.LINKED_TO_ANOTHER_HOUSEHOLD)
]
_NEEDED = {"latitude": set(RADII), "longitude": set(RADII), "residence_status": {Relation.MOVED_IN_FROM_ELSEWHERE}}


def settings_for(model: Model | None, settings: LinkageSettings) -> LinkageSettings:
    """The settings, but comparing what a reused model compares, and without the columns that it has no odds for."""
    if model is None:
        return settings
    for name in sorted(CLEANING_SETTINGS):
        if getattr(settings, name) and getattr(settings, name) != getattr(model.settings, name):
            raise InputError(
                f"The setting {name} differs from that of the saved model\n  Leave it out, or fit a new model."
            )
    met = {
        relation for relation in Relation if ~np.isnan(model.prior_odds().reshape(len(Relation), -1)[relation]).all()
    }
    unweighed = [
        name for name, needed in _NEEDED.items() if not met & needed and name not in model.settings.comparisons
    ]
    kept = {name: getattr(model.settings, name) for name in CLEANING_SETTINGS}
    return settings.model_copy(update=kept | {"ignore": (*model.settings.ignore, *unweighed)})


def check_columns(settings: LinkageSettings, sources: Mapping[str, Collection[str]]) -> None:
    """Refuse settings that name a column which the sources, given with their columns, do not have."""
    ours, present = {*STANDARD_COLUMNS, *DERIVED_KEYS}, set(chain(*sources.values()))
    compared = [name for comparison in settings.comparisons for name in columns_of(comparison, present)]
    for name in compared:
        if compared.count(name) > 1:
            raise InputError(f"comparisons names {name} twice, so it would count double\n  Take it out of one.")
        if name in RESERVED_NAMES and not (name in CATEGORIES and name in settings.comparisons):
            raise InputError(
                f"{name} cannot be declared as a comparison, because linkage has its own use for that name\n"
                "  Take it out of the comparisons, or rename the column."
            )
    _require(settings.ignore, {*ours, *OPTIONAL_COLUMNS, *present}, "ignore", "")
    for source, columns in sources.items():
        for names in (columns_of(comparison, present) for comparison in settings.comparisons):
            # Of several columns, a source needs only one.
            _require(names, set(columns) if set(names).isdisjoint(columns) else present, "comparisons", f"{source}: ")
        _require([name for key in settings.exact_keys for name in key], {*ours, *columns}, "exact_keys", f"{source}: ")


def require_something_to_compare(left: Records, right: Records, sources: str) -> None:
    """Refuse sources in which no field could tell one person from another."""
    telling = ("first_name", "last_name", "dob_year", "birthday", "age", *left.settings.comparisons)
    if len(left) and len(right) and not any(left.has(name) and right.has(name) for name in telling):
        raise InputError(
            f"{sources}: there is no name, birth date or age in common to compare\n"
            "  Say which of your columns are ours, such as last_name, or declare a comparison."
        )


def starting_model(counts: Counts, settings: LinkageSettings) -> Model:
    """The model before any fitting, with the term frequencies of the larger source."""
    return Model.starting(Frequencies.from_counts(counts, settings.comparisons), settings)


def reused_model(model: Model, persons: int, finds_duplicates: bool) -> tuple[Model, Learn]:
    """A saved model for a source of this size, and what must still be learned.

    In a larger source, a pair with no place in common is less likely. A model made for the other task, of linking or of
    finding duplicates, lends only its m and u.
    """
    if model.finds_duplicates != finds_duplicates:
        return replace(model, finds_duplicates=False, places={}, rounds=0, notes=()), Learn.PLACES
    shrinkage = min(model.frequencies.persons / max(persons, 1), 1)
    places = {name: odds * shrinkage if name in _BY_SIZE else odds for name, odds in model.places.items()}
    return replace(model, places=places), Learn.NOTHING


def _require(names: Collection[str], known: set[str], setting: str, source: str) -> None:
    for name in names:
        if name not in known:
            raise InputError(
                f"{source}{setting} names {name}, and there is no such column\n  {suggestion(name, known)}"
            )
