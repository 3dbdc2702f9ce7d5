"""Dates, numbers, masked identifiers, telephones, and several columns that are compared as one."""

import json

import numpy as np
import pandas as pd
import pytest

from census_core.errors import InputError
from census_core.reading import command_line_options
from census_core.settings.linkage import LinkageSettings
from linkage import Model, match_in_full
from linkage.cleaning.text import clean_identifier, clean_telephone
from linkage.comparing.fields import compare
from linkage.comparing.frequencies import Counts
from linkage.comparing.kinds import AGREES_IN_PART, DIFFERS_IN_PART
from linkage.comparing.levels import NO_LEVEL
from linkage.files import MatchPaths, match_files
from tests.linkage.people import links, pair, records

PERSONS = 300
TRUTH = {(f"p{row:03d}",) * 2 for row in range(PERSONS)}


def persons(**columns):
    """Persons of whom each has a namesake, so that only a further column can tell the two apart."""
    random = np.random.default_rng(5)
    first, last = (["".join(each) for each in random.choice(list("abdeiklmnorstu"), (PERSONS // 2, 7))] for _ in "12")
    ids = [f"p{row:03d}" for row in range(PERSONS)]
    return pd.DataFrame({"person_id": ids, "first_name": first * 2, "last_name": last * 2, **columns})


def codes(seed):
    return pd.Series(np.random.default_rng(seed).integers(10**8, 10**9, PERSONS)).astype(str)


def level(name, kind, left, right):
    left, right = (each if isinstance(each, dict) else {name: each} for each in (left, right))
    pairs, frequencies, table = pair(left, right, comparisons={name: kind})
    found = compare(pairs, frequencies, table)[name].level[0]
    return "missing" if found == NO_LEVEL else table[name].levels[found].label


def weight(result, name, *ids):
    return result.explain(*ids).set_index("field").loc[name, "weight"]


@pytest.mark.parametrize(
    "ending", [";ext=12", " x12", "x 123", " ext. 12", ", Extension 4", " (ext 12)", " #12", " (after 6pm)"]
)
def test_an_extension_is_no_part_of_a_telephone_number(ending):
    assert clean_telephone("+44 (0)20 7946 0018" + ending) == clean_telephone("020 7946 0018") == "79460018"


@pytest.mark.parametrize(
    ("left", "right", "expected"),
    [
        *((mask, "123-45-6049", AGREES_IN_PART) for mask in ("xxxxx6049", "***-**-6049", "XXX-XX-6049", "#####6049")),
        *((mask, "012345049", AGREES_IN_PART) for mask in ("••••049", "*5049", "0123*****", "01*****49")),
        ("xxxxx6049", "***-**-6049", AGREES_IN_PART),
        ("xxxxx6049", "xxxxx6049", AGREES_IN_PART),
        ("xxxxx6049", "123456094", DIFFERS_IN_PART),
        ("12*****49", "133456049", DIFFERS_IN_PART),
        ("xxxxx6049", "1234*****", "missing"),
        ("***-**-****", "123456049", "missing"),
        ("XX123456", "xx 123456", "same"),
        ("maxxx1@example.org", "MAXXX1@example.org", "same"),
    ],
)
def test_a_masked_identifier_is_compared_on_what_it_shows(left, right, expected):
    assert level("code", "identifier", left, right) == level("code", "identifier", right, left) == expected


def test_a_masked_identifier_weighs_by_how_much_it_shows():
    whole = codes(1)
    shown = [[code, "*" * 5 + code[5:], "*" * 7 + code[7:]][row % 3] for row, code in enumerate(whole)]
    result = match_in_full(persons(code=whole), persons(code=shown), comparisons={"code": "identifier"})
    full, four, two = (weight(result, "code", each, each) for each in ("p000", "p001", "p002"))
    assert full > four > two + 4 and two == pytest.approx(np.log2(100), abs=1)
    assert links(result.pairs) >= {each for each in TRUTH if int(each[0][1:]) % 3 < 2}


def test_equal_masked_identifiers_are_no_exact_link_and_no_conflict():
    left = persons(code="xxxxx" + codes(1).str[5:])
    right = left.copy()
    right.loc[0, ["first_name", "last_name"]] = "Somebody", "Else"
    pairs = match_in_full(left, right, comparisons={"code": "identifier"}, exact_keys=[["code"]]).pairs
    assert set(pairs["stage"]) == {"probabilistic"}
    assert links(pairs[pairs["status"] == "linked"]) >= TRUTH - {("p000", "p000")}


def test_a_model_from_before_the_masked_levels_loads_and_weighs_whole_identifiers_as_it_did(tmp_path):
    result = match_in_full(persons(code=codes(1)), persons(code=codes(1)), comparisons={"code": "identifier"})
    result.model.save(tmp_path / "model.json")
    content = json.loads((tmp_path / "model.json").read_text(encoding="utf-8"))
    for each in content["comparisons"]:
        each["levels"] = [level for level in each["levels"] if "masked" not in level["label"]]
    (tmp_path / "model.json").write_text(json.dumps(content), encoding="utf-8")
    for other in ("123456789", "123456780", "555512345"):
        both = {"code": "123456789"}, {"code": other}
        pd.testing.assert_frame_equal(Model.load(tmp_path / "model.json").explain(*both), result.model.explain(*both))


@pytest.mark.parametrize(
    ("kind", "left", "right", "expected"),
    [
        ("telephone", ("020 7946 0018", "07700 900123"), ("07700 900123", "0161 496 0555"), "same"),
        ("identifier", ("AB1234567", None), ("ZZ9090901", "AB1234568"), "one edit apart"),
        ("identifier", ("AB1234567", "xxxxx4321"), ("ZZ9090901", "987654321"), AGREES_IN_PART),
        ("text", ("baker", "joiner"), ("Joyner", "clerk"), "alike"),
        ("category", ("a", "b"), ("c", "d"), "different"),
        ("date", ("2021-03-04", "2015-01-01"), ("2010-06-07", "2021-03-14"), "up to 14 days apart"),
        ("number", (None, "12.0"), ("12", None), "same"),
        ("telephone", (None, None), ("07700 900123", None), "missing"),
    ],
)
def test_several_columns_get_the_best_level_of_their_cross_pairs(kind, left, right, expected):
    left, right = ({"a": a, "b": b, "first_name": "Ada"} for a, b in (left, right))
    assert level("a+b", kind, left, right) == level("b + a", kind, right, left) == expected


def test_a_telephone_in_any_column_proposes_a_pair_and_every_column_is_used_shown_and_saved(tmp_path):
    left = persons(phone=codes(1), mobile=codes(2)).drop(columns=["first_name", "last_name"])
    right = left.assign(phone=codes(3), mobile=codes(1))
    result = match_in_full(left, right, comparisons={"phone+mobile": "telephone"})
    assert links(result.pairs) == TRUTH
    assert result.passes.set_index("name").loc["phone+mobile", "links"] == PERSONS
    assert not any("not used" in note for note in result.notes)
    assert {"left_phone", "right_mobile"} <= set(result.with_fields())
    assert result.explain("p001", "p001")["weight"].sum() == pytest.approx(result.pairs["match_weight"][1], abs=0.01)
    result.model.save(tmp_path / "model.json")
    assert links(match_in_full(left, right.drop(columns="phone"), model=tmp_path / "model.json").pairs) == TRUTH


def test_duplicates_are_found_by_any_column_and_no_record_pairs_with_itself():
    once = persons(phone=codes(1), mobile=codes(2).mask(codes(2).index < 50, codes(1)))[: PERSONS // 2]
    again = once[:100].assign(person_id=once["person_id"] + "b", phone=once["mobile"], mobile=once["phone"])
    pairs = match_in_full(pd.concat([once, again]), comparisons={"phone+mobile": "telephone"}).pairs
    assert links(pairs) == {(each, each + "b") for each in once["person_id"][:100]}


def test_values_are_counted_over_all_the_columns_and_once_for_a_record():
    rows = [{"a": "red", "b": "red"}, {"a": "blue", "b": "red"}, {"a": None, "b": "blue"}]
    assert Counts.of(records(rows, comparisons={"a+b": "text"})).values["a+b"].to_dict() == {"red": 2, "blue": 2}


def test_each_of_several_columns_is_identifying():
    assert {"phone", "mobile"} <= set(LinkageSettings(comparisons={"phone+mobile": "telephone"}).identifying)


def test_a_column_whose_name_has_a_plus_is_that_column():
    left, right = (persons(**{"a+b": codes(1), "a": codes(seed)}) for seed in (2, 3))
    result = match_in_full(left, right, comparisons={"a+b": "identifier"})
    assert links(result.pairs) == TRUTH and any("columns not used: a." in note for note in result.notes)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"comparisons": {"phone+mobil": "telephone"}}, "left: comparisons names mobil, and there is no such"),
        ({"comparisons": {"phone+mobile": "telephone", "phone": "text"}}, "names phone twice"),
        ({"comparisons": {"phone+last_name": "text"}}, "last_name cannot be declared"),
        ({"comparisons": {"phone+mobile": "telephone"}, "ignore": ["mobile"]}, "mobile is in both"),
    ],
)
def test_a_slip_in_naming_several_columns_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        match_in_full(*[persons(phone=codes(1), mobile=codes(2))] * 2, **settings)


@pytest.mark.parametrize(
    ("other", "expected"),
    [
        ("28 Dec 2021", "same"),
        ("2021-12-31", "up to 3 days apart"),
        ("2022-01-10", "up to 14 days apart"),
        ("2011-12-28", "one digit differs, or day and month are swapped"),
        ("2022-02-01", "up to 60 days apart"),
        ("2019-05-06", "different"),
        ("9999-12-31", "missing"),
        ("2021-12", "missing"),
    ],
)
def test_dates_are_graded_by_the_days_between_them(other, expected):
    assert level("seen", "date", "2021-12-28", other) == expected


def test_a_date_with_day_and_month_swapped_is_a_slip():
    assert "swapped" in level("seen", "date", "2021-03-11", "2021-11-03")


SEEN = pd.Series(pd.Timestamp("2015-01-01") + pd.to_timedelta(np.arange(PERSONS) * 11, "D"))
LATER = SEEN + pd.to_timedelta(np.arange(PERSONS) % 14, "D")


def by_dates(later):
    left = persons(seen=SEEN.dt.strftime("%Y-%m-%d"))
    return match_in_full(left, persons(seen=later), comparisons={"seen": "date"}).pairs


@pytest.mark.parametrize(
    "written",
    [
        *(LATER.dt.strftime(form) for form in ("%d/%m/%Y", "%m/%d/%y %I:%M %p", "%d %b %Y", "%Y%m%d")),
        LATER + pd.Timedelta(hours=23.5),
        LATER.dt.tz_localize("UTC"),
        LATER.dt.date,
        (LATER - pd.Timestamp("1899-12-30")).dt.days,
    ],
)
def test_near_dates_tell_namesakes_apart_in_whatever_form_they_were_saved(written):
    pairs = by_dates(written)
    assert links(pairs) == TRUTH
    pd.testing.assert_frame_equal(pairs, by_dates(LATER.dt.strftime("%Y-%m-%d")))


def from_files(folder, kind, left, right, *read):
    paths = [folder / "a.csv", folder / "b.csv"]
    for path, values in zip(paths, (left, right), strict=True):
        persons(further=values).to_csv(path, index=False, sep=";")
    settings = LinkageSettings(comparisons={"further": kind})
    return match_files(MatchPaths(paths, folder / "pairs.csv"), command_line_options(settings=read), settings)


@pytest.mark.parametrize(
    ("kind", "clear", "unclear", "setting", "message"),
    [
        ("date", "2021-04-03", "03/04/2021", "dates=day_first", "day first or month first"),
        ("number", "1234", "1.234", "decimal=,", "a decimal or a thousands mark"),
    ],
)
def test_a_form_that_the_file_leaves_open_is_asked_for(tmp_path, kind, clear, unclear, setting, message):
    with pytest.raises(InputError, match=rf"(?s)b\.csv: .*further.*{message}.*options=") as refusal:
        from_files(tmp_path, kind, clear, unclear)
    assert unclear not in str(refusal.value)
    assert set(from_files(tmp_path, kind, clear, unclear, setting).right["further"]) == {clear}


@pytest.mark.parametrize("kind", ["date", "number"])
def test_a_column_of_something_else_is_refused_and_an_empty_one_has_no_weight(tmp_path, kind):
    with pytest.raises(InputError, match=rf"a\.csv: \w+ values of further are not {kind}s"):
        from_files(tmp_path, kind, "tall", "tall")
    assert any("further carries no weight" in note for note in from_files(tmp_path, kind, None, None).notes)


HEIGHTS = pd.Series(np.linspace(150, 195, PERSONS).round(1))
AGAIN = (HEIGHTS + np.random.default_rng(2).normal(0, 1, PERSONS)).round(1)


def test_near_numbers_tell_namesakes_apart_whatever_their_unit_origin_or_decimal_mark(tmp_path):
    result = from_files(tmp_path, "number", HEIGHTS, AGAIN.astype(str).str.replace(".", ","))
    assert links(result.pairs) == TRUTH
    moved = from_files(tmp_path, "number", *((10 * each - 1700).round() for each in (HEIGHTS, AGAIN)))
    pd.testing.assert_frame_equal(moved.pairs, result.pairs, atol=0.05)


def test_a_saved_model_grades_numbers_as_it_did_and_holds_no_extreme_value(tmp_path):
    result = from_files(tmp_path, "number", HEIGHTS, AGAIN.mask(AGAIN.index == 0, 987654))
    result.model.save(tmp_path / "model.json")
    assert "987654" not in (tmp_path / "model.json").read_text(encoding="utf-8")
    explained = Model.load(tmp_path / "model.json").explain({"further": 170}, {"further": "172,5"})
    assert explained.set_index("field").loc["further", "level"] == "up to 8 percentiles apart"


def test_values_that_cannot_be_read_are_counted_and_not_compared(tmp_path):
    result = from_files(tmp_path, "number", HEIGHTS, AGAIN.astype(str).mask(AGAIN.index < 3, "tall"))
    assert "b.csv: 3 values of further that are not numbers. They are not compared." in result.notes
    assert weight(result, "further", "p000", "p000") == 0


@pytest.mark.parametrize("kind", ["identifier", "telephone"])
def test_a_code_that_was_saved_as_a_decimal_is_the_same_code(kind):
    assert level("code", kind, "8941417023", "8941417023.0") == "same"


def test_an_identifier_of_only_a_mask_and_zeros_is_missing():
    assert clean_identifier("XXX-XX-0000") is None
