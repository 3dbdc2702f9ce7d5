"""Cluster ids that last from one match to the next."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from census_core.errors import InputError
from census_core.frames import TEXT
from linkage import match_in_full
from linkage.any_files.known import PreviousIds
from linkage.any_files.lasting import lasting_ids
from tests.linkage.people import COLUMNS, table, town

ADA, OMAR, WEI = "Ada|Obi|1970-03-04|F||", "Omar|Lind|1961-08-19|M||", "Wei|Chen|1988-11-30|M||"
PERSONS = table(f"a|{ADA}", f"b|{ADA}", f"c|{ADA}", f"d|{OMAR}", f"e|{WEI}")
AGAIN = "persons.csv --out pairs.csv --clusters now.csv --previous before.csv"


def earlier(**ids):
    return pd.DataFrame({"person_id": list(ids), "cluster_id": list(ids.values())})


def ids_after(before, now):
    """`before` has the earlier id of each of the first records, and `now` the cluster of every record."""
    previous = PreviousIds(pd.Series(before, dtype=TEXT), np.arange(len(before)), ())
    ids, changes = lasting_ids(pd.factorize(np.array(now))[0] + 1, previous)
    return ids.astype(str).tolist(), changes.astype(str).to_numpy().tolist()


def test_new_rows_at_the_top_of_a_file_leave_the_other_ids_alone():
    survey, census, _ = town()
    persons = pd.concat([survey, census])[COLUMNS].sort_values("person_id")
    before = match_in_full(persons[40:]).clusters
    now = match_in_full(persons, previous=before).clusters
    both = before.merge(now, on="person_id")
    assert (both["cluster_id_x"] == both["cluster_id_y"]).mean() > 0.998
    new = now[~now["cluster_id"].isin(both["cluster_id_y"])]
    assert len(new) and new["cluster_id"].min() > before["cluster_id"].max()


def test_a_merge_keeps_the_id_of_its_larger_part_and_a_split_leaves_it_with_the_larger_part():
    ids, changes = ids_after(["7", "3", "3", "5", "5", "5"], [1, 1, 1, 2, 3, 3, 4])
    assert ids == ["3", "3", "3", "8", "5", "5", "9"]
    assert changes == [
        ["merge", "3", "3", "2"],
        ["merge", "7", "3", "1"],
        ["split", "5", "5", "2"],
        ["split", "5", "8", "1"],
    ]


@given(st.lists(st.tuples(st.sampled_from(["1", "2", "9", "007", "P1"]), st.integers(0, 4)), min_size=1), st.data())
def test_ids_keep_the_clusters_as_they_are_and_every_change_is_listed(rows, data):
    before, now = map(list, zip(*rows, strict=True))
    now += data.draw(st.lists(st.integers(0, 7), max_size=4))
    ids, changes = ids_after(before, now)
    assert len(set(zip(ids, now, strict=True))) == len(set(ids)) == len(set(now))
    moves = set(zip(before, ids, strict=False))
    assert all((each, each) in moves for each in set(ids) & set(before))
    listed = {(old, new) for _, old, new, _ in changes}
    assert {move for move in moves if move[0] != move[1]} <= listed <= moves


def test_the_id_of_a_person_who_is_gone_is_not_given_to_another():
    result = match_in_full(PERSONS, previous=earlier(a=1, b=1, c=1, d=2, gone=3))
    assert result.clusters["cluster_id"].tolist() == [1, 1, 1, 2, 4]
    assert result.id_changes.empty and any("no longer have 1 record of it: gone" in note for note in result.notes)


def test_ids_of_the_users_own_are_kept_as_text_and_the_changes_are_written_beside_the_clusters(command):
    command(AGAIN, persons=PERSONS, before=earlier(a="007", b="007", c="P-2", d="=1", e="=1"))
    first = Path("now.csv").read_bytes()
    assert pd.read_csv("now.csv", dtype=str)["cluster_id"].tolist()[:3] == ["007"] * 3
    assert pd.read_csv("now-changes.csv")["change"].tolist() == ["merge", "merge", "split", "split"]
    command("persons.csv --out pairs.csv --clusters now.csv --previous now.csv")
    assert Path("now.csv").read_bytes() == first and pd.read_csv("now-changes.csv").empty


@pytest.mark.parametrize(
    ("before", "now"), [("a b", "a b"), ("a b c", "c b a"), ("a b c", "a b c d"), ("a b", "a b c")]
)
def test_persons_keep_their_ids_when_files_are_reordered_or_added(command, before, now):
    tables = {"a": table(f"1|{ADA}", f"2|{OMAR}"), "b": table(f"1|{OMAR}", f"2|{WEI}"), "c": PERSONS, "d": PERSONS[3:]}
    command(f"{before.replace(' ', '.csv ')}.csv --out pairs.csv --clusters before.csv", **tables)
    ids = pd.read_csv("before.csv").eval("cluster_id = 100 - cluster_id")
    command(f"{now.replace(' ', '.csv ')}.csv --out pairs.csv --clusters now.csv --previous before.csv", before=ids)
    assert pd.read_csv("now.csv")["cluster_id"][:4].tolist() == [99, 98, 98, 97]


@pytest.mark.parametrize(
    ("before", "message"),
    [
        ("person_id,cluster_id\na,1\nb,1\na,2\n", "before.csv: these ids are repeated: a"),
        ("person_id,cluster_id\nx,1\ny,1\na,2\n", "before.csv: only 1 of its 3 ids .* unknown: x"),
        ("person_id,cluster_id\na,1\nb,\n", "before.csv: cluster_id is blank in 1 row"),
        ("person_id,cluster_id\na,1\nb,NA\n", "before.csv: cluster_id is blank in 1 row"),
        ("left_id,right_id\na,b\n", "before.csv: it needs the columns person_id and cluster_id"),
        ("person_id,cluster_id\n", "before.csv"),
    ],
)
def test_a_bad_earlier_file_is_refused_before_any_work(command, monkeypatch, before, message):
    monkeypatch.delattr("linkage.files.match_persons")
    with pytest.raises(InputError, match=message):
        command(AGAIN, persons=PERSONS, before=before)


def test_row_numbers_cannot_be_followed_and_kept_ids_need_a_file_of_clusters(command):
    with pytest.raises(InputError, match=r"persons\.csv: its ids are row numbers"):
        command(AGAIN, persons=PERSONS.drop(columns="person_id"), before="person_id,cluster_id\n1,1\n")
    with pytest.raises(InputError, match="Add --clusters"):
        command("persons.csv --out pairs.csv --previous before.csv")


def test_an_index_of_row_numbers_cannot_be_followed_but_one_of_ids_can():
    with pytest.raises(InputError, match="left: its ids are row numbers"):
        match_in_full(PERSONS.drop(columns="person_id"), previous=earlier(**{"0": 1}))
    result = match_in_full(PERSONS.set_index("person_id").rename_axis(None), previous=earlier(d=7))
    assert result.clusters["cluster_id"].tolist() == [8, 8, 8, 7, 9]


@pytest.mark.parametrize(("written", "expected"), [("001", ["001", "2", "3"]), ("1.0", [1, 2, 3])])
def test_a_new_id_is_none_of_the_earlier_ones_even_if_they_are_read_as_numbers(written, expected):
    assert match_in_full(PERSONS, previous=earlier(a=written)).clusters["cluster_id"].unique().tolist() == expected


def test_ids_that_have_passed_to_other_records_are_refused_and_nothing_is_written(command):
    persons = town()[1][COLUMNS][:60].assign(person_id=range(60))
    command(
        "a.csv b.csv --out pairs.csv --clusters now.csv", a=persons, b=persons.assign(person_id=np.roll(range(60), 1))
    )
    before = Path("now.csv").read_bytes()
    with pytest.raises(InputError, match=r"now\.csv: its ids seem to name other records"):
        command("b.csv a.csv --out pairs.csv --clusters now.csv --previous now.csv")
    assert Path("now.csv").read_bytes() == before
