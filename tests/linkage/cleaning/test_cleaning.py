import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from linkage.cleaning import clean_first_name, clean_given_names, clean_postcode, clean_surname, parse_address, sound
from linkage.cleaning.names import DOUBTFUL_WORDS
from linkage.cleaning.text import clean_identifier, clean_telephone
from linkage.columns import Column


@pytest.mark.parametrize(
    "text", ["", " ", "-", "?", "Unknown", "NOT KNOWN", "The Occupier", "N/A", "XXX", "Person 2", "0"]
)
def test_a_placeholder_is_a_missing_name(text):
    assert clean_first_name(text) is None
    assert clean_surname(text) is None


@pytest.mark.parametrize("surname", ["Na", "Null", "Nan", "Child", "Baby"])
def test_a_surname_that_looks_like_a_missing_value_is_kept(surname):
    assert clean_surname(surname) == surname.lower()


@pytest.mark.parametrize(
    ("written", "cleaned"),
    [
        ("Łukasz", "lukasz"),
        ("Иванов", "иванов"),
        ("王芳", "王芳"),
        ("José", "jose"),
        ("Jose\u0301", "jose"),
        ("राम", "राम"),
    ],
)
def test_every_script_survives_cleaning(written, cleaned):
    assert clean_surname(written) == cleaned


def test_titles_suffixes_and_punctuation_go():
    assert clean_given_names("Dr. Anne-Marie") == "anne marie"
    assert clean_surname("O’Neill-Díaz Jr.") == "oneill diaz"


def test_names_of_other_scripts_have_phonetic_keys_of_their_own():
    keys = [sound(name) for name in ("иванов", "петров", "王芳", "李明", "محمد")]
    assert all(keys)
    assert len(set(keys)) == len(keys)
    assert sound("иванов") == sound("ivanov")


@given(st.lists(st.text() | st.sampled_from(["SMITH", "Smith", "mr", "Anon", "baby", "xx", "None", "Jr", "TBC"])))
def test_cleaning_in_bulk_is_cleaning_one_by_one(texts):
    column = Column.of(pd.Series(texts, dtype=object))
    for clean in (clean_given_names, clean_surname):
        in_bulk = column.map_unusual(clean, DOUBTFUL_WORDS).text().to_numpy(dtype=object, na_value=None)
        assert list(in_bulk) == [clean(text) for text in texts]


@pytest.mark.parametrize(
    "text",
    [
        "Flat 2, 14 Mill Rd",
        "2/14 Mill Road",
        "14b MILL ROAD",
        "Apt 2 14 Mill Road",
        "14 Mill Road, Flat B",
        "14 Mill Rd. #2",
        "Mill Road 14/2",
        "Mill Road 14 b",
        "Flat two, No. 14 Mill Road",
        "Flat2 014 Mill Road, Leeds",
        "Unit ٢, ١٤ Mill Road",
    ],
)
def test_a_flat_is_understood_however_it_is_written(text):
    assert parse_address(text) == ("14", "2", "mill road", True)


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("12 5th Ave", ("12", None, "5th avenue", True)),
        ("7 St Johns St", ("7", None, "st johns street", True)),
        ("Hauptstr. 12", ("12", None, "haupt street", True)),
        ("Hauptstraße 12", ("12", None, "haupt street", True)),
        ("Rose Cottage, Wells St", ("rose cottage wells street", None, "wells street", False)),
        ("not known", None),
    ],
)
def test_other_addresses_come_apart(text, parts):
    assert parse_address(text) == parts


@given(st.text())
def test_any_text_is_an_address_or_none(text):
    address = parse_address(text)
    assert address is None or address.premises or address.flat


def test_codes_lose_their_formatting():
    assert clean_postcode(" ab1 2cd") == clean_postcode("AB12CD")
    assert clean_postcode("00123") != clean_postcode("123")
    assert clean_telephone("+44 (20) 7946 0018") == clean_telephone("020 7946 0018")
    assert clean_identifier("999-999-999") is None


STREET_WORDS = ["Mill", "RD", "house", "Block", "no", "Flat", "top", "floor", "Hauptstr", "not", "known", "two"]


@settings(max_examples=300, derandomize=True)
@given(
    st.sampled_from(["", "Flat 2, ", "APT 12 ", "fl 3 ", "Unit 1000, "]),
    st.integers(1, 20_000),
    st.lists(st.sampled_from(STREET_WORDS), min_size=2, max_size=4),
)
def test_a_plain_address_has_the_parts_that_the_full_rules_give_it(flat, number, words):
    text = f"{flat}{number} {' '.join(words)}"
    not_plain = f" {text}"
    assert parse_address(text) == parse_address(not_plain)
