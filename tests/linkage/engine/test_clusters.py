import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from linkage.engine.clusters import agreeing_with, cluster
from linkage.engine.folding import fold_copies


def clustered(records, listed, others):
    """Every pair is listed: as given, or else improbable, with the vote `others`."""
    rows = [(a, b, listed.get((a, b), 0.0), others and (a, b) not in listed) for b in range(records) for a in range(b)]
    pairs = pd.DataFrame(rows, columns=["left", "right", "probability", "against"]).assign(stage="probabilistic")
    person, joined_at = cluster(pairs, np.arange(records))
    return pd.factorize(person)[0].tolist(), agreeing_with(pairs, person, joined_at).set_index(["left", "right"])


@pytest.mark.parametrize("bridge", [0.6, 0.995])
def test_one_pair_does_not_chain_two_persons_who_contradict_each_other(bridge):
    persons, pairs = clustered(4, {(0, 1): 0.999, (2, 3): 0.999, (1, 2): bridge}, others=True)
    assert persons == [0, 0, 1, 1]
    assert pairs.loc[(1, 2), "probability"] == 0.5


def test_a_record_that_only_lacks_fields_joins_through_a_strong_pair_but_not_a_weak_one():
    persons, pairs = clustered(3, {(0, 1): 0.999, (1, 2): 0.98}, others=False)
    assert persons == [0, 0, 0]
    assert pairs.loc[(0, 2), ["probability", "stage"]].tolist() == [0.98, "cluster"]
    assert clustered(3, {(0, 1): 0.999, (1, 2): 0.7}, others=False)[0] == [0, 0, 1]


PAIRS = st.tuples(st.integers(0, 5), st.integers(0, 5))


@given(st.dictionaries(PAIRS, st.floats(0, 1)), st.booleans())
def test_a_pair_is_likely_exactly_when_it_is_inside_a_person(listed, others):
    persons, pairs = clustered(6, listed, others)
    assert [persons[a] == persons[b] for a, b in pairs.index] == (pairs["probability"] > 0.5).tolist()


def table(chances):
    rows = [(*pair, chance) for pair, chance in chances.items()]
    return pd.DataFrame(rows, columns=["left", "right", "probability"]).astype(
        {"left": int, "right": int, "probability": float}
    )


def test_copies_on_both_sides_leave_one_link():
    links = table({(left, right): 1 / 3 for left in range(2) for right in range(3)}).assign(relation=0)
    folded = fold_copies(links, table({(0, 1): 1}), table({(0, 1): 1, (0, 2): 1, (1, 2): 1}))
    assert folded["probability"].tolist() == pytest.approx([1, 0, 0, 0, 0, 0])


COPIES = st.dictionaries(PAIRS.filter(lambda pair: pair[0] < pair[1]), st.floats(0, 1), max_size=4)


@given(st.dictionaries(PAIRS, st.floats(0, 1 / 6), min_size=1), COPIES, COPIES)
def test_folding_never_gives_a_record_more_than_one_link(links, left, right):
    folded = fold_copies(table(links).assign(relation=0), table(left), table(right))
    assert max(folded.groupby(side)["probability"].sum().max() for side in ("left", "right")) <= 1 + 1e-9
