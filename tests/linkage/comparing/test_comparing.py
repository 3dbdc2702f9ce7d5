import pytest

from linkage.comparing.fields import compare
from linkage.comparing.frequencies import Counts, Frequencies
from linkage.comparing.places import Relation, relate
from tests.linkage.people import pair, records, town


def level(field, left, right, **settings):
    pairs, frequencies, table = pair(left, right, **settings)
    position = compare(pairs, frequencies, table)[field].level[0]
    return None if position < 0 else table[field].levels[position].label


@pytest.mark.parametrize(
    ("left", "right", "expected"),
    [
        ("Mary Ann", "MARYANN", "same"),
        ("Robert", "Bob", "nickname"),
        ("Stpehen", "Stephen", "one edit apart"),
        ("Иван", "Ivan", "one edit apart"),
        ("Bartholo", "Bartholomew", "shortened"),
        ("Kathryn", "Cathrin", "sounds the same"),
        ("Peter John", "John", "middle name used as first"),
        ("J", "John", "initial agrees"),
        ("J", "J", "initial agrees"),
        ("K", "John", "initial differs"),
        ("芳", "伟", "different"),
        ("Unknown", "Unknown", None),
        ("", "", None),
    ],
)
def test_first_names_are_graded(left, right, expected):
    assert (
        level("first_name", {"first_name": left, "last_name": "A"}, {"first_name": right, "last_name": "B"}) == expected
    )


@pytest.mark.parametrize(
    ("left", "right", "expected"),
    [
        ("van der Berg", "Vanderberg", "same"),
        ("García López", "Lopez", "part of a double surname"),
        ("Smith-Jones", "Jones-Smith", "part of a double surname"),
        ("van Dijk", "van Houten", "different"),
    ],
)
def test_surnames_are_graded(left, right, expected):
    assert level("last_name", {"last_name": left}, {"last_name": right}) == expected


def test_swapped_names_count_once():
    left, right = {"first_name": "Wei", "last_name": "Zhang"}, {"first_name": "Zhang", "last_name": "Wei"}
    assert level("first_name", left, right) == "swapped with the surname"
    assert level("last_name", left, right) is None


@pytest.mark.parametrize(
    ("right", "expected"),
    [
        ({"date_of_birth": "1984-03-09"}, "same date"),
        ({"date_of_birth": "1984-09-03"}, "day and month swapped"),
        ({"date_of_birth": "1984-03-19"}, "day differs"),
        ({"date_of_birth": "1985-03-09"}, "year differs by one"),
        ({"date_of_birth": "1948-03-09"}, "year differs in one digit"),
        ({"date_of_birth": "1984-01-01"}, "same age"),
        ({"dob_year": 1984, "dob_month": 14, "dob_day": 9}, "year and one other part agree"),
        ({"dob_year": None, "dob_month": 3, "dob_day": 9}, "day and month agree"),
        ({"age": 38}, "ages one year apart, for a young adult"),
        ({"date_of_birth": "1900-01-01"}, None),
    ],
)
def test_births_are_graded_on_the_parts_that_can_be_used(right, expected):
    assert level("birth", {"date_of_birth": "1984-03-09", "age": 37}, right) == expected


def test_age_beside_a_birth_date_is_not_a_second_comparison():
    born = {"date_of_birth": "1984-03-09"}
    with_age, without = compare(*pair(born | {"age": 37}, born | {"age": 37})), compare(*pair(born, born))
    assert {name: each.level[0] for name, each in with_age.items()} == {
        name: each.level[0] for name, each in without.items()
    }


@pytest.mark.parametrize(
    ("kind", "left", "right", "expected"),
    [
        ("telephone", "+44 20 7946 0018", "020 79460018", "same"),
        ("identifier", "AB 123456", "ab123465", "one edit apart"),
        ("identifier", "000000", "000000", None),
        ("text", "Northwood", "Nortwood", "alike"),
        ("category", "Northwood", "Nortwood", "different"),
    ],
)
def test_a_declared_column_is_compared_by_its_kind(kind, left, right, expected):
    assert (
        level(
            "extra",
            {"extra": left, "last_name": "Ho"},
            {"extra": right, "last_name": "Ho"},
            comparisons={"extra": kind},
        )
        == expected
    )


@pytest.mark.parametrize(
    ("right", "expected"),
    [
        ({"postcode": "ab1", "address": "14b Mlil Rd"}, Relation.SAME_DWELLING),
        ({"postcode": "AB1", "address": "14 Mill Road"}, Relation.SAME_BUILDING),
        ({"postcode": "AB1", "address": "3/14 Mill Road"}, Relation.SAME_HOUSE_NUMBER),
        ({"postcode": "AB1", "address": "2/14 High Road"}, Relation.SAME_HOUSE_NUMBER),
        ({"postcode": "AB1", "address": "The Lodge, Mill Road"}, Relation.SAME_POSTCODE_WITH_NO_NUMBER),
        ({"postcode": "AB1", "address": "16 Mill Road"}, Relation.SAME_POSTCODE_AND_STREET),
        ({"address": "2/14 Mill Road"}, Relation.SAME_ADDRESS_TEXT),
        ({"postcode": "ZZ9", "alternative_postcode": "AB1"}, Relation.ALTERNATIVE_POSTCODE),
        ({"postcode": "ZZ9", "address": "1 High Road"}, Relation.ELSEWHERE),
        ({}, Relation.NO_ADDRESS),
    ],
)
def test_addresses_are_related(right, expected):
    pairs, *_ = pair({"postcode": "AB1", "address": "Flat 2, 14 Mill Road"}, right | {"last_name": "Ho"})
    assert relate(pairs)[0] == expected


def test_counts_of_parts_add_up_to_those_of_the_whole():
    census = town()[1]
    parts = Counts.total([Counts.of(records(census[:1000])), Counts.of(records(census[1000:]))])
    whole = Counts.of(records(census))
    assert Frequencies.from_counts(parts, {}).fields == Frequencies.from_counts(whole, {}).fields
