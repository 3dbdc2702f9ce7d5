"""The manual is complete, its links lead somewhere, and its examples run."""

import importlib
import inspect
import re
import runpy
import shlex
import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest
import typer
from typer.testing import CliRunner

from census_core.settings import Settings
from onenumber import Study, Summary
from onenumber.cli import app
from onenumber.experiments import load_experiment
from onenumber.simulation import Scenario, simulate_study

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
WALKED = (
    "your-data.md",
    "design.md",
    "simulation.md",
    "experiments.md",
    "guides/statisticians.md",
    "guides/publishing.md",
    "guides/auditors.md",
    "guides/any-files.md",
)


def text(page):
    return (ROOT / "docs" / page).read_text(encoding="utf-8")


def blocks(page, *languages):
    return re.findall(rf"```(?:{'|'.join(languages)})\n(.*?)```", text(page), re.DOTALL)


def pages_with(*languages):
    return pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, *languages)], ids=lambda p: p.name)


def unnamed(names, page):
    return [name for name in names if not re.search(rf"`(\w+\.)?{re.escape(name)}\b", text(page))]


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    """A folder with a finished study, and the files that the examples of matching name."""
    folder = tmp_path_factory.mktemp("desk")
    simulate_study(folder / "my-study", 6000, 1, Scenario(admin_persons=True))
    Study(folder / "my-study", workers=1).run()
    persons = pd.read_csv(folder / "my-study/admin_persons.csv", dtype=str).head(500)
    persons = persons.assign(phone=[f"0131 496 {row:04d}" for row in persons.index])
    persons.assign(person_id=[f"S{row}" for row in persons.index]).to_csv(folder / "survey.csv", index=False)
    register = persons.assign(person_id=[f"R{row}" for row in persons.index]).rename(columns={"last_name": "SURNAME"})
    register.to_excel(folder / "register.xlsx", index=False)
    persons.rename(columns={"last_name": "family"}).to_csv(folder / "clinic.csv", index=False)
    answers = pd.DataFrame({"left_id": [f"S{row}" for row in persons.index], "right_id": register["person_id"]})
    answers.to_csv(folder / "answers.csv", index=False)
    return folder


@pytest.mark.parametrize("page", ["settings.md", "scenarios.md"])
def test_the_reference_of_settings_is_up_to_date(page):
    assert runpy.run_path(str(ROOT / "docs/make_reference.py"))["PAGES"][page]() == text(f"reference/{page}")


def test_every_command_and_option_is_in_the_reference():
    sections = dict(re.findall(r"^## (\w+)\n(.*?)(?=^## |\Z)", text("reference/commands.md"), re.DOTALL | re.MULTILINE))
    commands = typer.main.get_command(app).commands
    assert list(sections) == list(commands)
    for name, command in commands.items():
        flags = [flag for parameter in command.params for flag in parameter.opts if flag.startswith("--")]
        assert flags == re.findall(r"^\| `(--[\w-]+)", sections[name], re.MULTILINE)


def test_every_result_is_in_the_reference(desk):
    results = desk / "my-study/results"
    tables = [path for stage in ("linkage", "estimation", "imputation") for path in (results / stage).glob("*.parquet")]
    names = [path.name for path in results.glob("[!.]*")] + [path.stem for path in tables]
    for path in tables:
        if path.parent.name == "linkage" or path.stem in ("estimates", "controls", "donor_usage", "controls_used"):
            names += pq.ParquetDataset(path).schema.names
    assert unnamed(names, "reference/results.md") == []


def test_every_public_name_is_in_the_reference():
    packages = [
        "onenumber",
        *set(
            re.findall(
                r"^\| `((?:linkage|estimation|imputation|onenumber)[\w.]*)` \|",
                text("reference/python.md"),
                re.MULTILINE,
            )
        ),
    ]
    names = [name for package in packages for name in importlib.import_module(package).__all__]
    steps = [name for name, _ in inspect.getmembers(Study, callable) if not name.startswith("_")]
    assert unnamed([*names, *steps, *Summary.__annotations__], "reference/python.md") == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", text(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pages_with("toml")
def test_example_settings_are_accepted(page, tmp_path):
    for block in blocks(page, "toml"):
        if page.name == "experiments.md":
            (tmp_path / "own.toml").write_text(block)
            assert load_experiment(str(tmp_path / "own.toml")).title
        elif page.name == "simulation.md":
            assert Scenario(**tomllib.loads(block)) != Scenario()
        else:
            assert Settings(**{"census_date": "2021-03-21"} | tomllib.loads(block)).model_fields_set


@pages_with("python")
def test_python_examples_run(page, desk, monkeypatch):
    monkeypatch.chdir(desk)
    survey = pd.read_csv("survey.csv", dtype=str)
    places = pd.DataFrame({"psu": list("abcd"), "stratum": "s", "weight": 50.0, "true": [9, 12, 7, 11], "census": 9})
    given = {"survey": survey, "next_survey": survey, "register": pd.read_excel("register.xlsx", dtype=str)}
    for block in blocks(page, "python"):
        exec(compile(block, str(page), "exec"), given | {"places": places})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_command_in_the_text_has_the_options_that_it_is_given(page):
    commands = typer.main.get_command(app).commands
    for name, rest in re.findall(r"(?:`|^ *|\$ )onenumber ([a-z]+) ([^`\n]*--[^`\n]*)", text(page), re.MULTILINE):
        known = {flag for option in commands[name].params for flag in (*option.opts, *option.secondary_opts)}
        assert set(re.findall(r"--[\w-]+", rest)) <= known


@pytest.mark.parametrize("page", WALKED)
def test_example_commands_run(page, desk, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(desk, tmp_path / "desk"))
    lines = "\n".join(blocks(page, "sh", "console")).replace("\\\n", " ").replace("STUDY", "my-study")
    commands = [shlex.split(line) for line in re.findall(r"^(?:\$ )?onenumber (.*)", lines, re.MULTILINE)]
    assert commands
    Path("poor.toml").write_text(blocks("simulation.md", "toml")[0])
    if commands[0][0] == "init":
        Path("my-study/study.toml").unlink()
    for command in commands:
        outcome = CliRunner().invoke(app, command, catch_exceptions=False)
        assert outcome.exit_code == 0, outcome.output


def test_the_tutorial_leads_from_files_to_a_signed_database_and_a_protected_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    settings, said = Path("practice/study.toml"), ""
    for language, block in re.findall(r"```(sh|toml)\n(.*?)```", text("tutorial.md"), re.DOTALL):
        if language == "toml":
            estimation, quality = block.split("\n\n")
            written = settings.read_text(encoding="utf-8")
            settings.write_text(written.replace("[estimation]", estimation) + quality, encoding="utf-8")
            continue
        command = shlex.split(block.replace("20000", "5000"))[1:]
        if command[0] == "init":
            settings.unlink()
        # The review application would wait for its user.
        outcome = CliRunner().invoke(app, [*command, "--help"] if command[0] == "review" else command)
        assert outcome.exit_code == 0, outcome.output
        said += outcome.output
    report = Path("practice/results/report.html").read_text(encoding="utf-8")
    assert re.search(r"Fingerprint of the database: (\w+)", said)[1] in report
    assert "estimation.alternative_error" in report.split('id="changes"')[1].split("</section>")[0]
    assert "origin" in pd.read_csv(next(Path("practice/results/export").rglob("persons.csv")), nrows=1)
    table = pd.read_csv("population.csv")
    assert list(table) == ["local_authority", "sex", "age", "count", "lower", "upper"]
    assert table["count"].between(table["lower"], table["upper"]).all() and Path("practice/cell_key.secret").exists()
