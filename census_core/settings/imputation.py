"""The `[imputation]` table of study.toml."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from census_core.settings.inputs import Codes
from census_core.settings.section import Section

HEAD_PREFIX = "head."

Role = Literal["head", "partner", "child", "parent", "grandchild", "other"]

ColumnKind = Literal["line_number", "pointer", "member_count", "area_code", "household_value", "identifying", "copied"]

RuleName = Literal["a head", "one head", "partners", "adult partners", "gaps in age", "no child alone"]

_SETTINGS_OF_RULES: dict[RuleName, set[str]] = {
    "partners": {"max_partners"},
    "adult partners": {"adult_age"},
    "gaps in age": {"min_generation_gap", "max_generation_gap", "max_partner_gap"},
    "no child alone": {"adult_age"},
}

USUAL_CODES: dict[Role, tuple[str, ...]] = {
    "head": ("head", "head of household", "householder", "reference person", "hrp", "self"),
    "partner": ("partner", "spouse", "husband", "wife", "civil partner"),
    "child": ("child", "son", "daughter", "son or daughter"),
    "parent": ("parent", "mother", "father"),
    "grandchild": ("grandchild", "grandson", "granddaughter"),
}


def _flattened(conditions: Any) -> Any:
    """TOML reads `head.sex = "F"` as a table within a table."""
    if not isinstance(conditions, dict) or not isinstance(conditions.get("head"), dict):
        return conditions
    of_head = {f"{HEAD_PREFIX}{name}": categories for name, categories in conditions["head"].items()}
    return {name: categories for name, categories in conditions.items() if name != "head"} | of_head


Conditions = Annotated[dict[str, Codes], BeforeValidator(_flattened)]
"""For each column, the categories or bands of which a record must have one."""

Alternatives = Annotated[list[Conditions], BeforeValidator(lambda given: [given] if isinstance(given, dict) else given)]


class EditRule(Section):
    """A rule of the user's own. A condition names a column of the person, of the household, or `head.COLUMN`."""

    name: str
    when: Conditions = Field(default_factory=dict)
    require: Conditions = Field(default_factory=dict)
    forbid: Conditions = Field(default_factory=dict)
    same_as_head: Codes = ()
    unlike_head: Codes = ()
    at_most: int | None = Field(None, ge=0)

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if not (self.require or self.forbid or self.same_as_head or self.unlike_head or self.at_most is not None):
            raise ValueError("Give each rule one of require, forbid, same_as_head, unlike_head and at_most.")
        return self

    @property
    def conditions(self) -> list[str]:
        """The names in all its conditions."""
        return [*self.when, *self.require, *self.forbid]

    @property
    def columns(self) -> list[str]:
        """The census columns that it reads."""
        named = [*(name.removeprefix(HEAD_PREFIX) for name in self.conditions), *self.same_as_head, *self.unlike_head]
        return list(dict.fromkeys(named))


class EditSettings(Section):
    """The rules that every filled value, and every household made or enlarged, must pass."""

    relationships: dict[Role, list[str]] = Field(
        default_factory=dict,
        description="Your `relationship` codes for each role, such as `{ head = ['1'], partner = ['2', '3'] }`. The "
        "roles are head, partner, child, parent, grandchild and other. Usual English words are known already.",
    )
    adult_age: int = Field(16, ge=0, description="A household needs a member this old, and so old must a partner be.")
    min_generation_gap: int = Field(
        13, ge=0, description="The fewest years between a head and a child or parent; twice this for a grandchild."
    )
    max_generation_gap: int = Field(
        65, ge=0, description="The most years between a head and a child or parent; twice this for a grandchild."
    )
    max_partner_gap: int = Field(30, ge=0, description="The most years between a head and a partner.")
    max_partners: int = Field(1, ge=1, description="The most partners that a head may have.")
    enforced: list[RuleName] = Field(
        default_factory=list,
        description="The built-in rules that hold even if one counted household in twenty breaks them, which would "
        "otherwise waive them. By default, those for which you give a setting.",
    )
    rules: list[EditRule] = Field(
        default_factory=list,
        description="Rules of your own, each under `[[imputation.edits.rules]]` with a `name`. The persons who meet "
        "`when` must meet `require`, must not meet `forbid`, must agree with the head in `same_as_head` and differ in "
        "`unlike_head`, and may number `at_most` in a household.",
    )

    @model_validator(mode="before")
    @classmethod
    def _enforcing_what_is_set(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        return {"enforced": [rule for rule, names in _SETTINGS_OF_RULES.items() if names & given.keys()], **given}

    @field_validator("relationships")
    @classmethod
    def _one_role_for_a_code(cls, relationships: dict[Role, list[str]]) -> dict[Role, list[str]]:
        codes = [code for listed in relationships.values() for code in {_plain(code) for code in listed}]
        if len(codes) > len(set(codes)):
            raise ValueError("give each code one role only")
        return relationships

    def role_of(self, code: str) -> Role:
        """The role of a relationship code. Case, outer spaces and `_` for a space do not matter."""
        for listed in (self.relationships, USUAL_CODES):
            for role, codes in listed.items():
                if _plain(code) in map(_plain, codes):
                    return role
        return "other"


def _plain(code: str) -> str:
    return code.replace("_", " ").strip().casefold()


class ImputationSettings(Section):
    """How the missed are imputed."""

    max_donor_uses: int = Field(
        2,
        ge=1,
        description="The most copies of one census record, where a person copied with their household counts. It is "
        "also the most records of an authority whose blanks one donor may fill.",
    )
    postcode_cap: int = Field(
        5, ge=0, description="Any postcode may take this many imputed households beyond its occupied dummy forms."
    )
    postcode_cap_ratio: float = Field(
        1.0, ge=0, description="A postcode may take this many for each household counted there, if that is more."
    )
    max_added_persons: int = Field(3, ge=1, description="The most persons imputed into one counted household.")
    largest_donor_household: int = Field(
        20, ge=1, description="A household with more members is never copied whole, since one copy would be a spike."
    )
    share_in_counted_households: float | None = Field(
        None,
        ge=0,
        le=1,
        description="The share of missed persons who go into counted households. By default the survey's figure for "
        "each authority, or a third if there is none.",
    )
    widest_pool: Literal["class", "authority", "estimation_area"] = Field(
        "estimation_area",
        description="How far to look when donors run short: the hard-to-count class within the authority, the whole "
        "authority, or its estimation area.",
    )
    identifying_columns: list[str] = Field(
        default_factory=list,
        description="Further columns that identify a person or home, such as a telephone number. Copies leave them "
        "empty, as they do names, birth dates, addresses, coordinates, text or ids that are nearly unique, and any "
        "further column that linkage compares.",
    )
    columns: dict[str, ColumnKind] = Field(
        default_factory=dict,
        description="What further columns are, in place of what the census shows, such as `{ PNUM = 'line_number' }`. "
        "A `line_number`, `pointer`, `member_count`, `area_code` or `household_value` is kept true. Copies leave an "
        "`identifying` column empty, and take a `copied` one from the donor as it is.",
    )
    fill: list[str] = Field(
        default_factory=list,
        description="Columns, besides those of the controls, whose missing answers are to be filled from donors. A "
        "study with no survey and no controls is only filled.",
    )
    not_asked: dict[str, Alternatives] = Field(
        default_factory=dict,
        description="Who is not asked each question, such as `{ activity = { age = '0-15' } }`, in place of what the "
        "census shows. Their blanks are never filled. Give a list for several classes, and `[]` if all are asked.",
    )
    edits: EditSettings = EditSettings()
