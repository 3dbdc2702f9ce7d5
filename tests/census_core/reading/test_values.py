"""Dates, numbers and labels."""

from datetime import date, datetime

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from census_core.advice import on_command_line
from census_core.errors import InputError
from census_core.reading import command_line_options, read_persons, read_table, respell, standard_persons
from census_core.reading.values.dates import EPOCHS, ORDERS, parse_date, parse_part, possible_forms
from census_core.reading.values.numbers import parse_age, parse_number
from census_core.settings.inputs import FileSettings

YEARS = range(1871, 2023)
FORMS = [*ORDERS, *EPOCHS]
PATTERNS = {
    "day_first": [
        "%d/%m/%Y",
        "%d.%m.%y",
        "%d%m%Y",
        "%d%m%y",
        "%Y%m%d",
        "%Y/%m/%d",
        "%d %B %Y",
        "%d%b%y",
        "%A, %d %b %Y",
    ],
    "month_first": ["%m/%d/%Y", "%m-%d-%y", "%m%d%Y", "%B %d, %Y", "%d-%b-%y", "%Y-%m-%d"],
    "year_first": ["%y-%m-%d", "%y%m%d", "%y-%b-%d"],
}


@settings(max_examples=150)
@given(
    st.dates(date(1922, 1, 1), date(2021, 12, 31)),
    st.sampled_from([(form, it) for form in PATTERNS for it in PATTERNS[form]]),
)
def test_a_date_written_in_any_pattern_reads_back(day, written):
    form, pattern = written
    assert parse_date(day.strftime(pattern), form, YEARS).iso == day.isoformat()


@pytest.mark.parametrize(
    ("text", "form", "parts"),
    [
        ("2000-14-24", "day_first", (24, None, 2000)),
        ("1980-02-30", "day_first", (30, 2, 1980)),
        ("00/00/1980", "day_first", (None, None, 1980)),
        ("??/03/1980", "day_first", (None, 3, 1980)),
        ("UN-MAR-1980", "day_first", (None, 3, 1980)),
        ("March 1980", "day_first", (None, 3, 1980)),
        ("1980-03", "day_first", (None, 3, 1980)),
        ("1980", "day_first", (None, None, 1980)),
        ("04/03/9999", "day_first", (4, 3, None)),
        ("4031980", "day_first", (4, 3, 1980)),
        ("19800304.0", "day_first", (4, 3, 1980)),
        ("4th of March 1980", "month_first", (4, 3, 1980)),
        ("4. März 1980", "day_first", (4, 3, 1980)),
        ("1er août 1980", "day_first", (1, 8, 1980)),
        ("29284", "excel", (4, 3, 1980)),
        ("29284.75", "excel", (4, 3, 1980)),
        ("59", "excel", (28, 2, 1900)),
        ("61", "excel", (1, 3, 1900)),
        ("0", "excel", (None, None, None)),
        ("-1", "sas", (31, 12, 1959)),
        ("unknown", "day_first", (None, None, None)),
    ],
)
def test_a_date_keeps_its_usable_parts(text, form, parts):
    assert parse_date(text, form, YEARS)[:3] == parts


@settings(max_examples=200)
@given(st.text() | st.text("0123456789/-. :marT²٣", max_size=16), st.sampled_from(FORMS))
def test_arbitrary_text_gives_only_parts_that_can_be(text, form):
    for birth in (parse_date(text, form, YEARS), *(parse_part(text, part, YEARS) for part in ("day", "month", "year"))):
        assert (
            birth.day in (None, *range(1, 32)) and birth.month in (None, *range(1, 13)) and birth.year in (None, *YEARS)
        )
    assert set(possible_forms({text: 1}, YEARS)) <= set(FORMS)
    assert (parse_age(text) or 0) in range(1000)
    assert abs(parse_number(text, ",") or 0) < float("inf")


@pytest.mark.parametrize(
    ("counts", "forms"),
    [
        ({"03/04/1980": 9, "13/04/1980": 1}, ["day_first"]),
        ({"03/04/1980": 40, "04/13/1980": 60, "13/04/1980": 2}, ["month_first"]),
        ({"03/04/1980": 9}, ["day_first", "month_first"]),
        ({"03/04/1980": 9, "13/04/1980": 5, "04/13/1980": 4}, ["day_first", "month_first"]),
        ({"01/04/1980": 999, "01/14/1980": 1}, ["month_first", "day_first"]),
        ({"04/04/1980": 9, "1980-03-04": 5}, ["day_first"]),
        ({"80-03-04": 3, "05-03-04": 1}, ["year_first"]),
        ({"13-03-04": 3}, ["day_first", "year_first"]),
        ({"04-Mar-12": 3}, ["day_first"]),
        ({"29284": 3, "15000": 3}, ["excel"]),
        ({"15000": 3, "900": 3}, ["excel", "sas"]),
        ({"15000": 3, "-900": 3}, ["sas", "unix"]),
        ({"1980": 3, "1944": 3}, ["day_first"]),
    ],
)
def test_the_form_of_dates_is_decided_for_the_whole_column_or_left_open(counts, forms):
    assert possible_forms(counts, YEARS) == forms


def test_a_stated_order_that_the_dates_contradict_is_refused():
    frame = pd.DataFrame({"dob": [f"{day}/03/1980" for day in range(1, 29)]})
    with pytest.raises(InputError, match="not dates in the form month_first"):
        standard_persons(frame, options=FileSettings(dates="month_first"))


@pytest.mark.parametrize("time", [" 00:00", "T23:59:59.5Z", " 1:05:00 PM", ":00:00:00", " 00:00:00+01:00"])
def test_a_time_after_a_date_is_dropped(time):
    assert standard_persons(pd.DataFrame({"dob": [f"04MAR1980{time}"]})).persons["date_of_birth"][0] == "1980-03-04"


@pytest.fixture
def numbers(tmp_path):
    def read(column, texts, delimiter=",", **options):
        pd.DataFrame({"id": "a", column: texts}).to_csv(tmp_path / "t.csv", sep=delimiter, index=False)
        return read_table(tmp_path / "t.csv", numbers=[column], options=FileSettings(**options))[column].tolist()

    return read


@pytest.mark.parametrize(
    ("column", "texts", "delimiter", "expected"),
    [
        ("weight", ["1,5", "1.234,5", "2,125"], ";", [1.5, 1234.5, 2.125]),
        ("weight", ["1,234.5", "1,234", "1e3"], ",", [1234.5, 1234, 1000]),
        ("weight", ["1.234", "6.596"], ",", [1.234, 6.596]),
        ("total", ["1,234", "12"], ",", [1234, 12]),
        ("total", ["1 234", "1\xa0234\xa0567", "1'234", "12.0"], ";", [1234, 1234567, 1234, 12]),
        ("total", ["1.234.567", "1.234"], ";", [1234567, 1234]),
    ],
)
def test_the_decimal_mark_is_decided_for_the_whole_column(column, texts, delimiter, expected, numbers):
    assert numbers(column, texts, delimiter) == expected


@pytest.mark.parametrize(
    ("column", "text", "delimiter"), [("total", "1.234", ";"), ("weight", "1,234", ","), ("weight", "1.234", ";")]
)
def test_a_mark_that_could_be_either_is_asked_about(column, text, delimiter, numbers):
    with pytest.raises(InputError, match=r'options=\{"decimal": '):
        numbers(column, [text], delimiter)
    assert sorted(numbers(column, [text], delimiter, decimal=mark)[0] for mark in ".,") == [1.234, 1234]


@pytest.mark.parametrize("text", ["nan", "inf", "1e999", "1,2,3", "12 3", "1_000"])
def test_what_is_not_a_finite_number_is_refused_by_row(text, numbers):
    with pytest.raises(InputError, match="1 row whose total is not a number\n  row 3"):
        numbers("total", ["1", text])


def test_ages_are_completed_years():
    texts = ["12", "12.0", "1.2E+01", "90+", "<1", "3 months", "18 months", "-1", "20-24"]
    assert list(map(parse_age, texts)) == [12, 12, 12, 90, 0, 0, None, None, None]


def test_labels_are_respelt_only_when_one_spelling_fits():
    values = pd.Series(["m1-4", "UNDER_1", "a", "ab", "other", None])
    assert respell(values, ["M 1-4", "under 1", "a", "A", "a b", "A B"]).fillna("").tolist() == [
        "M 1-4",
        "under 1",
        "a",
        "ab",
        "other",
        "",
    ]


def test_a_lone_person_file_is_read_under_the_options_of_the_command_line(tmp_path):
    (tmp_path / "t.csv").write_text(
        "n2,born,s,age,note\nŁukasz,03/04/1980,0,-9,x\n王芳,2000-14-24,1,7,y\n", encoding="utf-8"
    )
    options = command_line_options(
        ["last_name=n2", "last_name=other", "date_of_birth=born", "sex=s"],
        ["dates=month_first", "codes.sex.0=F", "missing=-9"],
    )
    read = read_persons(tmp_path / "t.csv", options)
    assert read.persons.to_numpy().tolist() == [
        ["2", "Łukasz", "1980-03-04", pd.NA, "F", "x", 4, 3, 1980],
        ["3", "王芳", "2000-14-24", 7, "M", "y", 24, pd.NA, 2000],
    ]
    assert read.notes == ["t.csv: 1 birth date with a bad or missing part. The usable parts are kept."]


@pytest.mark.parametrize(
    ("content", "columns", "expected"),
    [
        ("id,dob\n1,03/04/1980\n", [], "add --read dates=day_first"),
        ("id,surname\n1,a\n1,b\n", [], "2 rows with a repeated person_id"),
        ("id,surname\n1,a\n", ["first_name=fore"], "it has no column first_name"),
        ("id,surname\n1,a\n", ["firstname=surname"], "Did you mean first_name"),
        ("id,surname\n1,a\n", ["surname"], "it has no equals sign"),
    ],
)
def test_a_lone_person_file_is_refused_in_the_terms_of_the_command_line(content, columns, expected, tmp_path):
    (tmp_path / "t.csv").write_text(content)
    with on_command_line(), pytest.raises(InputError, match=expected):
        read_persons(tmp_path / "t.csv", command_line_options(columns))


def test_a_typed_frame_is_standardised_like_a_file():
    frame = pd.DataFrame(
        {"id": [2.0, 1.0], "postcode": [2000, 800], "dob": pd.to_datetime(["1980-03-04", None]), "surname": [None, 7]}
    )
    persons = standard_persons(frame).persons[["person_id", "postcode", "date_of_birth", "last_name"]]
    assert persons.fillna("").to_numpy().tolist() == [["1", "800", "", "7"], ["2", "2000", "1980-03-04", ""]]


def test_dates_that_a_foreign_spreadsheet_half_converted_are_refused():
    days = pd.date_range("1980-03-01", "1980-03-31")
    cells = [day.strftime("%d/%m/%Y") if day.day > 12 else datetime(day.year, day.day, day.month) for day in days]
    with pytest.raises(InputError, match="a spreadsheet has swapped day and month"):
        standard_persons(pd.DataFrame({"dob": cells}))


def test_accents_are_composed_and_every_script_is_kept():
    names = standard_persons(pd.DataFrame({"surname": ["Jose\u0301", "de\xa0Wit", "Иванов", "王芳"]})).persons[
        "last_name"
    ]
    assert names.tolist() == ["Jos\xe9", "de Wit", "Иванов", "王芳"]


def test_a_stray_date_of_unclear_order_keeps_only_its_year_and_stops_nothing():
    persons = standard_persons(pd.DataFrame({"dob": ["03/04/1980", *["19750130"] * 100]})).persons
    assert persons.loc[0, ["date_of_birth", "dob_day", "dob_month", "dob_year"]].tolist() == [
        "03/04/1980",
        pd.NA,
        pd.NA,
        1980,
    ]


def test_day_counts_with_times_are_judged_as_those_without():
    early = {str(day): 1 for day in range(9000, 9030)}
    with_times = {f"29000.{tenth}": 1 for tenth in range(10)}
    assert possible_forms(early | with_times, YEARS) == possible_forms(early | {"29000": 10}, YEARS) == ["excel"]
