from itertools import groupby

import numpy as np
import pandas as pd
import pyarrow as pa
from hypothesis import given, settings
from hypothesis import strategies as st

from census_core.frames import among
from census_core.grouping import group_numbers, group_totals, run_lengths, stable_order, sums


@settings(max_examples=30, derandomize=True)
@given(st.lists(st.tuples(st.sampled_from(["a", "b", None]), st.integers(-1, 3))))
def test_rows_share_a_number_when_they_share_their_values_however_the_column_is_held(rows):
    texts, codes = [row[0] for row in rows], np.array([row[1] for row in rows], dtype=np.int8)
    in_order = sorted({(text or "", code) for text, code in rows})
    expected = [in_order.index((text or "", code)) for text, code in rows]
    for kind in (object, "category"):
        assert group_numbers(pd.Series(texts, dtype=kind), codes).tolist() == expected
    from_arrow = group_numbers(pa.chunked_array([texts], pa.string()), codes)
    assert len(set(zip(from_arrow, expected, strict=True))) == len(set(from_arrow)) == len(in_order)


def test_many_wide_columns_are_crossed_without_overflow():
    columns = [np.array([0, 10**6, 10**6, 0]) for _ in range(6)] + [np.array([1, 0, 0, 0])]
    assert group_numbers(*columns).tolist() == [1, 2, 2, 0]


def test_a_row_in_no_group_adds_nothing_and_gets_nothing():
    groups, values = np.array([1, -1, 1, 0]), np.array([2.0, 4, 8, 16])
    assert sums(groups, values, 3).tolist() == [16, 10, 0]
    assert group_totals(groups).tolist() == [2, 0, 2, 1]
    assert group_totals(groups, values, of=np.array([5, -1, 1])).tolist() == [0, 0, 10]


def test_a_missing_value_is_never_among_the_others():
    for values in (pd.Series(["a", None, "c"]), pa.chunked_array([["a", None, "c"]])):
        for others in ({"a"}, pd.Series(["a", None]), pa.array(["a", None])):
            assert among(values, others).tolist() == [True, False, False]


@given(st.lists(st.integers(-2, 2) | st.integers(-(2**63), 2**63 - 1) | st.sampled_from([2**59, -(2**59)])))
def test_the_stable_order_is_numpys_for_small_and_huge_keys(keys):
    for kind in (np.int64, np.uint64, np.int8):
        typed = np.array(keys, dtype=np.int64).astype(kind)
        assert stable_order(typed).tolist() == np.argsort(typed, kind="stable").tolist()


@given(st.text("ab"))
def test_runs_are_as_long_as_those_of_itertools(text):
    assert run_lengths(np.array(list(text))).tolist() == [len(list(run)) for _, run in groupby(text)]
