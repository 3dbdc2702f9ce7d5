"""Comparing identifiers of which only the start or the end is shown, such as `xxxxx7849`."""

from collections.abc import Sequence

import numpy as np
from rapidfuzz.distance import Postfix, Prefix

from linkage.columns import Column
from linkage.comparing.kinds import AGREES_IN_PART, DIFFERS_IN_PART
from linkage.comparing.levels import NO_LEVEL, Level, Outcome
from linkage.pairs import Pairs


def regraded(outcome: Outcome, levels: Sequence[Level], pairs: Pairs, ours: str, theirs: str) -> Outcome:
    """The outcome with each pair that has a masked value graded on the characters that both its values show.

    Each character counts as a digit, so the share who agree on four is taken to be at least one in ten thousand.
    """
    masked = pairs.masked(ours, theirs) & (outcome.level != NO_LEVEL)
    if not masked.any():
        return outcome
    start, end = np.minimum(_shown(pairs.left[ours], pairs.left_rows), _shown(pairs.right[theirs], pairs.right_rows))
    texts = pairs.texts(ours, theirs, where=masked)
    agree = (texts.score(Prefix.similarity, -1) >= start) & (texts.score(Postfix.similarity, -1) >= end)
    level = outcome.regraded(levels, {AGREES_IN_PART: agree, DIFFERS_IN_PART: masked}).level
    assert outcome.frequency is not None
    share = np.maximum(outcome.frequency, masked * 0.1 ** (start + end), dtype=np.float32)
    return Outcome(level, share).only(start + end > 0)


def _shown(column: Column, rows: np.ndarray) -> np.ndarray:
    """(2, rows) how many characters each value shows at its start, and how many at its end."""
    at, length = column.mask_at[rows], column.lengths[rows]
    return np.stack([np.where(at < 0, length, at), length - at - 1])
