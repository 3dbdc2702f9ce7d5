"""A study's settings: study.toml, with a module for each of its tables."""

import warnings
from datetime import date
from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from census_core.ages import AGE_BANDS, OLDEST_AGE
from census_core.settings.controls import ControlSettings
from census_core.settings.design import DesignSettings
from census_core.settings.estimation import EstimationSettings
from census_core.settings.imputation import ImputationSettings
from census_core.settings.inputs import InputSettings
from census_core.settings.linkage import LinkageSettings
from census_core.settings.methods import ADJUSTMENTS, ESTIMATORS
from census_core.settings.protection import ProtectionSettings
from census_core.settings.quality import QualitySettings
from census_core.settings.register import RegisterSettings
from census_core.settings.review import ReviewSettings
from census_core.settings.section import Section

SETTINGS_FILE = "study.toml"
SETTINGS_FORMAT = 1

# Pydantic's classes have a method `register`, which no instance uses.
warnings.filterwarnings("ignore", 'Field name "register" in "Settings"', UserWarning)


class Settings(Section):
    """Everything that study.toml can say."""

    format_version: int = Field(SETTINGS_FORMAT, ge=1, description="The version of this file's format.")
    census_date: date = Field(description="Census day, such as `2021-03-21`. Ages are worked out on this day.")
    seed: int = Field(1, ge=0, description="Fixes every random draw: the same inputs and seed give the same results.")
    age_bands: tuple[int, ...] = Field(
        AGE_BANDS,
        min_length=1,
        description="The age at which each band of `age_sex` starts. Below the first, both sexes are one group.",
    )
    readable_by: Literal["owner", "group", "everyone"] = Field(
        "owner",
        description="Who may read the results and review.sqlite. On Windows, and on drives without POSIX "
        "permissions, the folder's own permissions apply instead.",
    )
    inputs: InputSettings = InputSettings()
    register: RegisterSettings = RegisterSettings()
    linkage: LinkageSettings = LinkageSettings()
    review: ReviewSettings = ReviewSettings()
    estimation: EstimationSettings = EstimationSettings()
    controls: ControlSettings = ControlSettings()
    imputation: ImputationSettings = ImputationSettings()
    quality: QualitySettings = QualitySettings()
    protection: ProtectionSettings = ProtectionSettings()
    design: DesignSettings = DesignSettings()

    @field_validator("census_date", mode="before")
    @classmethod
    def _date_is_not_a_number(cls, day: object) -> object:
        if isinstance(day, int | float):
            raise ValueError("write the date as 2021-03-21")
        return day

    @field_validator("age_bands")
    @classmethod
    def _bands_rise(cls, bands: tuple[int, ...]) -> tuple[int, ...]:
        if bands[0] < 0 or bands[-1] > OLDEST_AGE or any(later <= earlier for earlier, later in pairwise(bands)):
            raise ValueError(f"give rising ages from 0 to {OLDEST_AGE}")
        return bands

    @model_validator(mode="after")
    def _register_has_one_use(self) -> Self:
        options = self.estimation
        third_list = [name for name in (options.method, *(options.compare or ())) if ESTIMATORS[name].third_list]
        if options.dependence in ADJUSTMENTS and ADJUSTMENTS[options.dependence].table == "admin_persons":
            third_list.append(options.dependence)
        if self.register.enumerate and third_list:
            raise ValueError(
                f"register.enumerate adds the register to the census, so {third_list[0]} cannot take it as a third "
                "list: use one or the other"
            )
        return self

    @property
    def file_mode(self) -> int:
        """The permissions of a file that holds results or decisions."""
        return {"owner": 0o600, "group": 0o640, "everyone": 0o644}[self.readable_by]

    @property
    def folder_mode(self) -> int:
        """The permissions of a folder of such files."""
        return {"owner": 0o700, "group": 0o750, "everyone": 0o755}[self.readable_by]
