"""One record that is repeated very many times."""

import pandas as pd
import pytest

from linkage import match_in_full
from linkage.engine.repeats import Repeats
from tests.linkage.people import COLUMNS, links, records, table, town


def repeated(times):
    return table(*(f"V{copy:04d}|Ottoline|Vane|1960-07-08|F|Q1|1 Mill Road" for copy in range(times)))


@pytest.mark.parametrize("times", [31, 300, 5000])
def test_a_repeated_record_is_one_person_and_changes_nothing_for_the_others(times):
    others = town()[1][COLUMNS][:400]
    result, twice = (match_in_full(pd.concat([repeated(count), others])) for count in (times, 2))
    assert result.clusters["cluster_id"].nunique() == twice.clusters["cluster_id"].nunique()
    assert len(result.pairs) == len(twice.pairs) + times - 2
    assert links(result.pairs) == links(twice.pairs) | {("V0000", f"V{copy:04d}") for copy in range(1, times)}
    assert f"V0000 ({times:,} times)" in " ".join(result.notes)
    assert result.with_fields()["right_last_name"].eq("Vane").sum() == times - 1
    assert result.explain("V0000", "V0030")["weight"].sum() == pytest.approx(twice.pairs["match_weight"].iloc[-1])


def test_repeats_in_both_of_two_files_have_one_link_and_are_one_person():
    others = town()[1][COLUMNS][:400].drop_duplicates(["last_name", "date_of_birth"])
    result = match_in_full(pd.concat([repeated(300), others]), pd.concat([others, repeated(200)]))
    assert len(links(result.pairs)) == len(others) + 1
    assert len(result.clusters) == 2 * len(others) + 500
    assert result.clusters["cluster_id"].nunique() == len(others) + 1


def test_records_that_say_too_little_to_tell_persons_apart_are_not_repeats():
    assert not len(Repeats.of(records({"age": [30, 31, 32] * 200, "sex": ["F", "M"] * 300})).surplus)
    names = {"first_name": ["Ann", "Ben", "Cyd"] * 200, "last_name": ["Ho", "Li"] * 300}
    assert not len(Repeats.of(records(names)).surplus)
    nameless = pd.concat([town()[1][COLUMNS][:400], repeated(50).assign(first_name="Unknown")])
    assert not len(Repeats.of(records(nameless)).surplus)


def test_a_label_may_name_any_copy():
    labels = pd.DataFrame({"left_id": ["V0001"], "right_id": ["V0039"], "same": [True]})
    assert len(links(match_in_full(pd.concat([repeated(40), town()[1][COLUMNS][:50]]), labels=labels).pairs)) >= 39


def test_visits_too_many_for_one_block_that_differ_in_their_address_are_one_person():
    visits = repeated(80).assign(
        postcode=[f"Q{at}" for at in range(80)], address=[f"{at} Mill Road" for at in range(80)]
    )
    clusters = match_in_full(pd.concat([visits, town()[1][COLUMNS][:400]])).clusters
    assert clusters[clusters["person_id"].str.startswith("V")]["cluster_id"].nunique() == 1
