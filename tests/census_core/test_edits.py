import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from census_core.edits.built_in import EditRules, household_makeup, joined
from census_core.settings.imputation import EditSettings
from census_core.structure import Structure


def makeup_of(members, rules):
    persons = pd.DataFrame(members, columns=["relationship", "age"]).astype({"age": "Int16"})
    return household_makeup(rules.person_makeup(persons), np.array([len(members)]))


def passes(members, **settings):
    rules = EditRules(Structure(EditSettings(**settings), relationship="relationship"))
    return rules.passed_by(makeup_of(members, rules))[0]


@pytest.mark.parametrize(
    ("members", "expected"),
    [
        ([("head", 40), ("Spouse", 38), ("child", 27), ("parent", 70), ("grandchild", 2), (None, 90)], True),
        ([("head", None), ("child", 50)], True),
        ([("head", 40), ("head", 38)], False),
        ([("partner", 40)], False),
        ([("head", 40), ("partner", 38), ("partner", 41)], False),
        ([("head", 15), ("sibling", 9)], False),
        ([("head", 18), ("partner", 15)], False),
        ([("head", 40), ("child", 28)], False),
        ([("head", 40), ("parent", 52)], False),
        ([("head", 40), ("grandchild", 15)], False),
    ],
)
def test_a_household_needs_one_head_one_partner_at_most_an_adult_and_plausible_gaps(members, expected):
    assert passes(members) == expected


@pytest.mark.parametrize(
    ("members", "setting"),
    [
        ([("head", 15)], {"adult_age": 15}),
        ([("head", 40), ("child", 28)], {"min_generation_gap": 12}),
        ([("head", 80), ("child", 10)], {"max_generation_gap": 70}),
        ([("head", 70), ("partner", 35)], {"max_partner_gap": 35}),
        ([("head", 50), ("partner", 45), ("partner", 35)], {"max_partners": 2}),
        ([("01", 40), ("02", 40)], {"relationships": {"head": ["01"]}}),
        ([("head", 40), ("child", 39)], {"relationships": {"other": ["child"]}}),
    ],
)
def test_each_setting_can_let_a_household_pass(members, setting):
    assert not passes(members)
    assert passes(members, **setting)


def test_a_code_cannot_have_two_roles():
    with pytest.raises(ValidationError, match="one role"):
        EditSettings(relationships={"head": ["1"], "child": ["1"]})


@given(
    st.lists(
        st.tuples(st.sampled_from(["head", "partner", "child", "parent", "x"]), st.integers(0, 99)),
        min_size=2,
        max_size=5,
    )
)
def test_joining_a_person_gives_the_makeup_of_the_larger_household(members):
    rules = EditRules(Structure(EditSettings(), relationship="relationship"))
    together = joined(makeup_of(members[:-1], rules), makeup_of(members[-1:], rules))
    assert together.tolist() == makeup_of(members, rules).tolist()
