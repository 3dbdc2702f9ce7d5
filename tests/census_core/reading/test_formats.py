"""Workbooks, Parquet, statistical files and archives, and the limits on them all."""

import gzip
import sys
import zipfile
from datetime import UTC, date, datetime
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter

from census_core.errors import InputError
from census_core.reading import limits, read_persons, read_table, standard_persons
from census_core.settings.inputs import FileSettings


def test_typed_columns_read_as_a_person_would_type_them(tmp_path):
    columns = {
        "whole": ([12.0, float("nan")], ["12", ""]),
        "long": ([123456789012345.0, 0.1], ["123456789012345", "0.1"]),
        "exact": ([Decimal("120.00"), Decimal("1.50")], ["120", "1.5"]),
        "big": ([2**62 + 1, None], [str(2**62 + 1), ""]),
        "day": ([date(1980, 3, 4), None], ["1980-03-04", ""]),
        "moment": (
            pa.array([datetime(1980, 3, 3, 23, tzinfo=UTC), None], pa.timestamp("ms", "Europe/Paris")),
            ["1980-03-04", ""],
        ),
        "offset": (
            pa.array([datetime(1980, 3, 3, 18, 30, tzinfo=UTC), None], pa.timestamp("ms", "+05:30")),
            ["1980-03-04", ""],
        ),
        "mean time": (
            pa.array([datetime(1910, 3, 3, 23, 50, 39, tzinfo=UTC), None], pa.timestamp("ms", "Europe/Paris")),
            ["1910-03-04", ""],
        ),
        "label": (pa.array(["007", None]).dictionary_encode(), ["007", ""]),
        "flag": ([True, False], ["true", "false"]),
        "nothing": ([None, None], ["", ""]),
    }
    pq.write_table(pa.table({name: stored for name, (stored, _) in columns.items()}), tmp_path / "t.parquet")
    assert read_table(tmp_path / "t.parquet").fillna("").to_dict("list") == {
        name: text for name, (_, text) in columns.items()
    }


def test_a_folder_of_unlike_or_unfinished_parts_is_refused(tmp_path):
    pd.DataFrame({"a": [1]}).to_parquet(tmp_path / "part-0.parquet")
    pd.DataFrame({"b": [1]}).to_parquet(tmp_path / "part-1.parquet")
    with pytest.raises(InputError, match="other columns than the files before it"):
        read_table(tmp_path)
    (tmp_path / "_temporary").mkdir()
    with pytest.raises(InputError, match="its writing did not finish"):
        read_table(tmp_path)


def workbook(path, **sheets):
    with xlsxwriter.Workbook(path) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return path


def test_the_sheet_with_the_columns_is_found_and_a_tie_is_asked_about(tmp_path):
    notes, first, second = [["Read me"]], [["id", "total"], ["a", 1]], [["id", "total"], ["b", 2]]
    assert read_table(workbook(tmp_path / "one.xlsx", Notes=notes, Data=first), ["total"])["id"].tolist() == ["a"]
    path = workbook(tmp_path / "two.xlsx", North=first, South=second)
    with pytest.raises(InputError, match='"sheet": "North"'):
        read_table(path, ["total"])
    assert read_table(path, ["total"], options=FileSettings(sheet="south"))["id"].tolist() == ["b"]


def test_an_archive_of_several_tables_asks_which(tmp_path):
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr("a.csv", "total\n1")
        archive.writestr("b.csv", "total\n2")
    with pytest.raises(InputError, match="which of its files to read"):
        read_table(tmp_path / "t.zip")
    assert read_table(tmp_path / "t.zip", options=FileSettings(sheet="b.csv"))["total"].tolist() == ["2"]


def test_value_labels_outrank_the_usual_meaning_of_codes(tmp_path):
    pyreadstat = pytest.importorskip("pyreadstat")
    labels = {"sex": {1: "Female", 2: "Male"}, "age": {0: "Baby"}}
    frame = pd.DataFrame({"sex": [1.0, 2.0], "age": [0.0, 999.0]})
    pyreadstat.write_sav(frame, str(tmp_path / "t.sav"), variable_value_labels=labels, missing_ranges={"age": [999]})
    persons = read_persons(tmp_path / "t.sav").persons
    assert (persons["sex"].tolist(), persons["age"].tolist()) == (["F", "M"], [0, pd.NA])
    assert read_persons(tmp_path / "t.sav", FileSettings(value_labels=False)).persons["sex"].tolist() == ["M", "F"]


def test_a_statistical_file_names_the_extra_that_it_needs(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    (tmp_path / "t.sas7bdat").write_bytes(b"\0" * 99)
    with pytest.raises(InputError, match=r"onenumber\[stats\]"):
        read_table(tmp_path / "t.sas7bdat")


@pytest.mark.parametrize("name", ["t.sas7bdat", "t.dta", "t.sav", "t.xlsx", "t.parquet"])
def test_noise_under_any_name_is_refused(name, tmp_path):
    (tmp_path / name).write_bytes(bytes(range(128)) * 9)
    with pytest.raises(InputError, match=name):
        read_table(tmp_path / name, ["total"])


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (lambda: b"a,b\n1," + b"x" * (limits.FIELD_BYTES + 1), "row 2 has a field of over 32,000 bytes"),
        (lambda: b"a,b\n1," + b"x" * 2 * limits.ROW_BYTES, "a line of over 4,194,304 characters"),
        (lambda: b",".join(b"c%d" % number for number in range(limits.COLUMNS + 1)), "2,001 columns"),
        (lambda: gzip.compress(b"a,b\n" * 2**18) * 70, "more than 200 times its size"),
    ],
)
def test_past_a_limit_comes_a_refusal(content, expected, tmp_path):
    (tmp_path / "t.csv").write_bytes(content())
    with pytest.raises(InputError, match=expected):
        read_table(tmp_path / "t.csv")


def test_a_field_at_the_limit_is_read(tmp_path):
    (tmp_path / "t.csv").write_bytes(b"a,b\n1," + b"x" * limits.FIELD_BYTES)
    assert len(read_table(tmp_path / "t.csv")["b"][0]) == limits.FIELD_BYTES


def test_a_stray_cell_in_a_far_corner_is_refused_before_the_sheet_is_loaded(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "total")
        sheet.write(99_999, 999, "x")
    with pytest.raises(InputError, match="a sheet spans 100,000,000 cells"):
        read_table(tmp_path / "t.xlsx")


def test_a_column_of_too_many_distinct_values_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "DISTINCT_VALUES", 2)
    (tmp_path / "t.csv").write_text("tenure\na\nb\nc\n")
    with pytest.raises(InputError, match="tenure has over 2 distinct values"):
        read_persons(tmp_path / "t.csv")


@pytest.mark.parametrize(
    ("ending", "shown"), [("dta", "%tdDD/NN/CCYY"), ("dta", "%-tdMon_dd,_CCYY"), ("xpt", "DDMMYYP10")]
)
def test_a_date_is_a_date_however_stata_or_sas_shows_it(tmp_path, ending, shown):
    pyreadstat, path = pytest.importorskip("pyreadstat"), tmp_path / f"t.{ending}"
    days = (pd.to_datetime(["1971-04-18", "1955-12-01"]) - pd.Timestamp("1960-01-01")).days.astype(float)
    write = pyreadstat.write_dta if ending == "dta" else pyreadstat.write_xport
    write(pd.DataFrame({"id": ["1", "2"], "dob": days}), str(path), variable_format={"dob": shown})
    assert read_persons(path).persons["date_of_birth"].tolist() == ["1971-04-18", "1955-12-01"]


@pytest.mark.parametrize(
    ("values", "first"),
    [
        (pd.IntervalIndex.from_breaks([0, 5, 10]), "(0, 5]"),
        (pd.cut([3, 8], [0, 5, 10]), "(0, 5]"),
        (pd.arrays.SparseArray([2, 0]), "2"),
        (pd.period_range("2021-03", periods=2, freq="M"), "2021-03"),
        ([[1, 2], []], "[1, 2]"),
        ([1 + 2j, 0j], "(1+2j)"),
    ],
)
def test_any_column_of_a_dataframe_is_carried_as_text(values, first):
    persons = standard_persons(pd.DataFrame({"surname": ["Obi", "Lind"], "further": values})).persons
    assert persons["further"][0] == first


def test_a_path_in_place_of_a_dataframe_is_refused():
    with pytest.raises(InputError, match="it is a str"):
        standard_persons("persons.csv")
