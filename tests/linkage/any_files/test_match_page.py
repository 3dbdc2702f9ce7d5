"""The page about a match, and what it says needs attention."""

import html
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from linkage import match_in_full
from linkage.fellegi_sunter.m_and_u import APART
from tests.linkage.people import COLUMNS, table, town

ADA = "Ada|Obi|1970-03-04|F||"


def sections(path):
    """The text of each section, by its anchor."""
    parts = re.split(r'<section id="(\w+)"', Path(path).read_text(encoding="utf-8"))
    texts = (html.unescape(re.sub(r"<[^>]*>", " ", part)) for part in parts[2::2])
    return dict(zip(parts[1::2], (" ".join(text.split()) for text in texts), strict=True))


@pytest.fixture(scope="module")
def reported(tmp_path_factory):
    survey, census, true = town()
    path = tmp_path_factory.mktemp("page") / "match.html"
    truth = pd.DataFrame(sorted(true), columns=["left_id", "right_id"])
    marked = {name: lambda rows, name=name: "Qz" + rows[name] for name in ("first_name", "last_name")}
    return match_in_full(*(each[COLUMNS].assign(**marked) for each in (survey, census)), truth=truth, report=path), path


def test_the_page_begins_with_what_needs_attention_and_shows_the_fitted_model(reported):
    result, path = reported
    text = sections(path)
    assert list(text) == ["attention", "score", "columns", "model", "weights", "pairs", "blocking", "clusters"]
    assert "Nothing needs action" in text["attention"]
    fitted = result.model.comparisons["last_name"]
    m, u = fitted.m[0], fitted.u[APART][0]
    assert re.search(rf"same {100 * m:.1f}% [\d.]+% \+{np.log2(m / u):.1f}", text["model"])
    for each in result.passes.itertuples():
        assert f"{each.pairs:,} {each.new_pairs:,} {each.links:,}" in text["blocking"]
    sizes = result.clusters["cluster_id"].value_counts().value_counts()
    assert f"2 {sizes[2]:,} {2 * sizes[2]:,}" in text["clusters"]


def test_a_waterfall_ends_at_the_weight_of_its_pair(reported):
    result, path = reported
    weights = result.pairs.set_index(["left_id", "right_id"])["match_weight"]
    chart = sections(path)["pairs"].partition("The weakest link")[0]
    ids = re.search(r"(\S+) and (\S+), with probability", chart).groups()
    assert f"{weights[ids]:+.1f}" in chart


def test_the_page_has_no_name_address_or_birth_date(reported):
    result, path = reported
    page = " ".join(sections(path).values())
    assert "qz" not in page.lower()
    assert not any(value in page for column in ("address", "date_of_birth") for value in result.right[column].dropna())


def test_with_fields_it_shows_the_values_of_its_pairs_as_text(command):
    persons = table(*(f"<i>{number}|Ada|<script>Obi|1970-03-04|F||" for number in (1, 2)))
    command("a.csv --out pairs.csv --report page.html --with-fields", a=persons)
    assert "<script>Obi" in sections("page.html")["pairs"] and "<i>1 and <i>2" in sections("page.html")["pairs"]


@pytest.mark.parametrize(
    "tables", [[table()], [table(f"1|{ADA}")], [table(), table(f"1|{ADA}")], [table(f"1|{ADA}")] * 3]
)
def test_files_with_next_to_nothing_in_them_have_a_page(tmp_path, tables):
    match_in_full(*tables, report=tmp_path / "page.html")
    assert "attention" in sections(tmp_path / "page.html")


def test_a_giant_cluster_is_the_first_thing_on_the_page_and_is_printed_too(command):
    stand_ins = table(*(f"x{number}|Stand|In|1900-01-01|M||" for number in range(25)))
    printed = command("a.csv --out pairs.csv --report page.html", a=pd.concat([town()[1][COLUMNS], stand_ins])).stderr
    assert re.match(r".{0,40}A giant cluster.*\(25 records\)", sections("page.html")["attention"])
    assert "(25 records)" in printed
    assert "records)" not in command("a.csv --out pairs.csv --placeholder Stand --placeholder In").stderr


def test_links_that_mostly_conflict_in_a_name_are_serious(tmp_path):
    persons = town()[1][COLUMNS][:800]
    relatives = persons.assign(first_name=persons["first_name"].to_numpy()[::-1])
    match_in_full(persons, relatives, report=tmp_path / "page.html")
    assert "Most links conflict" in sections(tmp_path / "page.html")["attention"]


def test_probabilities_that_the_answers_belie_are_serious(tmp_path):
    persons = town()[1][COLUMNS][:800]
    truth = pd.DataFrame({"left_id": persons["person_id"][:600], "right_id": persons["person_id"][:600]})
    match_in_full(persons, persons.copy(), truth=truth, report=tmp_path / "page.html")
    assert "The probabilities are too high" in sections(tmp_path / "page.html")["attention"]
