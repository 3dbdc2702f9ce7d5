"""What a comparison is: graded levels of agreement, each with the m and u that EM starts from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

NO_LEVEL = -1
"""The level of a pair in which either record lacks the field. It carries no weight."""

RARITIES = 12


@dataclass(frozen=True)
class Level:
    """One grade of agreement, and its chance for one person (`m`) and for two.

    The two live `apart`, or in one `home`, or are `twins`: in one home with one birth date. m and u add up to one
    within a `group`, the levels that are possible given what the records hold. `frequency` marks the levels whose
    weight depends on how common the value is, and `conflict` those at which the values have little in common.
    A model that was saved before this level existed gives it the chances of the level that it was `formerly`.
    """

    label: str
    m: float
    apart: float
    home: float
    twins: float | None = None
    group: int = 0
    frequency: Literal["exact", "near"] | None = None
    conflict: bool = False
    formerly: str | None = None


class Smoothing(NamedTuple):
    """In a small file the counts say little, so persons are added to it, and no value's count is below a least."""

    added_persons: int
    least_count: float


@dataclass(frozen=True)
class Outcome:
    """The level of each pair in one comparison, and the share of persons who have the value that it agrees on.

    `excess` is how much likelier two persons are to agree on it, given the other fields on which the pair agrees.
    """

    level: np.ndarray
    frequency: np.ndarray | None = None
    excess: np.ndarray | None = None

    def __getitem__(self, chosen: np.ndarray | slice) -> "Outcome":
        return Outcome(self.level[chosen], *(None if each is None else each[chosen] for each in self._shares))

    @property
    def _shares(self) -> tuple[np.ndarray | None, np.ndarray | None]:
        return self.frequency, self.excess

    def only(self, kept: np.ndarray) -> "Outcome":
        """With no level for the other pairs."""
        return Outcome(np.where(kept, self.level, np.int8(NO_LEVEL)), self.frequency)

    def regraded(self, levels: Sequence[Level], conditions: Mapping[str, np.ndarray]) -> "Outcome":
        """With the pairs that meet a condition at the level of the first such label."""
        labels = [level.label for level in levels]
        positions = [np.int8(labels.index(label)) for label in conditions]
        return Outcome(np.select(list(conditions.values()), positions, self.level), self.frequency)

    def or_better(self, other: "Outcome", levels: Sequence[Level]) -> "Outcome":
        """For each pair, the outcome whose level usually weighs more, or at one level that of the rarer value."""
        assert self.frequency is not None and other.frequency is not None
        usual = np.array([*(level.m / level.apart for level in levels), 0])
        better = np.where(
            self.level == other.level, other.frequency < self.frequency, usual[other.level] > usual[self.level]
        )
        return Outcome(np.where(better, other.level, self.level), np.where(better, other.frequency, self.frequency))

    def conflicts(self, levels: Sequence[Level]) -> np.ndarray:
        """Which pairs are at a level of conflict."""
        return self.among(levels, [level.label for level in levels if level.conflict])

    @classmethod
    def joined(cls, parts: Sequence["Outcome"]) -> "Outcome":
        """The pairs of each part in turn."""
        shares = [part.frequency for part in parts if part.frequency is not None]
        return cls(np.concatenate([part.level for part in parts]), np.concatenate(shares) if shares else None)

    def among(self, levels: Sequence[Level], labels: Sequence[str]) -> np.ndarray:
        """Which pairs are at one of the levels with these labels."""
        return np.array([*(level.label in labels for level in levels), False]).take(self.level)


def grade(levels: Sequence[Level], known: np.ndarray, conditions: Mapping[str, np.ndarray | bool]) -> np.ndarray:
    """For each known pair, the position in `levels` of the first label whose condition it meets."""
    labels = [level.label for level in levels]
    # The first condition has the highest rank. Taking maxima needs no branches, and is much quicker than choosing.
    rank = np.zeros(known.shape, dtype=np.int8)
    for number, condition in enumerate(reversed(list(conditions.values())), 1):
        np.maximum(rank, np.asarray(condition).view(np.int8) * np.int8(number), out=rank)
    by_rank = np.array([NO_LEVEL, *(labels.index(label) for label in reversed(list(conditions)))], dtype=np.int8)
    return by_rank.take(rank * known)


def rarity(share: np.ndarray) -> np.ndarray:
    """A value has the rarity r, below `RARITIES`, if its share lies between 4 to the powers of -r and -r - 1."""
    return (np.frexp(share)[1] // -2).clip(0, RARITIES - 1).astype(np.int16)
