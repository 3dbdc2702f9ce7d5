"""What real files do to linkage: relatives, neighbours, copies, few columns and other people's codes."""

import numpy as np
import pandas as pd
import pytest

from census_core.errors import InputError
from linkage import Model, match, match_in_full
from linkage.blocking.missed import missed_links
from linkage.blocking.passes import Pass
from linkage.pairs import Pairs
from tests.linkage.people import COLUMNS, in_town, links, records, table, town

TWINS = [
    ("Maria Pilar", "Maria Elena"),
    ("Md Hasan", "Md Rakib"),
    ("Ji-woo", "Ji-min"),
    ("Twin 1", "Twin 2"),
    ("Twin A", "Twin B"),
    ("Jean-Luc Marie", "Jean-Luc Pierre"),
]
NEIGHBOURS = [
    ("Block 5, House 12", "Block 5, House 31"),
    ("Block 5, House 12", "House 12, Block 6"),
    ("Block 5, House 12", "Block 12, House 5"),
    ("RR 3, Box 1901", "RR 3, Box 4102"),
    ("37-12 80th Street", "37-48 80th Street"),
    ("37-12 80th Street", "37-12 81st Street"),
    ("ul. 3 Maja 12", "ul. 3 Maja 40"),
    ("Calle 45 # 12-30", "Calle 45 # 12-88"),
    ("2-7-1 Ginza", "2-7-3 Ginza"),
]
SURNAMES = ["Abara", "Quint", "Voss", "Zielinska", "Okoro", "Lindqvist", "Haddad", "Tuiasosopo", "Crewe", "Yilmaz"]


def scores(pairs, truth):
    found = links(pairs)
    return len(found & truth) / len(found), len(found & truth) / len(truth)


def twins(side):
    return table(
        *(
            f"{'LR'[side]}{at}|{names[side]}|{SURNAMES[at]}|201{at}-0{at + 1}-2{at}|F|Q{at}|{at + 1} Quarry Road"
            for at, names in enumerate(TWINS)
        )
    )


@pytest.mark.parametrize("accept", [0.99, 0.95])
@pytest.mark.parametrize("among_others", [False, True])
def test_twins_with_one_word_of_their_names_in_common_are_never_linked_without_review(among_others, accept):
    result = match_in_full(*(in_town(twins(0), twins(1)) if among_others else (twins(0), twins(1))), accept=accept)
    assert not result.pairs.query("status == 'linked'")["left_id"].isin(twins(0)["person_id"]).any()
    assert result.clusters[result.clusters["person_id"].str.fullmatch(r"[LR]\d")]["cluster_id"].is_unique


def test_an_exact_key_is_on_the_whole_name():
    left = twins(0).assign(middle_name=[None] * 5 + ["Paul"])
    right = twins(0).assign(middle_name=[None] * 5 + ["Yves"])
    assert match(left, right)["stage"].tolist() == ["exact"] * 5 + ["probabilistic"]


def test_any_number_that_differs_means_another_dwelling():
    left, right = (
        table(
            *(
                f"{at}|{SURNAMES[at]}ina|{SURNAMES[at + side]}||F|Q{at}|{each[side]}"
                for at, each in enumerate(NEIGHBOURS)
            )
        )
        for side in (0, 1)
    )
    result = match_in_full(left.assign(age=30), right.assign(age=31))
    places = pd.Series([result.explain(at, at)["level"][0] for at in range(len(NEIGHBOURS))])
    assert not places.str.contains("dwelling|building").any()
    assert "linked" not in set(result.pairs["status"])


@pytest.mark.parametrize(
    ("left", "right"),
    [("Block 5, House 12", "House 12, Blk 5"), ("14 Mill Road", "14 Mill Rd, Springfield IL 62704")],
)
def test_the_order_of_the_parts_and_a_postcode_at_the_end_make_no_other_dwelling(left, right):
    pairs = match(*(table(f"1|Ann|Voss||F|Q1|{address}") for address in (left, right)))
    assert pairs["place"][0].startswith("same dwelling")


@pytest.mark.parametrize("born", ["1975-08-09", "2000-08-09", ""])
def test_a_junior_is_not_his_senior(born):
    father = table("1|John|Voss Sr|1950-08-09|M|Q1|1 Mill Road")
    sons = [
        table(f"2|John|Voss, Jr.|{born}|M|Q1|1 Mill Road"),
        table(f"2|John|Voss|{born}|M|Q1|1 Mill Road").assign(suffix="II"),
    ]
    assert not any(links(match(father, son)) for son in sons)
    assert not links(match(pd.concat([father, sons[0]])))


def test_a_senior_and_a_junior_with_no_birth_dates_go_to_review_though_nobody_else_has_a_suffix():
    left, right = in_town(*(table(f"{name}|Orville|Tackett {name}||M|Q1|1 Mill Road") for name in ("Sr", "Jr")))
    result = match_in_full(left.drop(columns="date_of_birth"), right.drop(columns="date_of_birth"), accept=0.5)
    assert result.pairs.query("left_id == 'Sr'")["status"].tolist() == ["review"]
    assert result.clusters.query("person_id in ('Sr', 'Jr')")["cluster_id"].is_unique


def test_an_exact_key_with_another_identifier_goes_to_review():
    left, right = in_town(*(table(f"{n}|Omar|Selby|2012-05-06|M|Q1|{n} Oakley Road") for n in (3, 88)))
    number = {person: str(hash((at, 7)) % 10**10) for at, pair in enumerate(sorted(town()[2])) for person in pair}
    number |= {"3": "4815162342", "88": "9273645501"}
    left, right = (side.assign(card=side["person_id"].map(number)) for side in (left, right))
    pairs = match(left, right, comparisons={"card": "identifier"}, accept=0.9).set_index("left_id")
    assert pairs.loc["3", ["right_id", "stage", "status"]].tolist() == ["88", "probabilistic", "review"]
    assert pairs["status"].eq("review").sum() < 5


def families():
    """Persons with no address and no copies, who share a surname and a birthplace with their families."""
    census = town()[1]
    home = pd.factorize(census["household_id"])[0]
    return census[["person_id", "first_name", "last_name", "sex"]].assign(
        dob_year=census["date_of_birth"].str[:4], birthplace=(home % 97).astype(str)
    )


def test_a_file_of_families_with_no_copies_has_no_links_with_itself():
    people = families()
    for tables in ([people], [people[::2], people[1::2]]):
        result = match_in_full(*tables, comparisons={"birthplace": "category"})
        likely = result.with_fields().query("probability > 0.5")
        assert len(likely) <= len(people) / 300
        assert likely["left_first_name"].str[:3].equals(likely["right_first_name"].str[:3]), "only twins named alike"
        first = result.model.comparisons["first_name"]
        assert first.m[[level.conflict and level.group == 0 for level in first.levels]].sum() <= 0.1 + 1e-9


def test_a_field_on_which_the_links_disagree_is_named_and_not_weighed():
    left, right, truth = town()
    result = match_in_full(left.assign(sex=left["sex"].map({"M": "F", "F": "M"})), right)
    assert set(result.model.disagreements) == {"sex"}
    assert "sex" not in result.model.comparisons
    assert any("disagree on sex" in note for note in result.notes)
    assert min(scores(result.pairs, truth)) > 0.995


def coded(size=700, values=12):
    """Two waves of a panel with no names. Each code changes for one person in twenty, and `zone` repeats `a`."""
    random = np.random.default_rng(3)
    first = pd.DataFrame({name: random.integers(values, size=size) for name in "abcde"})
    second = first.mask(random.random(first.shape) < 0.05, random.integers(values, size=first.shape))
    years = random.integers(1930, 2000, size)
    return [wave.assign(zone=wave["a"] // 2, dob_year=years) for wave in (first, second)]


def test_files_with_no_names_get_passes_of_their_own_and_a_repeated_column_counts_once(tmp_path):
    result = match_in_full(*coded(), comparisons=dict.fromkeys(["a", "b", "c", "d", "e", "zone"], "category"))
    assert min(scores(result.pairs, {(str(row), str(row)) for row in range(700)})) > 0.97
    sure = result.pairs.loc[result.pairs["match_weight"].idxmax()]
    weights = result.explain(sure.left_id, sure.right_id).set_index("field")["weight"]
    assert weights["a"] + weights["zone"] == pytest.approx(np.log2(12), abs=0.6)
    assert weights.sum() == pytest.approx(sure.match_weight, abs=1e-4)
    result.model.save(tmp_path / "model.json")
    assert Model.load(tmp_path / "model.json").frequencies == result.model.frequencies


def test_files_on_which_no_pass_can_run_are_refused():
    ages = pd.DataFrame({"age": np.arange(5000) % 4 + 30, "sex": ["F", "M", "M"] * 1666 + ["F", "M"]})
    with pytest.raises(InputError, match="left and right: no blocking pass can run"):
        match(ages, ages)


def test_data_that_cannot_tell_persons_apart_are_said_not_to_support_a_model():
    result = match_in_full(*(wave[["a", "dob_year"]] for wave in coded(300, 3)), comparisons={"a": "category"})
    assert any("cannot support" in note for note in result.notes)


def test_the_links_that_every_pass_misses_are_estimated():
    """Each of 8 passes catches a link with a chance of its own, between 0 and 1, so a ninth are missed."""
    random, size = np.random.default_rng(1), 6000
    agrees = random.random((size, 8)) < random.random((size, 1))
    sides = [records(pd.DataFrame(np.where(agrees, "a", other), columns=list("abcdefgh"))) for other in "bc"]
    caught = np.flatnonzero(agrees.any(axis=1))
    passes = [Pass(name, (name,)) for name in "abcdefgh"]
    estimate = missed_links(Pairs(*sides, caught, caught), np.ones(len(caught)), passes, np.zeros(len(caught), bool))
    assert estimate == pytest.approx(size - len(caught), rel=0.2)


def test_a_register_with_repeat_visits_links_to_a_census_and_its_visits_are_one_person():
    visits, census, truth = (each[COLUMNS].dropna() if at < 2 else each for at, each in enumerate(town()))
    visits, census = visits[:400], census[census["postcode"].isin(visits[:400]["postcode"])]
    register = pd.concat([visits.assign(person_id=visits["person_id"] + f"/{visit}") for visit in range(3)])
    result = match_in_full(register, census)
    linked = result.pairs.query("status == 'linked'")
    wanted = {pair for pair in truth if pair[0] in set(visits["person_id"]) and pair[1] in set(census["person_id"])}
    assert min(scores(linked.assign(left_id=linked["left_id"].str[:-2]), wanted)) > 0.98
    assert linked["right_id"].is_unique
    cluster = result.clusters.set_index(["source", "person_id"])["cluster_id"]
    assert cluster["left"][linked["left_id"]].tolist() == cluster["right"][linked["right_id"]].tolist()
    assert cluster["left"].groupby(lambda person: person[:-2]).nunique().max() == 1
    assert cluster["right"].is_unique


def test_ages_of_censuses_ten_years_apart_are_brought_to_one_date():
    left, right, truth = town("age")
    left, right = (side[["person_id", "first_name", "last_name", "sex", "age"]] for side in (left, right))
    result = match_in_full(left, right.assign(age=right["age"] + 10))
    assert any("10 years older in the second" in note for note in result.notes)
    assert scores(result.pairs, truth) == pytest.approx(scores(match(left, right), truth), abs=0.01)


def village():
    """The town with coordinates for addresses, a third of the names turned round, and the ages of adults guessed."""
    random, (*sides, truth) = np.random.default_rng(2), town("age")
    site = pd.util.hash_array((sides[1]["postcode"] + sides[1]["address"]).to_numpy(dtype=object))
    spots = pd.DataFrame({"lat": site % 3000 / 1e5 + 60, "lon": site // 3000 % 6000 / 1e5}, index=sides[1]["person_id"])
    left, right = (side.drop(columns=["postcode", "address", "date_of_birth"]) for side in sides)
    left = left.join(spots.reindex(left["person_id"].map(dict(truth))).set_axis(left.index))
    left[["lat", "lon"]] = left.groupby("household_id")[["lat", "lon"]].transform("first") + 0.0001
    turned = random.random(len(left)) < 1 / 3
    left.loc[turned, ["first_name", "last_name"]] = left.loc[turned, ["last_name", "first_name"]].to_numpy()
    guess = ((left["age"] * random.normal(1, 0.08, len(left)) / 5).round() * 5).astype("Int16")
    return left.assign(age=left["age"].where(left["age"] < 20, guess)), right.join(spots, on="person_id"), truth


def test_a_village_links_by_its_coordinates_and_learns_that_older_ages_are_guessed():
    left, right, truth = village()
    result = match_in_full(left, right)
    assert result.model.converged
    assert min(scores(result.pairs, truth)) > 0.99
    assert result.pairs.query("probability > 0.5")["place"].str.startswith("within 30 metres").mean() > 0.95
    child, elder = (
        result.model.explain({"age": age}, {"age": age + 4}).set_index("field").loc["birth", "weight"]
        for age in (5, 70)
    )
    assert elder > 0 > child


def test_coordinates_that_are_not_degrees_are_left_unused_with_a_note():
    grid = twins(0).assign(latitude=531_000, longitude=181_000)
    result = match_in_full(grid, grid)
    assert any("not degrees" in note for note in result.notes)
    pd.testing.assert_frame_equal(result.pairs, match(twins(0), twins(0)))


def test_a_person_with_too_many_visits_for_one_block_is_still_one_person():
    visits = table(*(f"V{visit:02d}|Ottoline|Vane|1960-07-08|F|Q1|1 Mill Road" for visit in range(60)))
    others = town()[1][COLUMNS][:400]
    result = match_in_full(pd.concat([visits, others]), pd.concat([visits[:1], others]))
    assert result.pairs.query("right_id == 'V00' and status != 'rejected'")["status"].tolist() == ["linked"]
    assert result.clusters[result.clusters["person_id"].str.startswith("V")]["cluster_id"].nunique() == 1
