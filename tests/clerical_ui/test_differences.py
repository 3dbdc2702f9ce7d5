"""Marking what differs."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from clerical_ui.differences import by_letter, by_word, cells, likenesses


def shown(runs):
    return "".join(f"[{run.text}]" if run.differs else run.text for run in runs)


@pytest.mark.parametrize(
    ("text", "other", "marked"),
    [
        ("Daniela", "Daniel", "Daniel[a]"),
        ("Rvsh", "Rush", "R[v]sh"),
        ("MILL RD", "Mill Rd", "MILL RD"),
        ("Smith", "Jones", "[Smith]"),
        ("Smith", "", "Smith"),
        ("Иванова", "Иванов", "Иванов[а]"),
    ],
)
def test_differences_are_marked_down_to_the_letter(text, other, marked):
    assert shown(by_letter(text, other)) == marked


@pytest.mark.parametrize(
    ("text", "other", "marked"),
    [
        ("Jayden Robert", "Jaydem", "Jayde[n] Robert"),
        ("Robert", "Jayden Robert", "Robert"),
        ("Al Bo", "Al Cy", "Al [Bo]"),
    ],
)
def test_a_middle_name_that_is_left_out_or_used_first_is_no_difference(text, other, marked):
    assert shown(by_word(text, other)) == marked


@given(st.text("abß İ", min_size=1, max_size=8), st.text("abß İ", min_size=1, max_size=8))
def test_the_text_is_kept_and_what_is_unmarked_is_the_same_on_both_sides(one, other):
    sides = by_letter(one, other), by_letter(other, one)
    assert ["".join(run.text for run in runs) for runs in sides] == [one, other]
    assert len({"".join(run.text for run in runs if not run.differs) for runs in sides}) == 1


def test_composed_accents_and_unknown_date_parts_are_no_difference():
    row = {"first_name": "Jose\u0301", "dob_day": 4, "dob_month": 3, "dob_year": 1980, "phone": "12"}
    fields = cells(row, {"first_name": "José", "dob_year": 1986, "phone": "13"})
    assert [shown(runs) for runs in (fields.main["given"], fields.main["born"], fields.further["phone"])] == [
        "José",
        "04/03/198[0]",
        "[12]",
    ]


def test_in_a_list_a_name_agrees_despite_a_slip_and_blanks_never_agree():
    row, sought = {"first_name": "Ada", "last_name": "Okafur", "age": 21}, {"last_name": "Okafor", "age": 22}
    assert [
        name for name, cell in likenesses(*({"dob_year": None} | side for side in (row, sought))).items() if cell.agrees
    ] == ["last"]


@pytest.mark.parametrize(
    ("one", "other", "agrees"),
    [
        ("Parkinson", "Atkinson", False),
        ("Atkinosn", "Atkinson", True),
        ("Jon", "Jan", False),
        ("Ruiz Diaz", "Diaz", True),
    ],
)
def test_names_agree_in_a_list_only_if_one_slip_apart_or_with_a_word_in_common(one, other, agrees):
    assert likenesses(*({"dob_year": None, "last_name": name} for name in (one, other)))["last"].agrees == agrees
