"""Ditto marks in a column of surnames."""

import pandas as pd
import pytest

from census_core.advice import on_command_line
from census_core.reading import command_line_options, read_persons, standard_persons

FAMILIES = [f"Family{letter}" for letter in "abcdefghijklmnopqrst"]


def read(surnames, options=None, **columns):
    """The surnames in the order given, and the notes. The ids run the other way."""
    ids = [f"{number:04d}" for number in range(len(surnames), 0, -1)]
    file = standard_persons(pd.DataFrame({"person_id": ids, "last_name": surnames, **columns}), "list", options)
    return file.persons["last_name"].fillna("").tolist()[::-1], " ".join(file.notes)


def in_families(*marks):
    return [name for family in FAMILIES for name in (family, *marks)]


def thrice(values):
    return [value for value in values for _ in range(3)]


@pytest.mark.parametrize(
    "marks", [('"', '"'), ("do", "do"), ("Do.", "〃"), ("Ditto", "idem"), ('"', "-----"), ("do.", "DO"), ("—", '"')]
)
def test_a_ditto_mark_is_the_surname_of_the_row_above_in_the_order_of_the_file(marks):
    surnames, notes = read(in_families(*marks))
    assert surnames == thrice(FAMILIES)
    assert "list: 40 surnames written as a ditto mark" in notes


def test_a_quoted_ditto_mark_in_a_csv_file_is_filled(tmp_path):
    (tmp_path / "list.csv").write_text('id,surname\n2,Okoro\n1,""""\n', encoding="utf-8")
    assert read_persons(tmp_path / "list.csv").persons["last_name"].tolist() == ["Okoro", "Okoro"]


def test_a_mark_with_no_surname_above_it_in_its_household_is_missing():
    surnames, notes = read(['"', "Okoro", '"', '"', '"', "", '"'], household_id=list("1112233"))
    assert surnames == ["", "Okoro", "Okoro", "", "", "", ""]
    assert "4 ditto marks with no surname above" in notes


@pytest.mark.parametrize(
    "written",
    [
        ["Tran", "Do", "Do", "Le", "Đỗ"] * 20,
        ["TRAN", "DO", "LE"] * 20,
        ["tran", "do", "le"] * 20,
        ["Okoro", "-", "Lind", "--"] * 20,
        [*FAMILIES * 20, "Ditto"],
    ],
)
@pytest.mark.parametrize("with_households", [False, True])
def test_real_surnames_and_dashes_for_no_answer_are_kept(written, with_households):
    homes = {"household_id": [str(row // 7) for row in range(len(written))]} if with_households else {}
    assert read(written, **homes)[0] == written


def test_one_stray_mark_does_not_turn_the_surname_do_or_a_hyphen_into_a_mark():
    written = ["Tran", "Do", "-"] * 20
    assert read([*written, "Le", '"'])[0] == [*written, "Le", "Le"]


def test_the_surname_do_is_kept_in_a_file_whose_mark_is_another():
    assert read([*in_families('"', '"'), "Do", '"'])[0] == [*thrice(FAMILIES), "Do", "Do"]


@pytest.mark.parametrize("mark", ["DO", "-"])
def test_a_doubtful_mark_that_never_opens_a_household_is_a_ditto(mark):
    assert read(in_families(mark, mark), household_id=thrice(FAMILIES))[0] == thrice(FAMILIES)


def test_a_common_doubtful_mark_is_noted_with_the_setting_that_fills_it():
    with on_command_line():
        assert "--read codes.last_name.DO=ditto" in read(in_families("DO", "DO"))[1]
    options = command_line_options(settings=["codes.last_name.DO=ditto"])
    assert read(in_families("DO", "DO"), options)[0] == thrice(FAMILIES)
