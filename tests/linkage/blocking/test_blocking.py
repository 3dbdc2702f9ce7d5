from itertools import combinations
from unittest.mock import patch

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from linkage.blocking.indexers import sorted_neighbourhood
from linkage.blocking.joining import Keyed, block, join
from linkage.blocking.passes import Pass, remaining_members
from linkage.pairs import Pairs
from tests.linkage.people import records

KEYS = st.lists(st.integers(0, 4), max_size=12)
TWELVE = records({"last_name": ["Ho"] * 12})


def found(proposal):
    return sorted(zip(*proposal.pairs.rows(), strict=True))


def propose(columns, left, right):
    return Pass("test", columns).propose(left, right, np.ones(len(left), bool), np.ones(len(right), bool))


@given(KEYS, KEYS, st.integers(1, 20))
def test_a_join_is_every_pair_with_one_key_in_a_block_that_is_small_enough(left, right, largest):
    left_rows, right_rows, too_large = join(np.array(left, np.uint64), np.array(right, np.uint64), largest)
    large = {key for key in left if key and left.count(key) * right.count(key) > largest}
    expected = [(i, j) for i, a in enumerate(left) for j, b in enumerate(right) if a == b and a and a not in large]
    assert sorted(zip(left_rows, right_rows, strict=True)) == expected
    assert set(too_large) == large


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), min_size=1, max_size=12), st.integers(1, 9))
def test_in_one_source_each_pair_with_a_key_in_common_comes_once_whatever_the_pieces(keys, at_once):
    variants = np.array(keys, np.uint64)
    keyed = Keyed(TWELVE.take(np.arange(len(keys))), np.nonzero(variants)[0], variants[variants > 0], several=True)
    pairs = block("test", keyed, keyed).pairs
    with patch("linkage.threads.PAIRS_AT_ONCE", at_once):
        made = [pair for piece in pairs.pieces() for pair in zip(*pairs.rows(piece), strict=True)]
    expected = [(i, j) for (i, a), (j, b) in combinations(enumerate(keys), 2) if set(a) & set(b) - {0}]
    assert sorted(pair for pair in made if pair[0] != pair[1]) == expected


def test_blanks_and_placeholders_never_block_together():
    people = records({"last_name": ["", "-", "Unknown", "Occupier", "Иванов", "Петров"] * 2})
    assert found(propose(("last_sound",), people, people)) == [(4, 10), (5, 11)]


def test_a_large_block_is_refined_and_what_stays_large_is_skipped():
    people = records({"last_name": ["Smith"] * 12, "first_name": ["Ann"] * 10 + ["Bob", "Bill"]}, largest_block=50)
    proposal = propose(("last_name",), people, people)
    assert found(proposal) == [(10, 11)]
    assert (proposal.refined_blocks, proposal.skipped_blocks) == (1, 1)


def test_one_link_proposes_the_rest_of_both_households():
    left = records({"household_id": ["a", "a", "b"], "last_name": "Ho"})
    right = records({"household_id": ["x", "y", "y", "y"], "last_name": "Ho"})
    link = Pairs(left, right, np.array([0]), np.array([1]))
    assert found(remaining_members(link, np.array([False, True, True]), np.array([True, False, True, True]))) == [
        (1, 2),
        (1, 3),
    ]


def test_the_sorted_neighbourhood_pairs_names_that_sort_together():
    left = records({"last_name": ["Abernathy"]})
    right = records({"last_name": ["Abernethie", "Baker", "Cole", "Dunn", "Zhou"]})
    assert found(sorted_neighbourhood(left, right, np.ones(1, bool), np.ones(5, bool))) == [(0, 0), (0, 1)]


@given(st.lists(st.integers(0, 11), min_size=1, max_size=5), st.lists(st.integers(0, 11), min_size=1, max_size=5))
def test_the_sorted_neighbourhood_in_ranges_of_keys_gives_each_pair_within_two_places_once(lefts, rights):
    left, right = (records({"last_name": [f"Ho{chr(97 + key)}" for key in side]}) for side in (lefts, rights))
    place = sorted({*lefts, *rights}).index
    near = [(a, b) for a, b in np.ndindex(len(lefts), len(rights)) if abs(place(lefts[a]) - place(rights[b])) <= 2]
    with patch("linkage.blocking.indexers._KEYS_AT_ONCE", 2):
        assert found(sorted_neighbourhood(left, right, np.ones(len(left), bool), np.ones(len(right), bool))) == near


UNEVEN = records(
    {
        "first_name": ["Ada Maria Pilar", "Ada", None, "Omar"],
        "last_name": ["Obi", "Lind Obi", "Obi", None],
        "date_of_birth": ["1980-03-04", "1980-04-03", None, "1991-03-04"],
        "latitude": ["1.5", "1.5001", None, "2"],
        "longitude": ["30", "30", None, "31"],
    }
)


@given(
    st.sampled_from(
        ["last_name", "date_of_birth", "birthday", "names", "a word", "near year", "next door", "same spot"]
    ),
    st.lists(st.integers(0, 3), min_size=1, max_size=5),
)
def test_a_record_has_the_same_keys_whichever_others_are_asked_for(name, rows):
    assert UNEVEN.keys(name, rows=np.array(rows)).tolist() == UNEVEN.keys(name)[:, rows].tolist()


def test_pairs_inside_one_source_agree_as_the_texts_do_and_two_blanks_do_not():
    pairs = Pairs(UNEVEN, UNEVEN, np.array([0, 0, 3, 2]), np.array([2, 1, 3, 2]))
    assert pairs.agree("last_name").tolist() == [True, False, False, True]
    assert pairs.agree("birthday").tolist() == [False, True, True, False]
