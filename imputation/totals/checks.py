"""Refusing, before any donor is chosen, hard controls that arithmetic shows cannot be met."""

from collections.abc import Mapping

import pandas as pd

from census_core.ages import SIZES
from census_core.errors import InputError
from census_core.margins import TOTAL
from census_core.settings.imputation import ImputationSettings
from imputation.totals.consistency import Implications
from imputation.totals.counting import counts_of
from imputation.totals.rows import AUTHORITY, KEY, SMALL_LEVELS, describe, listing
from imputation.totals.variables import PLACE_COLUMNS, SIZE_COLUMNS

_OR_SOFT = "or mark the control as soft."
_PLACE = ["level", "area"]


def require_consistent(controls: pd.DataFrame, counts: pd.DataFrame, implied: Implications) -> None:
    """Refuse controls that would remove somebody, or that contradict each other."""
    hard = controls.assign(count=counts_of(controls, counts))[~controls["soft"]]
    below = hard[(hard["total"] < hard["count"]) & ~hard["variable"].isin(SIZE_COLUMNS)]
    removals = [
        f"{describe(row)}: the control is {row.total:,}, but the census counted {row.count:,} "
        f"(gap {row.count - row.total:,})"
        for row in below.itertuples()
    ]
    if removals:
        heading = "controls: some are below the census count, and imputation never removes anybody"
        raise InputError(listing(heading, removals, f"Raise each to its count, {_OR_SOFT}"))
    if contradictions := implied.contradictions or _shrinking_sizes(implied.bounds) or _too_few_persons(implied.bounds):
        raise InputError(listing("controls: some contradict each other", contradictions, f"Correct them, {_OR_SOFT}"))


def require_within_limits(
    bounds: pd.DataFrame,
    counts: pd.DataFrame,
    geography: pd.DataFrame,
    room: Mapping[str, int],
    settings: ImputationSettings,
) -> None:
    """Refuse controls that need more copies than the donors can give or the postcodes can take."""
    if problems := _beyond_supply(bounds, counts, geography, settings):
        advice = f"Check the categories' spelling, {limits_advice(settings)}, lower the control, {_OR_SOFT}"
        raise InputError(listing("controls: there are too few donors for some", problems, advice))
    totals = _totals(bounds[bounds["level"] == AUTHORITY], "household")
    problems = [
        f"{describe(row)}: {row.least:,} must be imputed, but the postcodes have room for {room[row.area]:,} "
        f"(gap {row.least - room[row.area]:,})"
        for row in totals.itertuples()
        if row.least > room[row.area]
    ]
    if problems:
        advice = f"Raise imputation.postcode_cap (now {settings.postcode_cap}) or imputation.postcode_cap_ratio."
        raise InputError(listing("controls: there is too little room for the missed households", problems, advice))


def limits_advice(settings: ImputationSettings) -> str:
    """The limits on donors that could be relaxed."""
    uses = f"raise max_donor_uses (--max-donor-uses, now {settings.max_donor_uses})"
    return uses if settings.widest_pool == "estimation_area" else f"{uses}, widen imputation.widest_pool"


def _totals(bounds: pd.DataFrame, unit: str) -> pd.DataFrame:
    return bounds[(bounds["unit"] == unit) & (bounds["variable"] == TOTAL)]


def _size_shortfalls(bounds: pd.DataFrame) -> pd.DataFrame:
    """A column for each size class, in the areas that control them all."""
    sizes = bounds[(bounds["unit"] == "household") & (bounds["variable"] == "size") & bounds["exact"]]
    return sizes.pivot(index=_PLACE, columns="category", values="least").reindex(columns=list(SIZES)).dropna()


def _shrinking_sizes(bounds: pd.DataFrame) -> list[str]:
    """Households only grow, so there can never be fewer of a given size or more."""
    at_least = _size_shortfalls(bounds).iloc[:, ::-1].cumsum(axis=1)
    return [
        f"{level} {area}, households with size {size.rstrip('+')} or more: the controls on size make fewer than the "
        f"census counted (gap {-int(change):,})"
        for size in SIZES
        for (level, area), change in at_least[size][at_least[size] < 0].items()
    ]


def _too_few_persons(bounds: pd.DataFrame) -> list[str]:
    persons = _totals(bounds[bounds["exact"]], "person").set_index(_PLACE)["least"]
    needs = {
        "total households": _totals(bounds, "household").set_index(_PLACE)["least"],
        "household size": _size_shortfalls(bounds) @ pd.Series(range(1, len(SIZES) + 1), index=list(SIZES)),
    }
    return [
        f"{level} {area}, total persons: the controls add {persons[level, area]:,} persons, but those on {name} need "
        f"at least {int(needed[level, area]):,} more (gap {int(needed[level, area]) - persons[level, area]:,})"
        for name, needed in needs.items()
        for level, area in needed.index[needed > persons.reindex(needed.index)]
    ]


def _beyond_supply(
    bounds: pd.DataFrame, counts: pd.DataFrame, geography: pd.DataFrame, settings: ImputationSettings
) -> list[str]:
    is_free = bounds["variable"].isin([*SIZE_COLUMNS, *PLACE_COLUMNS])
    wanted = bounds[~is_free & ~bounds["level"].isin(SMALL_LEVELS)].reset_index(drop=True)
    pools = wanted[KEY].copy()
    if settings.widest_pool == "estimation_area":
        own = pools["level"] == AUTHORITY
        parents = geography.drop_duplicates(AUTHORITY).set_index(AUTHORITY)["estimation_area"]
        pools.loc[own, "area"], pools.loc[own, "level"] = pools["area"][own].map(parents), "estimation_area"
    wanted["supply"] = counts_of(pools, counts) * settings.max_donor_uses
    short = wanted[wanted["least"] > wanted["supply"]]
    return [
        f"{describe(row)}: {row.least:,} must be imputed, but the donors can give at most {row.supply:,} "
        f"(gap {row.least - row.supply:,})"
        for row in short[short["level"].isin(short["level"][:1])].itertuples()
    ]
