"""Imputing and auditing as a user does: with stale results, odd folders, and a study that only imputes."""

import hashlib
import os
import re
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import pandas as pd
import pytest

from census_core.frames import read_json, read_parquet, write_json, write_parquet
from onenumber import InputError, Study
from tests.imputation.families import families, undercounted

WIDE = """
[[controls.tables]]
path = "totals.csv"
level = "output_area"
area = "ZONE"
columns.homes = { unit = "household" }
columns.large = { unit = "household", variable = "size", category = "4+" }
columns.women = { unit = "person", variable = "sex*age", category = "F*16-64" }
"""


def test_a_database_that_is_older_than_an_input_fails_though_the_input_was_linked_again(finished):
    persons = pd.read_csv(finished / "ccs_persons.csv", dtype=str, keep_default_na=False)
    persons.iloc[1:].to_csv(finished / "ccs_persons.csv", index=False)
    study = Study(finished, workers=1)
    study.link()
    audit = study.audit()
    said = audit.breaches.set_index("check")["examples"]
    assert set(said.index) == {"current", "hashes"}
    assert "the table ccs_persons" in said["current"]
    assert said["hashes"] == "ccs_persons.csv"


@pytest.fixture(scope="module")
def only_imputing(tmp_path_factory):
    """Files with no names, addresses, birth dates, classes or estimation areas, in a folder named like a pattern."""
    folder = tmp_path_factory.mktemp("studies") / "id=7" / "Census [2021]"
    folder.mkdir(parents=True)
    households, persons = undercounted(*families(120))
    households[["postcode", "output_area"]].drop_duplicates().assign(local_authority="A").to_csv(
        folder / "geography.csv", index=False
    )
    households.drop(columns="output_area").to_csv(folder / "census_households.csv", index=False)
    persons.to_csv(folder / "census_persons.csv", index=False)
    pd.DataFrame({"household_id": [0], "residents": households["NP"][0] + 1}).to_csv(
        folder / "communal_counts.csv", index=False
    )
    women = persons.query("sex == 2 and 16 <= age <= 64").merge(households)["output_area"].value_counts()
    areas = households.groupby("output_area")["NP"].agg(homes="size", large=lambda sizes: (sizes > 3).sum())
    areas.assign(women=women).add([3, 1, 3]).rename_axis("ZONE").to_csv(folder / "totals.csv")
    study = Study.init(folder)
    with (folder / "study.toml").open("a") as file:
        file.write(WIDE)
    Study(study.folder, workers=1).impute()
    return folder


def test_a_study_that_only_imputes_meets_a_wide_table_and_passes_its_audit(only_imputing):
    assert "needed, and not found" not in (only_imputing / "study.toml").read_text(encoding="utf-8")
    homes, people = (
        read_parquet(only_imputing / f"results/imputation/{name}.parquet") for name in ("households", "persons")
    )
    found = pd.DataFrame(
        {
            "homes": homes["output_area"].value_counts(),
            "large": homes["output_area"][homes["members"] > 3].value_counts(),
            "women": people.query("sex == 'F' and 16 <= age <= 64")["output_area"].value_counts(),
        }
    )
    assert found.sort_index().values.tolist() == pd.read_csv(only_imputing / "totals.csv").iloc[:, 1:].values.tolist()
    assert homes.set_index("household_id").loc["0", ["communal", "added_persons"]].tolist() == [True, 1]
    assert not {"htc", "estimation_area"} & {*homes, *people}
    audit = Study(only_imputing, workers=1).audit()
    assert audit.passed, audit.breaches
    page = (only_imputing / "results/audit.html").read_text(encoding="utf-8")
    assert "Census [2021]" in page
    assert audit.fingerprint in page
    assert "@example.org" not in page


def test_a_database_that_is_older_than_its_controls_fails(only_imputing, tmp_path):
    folder = shutil.copytree(only_imputing, tmp_path / "study")
    pd.read_csv(folder / "totals.csv").eval("homes = homes + 1").to_csv(folder / "totals.csv", index=False)
    assert set(Study(folder, workers=1).audit().breaches["check"]) == {"current", "hashes", "terms"}


def test_the_limits_and_controls_are_held_against_the_users_though_the_manifest_is_forged(only_imputing, tmp_path):
    folder = shutil.copytree(only_imputing, tmp_path / "study")
    before, results = Study(folder, workers=1).audit(), folder / "results"
    summary, controls = read_json(results / "imputation/summary.json"), results / "imputation/controls_used.parquet"
    write_json(summary | {"limits": summary["limits"] | {"max_donor_uses": 9}}, results / "imputation/summary.json")
    write_parquet(read_parquet(controls)[1:], controls)
    forge_hashes(results)
    after = Study(folder, workers=1).audit()
    assert before.passed
    assert after.breaches["check"].tolist() == ["terms", "terms"]
    assert after.fingerprint != before.fingerprint


def forge_hashes(results):
    manifest = read_json(results / "manifest.json")
    hashes = {file: hashlib.sha256((results / file).read_bytes()).hexdigest() for file in manifest["results"]}
    write_json(manifest | {"results": hashes}, results / "manifest.json")


def test_counted_values_are_held_against_the_users_files_and_not_the_prepared_tables(only_imputing, tmp_path):
    folder = shutil.copytree(only_imputing, tmp_path / "study")
    for table in ("prepared/census_persons", "imputation/persons"):
        part = folder / f"results/{table}.parquet/part-00000.parquet"
        write_parquet(read_parquet(part).assign(wed="no"), part)
    forge_hashes(folder / "results")
    assert "census_unchanged" in set(Study(folder, workers=1).audit().breaches["check"])


def test_the_fingerprint_can_be_worked_out_as_the_guide_says(only_imputing, tmp_path):
    folder = shutil.copytree(only_imputing, tmp_path / "study")
    guide = (Path(__file__).parents[3] / "docs/guides/auditors.md").read_text(encoding="utf-8")
    patterns, database = re.search(r"sha256sum (.*) \| sha256sum", guide)[1].split(), folder / "results/imputation"
    lines = [
        f"{hashlib.sha256(path.read_bytes()).hexdigest()}  {path.relative_to(database).as_posix()}\n"
        for pattern in patterns
        for path in sorted(database.glob(pattern))
    ]
    assert Study(folder, workers=1).audit().fingerprint == hashlib.sha256("".join(lines).encode()).hexdigest()


def test_a_new_database_takes_away_the_audit_and_the_report_of_the_last(finished):
    results, study = finished / "results", Study(finished, workers=1)
    study.impute(max_donor_uses=3)
    assert [name for name in ("audit", "audit.html", "report.html") if (results / name).exists()] == []
    assert "not_audited" in set(study.findings()["code"])
    assert "max_donor_uses" in study.report().read_text(encoding="utf-8").split('id="changes"')[1].split("</section")[0]
    assert [path.name for path in results.glob(".*report*")] == []


def test_a_study_with_no_controls_has_its_blanks_filled(only_imputing, tmp_path):
    folder = shutil.copytree(only_imputing, tmp_path / "study", ignore=shutil.ignore_patterns("communal_*", "results"))
    persons = pd.read_csv(folder / "census_persons.csv", dtype=str)
    persons.assign(wed=persons["wed"].mask(persons.index % 7 == 0)).to_csv(folder / "census_persons.csv", index=False)
    (folder / "study.toml").write_text('census_date = 2021-03-21\n[imputation]\nfill = ["wed"]\n')
    study = Study(folder, workers=1)
    study.impute()
    assert read_parquet(folder / "results/imputation/persons.parquet")["wed"].count() == len(persons)
    assert study.audit().passed


def test_an_outside_count_of_an_unknown_establishment_is_refused(only_imputing, tmp_path):
    folder = shutil.copytree(only_imputing, tmp_path / "study")
    (folder / "communal_counts.csv").write_text("household_id,residents\nnowhere,5\n")
    with pytest.raises(InputError, match=r"(?s)communal_counts.csv: 1 establishment .*nowhere"):
        Study(folder, workers=1).check()


def test_clutter_and_a_name_that_the_terminal_cannot_print_do_not_fail_the_audit(only_imputing, tmp_path):
    folder = shutil.copytree(only_imputing, tmp_path / "Sčítání")
    for place in ("", "persons.parquet", "donor_usage.parquet"):
        for name in ("desktop.ini", "Thumbs.db", ".DS_Store"):
            (folder / "results/imputation" / place / name).write_text("clutter")
    command = [sys.executable, "-m", "onenumber", "audit", folder, "--workers", "1"]
    done = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert (done.returncode, b"The audit passed" in done.stdout) == (0, True), done.stderr


def test_a_database_that_is_older_than_the_clerical_decisions_fails(tmp_path):
    with tarfile.open(Path(__file__).parents[2] / "released/0.1.0/stored.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    (tmp_path / "study/review.sqlite").unlink()
    breaches = Study(tmp_path / "study", workers=1).audit().breaches
    assert breaches[["check", "examples"]].values.tolist() == [["current", "the clerical decisions"]]
