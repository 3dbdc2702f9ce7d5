"""The input tables: their columns, what each column holds, and the other names that it goes by."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from enum import Enum, auto


class Kind(Enum):
    """What a column holds, which decides how it is read."""

    ID = auto()
    CODE = auto()
    TEXT = auto()
    LABEL = auto()
    DATE = auto()
    DATE_PART = auto()
    AGE = auto()
    SEX = auto()
    FLAG = auto()
    REASON = auto()
    NUMBER = auto()
    COUNT = auto()
    FURTHER_DATE = auto()
    FURTHER_NUMBER = auto()
    """A further column of dates or numbers stays text, in one spelling. What cannot be read is kept as it is."""


BOUNDARIES_FILE = "boundaries.geojson"
"""The one input that is no table: the polygons for the maps of the report."""

DATE_PARTS = ("dob_day", "dob_month", "dob_year")

KINDS = {
    name: kind
    for kind, names in {
        Kind.ID: ("person_id", "household_id", "dummy_id"),
        Kind.CODE: (
            *("postcode", "alternative_postcode", "output_area", "local_authority", "estimation_area", "region"),
            *("psu", "stratum", "age_sex"),
        ),
        Kind.TEXT: ("first_name", "middle_name", "last_name", "address"),
        Kind.LABEL: (
            *("htc", "tenure", "accommodation_type", "relationship", "ethnicity", "activity", "marital_status"),
            "source",
        ),
        Kind.DATE: ("date_of_birth",),
        Kind.DATE_PART: DATE_PARTS,
        Kind.AGE: ("age",),
        Kind.SEX: ("sex",),
        Kind.FLAG: ("communal", "correct"),
        Kind.REASON: ("reason",),
        Kind.NUMBER: ("weight",),
        Kind.COUNT: ("households", "count", "residents"),
    }.items()
    for name in names
}

SYNONYMS = {
    "person_id": ("pid", "per_id", "pers_id", "person_ref", "resident_id", "individual_id", "rec_id", "record_id"),
    "household_id": ("hh_id", "hid", "hhld_id", "household_ref", "household_number", "household_no", "household"),
    "dummy_id": ("form_id", "dummy_form_id"),
    "first_name": ("forename", "forenames", "given_name", "given_names", "first_names", "christian_name", "fname"),
    "middle_name": ("middle_names", "mname"),
    "last_name": ("surname", "family_name", "lname"),
    "date_of_birth": ("dob", "birth_date", "date_birth"),
    "dob_day": ("birth_day", "day_of_birth", "dob_d", "dob_dd"),
    "dob_month": ("birth_month", "month_of_birth", "dob_mon", "dob_m", "dob_mm"),
    "dob_year": ("birth_year", "year_of_birth", "yob", "dob_yr", "dob_y", "dob_yyyy"),
    "age": ("age_years", "age_in_years", "age_last_birthday"),
    "sex": ("gender",),
    "relationship": ("relation", "relationship_to_head", "relation_to_head"),
    "ethnicity": ("ethnic_group",),
    "activity": ("economic_activity", "activity_last_week"),
    "marital_status": ("marital", "marstat"),
    "postcode": ("postal_code", "zip", "zip_code", "pcd", "pcds"),
    "alternative_postcode": ("alt_postcode", "second_postcode", "other_postcode"),
    "address": ("addr", "street_address", "full_address", "address_line_1", "address_1"),
    "tenure": ("housing_tenure",),
    "accommodation_type": ("accommodation", "accom_type", "dwelling_type", "type_of_accommodation"),
    "communal": ("communal_establishment", "is_communal"),
    "output_area": ("oa", "oa_code", "output_area_code"),
    "local_authority": ("la", "lad", "la_code", "lad_code", "local_authority_code", "authority"),
    "estimation_area": ("ea", "ea_code", "estimation_area_code"),
    "region": ("region_code",),
    "htc": ("hard_to_count", "htc_class", "htc_index", "hard_to_count_class", "hard_to_count_index"),
    "psu": ("primary_sampling_unit", "psu_id"),
    "stratum": ("strata", "stratum_id"),
    "weight": ("design_weight", "sampling_weight", "sample_weight", "wt", "wgt"),
}


@dataclass(frozen=True)
class Schema:
    """The columns of one table, in their standard order. `key` names those that tell its rows apart."""

    name: str
    columns: tuple[str, ...]
    required: tuple[str, ...]
    key: tuple[str, ...] = ()

    def waiving(self, columns: Collection[str]) -> "Schema":
        """The same schema, with these columns optional."""
        return replace(self, required=tuple(column for column in self.required if column not in columns))


def _schema(name: str, columns: str, key: str) -> Schema:
    """A schema from its columns, the optional ones in brackets."""
    listed = columns.split()
    required = tuple(column for column in listed if not column.startswith("["))
    return Schema(name, tuple(column.strip("[]") for column in listed), required, tuple(key.split()))


_DWELLING = "postcode address [tenure] [accommodation_type] [communal]"
_HOUSEHOLD = f"household_id {_DWELLING} [alternative_postcode]"
_PERSON = (
    "first_name [middle_name] last_name date_of_birth [dob_day] [dob_month] [dob_year] [age] sex "
    "[relationship] [ethnicity] [activity] [marital_status] [alternative_postcode]"
)

SCHEMAS = {
    schema.name: schema
    for schema in (
        _schema("geography", "postcode output_area local_authority estimation_area [region] htc", "postcode"),
        _schema("census_households", _HOUSEHOLD, "household_id"),
        _schema("census_persons", f"person_id household_id {_PERSON}", "person_id"),
        _schema("ccs_households", _HOUSEHOLD, "household_id"),
        _schema("ccs_persons", f"person_id household_id {_PERSON}", "person_id"),
        _schema("ccs_sample", "postcode psu stratum weight", "postcode"),
        _schema("dummy_forms", "dummy_id postcode address accommodation_type reason", "dummy_id"),
        _schema(
            "alternative_households",
            "local_authority htc accommodation_type [output_area] households",
            "local_authority output_area htc accommodation_type",
        ),
        _schema("e_sample", "person_id correct weight", "person_id"),
        _schema("admin_persons", f"person_id [household_id] {_PERSON} postcode address", "person_id"),
        _schema("communal_counts", "household_id residents [age_sex]", "household_id age_sex"),
        _schema("comparators", "source local_authority age_sex count", "source local_authority age_sex"),
    )
}

FIELDWORK_COLUMNS = {
    "census_households": ("return_type", "latitude", "longitude"),
    "census_persons": ("return_type",),
    "ccs_households": ("latitude", "longitude"),
    "ccs_persons": ("residence_status",),
    "e_sample": ("reason",),
    "admin_persons": ("signs_of_life",),
}
"""The further columns that describe real fieldwork."""

DWELLING_COLUMNS = _schema("", _DWELLING, "").columns
"""The columns that a flat file repeats for each member of a household."""


def flat_schema(name: str) -> Schema:
    """The schema of a person table that also holds the columns of its households."""
    return _schema(name, f"person_id household_id {_PERSON} {_DWELLING}", "person_id")


ONLY_FOR_THE_SURVEY = ("first_name", "last_name", "date_of_birth", "sex", "address", "htc", "estimation_area")
"""The columns that a study can do without if it only imputes."""
