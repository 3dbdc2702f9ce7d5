"""The estimators and the adjustments for dependence: one record for each, under the name that users give.

A record names its function as `module:function` within the package `estimation`, which imports it when it is used. So
the settings can check a name without loading any mathematics. docs/architecture.md has the recipes for adding one.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal


@dataclass(frozen=True)
class Estimator:
    """A way to estimate the undercount.

    Attributes:
        function: Takes `(Sources, unit)` and gives `Fitted`, a model of each authority's weights.
        compared: Whether it is shown beside the chosen method by default.
        third_list: Whether it needs `admin_persons`. It is then not adjusted for dependence by default.
        small_area: Whether the small area models are to be compared when it runs.
        columns: The columns of persons that it needs besides the covariates.
        covariates: The setting that brings a further column into its model, unless that is a formula.
    """

    function: str
    compared: bool = False
    third_list: bool = False
    small_area: bool = False
    columns: tuple[str, ...] = ()
    covariates: Literal["post_strata", "subgroups"] | None = None


ESTIMATORS = {
    "logistic": Estimator("coverage.logistic:logistic", compared=True),
    "multinomial": Estimator("coverage.multinomial:multinomial", columns=("output_area",)),
    "ratio": Estimator("ratios.areas:ratio", compared=True, small_area=True, covariates="post_strata"),
    "synthetic": Estimator("ratios.small_areas:synthetic", small_area=True, covariates="post_strata"),
    "direct": Estimator("ratios.small_areas:direct", compared=True, small_area=True, covariates="post_strata"),
    "local_fixed_effects": Estimator(
        "ratios.small_areas:local_fixed_effects", compared=True, small_area=True, covariates="post_strata"
    ),
    "regression": Estimator("ratios.areas:regression", compared=True, covariates="post_strata"),
    "dual_system": Estimator("systems.post_strata:post_stratified", compared=True, covariates="post_strata"),
    "greg": Estimator("calibration.areas:greg", compared=True, covariates="subgroups"),
    "preg": Estimator("calibration.areas:preg", compared=True, covariates="subgroups"),
    "response_propensity": Estimator("calibration.areas:response_propensity", covariates="subgroups"),
    "triple_system": Estimator("systems.post_strata:three_independent_lists", compared=True, third_list=True),
    "log_linear": Estimator("systems.post_strata:three_dependent_lists", compared=True, third_list=True),
}


@dataclass(frozen=True)
class DependenceAdjustment:
    """A way to allow for those whom the census and the survey both miss.

    It either scales each authority's number missed by a `function`, or calibrates post-strata of households to an
    outside count (Račinskij 2022). The last three attributes choose among that paper's variants.

    Attributes:
        function: Takes `(Sources, IndependenceTotals)`, and gives each unit's factors and the rules that it used.
        table: The input table that the function needs.
        outside_count: Whether it needs an outside count of households.
        unless_set: The setting that takes the place of the outside count, if it is given.
        persons: Whether persons are adjusted, as well as households.
        apportioned: Whether more goes to the kinds of household that were worst counted (eq. 11).
        tiers: Whether the post-strata are split by hard-to-count tier (section 7.1).
        within_household: Whether persons are adjusted by the within household assisted method (eq. 6).
    """

    function: str | None = None
    table: str | None = None
    outside_count: bool = False
    unless_set: str | None = None
    persons: bool = True
    apportioned: bool = False
    tiers: bool = False
    within_household: bool = False

    @property
    def calibrates(self) -> bool:
        """Whether it works on post-strata of households."""
        return self.outside_count and self.function is None


ADJUSTMENTS = {
    "none": DependenceAdjustment(),
    "households": DependenceAdjustment(outside_count=True, persons=False),
    "direct": DependenceAdjustment(outside_count=True),
    "apportioned": DependenceAdjustment(outside_count=True, apportioned=True),
    "tiers": DependenceAdjustment(outside_count=True, apportioned=True, tiers=True),
    "within_household": DependenceAdjustment(outside_count=True, within_household=True),
    "within_household_apportioned": DependenceAdjustment(outside_count=True, within_household=True, apportioned=True),
    "within_household_tiers": DependenceAdjustment(
        outside_count=True, within_household=True, apportioned=True, tiers=True
    ),
    "occupied_households": DependenceAdjustment("dependence.areas:by_occupied_households", "dummy_forms"),
    "two_to_one": DependenceAdjustment("dependence.areas:by_two_to_one", "dummy_forms"),
    "occupied_households_two_to_one": DependenceAdjustment("dependence.areas:by_both_of_scotlands", "dummy_forms"),
    "odds_ratio": DependenceAdjustment("dependence.areas:by_odds_ratio", outside_count=True, unless_set="odds_ratio"),
    "weighting_class": DependenceAdjustment("dependence.weighting_class:by_weighting_class", "admin_persons"),
}

if TYPE_CHECKING:
    EstimatorName = str
    AdjustmentName = str
else:
    EstimatorName = Literal[tuple(ESTIMATORS)]
    AdjustmentName = Literal[("auto", *ADJUSTMENTS)]


def usually_compared(third_list: bool) -> list[str]:
    """The estimators that are shown by default, of those that need a third list or of the others."""
    return [name for name, kind in ESTIMATORS.items() if kind.compared and kind.third_list == third_list]
