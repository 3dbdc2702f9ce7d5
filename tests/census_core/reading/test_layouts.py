"""Headers of two rows, a column that comes in parts, and one code for a whole date."""

import pandas as pd
import pytest

from census_core.reading import command_line_options, read_persons

ROW = ["7", "Odile", "Marchand", "18", "4", "1971", "4 Quarry Road"]


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize(
    "header",
    [
        ["Person ID,Name,,Date of birth,,,Residence", ",First name,Surname,Day,Month,Year,Address"],
        ["Table 4,,,,,,", "Person ID,Name,,Born,,,Address", ",First,Last,Day,Month,Year,"],
        ["Person,First,Last,Birth,Birth,Birth,", "ID,name,name,day,month,year,Address"],
        ["Table 4,,,,Printed 2021,,", "id,forename,surname,dob_day,dob_month,dob_year,address"],
    ],
)
def test_column_names_may_take_two_rows(tmp_path, header, suffix):
    path, cells = tmp_path / f"persons{suffix}", pd.DataFrame([*(row.split(",") for row in header), ROW])
    (cells.to_csv if suffix == ".csv" else cells.to_excel)(path, header=False, index=False)
    persons = read_persons(path).persons[["person_id", "first_name", "last_name", "date_of_birth", "address"]]
    assert persons.to_numpy().tolist() == [["7", "Odile", "Marchand", "1971-04-18", "4 Quarry Road"]]


def test_a_first_record_that_looks_like_a_heading_is_a_record(tmp_path):
    (tmp_path / "persons.csv").write_text("id,name,town\n1,Forename,Hull\n2,Ann,Leeds\n")
    assert len(read_persons(tmp_path / "persons.csv").persons) == 2


def test_a_column_may_be_joined_from_several(tmp_path):
    (tmp_path / "persons.csv").write_text(
        "id,unit,No,Road\n1,Flat 2,14,Mill Road\n2,,9,High St\n3,Flat 1,,Hill\n4,,,\n"
    )
    file = read_persons(tmp_path / "persons.csv", command_line_options(["address=unit+no+road"]))
    assert file.persons["address"].fillna("").tolist() == ["Flat 2, 14, Mill Road", "9, High St", "Flat 1, Hill", ""]
    assert file.origins["address"] == ("unit", "No", "Road")


@pytest.mark.parametrize(
    ("born", "year"), [("99/99/99", 0), ("00/00/00", 0), ("888888", 0), ("99/99/85", 1985), ("09/09/99", 1999)]
)
def test_one_code_in_all_three_parts_of_a_date_is_no_date(tmp_path, born, year):
    (tmp_path / "persons.csv").write_text(f"id,dob\n1,{born}\n2,25/03/1980\n3,26/03/1980\n")
    assert read_persons(tmp_path / "persons.csv").persons["dob_year"].fillna(0)[0] == year


def test_a_row_of_totals_is_pointed_out(tmp_path):
    (tmp_path / "persons.csv").write_text("person_id,last_name,sex\n1,Marchand,\n2,,F\nTotal,,\n")
    read = read_persons(tmp_path / "persons.csv")
    assert len(read.persons) == 3
    assert [note for note in read.notes if "1 row with nothing but an id" in note]
