"""The `[estimation]` table of study.toml."""

from typing import Any, Literal

from pydantic import Field, PositiveFloat, PositiveInt, field_validator

from census_core.settings.methods import AdjustmentName, EstimatorName, usually_compared
from census_core.settings.quality import Reason
from census_core.settings.section import Section

SearchArea = Literal["output_area", "local_authority"]
Variance = Literal["bootstrap", "jackknife", "ultimate_cluster"]

_FEWEST_REPLICATES = 10


def _listed(names: list[str]) -> str:
    *others, last = (f"`{name}`" for name in names)
    return f"{', '.join(others)} and {last}"


class EstimationSettings(Section):
    """How the population is estimated."""

    method: EstimatorName = Field("logistic", description="The estimator of undercount, which feeds the controls.")
    dependence: AdjustmentName = Field(
        "auto",
        description="The adjustment for dependence between census and survey. `auto` is `apportioned` if there are "
        "alternative households, `tiers` if they are given by output area, and `odds_ratio` if they are for the "
        "sampled areas only or `odds_ratio` is set. Under `register.enumerate`, dummy forms serve if there are no "
        "alternative households. Otherwise it is `none`, as it is for the two methods that use a third list.",
    )
    search_area: SearchArea = Field(
        "local_authority",
        description="Where a census record counts as being in the right place: anywhere in the person's "
        "`local_authority`, or only in their `output_area`. It applies to undercount and overcount alike.",
    )
    overcount: bool = Field(
        True, description="Whether to discount census records that are second copies or in the wrong place."
    )
    overcount_age_bands: tuple[PositiveInt, ...] = Field(
        (15, 25, 35), description="The ages at which a new group starts, when the overcount of persons is measured."
    )
    excluded_postcodes: dict[str, Reason] = Field(
        default_factory=dict,
        description="Sampled postcodes to leave out, each with the reason, such as "
        "`{ 'AB1 2CD' = 'Emptied for rebuilding.' }`. The rest of the stratum takes their weight.",
    )

    variance: Variance = Field(
        "bootstrap",
        description="How the sample is replicated for intervals: a bootstrap of clusters within strata, a group "
        "jackknife, or the linearised ultimate cluster variance.",
    )
    replicates: int = Field(
        200, ge=0, le=5000, description="The number of replicates: at least 10, or 0 for estimates with no intervals."
    )
    compare: tuple[EstimatorName, ...] | None = Field(
        None,
        description="The methods to show beside the chosen one. By default "
        f"{_listed(usually_compared(third_list=False))}, and with `admin_persons` also "
        f"{_listed(usually_compared(third_list=True))}. `[]` shows none.",
    )
    sensitivity_odds_ratios: tuple[PositiveFloat, ...] = Field(
        (0.5, 1, 1.5, 2, 3, 4, 6, 8, 10),
        description="The household odds ratios at which to show how the totals would move.",
    )
    weighted_database: bool = Field(
        False, description="Whether to write the census with a `coverage_weight` on each person and household."
    )

    person_formula: str | None = Field(
        None,
        description="The covariates of the `logistic` and `multinomial` models of persons, such as "
        "`age_sex + tenure * htc`. By default the standard and the controlled columns that both sources have.",
    )
    household_formula: str | None = Field(None, description="The same for the model of households.")
    maximum_iterations: int = Field(
        200, ge=1, description="A model that has not converged after this many steps gives way to `dual_system`."
    )
    maximum_weight: float = Field(
        10, gt=1, description="No census record stands for more than this many, before dependence is allowed for."
    )
    nearest_areas: int = Field(
        5, ge=1, description="For `multinomial`: an unsampled output area takes the mean effect of this many like it."
    )

    post_strata: tuple[str, ...] = Field(
        (),
        description="The columns that divide each estimation area into post-strata, most important first, such as "
        '`["urban", "tenure", "age[0,15,30,65]"]`. They apply to the estimators that have post-strata, and the '
        "components of coverage are given by each. By default `htc`, and then `age_sex` or, for households, `tenure`.",
    )
    minimum_matches: int = Field(
        20, ge=1, description="A post-stratum with fewer matched records than this is pooled with its neighbours."
    )
    count: Literal["dual_system", "union", "maximum"] = Field(
        "dual_system",
        description="What `ratio`, `regression` and the small area methods take as a sampled place's true count.",
    )
    count_by: Literal["cluster", "postcode"] = Field(
        "cluster", description="The places for which that count is made: primary sampling units or postcodes."
    )
    minimum_cluster_matches: int = Field(
        5,
        ge=0,
        description="Within a place, age-sex groups are pooled until they hold this many matches, before Chapman's "
        "formula is applied. 0 applies it to each group.",
    )
    small_area_groups: Literal[16, 35] | None = Field(
        None,
        description="The age-sex groups in which `synthetic`, `direct` and `local_fixed_effects` are fitted: the 16 "
        "broad ones, or 35 for all of `age_sex`. By default 35 for `synthetic` and 16 for the others.",
    )
    fixed_effects: tuple[str, ...] | Literal["significant"] = Field(
        (),
        description="For `synthetic`: the authorities that get a fixed effect of their own, or `significant` for "
        "those that the test in `authority_effects` picks.",
    )
    subgroups: tuple[str, ...] = Field(
        (),
        description='For `greg`, `preg` and `response_propensity`: further columns, such as `["ethnicity"]`, in '
        "which the survey's answer is taken as the truth.",
    )
    list_interactions: tuple[Literal["census:ccs", "census:admin", "ccs:admin"], ...] = Field(
        ("census:ccs",), description="For `log_linear`: the pairs of lists that may depend on each other."
    )

    household_source: Literal["alternative_households", "dummy_forms"] = Field(
        "alternative_households",
        description="Where the outside count of households comes from: the table `alternative_households`, or the "
        "census's households plus its occupied dummy forms.",
    )
    alternative_error: float = Field(
        0.0,
        ge=0,
        lt=1,
        description="The relative standard error of each authority's outside count of households, such as `0.003`. "
        "It widens the intervals. At 0 the count is taken as exact, and so then is the estimate of households.",
    )
    lower_alternative: Literal["calibrate", "keep"] = Field(
        "calibrate",
        description="Where the outside count is below the estimate: `calibrate` down to it, though never below the "
        "census count, or `keep` the estimate.",
    )
    minimum_households: int = Field(
        100, ge=1, description="A post-stratum of the outside count with fewer census households than this is pooled."
    )
    odds_ratio: PositiveFloat | None = Field(
        None,
        description="For the `odds_ratio` adjustment: the household odds ratio to assume. By default it is worked "
        "out for each estimation area from the outside count of households.",
    )
    two_to_one_ratio: PositiveFloat = Field(
        2,
        description="For `two_to_one`: the persons in missed households for each one missed from a counted household.",
    )
    two_to_one_overrides: dict[str, Reason] = Field(
        default_factory=dict,
        description="For `two_to_one`: the authorities that keep the survey's estimate even if the 2:1 figure is "
        "larger, each with the reason.",
    )
    mid_year_source: str | None = Field(
        None,
        description="For `occupied_households`: a `source` in `comparators`. If given, only authorities whose "
        "estimate of persons is below that source's are raised.",
    )
    similar_authorities: int = Field(
        5, ge=1, description="An authority in `quality.rejected` borrows the coverage of this many that resemble it."
    )

    @field_validator("method", "dependence", mode="before")
    @classmethod
    def _hyphens_are_underscores(cls, name: Any) -> Any:
        return name.replace("-", "_") if isinstance(name, str) else name

    @field_validator("replicates")
    @classmethod
    def _enough_for_a_variance(cls, replicates: int) -> int:
        if 0 < replicates < _FEWEST_REPLICATES:
            raise ValueError(f"give at least {_FEWEST_REPLICATES}, or 0 for no intervals")
        return replicates
