"""Everything that can be set about a simulated study, but for its size and seed."""

from datetime import date
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from census_core.settings.section import Section

SMALLEST_AUTHORITY = 200
LARGEST_AUTHORITY = 5_000_000
DEMO_SCENARIO = Path(__file__).with_name("demo.toml")


class Scenario(Section):
    """How the population is laid out, and how well the census and the survey find it. Each field has a description.

    Source:
        docs/simulation.md.

    Example:
        >>> Scenario(household_odds_ratio=4).household_odds_ratio
        4.0
    """

    census_date: date = Field(date(2021, 3, 21), ge=date(1900, 1, 1), le=date(2200, 1, 1), description="Census day.")
    authorities: int | None = Field(
        None, ge=1, le=5000, description="The number of authorities. By default it grows with the population."
    )
    authority_sizes: tuple[Annotated[int, Field(ge=SMALLEST_AUTHORITY, le=LARGEST_AUTHORITY)], ...] | None = Field(
        None,
        description="The persons in the first few authorities; the others share the rest. "
        "By default a study of 30 million or more has one authority of a million.",
    )
    size_spread: float = Field(0.45, ge=0, le=2, description="The standard deviation of the log of authorities' sizes.")
    communal_share: float = Field(0.01, ge=0, le=0.2, description="The share of persons in communal establishments.")

    census_coverage: float = Field(
        0.94, ge=0.5, le=1, description="The share of household residents that the census lists, in a typical area."
    )
    missed_with_household: float = Field(
        0.7, ge=0, le=1, description="The share of those the census misses whose whole household is missed."
    )
    authority_effect: float = Field(
        0.2, ge=0, le=2, description="The standard deviation between authorities of the log odds of being missed."
    )
    output_area_effect: float = Field(0.25, ge=0, le=2, description="The same between output areas.")
    failed_authority: str | None = Field(
        None, description="An authority, such as `LA002`, in which some addresses are unknown to all field work."
    )
    failure_share: float = Field(0.1, ge=0, le=0.9, description="The share of its households at those addresses.")
    duplicate_rate: float = Field(
        0.004, ge=0, le=0.1, description="The share of counted persons who are counted twice."
    )
    wrong_place_rate: float = Field(
        0.002, ge=0, le=0.1, description="The share of counted persons who are counted only at another address."
    )

    survey_households: int | None = Field(
        None, ge=1, description="About how many households answer the survey. By default it grows with the population."
    )
    survey_response: float = Field(
        0.89, ge=0.5, le=1, description="The share of household residents in sampled postcodes that the survey lists."
    )
    household_odds_ratio: float = Field(
        2.0, gt=0, le=1000, description="Dependence between census and survey in finding a household; 1 is none."
    )
    within_household_odds_ratio: float = Field(
        1.5, gt=0, le=1000, description="The same in listing a member of a household that both found."
    )

    recording_errors: float = Field(
        1.0, ge=0, le=5, description="Multiplies the rate of every slip in names, dates, addresses and answers."
    )
    item_nonresponse: float = Field(
        0.003, ge=0, le=0.5, description="The chance that each answer, such as age, sex or tenure, is left blank."
    )

    second_return_rate: float = Field(
        0.0, ge=0, le=0.5, description="The share of counted households that return two forms."
    )
    misplaced_rate: float = Field(
        0.0, ge=0, le=0.5, description="The share that the census puts in another output area, close by."
    )
    fictitious_rate: float = Field(
        0.0, ge=0, le=0.5, description="The households that enumerators invent, as a share of those counted."
    )
    imputed_return_rate: float = Field(
        0.0, ge=0, le=0.5, description="The share of returns that the office made up, and marked."
    )
    late_return_rate: float = Field(
        0.0,
        ge=0,
        le=1,
        description="The share of the missed households that the survey finds which then send in a marked form.",
    )
    misclassified_share: float = Field(
        0.0, ge=0, le=1, description="The share of the second ethnic group that the census records under the first."
    )
    census_split_rate: float = Field(
        0.0, ge=0, le=1, description="The share of households of four or more that the census records as two."
    )
    survey_split_rate: float = Field(0.0, ge=0, le=1, description="The same in the survey.")
    census_merge_rate: float = Field(
        0.0, ge=0, le=0.5, description="The share of households that the census puts on a neighbour's form."
    )
    survey_merge_rate: float = Field(0.0, ge=0, le=0.5, description="The same in the survey.")
    second_interview_rate: float = Field(
        0.0, ge=0, le=0.5, description="The share of the survey's households that it lists twice."
    )
    mover_rate: float = Field(
        0.0, ge=0, le=0.5, description="The share of sampled homes that change hands before the survey."
    )
    mover_procedure: Literal["unmarked", "A", "B", "C"] = Field(
        "unmarked",
        description="Whom the survey lists there: the newcomers `unmarked`, or marked, those who left (`A`), those who "
        "came (`B`) or both (`C`).",
    )
    weeks_to_survey: int = Field(
        0, ge=0, le=40, description="The survey lists the babies born in so many weeks after census day."
    )
    visitor_rate: float = Field(
        0.0, ge=0, le=0.5, description="The share of the survey's households that list a marked visitor."
    )
    fabricated_share: float = Field(
        0.0, ge=0, le=1, description="The share of the survey's interviews that are made up."
    )
    conditions_in: str | None = Field(
        None,
        description="An authority, such as `LA002`, to which the conditions of fieldwork are confined.",
    )
    village: bool = Field(
        False,
        description="Whether forms have coordinates for addresses, few birth dates and names in any order.",
    )

    dummy_forms: bool = Field(True, description="Whether to write `dummy_forms`.")
    dummy_quality: float = Field(
        0.85,
        ge=0,
        le=1,
        description="The chance that a dwelling with no return gets a dummy form. "
        "Its reason and its accommodation type are each wrong with half the remaining chance.",
    )
    alternative_households: bool | None = Field(
        None, description="Whether to write `alternative_households`. By default, if `household_odds_ratio` is not 1."
    )
    alternative_by_output_area: bool = Field(False, description="Whether that table is split by output area.")
    alternative_sampled_only: bool = Field(False, description="Whether it covers only the sampled postcodes.")
    alternative_error: float = Field(0.0, ge=0, le=0.2, description="The relative standard error of each of its rows.")
    e_sample: bool = Field(False, description="Whether to write `e_sample`, of about as many persons as the survey.")
    e_sample_reasons: bool = Field(False, description="Whether it says why a record is not correct.")
    admin_persons: bool = Field(False, description="Whether to write `admin_persons`, a register.")
    admin_coverage: float = Field(0.9, gt=0, le=1, description="The share of the population on that register.")
    list_inflation: float = Field(
        0.02, ge=0, le=1, description="Its records of people who have left or died, as a share of the population."
    )
    admin_odds_ratio: float | None = Field(
        None,
        gt=0,
        le=1000,
        description="Dependence between census and register in whom they lack. By default `household_odds_ratio`.",
    )
    admin_old_addresses: float = Field(
        0.03,
        ge=0,
        le=1,
        description="The share of households that the register has at an address which they have left.",
    )
    signs_of_life: float | None = Field(
        None, ge=0, le=1, description="The chance that its `signs_of_life` are right. By default it has no such column."
    )
    comparators: bool = Field(True, description="Whether to write `comparators`.")

    @property
    def has_alternative_households(self) -> bool:
        """Whether the study gets an outside count of households."""
        return self.household_odds_ratio != 1 if self.alternative_households is None else self.alternative_households
