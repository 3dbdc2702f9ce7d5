"""An outside count of households that implies an odds ratio below one, or an implausibly high one.

Households that the census misses are at least as likely as others to be missed by the survey. So the true number is
at least the estimate under independence, and it rises with the odds ratio by the number that both would then miss.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import ndtri

from census_core.errors import counted, examples
from census_core.margins import ALL
from onenumber.attention.finding import Finding, Level, sole_area
from onenumber.attention.results import StudyResults

_FALSE_ALARMS: dict[Level, float] = {"serious": 0.0002, "check": 0.005}
"""The chance that a right count is blamed on one side, for the nation and for all the authorities together."""
_HIGHEST: dict[Level, float] = {"serious": 8.0, "check": 6.0}
_LEAST_GAP = 0.003
_OTHER_GROUNDS = ("none", "weighting_class", "occupied_households", "two_to_one", "occupied_households_two_to_one")


def findings(results: StudyResults) -> Iterator[Finding]:
    """The nation is named if most authorities lean its way, and otherwise the authorities."""
    options = results.settings.estimation
    is_used = results.summary("estimation")["dependence"] not in _OTHER_GROUNDS and options.odds_ratio is None
    if not is_used or not (results.tables.has("alternative_households") or results.tables.has_register_records):
        return
    areas = _gaps(results)
    local = areas.drop(ALL)
    for side in (-1, 1):
        for level, chance in _FALSE_ALARMS.items():
            bound = 0 if side < 0 else (_HIGHEST[level] - 1) * areas["slope"]
            tests = np.where(areas.index == ALL, 1, len(local))
            beyond = side * (areas["gap"] - bound)
            is_clear = (beyond > -ndtri(chance / tests) * areas["se"]) & (beyond > _LEAST_GAP * areas["independent"])
            named = local[is_clear.drop(ALL)]
            is_general = is_clear[ALL] and (not len(named) or (beyond.drop(ALL) > local["se"]).mean() > 0.7)
            if is_general or len(named):
                yield _finding(level, areas.loc[[ALL]] if is_general else named, results.household_source)
                break


def _gaps(results: StudyResults) -> pd.DataFrame:
    """For each area: the households under independence, the `gap` to the count with its `se`, what the gap does to
    `persons`, and the households that each unit of the odds ratio adds.
    """
    homes, persons = (results.totals("steps", unit).set_index(["step", "area"]) for unit in ("household", "person"))
    before, after = homes.xs("overcount"), homes.xs("dependence")
    # The adjusted total has an error of its own only if the count has one, or is of the sampled areas.
    se = np.hypot(before["se"], after["se"] if results.settings.estimation.alternative_error else 0)
    components = results.household_components.query("variable == 'total' and component == 'omissions'")
    omissions = components[components["level"].isin(["nation", "local_authority"])].set_index("area")["estimate"]
    curve = results.totals("sensitivity", "household").pivot_table("estimate", "odds_ratio", "area")
    slope = (curve.iloc[-1] - curve.iloc[0]) / np.ptp(curve.index) if len(curve) > 1 else omissions / 4
    return pd.DataFrame(
        {
            "independent": before["estimate"],
            "gap": after["change"],
            "se": se.fillna(0.005 * before["estimate"]),
            "slope": slope,
            "persons": persons.xs("dependence")["change"],
        }
    ).dropna()


def _finding(level: Level, areas: pd.DataFrame, source: str) -> Finding:
    total, where = areas.sum(), "" if ALL in areas.index else f" in {examples(areas.index, 3)}"
    is_low, ratio = total["gap"] < 0, 1 + total["gap"] / max(total["slope"], 1e-9)
    seen = (
        f"It puts the households{where} {abs(total['gap']) / total['independent']:.1%} "
        f"{'below' if is_low else 'above'} what the census and the survey give by themselves, a gap of "
        f"{counted(abs(total['gap']), 'household')}. "
    )
    if is_low:
        seen += (
            "That implies an odds ratio below 1: that households which the census missed were easier for the survey to "
            "find. More likely the count is out of date or leaves some households out, or links have been missed."
        )
    else:
        seen += (
            f"That implies an odds ratio of about {ratio:,.0f} between being missed by the one and by the other, which "
            "is implausibly high. The count may include vacant dwellings or second homes, or both sources may have "
            "lacked the same addresses."
        )
    return Finding(
        level,
        "outside_count_low" if is_low else "outside_count_high",
        f"The outside count of households looks too {'low' if is_low else 'high'}{where}",
        f"{seen} The estimate follows the count.",
        f'Check `{source}`. To do without it, set `dependence = "none"` under `[estimation]`.',
        abs(float(total["persons"])),
        sole_area(areas.index),
        "steps",
    )
