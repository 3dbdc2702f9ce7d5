"""What is read from the census costs little when it is wrong, and a refusal names its true cause."""

import re

import numpy as np
import pandas as pd
import pytest

from census_core.errors import InputError
from imputation import impute
from imputation.audit.given import held_against_given
from imputation.selection.actions import additions
from tests.imputation.families import alone, families, more, table
from tests.imputation.studies import KEY


def made_of(members, count):
    """Households whose members, as (relationship, age), are given for each by its number."""
    rows = [(home, *member) for home in range(count) for member in members(home)]
    persons = pd.DataFrame(rows, columns=["household_id", "relationship", "age"]).assign(person_id=range(len(rows)))
    return alone(count)[0], persons


def pairs(count, **columns):
    households, persons = made_of(lambda home: [("", 30 + home % 29), ("", home % 12)], count)
    return households.assign(**columns), persons.drop(columns="relationship")


def controls(*rows):
    return pd.DataFrame(rows, columns=[*KEY, "total"])


@pytest.mark.parametrize("name", ["region", "estimation_area"])
@pytest.mark.parametrize("is_controlled", [True, False])
def test_an_area_named_like_one_of_ours_is_as_any_other(name, is_controlled):
    def areas(name):
        rows = [("household", name, area, "total", "all", total) for area, total in (("north", 54), ("south", 52))]
        totals = controls(*rows) if is_controlled else more([], "household", 106)
        result = impute(*pairs(100, **{name: ["north", "south"] * 50}), totals)
        assert result.audit.passed, result.audit.breaches
        return result.households.set_index("household_id")[name]

    found = areas(name)
    assert len(found) == 106
    assert found[list(map(str, range(100)))].tolist() == ["north", "south"] * 50
    assert not is_controlled or found.tolist() == areas("zone").tolist()


def test_amounts_are_copied_whatever_their_name_and_ids_are_not():
    random = np.random.default_rng(0)
    amounts = {"savings": (100_000, 9_000_000), "ingreso": (10**6, 10**9), "x7": (10**5, 10**6)}
    columns = {name: random.integers(*bounds, 200) for name, bounds in amounts.items()}
    ids = {
        "a": random.integers(10**9, 10**10, 200),
        "b": np.arange(200) + 5000,
        "c": [f"{n * 97:07d}" for n in range(200)],
    }
    copies = impute(*alone(200, **columns, **ids), more([], "household", 220)).persons.query("origin != 'counted'")
    assert copies[[*amounts, *ids]].count().tolist() == [20, 20, 20, 0, 0, 0]


UNUSUAL = {
    "partners": [("head", 45), ("spouse", 38), ("spouse", 30)],
    "adult partners": [("head", 25), ("spouse", 15)],
    "gaps in age": [("head", 75), ("spouse", 30)],
    "a head": [("spouse", 38), ("child", 9)],
    "one head": [("head", 45), ("head", 45)],
    "no child alone": [("head", 15)],
}


@pytest.mark.parametrize("rule", UNUSUAL)
@pytest.mark.parametrize(("every", "enforced", "is_copied"), [(6, False, True), (6, True, False), (40, False, False)])
def test_a_rule_that_many_break_is_waived_unless_enforced_and_one_that_bars_donors_is_named(
    rule, every, enforced, is_copied
):
    tables = made_of(lambda home: [("head", 45), ("spouse", 38)] if home % every else UNUSUAL[rule], 200)
    result = impute(*tables, more([], "household", 280), edits={"enforced": [rule] * enforced})
    assert (result.households["donor_id"].dropna().astype(int) % every == 0).any() == is_copied
    [note] = [note for note in result.notes if f'"{rule}"' in note]
    assert ("waived" in note) == is_copied
    assert result.audit.passed, result.audit.breaches


def test_a_rule_whose_setting_is_given_is_enforced():
    tables = made_of(lambda home: UNUSUAL["partners"][: 2 + (home % 6 == 0)], 120)
    homes = impute(*tables, more([], "household", 180), edits={"max_partners": 1}).households
    assert set(homes.query("origin == 'imputed'")["members"]) == {2}


@pytest.mark.parametrize("cut", [lambda ages: pd.cut(ages, [-1, 15, 99]), lambda ages: (ages > 15) * 1])
def test_an_age_band_is_not_taken_for_the_relationship(cut):
    households, persons = pairs(120, zone=[1, 2] * 60)
    rows = [("household", "zone", zone, "total", "all", 65 - zone) for zone in (1, 2)]
    totals = controls(*rows, ("person", "nation", "all", "age", "0-15", 130))
    result = impute(households, persons.assign(band=cut(persons["age"])), totals)
    assert not any("band" in note and "head" in note for note in result.notes)
    assert result.audit.passed


def test_blanks_in_the_line_numbers_and_the_relationships_do_not_change_what_they_are_taken_for():
    households, persons = families(300)
    random = np.random.default_rng(0)
    damaged = persons.assign(
        **{name: persons[name].mask(random.random(len(persons)) < 0.1) for name in ("REL", "LINE")}
    )
    whole, blank = (impute(households, it, more(persons, "person", 9)).audit.columns for it in (persons, damaged))
    assert (
        blank.query("column in ['REL', 'LINE']").to_numpy().tolist()
        == whole.query("column in ['REL', 'LINE']").to_numpy().tolist()
    )
    assert {"REL", "LINE"} <= set(blank["column"])


def test_a_rare_household_is_copied_into_a_zone_up_to_the_limit_but_once_into_an_output_area():
    def rare(level):
        tables = pairs(100, **{level: ["n", "s"] * 50}, kind=["rare"] + ["usual"] * 99)
        result = impute(*tables, controls(("household", level, "n", "kind", "rare", 8)), max_donor_uses=7)
        return result.households["kind"].eq("rare").sum()

    assert rare("zone") == 8
    with pytest.raises(InputError, match="twice into one output area") as refusal:
        rare("output_area")
    assert "contradict" not in str(refusal.value)


@pytest.mark.parametrize("lacks", ["child", "spouse", "head"])
@pytest.mark.parametrize("seed", [1, 2])
def test_a_household_in_a_cell_that_is_truly_empty_gains_the_member_that_it_lacks(lacks, seed):
    couple = [("head", 45), ("spouse", 42), ("child", 9)]
    households, persons = made_of(lambda home: couple[: 3 if home % 4 == 0 else 1 + home % 3], 400)
    households["tenure"] = np.where(households.index % 4 == 0, "tied", "owned")
    households["zone"] = households.index % 5

    def cells(households, persons):
        sizes = households["household_id"].map(persons["household_id"].value_counts())
        return table(households, "household", "zone", "tenure*size", households["tenure"] + "*" + sizes.astype(str))

    totals = pd.concat([cells(households, persons), controls(("household", "zone", "0", "tenure*size", "tied*2", 0))])
    counted = persons.query("household_id != 0 or relationship != @lacks")
    result = impute(households, counted, pd.concat([totals, more(persons, "person", 0)]), seed=seed)
    assert result.households.set_index("household_id").loc["0", "members"] == 3
    assert result.audit.passed


def test_a_household_that_the_draw_piled_into_an_empty_cell_is_taken_out_again(monkeypatch):
    households, persons = made_of(lambda home: [("head", 45), *[("lodger", 30)] * (home % 4)], 80)
    households["tenure"] = np.where(households.index == 0, "tied", "owned")
    rows = [("household", "nation", "all", "tenure*size", f"tied*{size}", 0) for size in ("2", "3", "4+")]

    def piling(selection, *others):
        lodgers = np.flatnonzero(selection.population.can_be_left_out)[:2]
        selection.take(additions(lodgers, np.zeros(2), np.zeros(2), np.array([1, 2])))

    monkeypatch.setattr("imputation.selection.search.draw", piling)
    totals = pd.concat([controls(*rows), more(households, "household", 0), more(persons, "person", 2)])
    assert impute(households, persons, totals).households.set_index("household_id").loc["0", "members"] == 1


def following(refusal):
    """The settings that a refusal advises."""
    found = re.findall(r"(max_donor_uses|postcode_cap|max_added_persons)[^.]*? to (\d+)", str(refusal))
    return {name: int(value) for name, value in found}


@pytest.mark.parametrize(
    "totals",
    [
        lambda homes, people: more([], "household", 1500),
        lambda homes, people: pd.concat([more([], "household", 1500), more([], "person", 4200)]),
        lambda homes, people: table(
            homes, "household", "nation", "size", homes["NP"].clip(upper=3).replace(3, "3+")
        ).eval("total = total * 25"),
        lambda homes, people: pd.concat([more(homes, "household", 0), more(people, "person", 200)]),
    ],
    ids=["households", "and persons", "by size", "only persons"],
)
def test_following_the_advice_of_refusals_expands_a_small_seed(totals):
    households, persons = families(61)
    tables, limits = (households[["household_id", "tenure"]], persons[["household_id", "person_id", "age"]]), {}
    for _ in range(3):
        try:
            result = impute(*tables, totals(households, persons), **limits)
            break
        except InputError as refusal:
            limits |= following(refusal)
    assert limits
    assert result.audit.passed


def test_a_refusal_names_the_guess_that_could_have_caused_it():
    households, persons = families(200)
    with pytest.raises(InputError, match=r"(?s)guessed from the census.*KIDS: count of members") as refusal:
        impute(
            households, persons, pd.concat([more(households, "household", 0), more([], "household", 150, "KIDS", "1")])
        )
    assert "contradict" in str(refusal.value)


def test_the_audit_holds_what_comes_back_against_what_was_given():
    households, persons = alone(30, number=110105199001010001 + 2 * np.arange(30))
    result = impute(households, persons, more([], "household", 33))
    rounded = result.persons.astype({"number": float})
    audit = held_against_given(
        result.audit, {"person": persons}, {"person": rounded}, {"person": persons["person_id"].astype(str)}
    )
    assert result.audit.passed
    assert audit.breaches[["check", "count"]].to_numpy().tolist() == [["census_unchanged", 30]]
