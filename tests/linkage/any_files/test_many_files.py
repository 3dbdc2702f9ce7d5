"""Three or more files as one set of persons, and the persons of two."""

from itertools import combinations

import pandas as pd
import pytest

from census_core.errors import InputError
from linkage import Model, match, match_in_full
from tests.linkage.people import COLUMNS, table, town

ADA, OMAR = "Ada|Obi|1970-03-04|F|AB1 2CD|1 Mill Lane", "Omar|Lind|1961-08-19|M|EF3 4GH|7 High Street"


@pytest.fixture(scope="module")
def files():
    """A survey, a census, and a register of some of the census's persons, of whom fifty are in it twice."""
    survey, census, links = town()
    census = census[COLUMNS].assign(entity=census["person_id"])
    survey = survey[COLUMNS].assign(entity=survey["person_id"].map(dict(links)).fillna(survey["person_id"]))
    register = census.sample(900, random_state=1)
    again = register[:50].assign(person_id=register["person_id"] + "b", address="")
    named = {"survey": survey, "census": census, "register": pd.concat([register, again])}
    return {name: each.dropna(subset=["first_name", "last_name"]) for name, each in named.items()}


def without_answers(files):
    return {name: each.drop(columns="entity") for name, each in files.items()}


@pytest.fixture(scope="module")
def result(files):
    return match_in_full(without_answers(files))


def pairs_within(records, column):
    ids = (records["source"] + "/" + records["person_id"]).groupby(records[column].to_numpy())
    return {pair for _, group in ids for pair in combinations(sorted(group), 2)}


def test_three_files_give_one_set_of_persons_with_the_copies_inside_a_file(files, result):
    found = pairs_within(result.clusters, "cluster_id")
    true = pairs_within(pd.concat(each.assign(source=name) for name, each in files.items()), "entity")
    assert len(found & true) > 0.99 * max(len(found), len(true))
    copies = {pair for pair in true if all(each.startswith("register/") for each in pair)}
    assert len(copies & found) >= len(copies) - 2 > 40
    assert list(result.clusters) == ["source", "person_id", "cluster_id"]
    assert len(result.clusters) == sum(map(len, files.values()))


def test_the_order_of_the_files_and_of_their_rows_changes_nothing(files, result):
    other = match_in_full({name: each[::-1] for name, each in reversed(without_answers(files).items())})
    pd.testing.assert_frame_equal(other.pairs, result.pairs)
    pd.testing.assert_frame_equal(other.clusters, result.clusters)


def test_a_pair_is_linked_only_within_a_cluster(result):
    cluster = result.clusters.set_index(["source", "person_id"])["cluster_id"]
    linked = result.pairs[result.pairs["status"] == "linked"]
    left, right = (cluster[zip(linked[f"{it}_source"], linked[f"{it}_id"], strict=True)] for it in ("left", "right"))
    assert left.tolist() == right.tolist()


def test_the_explanation_of_a_pair_adds_up_to_its_weight_whichever_model_weighed_it(result):
    for pair in result.pairs.groupby(["left_source", "right_source"]).head(3).itertuples():
        terms = result.explain(f"{pair.left_source}/{pair.left_id}", f"{pair.right_source}/{pair.right_id}")
        assert terms["weight"].sum() == pytest.approx(pair.match_weight, abs=0.01)


def test_a_saved_model_serves_for_many_files(files, result, tmp_path):
    result.model.save(tmp_path / "model.json")
    again = match_in_full(without_answers(files), model=Model.load(tmp_path / "model.json"))
    found, before = (pairs_within(each.clusters, "cluster_id") for each in (again, result))
    assert len(found & before) > 0.99 * len(found | before)


def test_each_file_has_its_own_column_names_and_ids_may_recur_between_files(command):
    first = table(f"1|{ADA}", f"2|{OMAR}")
    second = table(f"1|{OMAR}", f"2|{ADA}").rename(columns={"last_name": "FAM"})
    third = table(f"a/1|{ADA}").rename(columns={"last_name": "NOM"}).drop(columns="address")
    options = "--column last_name=FAM --column last_name=NOM --out pairs.csv --clusters persons.csv --with-fields"
    command(f"c.csv a.csv b.csv {options}", a=first, b=second, c=third)
    assert pd.read_csv("persons.csv", dtype=str).to_numpy().tolist() == [
        ["a", "1", "1"],
        ["a", "2", "2"],
        ["b", "1", "2"],
        ["b", "2", "1"],
        ["c", "a/1", "1"],
    ]
    pairs = pd.read_csv("pairs.csv", dtype=str)
    assert len(pairs) == 4 and pairs["left_last_name"].tolist() == pairs["right_last_name"].tolist()


def test_one_of_many_files_may_lack_a_column_that_is_named_for_another_but_a_slip_is_refused(command):
    both = table(f"1|{ADA}", f"2|{OMAR}").rename(columns={"last_name": "FAM"})
    whole = pd.DataFrame({"person_id": ["1"], "WHO": ["Omar Lind"], "date_of_birth": ["1961-08-19"]})
    options = "a.csv b.csv c.csv --out pairs.csv --clusters persons.csv --column full_name=WHO --column last_name="
    assert "c: it has no last_name" in command(f"{options}FAM", a=both, b=both, c=whole).stderr
    assert pd.read_csv("persons.csv")["cluster_id"].tolist() == [1, 2, 1, 2, 2]
    with pytest.raises(InputError, match="there is no column FAN"):
        command(f"{options}FAN")


def test_files_of_one_name_are_refused(command, tmp_path):
    (tmp_path / "a.tsv").write_text("person_id\tfirst_name\n1\tAda\n")
    with pytest.raises(InputError, match="Several files are called a,"):
        command("a.csv a.tsv b.csv --out pairs.csv", a=table(f"1|{ADA}"), b=table(f"1|{ADA}"))


def test_a_file_with_no_rows_adds_nothing():
    both = table(f"1|{ADA}", f"2|{OMAR}")
    assert match_in_full(both, both[:0], both).clusters["cluster_id"].tolist() == [1, 2, 1, 2]


def test_two_files_with_nothing_in_common_are_linked_through_a_third(files):
    persons = files["census"][:400].assign(number=lambda rows: pd.util.hash_array(rows["person_id"].to_numpy()))
    parts = {
        "names": persons[COLUMNS],
        "both": persons[[*COLUMNS, "number"]],
        "numbers": persons[["person_id", "number"]],
    }
    result = match_in_full(parts, comparisons={"number": "identifier"})
    assert (result.clusters.groupby("person_id")["cluster_id"].nunique() == 1).mean() > 0.99
    assert any("names and numbers have too little in common" in note for note in result.notes)


def test_a_file_that_has_nothing_in_common_with_any_other_is_refused():
    both = table(f"1|{ADA}", f"2|{OMAR}")
    with pytest.raises(InputError, match="table_3"):
        match(both, both, pd.DataFrame({"person_id": ["1", "2"], "club": ["chess", "golf"]}))


def test_the_ages_of_files_of_different_years_are_compared(files):
    persons = files["census"][:600].drop(columns="entity")
    year = persons.pop("date_of_birth").str[:4].astype(float)
    result = match_in_full({str(when): persons.assign(age=when - year) for when in (2025, 2031, 2040)})
    assert (result.clusters.groupby("person_id")["cluster_id"].nunique() == 1).mean() > 0.99


def test_the_clusters_of_two_files_do_not_join_namesakes_within_a_file(files):
    """With names alone, a model of two files is sure of any namesake, since most of its records have a partner."""
    persons = files["census"][["person_id", "first_name", "last_name", "sex", "date_of_birth"]]
    persons = persons.assign(dob_year=persons.pop("date_of_birth").str[:4])
    clusters = match_in_full(persons[:2000], persons[600:]).clusters
    assert (clusters.groupby("cluster_id")["person_id"].nunique() > 1).sum() <= 5
