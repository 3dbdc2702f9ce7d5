"""Authorities and clusters that are far from the rest: in their match rate, their movers or their overcount."""

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from census_core.errors import counted, examples
from census_core.scope import IN_MOVER, MOVED_IN, NO_ORIGIN, NON_MOVER
from estimation.overcount.rates import ERRORS
from onenumber.attention.finding import Finding, sole_area
from onenumber.attention.inputs.domains import is_among_postcodes
from onenumber.attention.results import AUTHORITY, StudyResults

_TIMES, _TIMES_AT_LEAST, _ERRORS = 2.0, 1.4, 3.0
"""A rate is far from the rest at twice theirs, if it is 1.4 times theirs even three standard errors lower."""
_SERIOUS_EXCESS = 0.05
_LEAST_EXCESS = 0.01
_FAILED_CLUSTER, _BY_CHANCE = 0.5, 1e-4


def of_the_links(results: StudyResults) -> Iterator[Finding]:
    """What the statuses of the survey's persons show."""
    persons = _surveyed(results)
    stayers = persons[persons["residence"].fillna(NON_MOVER) == NON_MOVER]
    if len(stayers):
        failed = _failed_clusters(stayers)
        if len(failed):
            yield _of_clusters(failed, results)
        yield from _match_rates(stayers[~stayers["cluster"].isin(failed.index)], results)
        yield from _movers(persons, results)


def _surveyed(results: StudyResults) -> pd.DataFrame:
    chances = ["p_here", "p_elsewhere", "p_set_aside"]
    status = results.table("linkage/person_status", ["source", "household_id", "postcode", "residence", *chances])
    sample = results.counts.without_survey_of(results.settings.quality.rejected).sample
    sample = sample[~is_among_postcodes(sample["postcode"], results.settings.estimation.excluded_postcodes)]
    sample = sample.assign(cluster=sample.groupby(["stratum", "psu"]).ngroup())
    persons = status[status["source"] == "ccs"].merge(sample, on="postcode")
    return persons.assign(missed=(1 - persons[chances].sum(axis=1)).clip(0, 1))


def _rates(persons: pd.DataFrame, name: str, outlying: Collection[str] = ()) -> pd.DataFrame:
    """Each authority's weighted `rate`, its `se`, and the rate that the `rest` have in the same classes.

    The `outlying` authorities are no part of the rest.
    """
    rows = persons.assign(amount=persons["weight"] * persons[name])
    among_peers = rows[["amount", "weight"]].mul(~rows[AUTHORITY].isin(outlying), axis=0)

    def of_others(keys: list[str]) -> pd.Series:
        everybody = among_peers.groupby([rows[key] for key in keys] or np.zeros(len(rows))).transform("sum")
        others = everybody - among_peers.groupby([rows[key] for key in (AUTHORITY, *keys)]).transform("sum")
        return others["amount"] / others["weight"].where(others["weight"] > 20 * rows["weight"].median())

    rows["expected"] = rows["weight"] * of_others(["htc"]).fillna(of_others([]))
    clusters = rows.groupby([AUTHORITY, "cluster"])[["amount", "weight"]].sum()
    totals = rows.assign(squares=rows["weight"] ** 2).groupby(AUTHORITY)[["amount", "weight", "expected", "squares"]]
    sums = totals.sum(min_count=1)
    rate, rest = sums["amount"] / sums["weight"], sums["expected"] / sums["weight"]
    residuals = clusters["amount"] - clusters["weight"].mul(rate, level=AUTHORITY)
    # Few clusters may agree by luck, so the variance is at least that of households drawn one by one.
    variance = np.maximum((residuals**2).groupby(AUTHORITY).sum(), 2 * np.maximum(rate, rest) * sums["squares"])
    return pd.DataFrame({"rate": rate, "rest": rest, "se": np.sqrt(variance) / sums["weight"]})


def _far_above(rates: pd.DataFrame) -> pd.DataFrame:
    rate, rest = rates["rate"], rates["rest"]
    is_clear = rate - _ERRORS * rates["se"] > _TIMES_AT_LEAST * rest
    return rates[is_clear & (rate > _TIMES * rest) & (rate - rest > _LEAST_EXCESS)]


def _match_rates(persons: pd.DataFrame, results: StudyResults) -> Iterator[Finding]:
    population, rates = results.counts.persons("census_persons"), _rates(persons, "missed")
    high = _far_above(rates)
    for area, (rate, rest, _) in high.iterrows():
        yield Finding(
            "serious" if rate - rest >= _SERIOUS_EXCESS else "check",
            "match_rate_low",
            f"The match rate of {area} is far below the rest",
            f"{rate:.1%} of the survey's persons there were not found in the census, against {rest:.1%} in like places "
            "elsewhere. Either the census failed there, or interviews were made up or recorded too badly to link.",
            "Look at its unlinked persons in `onenumber review`. The panel can reject the survey under `[quality]`.",
            float(population[area] * (1 / max(1 - rate, 0.1) - 1 / (1 - rest))),
            str(area),
            "linkage",
        )
    if len(high):
        rates = _rates(persons, "missed", high.index)
    low = _far_above(rates.rename(columns={"rate": "rest", "rest": "rate"}).eval("rest = 2 * rest"))
    for area, (rate, rest, _) in rates.loc[low.index].iterrows():
        yield Finding(
            "serious" if rate < rest / 10 else "check",
            "match_rate_high",
            f"The match rate of {area} is far above the rest",
            f"Only {rate:.1%} of the survey's persons there were not found in the census, against {rest:.1%} in like "
            "places elsewhere. The survey may have worked from the census's lists, and then the estimate is too low.",
            "Ask the field office whether the two were kept independent there.",
            float(population[area] * (rest - rate)),
            str(area),
            "linkage",
        )


def _movers(persons: pd.DataFrame, results: StudyResults) -> Iterator[Finding]:
    moved = persons.assign(moved=persons["residence"].isin([IN_MOVER, NO_ORIGIN, MOVED_IN]))
    for area, (rate, rest, _) in _far_above(_rates(moved, "moved")).iterrows():
        yield Finding(
            "check",
            "movers_many",
            f"{area} has far more movers than the rest",
            f"{rate:.1%} of the survey's persons there moved in after census day, against {rest:.1%} in like places "
            "elsewhere. Its survey may have been late, or have met a change of term or season. Movers are allowed for, "
            "but any who are not recognised raise the estimate.",
            "Check the dates of its field work, and that `residence_status` is filled in.",
            float(results.counts.persons("census_persons")[area] * (rate - rest)),
            str(area),
            "linkage",
        )


def _failed_clusters(persons: pd.DataFrame) -> pd.DataFrame:
    """The clusters where most households were missed, far beyond their authority and class. `excess` is weighted."""
    homes = persons.groupby(["cluster", "household_id"]).agg(
        missed=("missed", "mean"),
        weight=("weight", "sum"),
        **{key: (key, "first") for key in (AUTHORITY, "htc", "psu")},
    )
    clusters = (
        homes.assign(amount=homes["weight"] * homes["missed"])
        .groupby("cluster")
        .agg(
            homes=("missed", "size"),
            **{name: (name, "sum") for name in ("missed", "weight", "amount")},
            **{key: (key, "first") for key in (AUTHORITY, "htc", "psu")},
        )
    )
    rate = clusters["missed"] / clusters["homes"]
    usual = np.maximum(*(_of_other_clusters(clusters, key) for key in (AUTHORITY, "htc"))).clip(0.02, 1 / _TIMES)
    chance = bdtrc(np.round(clusters["missed"]) - 1, clusters["homes"], _TIMES * usual)
    clusters = clusters.assign(rate=rate, usual=usual, excess=clusters["amount"] - usual * clusters["weight"])
    failed = clusters[(rate >= _FAILED_CLUSTER) & (chance < _BY_CHANCE / np.sqrt(len(clusters)))]
    return failed.sort_values("excess", ascending=False, kind="stable")


def _of_other_clusters(clusters: pd.DataFrame, key: str) -> pd.Series:
    others = clusters.groupby(key)[["missed", "homes"]].transform("sum") - clusters[["missed", "homes"]]
    return (others["missed"] / others["homes"]).fillna(0)


def _of_clusters(failed: pd.DataFrame, results: StudyResults) -> Finding:
    first, areas = failed.iloc[0], failed[AUTHORITY].unique()
    shares = failed.groupby(AUTHORITY)["excess"].sum() / results.counts.persons("census_persons")
    others = f" The same holds in {examples(failed['psu'][1:])}." if len(failed) > 1 else ""
    return Finding(
        "serious" if shares.max() >= _LEAST_EXCESS else "check",
        "cluster_moves_total",
        "One cluster moves the total" if len(failed) == 1 else f"{len(failed):,} clusters move the total",
        f"In cluster {first['psu']} of {first[AUTHORITY]}, {first['rate']:.0%} of the survey's "
        f"{counted(first['homes'], 'household')} were not found in the census, where {first['usual']:.0%} is usual."
        f"{others} Census forms may have been lost there, or the interviews made up. The weights spread that over the "
        "whole authority.",
        "Find out which. A failed survey can be left out with `estimation.excluded_postcodes`.",
        float(failed["excess"].sum()),
        sole_area(areas),
        "linkage",
    )


def of_the_overcount(results: StudyResults) -> Iterator[Finding]:
    """Authorities whose share of wrong census records is far above that of the others together."""
    rows = results.components.query("level == 'local_authority' and variable == 'total'")
    wrong = rows[rows["component"].isin(ERRORS)].groupby("area")[["estimate", "se"]].sum()
    count = rows[rows["component"] == "census count"].set_index("area")["estimate"]
    rest = (wrong["estimate"].sum() - wrong["estimate"]) / (count.sum() - count)
    rates = pd.DataFrame({"rate": wrong["estimate"] / count, "rest": rest, "se": wrong["se"] / count})
    for area, (rate, usual, _) in _far_above(rates).iterrows():
        yield Finding(
            "check",
            "overcount_high",
            f"{area} has far more overcount than the rest",
            f"{rate:.1%} of its census records are duplicates, in the wrong place or of nobody, against {usual:.1%} "
            "elsewhere. A batch of forms may have been captured twice. The estimate allows for them, but they stay in "
            "the database.",
            "Look at results/linkage/second_returns.parquet, and remove true copies from the census files.",
            float(count[area] * (rate - usual)),
            str(area),
            "steps",
        )
