"""Linked pairs whose answers differ far more than recording errors explain, or mostly in one direction."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from census_core.errors import counted, examples
from census_core.schemas import KINDS
from estimation.quality.content_error import LinkedAnswers, category_columns
from onenumber.attention.finding import Finding, Level, sole_area
from onenumber.attention.results import AUTHORITY, StudyResults

_FEWEST_PAIRS, _FEWEST_OF_A_CATEGORY = 50, 20
_RECODED = 0.7
"""A category has been recoded if this share of it is one other category in the other source."""
_MOST_INCONSISTENT = {"sex": 0.2}
_INCONSISTENT = 0.6
_ONE_WAY, _ERRORS = 3.0, 4.5
_NET_TO_CHECK, _NET_SERIOUS, _NET_OF_RELATIONSHIP = 0.04, 0.08, 0.3
_LINKERS_NAMES = {"birth": ("age", "date_of_birth")}


@dataclass(frozen=True)
class _Fault:
    """What one column's pairs show. `share` is the part of the population that it concerns."""

    level: Level
    code: str
    title: str
    seen: str
    action: str
    share: float


Detector = Callable[[pd.DataFrame], _Fault | None]
"""Judges pairs with the columns `census`, `survey`, `weight` and `home`."""


def findings(results: StudyResults) -> Iterator[Finding]:
    """Each column of categories, the ages and the birth dates; then whatever else the linker found to conflict."""
    found = set()
    for unit, linked in results.linked_answers.items():
        detectors: dict[str, Detector] = {
            name: partial(_of_categories, name=name, unit=unit)
            for name in category_columns(linked, results.settings.linkage.identifying)
            if not results.settings.inputs.is_joined(name)
        }
        if unit == "person":
            detectors |= {"age": _of_ages, "date_of_birth": _of_dates}
        for name, detector in detectors.items():
            if finding := _located(_pairs(linked, name), detector, results):
                found.add(name)
                yield _allowed_for(replace(finding, column=name), name, results)
    for name, share in results.summary("matching").get("disagreements", {}).items():
        if found.isdisjoint(_LINKERS_NAMES.get(name, (name,))):
            yield Finding(
                "serious",
                "answers_disagree",
                f"The census and the survey mostly disagree on {name}",
                f"{share:.0%} of the linked pairs do, which recording errors cannot explain. One file may have another "
                "column under that name, or write it in another way. Links are lost, and that raises the estimate.",
                "Check the column in both files.",
                topic="linkage",
                column=_LINKERS_NAMES.get(name, (name,))[0],
            )


def _pairs(linked: LinkedAnswers, name: str) -> pd.DataFrame:
    census, survey = (
        side["dob_month"].astype("Int64") * 100 + side["dob_day"] if name == "date_of_birth" else side[name]
        for side in (linked.census, linked.survey)
    )
    places = {AUTHORITY: linked.survey[AUTHORITY], "home": pd.factorize(linked.survey["household_id"])[0]}
    return pd.DataFrame({"census": census, "survey": survey, "weight": linked.weight, **places}).dropna()


def _located(pairs: pd.DataFrame, detector: Detector, results: StudyResults) -> Finding | None:
    """The fault of the authorities that show one, unless the others together show it too."""
    pairs = pairs[~pairs[AUTHORITY].isin(list(results.settings.quality.rejected))]

    def judged(rows: pd.DataFrame) -> _Fault | None:
        return detector(rows) if len(rows) >= _FEWEST_PAIRS else None

    areas = [str(area) for area, rows in pairs.groupby(AUTHORITY) if judged(rows)]
    inside, population = pairs[AUTHORITY].isin(areas), results.counts.persons("census_persons")
    is_local = bool(areas) and not inside.all() and judged(pairs[~inside]) is None
    whole = judged(pairs)
    if is_local and (whole is None or _share_differing(pairs[~inside]) < _share_differing(pairs[inside]) / 2):
        fault, population = judged(pairs[inside]), population[areas]
    else:
        fault, areas = whole, []
    if fault is None:
        return None
    title = fault.title + (f" in {examples(areas, 3)}" if areas else "")
    persons = float(fault.share * population.sum())
    return Finding(fault.level, fault.code, title, fault.seen, fault.action, persons, sole_area(areas), "quality")


def _share_differing(pairs: pd.DataFrame) -> float:
    return float((pairs["census"] != pairs["survey"]).mean())


def _allowed_for(finding: Finding, name: str, results: StudyResults) -> Finding:
    """A drift that the estimate already corrects is only a note, and one in a further column only for checking."""
    is_corrected = results.has("estimation") and results.summary("estimation")["method"] == "preg"
    if finding.code == "answers_drift" and is_corrected and name in results.settings.estimation.subgroups:
        return replace(finding, level="note", action="The estimate takes the survey's answer.", persons=None)
    is_used = name in KINDS or name in results.settings.linkage.compared or name in results.controlled
    return finding if is_used else replace(finding, level="check")


def _of_categories(pairs: pd.DataFrame, name: str, unit: str) -> _Fault | None:
    codes, labels = pd.factorize(pd.concat([pairs["survey"], pairs["census"]]), sort=True)
    cell = np.ravel_multi_index(tuple(np.split(codes, 2)), (len(labels), len(labels)))

    def table(rows: np.ndarray | slice, weights: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(cell[rows], weights, len(labels) ** 2).reshape(len(labels), -1)

    counts, shares = table(slice(None)), table(slice(None), pairs["weight"].to_numpy()) / pairs["weight"].sum()
    homes = table(~pd.DataFrame({"cell": cell, "home": pairs["home"].to_numpy()}).duplicated().to_numpy())
    return _scrambled(counts, homes, labels, name, unit) or _drifting(counts, homes, shares, labels, name, unit)


def _scrambled(counts: np.ndarray, homes: np.ndarray, labels: pd.Index, name: str, unit: str) -> _Fault | None:
    """Rows are the survey's answers, and columns the census's."""
    total, others = counts.sum(), counts - np.diag(np.diag(counts))
    differing, by_chance = others.sum() / total, 1 - counts.sum(axis=0) @ counts.sum(axis=1) / total**2
    is_recoded = (others >= _RECODED * counts.sum(axis=1, keepdims=True)) & (homes >= _FEWEST_OF_A_CATEGORY)
    is_inconsistent = differing > _MOST_INCONSISTENT.get(name, _INCONSISTENT) * by_chance
    seen = f"The two differ for {differing:.0%} of the linked {unit}s, which recording errors cannot explain."
    if is_recoded.any():
        moves = examples((f"{labels[ours]} is mostly {labels[theirs]}" for ours, theirs in np.argwhere(is_recoded)), 3)
        seen += f" From the survey to the census, {moves}. The codes are probably reversed or mixed up in one file."
    elif is_inconsistent and homes.sum() - np.trace(homes) >= _FEWEST_PAIRS:
        seen += " One file may use other codes in part, or its column may have been sorted apart from its rows."
    else:
        return None
    action = f"Find which file is wrong, and say what its codes mean with `codes.{name}` under its `[inputs]` table."
    title = f"The census and the survey disagree on {name}"
    return _Fault("serious", "answers_disagree", title, seen, action, float(differing))


def _drifting(
    counts: np.ndarray, homes: np.ndarray, shares: np.ndarray, labels: pd.Index, name: str, unit: str
) -> _Fault | None:
    """McNemar's test for each pair of categories, on households, since their members are recorded alike."""
    net = shares - shares.T
    is_clear = (homes - homes.T > _ERRORS * np.sqrt(homes + homes.T)) & (counts >= _ONE_WAY * counts.T) & (net > 0)
    lost = (net * is_clear).sum(axis=1) / shares.sum(axis=1).clip(1e-12)
    gained = (net * is_clear).sum(axis=0) / shares.sum(axis=0).clip(1e-12)
    size = max(lost.max(), gained.max())
    # A relationship changes with the head, so it drifts whenever one source misses the head or splits the household.
    if size < (_NET_OF_RELATIONSHIP if name == "relationship" else _NET_TO_CHECK):
        return None
    ours, theirs = np.unravel_index((net * is_clear * (np.maximum.outer(lost, gained) == size)).argmax(), net.shape)
    share = float((net * is_clear).sum())
    return _Fault(
        "serious" if size >= _NET_SERIOUS and share >= 0.005 else "check",
        "answers_drift",
        f"The census and the survey disagree on {name}, mostly in one direction",
        f"Of the linked {unit}s whom the survey has as {labels[ours]}, {shares[ours, theirs] / shares[ours].sum():.0%} "
        f"are {labels[theirs]} in the census: {counted(int(counts[ours, theirs]), 'pair')}, against "
        f"{counts[theirs, ours]:,} the other way. Recording errors would go both ways, so one source misclassifies "
        "them. The estimates take the census's answer.",
        f'If the survey is right, set `method = "preg"` and `subgroups = ["{name}"]` under `[estimation]`.',
        share,
    )


def _of_ages(pairs: pd.DataFrame) -> _Fault | None:
    """A survey that takes ages on its own day finds some people a year older, so that counts only if most are."""
    gaps = (pairs["census"] - pairs["survey"]).to_numpy(dtype=float)
    title, action = "The census and the survey disagree on age", "Check the ages, the birth dates and `census_date`."
    typical, far = np.median(gaps), np.mean(np.abs(gaps) > 10)
    older, younger = np.sum(gaps >= 2), np.sum(gaps <= -2)
    if abs(typical) >= 1:
        seen = (
            f"Most linked persons are {counted(abs(typical), 'year')} {'older' if typical > 0 else 'younger'} in the "
            "census. One source probably gives ages for another day, or counts them in another way."
        )
        return _Fault("serious", "answers_drift", title, seen, action, min(abs(typical) / 5, 1))
    if far > 0.1 and far * len(gaps) >= _FEWEST_OF_A_CATEGORY:
        seen = (
            f"{far:.0%} of the linked persons differ by over ten years. One column may hold codes, or be out of line."
        )
        return _Fault("serious", "answers_disagree", title, seen, action, float(far))
    most, fewest = max(older, younger), min(older, younger)
    if most >= _ONE_WAY * fewest and most - fewest > max(_NET_TO_CHECK * len(gaps), _ERRORS * np.sqrt(2 * most)):
        share = (most - fewest) / len(gaps)
        seen = (
            f"{most / len(gaps):.0%} of the linked persons are at least two years "
            f"{'older' if older > younger else 'younger'} in the census, and {fewest / len(gaps):.0%} the other way. "
            "One source may round or guess its ages."
        )
        level: Level = "serious" if share >= _NET_SERIOUS else "check"
        return _Fault(level, "answers_drift", f"{title}, mostly in one direction", seen, action, float(share))
    return None


def _of_dates(pairs: pd.DataFrame) -> _Fault | None:
    """Each answer is the month times 100, and the day."""
    month, day = np.divmod(pairs["survey"].to_numpy(dtype=int), 100)
    could_be = (day <= 12) & (day != month)
    swapped = (pairs["census"].to_numpy(dtype=int) == day * 100 + month) & could_be
    if swapped.sum() < max(_FEWEST_OF_A_CATEGORY, 0.3 * could_be.sum()):
        return None
    return _Fault(
        "serious",
        "answers_disagree",
        "Day and month of birth are swapped between the census and the survey",
        f"This is so for {swapped.sum() / could_be.sum():.0%} of the linked persons whose date_of_birth can be read "
        "either way. One file's dates are in the other order.",
        "Set `dates` under its `[inputs]` table, or export it again with dates such as 1980-03-04.",
        float(swapped.mean()) / 15,
    )
