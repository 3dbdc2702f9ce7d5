import pandas as pd
import pytest
from typer.testing import CliRunner

from census_core.errors import InputError
from census_core.settings import Settings
from census_core.tables import MemoryTables
from census_core.tasks import Runner
from estimation.stage import estimate_study
from onenumber.cli import app
from onenumber.engines.running import local_runner
from onenumber.experiments import load_experiment, run_experiment
from onenumber.experiments.definition import Experiment, shipped_names
from onenumber.experiments.measures import by_domain
from onenumber.experiments.results import estimated, scan_needed
from onenumber.experiments.running import checked_scenarios
from onenumber.experiments.studies import rehearse_study
from onenumber.simulation import Scenario, simulate_tables, true_links

OWN = """
title = "Mine <b>too</b>"
persons = 6000
repeats = 2
domains = ["nation", "households", "local_authority", "age_sex", "output_area"]
baseline = "estimate"
cases = [{ name = "usual" }, { name = "poor", scenario.census_coverage = 0.8 }]
methods = [{ name = "census", result = "census" }, { name = "estimate" }]
settings.estimation.replicates = 10
"""


def measure(rehearsal, name, domain="nation"):
    return rehearsal.domains.query("domain == @domain").set_index(["case", "method"])[name]


def one_repeat(experiment):
    return rehearse_study(experiment, Scenario(**experiment.scenario), 1).assign(case="only")


def written(tmp_path, text):
    (tmp_path / "mine.toml").write_text(text)
    return tmp_path / "mine.toml"


@pytest.mark.parametrize("name", shipped_names())
def test_every_shipped_experiment_is_valid_and_is_named_in_the_help_and_the_manual(name, request):
    experiment = load_experiment(name)
    assert len(checked_scenarios(experiment)) == len(experiment.cases) > 1
    assert name in "".join(CliRunner().invoke(app, ["experiment", "--help"]).output.split())
    assert f"`{name}`" in (request.config.rootpath / "docs" / "experiments.md").read_text(encoding="utf-8")


def test_a_users_experiment_gives_tables_and_a_page(tmp_path):
    arguments = ["experiment", str(written(tmp_path, OWN)), "--out", str(tmp_path / "out"), "--workers", "1"]
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert "Against estimate" in result.stdout
    bias = pd.read_csv(tmp_path / "out" / "by_domain.csv").set_index(["domain", "case", "method"])["relative_bias"]
    assert bias["nation", "poor", "census"] == pytest.approx(-0.2, abs=0.04)
    assert bias["nation", "usual", "census"] == pytest.approx(-0.06, abs=0.02)
    assert (bias.xs("estimate", level="method").abs() < 0.04).all()
    outcomes = pd.read_parquet(tmp_path / "out" / "outcomes.parquet").query("domain != 'households'")
    assert outcomes.groupby(["case", "method", "domain", "repeat"])["truth"].sum().eq(6000).all()
    assert outcomes.query("domain == 'nation'")["estimate"].is_unique
    page = (tmp_path / "out" / "experiment.html").read_text(encoding="utf-8")
    assert "Mine &lt;b&gt;too" in page and "<b>too" not in page and page.count("<svg") > 10


def test_the_triple_system_estimate_rises_with_the_root_of_the_inflation():
    bias = measure(run_experiment(load_experiment("1998-triple", repeats=300)), "relative_bias")
    assert bias["90 and 85, odds 1", "triple system"] == pytest.approx(0, abs=0.002)
    assert bias["90 and 85, odds 1, inflated", "triple system"] == pytest.approx((102 / 90) ** 0.5 - 1, abs=0.002)
    assert bias["70 and 55, odds 5", "dual system"] < bias["70 and 55, odds 5", "triple system"] < 0


def test_greg_is_biased_where_a_well_specified_preg_is_not():
    rehearsal = run_experiment(load_experiment("2017", repeats=40))
    bias = measure(rehearsal, "relative_bias", "subgroup 2")["scenario 6"]
    assert bias["census"] == pytest.approx(0.3 * 5000 / 2000, abs=0.02)
    assert abs(bias["PREG3"]) < 0.03 < abs(bias["GREG"])


def test_lost_links_raise_the_estimate_and_the_matcher_stays_close_to_the_truth():
    methods = [{"name": name, "links": name} for name in ("true", "automatic", "reviewed", "accepted_only")]
    experiment = Experiment(
        persons=3000,
        domains=["nation"],
        scenario={"household_odds_ratio": 1, "recording_errors": 3},
        settings={"estimation": {"replicates": 0}},
        methods=[*methods, {"name": "lost", "lost_links": 0.05}],
    )
    shift = by_domain(one_repeat(experiment), "true").set_index("method")["shift"]
    assert shift["lost"] == pytest.approx(0.05, abs=0.01)
    assert shift[["automatic", "reviewed"]].abs().max() < 0.01
    assert shift["accepted_only"] > shift["reviewed"]


def test_the_adjusted_database_is_nearer_the_truth_than_the_census_in_output_areas():
    methods = [{"name": name, "result": name} for name in ("census", "database")]
    experiment = Experiment(persons=8000, domains=["output_area"], methods=methods)
    errors = by_domain(one_repeat(experiment), None).set_index("method")["rrmse"]
    assert errors["database"] < 0.7 * errors["census"]


def test_methods_that_share_a_scan_get_the_estimates_of_the_stage_itself():
    simulated = simulate_tables(4000, 1, names=False)
    common = {"replicates": 10, "compare": [], "sensitivity_odds_ratios": []}
    variants = [
        Settings(census_date="2021-03-21", estimation=common | own)
        for own in ({"dependence": "none"}, {"method": "ratio", "count": "union", "dependence": "direct"})
    ]
    tables = MemoryTables.from_inputs(simulated.inputs, variants[0])
    links = true_links(simulated, tables)
    assert len({scan_needed(tables, settings) for settings in variants}) == 1
    for settings, shared in zip(variants, estimated(tables, links, variants, ["nation", "age_sex"]), strict=True):
        alone = estimate_study(tables, links, settings, Runner()).summary["person"]
        assert shared["nation"].iloc[0].to_dict() == pytest.approx(alone)


def test_the_outcomes_do_not_depend_on_the_workers():
    experiment = Experiment(persons=2000, repeats=2, methods=[{"name": "census", "result": "census"}])
    with local_runner(2) as runner:
        pd.testing.assert_frame_equal(run_experiment(experiment, runner).outcomes, run_experiment(experiment).outcomes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("repeat = 3", "Did you mean repeats"),
        ("format_version = 2", "newer onenumber"),
        ("scenario.census_covrage = 0.9", "Did you mean census_coverage"),
        ("cases = [{ name = 'a', scenario.survey_response = 80 }]", "case 'a'.*survey_response cannot be 80"),
        ("methods = [{ name = 'm', settings.estimation.method = 'magic' }]", "method 'm'.*cannot be 'magic'"),
        ("methods = [{ name = 'm' }, { name = 'm' }]", "a name of its own"),
        ("methods = [{ name = 'm', settings.age_bands = [5] }]", "for all methods"),
        ("baseline = 'truth'", "baseline must be"),
        ("kind = 'subgroups'\ndomains = ['nation']", "remove domains"),
        ("persons = 2000\nsettings.estimation.method = 'triple_system'", "'estimate' cannot be used"),
    ],
)
def test_a_faulty_experiment_is_refused_with_its_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        run_experiment(load_experiment(written(tmp_path, text)))


def test_an_unknown_name_is_refused_with_the_nearest():
    with pytest.raises(InputError, match="Did you mean linkage"):
        load_experiment("linking")
