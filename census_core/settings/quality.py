"""The `[quality]` table of study.toml."""

from typing import Annotated, Self

from pydantic import Field, StringConstraints, model_validator

from census_core.errors import examples
from census_core.settings.section import Section

Reason = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]


class QualitySettings(Section):
    """Quality assurance and the panel's decisions."""

    accepted: dict[str, Reason] = Field(
        default_factory=dict,
        description="The authorities whose estimate the panel accepted, each with the reason, such as "
        "`{ LA001 = 'The barracks closed.' }`. Their flags stay in the report but no longer call for attention.",
    )
    rejected: dict[str, Reason] = Field(
        default_factory=dict,
        description="The authorities whose estimate the panel rejected, each with the reason. Each is estimated "
        "again by borrowing strength from similar authorities.",
    )
    range_tolerance: float = Field(
        0.03,
        ge=0,
        lt=1,
        description="A diagnostic range runs from the lowest comparator less this share to the highest plus this "
        "share. An estimate is flagged when its whole interval lies outside.",
    )
    sex_ratio_tolerance: float = Field(
        0.1,
        ge=0,
        description="How far, as a share and beyond chance, an age band's ratio of males to females may lie from "
        "the comparators' ratio, or from the typical authority's if there are no comparators.",
    )
    household_size_tolerance: float = Field(
        0.03,
        ge=0,
        description="How far, as a share, the adjustment may move an authority's mean household size beyond what it "
        "does in the typical authority.",
    )
    dummy_form_tolerance: float = Field(
        0.015,
        ge=0,
        description="How far, as a share of an authority's households and beyond chance, the households added may "
        "lie from the number that its occupied dummy forms suggest.",
    )

    @model_validator(mode="after")
    def _one_decision_for_an_authority(self) -> Self:
        both = sorted(self.accepted.keys() & self.rejected.keys())
        if both:
            raise ValueError(f"{examples(both)} cannot be both accepted and rejected")
        return self
