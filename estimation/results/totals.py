"""Tables of plain totals from the authority up: the steps, the methods side by side, and the sensitivity."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from census_core.frames import TEXT
from census_core.grouping import indicator, quotient
from census_core.margins import ALL, NATION, study_levels
from estimation.dependence.areas import area_rates, implied_odds_ratios, scales_at
from estimation.results.domains import interval
from estimation.sources.study import Sources
from estimation.sources.variables import UNITS
from estimation.weighing.plans import STEPS
from estimation.weighing.running import MethodRun, under_independence


class Areas:
    """Every area from the nation down to the authorities, in one list."""

    def __init__(self, sources: Sources) -> None:
        self.sources, self._design = sources, sources.survey.design
        members = sources.areas.assign(**{NATION: ALL})
        levels = study_levels(sources.tables)[:0:-1]
        found = [pd.factorize(members[level], sort=True) for level in levels]
        self._adder = np.vstack([indicator(area, len(names)).toarray() for area, names in found])
        rows = [(level, name) for level, (_, names) in zip(levels, found, strict=True) for name in names]
        self.keys = pd.DataFrame(rows, columns=["level", "area"], dtype=TEXT)

    def sums(self, of_authorities: np.ndarray) -> np.ndarray:
        """Each area's sum of its authorities' values."""
        return self._adder @ of_authorities

    def table(self, unit: str, totals: np.ndarray, **columns: object) -> pd.DataFrame:
        """Each area's estimate and interval, after any further columns, from the authorities' replicated totals."""
        summed = self.sums(totals)
        bounds = interval(summed[:, 0], self._design.squared_error(summed))
        return pd.DataFrame({"unit": unit, **self.keys, **columns, **bounds})


def _together(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    table = pd.concat(parts, ignore_index=True)
    return table.astype({name: TEXT for name in ("unit", "step", "method") if name in table})


def step_table(areas: Areas, run: MethodRun) -> pd.DataFrame:
    """The running total after each step, and what the step changed. The register and borrowing are there if used."""
    used = {"register": areas.sources.tables.has_register_records, "borrowing": areas.sources.settings.quality.rejected}
    steps, parts = [step for step in STEPS if used.get(step, True)], []
    for unit in UNITS:
        for before, step in zip((STEPS[0], *steps), steps, strict=False):
            change = areas.sums(run.totals(unit, step)[:, 0] - run.totals(unit, before)[:, 0])
            parts.append(areas.table(unit, run.totals(unit, step), step=step, change=change))
    return _together(parts)


def method_table(areas: Areas, run: MethodRun, chosen: bool) -> pd.DataFrame:
    """One method's rows of the table of methods."""
    parts = [
        areas.table(
            unit,
            run.totals(unit),
            method=run.method,
            chosen=chosen,
            census_count=areas.sums(run.totals(unit, "census")[:, 0]).round().astype(np.int64),
            before_dependence=areas.sums(run.totals(unit, "overcount")[:, 0]),
        )
        for unit in UNITS
    ]
    return _together(parts)


def sensitivity_table(areas: Areas, run: MethodRun) -> pd.DataFrame:
    """The totals if each household odds ratio held everywhere, in place of the adjustment for dependence."""
    ratios = sorted(set(areas.sources.options.sensitivity_odds_ratios))
    totals, rates, parts = under_independence(run.authorities), area_rates(areas.sources), []
    missed_by_both = (totals.missed["person"] * (1 - rates.response["person"]))[:, 0]
    for ratio in ratios or [1]:
        scales, for_persons = scales_at(ratio, totals, rates)
        overall = quotient(areas.sums(for_persons[:, 0] * missed_by_both), areas.sums(missed_by_both))
        for unit in UNITS:
            moved = run.totals(unit, "overcount") + (scales[unit] - 1) * totals.missed[unit]
            parts.append(areas.table(unit, moved, odds_ratio=float(ratio), person_odds_ratio=overall))
    return _together(parts) if ratios else _together(parts)[:0]


def implied_odds_ratio(sources: Sources, run: MethodRun) -> float | None:
    """The household odds ratio that would give the nation's households as the adjustment for dependence left them.

    It is 0 if they are fewer than the two sources found between them, which no odds ratio can give.
    """
    if run.dependence == "none":
        return None
    totals = under_independence(run.authorities)
    households = run.totals("household", "dependence") - totals.fixed["household"][:, None]
    nation = np.zeros(len(households), dtype=int)
    return max(float(implied_odds_ratios(households, nation, totals, area_rates(sources))[0, 0]), 0.0)
