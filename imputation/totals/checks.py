"""Refusing, before any donor is chosen, hard controls that arithmetic shows cannot be met."""

import math
from collections.abc import Collection, Iterator

import pandas as pd

from census_core.errors import InputError
from census_core.margins import TOTAL
from census_core.settings.imputation import ImputationSettings
from imputation.totals.bands import given_name
from imputation.totals.consistency import Implications
from imputation.totals.counting import counts_of, recorded_counts
from imputation.totals.rows import AUTHORITY, KEY, WHOLE_AUTHORITIES, describe, listing

_OR_SOFT = "or mark the control as soft."
_PLACE = ["level", "area"]


def require_consistent(
    controls: pd.DataFrame, counts: pd.DataFrame, implied: Implications, resized: Collection[str]
) -> None:
    """Refuse controls that would remove somebody, or that contradict each other. Those on `resized` may fall."""
    hard = controls.assign(count=recorded_counts(controls, counts))[~controls["soft"]]
    below = hard[(hard["total"] < hard["count"]) & ~hard["variable"].isin(resized)]
    removals = [
        f"{describe(row)}: the control is {row.total:,}, but the census counted {row.count:,} "
        f"(gap {row.count - row.total:,})"
        for row in below.itertuples()
    ]
    if removals:
        heading = "controls: some are below the census count, and imputation never removes anybody"
        raise InputError(listing(heading, removals, f"Raise each to its count, {_OR_SOFT}"))
    sizes = list(_size_shortfalls(implied.bounds, resized))
    if contradictions := implied.contradictions or _shrinking_sizes(sizes) or _too_few_persons(implied.bounds, sizes):
        raise InputError(listing("controls: some contradict each other", contradictions, f"Correct them, {_OR_SOFT}"))


def too_few_donors(
    bounds: pd.DataFrame, counts: pd.DataFrame, geography: pd.DataFrame, settings: ImputationSettings
) -> str | None:
    """The refusal of controls that need more copies than the donors can give, however the blanks are filled.

    None of the `bounds` is by size or place.
    """
    wanted = bounds[bounds["level"].isin(WHOLE_AUTHORITIES)].reset_index(drop=True)
    pools, own = wanted[KEY].copy(), wanted["level"] == AUTHORITY
    parents = geography.drop_duplicates(AUTHORITY).set_index(AUTHORITY)["estimation_area"]
    pools.loc[own, "area"], pools.loc[own, "level"] = pools["area"][own].map(parents), "estimation_area"
    filled = counts.groupby(KEY[:-1], as_index=False)["filled"].sum()
    here, in_pool = (it[KEY].merge(filled, how="left")["filled"].fillna(0).astype(int) for it in (wanted, pools))
    wanted["least"] -= here
    wanted["widest"] = counts_of(pools, counts)
    wanted["donors"] = wanted["widest"] if settings.widest_pool == "estimation_area" else counts_of(wanted, counts)
    short = wanted[wanted["least"] > (wanted["donors"] + in_pool) * settings.max_donor_uses]
    if short.empty:
        return None
    short = short[short["level"] == short["level"].iloc[0]]
    if (short["widest"] == 0).any():
        short, advice = short[short["widest"] == 0], "The census has no such record there. Lower the control"
    elif (short["donors"] == 0).any():
        short, advice = short[short["donors"] == 0], "Widen imputation.widest_pool to estimation_area"
    else:
        needed = math.ceil((short["least"] / short["donors"]).max())
        advice = f"Raise max_donor_uses (--max-donor-uses, now {settings.max_donor_uses}) to {needed} or more"
    problems = [
        f"{describe(row)}: {row.least:,} must be imputed, but the donors can give at most {row.supply:,} "
        f"(gap {row.least - row.supply:,})"
        for row in short.assign(supply=short["donors"] * settings.max_donor_uses).itertuples()
    ]
    return listing("controls: there are too few donors for some", problems, f"{advice}, {_OR_SOFT}")


def too_many_blanks(most_fills: int, settings: ImputationSettings) -> str | None:
    """The refusal to fill the controlled columns, if some donor would have to give to more records than the limit."""
    if most_fills <= settings.max_donor_uses:
        return None
    return (
        "census: a controlled column has too many blanks for the records that can give it a value\n"
        f"  Raise max_donor_uses (--max-donor-uses, now {settings.max_donor_uses}) to {most_fills}, or leave the "
        "columns that are mostly blank out of the controls."
    )


def too_little_room(bounds: pd.DataFrame, room: pd.DataFrame, settings: ImputationSettings) -> str | None:
    """The refusal of controls that need more households than the postcodes can take. `room` is by level and area."""
    totals = _totals(bounds, "household").merge(room, on=_PLACE)
    short = totals[totals["least"] > totals["room"]]
    if short.empty:
        return None
    short = short[short["level"] == short["level"].iloc[0]]
    problems = [
        f"{describe(row)}: {row.least:,} must be imputed, but the postcodes have room for {row.room:,} "
        f"(gap {row.least - row.room:,})"
        for row in short.itertuples()
    ]
    enough = math.ceil(((short["least"] - short["forms"]) / short["postcodes"]).max())
    advice = (
        f"Raise imputation.postcode_cap (now {settings.postcode_cap}) to {enough}, or give dummy forms for the "
        "dwellings that the census missed."
    )
    return listing("controls: there is too little room for the missed households", problems, advice)


def _totals(bounds: pd.DataFrame, unit: str) -> pd.DataFrame:
    return bounds[(bounds["unit"] == unit) & (bounds["variable"] == TOTAL)]


def _size_shortfalls(bounds: pd.DataFrame, resized: Collection[str]) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each table of the sizes 1, 2... up to an open class, with a column for each and a row for each area."""
    sizes = bounds[(bounds["unit"] == "household") & bounds["variable"].isin(resized) & bounds["exact"]]
    for name, rows in sizes.groupby("variable"):
        for top in rows["category"][rows["category"].str.fullmatch(r"\d{1,3}\+")].unique():
            classes = [*map(str, range(1, int(top[:-1]))), top]
            table = rows.pivot(index=_PLACE, columns="category", values="least").reindex(columns=classes).dropna()
            yield given_name(name), table


def _shrinking_sizes(sizes: list[tuple[str, pd.DataFrame]]) -> list[str]:
    """Households only grow, so there can never be fewer of a given size or more."""
    return [
        f"{level} {area}, households with size {size.rstrip('+')} or more: the controls on {name} make fewer than the "
        f"census counted (gap {-int(change):,})"
        for name, table in sizes
        for size, at_least in table.iloc[:, ::-1].cumsum(axis=1).iloc[:, ::-1].items()
        for (level, area), change in at_least[at_least < 0].items()
    ]


def _too_few_persons(bounds: pd.DataFrame, sizes: list[tuple[str, pd.DataFrame]]) -> list[str]:
    persons = _totals(bounds[bounds["exact"]], "person").set_index(_PLACE)["least"]
    needs = [("total households", _totals(bounds, "household").set_index(_PLACE)["least"])]
    needs += [
        (f"household {name}", table @ pd.Series(range(1, table.shape[1] + 1), table.columns)) for name, table in sizes
    ]
    return [
        f"{level} {area}, total persons: the controls add {persons[level, area]:,} persons, but those on {name} need "
        f"at least {int(needed[level, area]):,} more (gap {int(needed[level, area]) - persons[level, area]:,})"
        for name, needed in needs
        for level, area in needed.index[needed > persons.reindex(needed.index)]
    ]
