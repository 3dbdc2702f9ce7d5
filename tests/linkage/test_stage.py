from functools import cache

import pandas as pd
import pytest

from census_core.frames import read_json, read_parquet
from census_core.settings import Settings
from census_core.tables import MemoryTables
from census_core.tasks import Runner
from linkage.stage import link_study
from onenumber.simulation import Scenario, simulate_tables
from tests.linkage.people import links

SCENARIO = Scenario(
    authorities=3, survey_households=600, duplicate_rate=0.03, wrong_place_rate=0.02, admin_persons=True
)


@cache
def simulated():
    return simulate_tables(9000, 7, SCENARIO)


def run(out, inputs, **linkage):
    settings = Settings(census_date=SCENARIO.census_date, linkage=linkage)
    link_study(MemoryTables.from_inputs(inputs, settings), settings, Runner(), out)
    return {path.stem: read_parquet(path) for path in out.glob("*.parquet")}


def without_admin(**changed):
    return {name: frame for name, frame in simulated().inputs.items() if name != "admin_persons"} | changed


def true_pairs(name, *columns, query=None):
    frame = simulated().truth[name]
    return set((frame.query(query) if query else frame)[list(columns)].itertuples(index=False, name=None))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("matching")


@pytest.fixture(scope="module")
def results(folder):
    return run(folder, simulated().inputs)


def test_persons_and_households_are_linked(results):
    for unit in ("person", "household"):
        found, truth = links(results[f"{unit}_pairs"]), true_pairs(f"{unit}_links", "census_id", "ccs_id")
        assert len(found - truth) <= 1
        assert len({ccs for _, ccs in truth} - {ccs for _, ccs in found}) <= 2
        for side in ("census_id", "ccs_id"):
            assert results[f"{unit}_pairs"].groupby(side)["probability"].sum().max() <= 1 + 1e-9


def test_somebody_counted_twice_links_at_the_surveyed_address_and_the_other_record_is_a_duplicate(results):
    truth = simulated().truth["person_links"]
    twice = truth[truth["same_address"]].merge(truth[~truth["same_address"]], on="ccs_id", suffixes=("", "_far"))
    assert len(twice) > 15
    assert set(zip(twice["census_id"], twice["ccs_id"], strict=True)) <= links(results["person_pairs"])
    copies = {tuple(sorted(pair)) for pair in zip(twice["census_id"], twice["census_id_far"], strict=True)}
    assert len(copies & {tuple(sorted(pair)) for pair in links(results["duplicates"])}) >= 0.9 * len(copies)


def test_the_duplicates_found_are_true(results):
    truth = {frozenset(pair) for pair in true_pairs("duplicates", "left_id", "right_id")}
    found = [frozenset(pair) in truth for pair in links(results["duplicates"])]
    assert sum(found) >= 0.95 * len(found) > 20


def test_every_unlinked_survey_person_has_ranked_candidates(results):
    pairs, candidates = results["person_pairs"], results["candidates"]
    unlinked = set(simulated().inputs["ccs_persons"]["person_id"]) - set(pairs.query("status == 'linked'")["ccs_id"])
    assert set(candidates["ccs_id"]) == unlinked
    assert candidates.groupby("ccs_id")["rank"].max().median() == 20
    assert candidates.groupby("ccs_id")["match_weight"].is_monotonic_decreasing.all()


def test_the_census_rows_kept_are_whole_households_and_cover_every_result(results):
    kept, census = results["census_records"], simulated().inputs["census_persons"]
    named = [
        results["person_pairs"]["census_id"],
        results["candidates"]["census_id"],
        results["duplicates"]["right_id"],
    ]
    assert set(pd.concat(named)) <= set(kept["person_id"])
    assert len(kept) == census["household_id"].isin(results["census_homes"]["household_id"]).sum() < len(census)


def test_the_third_list_is_linked_to_both_sources(results):
    pairs, truth = results["admin_pairs"], true_pairs("admin_links", "admin_id", "source", "id")
    found = set(pairs[pairs["probability"] > 0.5][["admin_id", "source", "id"]].itertuples(index=False, name=None))
    assert len(found - truth) <= 0.005 * len(found)
    assert min(sum(source == name for _, source, _ in found) for name in ("census", "ccs")) > 1000


def test_term_frequencies_are_those_of_the_whole_census(results, folder):
    assert read_json(folder / "model.json")["frequencies"]["persons"] == len(simulated().inputs["census_persons"])
    assert read_json(folder / "summary.json")["converged"]


def test_the_order_of_rows_changes_nothing(results, tmp_path):
    shuffled = run(tmp_path, {name: frame.sample(frac=1, random_state=1) for name, frame in without_admin().items()})
    for name in ("person_pairs", "household_pairs", "duplicates", "candidates"):
        pd.testing.assert_frame_equal(shuffled[name], results[name], check_exact=True)


def test_a_saved_model_is_reused_and_the_number_of_candidates_can_be_set(results, folder, tmp_path):
    again = run(tmp_path, without_admin(), model=str(folder / "model.json"), candidates=3)
    assert read_json(tmp_path / "model.json")["comparisons"] == read_json(folder / "model.json")["comparisons"]
    assert len(links(again["person_pairs"]) ^ links(results["person_pairs"])) <= 1
    assert again["candidates"]["rank"].max() == 3


def add(inputs, source, household, postcode, *persons, **columns):
    home = pd.DataFrame([{"household_id": household, "postcode": postcode, "address": "999 New Way", **columns}])
    names = ["person_id", "first_name", "last_name", "date_of_birth", "sex"]
    members = pd.DataFrame([person.split("|") for person in persons], columns=names).assign(household_id=household)
    for unit, rows in (
        ("households", home),
        ("persons", members.mask(members == "").dropna(axis="columns", how="all")),
    ):
        inputs[f"{source}_{unit}"] = pd.concat([inputs[f"{source}_{unit}"], rows], ignore_index=True)


def test_a_mover_a_second_form_and_a_second_interview_are_each_understood(tmp_path):
    inputs = without_admin()
    sampled = inputs["ccs_sample"]["postcode"]
    far = inputs["geography"].loc[~inputs["geography"]["postcode"].isin(sampled), "postcode"].iloc[-1]
    add(inputs, "ccs", "mover", sampled[0], "S1|Zebedee|Smith||M", alternative_postcode=far)
    add(inputs, "census", "moved", far, "C1|Zebedee|Quill|1990-04-05|M")
    add(inputs, "ccs", "asked", sampled[1], "S2|Ottoline|Vane|1960-07-08|F")
    add(inputs, "census", "paper", sampled[1], "C2|Ottoline|Vane|1960-07-08|F")
    add(inputs, "census", "online", sampled[1], "C3|Ottoline|Vane|1960-07-08|F")
    add(inputs, "ccs", "first", sampled[2], "S3|Ignatius|Roe|1955-02-03|M")
    add(inputs, "ccs", "second", sampled[2], "S4|Ignatius|Roe|1955-02-03|M")
    results = run(tmp_path, inputs)
    assert ("C1", "S1") in links(results["person_pairs"])
    assert len({("C2", "S2"), ("C3", "S2")} & links(results["person_pairs"], least=0.9)) == 1
    assert ("C2", "C3") in links(results["duplicates"])
    assert ("S3", "S4") in links(results["ccs_duplicates"])


def test_a_survey_that_nobody_answered_gives_empty_tables(results, tmp_path):
    nobody = {name: simulated().inputs[name][:0] for name in ("ccs_persons", "ccs_households")}
    empty = run(tmp_path, without_admin(**nobody))
    for name in ("person_pairs", "household_pairs", "candidates", "admin_pairs"):
        assert empty[name].empty
        assert empty[name].dtypes.equals(results[name].dtypes)


def test_far_records_scaled_by_the_measured_recall_come_to_their_true_number(results, folder):
    summary, truth = read_json(folder / "summary.json"), simulated().truth["person_links"]
    only_far = truth.groupby("ccs_id")["same_address"].any().eq(False).sum()
    pairs = results["person_pairs"]
    found = pairs.loc[~pairs["place"].str.match("same (dwelling|building|house|postcode)"), "probability"].sum()
    assert 0.9 < min(summary["far_recall"].values()) <= max(summary["far_recall"].values()) < 1
    assert found / summary["far_recall"]["only"] == pytest.approx(only_far, rel=0.1)
    assert 0 <= summary["missed_by_blocking"] < 3


def test_an_in_mover_is_found_by_name_alone_and_sexes_coded_the_other_way_are_serious(tmp_path):
    inputs = without_admin()
    inputs["ccs_persons"] = inputs["ccs_persons"].assign(sex=inputs["ccs_persons"]["sex"].map({"M": "F", "F": "M"}))
    sampled = inputs["ccs_sample"]["postcode"]
    far = inputs["geography"].loc[~inputs["geography"]["postcode"].isin(sampled), "postcode"].iloc[-1]
    add(inputs, "ccs", "mover", sampled[0], "S1|Quillon|Zebedee||F", latitude="north", longitude="west")
    add(inputs, "census", "moved", far, "C1|Zebedee|Quillon|1990-04-05|M")
    inputs["ccs_persons"]["residence_status"] = inputs["ccs_persons"]["person_id"].map({"S1": "in_mover"})
    pair = run(tmp_path / "matching", inputs)["person_pairs"].set_index("ccs_id").loc["S1"]
    assert (pair["census_id"], pair["place"]) == ("C1", "moved in from elsewhere; no other links")
    summary = read_json(tmp_path / "matching" / "summary.json")
    assert any("not degrees" in note for note in summary["notes"])
    assert list(summary["disagreements"]) == ["sex"]


def test_a_record_that_is_repeated_very_many_times_is_listed_and_leaves_the_links_alone(results, tmp_path):
    inputs = without_admin()
    for copy, source in enumerate(("census", "ccs")):
        persons = inputs[f"{source}_persons"]
        first = persons.dropna(subset=["first_name", "last_name", "date_of_birth"]).iloc[[copy] * 300]
        ids = [f"Z{source}{number:03d}" for number in range(300)]
        homes = inputs[f"{source}_households"].merge(first[["household_id"]]).assign(household_id=ids)
        inputs[f"{source}_persons"] = pd.concat([persons, first.assign(person_id=ids, household_id=ids)])
        inputs[f"{source}_households"] = pd.concat([inputs[f"{source}_households"], homes])
    found, summary = run(tmp_path, inputs), read_json(tmp_path / "summary.json")
    assert [list(each.values()) for each in summary["repeated"].values()] == [[301], [301]]
    assert summary["census_persons"] == len(inputs["census_persons"])
    assert found["second_returns"].query("unit == 'person'")["id"].str.startswith("Z").sum() == 300
    assert found["ccs_duplicates"].query("status == 'linked'")["right_id"].str.startswith("Z").sum() == 300
    assert len(links(found["person_pairs"]) ^ links(results["person_pairs"])) <= 4
