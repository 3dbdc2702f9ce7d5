"""Estimators of the true population. Those named here are plain functions; `estimation.stage` runs them on a study."""

from importlib import import_module
from typing import Any

_MODULES = {
    "sampling.design": ("survey_design",),
    "systems.counts": ("dual_system", "maximum_count", "triple_system", "union_count"),
    "systems.log_linear": ("log_linear",),
    "ratios.totals": ("ratio_total", "regression_total"),
    "ratios.tables": ("compare_small_area_models", "small_area_totals"),
    "calibration.weights": ("calibrate",),
    "coverage.tables": ("fit_logistic", "fit_multinomial"),
    "dependence.alternative": ("adjust_to_alternative", "households_from_dummy_forms"),
    "dependence.odds_ratios": ("household_odds_ratio", "person_odds_ratio"),
    "dependence.scotland": ("occupied_household_persons", "two_to_one", "two_to_one_chosen"),
}
__all__ = sorted(name for names in _MODULES.values() for name in names)


def __getattr__(name: str) -> Any:
    """Import a function when it is first asked for, so that importing the package costs nothing."""
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"estimation.{module}"), name)
    raise AttributeError(f"module 'estimation' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
