import pandas as pd
import pytest

from linkage.statuses import Evidence, admin_statuses, match_statuses

AREAS = {"P1": "A", "P2": "A", "P3": "B", "P4": "C"}
SAMPLE = pd.Series(["P1", "P3"])


def records(*rows):
    frame = pd.DataFrame(rows, columns=["person_id", "household_id", "postcode"])
    return frame.assign(output_area=frame["postcode"].map(AREAS))


def pairs(*rows):
    return pd.DataFrame(rows, columns=["census_id", "ccs_id", "probability", "status"])


def duplicates(*rows):
    return pd.DataFrame(rows, columns=["left_id", "right_id", "probability"])


def statuses(census, ccs, person_pairs, household_pairs=(), **copies):
    homes = [frame.drop(columns="person_id").drop_duplicates() for frame in (census, ccs)]
    links = match_statuses(
        Evidence(census, ccs, person_pairs, **copies), Evidence(*homes, pairs(*household_pairs)), SAMPLE
    )
    return links.person_status.set_index(["source", "id"])


def test_each_record_of_the_sampled_postcodes_gets_one_status():
    census = records(("1", "h", "P1"), ("2", "h", "P1"), ("3", "k", "P4"), ("4", "m", "P1"))
    ccs = records(("1", "s", "P1"), ("2", "s", "P1"), ("3", "t", "P1"), ("4", "u", "P1"), ("5", "v", "P3"))
    found = statuses(census, ccs, pairs(("1", "1", 1, "linked"), ("3", "3", 0.99, "linked"), ("4", "4", 0.6, "review")))
    assert found["status"].to_dict() == {
        ("census", "1"): "both",
        ("census", "2"): "census only",
        ("census", "4"): "unresolved",
        ("ccs", "1"): "both",
        ("ccs", "2"): "CCS only",
        ("ccs", "3"): "counted elsewhere",
        ("ccs", "4"): "unresolved",
        ("ccs", "5"): "CCS only",
    }
    assert found.loc["ccs", "p_here"].tolist() == [1, 0, 0, 0.6, 0]
    assert found.loc["ccs", "probability"].tolist() == [1, 1, 0.99, 0.6, 1]
    assert found.loc["ccs", "household_missed"].tolist() == [pd.NA, False, True, False, True]


def test_a_neighbouring_postcode_of_the_same_output_area_is_here():
    found = statuses(records(("c", "h", "P2")), records(("s", "t", "P1")), pairs(("c", "s", 1, "linked")))
    assert found.loc[("ccs", "s"), ["status", "p_here", "p_partner_outside"]].tolist() == ["both", 1, 1]


@pytest.mark.parametrize("linked_to", ["near", "far"])
def test_a_person_counted_twice_is_here_whichever_record_was_linked(linked_to):
    census = records(("near", "h", "P1"), ("far", "k", "P3"))
    found = statuses(
        census,
        records(("s", "t", "P1")),
        pairs((linked_to, "s", 1, "linked")),
        census_duplicates=duplicates(("far", "near", 1.0)),
    )
    assert found.loc[("ccs", "s"), ["status", "partner_id", "extra_records"]].tolist() == ["both", "near", 1]
    assert found.loc[("census", "near"), ["status", "p_duplicate"]].tolist() == ["both", 0]
    assert found.loc[("census", "far"), ["status", "p_duplicate"]].tolist() == ["counted elsewhere", 1]


def test_two_unlinked_copies_make_one_spare_between_them():
    ccs = records(("a", "t", "P1"), ("b", "t", "P1"), ("c", "u", "P1"), ("d", "v", "P3"))
    found = statuses(
        records(("x", "h", "P1")), ccs, pairs(), ccs_duplicates=duplicates(("a", "b", 0.9), ("c", "d", 0.8))
    )
    assert found.loc["ccs", "p_duplicate"].tolist() == pytest.approx([0, 0.9, 0.4, 0.4])


def test_a_linked_household_was_counted_though_none_of_its_members_is_linked():
    found = statuses(records(("c", "h", "P1")), records(("s", "t", "P1")), pairs(), [("h", "t", 0.95, "linked")])
    assert found["p_household_counted"].tolist() == [0.95, 0.95]


def test_the_third_list_counts_only_partners_in_the_sampled_postcodes():
    status = pd.DataFrame({"source": ["census", "ccs"], "id": ["1", "1"]})
    admin = pd.DataFrame({"person_id": ["a", "b"], "postcode": "P1"})
    links = pd.DataFrame(
        [("a", "census", "1", 0.9), ("a", "ccs", "1", 1.0), ("b", "census", "9", 1.0)],
        columns=["admin_id", "source", "id", "probability"],
    )
    assert admin_statuses(admin, links, status)[["p_census", "p_ccs", "p_both"]].to_numpy().tolist() == [
        [0.9, 1, 0.9],
        [0, 0, 0],
    ]
