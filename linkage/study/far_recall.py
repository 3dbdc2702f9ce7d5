"""How much of the truth the probabilities of far pairs add up to, measured with no labels.

The sure links at one address show what recording errors do. Each is weighed again as if its census record lay alone in
another authority. Let k say whether the search would bring it back, and p be the probability that it would get.

Of T true far pairs, the found ones add T E(kp) to the sum S of all far probabilities. The prior odds are S over the
free pairs, and a non-match has any comparison vector u / m times as often as a match, so the false pairs add
S E(k (1 - p)). Hence S / T = E(kp) / (1 - E(k (1 - p))).

For a copy, this takes two census records to differ as much as a census record and a survey record do.
"""

import numpy as np
import pandas as pd
from scipy.special import expit

from linkage.comparing.places import PERHAPS_ONE_HOME, PLACES, HouseholdContext, Relation, place_of
from linkage.engine.persons import Linked
from linkage.engine.results import LEAST_PROBABILITY
from linkage.fellegi_sunter.model import Model
from linkage.study.searching import would_be_found

_FEWEST_LINKS, _MOST_LINKS = 50, 20_000


def far_recall(linked: Linked, duplicates: pd.DataFrame, of_duplicates: Model, start: Model) -> dict[str, float]:
    """The share for a second `copy` of somebody counted at home, and for a person's `only` record.

    `of_duplicates` is the model that weighed the census's `duplicates`, and `start` the one that the search used.
    """
    candidates = linked.graph.candidates
    sure = np.flatnonzero((linked.fitted.posterior.probability > 0.5) & np.isin(candidates.relation, PERHAPS_ONE_HOME))
    if len(sure) < _FEWEST_LINKS:
        return {"copy": 1.0, "only": 1.0}
    sure = sure[:: 1 + len(sure) // _MOST_LINKS]
    pairs, outcomes = candidates.pairs[sure], {name: each[sure] for name, each in candidates.outcomes.items()}
    dependent = linked.model.with_dependence(pairs, outcomes)
    cases = {
        "copy": (of_duplicates, HouseholdContext.LINKED_TO_ANOTHER_HOUSEHOLD, duplicates),
        "only": (linked.model, HouseholdContext.NO_OTHER_LINKS, linked.pairs),
    }
    shares = {}
    for name, (model, context, found) in cases.items():
        place = place_of(np.full(len(sure), Relation.ELSEWHERE), context)
        probability = np.nan_to_num(expit(np.log(2) * model.match_weights(dependent, place)), nan=1)
        kept = would_be_found(pairs, outcomes, start, unmatched=name == "only") & (probability >= LEAST_PROBABILITY)
        alone = ((kept * probability).sum() + 1) / (len(sure) - (kept * (1 - probability)).sum() + 1)
        shares[name] = round(_with_households(found, alone), 4)
    return shares


def _with_households(found: pd.DataFrame, alone: float) -> float:
    """A record whose household is far away with it is found through the other members, and needs no allowance."""
    levels = place_of(np.array(Relation.ELSEWHERE), 0) + np.arange(len(HouseholdContext))
    sums = found.groupby("place")["probability"].sum().reindex([PLACES[level] for level in levels], fill_value=0)
    together = sums.iloc[HouseholdContext.OTHER_MEMBERS_LINKED]
    rest = sums.sum() - together + 1
    return float((together + rest) / (together + rest / alone))
