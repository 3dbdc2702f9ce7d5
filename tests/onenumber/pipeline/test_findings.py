"""The one list of findings. Faults are planted in the results of a finished study, which is quicker than running it."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import onenumber.attention
from census_core.frames import read_json, read_parquet, write_json, write_parquet
from census_core.settings.loading import load_settings
from census_core.tables import SavedTables
from onenumber import InputError, Study
from onenumber.attention import answers, database, estimates, links, outliers, outside_count, untidy
from onenumber.attention.results import StudyResults
from onenumber.cli import app


def found(study, check):
    results = StudyResults(study, SavedTables(study / "results/prepared"), load_settings(study))
    return list(check(results))


def change(study, name, **columns):
    path = study / "results" / f"{name}.parquet"
    write_parquet(read_parquet(path).assign(**columns), path)


def test_the_summary_and_the_report_show_the_stored_list_and_nothing_in_it_is_serious(finished):
    summary, table = Study(finished, workers=1).run(), pd.read_parquet(finished / "results/quality/attention.parquet")
    assert "serious" not in set(table["level"])
    assert {"dependence_assumed", "links_not_checked"} <= set(table["code"])
    assert list(summary.warnings) == table.loc[table["level"] != "note", "message"].tolist()
    page, printed = summary.report.read_text(encoding="utf-8"), " ".join(str(summary).split())
    for title, level in table.loc[~table["title"].str.contains("'"), ["title", "level"]].to_numpy():
        assert title in page
        assert (title in printed) == (level != "note")
    assert f"{table['level'].eq('note').sum()} notes" in printed
    steps = read_parquet(finished / "results/estimation/steps.parquet").query("unit == 'person' and level == 'nation'")
    size = table.set_index("code").loc["dependence_assumed", "persons"]
    assert size == pytest.approx(abs(steps["estimate"].diff().iloc[-1]))


def test_a_mistake_shows_in_check_in_the_next_step_and_in_a_refusal_but_outdated_stages_do_not(finished):
    sample = pd.read_csv(finished / "ccs_sample.csv", dtype=str)
    sample.assign(weight="1").to_csv(finished / "ccs_sample.csv", index=False)
    printed = CliRunner().invoke(app, ["check", str(finished), "--workers", "1"]).stdout
    assert "Serious: The sample weights" in printed
    assert "can be used" not in printed
    with pytest.raises(InputError, match=r"(?s)out of date.*Serious: The sample weights"):
        Study(finished, workers=1).impute()
    codes = Study(finished).findings()["code"].tolist()
    assert codes[0] == "weights_do_not_add_up"
    assert "dependence_assumed" not in codes


def test_a_study_that_only_imputes_has_its_findings(unrun):
    for path in unrun.glob("ccs_*"):
        path.unlink()
    counted = len(pd.read_csv(unrun / "census_persons.csv"))
    (unrun / "own.csv").write_text(
        f"unit,level,area,variable,category,total\nperson,nation,all,total,all,{counted + 30}\n", encoding="utf-8"
    )
    Study(unrun, workers=1).impute(unrun / "own.csv")
    findings = Study(unrun).findings().set_index("code")
    assert findings.loc["controls_supplied", "persons"] == 30
    assert "not_audited" in findings.index


def in_first(rows):
    return rows["local_authority"] == "LA000"


def commonest_for_second(values):
    first, second = values.value_counts().index[:2]
    return values.mask(values.eq(second) & (np.arange(len(values)) % 2 == 0), first)


@pytest.mark.parametrize(
    ("columns", "code", "area", "cause"),
    [
        ({"sex": lambda it: it["sex"].map({"M": "F", "F": "M"})}, "answers_disagree", "all", "F is mostly M"),
        (
            {"sex": lambda it: it["sex"].mask(in_first(it), np.roll(it["sex"], 7))},
            "answers_disagree",
            "LA000",
            "sorted",
        ),
        ({"activity": lambda it: commonest_for_second(it["activity"])}, "answers_drift", "all", "misclassifies"),
        ({"age": lambda it: it["age"] + 2}, "answers_drift", "all", "2 years older"),
        (
            {
                "dob_day": lambda it: it["dob_month"],
                "dob_month": lambda it: (
                    it["date_of_birth"].str[-2:].pipe(pd.to_numeric, errors="coerce").astype("Int16")
                ),
            },
            "answers_disagree",
            "all",
            "other order",
        ),
    ],
)
def test_answers_that_disagree_are_placed_and_their_cause_is_named(finished, columns, code, area, cause):
    change(finished, "matching/census_records", **columns)
    (finding,) = found(finished, answers.findings)
    assert (finding.level, finding.code, finding.area) == ("serious", code, area)
    assert cause in finding.seen


def some_of_first(study, status, every):
    sample = read_parquet(study / "results/prepared/ccs_sample.parquet")
    chosen = pd.factorize(status["household_id"])[0] % every == 0
    return chosen & status["postcode"].isin(sample.loc[in_first(sample), "postcode"])


def test_an_authority_far_from_the_rest_in_matches_or_movers_is_named(finished):
    change(finished, "linkage/person_status", p_here=lambda it: it["p_here"].mask(some_of_first(finished, it, 3), 0))
    assert [(it.code, it.area) for it in found(finished, outliers.of_the_links)] == [("match_rate_low", "LA000")]
    change(
        finished,
        "linkage/person_status",
        residence=lambda it: np.where(some_of_first(finished, it, 3), "in_mover", None),
    )
    assert [(it.code, it.area) for it in found(finished, outliers.of_the_links)] == [("movers_many", "LA000")]


def test_a_cluster_that_was_not_found_in_the_census_is_named(finished):
    sample = read_parquet(finished / "results/prepared/counts/sample.parquet")
    cluster = sample[sample["psu"] == sample.groupby("psu")["survey_persons"].sum().idxmax()]
    change(
        finished,
        "linkage/person_status",
        p_here=lambda it: it["p_here"].mask(it["postcode"].isin(cluster["postcode"]), 0),
    )
    (finding,) = found(finished, outliers.of_the_links)
    assert f"cluster {cluster['psu'].iloc[0]} " in finding.seen
    assert finding.persons == pytest.approx(cluster.eval("weight * survey_persons").sum(), rel=0.2)


def test_an_authority_with_far_more_overcount_is_named(finished):
    extra = "estimate + 200 * (area == 'LA001' and component == 'duplicates')"
    change(finished, "estimation/components", estimate=lambda it: it.eval(extra))
    (finding,) = found(finished, outliers.of_the_overcount)
    assert (finding.area, finding.persons) == ("LA001", pytest.approx(200, rel=0.15))


@pytest.mark.parametrize(
    ("share", "area", "code"),
    [(-0.1, None, "outside_count_low"), (0.2, None, "outside_count_high"), (-0.2, "LA002", "outside_count_low")],
)
def test_an_outside_count_that_implies_an_implausible_odds_ratio_is_serious(finished, share, area, code):
    change(
        finished, "estimation/steps", change=lambda it: it["estimate"] * share * (area is None or it["area"] == area)
    )
    (finding,) = found(finished, outside_count.findings)
    assert (finding.level, finding.code, finding.area) == ("serious", code, area or "all")


def in_json(name, **changes):
    return lambda study: write_json(read_json(study / "results" / name) | changes, study / "results" / name)


def in_table(name, **columns):
    return lambda study: change(study, name, **columns)


TROUBLES = {
    "coverage_model_not_converged": in_json("estimation/summary.json", converged=False),
    "linkage_not_converged": in_json("matching/summary.json", converged=False),
    "record_repeated": in_json("matching/summary.json", repeated={"census": {"CP1": 300}, "ccs": {}}),
    "audit_failed": in_json("audit/summary.json", passed=False, breaches=3),
    "edit_rules_not_applied": in_json("imputation/summary.json", relationship_rules=False),
    "soft_controls_missed": in_table("imputation/controls_used", soft=True, gap=-4),
    "donors_borrowed": in_table("imputation/areas", pool="estimation_area"),
    "rows_set_aside": in_table("prepared/findings", treatment="Set aside"),
    "weight_capped": in_table("estimation/rules", rule="weight capped", warning=True),
}


def test_each_trouble_that_a_stage_records_is_listed_only_when_it_is_there(finished):
    def codes():
        checks = (estimates.findings, links.of_the_model, database.of_the_imputation, database.of_the_audit)
        return {finding.code for check in (*checks, untidy.findings) for finding in found(finished, check)}

    assert not codes() & set(TROUBLES)
    for cause in TROUBLES.values():
        cause(finished)
    assert codes() >= set(TROUBLES)
    manifest = read_json(finished / "results/manifest.json")
    manifest["results"]["imputation/areas.parquet"] = "another hash"
    write_json(manifest, finished / "results/manifest.json")
    assert codes() & {"not_audited", "audit_failed"} == {"not_audited"}


def test_the_manual_lists_every_code():
    package = Path(onenumber.attention.__file__).parent
    source = "".join(path.read_text(encoding="utf-8") for path in package.rglob("*.py"))
    codes = set(re.findall(r'(?:"serious"|"check"|"note"|level),\s+"(\w+_\w+)"', source))
    manual = (Path(__file__).parents[3] / "docs/reference/findings.md").read_text(encoding="utf-8")
    assert len(codes) > 40
    assert {code for code in codes if f"`{code}`" not in manual} == set()
