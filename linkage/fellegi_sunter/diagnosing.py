"""Judging a fit: fields that the links contradict, and data that cannot support a model."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from linkage.comparing.levels import NO_LEVEL, Outcome
from linkage.fellegi_sunter.model import Model
from linkage.pairs import Pairs
from linkage.records import Records

_FEWEST_LINKS = 20
_SAMPLED_RECORDS = 500
_SURE = 0.95


def with_disagreements(model: Model, outcomes: Mapping[str, Outcome], probability: np.ndarray) -> Model:
    """The model with the fields on which most sure links conflict, as they do if the sources code a field differently.

    EM may not learn that a name, the sex or the birth usually conflicts, so such a field is no longer weighed.
    """
    sure, shares = np.flatnonzero(probability > _SURE), dict(model.disagreements)
    for name, m_and_u in model.comparisons.items():
        outcome = outcomes[name][sure]
        conflicts = outcome.conflicts(m_and_u.levels)[outcome.level != NO_LEVEL]
        if len(conflicts) >= _FEWEST_LINKS and conflicts.mean() > 0.5:
            shares[name] = round(float(conflicts.mean()), 3)
    dropped = {name for name, each in model.table.items() if name in shares and each.most_conflict < 1}
    kept = {name: each for name, each in model.comparisons.items() if name not in dropped}
    return replace(model, comparisons=kept, disagreements=shares)


def disagreement_note(name: str, share: float) -> str:
    """What to tell the user about a field on which the links conflict."""
    return (
        f"{share:.0%} of the linked pairs disagree on {name}. "
        "Check that both sources code it alike, and that it is the right column in each."
    )


def too_little_to_go_on(model: Model, left: Records, right: Records) -> tuple[str, ...]:
    """A note if there are no places, and even a perfect copy of a typical record would not stand out from the rest."""
    larger = max(left, right, key=len)
    if not len(larger) or (left.has_address.any() and right.has_address.any()):
        return ()
    rows = np.arange(0, len(larger), 1 + len(larger) // _SAMPLED_RECORDS)
    pairs = Pairs(larger, larger, rows, rows)
    bits = model.evidence(model.with_dependence(pairs, model.compare(pairs)))
    if np.median(bits) >= np.log2(len(larger)):
        return ()
    return (
        "The data cannot support a reliable model: most records agree with somebody else's in every column that is "
        "compared. Few links do not mean that few persons are in common. Compare more columns if you have any.",
    )


def doubts(model: Model, probability: np.ndarray, match_weight: np.ndarray) -> list[str]:
    """Notes on a fit that should not be trusted."""
    notes = [disagreement_note(name, share) for name, share in model.disagreements.items()]
    expected = probability.sum()
    if expected >= _FEWEST_LINKS and probability[match_weight > np.log2(_SURE / (1 - _SURE))].sum() < expected / 10:
        notes.append(
            f"The data cannot support a reliable model: of about {expected:,.0f} links that it expects, fewer than "
            "a tenth are near certain. Treat the probabilities as rough, and compare more columns if you have any."
        )
    if not model.converged:
        notes.append(f"EM had not settled at max_rounds ({model.rounds}), so probabilities may be off. Raise it.")
    return notes
