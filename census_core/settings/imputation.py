"""The `[imputation]` table of study.toml."""

from typing import Literal

from pydantic import Field, field_validator

from census_core.settings.section import Section

Role = Literal["head", "partner", "child", "parent", "grandchild", "other"]

USUAL_CODES: dict[Role, tuple[str, ...]] = {
    "head": ("head", "head of household", "householder", "reference person", "hrp", "self"),
    "partner": ("partner", "spouse", "husband", "wife", "civil partner"),
    "child": ("child", "son", "daughter", "son or daughter"),
    "parent": ("parent", "mother", "father"),
    "grandchild": ("grandchild", "grandson", "granddaughter"),
}


class EditSettings(Section):
    """The rules that every household made or enlarged must pass."""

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
        2, ge=1, description="The most copies of one census record. A person copied with their household counts."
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
        "empty, as they do names, birth dates, addresses and any further column that linkage compares.",
    )
    edits: EditSettings = EditSettings()
