from onenumber.attention.finding import Finding, for_terminal
from onenumber.attention.ordering import ordered
from onenumber.attention.storing import as_table, from_table


def finding(level, code, persons=None, area="all"):
    return Finding(level, code, code, "Seen.", "Do.", persons, area)


def test_the_list_goes_by_level_and_then_by_size_and_survives_as_a_table():
    wanted = [finding("serious", "a", 5.0), finding("check", "b", 90.0), finding("check", "c", 8.0)]
    wanted += [finding("check", "d"), finding("note", "e", 1234.0)]
    assert from_table(as_table(ordered(wanted[::-1], {}))) == wanted
    assert wanted[-1].message == "e. Seen. It could move the figures by about 1,230 persons. Do."


def test_a_symptom_ranks_below_its_cause_only_in_the_same_place():
    cause = finding("serious", "weight_outlying", 10, "A")
    here, elsewhere = (finding("serious", "implausible_estimate", 500, area) for area in "AB")
    ranked = ordered([here, elsewhere, cause], {})
    assert [(it.level, it.area) for it in ranked] == [("serious", "B"), ("serious", "A"), ("check", "A")]
    assert ranked[1] == cause


def test_the_panel_can_accept_a_low_match_rate_but_not_a_wrong_weight():
    found = [finding("serious", code, area="A") for code in ("match_rate_low", "weight_outlying")]
    levels = {it.code: it.level for it in ordered(found, {"A": "Students."})}
    assert levels == {"weight_outlying": "serious", "match_rate_low": "note"}


def test_the_terminal_cuts_a_long_list_short():
    lines = for_terminal([finding("check", "a")] * 330)
    assert len(lines) < 20
    assert "314 more" in lines[-1]


def test_a_repeated_record_comes_before_the_heap_and_the_shares_that_it_causes():
    sizes = {"categories_differ": 6400, "heap_in_date_of_birth": 5001, "record_repeated": 5000}
    findings = ordered([Finding("serious", code, code, "", persons=size) for code, size in sizes.items()], {})
    assert [finding.code for finding in findings if finding.level == "serious"] == ["record_repeated"]


def test_the_terminal_gives_the_notes_one_line():
    lines = for_terminal([finding("check", "a"), *[finding("note", "b")] * 9])
    assert (len(lines), lines[0].startswith("Check"), "9 notes" in lines[1]) == (2, True, True)
