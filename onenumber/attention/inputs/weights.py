"""The sample's weights, held against the geography and the census.

Weighted up, the sampled postcodes must give about as many postcodes as the geography has lived in, and about as many
households as the census counted. A fault shows in both; a sample that is drawn in proportion to size, or that happens
to hold large postcodes, is far from only one.
"""

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd
from scipy.special import ndtri

from census_core.errors import counted, examples
from onenumber.attention.finding import Finding, sole_area
from onenumber.attention.inputs.counts import AUTHORITY, InputCounts
from onenumber.attention.inputs.domains import CELL, DOMAINS, Part, is_among_postcodes, keyed, widest_first

_FALSE_ALARMS = 0.001
"""The chance that a sound sample is blamed, for each level of domains."""
_FAR, _ALSO_FAR = np.log(1.2), np.log(1.1)
_LEAST_SPREAD = 0.15
_OUTLYING, _OUTLYING_LOAD = 5.0, 3.0
_CLUSTERS_DUE = 6
_FIX = "Give each sampled postcode in `ccs_sample` one over its chance of being drawn."


def findings(counts: InputCounts, excluded: Collection[str]) -> Iterator[Finding]:
    """Single weights that stand out, parts whose weights do not add up, and classes that have no sample."""
    sample = counts.sample.assign(load=lambda rows: rows["weight"] * rows["households"])
    usual, is_outlying = _usual_weights(sample, counts.cells)
    if (odd := is_outlying & ~is_among_postcodes(sample["postcode"], excluded)).any():
        yield _outlying(sample.assign(usual=usual)[odd], counts)
    sample["weight"] = sample["weight"].mask(is_outlying, usual)
    sample["load"] = sample["weight"] * sample["households"]
    cells = counts.cells[counts.cells[AUTHORITY].isin(sample[AUTHORITY])]
    levels, stands_for = DOMAINS, sample["load"].sum()
    if abs(stands_for - counts.cells["households"].sum()) < abs(stands_for - cells["households"].sum()):
        # The sampled authorities stand for the others too, so only the whole can be checked.
        levels, cells = DOMAINS[:1], counts.cells
    for part in widest_first(sample, lambda rows, keys: _off(rows, keys, sample, cells), levels):
        yield _not_adding_up(part, cells, counts)
    yield from _unsampled(sample, cells, counts)


def _usual_weights(sample: pd.DataFrame, cells: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Each postcode's usual weight, and whether its own is many times that, stands for many times the households, and
    takes its authority further from the geography.
    """
    usual, load = _usual(sample, "weight"), _usual(sample, "load")
    stands_out = (sample["weight"] >= _OUTLYING * usual) & (sample["load"] >= _OUTLYING_LOAD * load)
    places = (sample["weight"] * (sample["households"] > 0)).groupby(sample[AUTHORITY]).transform("sum")
    surplus = places - sample[AUTHORITY].map(cells.groupby(AUTHORITY)["postcodes"].sum())
    return usual, stands_out & (surplus > (sample["weight"] - usual) / 2)


def _usual(sample: pd.DataFrame, column: str) -> pd.Series:
    """The median in the stratum, or else the authority or the study: the first of them that has three clusters."""
    usual = pd.Series(sample[column].median(), index=sample.index)
    for groups in (sample.groupby(AUTHORITY), sample.groupby("stratum")):
        usual = groups[column].transform("median").where(groups["psu"].transform("nunique") >= 3, usual)
    return usual


def _outlying(rows: pd.DataFrame, counts: InputCounts) -> Finding:
    rows = rows.sort_values("load", ascending=False, kind="stable")
    first, areas = rows.iloc[0], rows[AUTHORITY].unique()
    households = counts.cells.loc[counts.cells[AUTHORITY] == first[AUTHORITY], "households"].sum()
    share = first["load"] / max(households, 1)
    others = f" The same holds for {examples(rows['postcode'][1:])}." if len(rows) > 1 else ""
    missed = counts.missed_in(counts.cells[counts.cells[AUTHORITY].isin(areas)])
    return Finding(
        "serious" if share >= 0.02 else "check",
        "weight_outlying",
        "A sample weight is far too large" if len(rows) == 1 else f"{len(rows):,} sample weights are far too large",
        f"The weight of postcode {first['postcode']}, in cluster {first['psu']}, stands out: it is "
        f"{first['weight']:,.6g} where {first['usual']:,.4g} is usual. Its {counted(first['households'], 'household')} "
        f"alone would stand for {share:.0%} as many as the census counted in {first[AUTHORITY]}, so one cluster sways "
        f"the total. A decimal point may have slipped.{others}",
        "Correct the weight in `ccs_sample`.",
        None if missed is None else missed * min(share, 1),
        sole_area(areas),
    )


def _ratios(rows: pd.DataFrame, keys: list[str], cells: pd.DataFrame) -> pd.DataFrame:
    """The logarithm of what each domain's sample stands for, over what is there."""
    cells = cells if not keys else cells.merge(rows[keys].drop_duplicates())
    there = cells.groupby(keyed(cells, keys))[["households", "postcodes"]].sum()
    weighted = pd.DataFrame({"households": rows["load"], "postcodes": rows["weight"] * (rows["households"] > 0)})
    ratios = weighted.groupby(keyed(rows, keys)).sum() / there
    return np.log(ratios.where((ratios > 0) & np.isfinite(ratios)))


def _off(rows: pd.DataFrame, keys: list[str], sample: pd.DataFrame, cells: pd.DataFrame) -> pd.Series:
    """Whether a domain is far from both counts, beyond chance, and not only through a few of its cells."""
    explained = sample.drop(rows.index)[CELL].drop_duplicates()
    cells = cells[~keyed(cells, CELL).isin(keyed(explained, CELL))]
    ratios, domain = _ratios(rows, keys, cells), keyed(rows, keys)
    typical = keyed(rows, CELL).map(_ratios(rows, CELL, cells)["households"]).groupby(domain).median()
    gap, side = ratios["households"].abs(), np.sign(ratios["households"])
    errors = -ndtri(_FALSE_ALARMS / 2 / max(len(ratios), 1))
    is_clear = gap > np.maximum(errors * _relative_errors(rows, domain, sample).reindex(gap.index), _FAR)
    return is_clear & (side * ratios["postcodes"] > _ALSO_FAR) & (side * typical.reindex(gap.index) > gap / 2)


def _relative_errors(rows: pd.DataFrame, domain: pd.Series, sample: pd.DataFrame) -> pd.Series:
    """The relative standard error of each domain's weighted households, in a stratified sample of clusters.

    A few clusters may agree by luck, so it is at least what the spread of clusters in all strata would give.
    """
    clusters = rows.groupby([domain.rename("domain"), "stratum", "psu"])["load"].sum()
    by_stratum = pd.DataFrame({"sum": clusters, "squares": clusters**2}).groupby(["domain", "stratum"]).sum()
    drawn = sample.groupby("stratum")["psu"].nunique().reindex(by_stratum.index, level="stratum")
    variance = (drawn * by_stratum["squares"] - by_stratum["sum"] ** 2) / (drawn - 1).where(drawn > 1)
    variance = variance.fillna(by_stratum["squares"]).clip(lower=0).groupby("domain").sum()
    whole = sample.groupby(["stratum", "psu"])["load"].sum()
    relative = whole / whole.groupby("stratum").transform("mean") - 1
    spread = np.sqrt((relative**2).sum() / max(len(whole) - sample["stratum"].nunique(), 1))
    least = max(spread, _LEAST_SPREAD) ** 2 * by_stratum["squares"].groupby("domain").sum()
    return np.sqrt(np.maximum(variance, least)) / by_stratum["sum"].groupby("domain").sum()


def _not_adding_up(part: Part, cells: pd.DataFrame, counts: InputCounts) -> Finding:
    rows = part.rows
    there = (cells.merge(rows[CELL].drop_duplicates()) if part.keys else cells)[["postcodes", "households", "persons"]]
    postcodes, households, _ = totals = there.sum()
    sides = np.sign(_ratios(rows, list(part.keys), cells)["households"]).unique()
    if len(sides) > 1:
        seen = (
            f"In {part.name}, the sample stands for far more or far fewer postcodes and households than the geography "
            "and the census have. The weights may have been joined to the wrong rows, or belong to another design."
        )
    else:
        seen = (
            f"In {part.name}, the weighted sample stands for {rows['weight'].sum():,.0f} postcodes and "
            f"{rows['load'].sum():,.0f} households, but the geography has {postcodes:,.0f} postcodes that are lived in "
            f"and the census counted {households:,.0f} households. {_cause(rows, totals)}"
        )
    return Finding(
        "serious",
        "weights_do_not_add_up",
        "The sample weights do not fit the geography and the census",
        f"{seen} The estimates and their intervals rest on the weights.",
        _FIX,
        counts.missed_in(rows),
        part.area,
    )


def _cause(rows: pd.DataFrame, there: pd.Series) -> str:
    weights, ratio = rows["weight"], rows["load"].sum() / there["households"]
    power = round(np.log10(ratio))
    if (weights == 1).all():
        return "Every weight there is 1, so the real weights were probably never filled in."
    if abs(weights.mean() - 1) < 0.02:
        return "The weights average 1, so they have probably been scaled to the size of the sample."
    if power and abs(np.log(ratio / 10.0**power)) < _FAR:
        size = f"about {10 ** abs(power):,} times too {'large' if power > 0 else 'small'}"
        return f"The weights are {size}: a decimal point has probably been lost or moved."
    for unit in ("households", "persons"):
        if abs(np.log(weights.sum() / there[unit])) < _ALSO_FAR:
            return f"The weights add up to the number of {unit}, and not of postcodes."
    if ratio > 1:
        return f"The weights are about {ratio:,.1f} times too large. They may belong to another design."
    return "A stage of the selection may be missing from the weights, or rows may be missing from `ccs_sample`."


def _unsampled(sample: pd.DataFrame, cells: pd.DataFrame, counts: InputCounts) -> Iterator[Finding]:
    """Classes that would have had several clusters in a sample drawn in proportion. Whole authorities are not named."""
    clusters = sample.drop_duplicates(["stratum", "psu"])
    cells = cells[cells[AUTHORITY].isin(sample[AUTHORITY])]
    due = cells["households"] * cells[AUTHORITY].map(
        clusters[AUTHORITY].value_counts() / cells.groupby(AUTHORITY)["households"].sum()
    )

    def is_empty(rows: pd.DataFrame, keys: list[str]) -> pd.Series:
        expected = rows["due"].groupby(keyed(rows, keys)).sum()
        lacking = expected * ~expected.index.isin(keyed(sample, keys))
        together = lacking.sum() if keys == ["htc"] else lacking
        return (lacking > 0) & (together >= _CLUSTERS_DUE + np.log(len(expected)))

    for part in widest_first(cells.assign(due=due), is_empty, DOMAINS[2:]):
        yield Finding(
            "serious",
            "class_not_sampled",
            "Part of the study has no sample",
            f"The file `ccs_sample` has no postcode in {part.name}, where the census counted "
            f"{counted(part.rows['persons'].sum(), 'person')}. A batch of the sample may have been lost. The coverage "
            "there is guessed from other places, and the hardest places are missed most.",
            "Add the sampled postcodes and their interviews.",
            counts.missed_in(part.rows),
            part.area,
        )
