import numpy as np
import pandas as pd
import pytest

from census_core.frames import TEXT
from census_core.settings import Settings
from census_core.settings.quality import QualitySettings
from census_core.tables import MemoryTables
from census_core.tasks import Runner
from estimation.quality import assess_quality
from estimation.stage import estimate_study
from onenumber.simulation import Scenario, simulate_tables, true_links

CODES = ["01", "02", "03", "04"]
GROUPS = {"under 1": 400.0, "M 1-4": 10_000.0, "F 1-4": 10_000.0}


def estimates(changes=None):
    """Four like authorities of 20,400 persons in 10,000 households, each estimate good to 100 either way."""
    cells = {("person", "age_sex", group): (size * 0.95, size) for group, size in GROUPS.items()}
    cells |= {("person", "total", "all"): (19_380, 20_400), ("household", "total", "all"): (9_500, 10_000)}
    rows = [
        (unit, "local_authority", code, variable, category, count, (changes or {}).get((code, unit, category), value))
        for code in CODES
        for (unit, variable, category), (count, value) in cells.items()
    ]
    table = pd.DataFrame(rows, columns=["unit", "level", "area", "variable", "category", "census_count", "estimate"])
    return table.assign(se=50.0, lower=table["estimate"] - 100, upper=table["estimate"] + 100)


def study(comparators=None, forms=None):
    frames = {
        "geography": pd.DataFrame({"local_authority": CODES}, dtype=TEXT),
        "census_households": pd.DataFrame({"local_authority": CODES, "communal": False, "members": 2}),
    }
    if comparators:
        frames["comparators"] = pd.DataFrame(comparators, columns=["source", "local_authority", "age_sex", "count"])
    if forms:
        frames["dummy_forms"] = pd.DataFrame({"local_authority": np.repeat(CODES, forms), "occupied": True})
    return MemoryTables(frames, {name: list(frame) for name, frame in frames.items()})


def source(name, factor):
    return [(name, code, group, size * factor) for code in CODES for group, size in GROUPS.items()]


def flagged(quality):
    return [tuple(row) for row in quality.flags[["local_authority", "check", "group"]].to_numpy()]


def test_a_diagnostic_range_spans_the_sources_with_a_margin():
    tables = study(source("register", 1.05) + source("projection", 0.99) + [("school roll", "01", "M 1-4", 9_000.0)])
    ranges = assess_quality(estimates(), tables, QualitySettings()).ranges.set_index(["local_authority", "age_sex"])
    ends = ranges[["low", "high", "sources"]]
    assert ends.loc[("02", "M 1-4")].tolist() == pytest.approx([9_900 * 0.97, 10_500 * 1.03, 2])
    assert ends.loc[("01", "M 1-4")].tolist() == pytest.approx([9_000 * 0.97, 10_500 * 1.03, 3])
    assert ends.loc[("01", "under 1")].tolist() == pytest.approx([396 - 396**0.5, 420 + 420**0.5, 2])
    assert ends.loc[("01", "all")].tolist() == pytest.approx([20_400 * 0.99 * 0.97, 20_400 * 1.05 * 1.03, 2])


def test_an_estimate_is_flagged_only_when_its_whole_interval_misses_the_range():
    changes = {("01", "person", "M 1-4"): 9_650, ("02", "person", "M 1-4"): 9_550, ("03", "person", "F 1-4"): 10_600}
    quality = assess_quality(estimates(changes), study(source("register", 1)), QualitySettings())
    assert flagged(quality) == [("03", "age_sex", "F 1-4"), ("02", "age_sex", "M 1-4")]
    assert quality.flags["persons"].tolist() == pytest.approx([200, 50])
    assert quality.flags["share"].tolist() == pytest.approx([200 / 20_400, 50 / 20_400])


CASES = {
    "range_tolerance": ({}, study(source("register", 1)[3:] + source("register", 1.08)[:3]), ("01", "total", "all")),
    "sex_ratio_tolerance": ({("02", "person", "M 1-4"): 8_000}, study(), ("02", "sex_ratio", "1-4")),
    "household_size_tolerance": ({("03", "person", "all"): 22_000}, study(), ("03", "household_size", "all")),
    "dummy_form_tolerance": ({}, study(forms=[400, 400, 400, 900]), ("04", "dummy_forms", "all")),
}


@pytest.mark.parametrize("setting", CASES)
def test_each_check_flags_its_fault_unless_its_tolerance_is_widened(setting):
    changes, tables, fault = CASES[setting]
    assert flagged(assess_quality(estimates(changes), tables, QualitySettings()))[0] == fault
    assert flagged(assess_quality(estimates(changes), tables, QualitySettings(**{setting: 0.3}))) == []


def test_an_odd_sex_ratio_that_a_comparator_shares_is_not_flagged():
    barracks = [(*row[:3], 14_000) if row[1:3] == ("02", "M 1-4") else row for row in source("register", 1)]
    changes = {("02", "person", "M 1-4"): 14_000}
    assert ("02", "sex_ratio", "1-4") in flagged(assess_quality(estimates(changes), study(), QualitySettings()))
    assert "sex_ratio" not in set(assess_quality(estimates(changes), study(barracks), QualitySettings()).flags["check"])


def test_a_shortfall_against_dummy_forms_that_all_authorities_share_flags_the_nation():
    tables = study(forms=[900] * 4)
    assert flagged(assess_quality(estimates(), tables, QualitySettings())) == [("all", "dummy_forms", "all")]
    imputed = pd.DataFrame({"local_authority": CODES, "imputed_households": 950})
    assert flagged(assess_quality(estimates(), tables, QualitySettings(), imputed)) == []


def test_flags_carry_the_panels_decision():
    settings = QualitySettings(accepted={"01": "The register is inflated."}, rejected={"02": "Field work failed."})
    flags = assess_quality(estimates(), study(source("register", 1.1)), settings).flags
    decisions = flags.groupby("local_authority")["decision"].first()
    assert decisions.tolist() == ["accepted", "rejected", "open", "open"]


@pytest.mark.parametrize("record", [{"accepted": {"01": "a"}, "rejected": {"01": "b"}}, {"rejected": {"01": " "}}])
def test_a_decision_needs_a_reason_and_cannot_go_both_ways(record):
    with pytest.raises(ValueError, match=r"both accepted and rejected|at least 1 character"):
        QualitySettings(**record)


def test_comparators_that_match_no_estimate_are_counted():
    tables = study([*source("register", 1), ("register", "99", "M 1-4", 5.0), ("register", "01", "M 0-15", 5.0)])
    assert assess_quality(estimates(), tables, QualitySettings()).unused_comparators == 2


def test_an_empty_authority_raises_no_flag():
    table = estimates()
    table.loc[table["area"] == "04", ["census_count", "estimate", "se", "lower", "upper"]] = 0
    assert flagged(assess_quality(table, study(forms=[450, 450, 450, 0]), QualitySettings())) == []


def simulated_quality(**scenario):
    simulated = simulate_tables(50_000, 3, Scenario(authorities=5, **scenario), names=False)
    quick = {"compare": [], "sensitivity_odds_ratios": [], "replicates": 30}
    settings = Settings(census_date=simulated.scenario.census_date, estimation=quick)
    tables = MemoryTables.from_inputs(simulated.inputs, settings)
    estimation = estimate_study(tables, true_links(simulated, tables), settings, Runner())
    return assess_quality(estimation.estimates, tables, settings.quality)


def test_an_authority_with_a_planted_failure_is_flagged_first():
    assert simulated_quality(failed_authority="LA002").flags["local_authority"].iloc[0] == "LA002"


def test_a_sound_study_raises_few_flags():
    quality = simulated_quality()
    assert len(quality.flags) <= 0.01 * len(quality.comparisons)
