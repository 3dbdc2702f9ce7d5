import pandas as pd
import pytest
from typer.testing import CliRunner

from census_core.errors import InputError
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
    assert (tmp_path / "left.csv").read_text() == LEFT
