"""Looking further for the records that the usual passes leave in doubt."""

import numpy as np

from census_core.errors import InputError
from linkage.blocking.candidates import Candidates
from linkage.blocking.joining import Proposal
from linkage.blocking.passes import ALL_PAIRS
from linkage.blocking.planning import planned_passes
from linkage.engine.sieving import PairSieve
from linkage.fellegi_sunter.model import Model
from linkage.threads import in_threads, slices

_FEW_PAIRS = 100_000
_LEAST_YIELD = 0.002
_MOST_FRUITLESS = 2


class NoPassError(InputError):
    """The columns allow no blocking pass."""


def widened(candidates: Candidates, model: Model, left_open: np.ndarray, right_open: np.ndarray) -> Candidates:
    """With all pairs of open records if they are few. Else with planned passes, while they find likely pairs."""
    left, right = candidates.pairs.left, candidates.pairs.right
    size = max(len(left), len(right))
    lefts, rights = np.flatnonzero(left_open), np.flatnonzero(right_open)
    if len(lefts) * len(rights) <= _FEW_PAIRS:
        everything = Proposal.of(ALL_PAIRS, np.repeat(lefts, len(rights)), np.tile(rights, len(lefts)), sifted=True)
        return candidates.extended([everything], PairSieve(model, size))

    def likely(start: int) -> int:
        def count(piece: slice) -> int:
            outcomes = {name: outcome[start:][piece] for name, outcome in candidates.outcomes.items()}
            return int((model.evidence(outcomes) > np.log2(size) - 2).sum())

        return sum(in_threads(count, slices(len(candidates) - start)))

    found, fruitless = likely(0), 0
    for each in planned_passes(left, right, left_open, right_open, candidates.keyed_passes):
        start = len(candidates)
        candidates = candidates.extended([each.propose(left, right, left_open, right_open)], PairSieve(model, size))
        fruitless = fruitless + 1 if likely(start) < _LEAST_YIELD * found else 0
        if fruitless == _MOST_FRUITLESS:
            break
    if not candidates.keyed_passes and not len(candidates):
        raise NoPassError(
            "no blocking pass can run, because too many records agree in every column that can be compared\n"
            "  Say which more of your columns are ours, or declare further ones to compare."
        )
    return candidates
