import html
import re
import shutil
from datetime import datetime
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from census_core.frames import read_json, read_parquet, write_parquet
from census_core.pages.formats import table_name
from census_core.settings.estimation import EstimationSettings
from census_core.settings.loading import load_settings
from census_core.tables import SavedTables
from estimation.rules import TREATMENTS
from linkage import Model
from linkage.study.contributions import evidence_of_links
from onenumber import InputError, Study
from onenumber.reports import history, wording, write_report
from onenumber.reports.sources import ReportSources
from onenumber.reports.truth import link_accuracy, read_truth


def text_of(page):
    """What a reader sees, without the charts."""
    visible = re.sub(r"<(style|script|svg)\b.*?</\1>", " ", page, flags=re.DOTALL)
    return re.sub(r"\s+", " ", html.unescape(re.sub(r"<[^>]+>", " ", visible)))


def sections_of(page):
    return re.findall(r'<section id="(\w+)"', page)


def sources_of(folder):
    return ReportSources(folder, SavedTables(folder / "results/prepared"), load_settings(folder))


def test_the_page_opens_with_the_size_of_the_database_and_the_interval(reported):
    folder, pages = reported
    persons = len(pd.read_parquet(folder / "results/imputation/persons.parquet"))
    nation = read_json(folder / "results/estimation/summary.json")["person"]
    opening = text_of(pages["run"]).split("What needs attention")[0]
    assert f"The one number {persons:,} persons" in opening
    assert f"{nation['lower']:,.0f} to {nation['upper']:,.0f}" in opening
    assert f"The one number {persons:,} persons" in text_of(pages["estimated"])


def test_the_page_covers_whatever_stages_have_run(reported):
    _, pages = reported
    assert sections_of(pages["linked"]) == ["attention", "content", "linkage", "truth", "inputs", "reproducing"]
    assert "Not yet estimated" in pages["linked"]
    assert sections_of(pages["run"]) == [
        *(
            "attention",
            "changes",
            "steps",
            "coverage",
            "areas",
            "components",
            "content",
            "quality",
            "linkage",
            "methods",
        ),
        *("imputation", "authorities", "truth", "inputs", "reproducing"),
    ]
    for page in pages.values():
        assert not re.search(r"\b(nan|None|inf)\b|<NA>", text_of(page))


def test_a_study_with_its_own_controls_and_no_survey_has_a_report(folder):
    for path in [*folder.glob("ccs_*"), *folder.glob("comparators*")]:
        path.unlink()
    shutil.rmtree(folder / "results")
    controls = pd.read_csv(folder / "truth/controls.csv").query("variable == 'total'")
    controls.to_csv(folder / "totals.csv", index=False)
    study = Study(folder, workers=1)
    study.impute(folder / "totals.csv")
    page = study.report().read_text(encoding="utf-8")
    total = controls.loc[controls["unit"] == "person", "total"].sum()
    assert f"{total:,} persons, imputed to control totals that were supplied" in text_of(page)
    assert "interval" not in text_of(page)
    assert "Coverage by output area" in text_of(page)


def test_the_same_results_give_the_same_page(reported, folder):
    sources = sources_of(folder)
    write_report(folder, sources.tables, sources.settings, folder / "again.html")
    assert (folder / "again.html").read_text(encoding="utf-8") == reported[1]["run"]


@pytest.mark.parametrize("name", ["report.html", "audit.html"])
def test_a_page_needs_no_other_file_and_its_links_lead_somewhere(reported, name):
    page = (reported[0] / "results" / name).read_text(encoding="utf-8")
    ids = re.findall(r' id="([^"]+)"', page)
    targets = {*re.findall(r'(?:href|src)="([^"]+)"', page), *re.findall(r"url\(([^)]+)\)", page)} - {"data:,"}
    targets -= {"audit.html"}
    assert len(ids) == len(set(ids))
    assert targets <= {f"#{name}" for name in ids}


def test_no_page_has_a_name_or_an_address_and_the_report_has_no_record_id(reported):
    folder, pages = reported
    tables = sources_of(folder).tables
    persons, households = tables.read("census_persons"), tables.read("census_households")
    audit = (folder / "results/audit.html").read_text(encoding="utf-8")
    private = {*(persons["first_name"] + " " + persons["last_name"]).dropna(), *households["address"].dropna()}
    private |= set(persons["date_of_birth"].dropna()) - {"2021-03-21"}
    seen = text_of(pages["run"]) + text_of(audit)
    assert [value for value in private if len(value) > 8 and value in seen] == []
    ids = {*persons["person_id"], *households["household_id"]}
    assert not ids & set(re.findall(r"\w+", pages["run"]))
    assert ids & set(re.findall(r"\w+", audit))


def test_the_panels_reason_stays_text(reported):
    page = reported[1]["run"]
    assert "<script>alert(1)" not in page
    assert "The panel accepted this estimate: <script>alert(1)</script> $x$" in text_of(page)


def test_the_failed_authority_heads_the_flags_on_the_page_and_in_the_results(reported):
    folder, pages = reported
    assert cells_of(pages["run"], "For the panel, worst first")[0][0] == "LA001"
    assert read_parquet(folder / "results/quality/flags.parquet")["local_authority"].iloc[0] == "LA001"


def cells_of(page, title):
    """The rows of the table under a title, as text."""
    table = page.split(f"<h3>{title}</h3>")[1].split("</table>")[0]
    return [[text_of(cell).strip() for cell in re.split("<td[^>]*>", row)[1:]] for row in table.split("<tr>")[2:]]


def number(text):
    return float(text.replace(",", "").replace("−", "-").rstrip("%"))


def test_the_page_names_its_study_and_has_the_fingerprint_that_the_auditor_signs(reported):
    folder, pages = reported
    opening = text_of(pages["run"]).split("What needs attention")[0]
    assert opening.strip().startswith(f"{folder.name}:")
    assert read_json(folder / "results/audit/summary.json")["fingerprint"] in opening
    assert 'href="audit.html"' in pages["run"]
    assert 'href="audit.html"' not in pages["estimated"]


def test_the_page_says_what_changed_and_a_run_that_changes_nothing_keeps_it(folder, monkeypatch):
    before = len(read_parquet(folder / "results/imputation/persons.parquet"))
    settings = (folder / "study.toml").read_text(encoding="utf-8")
    (folder / "study.toml").write_text(
        settings.replace("replicates", "dependence = 'none'\nreplicates"), encoding="utf-8"
    )
    (folder / "comparators.csv").unlink()
    after = Study(folder, workers=1).run().adjusted
    page = (folder / "results/report.html").read_text(encoding="utf-8")
    assert cells_of(page, "What is different") == [
        ["Input files removed", "", "comparators.csv"],
        ["The setting estimation.dependence", '"auto"', '"none"'],
    ]
    assert [*map(number, cells_of(page, "The main figures")[0][1:])] == [before, after, after - before]
    assert sum(number(row[3]) for row in cells_of(page, "The authorities that moved most")) == after - before != 0
    monkeypatch.setattr(history, "datetime", SimpleNamespace(now=lambda zone: datetime(2099, 1, 1, tzinfo=zone)))
    assert Study(folder, workers=1).report().read_text(encoding="utf-8") == page


@pytest.mark.parametrize(
    "earlier", ["<html>A page of the first release", '<script type="application/json" id="data">{</script>']
)
def test_an_earlier_page_with_no_record_of_its_run_is_not_compared(folder, earlier):
    (folder / "results/report.html").write_text(earlier, encoding="utf-8")
    assert history.history_of(sources_of(folder)).previous is None


def test_every_controlled_variable_has_its_coverage_and_communal_establishments_have_none(reported):
    folder, pages = reported
    controls = read_parquet(folder / "results/estimation/controls.parquet").query(
        "variable not in ('total', 'age_sex')"
    )
    for unit, variable in controls[["unit", "variable"]].drop_duplicates().to_numpy():
        assert f"<h3>Coverage of {table_name(unit, variable).lower()}</h3>" in pages["run"]
    tenures = {row[0]: row for row in cells_of(pages["run"], "Households by tenure")}
    assert tenures["Communal"][-1] == "not measured"
    assert ">Communal</text>" not in pages["run"]
    _, counted, estimate, _, coverage = tenures["Private rented"]
    assert number(coverage) == pytest.approx(100 * number(counted) / number(estimate), abs=0.15)


def test_a_flags_gap_can_be_worked_out_from_its_row(reported):
    rows = [row for row in cells_of(reported[1]["run"], "The flagged figures") if " to " in row[3]]
    assert rows
    for *_, interval, plausible, gap in rows:
        (lower, upper), (low, high) = (map(number, ends.split(" to ")) for ends in (interval, plausible))
        assert number(gap) == pytest.approx(max(low - upper, lower - high), abs=1)


def test_the_steps_add_up_as_they_are_printed(reported):
    *steps, estimate, _ = cells_of(reported[1]["run"], "The steps")
    for column in (1, 2):
        assert sum(number(row[column]) for row in steps) == number(estimate[column])


def test_the_report_shows_no_name_of_a_setting_or_a_column_outside_its_parts_for_specialists(reported):
    page = reported[1]["run"].split('<section id="steps"')[1].split('<section id="reproducing"')[0]
    seen = text_of(re.sub(r"<code>.*?</code>", "", page)) + " ".join(re.findall(r">([^<]+)</text>", page))
    assert re.findall(r"(?<![\w/])[a-z]+_[a-z_]+\b", seen) == []


def test_plain_words_are_given_only_for_names_that_exist():
    assert set(wording.RULES) <= set(TREATMENTS)
    assert EstimationSettings(compare=list(wording.METHODS)).compare == tuple(wording.METHODS)
    assert [EstimationSettings(dependence=name).dependence for name in wording.DEPENDENCE] == list(wording.DEPENDENCE)


def test_the_map_gives_each_output_area_its_share_of_the_database(reported):
    folder, pages = reported
    persons = read_parquet(folder / "results/imputation/persons.parquet")
    recount = persons["origin"].eq("counted").groupby(persons["output_area"]).agg(["sum", "size"])
    drawn = pages["run"].split("<h3>Coverage by output area</h3>")[1].split("</svg>")[0]
    labels = re.findall(r"<title>(\w+): [\d.]+%, (\d+) of (\d+)</title>", drawn)
    assert {area: [int(counted), int(every)] for area, counted, every in labels} == recount.T.to_dict("list")
    assert "Coverage by authority" in text_of(pages["estimated"].split('id="areas"')[1].split("</section>")[0])


def test_boundaries_that_cannot_be_used_are_refused_by_check_and_cost_a_run_only_its_maps(folder, capsys):
    (folder / "boundaries.geojson").write_text("{", encoding="utf-8")
    study = Study(folder, workers=1, progress=True)
    with pytest.raises(InputError, match=r"boundaries\.geojson"):
        study.check()
    page = study.report().read_text(encoding="utf-8")
    assert 'class="map"' not in page
    assert "boundaries.geojson: it is not GeoJSON" in text_of(page)
    assert "boundaries.geojson: it is not GeoJSON" in " ".join(capsys.readouterr().err.split())


def test_a_fields_contribution_is_the_mean_of_what_the_model_says_of_each_link(folder):
    tables, matching = sources_of(folder).tables, folder / "results/matching"
    links = read_parquet(matching / "person_pairs.parquet").query("status == 'linked'")
    links = pd.concat([links.head(4), links.nsmallest(4, "match_weight")])
    write_parquet(links, matching / "person_pairs.parquet")
    model = Model.load(matching / "model.json")
    survey, census = (tables.read(f"{name}_persons").set_index("person_id") for name in ("ccs", "census"))
    explained = pd.concat(
        model.explain(survey.loc[it.ccs_id], census.loc[it.census_id], it.place) for it in links.itertuples()
    )
    found = evidence_of_links(tables, matching).fields.set_index("field")
    np.testing.assert_allclose(found["weight"], explained.groupby("field")["weight"].mean()[found.index], atol=1e-4)
    np.testing.assert_allclose(
        found["known"], explained["level"].ne("missing").groupby(explained["field"]).mean()[found.index]
    )


def test_the_top_of_the_page_is_the_list_of_findings_and_nothing_else(reported):
    folder, pages = reported
    section = pages["run"].split('<section id="attention"')[1].split("</section>")[0]
    shown = [text_of(notice) for notice in re.findall(r'<p class="notice.*?</p>', section, re.DOTALL)]
    listed = read_parquet(folder / "results/quality/attention.parquet")
    expected = listed["level"].str.capitalize() + listed["message"]
    assert len(listed) > 2
    assert [re.sub(r"\s", "", it) for it in shown] == [re.sub(r"[\s`]", "", it) for it in expected]


@pytest.mark.parametrize("name", ["local_authority=7", "Census [2021]"])
@pytest.mark.parametrize("form", ["csv.gz", "folder of parts"])
def test_the_truth_is_counted_alike_in_any_format_and_a_folder_of_any_name(reported, tmp_path, form, name):
    folder = shutil.copytree(reported[0], tmp_path / name, ignore=shutil.ignore_patterns("results"))
    # The pattern `Census [2021]` would match this folder.
    (tmp_path / "Census 2/truth").mkdir(parents=True)
    decoy = pd.DataFrame({"output_area": ["x"], "local_authority": "x", "age": 1, "sex": "F"})
    decoy.to_csv(tmp_path / "Census 2/truth/persons.csv.gz", index=False)
    write_parquet(decoy, tmp_path / "Census 2/truth/persons.parquet/LA000.parquet")
    persons = pd.read_csv(folder / "truth/persons.csv", dtype={"output_area": str})
    (folder / "truth/persons.csv").unlink()
    if form == "csv.gz":
        persons.to_csv(folder / "truth/persons.csv.gz", index=False)
    else:
        for code, rows in persons.groupby("local_authority"):
            write_parquet(rows, folder / f"truth/persons.parquet/{code}.parquet")
    truth = read_truth(folder / "truth", load_settings(folder))
    assert truth.output_areas.to_dict() == persons["output_area"].value_counts().to_dict()
    assert truth.authorities.to_dict() == persons["local_authority"].value_counts().to_dict()
    assert truth.age_sex["F 20-24"] == len(persons.query("sex == 'F' and 20 <= age <= 24"))


def test_a_truth_that_cannot_be_read_is_left_unscored(folder):
    (folder / "truth/persons.csv").write_text("something,else\n1,2\n")
    assert read_truth(folder / "truth", load_settings(folder)) is None


def test_either_record_of_a_person_counted_twice_is_a_right_link():
    true = pd.DataFrame({"census_id": ["a", "a2", "b", "c", "d"], "ccs_id": ["A", "A", "B", "C", "D"]})
    pairs = pd.DataFrame(
        {"census_id": ["a2", "b", "x", "d"], "ccs_id": list("ABCD"), "probability": [1, 0.7, 0.9, 0.4]}
    )
    np.testing.assert_allclose(link_accuracy(pairs, true), (2 / 3, 2 / 4))


def test_the_audit_page_of_a_ruined_database_says_so(folder):
    shutil.rmtree(folder / "results/imputation")
    assert not Study(folder, workers=1).audit().passed
    page = (folder / "results/audit.html").read_text(encoding="utf-8")
    assert "<strong>Failed</strong>" in page
    assert "is in the census but not in the database" in page
