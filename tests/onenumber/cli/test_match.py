import json
import re
import subprocess
import sys

import pandas as pd
import pytest
from typer.testing import CliRunner

from census_core.errors import InputError
from linkage import match_in_full
from onenumber.cli import app

LEFT = "ref,given,fam,born,tel\n007,Ann,Null,1970-03-04,020 7946 0018\n008,Bo,Na,1980-01-25,\n"
RIGHT = "ref;given;family;born;tel\n1;Bo;Na;25/01/1980;\n2;Anne;Null;04/03/1970;+442079460018\n"
NAMES = ("person_id=ref", "first_name=given", "last_name=fam", "last_name=family", "date_of_birth=born")


@pytest.fixture
def match(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "left.csv").write_text(LEFT)
    (tmp_path / "right.csv").write_text(RIGHT)

    def run(arguments):
        command = ["match", *arguments.split(), *(f"--column={name}" for name in NAMES)]
        return CliRunner().invoke(app, command, catch_exceptions=False)

    return run


def test_two_files_with_their_own_column_names_are_linked_and_the_model_can_be_reused(match):
    assert (
        "2 pairs linked" in match("left.csv right.csv --out a.csv --compare tel=telephone --save-model m.json").stdout
    )
    match("left.csv right.csv --out b.parquet --model m.json --key last_name+date_of_birth")
    first, second = pd.read_csv("a.csv", dtype=str), pd.read_parquet("b.parquet")
    assert first[["left_id", "right_id"]].to_numpy().tolist() == [["007", "2"], ["008", "1"]]
    assert second["match_weight"].tolist() == pytest.approx(first["match_weight"].astype(float).tolist())
    assert set(second["stage"]) == {"exact"}


def test_one_file_is_searched_for_duplicates(match, tmp_path):
    (tmp_path / "left.csv").write_text(LEFT + "009,Ann,Null,1970-03-04,\n")
    match("left.csv --out pairs.csv")
    assert pd.read_csv("pairs.csv", dtype=str)[["left_id", "right_id"]].to_numpy().tolist() == [["007", "009"]]


@pytest.mark.parametrize(("out", "message"), [("left.csv", "is an input"), ("pairs.doc", "does not tell the format")])
def test_an_output_that_cannot_be_used_is_refused_and_the_input_is_untouched(match, tmp_path, out, message):
    with pytest.raises(InputError, match=message):
        match(f"left.csv right.csv --out {out}")
    assert (tmp_path / "left.csv").read_text(encoding="utf-8") == LEFT


def run(tmp_path, *arguments, **files):
    for name, text in files.items():
        (tmp_path / f"{name}.csv").write_text(text)
    paths = [str(tmp_path / f"{name}.csv") for name in files]
    result = CliRunner().invoke(
        app, ["match", *paths, "--out", str(tmp_path / "pairs.csv"), *arguments], catch_exceptions=False
    )
    return result.stderr.splitlines(), pd.read_csv(tmp_path / "pairs.csv", dtype=str)


def test_it_says_which_columns_it_used_and_where_the_ids_came_from(tmp_path):
    text = "serial_no,Forename,last_name,ZIP5,ADDRESS_LINE\n007,Ann,Null,12101,4 Mill Road\n"
    lines, pairs = run(tmp_path, a=text, b=text)
    assert lines[0] == "a.csv: columns used: Forename as first_name, last_name."
    assert lines[1].startswith("a.csv: columns not used: serial_no, ZIP5, ADDRESS_LINE.")
    assert "row numbers" in lines[2]
    assert pairs["left_id"].tolist() == ["2"]

    named = ["--column=person_id=serial_no", "--column=postcode=ZIP5", "--column=address=ADDRESS_LINE"]
    lines, pairs = run(tmp_path, *named, a=text, b=text)
    assert lines[0].endswith("ZIP5 as postcode, ADDRESS_LINE as address.")
    assert lines[1] == "a.csv: the ids are from the column serial_no."
    assert pairs["left_id"].tolist() == ["007"]


def test_a_column_that_only_one_file_has_is_not_used(tmp_path):
    lines, _ = run(tmp_path, a="id,surname,sex,postcode\n1,Voss,F,Q1\n", b="id,surname\n1,Voss\n")
    assert lines[1].startswith("a.csv: columns not used: sex, postcode.")


@pytest.mark.parametrize(
    ("header", "flags"), [("Name", []), ("WHO", ["--column=full_name=WHO"]), ("WHO", ["--column=last_name=WHO"])]
)
def test_a_whole_name_and_an_address_in_parts_link_and_come_out_side_by_side_and_in_clusters(tmp_path, header, flags):
    _, pairs = run(
        tmp_path,
        *flags,
        "--with-fields",
        f"--clusters={tmp_path / 'persons.csv'}",
        a=f'id,{header},flat,house_number,street,zip\na1,"Voss, Ann",2,14,Mill Road,Q1\na2,Bo Li,,9,High St,Q2\n',
        b='id,first_name,last_name,address,zip\nb1,Ann,Voss,"Flat 2, 14 Mill Rd",Q1\n',
    )
    (pair,) = pairs.itertuples()
    assert (pair.status, pair.place) == ("linked", "same dwelling; no other links")
    assert (pair.left_full_name, pair.right_last_name) == ("Voss, Ann", "Voss")
    clusters = pd.read_csv(tmp_path / "persons.csv").to_numpy().tolist()
    assert clusters == [["left", "a1", 1], ["left", "a2", 2], ["right", "b1", 1]]


def test_the_clusters_of_one_file_have_no_source(tmp_path):
    rows = "".join(f"{at},{name},1970-03-04\n" for at, name in enumerate(["Ann,Voss", "Bo,Li", "Ann,Vos"]))
    run(tmp_path, f"--clusters={tmp_path / 'persons.csv'}", a=f"id,first_name,last_name,dob\n{rows}")
    assert pd.read_csv(tmp_path / "persons.csv").to_dict("list") == {"person_id": [0, 1, 2], "cluster_id": [1, 2, 1]}


def test_advice_names_flags_on_the_command_line_and_keywords_that_work_in_python(match, tmp_path):
    (tmp_path / "left.csv").write_text(LEFT.replace("1970-03-04", "04/03/1970").replace("1980-01-25", "05/01/1980"))
    with pytest.raises(InputError, match="--read dates=day_first"):
        match("left.csv --out pairs.csv")
    table = pd.read_csv("left.csv", dtype=str).rename(columns={"born": "dob", "fam": "last_nme"})
    with pytest.raises(InputError) as refusal:
        match_in_full(table)
    options = json.loads(re.search(r"options=({.*})", str(refusal.value))[1])
    notes = " ".join(match_in_full(table, options=options).notes)
    columns = json.loads(re.search(r"columns=({.*?})", notes)[1])
    assert "--" not in notes
    persons = match_in_full(table, options=options, columns=columns).left
    assert (persons["dob_month"].tolist(), persons["last_name"].notna().all()) == ([3, 1], True)


def test_a_file_that_takes_no_settings_is_given_no_advice_about_them(match, tmp_path):
    (tmp_path / "truth.csv").write_text("person_id,entity\n007,1,1\n008,2\n")
    with pytest.raises(InputError, match="save the table alone as CSV") as refusal:
        match("left.csv --out pairs.csv --truth truth.csv")
    assert "study.toml" not in str(refusal.value)


def command(folder, *arguments, **options):
    words = [sys.executable, "-m", "onenumber", "match", *arguments]
    return subprocess.run(words, cwd=folder, capture_output=True, text=True, check=False, **options)


def test_a_missing_file_gets_the_refusal_alone(tmp_path):
    ended = command(tmp_path, "nope.csv", "--out", "pairs.csv")
    assert (ended.returncode, ended.stderr) == (2, "nope.csv: there is no such file\n  Check the path.\n")


@pytest.mark.posix("limit on a file's size")
@pytest.mark.parametrize(
    ("out", "room"), [("pairs.csv", 100), ("pairs.parquet", 100), ("pairs.xlsx", 100), ("pairs.xlsx", 4000)]
)
def test_a_full_disk_names_the_file_and_leaves_nothing_behind(tmp_path, out, room):
    import resource

    (tmp_path / "a.csv").write_text("id,forename,surname,dob\n1,Ann,Obi,1970-03-04\n2,Ann,Obi,1970-03-04\n")
    ended = command(
        tmp_path, "a.csv", "--out", out, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
    )
    assert (ended.returncode, len(ended.stderr.splitlines())) == (2, 2), ended.stderr
    assert ended.stderr.startswith(f"{out}: it could not be written")
    assert [path.name for path in tmp_path.iterdir()] == ["a.csv"]
