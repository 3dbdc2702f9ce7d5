"""The tables that linkage gives back."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from census_core.frames import TEXT
from census_core.settings.linkage import LinkageSettings
from linkage.blocking.candidates import Candidates
from linkage.blocking.missed import missed_links
from linkage.comparing.births import BIRTH, SAME_BIRTH, SAME_YEAR
from linkage.comparing.names import FIRST_NAME, given_names_conflict
from linkage.comparing.places import PERHAPS_ONE_HOME, PLACES, Relation, at_home, with_linked_members
from linkage.fellegi_sunter.diagnosing import doubts
from linkage.fellegi_sunter.em import Fit
from linkage.fellegi_sunter.model import Model
from linkage.pairs import Pairs

LEAST_PROBABILITY = 0.0001
"""Pairs less probable than this are not written."""

HELD = 0.98
"""The most probability for a pair that only a person can judge. Such a pair is never `linked`, whatever `accept` is."""

PAIR_COLUMNS = ["stage", "match_weight", "probability", "status", "place", "key"]

_LIKELY = 0.05
_SELDOM, _FEW_LINKS = 0.01, 3
"""An identifier is taken to last for life only if no more than this share of the links, and a few, conflict in it."""
_CONTRADICTED, _CONTRADICTED_IN_FAMILY = 0.01, 0.95
"""A pair with a conflict votes against below this probability. Two first names in one family suggest twins."""
_STATUSES = pd.array(["linked", "review", "rejected"], dtype=TEXT)
_PLACES = pd.array(PLACES, dtype=TEXT)


@dataclass(frozen=True)
class Found:
    """Pairs by the row numbers `left` and `right`, the model that weighed them, and what each pass added.

    `missed_links` estimates the links that no pass proposed. `compared` has all the pairs that were weighed.
    """

    pairs: pd.DataFrame
    model: Model
    passes: pd.DataFrame
    missed_links: float
    compared: Pairs

    def notes_on_blocking(self) -> list[str]:
        """The estimate of the links that were missed, for the user."""
        found = self.pairs["probability"].sum()
        return [f"Links that blocking missed: about {self.missed_links:,.0f}, beside {found:,.0f} that it found."]


def concluded(pairs: pd.DataFrame, candidates: Candidates, fitted: Fit) -> Found:
    """The pairs, with the report on blocking and the notes on the fit."""
    probability = fitted.posterior.probability
    report = candidates.report(probability >= 0.5)
    missed = 0.0
    if not candidates.exhaustive:
        links = np.flatnonzero(probability > _LIKELY)
        found = candidates.pairs[links]
        led_to = with_linked_members(fitted.place[links]) | np.isin(candidates.relation[links], PERHAPS_ONE_HOME)
        if found.left is found.right:
            copies = np.bincount(np.concatenate([found.left_rows, found.right_rows]), minlength=len(found.left))
            led_to |= np.minimum(copies[found.left_rows], copies[found.right_rows]) > 1
        missed = missed_links(found, probability[links], candidates.keyed_passes, led_to)
    notes = doubts(fitted.model, probability, fitted.match_weight)
    model = noted(replace(fitted.model, notes=(*fitted.model.notes, *notes)), report)
    return Found(pairs, model, report, missed, candidates.pairs)


def pair_table(candidates: Candidates, fitted: Fit, kept: np.ndarray) -> pd.DataFrame:
    """The kept pairs, with their weights and probabilities.

    A pair is `held` for review if it may be of twins, or conflicts in a field that a person has for life. It is `apart`
    if it has two names in one home or two suffixes, and is then never joined. `against` is its vote, as in `cluster`.
    """
    outcomes, model = {name: outcome[kept] for name, outcome in candidates.outcomes.items()}, fitted.model
    home, probability = at_home(fitted.place[kept]), fitted.posterior.probability[kept]
    named_alike, born = given_names_conflict(outcomes), outcomes["birth"]
    apart, contradicted = named_alike & born.among(BIRTH, SAME_YEAR) & home, np.zeros(len(home), dtype=bool)
    held = apart | (named_alike & born.among(BIRTH, SAME_BIRTH) & (candidates.relation[kept] == Relation.NO_ADDRESS))
    for name, comparison in model.table.items():
        conflict = outcomes[name].conflicts(comparison.levels)
        seldom = probability @ conflict <= _SELDOM * probability.sum() + _FEW_LINKS
        telling = conflict & comparison.lifelong & (seldom or comparison.parts_persons)
        held |= telling
        apart |= telling & comparison.parts_persons
        contradicted |= conflict & comparison.parts_persons
    family = [outcomes[name].level == 0 for name in model.dependence.of_families if name in model.settings.comparisons]
    named_apart = outcomes["first_name"].conflicts(FIRST_NAME) & np.any([home, *family], axis=0)
    contradicted &= probability < np.where(named_apart, _CONTRADICTED_IN_FAMILY, _CONTRADICTED)
    return pd.DataFrame(
        {
            "left": candidates.pairs.left_rows[kept],
            "right": candidates.pairs.right_rows[kept],
            "stage": "probabilistic",
            "match_weight": fitted.match_weight[kept],
            "probability": probability.clip(0, np.where(held, HELD, 1)),
            "place": _PLACES.take(fitted.place[kept]),
            "relation": candidates.relation[kept],
            "key": None,
            "held": held,
            "apart": apart,
            "against": apart | contradicted,
        }
    ).astype({"stage": TEXT, "key": TEXT})


def with_status(pairs: pd.DataFrame, settings: LinkageSettings) -> pd.DataFrame:
    """Add each pair's status. Even odds never link, so no record is linked twice."""
    probability = pairs["probability"].to_numpy()
    linked = (probability >= settings.accept) & (probability > 0.5 + 1e-9) & ~np.asarray(pairs.get("held", False))
    return pairs.assign(status=_STATUSES.take(np.select([linked, probability >= settings.reject], [0, 1], 2)))


def with_ids(pairs: pd.DataFrame, columns: list[str], **ids: tuple[str, pd.Series]) -> pd.DataFrame:
    """`columns` of the pairs, after and in order of ids given as `name=(column of row numbers, ids by row)`."""
    named = {
        name: values.astype(TEXT).array.take(pairs[rows].to_numpy(dtype=int)) for name, (rows, values) in ids.items()
    }
    return pairs.assign(**named)[[*ids, *columns]].sort_values(list(ids), ignore_index=True)


def noted(model: Model, passes: pd.DataFrame) -> Model:
    """The model with notes on the blocks that were skipped."""
    notes = [
        f"The pass on {name} skipped {count:,} blocks that were too large, so links may be lost. Raise largest_block."
        for name, count in zip(passes["name"], passes["skipped_blocks"], strict=True)
        if count
    ]
    return replace(model, notes=tuple(dict.fromkeys([*model.notes, *notes])))
