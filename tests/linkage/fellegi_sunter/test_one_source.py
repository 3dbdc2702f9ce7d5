from itertools import combinations

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from linkage.blocking.candidates import Candidates
from linkage.blocking.joining import Proposal
from linkage.comparing.frequencies import Counts
from linkage.comparing.places import HouseholdContext
from linkage.engine.starting import starting_model
from linkage.fellegi_sunter.free_pairs import NOBODY, PairCounter
from linkage.fellegi_sunter.one_source import OneSourceGraph
from tests.linkage.people import records

HOMES = "aaabbbcc"
PAIRS = list(combinations(range(len(HOMES)), 2))
SOURCE = records({"last_name": ["Ho"] * len(HOMES), "household_id": list(HOMES)})
CONFIRMED = np.arange(len(HOMES)) == 6


def context_of(pair, chances):
    homes = [HOMES[row] for row in pair]
    between = {other: chance for other, chance in chances.items() if [HOMES[row] for row in other] == homes}
    of_others = sum(chance for other, chance in between.items() if not set(other) & set(pair))
    if homes[0] == homes[1]:
        return HouseholdContext.ONE_HOUSEHOLD
    if of_others >= 0.5 or sum(between.values()) >= 1.5:
        return HouseholdContext.OTHER_MEMBERS_LINKED
    return (
        HouseholdContext.LINKED_TO_ANOTHER_HOUSEHOLD if CONFIRMED[list(pair)].any() else HouseholdContext.NO_OTHER_LINKS
    )


@given(st.dictionaries(st.sampled_from(PAIRS), st.sampled_from([0.125, 0.25, 0.5, 1.0]), max_size=8), st.booleans())
def test_the_context_of_a_pair_follows_the_links_of_the_other_members(chances, returns):
    candidates = Candidates.none(SOURCE, SOURCE, starting_model(Counts.of(SOURCE), SOURCE.settings).compare)
    candidates = candidates.extended([Proposal.of("all", *np.array(PAIRS).T)])
    everybody = np.ones(len(HOMES), dtype=bool)
    graph = OneSourceGraph(candidates, PairCounter(SOURCE, SOURCE, NOBODY), everybody, CONFIRMED, returns)
    places = graph.places(np.array([chances.get(pair, 0.0) for pair in PAIRS]))
    assert (places % len(HouseholdContext)).tolist() == [context_of(pair, chances) for pair in PAIRS]
