"""Random draws and array idioms that every step of the simulation uses."""

import numpy as np
from numpy.typing import ArrayLike


def happens(chance: ArrayLike, count: int, random: np.random.Generator) -> np.ndarray:
    """Whether each of `count` events happens."""
    return random.random(count, dtype=np.float32) < np.asarray(chance)


def choose(weights: ArrayLike, rows: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """A category for each record, with chances in proportion to the record's row of `weights`."""
    bounds = np.cumsum(weights, axis=1, dtype=float)
    draw = random.random(len(rows))
    chosen = np.zeros(len(rows), dtype=np.int8)
    for bound in (bounds / bounds[:, -1:]).T[:-1]:
        chosen += draw >= bound[rows]
    return chosen


def another(codes: np.ndarray, categories: int, wrong: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """The codes, with each `wrong` one replaced by a different one of the first `categories`."""
    changed = codes.astype(np.int32)
    changed[wrong] = (changed[wrong] + random.integers(1, categories, wrong.sum())) % categories
    return changed


def starts(counts: np.ndarray) -> np.ndarray:
    """Where each of consecutive groups of these sizes starts."""
    return np.cumsum(counts) - counts


def spread(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For consecutive groups of these sizes, each member's group and its rank in the group."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - starts(counts)[group]


def chance_of_both(first: np.ndarray, second: np.ndarray, odds_ratio: float) -> np.ndarray:
    """The chance of two events together, from the chance of each and their odds ratio (Brown et al. 1998, 4.1).

    It is the root of a quadratic, in the form that needs no special case for an odds ratio of one.
    """
    middle = 1 + (odds_ratio - 1) * (first + second)
    product = odds_ratio * first * second
    return 2 * product / (middle + np.sqrt(np.maximum(middle**2 - 4 * (odds_ratio - 1) * product, 0)))


def missed_again(
    missed: np.ndarray, first: np.ndarray, second: np.ndarray, odds_ratio: float, random: np.random.Generator
) -> np.ndarray:
    """Whom a second source misses, given whom the first `missed` and each source's chance of a miss."""
    both = chance_of_both(first, second, odds_ratio)
    chance = np.where(missed, both, second - both) / np.where(missed, first, 1 - first)
    return random.random(len(missed)) < chance
