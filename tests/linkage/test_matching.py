import io

import pandas as pd
import pytest
import recordlinkage

from census_core.errors import InputError
from linkage import match, match_in_full
from tests.linkage.people import COLUMNS, in_town, links, table, town

ANN = "1|Ann|Okafor|1970-03-04|F|Q1|1 Mill Road"


@pytest.fixture(scope="module")
def result():
    return match_in_full(*town()[:2])


def scores(pairs):
    found, truth = links(pairs), town()[2]
    return len(found & truth) / len(found), len(found & truth) / len(truth)


def test_a_simulated_survey_is_linked_and_its_probabilities_are_honest(result):
    assert min(scores(result.pairs)) > 0.997
    assert result.pairs["probability"].sum() == pytest.approx(len(town()[2]), rel=0.003)
    for side in ("left_id", "right_id"):
        assert result.pairs.groupby(side)["probability"].sum().max() <= 1 + 1e-9


@pytest.mark.parametrize(
    "gone",
    [["postcode"], ["date_of_birth", "sex"], ["household_id"], ["address"], ["household_id", "postcode", "address"]],
)
def test_it_works_without_some_columns(gone):
    precision, recall = scores(match(*(side.drop(columns=gone) for side in town()[:2])))
    assert precision > 0.995
    assert recall > (0.96 if "date_of_birth" in gone else 0.98)


def test_ages_in_one_file_are_compared_with_birth_dates_in_the_other():
    left, right, _ = town("age")
    model = match_in_full(left.drop(columns="date_of_birth"), right.drop(columns="age")).model
    assert "birth" in model.comparisons


def test_the_order_of_rows_changes_nothing_and_the_tables_are_left_alone(result):
    shuffled = [side.sample(frac=1, random_state=1) for side in town()[:2]]
    before = [side.copy() for side in shuffled]
    pd.testing.assert_frame_equal(match(*shuffled), result.pairs, check_exact=True)
    assert all(side.equals(copy) for side, copy in zip(shuffled, before, strict=True))


def test_the_passes_account_for_every_link(result):
    assert result.passes["links"].sum() == (result.pairs["probability"] >= 0.5).sum()
    assert {"sorted neighbourhood", "remaining members of linked households"} <= set(result.passes["name"])


def test_a_key_links_only_where_it_is_unique_on_both_sides_and_is_recorded():
    left = table(ANN, "2|Bo|Li|1980-01-05|M|Q2|", "3|Cy|Ng|1990-02-06|M|Q3|")
    right = table(
        "a|Anne|Okafor|1970-03-04|F|Q1|", "b|Bo|Li|1980-01-05|M|Q2|", "c|Bo|Li|1980-01-05|M|Q2|", "d|Cy|Ng||M|Q3|"
    )
    pairs = match(left, right, exact_keys=[["first_name", "postcode"], ["last_name", "date_of_birth"]])
    assert pairs[pairs["stage"] == "exact"].set_index("left_id")["key"].to_dict() == {
        "1": "last_name + date_of_birth",
        "3": "first_name + postcode",
    }
    assert pairs.loc[pairs["left_id"] == "2", "stage"].tolist() == ["probabilistic"]


def test_twins_and_a_father_and_son_of_one_name_are_told_apart():
    family = [
        "|Daniel|Voss|2010-05-06|M|Q1|1 Mill Road",
        "|Daniela|Voss|2010-05-06|F|Q1|1 Mill Road",
        "|John|Voss|1975-08-09|M|Q1|1 Mill Road",
        "|John|Voss|2001-11-12|M|Q1|1 Mill Road",
    ]
    left, right = (table(*(f"{side}{number}{row}" for number, row in enumerate(family))) for side in "LR")
    found = links(match(*in_town(left, right), exact_keys=[]), least=0.99)
    assert {pair for pair in found if pair[0].startswith("L")} == {(f"L{number}", f"R{number}") for number in range(4)}


def test_a_record_that_could_be_either_twin_goes_to_review():
    twins = table("R0|Mia|Voss|2010-05-06|F|Q1|1 Mill Road", "R1|Mae|Voss|2010-05-06|F|Q1|1 Mill Road")
    pairs = match(*in_town(table("L|M|Voss|2010-05-06|F|Q1|1 Mill Road"), twins)).query("left_id == 'L'")
    assert pairs["status"].tolist() == ["review", "review"]
    assert pairs["probability"].tolist() == pytest.approx([0.5, 0.5], abs=0.01)


def test_housemates_who_write_their_address_differently_vouch_for_a_nameless_member():
    left = table("L0|Ann|Okafor|1970-03-04|F|Q1|Flat 2, 14 Mill Road", "L1|||1999-07-08|M|Q1|14b Mil Rd")
    right = table("R0|Ann|Okafor|1970-03-04|F|Z9|3 High St", "R1|Ben|Okafor|1999-07-08|M|Z9|3 HIGH STREET")
    pair = match(*in_town(left, right)).query("left_id == 'L1'").iloc[0]
    assert (pair["right_id"], pair["place"]) == ("R1", "elsewhere; other members linked")


def test_a_declared_identifier_links_persons_whom_nothing_else_would():
    left, right = in_town(table("L|Ann|Okafor||F|Q1|"), table("R|Ann|Webb||F|Z9|"))
    number = {person: f"7{at:06d}3" for at, pair in enumerate([("L", "R"), *sorted(town()[2])]) for person in pair}
    left, right = (side.assign(card=side["person_id"].map(number)) for side in (left, right))
    assert ("L", "R") not in links(match(left, right))
    assert ("L", "R") in links(match(left, right, comparisons={"card": "identifier"}), least=0.01)


def test_any_recordlinkage_indexer_adds_a_pass():
    indexer = recordlinkage.Index([recordlinkage.index.Block("last_name")])
    left, right, _ = town()
    passes = match_in_full(left, right, indexers=[indexer]).passes.set_index("name")
    assert passes.loc["indexer 1: Index", "pairs"] == len(left.dropna(subset="last_name").merge(right, on="last_name"))


def test_the_duplicates_in_one_file_are_found_and_twins_are_not_among_them():
    census = town()[1][COLUMNS]
    originals = census.dropna().iloc[::100]
    copies = originals.assign(person_id="copy" + originals["person_id"], last_name=originals["last_name"] + "e")
    twins = table("T0|Daniel|Voss|2010-05-06|M|Q1|1 Mill Road", "T1|Daniela|Voss|2010-05-06|F|Q1|1 Mill Road")
    pairs = match(pd.concat([census, copies, twins]))
    assert (
        links(pairs, least=0.99) <= set(zip(originals["person_id"], copies["person_id"], strict=True)) <= links(pairs)
    )
    assert ("T0", "T1") not in links(pairs)


def test_tables_as_pandas_reads_them_work_under_their_own_column_names():
    left = pd.read_csv(
        io.StringIO("given,FAM,born,zip\nAnn,Okafor,1970-03-04,1234\nBo,,1980-01-05,\n"), parse_dates=["born"]
    )
    pairs = match(
        left.set_axis([7, 8]), left[::-1], columns={"first_name": "given", "last_name": "FAM", "date_of_birth": "born"}
    )
    assert links(pairs) == {("7", "0"), ("8", "1")}


@pytest.mark.parametrize(
    ("left", "right"),
    [([], []), ([ANN], []), ([], [ANN]), ([ANN], None), ([], None), ([ANN], ["1|Bo|Li|1999-11-12|M|Z9|9 High St"])],
)
def test_with_nothing_to_link_the_result_is_empty_and_well_typed(result, left, right):
    pairs = match(table(*left), None if right is None else table(*right))
    assert pairs.empty
    assert pairs.dtypes.equals(result.pairs.dtypes)


def test_one_id_may_be_in_both_files_but_not_twice_in_one():
    assert links(match(table(ANN), table(ANN))) == {("1", "1")}
    with pytest.raises(InputError, match="left"):
        match(table(ANN, "1|Bo|Li||M||"), table(ANN))


def test_a_constant_or_empty_field_has_no_weight_and_is_named():
    left, right, _ = town()
    found = match_in_full(left.assign(sex="F", date_of_birth=None), right.assign(sex="F"))
    assert not {"sex", "birth"} & set(found.model.comparisons)
    assert [note.split()[0] for note in found.model.notes] == ["birth", "sex"]


def test_an_ignored_column_and_a_placeholder_have_no_weight():
    ann = table(ANN)
    levels = match_in_full(ann, ann, ignore=["date_of_birth"], placeholders=["OKAFOR"]).explain(1, 1)
    assert levels["field"].tolist() == ["place", "first_name", "sex", "errors together"]


def test_the_thresholds_set_the_status(result):
    pairs = match(*town()[:2], accept=1, reject=0.0001)
    assert set(pairs["status"]) == {"linked", "review"}
    assert (pairs["status"] == "linked").sum() < (result.pairs["status"] == "linked").sum()


def test_a_skipped_block_is_reported():
    alike = table(*(f"{number}{ANN}" for number in range(5)))
    assert "largest_block" in " ".join(match_in_full(alike, alike, largest_block=20).notes)
    assert not match_in_full(alike, alike, largest_block=25).passes["skipped_blocks"].any()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"comparisons": {"phone": "telephone"}}, "no such column"),
        ({"comparisons": {"postcode": "text"}}, "cannot be declared"),
        ({"exact_keys": [["lastname"]]}, "Did you mean last_name"),
        ({"acept": 0.9}, "Did you mean accept"),
        ({"ignore": ["first_name", "last_name", "date_of_birth"]}, "no name, birth date or age"),
    ],
)
def test_settings_that_cannot_work_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        match(table(ANN), table(ANN), **settings)


@pytest.mark.parametrize("narrow_first", [True, False])
def test_a_year_weighs_by_its_share_among_everybody_even_if_the_larger_file_is_of_one_generation(narrow_first):
    everybody = town()[1][COLUMNS[:5]][:1000]
    generation = everybody["date_of_birth"].str.startswith("198", na=False)
    others = town()[1][COLUMNS[:5]][1000:].assign(date_of_birth=lambda rows: "198" + rows["date_of_birth"].str[3:])
    roll = pd.concat([everybody[generation], others])
    model = match_in_full(*((roll, everybody) if narrow_first else (everybody, roll))).model
    born_in_1985 = everybody["date_of_birth"].str.startswith("1985", na=False).mean()
    assert model.frequencies.fields["dob_year"].common["1985"] < 2 * born_in_1985 < 0.05
