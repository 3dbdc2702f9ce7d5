from datetime import date

import pandas as pd
import pytest

from census_core.frames import TEXT
from census_core.settings import Settings
from census_core.tables import MemoryTables
from linkage.statuses.study import StudyPairs, study_statuses

DAY = date(2021, 3, 21)
GEOGRAPHY = pd.DataFrame(
    [("P1", "A", "X"), ("P2", "A", "X"), ("P3", "B", "X"), ("P4", "C", "X"), ("P5", "D", "Y")],
    columns=["postcode", "output_area", "local_authority"],
).assign(estimation_area="E", htc="1")
SAMPLE = pd.DataFrame({"postcode": ["P1", "P3"], "psu": ["A", "B"], "stratum": "s", "weight": 2.0})


def records(*rows, **columns):
    frame = pd.DataFrame(rows, columns=["person_id", "household_id", "postcode"])
    return frame.assign(age=30, sex="F").assign(**columns)


def pairs(*rows):
    return (
        pd.DataFrame(rows, columns=["census_id", "ccs_id", "probability", "status"])
        .astype(TEXT)
        .astype({"probability": float})
    )


def linked(*rows):
    return pairs(*((*row, 1.0, "linked") for row in rows))


def duplicates(*rows):
    return (
        pd.DataFrame(rows, columns=["left_id", "right_id", "probability"]).astype(TEXT).astype({"probability": float})
    )


def links(census, ccs, person_pairs, household_pairs=(), copies=(), listed=(), third=None, **more):
    inputs = {"geography": GEOGRAPHY, "ccs_sample": SAMPLE} | ({} if third is None else {"admin_persons": third})
    for source, frame in (("census", census), ("ccs", ccs)):
        of_home = [name for name in ("postcode", "address", "latitude", "longitude", "communal") if name in frame]
        inputs[f"{source}_households"] = frame[["household_id", *of_home]].drop_duplicates()
        inputs[f"{source}_persons"] = frame.drop(columns=of_home)
    tables = MemoryTables.from_inputs(inputs, Settings(census_date=DAY))
    second_returns = pd.DataFrame(listed, columns=["unit", "id", "first_id"]).assign(local_authority="X").astype(TEXT)
    copies = copies if isinstance(copies, pd.DataFrame) else duplicates(*copies)
    found = StudyPairs(person_pairs, pairs(*household_pairs), copies, second_returns, **more)
    return study_statuses(found, tables.read("census_households"), tables.read("census_persons"), tables, DAY)


def statuses(*arguments, unit="person", **options):
    return getattr(links(*arguments, **options), f"{unit}_status").set_index(["source", "id"])


def family(prefix, home, postcode, size=2):
    return [(f"{prefix}{number}", home, postcode) for number in range(size)]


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
    assert found.loc["ccs", "p_same_authority"].tolist() == [0, 0, 0.99, 0, 0]
    assert found.loc["ccs", "probability"].tolist() == [1, 1, 0.99, 0.6, 1]
    assert found.loc["ccs", "household_missed"].tolist() == [pd.NA, False, True, False, True]


def test_a_neighbouring_postcode_of_the_same_output_area_is_here():
    found = statuses(records(("c", "h", "P2")), records(("s", "t", "P1")), linked(("c", "s")))
    assert found.loc[("ccs", "s"), ["status", "p_here", "p_partner_outside"]].tolist() == ["both", 1, 1]


@pytest.mark.parametrize("linked_to", ["near", "far"])
def test_a_person_counted_twice_is_here_whichever_record_was_linked(linked_to):
    census = records(("near", "h", "P1"), ("far", "k", "P3"))
    found = statuses(census, records(("s", "t", "P1")), linked((linked_to, "s")), copies=[("far", "near", 1.0)])
    assert found.loc[("ccs", "s"), ["status", "partner_id", "extra_records"]].tolist() == ["both", "near", 1]
    assert found.loc[("census", "near"), ["status", "p_duplicate"]].tolist() == ["both", 0]
    assert found.loc[("census", "far"), ["status", "p_duplicate"]].tolist() == ["counted elsewhere", 1]


def test_a_copy_that_the_scan_lists_is_not_estimated_again_and_a_stray_is_charged_where_it_lies():
    census = records(("first", "h", "P1"), ("second", "k", "P2"), ("far", "m", "P5"))
    options = {"copies": [("far", "first", 0.8)], "listed": [("person", "second", "first")]}
    found = statuses(census, records(("s", "t", "P1")), linked(("first", "s")), **options).loc["ccs", "s"]
    assert found[["extra_records", "extra_unlisted", "stray_authority"]].tolist() == [1.8, 0.8, "Y"]


def test_a_second_return_is_refuted_by_two_survey_partners_or_by_a_clerk():
    census, ccs = records(*family("c", "h", "P1", 6)), records(*family("s", "t", "P1", 6))
    listed = [("person", "c1", "c0"), ("person", "c3", "c2"), ("person", "c5", "c4")]
    verdict = duplicates(("c4", "c5", 0.0)).assign(stage="clerical")
    found = links(census, ccs, linked(("c0", "s0"), ("c1", "s1"), ("c2", "s2"), ("c4", "s4")), (), verdict, listed)
    assert found.second_returns["probability"].tolist() == [0, 1, 0]
    assert found.person_status["extra_records"].sum() == 1


@pytest.mark.parametrize(
    ("second_link", "stage", "extra"), [(0.0, "", 0.9), (0.5, "", 0.45), (1.0, "", 0.0), (1.0, "clerical", 0.9)]
)
def test_two_lines_of_one_form_are_twins_as_far_as_the_survey_found_both(second_link, stage, extra):
    census, ccs = records(*family("c", "h", "P1")), records(*family("s", "t", "P1"))
    found = pairs(("c0", "s0", 1.0, "linked"), ("c1", "s1", second_link, "review"))
    status = statuses(census, ccs, found, copies=duplicates(("c0", "c1", 0.9)).assign(stage=stage))
    assert status.loc[("ccs", "s0"), "extra_unlisted"] == pytest.approx(extra)


def test_twins_whose_links_could_change_places_have_no_further_record():
    census, ccs = records(*family("c", "h", "P1")), records(*family("s", "t", "P1"))
    found = pairs(*((f"c{one}", f"s{other}", 0.5, "review") for one in (0, 1) for other in (0, 1)))
    assert statuses(census, ccs, found, copies=[("c0", "c1", 0.98)])["extra_records"].sum() == 0


def test_somebody_whom_both_sources_hold_at_two_homes_still_has_a_further_record():
    census, ccs = records(("c0", "h", "P1"), ("c1", "k", "P3")), records(("s0", "t", "P1"), ("s1", "u", "P3"))
    found = statuses(census, ccs, linked(("c0", "s0"), ("c1", "s1")), copies=[("c0", "c1", 1.0)])
    assert found.loc["ccs", "extra_records"].tolist() == [1, 1]


def test_far_pairs_stand_for_those_that_linkage_cannot_see_unless_a_whole_household_shows_them():
    census = records(("c", "h", "P1"), ("copy", "k", "P5"), ("stray", "k", "P5"), *family("f", "m", "P5", 3))
    ccs = records(("s", "t", "P1"), ("u", "v", "P1"), *family("g", "w", "P3", 3))
    found = linked(("c", "s"), ("stray", "u"), *((f"f{at}", f"g{at}") for at in range(3)))
    found["place"] = ["same dwelling", *["elsewhere; alone"] * 4]
    copies = duplicates(("c", "copy", 1.0)).assign(place="elsewhere; alone")
    status = statuses(census, ccs, found, copies=copies, far_recall={"copy": 0.8, "only": 0.9}).loc["ccs"]
    assert status.loc["s", "extra_unlisted"] == pytest.approx(1 / 0.8)
    assert status.loc[["s", "u", "g0"], "unseen_elsewhere"].tolist() == pytest.approx([0, 1 / 9, 1 / 999])


def test_two_unlinked_copies_make_one_spare_between_them():
    ccs = records(("a", "t", "P1"), ("b", "t", "P1"), ("c", "u", "P1"), ("d", "v", "P3"))
    copies = duplicates(("a", "b", 0.9), ("c", "d", 0.8))
    found = statuses(records(("x", "h", "P1")), ccs, pairs(), ccs_duplicates=copies)
    assert found.loc["ccs", "p_duplicate"].tolist() == pytest.approx([0, 0.9, 0.4, 0.4])


def test_a_linked_household_was_counted_though_none_of_its_members_is_linked():
    found = statuses(records(("c", "h", "P1")), records(("s", "t", "P1")), pairs(), [("h", "t", 0.95, "linked")])
    assert found["p_household_counted"].tolist() == [0.95, 0.95]


@pytest.mark.parametrize("mark", ["late", "Imputed"])
def test_a_link_to_a_late_or_imputed_return_is_no_match_unless_an_ordinary_copy_stands(mark):
    census = records(("c", "h", "P1"), ("d", "k", "P1"), ("e", "m", "P1"), return_type=[mark, mark, None])
    ccs = records(("s", "t", "P1"), ("u", "v", "P1"))
    found = links(census, ccs, linked(("c", "s"), ("d", "u")), copies=[("d", "e", 1.0)])
    for status in (found.person_status, found.household_status):
        chances = status.loc[status["source"] == "ccs", ["p_here", "p_set_aside", "extra_records"]]
        assert chances.to_numpy().tolist() == [[0, 1, 0], [1, 0, 0]]


def test_a_column_of_marks_with_other_values_changes_nothing():
    census = records(("c", "h", "P1"), ("d", "k", "P1"), return_type=["late", "online"])
    ccs = records(("s", "t", "P1"), ("u", "v", "P1"), residence_status=["visitor", "citizen"])
    found = statuses(census, ccs, linked(("c", "s"))).loc["ccs", "s"]
    assert found[["p_here", "residence"]].tolist() == [1, "non_mover"]


def test_an_in_mover_is_sought_at_their_census_day_postcode():
    census = records(("c", "h", "P5"), ("d", "k", "P4"), ("e", "m", "P5"))
    ccs = records(*family("s", "t", "P1", 3), residence_status="in-mover", alternative_postcode=["p 5", "P5", None])
    found = statuses(census, ccs, linked(("c", "s0"), ("d", "s1"), ("e", "s2"))).loc["ccs"]
    assert found["p_here"].tolist() == [1, 0, 0]
    assert found["p_same_authority"].tolist() == [0, 0, 0]
    assert found["residence"].tolist() == ["in_mover", "in_mover", "in_mover_without_postcode"]


def test_a_birth_after_census_day_is_known_by_its_date_unless_the_age_says_otherwise():
    born = ["2021-03-21", "2021-03-22", "2021-06-01", "2071-06-01"]
    ccs = records(*family("s", "t", "P1", 4), date_of_birth=born, age=[0, 0, 40, None])
    found = statuses(records(("c", "h", "P1")), ccs, pairs()).loc["ccs"]
    assert found["residence"].tolist() == ["non_mover", "born_after", "non_mover", "non_mover"]


@pytest.mark.parametrize(
    ("place", "moved"),
    [
        ({"address": ["9 Far Road", "1 Mill Rd", "1 Mill Road"]}, True),
        ({"address": ["9 Far Road", "2 Mill Road", "1 Mill Road"]}, False),
        ({"latitude": ["5.1", "5.0001", "5.0"], "longitude": ["1"] * 3}, True),
        ({"latitude": ["5.0", "5.001", "5.0"], "longitude": ["1"] * 3}, False),
    ],
)
def test_a_household_linked_whole_has_moved_in_only_if_the_census_has_other_people_at_its_address(place, moved):
    of_census = {name: [values[0]] * 2 + [values[1]] for name, values in place.items()}
    census = records(*family("c", "h", "P5"), ("other", "k", "P1"), **of_census)
    ccs = records(*family("s", "t", "P1"), **{name: values[2] for name, values in place.items()})
    found = links(census, ccs, linked(("c0", "s0"), ("c1", "s1")))
    for status in (found.person_status, found.household_status):
        surveyed = status[status["source"] == "ccs"]
        assert (surveyed["p_here"] == moved).all()
        assert (surveyed["residence"] == ("unmarked_in_mover" if moved else "non_mover")).all()


def test_a_lone_student_who_is_on_a_family_form_has_not_moved_and_their_household_was_missed():
    census = records(*family("c", "h", "P5", 3), ("other", "k", "P1"), address=["9 Far Road"] * 3 + ["1 Mill Road"])
    found = links(census, records(("s", "t", "P1"), address="1 Mill Road"), linked(("c2", "s")))
    assert found.person_status.set_index("id").loc["s", ["residence", "p_elsewhere"]].tolist() == ["non_mover", 1]
    assert found.household_status.set_index("id").loc["t", "status"] == "CCS only"


@pytest.mark.parametrize("split_in", ["census", "ccs"])
def test_each_part_of_a_household_that_one_source_split_is_found_once(split_in):
    homes = {source: ["a"] * 3 + ["b" if source == split_in else "a"] * 2 for source in ("census", "ccs")}
    census, ccs = (records(*family("p", "", "P1", 5)).assign(household_id=homes[name]) for name in ("census", "ccs"))
    found = statuses(census, ccs, linked(*((f"p{at}", f"p{at}") for at in range(5))), unit="household")
    assert found["p_here"].tolist() == [1, 1, 1]
    assert found["extra_records"].sum() == 0


def divided(parts_in, places, agreed=0):
    """One source has five persons as three and two, at `places`, and the other as one household. Both have the same
    further households: three alone, and `agreed` pairs that each share a dwelling.
    """
    others = [f"o{at}" for at in range(3 + 2 * agreed)]
    dwellings = [11, 12, 13, *(20 + at // 2 for at in range(2 * agreed))]
    frames = {}
    for source, error in (("census", 0), ("ccs", 0.0001)):
        parted = source == parts_in
        homes = ["a"] * 3 + ["b" if parted else "a"] * 2 + others
        where = [places[0]] * 3 + [places[parted]] * 2
        if isinstance(places[0], float):
            columns = {"latitude": [str(north + error) for north in where + dwellings], "longitude": "30"}
        else:
            columns = {"address": where + [f"{number} Mill Road" for number in dwellings]}
        frames[source] = records(*family("p", "", "P1", len(homes)), household_id=homes, **columns)
    same = linked(*((name, name) for name in frames["ccs"]["person_id"]))
    status = statuses(frames["census"], frames["ccs"], same, unit="household")
    return status[["split", "split_doubt", "merged", "merged_doubt"]].sum().tolist()


@pytest.mark.parametrize(
    ("places", "agreed", "separate", "doubt"),
    [
        (("1 Mill Road", "1 Mill Rd"), 0, 0, 0),
        (("1 Mill Road", "2 Mill Road"), 0, 1, 0),
        (("1 Mill Road", "Flat 2, 1 Mill Road"), 0, 0.5, 0.5),
        (("1 Mill Road", None), 0, 0.5, 0.5),
        (("1 Mill Road", "1 Mill Road"), 1, 0.5, 0.5),
        ((1.0, 1.0), 0, 0, 0),
        ((1.0, 1.0002), 0, 0.5, 0.5),
        ((1.0, 1.001), 0, 1, 0),
    ],
)
def test_the_dwellings_say_whether_one_source_split_a_household_or_the_other_merged_two(
    places, agreed, separate, doubt
):
    assert divided("census", places, agreed) == [1 - separate, doubt, 0, 0]
    assert divided("ccs", places, agreed) == [0, 0, separate, doubt]


def test_a_second_form_is_no_split_though_the_members_are_linked_to_both_forms():
    census = records(*family("c", "h", "P1"), *family("d", "k", "P1"), address="1 Mill Road")
    copies = [("c0", "d0", 1.0), ("c1", "d1", 1.0)]
    ccs, same = records(*family("s", "t", "P1")), linked(("c0", "s0"), ("d1", "s1"))
    assert statuses(census, ccs, same, copies=copies, unit="household")["split"].sum() == 0


def test_a_household_is_found_in_its_output_area_by_half_of_its_members():
    census, ccs = records(*family("c", "h", "P1", 4)), records(*family("s", "t", "P1"))
    assert statuses(census, ccs, linked(("c0", "s0")), unit="household")["p_here"].tolist() == [1, 1]


def test_a_household_that_either_source_holds_twice_counts_once():
    census = records(*family("c", "h", "P1"), *family("d", "k", "P4"))
    ccs = records(*family("s", "t", "P1"), *family("u", "v", "P1"))
    copies = {
        "copies": [("c0", "d0", 1.0), ("c1", "d1", 1.0)],
        "ccs_duplicates": duplicates(("s0", "u0", 1.0), ("s1", "u1", 1.0)),
    }
    found = statuses(census, ccs, linked(("c0", "s0"), ("c1", "s1")), unit="household", **copies).loc["ccs"]
    assert found[["p_here", "p_duplicate", "extra_unlisted"]].to_numpy().tolist() == [[1, 0, 1], [0, 1, 0]]


def test_the_third_list_counts_partners_in_the_sample_and_knows_addresses_and_communal_residents():
    homes = {"address": ["1 Mill Road", "9 Far Road", "5 Mill Road"], "communal": [False, False, True]}
    census = records(("1", "h", "P1"), ("9", "k", "P5"), ("5", "m", "P1"), **homes)
    addresses = ["1 Mill Road", "2 Mill Road", "1 Mill Rd", "5 Mill Road"]
    third = records(*((name, None, "P1") for name in "abcd"), address=addresses).drop(columns="household_id")
    found = pd.DataFrame(
        [("a", "census", "1", 0.9), ("a", "ccs", "1", 1.0), ("b", "census", "9", 1.0)],
        columns=["admin_id", "source", "id", "probability"],
    )
    status = links(census, records(("1", "t", "P1")), pairs(), third=third, admin=found).admin_status
    assert status[["p_census", "p_ccs", "p_both"]].to_numpy().tolist() == [[0.9, 1, 0.9], *[[0, 0, 0]] * 3]
    assert status["p_address_counted"].tolist()[:3] == [1, 0, 1]
    assert status["p_communal"].tolist() == [0, 0, 0, 1]
