import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from census_core.frames import TEXT, positions

VALUES = st.none() | st.sampled_from("abcdefgh")


@given(st.lists(VALUES, max_size=3) | st.lists(VALUES), st.lists(VALUES, min_size=20) | st.lists(VALUES))
def test_a_value_is_found_at_its_first_place_in_a_longer_list_or_a_shorter(values, listed):
    expected = [listed.index(value) if value and value in listed else -1 for value in values]
    assert positions(pd.Series(values, dtype=TEXT), pd.Series(listed, dtype=TEXT)).tolist() == expected
