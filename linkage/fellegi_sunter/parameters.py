"""The parameters of the model, and the weights that they give to pairs.

match weight = log2(prior odds at the pair's place) + the sum over comparisons of log2(m / u)
               - a deduction for namesakes - a deduction for relatives
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from census_core.settings.linkage import LinkageSettings
from linkage.comparing import births, names
from linkage.comparing.fields import Comparison, comparisons_of
from linkage.comparing.frequencies import Frequencies
from linkage.comparing.levels import Outcome
from linkage.comparing.places import PLACES, at_home
from linkage.fellegi_sunter.m_and_u import APART, HOME, TWINS, MAndU
from linkage.threads import in_threads, slices

NAMESAKES, RELATIVES = "namesakes", "relatives"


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

    @classmethod
    def starting(cls, frequencies: Frequencies, settings: LinkageSettings) -> Self:
        """The parameters that EM starts from."""
        table = comparisons_of(settings.comparisons)
        return cls({name: MAndU.starting(each.levels) for name, each in table.items()}, frequencies, settings)

    @property
    def table(self) -> dict[str, Comparison]:
        """The record of each comparison that carries weight."""
        table = comparisons_of(self.settings.comparisons)
        return {name: table[name] for name in self.comparisons}

    def field_weights(self, outcomes: Mapping[str, Outcome], at_home: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
        """Each comparison with its weight for each pair, and a deduction where namesakes are commoner than chance."""
        contexts = self.contexts(outcomes, at_home)
        for name, comparison in self.table.items():
            outcome, context = outcomes[name], contexts[name]
            if comparison.follows_generation:
                outcome = names.among_peers(outcome, self.frequencies.namesakes.overall)
            yield name, self.comparisons[name].weights(outcome, context)
        yield NAMESAKES, -np.log2(self._namesake_excess(outcomes, at_home))

    def _namesake_excess(self, outcomes: Mapping[str, Outcome], at_home: np.ndarray) -> np.ndarray:
        first, last = outcomes["first_name"], outcomes["last_name"]
        one_name = first.among(names.FIRST_NAME, names.ALIKE) & ~at_home
        both_names = one_name & last.among(names.LAST_NAME, names.ALIKE)
        like_age = outcomes["birth"].among(births.BIRTH, births.CLOSE_IN_AGE)
        excess = np.where(both_names | (one_name & like_age), self.frequencies.namesakes.overall, 1.0)
        if first.frequency is not None and last.frequency is not None:
            excess[both_names] = self.frequencies.namesakes.at(first.frequency[both_names] * last.frequency[both_names])
        return excess

    def evidence(self, outcomes: Mapping[str, Outcome], at_home: np.ndarray) -> np.ndarray:
        """The total weight of the fields for each pair."""
        return np.asarray(sum(weights for _, weights in self.field_weights(outcomes, at_home)))

    def relatives_deduction(
        self, outcomes: Mapping[str, Outcome], place: np.ndarray, evidence: np.ndarray
    ) -> np.ndarray:
        """The bits to take from the `evidence` because two persons of one surname may be family.

        With r for their share at the place, u is that of strangers plus r times that of housemates.
        """
        share = np.array([self.relatives.get(label, 0) for label in PLACES])[place]
        rows = np.flatnonzero((share > 0) & outcomes["last_name"].among(names.LAST_NAME, names.ALIKE))
        as_family = self.evidence({name: each[rows] for name, each in outcomes.items()}, np.ones(len(rows), dtype=bool))
        deduction = np.zeros(len(place))
        deduction[rows] = np.logaddexp2(0, np.log2(share[rows]) + evidence[rows] - as_family)
        return deduction

    def match_weights(self, outcomes: Mapping[str, Outcome], place: np.ndarray) -> np.ndarray:
        """The log2 odds of each pair, taken alone."""
        prior, weights = np.log2(self.prior_odds()), np.empty(len(place))

        def weigh(piece: slice) -> None:
            some, here = {name: outcome[piece] for name, outcome in outcomes.items()}, place[piece]
            evidence = self.evidence(some, at_home(here))
            weights[piece] = prior[here] + evidence - self.relatives_deduction(some, here, evidence)

        list(in_threads(weigh, slices(len(place))))
        return weights

    def contexts(self, outcomes: Mapping[str, Outcome], at_home: np.ndarray) -> dict[str, np.ndarray]:
        """For each comparison, which u applies to each pair. Being twins cannot be a condition of the birth date."""
        if not at_home.any():
            return dict.fromkeys(self.comparisons, np.zeros(len(at_home), dtype=np.int8))
        by_place = np.where(at_home, np.int8(HOME), np.int8(APART))
        by_birth = np.where(
            at_home & outcomes["birth"].among(births.BIRTH, births.SAME_BIRTH), np.int8(TWINS), by_place
        )
        return {name: by_place if each.marks_twins else by_birth for name, each in self.table.items()}

    def prior_odds(self) -> np.ndarray:
        """The prior odds at each of `PLACES`: not a number at those that the fit never met."""
        return np.array([self.places.get(label, np.nan) for label in PLACES])
