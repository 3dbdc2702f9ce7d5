"""Text files in any dialect, and text files that are broken."""

import bz2
import csv
import gzip
import io
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from census_core.errors import InputError
from census_core.reading import read_table
from census_core.reading.formats import delimited
from census_core.settings.inputs import FileSettings

COLUMNS = ["person_id", "last_name", "note", "total"]


@pytest.fixture
def read(tmp_path):
    def rows(content, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return (
            read_table(path, ["person_id", "last_name"], options=FileSettings(**options)).fillna("").to_numpy().tolist()
        )

    return rows


cells = st.text(st.sampled_from("ab0,;|\t \"'\né王Ж-"), max_size=6).map(lambda text: f"x{text}y") | st.sampled_from(
    ["", "007", "NA", "null", "1e3"]
)


@settings(max_examples=80)
@given(
    rows=st.lists(
        st.lists(cells.filter(lambda it: sum(map(it.count, ",;|\t")) < 3), min_size=4, max_size=4).filter(any),
        max_size=8,
    ),
    delimiter=st.sampled_from(",;\t|"),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"]),
    titles=st.lists(st.sampled_from([[], ["Table 1: persons, by area"], ["", "", "", ""], ["two\nlines"]]), max_size=3),
    packed=st.booleans(),
    block=st.sampled_from([1, 7, 10**6]),
)
def test_a_table_in_a_random_dialect_reads_back_equal(
    rows, delimiter, line_end, quoting, encoding, titles, packed, block, tmp_path_factory
):
    text = io.StringIO()
    for row in [*titles, [name.upper() for name in COLUMNS], *rows]:
        line = io.StringIO()
        csv.writer(line, delimiter=delimiter, quoting=quoting).writerow(row)
        text.write(line.getvalue().removesuffix("\r\n") + line_end)
    content = text.getvalue().encode(encoding)
    path = tmp_path_factory.getbasetemp() / "random.csv"
    path.write_bytes(gzip.compress(content) if packed else content)
    with mock.patch.object(delimited, "BLOCK_CHARACTERS", block):
        table = read_table(path, COLUMNS, row_column="row")
    assert table[COLUMNS].fillna("").to_numpy().tolist() == rows
    assert table["row"].tolist() == list(range(len(titles) + 2, len(titles) + 2 + len(rows)))


@settings(max_examples=80)
@given(
    start=st.sampled_from(
        [b"", b"person_id,last_name\n", b"PK\x03\x04", b"PAR1", b"\x1f\x8b", b"\xff\xfe", b"\xd0\xcf\x11\xe0"]
    ),
    rest=st.binary(max_size=40) | st.text('a,"\n\r\x1e\x00 ', max_size=30).map(str.encode),
)
def test_arbitrary_bytes_give_a_table_or_a_refusal(start, rest, tmp_path_factory):
    path = tmp_path_factory.getbasetemp() / "noise.csv"
    path.write_bytes(start + rest)
    try:
        assert list(read_table(path, ["person_id", "last_name"]))[:2] == ["person_id", "last_name"]
    except InputError as error:
        assert str(error).startswith("noise.csv: ")


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["José", "Müller", "O’Neil", "Gonçalves", "Åse"]),
        ("cp1251", ["Иванов", "Смирнова", "Кузнецов", "Попова", "Васильев", "Петрова", "Соколов", "Михайлова"]),
        ("cp1250", ["Łukasz", "Wałęsa", "Wiśniewski", "Dąbrowska", "Żak"]),
    ],
)
def test_windows_code_pages_are_told_from_the_words(encoding, names, read):
    content = "person_id,last_name\n" + "".join(f"1,{name}\n" for name in names)
    assert [name for _, name in read(content.encode(encoding))] == names


@pytest.mark.parametrize(
    ("encoding", "name"), [("cp1250", "Dvořák Jiří"), ("cp1254", "Yılmaz Doğan"), ("mac_roman", "José Müller")]
)
def test_a_code_page_in_doubt_is_asked_for(encoding, name, read):
    content = f"person_id,last_name\n1,{name}\n".encode(encoding)
    with pytest.raises(InputError, match=r'line 2 is not UTF-8 text.*\n.*options={"encoding": '):
        read(content)
    assert read(content, encoding=encoding) == [["1", name]]


def test_one_accent_at_the_end_of_a_long_file_decides_its_encoding(read):
    assert read(("person_id,last_name\n" + f"1,{'a' * 500}\n" * 9000 + "2,Peña\n").encode("cp1252"))[-1] == [
        "2",
        "Peña",
    ]


@pytest.mark.parametrize("level", [1, 5, 9])
def test_a_file_packed_by_bzip2_is_read_at_any_level(level, read):
    assert read(bz2.compress(b"person_id,last_name\n1,Lind\n", level)) == [["1", "Lind"]]


def test_a_file_in_two_encodings_is_refused(read):
    with pytest.raises(InputError, match="line 3 is not UTF-8"):
        read("person_id,last_name\n1,Müller\n".encode() + "2,Peña\n".encode("cp1252"))


@pytest.mark.parametrize(
    "content",
    [
        'sep=;\nperson_id;last_name\n="007";Smith\n',
        "person_id,last_name\n'007,Smith,,\n  \n,\n\x1a",
        'person_id, last_name\n007, "Smith"',
        "person_id,last_name,,\n007,Smith\n",
        "person_id,last_name\nperson_id,last_name\n007,Smith\n",
    ],
)
def test_the_litter_of_spreadsheets_is_ignored(content, read):
    assert read(content) == [["007", "Smith"]]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("", "it is empty"),
        ("person_id,last_name\n1,a\n\n2,Smith, Jr\n", "1 row with more or fewer fields than the header\n  row 4\n"),
        ("person_id,last_name\n1,a\n2", "1 row with more or fewer fields than the header\n  row 3\n"),
        ('person_id,last_name\n1,a\n2,"b\n3,c\n', "row 3 opens a quote that is never closed"),
        ('person_id,last_name\n1,"a\n2,b\n3,"c\n4,d\n', "row 2 opens a quote that takes in the rows after it"),
        ("person_id,last_name,Last Name\n1,a,b\n", '{"columns": {"last_name": "last_name"}}'),
        ("person_id,surname,surname\n1,a,b\n", "Rename or remove all but one"),
        ("person_id,lastnme\n1,a\n", '{"columns": {"last_name": "lastnme"}}'),
        (gzip.compress(b"person_id,last_name\n" + b"1,a\n" * 99, mtime=0)[:-9], "it is damaged, cut short"),
    ],
)
def test_a_broken_file_is_refused_with_its_cause(content, expected, read):
    with pytest.raises(InputError) as error:
        read(content)
    assert expected in str(error.value)


def test_a_file_with_no_header_is_refused_without_showing_its_first_person(read):
    with pytest.raises(InputError, match="Add a row of column names") as error:
        read("1,Smith\n2,Jones\n")
    assert "Smith" not in str(error.value)


def test_short_rows_are_padded_only_on_request(read):
    assert read("person_id,last_name,note\n1,a\n2,b,c\n", pad_short_rows=True) == [["1", "a", ""], ["2", "b", "c"]]


def test_the_header_row_can_be_named(read):
    assert read("person_id,last_name\nperson_id,surname\n1,a\n", header_row=2) == [["1", "a"]]


def test_our_own_name_for_a_column_comes_before_a_synonym(read):
    assert read("surname,id,last_name,person_id\na,b,c,d\n") == [["d", "c", "a", "b"]]
