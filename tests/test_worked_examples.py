"""Every number in a worked example of the manual is either given, or is what the product's own code makes of it."""

import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import estimation
from estimation.dependence.alternative import within_household_assisted_weights
from estimation.dependence.calibrating import HouseholdCalibration
from estimation.grouping import COUNT
from estimation.models import LookupModel
from estimation.sources.census import FIXED
from estimation.sources.returns import RETURN
from estimation.weighing.authority import weigh_authority
from estimation.weighing.plans import WeightingPlan
from imputation import impute

NUMBER = r"(?<![\w.])-?\d+(?:,\d{3})*(?:\.\d+)?"
POSTCODES = pd.DataFrame({"psu": [1, 2, 3], "stratum": "s", "weight": 50.0, "x": [20, 30, 40], "y": [22, 34, 43]})


def assert_example(page, given, worked_out, number=0):
    """The numbers in the text that are not `given` are those `worked_out`, in order, to the places that it shows."""
    text = (Path(__file__).parents[1] / "docs/methods" / page).read_text(encoding="utf-8")
    example = re.findall(r"^#+ Worked example\n(.*?)(?=^#)", text, re.DOTALL | re.MULTILINE)[number]
    shown = {float(figure.replace(",", "")): len(figure.partition(".")[2]) for figure in re.findall(NUMBER, example)}
    assert set(given) <= set(shown)
    results = {figure: places for figure, places in shown.items() if figure not in given}
    assert len(results) == len(worked_out), list(results)
    assert [round(float(value), places) for value, places in zip(worked_out, results.values(), strict=True)] == [
        *results
    ]


def test_the_steps_of_a_weight():
    cells = pd.DataFrame({"htc": ["1"], RETURN: "ordinary"}, dtype="category").assign(members=1, **{FIXED: False})
    store = SimpleNamespace(read=lambda *_: dict.fromkeys(("person", "household"), cells.assign(**{COUNT: 4000.0})))
    counted, correct = (
        dict.fromkeys(("person", "household"), LookupModel({RETURN: pd.Index(["ordinary"])}, np.array([[value]])))
        for value in (1 / 0.8, 0.99)
    )
    alternative = cells[["htc"]].assign(households=5100)
    outside = HouseholdCalibration(alternative, np.ones(1), True, False, None, None, False, 1)
    plan = WeightingPlan("A", counted, correct, {}, 10, np.zeros((7, 6, 1)), outside)
    result = weigh_authority(plan, store, [], None)
    census, _, under, over, final, _ = result.steps["household"][:, 0]
    right = result.correct["household"][0]
    assert final == pytest.approx(5100)
    steps = [right, (under - census) / right, under - census, under, over - under, over, final / over, final - over]
    assert_example("estimation.md", [4000, 80, 99, 5100], [*steps, final / census])


def test_the_coverage_models():
    survey = pd.DataFrame({"tenure": ["owned", "rented"], "persons": [600, 400], "missed": [30 / 600, 80 / 400]})
    counted = estimation.fit_logistic(survey, "tenure", "missed", weight="persons").probabilities(survey)["not missed"]
    census = np.array([19_000, 8000])
    rows = np.column_stack([counted, np.log(1 / counted - 1), 1 / counted, census / counted])
    outcomes = pd.DataFrame({"counted": [900], "alone": [36], "with_household": [63]})
    odds = np.exp(estimation.fit_multinomial(outcomes, "1", list(outcomes)).coefficients.iloc[0])
    given = [600, 570, 400, 320, *census, 900, 36, 63, 9000]
    assert_example("coverage-models.md", given, [*rows.ravel(), census.sum(), rows[:, -1].sum(), *odds, *9000 * odds])


def test_the_dual_and_triple_systems():
    patterns = pd.DataFrame(list(np.ndindex(2, 2, 2))[:0:-1], columns=["census", "ccs", "admin"])
    table = patterns.assign(count=[380, 380, 70, 70, 20, 20, 30])
    census, ccs, admin = table["count"] @ patterns
    both, fit = table.query("census == 1 and ccs == 1")["count"].sum(), estimation.log_linear(table, ["census:ccs"])
    assert (admin, fit.estimate - fit.observed) == pytest.approx((500, 30))
    first = estimation.dual_system(9400 * 0.995, 500, 470)
    systems = [estimation.dual_system(census, ccs, both), estimation.triple_system(census, ccs, admin, 380)]
    given = [9400, 99.5, 0.995, 500, 470, 380, 70, 20, 30]
    assert_example("dual-and-triple-systems.md", given, [first, census, ccs, both, *systems, fit.estimate])


def test_the_ratio_regression_and_small_area_estimators():
    design, (y, x) = estimation.survey_design(POSTCODES), (POSTCODES["y"], POSTCODES["x"])
    assert (estimation.maximum_count(20, 18), estimation.union_count(20, 18, 16)) == (20, 22)
    ratio, line = estimation.ratio_total(design, y, x, 5000), estimation.regression_total(design, y, x, 5000, 150)
    census = pd.DataFrame({"local_authority": ["A", "B"], "age_sex": "all", "group": 1, "census": 1000})
    sample = census.assign(census=50, true=[52, 58], weight=20.0)
    synthetic, direct = (estimation.small_area_totals(sample, census, method) for method in ("synthetic", "direct"))
    figures = [
        estimation.dual_system(20, 18, 16, chapman=True),
        y.sum(),
        x.sum(),
        ratio.estimate / 5000,
        ratio.estimate,
    ]
    figures += [*np.polyfit(x, y, 1)[::-1], line.estimate, *synthetic.round(6).unique(), *direct]
    assert_example("ratio-and-regression.md", [18, 16, 150, 5000, 50, *x, *y, 1000, 52, 58], figures)


def test_greg_and_preg():
    x, everybody = np.repeat([[1.0], [0.0]], [72, 8], axis=0), np.ones((80, 1))
    greg, preg = (estimation.calibrate(x, z, np.full(80, 10), [900]).weights for z in (x, everybody))
    assert (greg[-1], preg[-1]) == pytest.approx((10, greg[0]))
    figures = [10 * x.sum(), greg[0] / 10, greg[0], greg.sum(), preg.sum()]
    assert_example("greg-and-preg.md", [900, 80, 10, 72, 8], figures)


def test_the_interval():
    design, (y, x) = estimation.survey_design(POSTCODES), (POSTCODES["y"], POSTCODES["x"])
    total = estimation.ratio_total(design, y, x, 5000)
    residuals = (y - total.estimate / 5000 * x).to_numpy()
    figures = [total.estimate, *residuals, 50 * residuals[2], design.variance(residuals), 50 * x.sum()]
    assert_example("intervals.md", [50, 3, 2, 5000], [*figures, total.se, total.lower, total.upper])


def test_the_adjustment_to_an_outside_count():
    homes = pd.DataFrame({"htc": "1", "kind": np.repeat([0, 1], [200, 700])})
    homes["weight"], outside = np.where(homes["kind"], 1.05, 1.2), pd.DataFrame({"htc": ["1"], "households": [1000]})
    before = homes["weight"].groupby(homes["kind"]).sum()
    direct, apportioned = (
        estimation.adjust_to_alternative(homes, outside, by).groupby(homes["kind"]).sum() for by in (None, "kind")
    )
    rows = np.column_stack([before, direct, apportioned / before, apportioned])
    stands_for = within_household_assisted_weights(*np.array([1 / 0.98, 1000, len(homes), 1]))
    figures = [before.sum(), direct.sum() - before.sum(), direct[0] / before[0], *rows.ravel()]
    figures += [len(homes), len(homes) / 1000, 1 / stands_for, stands_for]
    assert_example("dependence.md", [1000, 200, 1.2, 700, 1.05, 0.98], figures)


def test_the_odds_ratios():
    ratio = estimation.household_odds_ratio(850, 80, 50, 1000)
    missed = [estimation.dual_system(930, 900, 850, odds_ratio=odds) - 980 for odds in (1, ratio)]
    for_persons = estimation.person_odds_ratio(ratio, 850, 80, 50, 0.97, 0.95)
    assert_example("dependence.md", [850, 80, 50, 1000, 97, 95], [*missed, ratio, for_persons], number=1)


def test_scotlands_adjustments():
    figures = [estimation.occupied_household_persons(800, 400, 500), estimation.two_to_one(800, 400, 500)]
    assert_example("dependence.md", [400, 800, 500], figures, number=2)


def test_the_imputation():
    homes = pd.DataFrame({"household_id": range(10), "tenure": ["owned"] * 6 + ["rented"] * 4})
    persons = pd.DataFrame({"household_id": [*range(10), *range(6)], "age": 40}).reset_index(names="person_id")
    rows = [("household", "tenure", "owned", 6), ("household", "tenure", "rented", 6), ("person", "total", "all", 19)]
    controls = pd.DataFrame(rows, columns=["unit", "variable", "category", "total"]).assign(level="nation", area="all")
    result = impute(homes, persons, controls)
    copied, origins = result.households["tenure"][10:], result.persons["origin"]
    figures = [len(persons), (copied == "owned").sum(), (copied == "rented").sum(), (origins == "imputed_person").sum()]
    assert_example("imputation.md", [6, 4, 19], [*figures, (origins != "counted").sum()])
