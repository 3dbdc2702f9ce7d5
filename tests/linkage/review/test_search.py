"""Finding records: by id, by a tolerant search, and next door."""

import gc
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from census_core.frames import TEXT
from census_core.tasks import Progress
from linkage.review.decisions.verdicts import CENSUS_DUPLICATE, Record, RecordPair
from linkage.review.records.lookup import KeyedRows, keyed
from linkage.review.records.search import Query, _Spellings
from linkage.review.records.spellings import date_parts
from linkage.review.refusal import Refusal
from linkage.review.service import ReviewData
from linkage.review.work.finding import PersonFinder
from tests.linkage.review import made_up
from tests.linkage.review.made_up import person, reach, reviewer


@pytest.fixture(scope="module")
def linked(tmp_path_factory):
    return ReviewData(made_up.write_study(tmp_path_factory.mktemp("study")), made_up.settings(), Progress())


@given(
    st.lists(st.lists(st.text("ab王0 ", min_size=1, max_size=2)), min_size=1, max_size=3), st.text("ab王0 ", max_size=2)
)
def test_a_lookup_finds_what_a_scan_finds(parts, wanted):
    frames = [pd.DataFrame({"key": pd.Series(keys, dtype=TEXT), "at": range(len(keys))}) for keys in parts]
    scanned = [row for frame in frames for row in frame.to_dict("records") if row["key"] == wanted]
    assert KeyedRows([keyed(frame, ["key"]) for frame in frames]).find("key", wanted) == scanned


@pytest.mark.parametrize(
    ("query", "first"),
    [
        (Query("Liz", "Okafor"), "c9"),
        (Query("okafur", "ELIZABETH"), "c9"),
        (Query(last_name="Oka"), "c9"),
        (Query(born="7/2/1999"), "c9"),
        (Query(born="1998"), "c10"),
        (Query("Ada", address="77 orchad ave"), "c10"),
        (Query(address="2/30 Mill Rd"), "c6"),
        (Query(last_name="иванов", postcode="p 3"), "c8"),
        (Query("Lukasz", postcode="P1"), "007"),
        (Query(age="66"), "c6"),
        (Query(last_name="Novak", age="35-45"), "c1"),
        (Query("Maria", record_id=" c10 "), "c10"),
        (Query(record_id="ch6"), "c6"),
    ],
)
def test_a_search_bears_with_slips_nicknames_swaps_and_other_scripts(linked, query, first):
    assert linked.search.persons(query)[0]["person_id"] == first


@pytest.mark.parametrize(
    "query", [Query(), Query("Unknown", "-"), Query("Xqzvw", "Jjjjj"), Query("'; DROP TABLE", "%")]
)
def test_blanks_placeholders_and_strangers_find_nobody(linked, query):
    assert linked.search.persons(query, "P1") == []


@given(st.builds(Query, *[st.text(max_size=12)] * 7))
def test_any_text_is_searched_or_refused(linked, query):
    try:
        assert len(linked.search.persons(query)) <= 9
    except Refusal as refusal:
        assert "birth date" in str(refusal) or "age in years" in str(refusal)


@pytest.mark.parametrize("text", ["1980-03-04", "4/3/1980", "04.03.1980", "19800304", "4 March 1980", "Mar 4, 1980"])
def test_a_birth_date_can_be_typed_in_the_usual_ways(text):
    assert date_parts(text) == (1980, 3, 4)


def test_a_year_of_two_digits_is_not_guessed():
    with pytest.raises(Refusal, match="four digits"):
        date_parts("4/3/80")


def test_neighbours_are_those_of_the_output_area_nearest_first(linked):
    home = linked.records.required(Record("ccs_households", "sh3"))
    assert [row["household_id"] for row, _ in linked.nearby.households(home)] == ["ch5", "ch1", "ch6", "ch2"]
    assert [form["dummy_id"] for form in linked.nearby.dummy_forms(home)] == ["d1"]


def test_with_coordinates_the_neighbours_are_the_nearest_in_any_area(study, open_review):
    frames, north = made_up.inputs(), {"sh3": "51.0", "ch9": "51.001", "ch1": "51.002", "ch2": "53.0"}
    for homes in (frames["ccs_households"], frames["census_households"]):
        homes["latitude"], homes["longitude"] = homes["household_id"].map(north), "-1.5"
    made_up.write_study(study, frames)
    data = open_review().data
    nearest = data.nearby.households(data.records.required(Record("ccs_households", "sh3")))
    assert [row["household_id"] for row, _ in nearest] == ["ch9", "ch1"]
    assert [metres for _, metres in nearest] == pytest.approx([111.2, 222.4], abs=1)


def test_the_same_id_in_both_sources_names_two_records(linked):
    homes = [
        linked.records.required(Record(table, "007"))["household_id"] for table in ("ccs_persons", "census_persons")
    ]
    assert homes == ["sh5", "ch5"]


def test_candidates_come_in_rank_order_and_say_who_is_taken(service):
    view = reach(reviewer(service, "ann"), person("s6"))
    hits = PersonFinder(service.data, view, "s6").candidates()
    assert [(hit.pair.right, hit.partner) for hit in hits] == [("c6", None), ("c1", "s1")]
    with pytest.raises(Refusal, match="not in this case"):
        PersonFinder(service.data, view, "s1")


def test_a_record_that_the_model_never_proposed_is_among_the_most_alike(service):
    view = reach(reviewer(service, "ann"), person("s5"))
    assert [hit.pair.right for hit in PersonFinder(service.data, view, "s5").candidates()] == ["c6", "c9"]


def test_a_neighbour_whom_the_model_finds_implausible_comes_after_the_records_that_are_alike(study, open_review):
    made_up.write_study(study, pairs={"candidates": made_up.matching()["candidates"].assign(probability=1e-6)})
    service = open_review()
    view = reach(reviewer(service, "ann"), person("s5"))
    assert [hit.pair.right for hit in PersonFinder(service.data, view, "s5").candidates()] == ["c9", "c6"]


def test_a_duplicate_can_be_searched_from_and_a_further_copy_brought_in(service):
    ann, further = reviewer(service, "ann"), RecordPair(CENSUS_DUPLICATE, "007", "c6")
    view = reach(ann, RecordPair(CENSUS_DUPLICATE, "007", "c8"))
    assert [hit.pair for hit in PersonFinder(service.data, view, "007").search(Query("Tim"))] == [further]
    made_up.answer(ann, view, further, added=[further])
    assert (further, True) in ann.last_step().verdicts


def test_the_index_is_made_once_and_again_when_the_census_changes_and_the_old_one_goes_when_unused(study):
    def opened():
        return ReviewData(study, made_up.settings(), Progress())

    served = opened()
    first = served.records.folder
    assert opened().records.folder == first
    frames = made_up.inputs()
    frames["census_persons"] = frames["census_persons"].replace("Bell", "Quill")
    made_up.write_study(study, frames)
    assert opened().search.persons(Query(last_name="Quill"))[0]["person_id"] == "c10"
    assert first.exists()
    del served
    gc.collect()
    opened()
    assert not first.exists()


@given(st.lists(st.text("aabcй ", min_size=1, max_size=9), min_size=1, unique=True), st.text("aabcй ", max_size=9))
def test_passing_over_spellings_with_other_letters_changes_no_likeness(entries, typed):
    spellings = _Spellings(pd.Series(entries))
    with patch.object(spellings, "_may_be_like", return_value=np.arange(len(entries))):
        of_all = spellings.likeness(typed)
    assert spellings.likeness(typed) == pytest.approx(of_all, abs=1e-6)
