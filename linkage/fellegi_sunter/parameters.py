"""The parameters of the model, and the weights that they give to pairs.

match weight = log2(prior odds at the pair's place) + the sum over comparisons of log2(m / u)
               + log2(the sum over classes of match of the class's share times its ratios to m)
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from census_core.settings.linkage import LinkageSettings
from linkage.comparing import births
from linkage.comparing.fields import Comparison, compare, comparisons_of
from linkage.comparing.frequencies import Frequencies
from linkage.comparing.levels import Outcome
from linkage.comparing.places import PLACES, at_home
from linkage.fellegi_sunter.dependence import Dependence
from linkage.fellegi_sunter.m_and_u import APART, CLASSES, HOME, TWINS, MAndU
from linkage.pairs import Pairs
from linkage.threads import in_threads, slices

ERRORS_TOGETHER = "errors together"


@dataclass(frozen=True, eq=False, repr=False)
class Parameters:
    """All that is needed to weigh a pair. `Model` describes each field."""

    comparisons: Mapping[str, MAndU]
    frequencies: Frequencies
    settings: LinkageSettings
    places: Mapping[str, float] = field(default_factory=dict)
    second_record: float = 0.05
    finds_duplicates: bool = False
    converged: bool = False
    rounds: int = 0
    notes: tuple[str, ...] = ()
    relatives: Mapping[str, float] = field(default_factory=dict)
    disagreements: Mapping[str, float] = field(default_factory=dict)
    dependence: Dependence = field(default_factory=Dependence)

    @classmethod
    def starting(cls, frequencies: Frequencies, settings: LinkageSettings) -> Self:
        """The parameters that EM starts from."""
        table = comparisons_of(settings.comparisons, frequencies.two_surnames)
        return cls({name: MAndU.starting(each.levels) for name, each in table.items()}, frequencies, settings)

    @property
    def table(self) -> dict[str, Comparison]:
        """The record of each comparison that carries weight."""
        table = self.all_comparisons()
        return {name: table[name] for name in self.comparisons}

    def all_comparisons(self) -> dict[str, Comparison]:
        """The record of each comparison, whether it carries weight or not."""
        return comparisons_of(self.settings.comparisons, self.frequencies.two_surnames)

    def compare(self, pairs: Pairs) -> dict[str, Outcome]:
        """The comparison vector of each pair, with the fields taken one by one."""
        return compare(pairs, self.frequencies, self.all_comparisons())

    def with_dependence(self, pairs: Pairs, outcomes: Mapping[str, Outcome]) -> dict[str, Outcome]:
        """The outcomes of these pairs, with what the agreement of each field says of the others."""
        return self.dependence.applied(pairs, outcomes, self.frequencies, self.table)

    def field_weights(self, outcomes: Mapping[str, Outcome], at_home: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
        """Each comparison with its weight for each pair, and then the weight of their errors coming together."""
        weights, by_class = self.weigh(outcomes, at_home)
        yield from weights.items()
        yield ERRORS_TOGETHER, np.log2(by_class.sum(axis=0))

    def weigh(self, outcomes: Mapping[str, Outcome], at_home: np.ndarray) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """The weights of each comparison, and (classes, pairs) each class's share times the product of its ratios."""
        contexts, weights = self.contexts(outcomes, at_home), {}
        by_class = np.outer(list(CLASSES.values()), np.ones(len(at_home)))
        for name, m_and_u in self.comparisons.items():
            weights[name], ratios = m_and_u.weigh(outcomes[name], contexts[name])
            by_class *= ratios
        return weights, by_class

    def evidence(self, outcomes: Mapping[str, Outcome], at_home: np.ndarray | None = None) -> np.ndarray:
        """The total weight of the fields for each pair. By default the pairs live apart."""
        at_home = np.zeros(len(outcomes["birth"].level), dtype=bool) if at_home is None else at_home
        return np.asarray(sum(weights for _, weights in self.field_weights(outcomes, at_home)))

    def terms(self, outcomes: Mapping[str, Outcome], place: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
        """Each term of the match weight, with its bits for each pair."""
        yield "place", np.log2(self.prior_odds())[place]
        yield from self.field_weights(outcomes, at_home(place))

    def match_weights(self, outcomes: Mapping[str, Outcome], place: np.ndarray) -> np.ndarray:
        """The log2 odds of each pair, taken alone."""

        def weigh(piece: slice) -> np.ndarray:
            some = {name: outcome[piece] for name, outcome in outcomes.items()}
            return np.asarray(sum(bits for _, bits in self.terms(some, place[piece])))

        return np.concatenate(list(in_threads(weigh, slices(len(place)))))

    def contexts(self, outcomes: Mapping[str, Outcome], at_home: np.ndarray) -> dict[str, np.ndarray]:
        """For each comparison, which u applies to each pair. Being twins cannot be a condition of the birth date."""
        if not at_home.any():
            return dict.fromkeys(self.comparisons, np.zeros(len(at_home), dtype=np.int8))
        by_place = np.where(at_home, np.int8(HOME), np.int8(APART))
        by_birth = np.where(
            at_home & outcomes["birth"].among(births.BIRTH, births.SAME_BIRTH), np.int8(TWINS), by_place
        )
        return {name: by_place if name == "birth" else by_birth for name in self.comparisons}

    def prior_odds(self) -> np.ndarray:
        """The prior odds at each of `PLACES`: not a number at those that the fit never met."""
        return np.array([self.places.get(label, np.nan) for label in PLACES])
