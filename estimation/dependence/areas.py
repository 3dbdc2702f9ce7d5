"""Adjustments that are settled on authorities' totals. Each gives a factor for the number missed in each authority."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from census_core.errors import InputError, suggestion
from census_core.grouping import quotient, sums
from census_core.scope import IMPUTED, LATE
from estimation.dependence.odds_ratios import household_odds_ratio, person_odds_ratio
from estimation.dependence.scotland import occupied_household_persons, two_to_one, two_to_one_chosen
from estimation.grouping import located
from estimation.rules import RuleUse, rules_by_area
from estimation.sources.study import Sources, once
from estimation.sources.survey import SampleRecords

Scales = dict[str, np.ndarray]


@dataclass(frozen=True)
class IndependenceTotals:
    """Each unit's replicated totals by authority, if the sources were independent: `correct` records and `missed`.

    `fixed` counts those that stand as counted. `alternative` is each authority's replicated outside count of
    households, if the adjustment uses one, and `of_sample` says that it was raised from the sampled areas.
    """

    correct: Mapping[str, np.ndarray]
    missed: Mapping[str, np.ndarray]
    fixed: Mapping[str, np.ndarray]
    alternative: np.ndarray | None = None
    of_sample: bool = False


@dataclass(frozen=True)
class ResponseRates:
    """Replicated rates of each authority's estimation area.

    `response` is the share of each unit's correct census records that the survey found. `census_lists` and
    `ccs_lists` are the shares of a found household's members that each lists, and `with_household` is the share of
    missed persons whose household was missed.
    """

    response: Mapping[str, np.ndarray]
    census_lists: np.ndarray
    ccs_lists: np.ndarray
    with_household: np.ndarray


@once
def area_rates(sources: Sources) -> ResponseRates:
    """The rates by estimation area, or the nation's where an area has too few matches."""
    survey, grid = sources.survey, sources.grids["household"]
    area, thin = grid.of_authorities(grid.keys["area"]), grid.of_authorities(grid.thin(grid.keys["area"]))

    def totals(records: SampleRecords, values: np.ndarray) -> np.ndarray:
        of_record = area[located(records.frame["local_authority"], sources.authorities)]
        by_area = records.totals(of_record, area.max() + 1, values)
        return np.where(thin[:, None], by_area.sum(axis=0), by_area[area])

    def share(records: SampleRecords, part: np.ndarray, whole: np.ndarray) -> np.ndarray:
        return quotient(totals(records, part), totals(records, whole)).clip(0, 1)

    correct = {
        u: sources.overcount[u].correct[g.counted, 0] * survey.counted[u].in_place for u, g in sources.grids.items()
    }
    listed, counted = survey.listed["person"], survey.counted["person"]
    in_found = quotient(counted.household_counted, counted.present, 0) * correct["person"]
    matches = {unit: totals(records, records.matched) for unit, records in survey.listed.items()}
    return ResponseRates(
        response={
            unit: quotient(matches[unit], totals(survey.counted[unit], correct[unit])).clip(0, 1) for unit in matches
        },
        census_lists=share(listed, listed.matched, listed.household_counted),
        ccs_lists=share(counted, counted.matched, in_found),
        with_household=share(listed, listed.present - listed.household_counted, listed.present - listed.matched),
    )


def _household_table(totals: IndependenceTotals, rates: ResponseRates) -> list[np.ndarray]:
    """Each authority's households in both sources, the census only and the survey only, had all been sampled."""
    response, correct = rates.response["household"], totals.correct["household"]
    return [correct * response, correct * (1 - response), totals.missed["household"].clip(0) * response]


def scales_at(
    household_ratio: np.ndarray | float, totals: IndependenceTotals, rates: ResponseRates
) -> tuple[Scales, np.ndarray]:
    """The factors under a household odds ratio, and the odds ratio for persons.

    Of those missed by the census, the share that the survey missed too is multiplied by the odds ratio.
    """
    both, census_only, ccs_only = _household_table(totals, rates)
    for_persons = person_odds_ratio(household_ratio, both, census_only, ccs_only, rates.census_lists, rates.ccs_lists)
    ratios = {"household": household_ratio, "person": for_persons}
    return {unit: 1 + (ratios[unit] - 1) * (1 - rates.response[unit]) for unit in ratios}, for_persons


def implied_odds_ratios(
    households: np.ndarray, area: np.ndarray, totals: IndependenceTotals, rates: ResponseRates
) -> np.ndarray:
    """The household odds ratio that brings each area to the sum of its authorities' `households`."""
    both, census_only, ccs_only = _household_table(totals, rates)
    own = household_odds_ratio(both, census_only, ccs_only, households)
    missed_by_both = quotient(census_only * ccs_only, both, 0)
    return quotient(sums(area, own * missed_by_both), sums(area, missed_by_both))


def by_odds_ratio(sources: Sources, totals: IndependenceTotals) -> tuple[Scales, list[RuleUse]]:
    """Assume an odds ratio, or take each estimation area's from its authorities' `alternative` households.

    If those were raised from a count `of_sample`, the ratio also serves the area's authorities that have no sample.
    """
    rates, options = area_rates(sources), sources.options
    alternative, of_sample = totals.alternative, totals.of_sample
    if options.odds_ratio is not None or alternative is None:
        return scales_at(options.odds_ratio or 1, totals, rates)[0], []
    given, area = alternative[:, 0] > 0, pd.factorize(sources.areas["estimation_area"], sort=True)[0]
    implied = implied_odds_ratios(alternative, np.where(given, area, -1), totals, rates)
    ratio = np.ones_like(totals.missed["household"])
    reached = np.isin(area, area[given]) if of_sample else given
    ratio[reached] = implied[area[reached]]
    rules = rules_by_area("no alternative households", "household", sources.authorities, ~reached)
    rules += [RuleUse("alternative for the sampled areas only", "household")] if of_sample else []
    rules += rules_by_area("alternative below the estimate", "household", sources.authorities, ratio[:, 0] < 1)
    return scales_at(ratio.clip(1 if options.lower_alternative == "keep" else 0), totals, rates)[0], rules


def by_occupied_households(sources: Sources, totals: IndependenceTotals) -> tuple[Scales, list[RuleUse]]:
    """Raise the missed households, and the persons in them, to the occupied dummy forms (GROS 2007, paragraph 36)."""
    dummies, homes, persons = _occupied_dummies(sources), totals.missed["household"], totals.missed["person"]
    in_missed = persons * area_rates(sources).with_household
    raised = (dummies[:, 0] > homes[:, 0]) & (homes[:, 0] >= 1) & _below_mid_year(sources, totals)
    missed = persons - in_missed + occupied_household_persons(in_missed, homes.clip(1e-9), dummies)
    rules = rules_by_area("raised to the occupied households", None, sources.authorities, raised)
    return _scales(raised, {"household": dummies, "person": missed}, totals), rules


def by_both_of_scotlands(sources: Sources, totals: IndependenceTotals) -> tuple[Scales, list[RuleUse]]:
    """The occupied households and then the 2:1 figure, as Scotland chained them (GROS 2007, paragraphs 36 to 38)."""
    first, of_first = by_occupied_households(sources, totals)
    scales, rules = by_two_to_one(sources, totals, first)
    return scales, of_first + rules


def by_two_to_one(
    sources: Sources, totals: IndependenceTotals, so_far: Scales | None = None
) -> tuple[Scales, list[RuleUse]]:
    """Take the 2:1 figure where it is larger than the estimate `so_far`, unless that is overridden (appendix 1)."""
    dummies, homes, persons = _occupied_dummies(sources), totals.missed["household"], totals.missed["person"]
    in_missed, ratio = persons * area_rates(sources).with_household, sources.options.two_to_one_ratio
    missed = two_to_one(in_missed, homes.clip(1e-9), dummies, ratio) * (homes[:, :1] >= 1)
    so_far = so_far or {unit: np.ones_like(homes) for unit in totals.missed}
    overrides, figures = sources.options.two_to_one_overrides, [(persons * so_far["person"])[:, 0], missed[:, 0]]
    by_survey, by_formula = (pd.Series(values, index=sources.authorities) for values in figures)
    chosen = two_to_one_chosen(by_survey, by_formula, overrides)
    compared = {name: f"2:1 {by_formula[name]:,.0f} missed, survey {by_survey[name]:,.0f}" for name in chosen.index}
    rules = [RuleUse("2:1 figure chosen", "person", name, detail=compared[name]) for name in chosen.index[chosen]]
    rules += [
        RuleUse("2:1 figure overridden", "person", name, detail=f"{compared[name]}: {overrides[name]}")
        for name in sorted(overrides)
    ]
    scales = _scales(chosen.to_numpy(), {"household": dummies, "person": missed}, totals)
    return {unit: np.where(chosen.to_numpy()[:, None], scales[unit], so_far[unit]) for unit in scales}, rules


def _scales(chosen: np.ndarray, missed: Mapping[str, np.ndarray], totals: IndependenceTotals) -> Scales:
    return {unit: np.where(chosen[:, None], quotient(missed[unit], totals.missed[unit]), 1) for unit in missed}


def _occupied_dummies(sources: Sources) -> np.ndarray:
    """Late and imputed returns join the dummy forms, since the estimate has their households among the missed."""
    grid = sources.grids["household"]
    supplied = sums(grid.keys["authority"], grid.returns[LATE] + grid.returns[IMPUTED])[:, None]
    forms = (sources.tables.read("dummy_forms", name, ["occupied"]) for name in sources.authorities)
    return np.array([[frame["occupied"].sum()] for frame in forms], dtype=float) + supplied


def _below_mid_year(sources: Sources, totals: IndependenceTotals) -> np.ndarray:
    source = sources.options.mid_year_source
    if source is None:
        return np.ones(len(sources.authorities), dtype=bool)
    sources.tables.require(["comparators"], "estimation.mid_year_source")
    comparators = sources.tables.read("comparators")
    rows = comparators[comparators["source"] == source]
    if rows.empty:
        raise InputError(
            f"study.toml: estimation.mid_year_source is {source}, which is no source in comparators\n"
            f"  {suggestion(source, comparators['source'].unique())}"
        )
    authority = located(rows["local_authority"], sources.authorities)
    mid_year = sums(authority, rows["count"].to_numpy(dtype=float), len(sources.authorities))
    return totals.fixed["person"] + totals.correct["person"][:, 0] + totals.missed["person"][:, 0] < mid_year
