"""A study gives the same standard tables however its files were saved."""

import gzip
import pickle
import zipfile

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from census_core.preparing import shuffle
from census_core.preparing.passes import scanning
from census_core.reading.formats import delimited, parquet
from census_core.settings import Settings
from census_core.tables import MemoryTables, SavedTables
from census_core.tasks import Engine, Runner
from tests.census_core.small_study import CENSUS_DAY, assert_same, prepared, save


def typed(table):
    kinds = {"age": float, "weight": float, "htc": float}
    table = table.astype({name: kind for name, kind in kinds.items() if name in table})
    return table.assign(date_of_birth=pd.to_datetime(table["date_of_birth"])) if "date_of_birth" in table else table


def text(suffix=".csv", **options):
    return lambda table, stem: table.to_csv(f"{stem}{suffix}", index=False, **options)


def with_title(table, stem):
    body = table.to_csv(index=False, sep=";", lineterminator=";;\r\n").replace("\r\n", "\r\n;;;\r\n\r\n", 2)
    stem.with_suffix(".csv").write_bytes(f'"Census, 2021";;\r\nExtract of 1 May\r\n\r\n{body}'.encode("cp1252"))


def zipped(table, stem):
    with zipfile.ZipFile(stem.with_suffix(".zip"), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("extract.csv", table.to_csv(index=False))
        archive.writestr("__MACOSX/._extract.csv", "junk")


def statistical(suffix, writer, **options):
    def write(table, stem):
        getattr(pytest.importorskip("pyreadstat"), writer)(typed(table), f"{stem}{suffix}", **options)

    return write


def spark_folder(table, stem):
    folder = stem.with_suffix(".parquet")
    by = ["sex"] if "sex" in table else ["output_area"] if "output_area" in table else None
    pq.write_to_dataset(
        pa.Table.from_pandas(typed(table)), folder, partition_cols=by, use_deprecated_int96_timestamps=True
    )
    for litter in ("_SUCCESS", "._SUCCESS.crc", ".part-0.parquet.crc"):
        (folder / litter).write_text("")


def other_headers(table, stem):
    synonyms = {"first_name": "Forename", "last_name": "SURNAME", "date_of_birth": "DOB", "sex": "Gender"}
    names = {name: synonyms.get(name, f" {name.replace('_', ' ').title()} ") for name in table}
    text()(table[table.columns[::-1]].rename(columns=names), stem)


WRITERS = {
    "utf-8 with a mark": text(encoding="utf-8-sig"),
    "utf-16 and tabs": text(".tsv", encoding="utf-16", sep="\t"),
    "utf-16 with no mark": text(encoding="utf-16-be"),
    "a code page, semicolons and titles": with_title,
    "bars and carriage returns": text(".txt", sep="|", lineterminator="\r"),
    "gzip": text(".csv.gz"),
    "gzip named csv": lambda table, stem: stem.with_suffix(".csv").write_bytes(
        gzip.compress(table.to_csv(index=False).encode())
    ),
    "zip": zipped,
    "excel": lambda table, stem: typed(table).to_excel(f"{stem}.xlsx", index=False, startrow=2, startcol=1),
    "typed parquet": lambda table, stem: typed(table).to_parquet(f"{stem}.parquet"),
    "a partitioned folder": spark_folder,
    "spss": statistical(".sav", "write_sav"),
    "stata": statistical(".dta", "write_dta"),
    "sas": statistical(".xpt", "write_xport", file_format_version=8),
    "other headers": other_headers,
    "rows in another order": lambda table, stem: text()(table.sample(frac=1, random_state=1), stem),
    "padded fields": lambda table, stem: text()(table.map(lambda cell: f" {cell}\xa0"), stem),
}


@pytest.mark.parametrize("form", WRITERS)
def test_every_form_of_file_gives_the_same_tables(form, inputs, clean, tmp_path):
    study = save(tmp_path / "study", {})
    for name, table in inputs.items():
        WRITERS[form](table, study / name)
    assert_same(prepared(study)[0], clean)


def test_the_tables_are_those_derived_in_memory_from_clean_inputs(inputs, clean):
    numeric = {
        name: table.astype({it: float for it in ("age", "weight") if it in table}) for name, table in inputs.items()
    }
    memory = MemoryTables.from_inputs(numeric, Settings(census_date=CENSUS_DAY))
    for name, table in clean.items():
        key = table.columns[0]
        expected = memory.read(name).sort_values(key, ignore_index=True)
        pd.testing.assert_frame_equal(table.sort_values(key, ignore_index=True), expected, check_like=True)


def test_ids_keep_their_zeros_and_names_like_missing_codes_stay(clean):
    first = clean["census_persons"].set_index("person_id").loc["000003"]
    assert (first["household_id"], first["first_name"], first["output_area"]) == ("00001", "Null", "001")
    assert "Na" in set(clean["census_persons"]["last_name"])


DATE_FORMS = ["%d/%m/%Y", "%m/%d/%Y", "%Y%m%d", "%d-%b-%y", "%B %d, %Y", "%d.%m.%y", "%Y-%m-%dT%H:%M:%S", "%d%b%Y"]


@pytest.mark.parametrize("form", [*DATE_FORMS, "serial", "parts"])
def test_every_form_of_date_gives_the_same_tables(form, inputs, clean, run):
    persons = inputs["census_persons"]
    born = pd.to_datetime(persons["date_of_birth"])
    if form == "parts":
        persons = persons.drop(columns="date_of_birth").assign(
            dob_day=born.dt.day * 1.0, dob_month=born.dt.strftime("%b"), dob_year=born.dt.year
        )
    else:
        serials = (born - pd.Timestamp("1899-12-30")).dt.days
        persons = persons.assign(date_of_birth=serials if form == "serial" else born.dt.strftime(form))
    assert_same(run(inputs | {"census_persons": persons})[0], clean)


def test_codes_labels_and_numbers_in_other_spellings_give_the_same_tables(inputs, clean, run):
    inputs["census_persons"]["sex"] = inputs["census_persons"]["sex"].map({"M": "1.0", "F": "2.0"})
    inputs["census_persons"]["age"] += ".0"
    inputs["census_persons"]["household_id"] += ".0"
    inputs["ccs_persons"]["sex"] = inputs["ccs_persons"]["sex"].map({"M": "male", "F": "FEMALE"})
    inputs["census_households"]["postcode"] = inputs["census_households"]["postcode"].str.lower().str.replace(" ", "")
    inputs["census_households"].loc[1, "tenure"] = "Social  Rent"
    inputs["ccs_households"]["tenure"] = inputs["ccs_households"]["tenure"].str.upper().str.replace(" ", "_")
    inputs["ccs_sample"]["weight"] = ["2,5", "1.200,25"]
    inputs["ccs_sample"]["postcode"] = ["ab1  1aa", "CD21AA"]
    inputs["geography"]["htc"] += ".0"
    inputs["geography"].loc[0, "local_authority"] = "NORTH"
    inputs["dummy_forms"]["reason"] = ["Non-return", "SECOND HOME"]
    assert_same(run(inputs)[0], clean)


def test_settings_map_paths_columns_and_codes(inputs, clean, tmp_path):
    persons = inputs.pop("ccs_persons").rename(columns={"last_name": "q2", "sex": "q5"})
    persons["q5"] = persons["q5"].map({"F": 0, "M": 1})
    inputs["ccs_households"]["tenure"] = inputs["ccs_households"]["tenure"].replace("owned", "7")
    settings = """
        [inputs]
        codes.tenure = { 7 = "owned" }
        [inputs.ccs_persons]
        path = 'raw\\people.dat'
        delimiter = ":"
        columns = { last_name = "Q2", sex = "q5" }
        codes.sex = { 0 = "F", 1 = "M" }
    """
    study = save(tmp_path / "study", inputs, settings)
    (study / "raw").mkdir()
    persons.to_csv(study / "raw" / "people.dat", sep=":", index=False)
    assert_same(prepared(study)[0], clean)


def test_one_workbook_can_hold_every_table(inputs, clean, tmp_path):
    study = save(tmp_path / "study", {}, "".join(f'[inputs.{name}]\npath = "all.xlsx"\n' for name in inputs))
    with pd.ExcelWriter(study / "all.xlsx") as book:
        for name, table in inputs.items():
            table.to_excel(book, sheet_name=name.replace("_", " ").title(), index=False)
    assert_same(prepared(study)[0], clean)


def flattened(inputs, source):
    return inputs.pop(f"{source}_persons").merge(inputs.pop(f"{source}_households"), how="outer")


def test_a_flat_file_gives_the_same_tables_as_two(inputs, clean, run, tmp_path):
    census, survey = flattened(inputs, "census"), flattened(inputs, "ccs")
    census.loc[census["relationship"] == "child", ["address", "tenure"]] = None
    assert_same(run(inputs | {"census": census, "ccs_persons": survey})[0], clean)
    saved = SavedTables(tmp_path / "study-prepared")
    assert saved.input_columns("census_households") == [
        "household_id",
        "postcode",
        "address",
        "tenure",
        "accommodation_type",
    ]
    assert "tenure" not in saved.input_columns("census_persons")


def test_a_flat_file_can_hold_empty_households_and_further_household_columns(inputs, run):
    inputs["census_households"]["cars"] = "2"
    inputs["census_persons"] = inputs["census_persons"][2:]
    flat = flattened(inputs, "census")
    flat.loc[flat["person_id"] == "000002", "cars"] = "1"
    tables, counts = run(inputs | {"census": flat}, '[inputs.census_persons]\nhousehold_columns = ["cars"]')
    homes = tables["census_households"].set_index("household_id")
    assert homes.loc["00000", "members"] == 0
    assert homes.loc[["00001", "00002"], "cars"].tolist() == ["1", "2"]
    assert counts["census_persons", "households with rows that differ in cars"] == 1


def test_a_flat_household_in_two_postcodes_is_refused(inputs, refusal):
    flat = flattened(inputs, "census")
    flat.loc[0, "postcode"] = "CD2 2AA"
    assert "2 rows of a household_id with more than one postcode" in refusal(inputs | {"census": flat})


def test_persons_numbered_within_their_household_get_joined_ids(inputs, run, refusal):
    inputs["census_persons"]["person_id"] = ["1", "2"] * 18
    assert "numbered_within_household = true" in refusal(inputs)
    tables, _ = run(inputs, "[inputs.census_persons]\nnumbered_within_household = true")
    assert tables["census_persons"]["person_id"][:2].tolist() == ["00000-1", "00000-2"]


class FarAway(Engine):
    """Runs tasks backwards, each on a copy of what it is given."""

    def execute(self, function, keys, shared):
        for number, key in reversed(keys.items()):
            yield number, pickle.loads(pickle.dumps(function(key, *pickle.loads(pickle.dumps(shared)))))


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(shuffle, "GROUP_ROWS", 3)
    monkeypatch.setattr(scanning, "BATCH_ROWS", 5)
    monkeypatch.setattr(parquet, "PIECE_ROWS", 4)
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 200)


def test_pieces_read_apart_agree_on_what_only_one_of_them_shows(inputs, small_pieces, tmp_path):
    persons = inputs.pop("census_persons").drop(columns="age").assign(date_of_birth="03/04/1980")
    persons.loc[35, "date_of_birth"] = "03/24/1980"
    persons.loc[:3, "relationship"] = ["HEAD", "CHILD"] * 2
    persons.loc[34, "person_id"] = "000000"
    study = save(tmp_path / "study", inputs, '[inputs]\nunusable_rows = "set_aside"')
    persons.to_parquet(study / "census_persons.parquet", row_group_size=4)
    tables, counts = prepared(study, Runner(FarAway()))
    assert set(tables["census_persons"]["date_of_birth"]) == {"1980-03-04", "1980-03-24"}
    assert set(tables["census_persons"]["relationship"]) == {"head", "child"}
    assert counts["census_persons", "rows with a repeated person_id"] == 2
    assert len(tables["census_persons"]) == 34


def test_the_size_of_pieces_does_not_change_a_byte(inputs, request, tmp_path):
    prepared(save(tmp_path / "whole", inputs))
    request.getfixturevalue("small_pieces")
    prepared(save(tmp_path / "cut", inputs), Runner(FarAway()))
    whole, cut = (
        {it.relative_to(folder): it.read_bytes() for it in folder.rglob("*.*") if it.is_file()}
        for folder in (tmp_path / "whole-prepared", tmp_path / "cut-prepared")
    )
    assert whole == cut
