"""What blocking does not show: the links that no pass proposed, and so the errors that make a link hard to find."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from linkage.blocking.candidates import Candidates
from linkage.blocking.passes import Pass
from linkage.comparing.places import PERHAPS_ONE_HOME
from linkage.pairs import Pairs
from linkage.threads import slices


def missed_links(links: Pairs, probability: np.ndarray, passes: Sequence[Pass], led_to: np.ndarray) -> float:
    """The first-order jackknife, with the passes as the lists of a capture-recapture study.

    With k lists and f links that are on only one, about f (k - 1) / k are on none. It allows for some links being much
    harder to find than others. Each link counts by its probability. `led_to` marks those that are on one more list,
    because their home, or the links of their households or of their other copies, lead to them.
    """
    captures = led_to.astype(int) + sum(each.fits(links) for each in passes)
    return float(probability[captures <= 1].sum() * len(passes) / (len(passes) + 1))


class BlockingSelection:
    """The comparisons that each candidate was not selected on. A pair is looked at once, when it is first wanted."""

    def __init__(self, candidates: Candidates) -> None:
        self._candidates, self._seen = candidates, np.zeros(len(candidates), dtype=bool)
        self._found_without = {name: np.zeros(len(candidates), dtype=bool) for name in candidates.outcomes}

    def found_without(self, rows: np.ndarray, at_home: np.ndarray) -> dict[str, np.ndarray]:
        """For each comparison, which of these pairs their home, or a pass that does not use it, would propose."""
        candidates = self._candidates
        anyway = at_home | np.isin(candidates.relation[rows], PERHAPS_ONE_HOME) | candidates.exhaustive
        new = rows[~anyway & ~self._seen[rows]]
        self._seen[new] = True
        for piece, each in product(slices(len(new)) if len(new) else (), candidates.keyed_passes):
            fitting = new[piece][each.fits(candidates.pairs[new[piece]])]
            for name in set(self._found_without) - each.comparisons:
                self._found_without[name][fitting] = True
        return {name: anyway | found[rows] for name, found in self._found_without.items()}
