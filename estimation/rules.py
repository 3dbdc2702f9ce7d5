"""The rules for thin or awkward data, and the record of each use."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from census_core.frames import TEXT
from census_core.margins import ALL

TREATMENTS = {
    "excluded postcode": "Left out of the sample; the rest of its stratum takes its weight.",
    "stratum with one cluster": "Pooled with strata of its estimation area and class, for the variance only.",
    "stratum with no answers": "Estimated from the other strata, with a wider interval. Look for lost forms.",
    "second return": "Counted, and taken out of the estimate. It stays in the database, and is never a donor.",
    "late return": "Left out of the census's side of the dual system count. It stays in the database.",
    "imputed return": "Left out of the census's side of the dual system count, and never a donor.",
    "census record born after census day": "Taken out of the estimate. It stays in the database, and is never a donor.",
    "column of marks not read": "Its values are not ours, so it is carried through like any further column.",
    "unknown mark": "Read as blank. Check its spelling.",
    "visitor": "Left out of the survey.",
    "born after census day": "Left out of the survey.",
    "out-mover": "Sought in the census at the surveyed address, unless procedure B applies.",
    "in-mover": "Sought at their census-day postcode under procedure B, and only counted under procedure C.",
    "in-mover with no census-day postcode": "Counted among the movers, and not used for their match rate.",
    "household moved in, unmarked": "Taken as counted where the census has it.",
    "movers by procedure A": "The survey's non-movers and out-movers stand for census day's residents.",
    "movers by procedure B": "The survey's non-movers and in-movers stand for census day's residents.",
    "movers by procedure C": "The in-movers give the number of movers, and the out-movers their match rate.",
    "movers' coverage not measured": "Most in-movers have no census-day postcode. They may be missed more than others.",
    "household split or merged": "Settled by the dwellings. If they do not say, taken as half, with a wider interval.",
    "E-sample with reasons": "It gives duplicates and records of nobody. The links give those in the wrong place.",
    "E-sample without reasons": "Read as using the search area whose errors, by the links, it fits.",
    "E-sample fits no search area": "Used only for errors beyond what the links explain. Add the column reason.",
    "authority with no sample": "Estimated from the other authorities, with an interval that allows for its effect.",
    "answer missing in the survey": "Filled from a similar survey record.",
    "place with no survey response": "Left out of the counts, since it says nothing about who was missed.",
    "sparse cell": "Pooled with neighbouring cells until there are enough matches.",
    "cell with no matches": "Pooled with neighbouring cells until there are enough matches.",
    "cell with no census count": "Estimated as zero; those whom the survey found there raise the neighbouring cells.",
    "area with too few matches": "Given the rates of the wider area.",
    "regression with no spread": "Given the ratio estimate, since the census count is the same in all its postcodes.",
    "column left out of the model": "Not used as a covariate, since the survey lacks many of the census's categories.",
    "column outside the model matters": "The intervals of its tables allow for it, and the estimates do not.",
    "category not in the survey": "Given the average effect of its column.",
    "separation": "All or none of the category were matched; a weak prior keeps its coefficient finite.",
    "no convergence": "The dual system estimator on post-strata is used in place of the model.",
    "helper model did not converge": "Its last iterate is used.",
    "method not compared": "Left out of the table of methods.",
    "weight capped": "Held at estimation.maximum_weight.",
    "small post-stratum of households": "Pooled with its neighbours before it is calibrated.",
    "no alternative households": "Left without an adjustment for dependence.",
    "alternative below the estimate": "Calibrated down without apportionment, or kept: see lower_alternative.",
    "alternative below the census count": "The census count is taken, and the authority's other post-strata give way.",
    "alternative for the sampled areas only": "It gives the odds ratio of each estimation area.",
    "alternative taken as exact": "The households are assumed, not measured. alternative_error gives an interval.",
    "scaled to the third list": "The number missed is scaled to the weighting class estimate of the estimation area.",
    "authority with an effect of its own": "It differs from the others by a fixed effect in each class.",
    "alternative far from the estimate": "Used as given. Check the alternative households and the linkage.",
    "raised to the occupied households": "Missed households and their persons are raised to the dummy forms' number.",
    "2:1 figure chosen": "It is larger than the survey's estimate, and replaces it.",
    "2:1 figure overridden": "The survey's estimate is kept.",
    "estimate rejected": "Its sample is left out, and it takes the coverage of similar authorities.",
    "few survey records matched": "Used as found. Check the linkage: every lost link raises the estimate.",
}
_WARNINGS = {
    "stratum with no answers",
    "column of marks not read",
    "unknown mark",
    "movers' coverage not measured",
    "E-sample fits no search area",
    "authority with no sample",
    "column left out of the model",
    "column outside the model matters",
    "no convergence",
    "helper model did not converge",
    "weight capped",
    "no alternative households",
    "alternative far from the estimate",
    "few survey records matched",
}


@dataclass(frozen=True)
class RuleUse:
    """One use of a rule: where, for how many cells or records, and anything else worth knowing."""

    name: str
    unit: str | None = None
    area: str = ALL
    count: int = 1
    detail: str = ""


def rules_by_area(name: str, unit: str | None, areas: Sequence[str], counts: np.ndarray) -> list[RuleUse]:
    """A rule for each area with a count above zero."""
    return [RuleUse(name, unit, area, int(count)) for area, count in zip(areas, counts, strict=True) if count > 0]


def rule_table(rules: Iterable[RuleUse]) -> pd.DataFrame:
    """The uses as rows, each with its treatment and whether it calls for attention."""
    rows = [
        (
            rule.name,
            rule.unit,
            rule.area,
            rule.count,
            rule.detail or None,
            TREATMENTS[rule.name],
            rule.name in _WARNINGS,
        )
        for rule in dict.fromkeys(rules)
    ]
    kinds = {"rule": TEXT, "unit": TEXT, "area": TEXT, "count": int, "detail": TEXT, "treatment": TEXT, "warning": bool}
    return pd.DataFrame(rows, columns=list(kinds)).astype(kinds)
