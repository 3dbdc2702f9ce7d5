"""How much of each source is there: the survey against the census in the sampled postcodes, and gaps in the census."""

from collections.abc import Callable, Collection, Iterator

import numpy as np
import pandas as pd

from census_core.errors import counted, examples
from onenumber.attention.finding import Finding, Level, sole_area
from onenumber.attention.inputs.counts import AUTHORITY, InputCounts
from onenumber.attention.inputs.domains import CELL, DOMAINS, Part, is_among_postcodes, keyed, widest_first

_CLUSTER = ["psu", "stratum"]
_FEWEST_SILENT, _FEWEST = 10, 40
"""The census households that a domain must have, for silence or a low response there to be more than chance."""
_VERY_LOW, _LOW, _HIGH = 0.5, 0.7, 1.4
_SERIOUS_SHARE = 0.1
_EMPTY_SHARE = 0.02

Test = Callable[[pd.DataFrame], pd.Series]


def of_the_survey(counts: InputCounts, excluded: Collection[str]) -> Iterator[Finding]:
    """Parts of the sample with no answers, with few, or with far more persons than the census has."""
    whole = rows = counts.sample[~is_among_postcodes(counts.sample["postcode"], excluded)]
    for part in _parts(rows, _is_silent, (*DOMAINS, ["stratum"], _CLUSTER)):
        yield _silent(part, whole, counts)
        rows = rows.drop(part.rows.index)
    for part in _parts(rows, _is_low, DOMAINS):
        yield _low(part, whole, counts)
    for part in _parts(rows, _is_high, (*DOMAINS, _CLUSTER)):
        yield _high(part)
    yield from _without_members("ccs", whole["survey_empty"], whole["survey_households"], whole[AUTHORITY], counts)
    homes, persons = (whole[f"survey_{unit}"].sum() / max(whole[unit].sum(), 1) for unit in ("households", "persons"))
    yield Finding(
        "note",
        "survey_response",
        f"The survey has {persons:.0%} as many persons as the census in the sampled postcodes",
        f"It lists {counted(whole['survey_households'].sum(), 'household')} there, {homes:.0%} of the census's number. "
        "The lower the response, the more the estimate depends on the two sources missing different people.",
    )


def _parts(rows: pd.DataFrame, test: Test, levels: tuple[list[str], ...]) -> Iterator[Part]:
    """A domain is at fault only if the test also holds for the cells that have most of its households."""

    def at_fault(left: pd.DataFrame, keys: list[str]) -> pd.Series:
        domain, amounts = keyed(left, keys), left[["households", "persons", "survey_persons"]]
        totals = amounts.groupby(domain).sum()
        of_cells = amounts.groupby([domain, keyed(left, CELL)]).transform("sum")
        scaled = of_cells.mul(domain.map(totals["persons"]).clip(lower=1) / of_cells["persons"].clip(lower=1), axis=0)
        agreeing = (test(scaled) * left["households"]).groupby(domain).sum()
        return test(totals) & (agreeing >= 0.7 * totals["households"])

    return widest_first(rows, at_fault, levels)


def _is_silent(totals: pd.DataFrame) -> pd.Series:
    return (totals["survey_persons"] == 0) & (totals["households"] >= _FEWEST_SILENT)


def _is_low(totals: pd.DataFrame) -> pd.Series:
    chance = 1 / np.sqrt(totals["households"].clip(lower=1))
    return (totals["households"] >= _FEWEST) & (totals["survey_persons"] < (_LOW - chance) * totals["persons"])


def _is_high(totals: pd.DataFrame) -> pd.Series:
    return totals["survey_persons"] - _HIGH * totals["persons"] > 6 * np.sqrt(totals["survey_persons"] + 10)


def _silent(part: Part, whole: pd.DataFrame, counts: InputCounts) -> Finding:
    rows = part.rows
    lost = rows.groupby(AUTHORITY)["households"].sum() / whole.groupby(AUTHORITY)["households"].sum()
    is_scattered = list(part.keys) == _CLUSTER
    level: Level = "check" if is_scattered and lost.max() < _SERIOUS_SHARE else "serious"
    missed = counts.missed_in(rows)
    if missed is not None:
        missed *= rows["households"].sum() / whole.merge(rows[CELL].drop_duplicates())["households"].sum()
    return Finding(
        level,
        "survey_forms_missing",
        "Part of the survey has no answers at all",
        f"Nobody answered in {part.name}, where the census counted {counted(rows['households'].sum(), 'household')} in "
        f"{counted(len(rows), 'sampled postcode')}. A batch of forms has probably been lost, or left out of the file. "
        "The coverage there is guessed from other places.",
        "Find the missing forms. If the places were never visited, list them in `estimation.excluded_postcodes`.",
        missed,
        part.area,
    )


def _low(part: Part, whole: pd.DataFrame, counts: InputCounts) -> Finding:
    rows, rest = part.rows, whole.drop(part.rows.index)
    rate = rows["survey_persons"].sum() / rows["persons"].sum()
    elsewhere = rest["survey_persons"].sum() / rest["persons"].sum() if rest["persons"].any() else np.nan
    return Finding(
        "serious" if rate < _VERY_LOW or rate < 0.6 * elsewhere else "check",
        "survey_response_low",
        "The survey's response is low",
        f"In {part.name}, the survey has only {rate:.0%} as many persons as the census counted in the same postcodes"
        f"{'' if np.isnan(elsewhere) else f', against {elsewhere:.0%} elsewhere'}. Forms may have been lost, or the "
        "file cut short. Those who did answer are likely to be those whom the census found, which makes the estimate "
        "too low.",
        "Hold the file against the field office's count of interviews.",
        counts.missed_in(rows),
        part.area,
    )


def _high(part: Part) -> Finding:
    rows = part.rows
    return Finding(
        "check" if list(part.keys) == _CLUSTER else "serious",
        "survey_exceeds_census",
        "The survey has far more persons than the census in the same postcodes",
        f"In {part.name}, it lists {counted(rows['survey_persons'].sum(), 'person')} and the census "
        f"{rows['persons'].sum():,}. A batch of census forms may have been lost, the survey's records may be there "
        "twice, or the two may have used different boundaries.",
        "Check both files for those places.",
        float((rows["weight"] * (rows["survey_persons"] - rows["persons"])).sum()),
        part.area,
    )


def of_the_census(counts: InputCounts) -> Iterator[Finding]:
    """Households with nobody in them, and output areas with no household."""
    cells = counts.cells
    yield from _without_members("census", cells["empty_households"], cells["households"], cells[AUTHORITY], counts)
    totals = cells.groupby(AUTHORITY)[["empty_areas", "output_areas", "persons"]].sum()
    gaps = totals[totals["empty_areas"] >= np.maximum(_EMPTY_SHARE * totals["output_areas"], 1)]
    if len(gaps):
        size = totals["persons"].sum() / max((totals["output_areas"] - totals["empty_areas"]).sum(), 1)
        yield Finding(
            "serious" if (gaps["empty_areas"] >= _SERIOUS_SHARE * gaps["output_areas"]).any() else "check",
            "census_areas_empty",
            "Some areas have no census household",
            f"The census has nobody in {gaps['empty_areas'].sum():,} of the {gaps['output_areas'].sum():,} output "
            f"areas of {examples(gaps.index)}. Unless nobody lives there, a batch of census forms has been lost. The "
            "estimate adds nobody to an area in which nobody was counted.",
            "Find the forms, or take areas where nobody lives out of the geography.",
            float(gaps["empty_areas"].sum() * size),
            sole_area(gaps.index),
        )


def _without_members(
    source: str, empty: pd.Series, lived_in: pd.Series, authority: pd.Series, counts: InputCounts
) -> Iterator[Finding]:
    empty, lived_in = (values.groupby(authority).sum() for values in (empty, lived_in))
    shares = empty / (empty + lived_in)
    if len(shares := shares[(shares >= _EMPTY_SHARE) & (empty >= _FEWEST_SILENT)]):
        yield Finding(
            "serious" if shares.max() >= _SERIOUS_SHARE else "check",
            "households_without_members",
            f"Many of the {'survey' if source == 'ccs' else source}'s households have no members",
            f"{counted(empty[shares.index].sum(), 'household')} in {examples(shares.index)} have nobody in "
            f"{source}_persons. That file may have been cut short, or vacant dwellings may be listed as households.",
            "Supply the persons, or remove the dwellings.",
            float((shares * counts.persons("census_persons")).sum()) if source == "census" else None,
            sole_area(shares.index),
        )
