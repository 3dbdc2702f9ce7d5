"""`--truth`: each figure is set against a count made with sets."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from census_core.errors import InputError
from linkage import match_in_full
from linkage.any_files.ids import RecordIds
from linkage.any_files.known import KnownAnswers
from linkage.any_files.scoring import Scorer
from tests.linkage.people import COLUMNS, in_town, links, table, town

COUNTS = ["true", "false", "missed"]
NAMES = list("abcdefg")
ADA, OMAR = "Ada|Obi|1970-03-04|F||", "Omar|Lind|1961-08-19|M||"


def counts(found, true):
    return [len(found & true), len(found - true), len(true - found)]


def at(by_threshold, scored, threshold=0.5):
    return by_threshold.set_index(["scored", "threshold"]).loc[(scored, threshold)]


def together(groups):
    return {(one, other) for one, other in combinations(sorted(groups), 2) if groups[one] == groups[other]}


def listed(pairs):
    return pd.DataFrame(sorted(pairs), columns=["left_id", "right_id"])


def scorer(probabilities, truth, *ids):
    ids = RecordIds.of({str(side): pd.DataFrame({"person_id": list(its)}) for side, its in enumerate(ids)})
    pairs = listed(probabilities).assign(probability=[probabilities[pair] for pair in sorted(probabilities)])
    return Scorer(pairs.astype({"left_id": str, "right_id": str}), ids, KnownAnswers.read(truth, ids))


@given(
    st.dictionaries(st.sampled_from(NAMES), st.sampled_from("xyz"), min_size=1),
    st.dictionaries(st.sampled_from(list(combinations(NAMES, 2))), st.sampled_from([0.01, 0.3, 0.5, 0.7, 0.995])),
    st.lists(st.integers(0, 3), min_size=len(NAMES), max_size=len(NAMES)),
)
def test_pairs_and_clusters_are_judged_only_among_the_records_that_have_labels(entities, probabilities, cluster):
    scored = scorer(probabilities, pd.DataFrame(entities.items(), columns=["person_id", "entity"]), NAMES)
    judged = {pair: probability for pair, probability in probabilities.items() if set(pair) <= set(entities)}
    for row in scored.of_pairs().itertuples():
        found = {pair for pair, probability in judged.items() if probability > row.threshold}
        assert [row.true, row.false, row.missed] == counts(found, together(entities))
    found = together({name: its for name, its in zip(NAMES, cluster, strict=True) if name in entities})
    assert at(scored.of_clusters(np.array(cluster)), "clusters")[COUNTS].tolist() == counts(found, together(entities))
    for band in scored.calibration().itertuples():
        within = {pair: probability for pair, probability in judged.items() if band.above < probability <= band.up_to}
        assert (band.pairs, band.true) == (len(within), len(set(within) & together(entities)))
        assert band.promised == pytest.approx(sum(within.values()))


def test_a_higher_threshold_undoes_the_weaker_joins_of_a_cluster():
    scored = scorer({("a", "b"): 0.995, ("b", "c"): 0.7}, listed({("a", "b")}), "abc")
    by_threshold = scored.of_clusters(np.zeros(3, dtype=int))
    assert by_threshold[COUNTS].to_numpy().tolist() == [[1, 2, 0], [1, 0, 0], [1, 0, 0], [1, 0, 0], [0, 0, 1]]


def test_between_two_files_either_record_of_a_person_who_is_there_twice_is_right():
    scored = scorer({("a", "y"): 0.9, ("b", "z"): 0.9}, listed({("a", "x"), ("a", "y"), ("b", "w")}), "ab", "wxyz")
    assert at(scored.of_pairs(), "pairs")[COUNTS].tolist() == [1, 1, 1]


def test_the_links_of_two_files_do_not_judge_the_copies_within_one():
    scored = scorer({("a", "x"): 0.9}, listed({("a", "x")}), "abc", "xy")
    assert at(scored.of_clusters(np.array([0, 1, 1, 0, 0])), "clusters")[COUNTS].tolist() == [1, 1, 0]


def test_a_list_of_pairs_judges_only_the_files_that_it_links():
    ids = RecordIds.of({name: pd.DataFrame({"person_id": [name]}) for name in "abc"})
    pairs = listed(combinations("abc", 2)).assign(probability=0.9)
    scored = Scorer(pairs, ids, KnownAnswers.read(listed({("a", "b")}), ids))
    assert at(scored.of_pairs(), "pairs")[COUNTS].tolist() == [1, 0, 0]
    assert at(scored.of_clusters(np.zeros(3, dtype=int)), "clusters")[COUNTS].tolist() == [1, 0, 0]


def test_ids_that_were_saved_as_decimals_are_found():
    scored = scorer({("1", "7"): 0.9}, pd.DataFrame({"left_id": ["1", "2"], "right_id": ["7.0", None]}), "12", "78")
    assert at(scored.of_pairs(), "pairs")[COUNTS].tolist() == [1, 0, 0]


def test_a_code_for_not_known_among_the_entities_is_pointed_out():
    persons = town()[1][COLUMNS][:100]
    truth = persons[["person_id"]].assign(entity=[*range(70), *[-1] * 30])
    assert any("one person of 30 records" in note for note in match_in_full(persons, truth=truth).notes)


def test_a_few_true_pairs_are_taken_for_a_sample_and_the_other_reading_is_stated():
    scored = scorer(
        dict.fromkeys([("a", "b"), ("a", "g"), ("c", "d"), ("e", "f"), ("c", "e")], 0.9), listed({("a", "b")}), NAMES
    )
    assert at(scored.of_pairs(), "pairs")[COUNTS].tolist() == [1, 0, 0]
    assert "20.00%" in scored.notes()[-1]


def test_the_score_of_two_files_agrees_with_a_count_and_the_answers_train_nothing():
    survey, census, true = town()
    tables = [each[["person_id", "first_name", "last_name", "sex"]] for each in (survey, census)]
    result, plain = match_in_full(*tables, truth=listed(true)), match_in_full(*tables)
    pd.testing.assert_frame_equal(result.pairs, plain.pairs)
    pd.testing.assert_frame_equal(result.clusters, plain.clusters)
    right, false, missed = counts(links(plain.pairs), true)
    score = at(result.score.by_threshold, "pairs")
    assert score[COUNTS].tolist() == [right, false, missed] and false and missed
    precision, recall = right / (right + false), right / len(true)
    assert score[["precision", "recall", "f"]].tolist() == pytest.approx(
        [precision, recall, 2 / (1 / precision + 1 / recall)]
    )
    errors = result.score.errors
    assert links(errors[errors["error"] == "false"], -1) == links(plain.pairs) - true
    assert links(errors[errors["error"] == "missed"], -1) == true - links(plain.pairs)
    assert errors["reason"].notna().tolist() == (errors["error"] == "missed").tolist()


def test_each_miss_has_its_reason_and_a_pair_lost_in_blocking_is_a_miss():
    left = table("l1|Zofia|Wrzesniak|1950-02-03|F||", f"l2|{ADA}", "l3|Quentin|Yardley|1933-05-06|M||")
    right = table(
        "r1|Bartholomew|Kingsolver|2001-09-17|M||",
        "r2|Ada|Obi|1970-03-05|F||",
        f"r2b|{ADA}",
        "r3|Margaret|Yardley|1971-12-25|F||",
    )
    truth = listed({(f"l{number}", f"r{number}") for number in (1, 2, 3)} | town()[2])
    errors = match_in_full(*in_town(left, right), truth=truth).score.errors.set_index(["left_id", "right_id"])
    assert errors.loc[("l1", "r1"), "reason"] == "lost in blocking, and too unlike to link"
    assert errors.loc[("l2", "r2b"), "error"] == "false"
    assert errors.loc[("l2", "r2"), "reason"] in (
        "outweighed by the records' other pairs",
        "not listed, but in one cluster",
    )
    assert errors.loc[("l3", "r3"), "conflicts"] == "first_name, birth, sex"


def test_the_command_scores_three_files_and_writes_the_errors_with_their_sources(command):
    truth = "source,person_id,entity\na,1,ada\nb,1,ada\nc,1,ada\na,2,omar\nb,2,other\nc,2,\n"
    both = table(f"1|{ADA}", f"2|{OMAR}")
    third = table("1|Mei|Tanaka|1999-12-25|F||", f"2|{OMAR}")
    printed = command(
        "a.csv b.csv c.csv --out pairs.csv --truth truth.csv", a=both, b=both, c=third, truth=truth
    ).stdout
    assert at(pd.read_csv("pairs-scores.csv"), "pairs")[COUNTS].tolist() == [1, 1, 2]
    assert "50.00%" in printed and "33.33%" in printed
    errors = pd.read_csv("pairs-errors.csv")[["left_source", "right_source", "left_id", "error"]]
    assert errors.to_numpy().tolist() == [["a", "b", 2, "false"], ["a", "c", 1, "missed"], ["b", "c", 1, "missed"]]


@pytest.mark.parametrize(
    ("truth", "message"),
    [
        ("person_id,entity\n2,x\n9,x\n", "truth.csv: person_id has 1 unknown id: 9"),
        ("person_id,entity\n2,x\n2,y\n", "truth.csv: these ids are repeated: 2"),
        ("person_id,entity\n1,x\n", "truth.csv: these ids are in several of the files: 1\n  Add a column source"),
        ("source,person_id,entity\nz,1,x\n", "names the source z"),
        ("left_id,right_id\n3,2\n", "left_id has 1 unknown id: 3\n.* left_id is of the first file"),
        ("left_id,right_id\n1,1\n1,1\n", "repeated: 1 with 1"),
        ("left_id,right_id,same\n1,1,false\n", "List only the true pairs"),
        ("left_id,right_id,clerical_match_score\n1,1,0\n", "List only the true pairs"),
        ("person_id,entity\n2,NA\n", "it has no answer for any record"),
        ("one,other\n1,1\n", "it needs the columns"),
    ],
)
def test_bad_answers_are_refused_before_any_work(command, monkeypatch, truth, message):
    monkeypatch.delattr("linkage.files.match_persons")
    tables = {"a": table(f"1|{ADA}", f"2|{OMAR}"), "b": table(f"1|{ADA}", f"3|{OMAR}")}
    with pytest.raises(InputError, match=message):
        command("a.csv b.csv --out pairs.csv --truth truth.csv", truth=truth, **tables)


def test_no_output_may_replace_the_answers(command):
    with pytest.raises(InputError, match=r"pairs-errors\.csv: it is an input"):
        command("a.csv --out pairs.csv --truth pairs-errors.csv", a=town()[0][COLUMNS])
    with pytest.raises(InputError, match=r"a\.csv: it is an input"):
        match_in_full(town()[0][COLUMNS], truth="a.csv", report="a.csv")
