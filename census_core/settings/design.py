"""The `[design]` table of study.toml."""

from typing import Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from census_core.settings.section import Section


class DesignSettings(Section):
    """How the survey is designed."""

    rse: float | None = Field(
        None, gt=0, le=100, description="The target relative standard error, in per cent, in each area of `level`."
    )
    size: int | None = Field(None, ge=1, description="In place of `rse`: how many output areas to draw in all.")
    level: Literal["estimation_area", "local_authority"] = Field(
        "estimation_area", description="The areas that each get a design of their own."
    )
    rse_covers: Literal["first_stage", "both_stages"] = Field(
        "first_stage",
        description="The error that the design aims at: that of drawing output areas, as in the 1998 paper, "
        "or also that of drawing postcodes within them, which needs a larger sample. Both are always reported.",
    )
    counts: str | None = Field(
        None, description="A table of counts by output area or postcode to design on, in place of the study's census."
    )
    indicators: tuple[str, ...] = Field(
        (),
        description="What makes an area hard to count: numeric columns, or shares such as `tenure=private_rented`. "
        "A leading `-` says that low values are the hard ones. With none, the geography's `htc` is used.",
    )
    class_shares: tuple[PositiveFloat, ...] = Field(
        (20, 20, 20, 20, 20),
        min_length=1,
        description="The relative number of output areas in each class of an index built here, easiest first.",
    )
    class_weights: dict[str, PositiveFloat] = Field(
        {}, description="Multiplies the sampling rate of hard-to-count classes, such as `{ 4 = 1.5, 5 = 2 }`."
    )
    key_groups: tuple[str, ...] | None = Field(
        None,
        min_length=1,
        description="The age-sex groups that measure an area's size. By default those that hold children under 5, "
        "men of 20 to 34 and women of 85.",
    )
    components: int = Field(3, ge=1, description="How many principal components of the key groups to use.")
    size_strata: int | None = Field(
        None, ge=1, description="The size strata in each class. By default the number that needs the smallest sample."
    )
    outlier_limit: float = Field(
        4.0,
        gt=0,
        description="An output area is always drawn if its key groups' total is this many standard deviations "
        "above the mean.",
    )
    minimum_in_stratum: int = Field(
        2, ge=1, description="The fewest output areas drawn from a stratum. Two let its variance be estimated."
    )
    postcodes: int = Field(4, ge=1, description="How many postcodes to draw in each drawn output area.")
    postcode_variation: float = Field(
        0.5,
        ge=0,
        description="The coefficient of variation of postcodes' sizes within an output area. "
        "It is used only when the counts are not by postcode.",
    )

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        if self.rse is not None and self.size is not None:
            raise ValueError("Give rse or size, not both.")
        return self
