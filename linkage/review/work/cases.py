"""Turning the automatic result into cases: clerical resolution, clerical matching and quality assurance, the last
three of the five stages of matching in GROS (2007, paragraph 18)."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import itemgetter

import numpy as np
import pandas as pd

from census_core.derived import looked_up
from census_core.frames import among
from census_core.grouping import group_numbers
from census_core.settings import Settings
from linkage.pairs import components
from linkage.review.decisions.clusters import group_questions
from linkage.review.decisions.verdicts import (
    CENSUS_DUPLICATE,
    HOUSEHOLD,
    NOBODY,
    PERSON,
    SURVEY_DUPLICATE,
    RecordPair,
    digest,
)
from linkage.review.work.automatic import REVIEW, AutomaticResult
from linkage.review.work.checks import Samples, draw_samples, links_to_hide
from linkage.review.work.effect import contest_doubt, partner_doubt

RESOLVE, SEARCH, DUPLICATE, CHECK, IMPORTED, TEST = "resolve", "search", "duplicate", "check", "imported", "test"
"""The kinds of case. A `test` looks like a search, but is for persons whose known link is hidden."""

MOST_HOUSEHOLDS = 4
"""A contest among more survey households than this is put to matchers one household at a time."""
EARLY_CHECKS, CASES_PER_CHECK = 30, 8
"""Enough checks to catch a stage that has gone badly wrong go among the first cases. The others come last."""
HOUSEHOLD_SHARE, PARTNER_SHARE = 0.1, 0.001
"""What doubt about a household, and about which partner a person has, count for in the order of the queue."""

_FIGURES = ["doubt", "priority", "variance", "reach"]


@dataclass(frozen=True)
class ReviewCase:
    """Questions that belong on one screen.

    `doubt` and `variance` say how far their answers can move the estimate, by the model's probabilities. `reach` is how
    far a search would move it if everybody were found. All are in persons of the population; see `effect`.
    """

    kind: str
    pairs: tuple[RecordPair, ...]
    area: str
    doubt: float = 0.0
    priority: float = 0.0
    variance: float = 0.0
    reach: float = 0.0

    @cached_property
    def key(self) -> str:
        """Its name, which depends only on its questions and so outlasts a new link."""
        return digest([self.kind, sorted(self.pairs)])

    def chance(self, purpose: str) -> float:
        """A number from 0 to 1 that is fixed for the case and the purpose, and otherwise random."""
        return int(digest([purpose, self.key])[1:9], 16) / 16**8


def make_cases(automatic: AutomaticResult, settings: Settings, least_share: float = 0) -> list[ReviewCase]:
    """All that goes into the queue: the real cases, and the tests that may be dealt in place of a search.

    `least_share` is that to which the sample of links has been enlarged.
    """
    samples = draw_samples(automatic, settings, least_share)
    cases = real_cases(automatic, samples)
    searches = sum(case.kind == SEARCH for case in cases)
    hidden = links_to_hide(automatic, samples.links, searches * (settings.review.hidden_link_share > 0))
    tests = [
        ReviewCase(TEST, test.pairs, test.area, priority=test.chance("place"))
        for test in _search_cases(TEST, automatic, hidden)
    ]
    return [*cases, *tests]


def real_cases(automatic: AutomaticResult, samples: Samples) -> list[ReviewCase]:
    """Every case that the automatic result gives rise to. In plain files, only the drawn non-links are searched for."""
    contests = _contests(automatic)
    links, non_links = samples
    doubtful = contests["contest"].isin(contests.loc[contests["status"] == REVIEW, "contest"])
    drawn = (contests["subject"] == PERSON) & among(contests["left"], links.loc[links["drawn"], "ccs_id"])
    contests["needed"] = drawn | (contests["status"] == REVIEW)
    checked = contests["contest"].isin(contests.loc[drawn, "contest"]) & ~doubtful
    sought = non_links["ccs_id"][non_links["drawn"] | automatic.is_study]
    searches = _drawn_first(_search_cases(SEARCH, automatic, sought), set(non_links["ccs_id"][non_links["drawn"]]))
    duplicates = _duplicate_cases(automatic) if automatic.is_study else _cluster_cases(automatic)
    cases = [*_contest_cases(RESOLVE, contests[doubtful]), *duplicates, *searches]
    return [*cases, *_placed_checks(_contest_cases(CHECK, contests[checked]), cases)]


def search_case(automatic: AutomaticResult, ccs_id: str) -> ReviewCase | None:
    """The search for one person whom review has left without a link."""
    person = automatic.survey_person(ccs_id)
    if person is None or not automatic.is_study:
        return None
    unseen = [candidate for candidate in automatic.candidates_for(ccs_id) if not automatic.proposal(candidate.pair)]
    chance, effect = max((candidate.probability for candidate in unseen), default=0.0), person["effect"]
    figures = _search_figures(effect, min(chance, 0.5), automatic.missed_rate)
    return ReviewCase(SEARCH, (RecordPair(PERSON, ccs_id, NOBODY),), person["local_authority"], *figures.values())


def _contests(automatic: AutomaticResult) -> pd.DataFrame:
    """Person and household pairs with their figures. Those that compete for a record, however far round, share a
    `contest`."""
    parts = []
    for subject, survey, key in (
        (PERSON, automatic.persons, "person_id"),
        (HOUSEHOLD, automatic.households, "household_id"),
    ):
        pairs = automatic.pairs[subject].rename(columns={"ccs_id": "left", "census_id": "right"})
        pairs = looked_up(pairs, survey.assign(left=survey[key]), "left", ["household_id", "local_authority", "effect"])
        pairs["contest"] = 2 * _groups(pairs["left"], pairs["right"]) + (subject == HOUSEHOLD)
        pairs["probability"] *= automatic.is_ordinary(subject, pairs["right"])
        figures, which = contest_doubt(pairs), partner_doubt(pairs)
        if not automatic.is_study:
            figures["doubt"] = which
        figures["priority"] = figures["doubt"] + PARTNER_SHARE * which
        if subject == HOUSEHOLD:
            figures = figures.assign(doubt=0.0, variance=0.0, priority=HOUSEHOLD_SHARE * figures["priority"])
        kept = pairs[["left", "right", "status", "household_id", "local_authority", "contest"]]
        parts.append(kept.assign(subject=subject, **figures, reach=0.0))
    return pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)


def _contest_cases(kind: str, pairs: pd.DataFrame) -> list[ReviewCase]:
    """One case for each survey household, or for the few that compete for the same census records.

    Where a crowd is split up, a household gets a case only if one of its own pairs is `needed`.
    """
    groups = pd.Series(_groups(pairs["contest"], pairs["household_id"]), index=pairs.index)
    crowded = pairs["household_id"].groupby(groups).transform("nunique") > MOST_HOUSEHOLDS
    kept = ~crowded | among(pairs["household_id"], pairs.loc[pairs["needed"], "household_id"])
    return _cases(kind, pairs[kept], groups.astype(object).mask(crowded, pairs["household_id"])[kept])


def _groups(first: pd.Series, second: pd.Series) -> np.ndarray:
    """A number for each row, shared by rows that are joined through a value of either column."""
    rows, columns = group_numbers(first), group_numbers(second) + len(first)
    return components(rows, columns, 2 * len(first))[rows].astype(np.int64)


def _duplicate_cases(automatic: AutomaticResult) -> list[ReviewCase]:
    """Doubtful duplicates, weighted by the survey person whom they concern. Those of one household go together."""
    pairs = automatic.pairs[PERSON].sort_values("probability", ascending=False, kind="stable")
    place = ["household_id", "local_authority", "effect"]
    linked = looked_up(pairs.assign(person_id=pairs["ccs_id"]), automatic.persons, "person_id", place)
    concerned = {
        CENSUS_DUPLICATE: linked.assign(id=linked["census_id"]),
        SURVEY_DUPLICATE: automatic.persons.assign(id=automatic.persons["person_id"]),
    }
    cases = []
    for subject, survey in concerned.items():
        twice = automatic.pairs[subject].rename(columns={"left_id": "left", "right_id": "right"})
        twice = twice[twice["status"] == REVIEW]
        known = twice["left"].where(among(twice["left"], survey["id"]), twice["right"])
        twice = looked_up(twice.assign(id=known, subject=subject), survey, "id", place)
        homes = ("home " + twice["household_id"]).fillna("record " + twice["left"])
        groups = _groups(pd.Series(_groups(twice["left"], twice["right"])), homes)
        figures = _duplicate_figures(twice["effect"].fillna(automatic.usual_effect), twice["probability"])
        cases += _cases(DUPLICATE, twice.assign(**figures).fillna({"local_authority": ""}), groups)
    return cases


def _cluster_cases(automatic: AutomaticResult) -> list[ReviewCase]:
    """In one file, a case for each group of linked records, with a question for each group that it may belong to."""
    asked = group_questions(automatic.pairs[CENSUS_DUPLICATE]).rename(columns={"left_id": "left", "right_id": "right"})
    figures = _duplicate_figures(asked["pairs"], asked["probability"])
    return _cases(DUPLICATE, asked.assign(subject=CENSUS_DUPLICATE, local_authority="", **figures), asked["group"])


def _duplicate_figures(effect: pd.Series, chance: pd.Series) -> dict[str, object]:
    doubt = effect * np.minimum(chance, 1 - chance)
    return {"doubt": doubt, "priority": doubt, "variance": effect**2 * chance * (1 - chance), "reach": 0.0}


def _search_cases(kind: str, automatic: AutomaticResult, sought: pd.Series) -> list[ReviewCase]:
    """One case for each household with members to look for."""
    persons = automatic.persons[among(automatic.persons["person_id"], sought)]
    candidates = automatic.candidates[automatic.is_ordinary(PERSON, automatic.candidates["census_id"])]
    best = candidates.groupby("ccs_id")["probability"].max()
    chance = persons["person_id"].map(best).astype(float).fillna(0).clip(upper=0.5)
    figures = _search_figures(persons["effect"], chance, automatic.missed_rate)
    questions = persons.assign(subject=PERSON, left=persons["person_id"], right=NOBODY, **figures)
    return _cases(kind, questions, questions["household_id"])


def _search_figures(effect: pd.Series | float, chance: pd.Series | float, missed_rate: float) -> dict[str, float]:
    """A search may find the best candidate, by its `chance`, or a record that the model never saw."""
    return {
        "doubt": effect * chance,
        "priority": effect * (chance + missed_rate),
        "variance": effect**2 * chance * (1 - chance),
        "reach": effect,
    }


def _cases(kind: str, questions: pd.DataFrame, groups: Iterable[object]) -> list[ReviewCase]:
    grouped: dict[object, list[tuple[RecordPair, str, Sequence[float]]]] = {}
    columns = (questions[name].tolist() for name in ("subject", "left", "right", "local_authority", *_FIGURES))
    for group, subject, left, right, area, *figures in zip(groups, *columns, strict=True):
        grouped.setdefault(group, []).append((RecordPair.of(subject, left, right), area, figures))
    cases = []
    for members in grouped.values():
        pairs, areas, of_pairs = zip(*sorted(members), strict=True)
        cases.append(ReviewCase(kind, pairs, areas[0], *map(sum, zip(*of_pairs, strict=True))))
    return cases


def _drawn_first(searches: list[ReviewCase], drawn: set[str]) -> list[ReviewCase]:
    """Put the drawn searches ahead of most others and in a random order, so that those done are a random sample."""
    high = np.quantile([case.priority for case in searches] or [0.0], 0.9)
    return [
        replace(case, priority=max(case.priority, float(high * (1 + case.chance("place")))))
        if any(pair.left in drawn for pair in case.pairs)
        else case
        for case in searches
    ]


def _placed_checks(checks: list[ReviewCase], cases: list[ReviewCase]) -> list[ReviewCase]:
    """The checks in a random order, so that those done at any moment are a random part of their sample."""
    ranked = sorted((case.priority for case in cases), reverse=True)
    early = ranked[CASES_PER_CHECK - 1 :: CASES_PER_CHECK][:EARLY_CHECKS]
    shuffled = sorted(((check.chance("place"), check) for check in checks), key=itemgetter(0))
    return [
        replace(check, priority=float(np.nextafter(early[at], -1)) if at < len(early) else -chance - 1)
        for at, (chance, check) in enumerate(shuffled)
    ]
