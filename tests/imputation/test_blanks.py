"""Blanks are filled from donors, under the edit rules and the limit, and give way to the controls."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from census_core.ages import age_sex_groups
from census_core.errors import InputError
from imputation import impute
from imputation.totals.sharing import Sharing
from tests.imputation.families import CHILD, HEAD, SPOUSE, alone, families, more, table, undercounted


def blanked(frame, names, share, seed=0):
    random = np.random.default_rng(seed)
    return frame.assign(**{name: frame[name].mask(random.random(len(frame)) < share) for name in names})


def totals(households, persons, level):
    people = persons.drop(columns=["output_area", "local_authority"], errors="ignore").merge(households)
    groups = age_sex_groups(people["age"], people["sex"].map({1: "M", 2: "F"}), (0, 16, 30, 45))
    parts = [
        table(people, "person", level, "age_sex", groups),
        table(people, "person", "nation", "job", people["job"].fillna("not asked")),
        table(households, "household", level, "tenure", households["tenure"]),
    ]
    return pd.concat(parts).sort_values(["variable", "area", "category"], ignore_index=True)


@pytest.mark.parametrize("level", ["nation", "local_authority", "output_area"])
@pytest.mark.parametrize("anybody_missed", [False, True])
def test_true_controls_are_met_whatever_the_first_fills_were(level, anybody_missed):
    households, persons = families(300)
    households, persons = households.assign(local_authority=households["output_area"] // 2), persons
    controls = totals(households, persons, level)
    if anybody_missed:
        households, persons = undercounted(households, persons)
    damaged = blanked(households, ["tenure"], 0.15), blanked(persons, ["age", "sex", "job"], 0.1)
    result = impute(*damaged, controls, age_bands=(0, 16, 30, 45))
    kept = ["household_id", "tenure", "output_area", "local_authority"]
    pd.testing.assert_frame_equal(totals(result.households[kept], result.persons, level), controls)
    assert result.audit.passed, result.audit.breaches


@pytest.mark.parametrize("listed", [["owned", "rented"], ["owned"]])
def test_only_recorded_values_count_against_a_control(listed):
    households, persons = alone(200)
    households["tenure"] = ["owned"] * 100 + ["rented"] * 80 + [None] * 20

    def owners(total):
        rows = [more([], "household", {"owned": total, "rented": 104}[it], "tenure", it) for it in listed]
        return impute(households, persons, pd.concat(rows)).households["tenure"].eq("owned").sum()

    assert owners(100) == 100
    with pytest.raises(InputError, match="the census counted 100"):
        owners(99)


@pytest.mark.parametrize("controlled", [False, True])
@pytest.mark.parametrize("share", [0.2, 0.5])
def test_no_filled_age_breaks_the_rules_on_gaps(controlled, share):
    ages = [(22, 2), (70, 45)] * 100
    rows = [
        (home, role, age) for home, pair in enumerate(ages) for role, age in zip(("head", "child"), pair, strict=True)
    ]
    persons = pd.DataFrame(rows, columns=["household_id", "relationship", "age"]).assign(person_id=range(400))
    controls = more(persons, "person", 20, *(("age", "0+") if controlled else ()))
    result = impute(alone(200)[0], blanked(persons, ["age"], share), controls, fill=["age"], max_donor_uses=3)
    counted = result.persons.query("origin == 'counted'").pivot(
        index="household_id", columns="relationship", values="age"
    )
    assert (counted["head"] - counted["child"]).between(13, 65).all()
    assert result.audit.passed, result.audit.breaches


def test_a_value_that_must_break_a_rule_is_left_blank_unless_it_is_controlled():
    households, persons = families(60)
    rules = [{"name": "Lodgers have no pet", "when": {"REL": 7}, "forbid": {"pet": ["cat", "dog"]}}]
    pets = pd.Series(np.resize(["cat", "dog"], len(persons))).mask(
        persons.index == persons.index[persons["REL"] == 7][0]
    )
    persons, limits = persons.assign(pet=pets), {"edits": {"rules": rules}, "not_asked": {"pet": []}}
    asked = impute(households, persons, fill=["pet"], **limits)
    controlled = impute(households, persons, more([], "person", 3, "pet", "cat", (pets == "cat").sum()), **limits)
    assert [it.persons["pet"].isna().sum() for it in (asked, controlled)] == [1, 0]
    assert [it.audit.passed for it in (asked, controlled)] == [True, True]


@pytest.mark.parametrize("names", [["relationship"], ["relationship", "age", "sex"]])
def test_every_household_has_one_head_once_relationships_are_filled(names):
    households, persons = families(300)
    words = persons["REL"].map({HEAD: "head", SPOUSE: "spouse", CHILD: "child", 7: "lodger"})
    persons = (
        persons[["household_id", "person_id", "age", "sex"]].assign(relationship=words).sample(frac=1, random_state=1)
    )
    result = impute(
        households[["household_id"]], blanked(persons.assign(person_id=range(len(words))), names, 0.2), fill=names
    )
    assert (result.persons["relationship"].eq("head").groupby(result.persons["household_id"]).sum() == 1).all()
    assert result.audit.passed, result.audit.breaches


def test_with_no_controls_every_answer_is_filled_from_a_donor_on_record_within_the_limit():
    households, persons = families(200)
    damaged = blanked(households, ["tenure", "income"], 0.3), blanked(persons, ["age", "wed", "ethnicity"], 0.2)
    result = impute(*damaged, max_donor_uses=1)
    assert (len(result.households), len(result.persons)) == (len(households), len(persons))
    assert result.persons[["age", "wed", "ethnicity"]].notna().all(axis=None)
    assert result.persons["job"].isna().tolist() == (result.persons["age"] < 16).tolist()
    for (unit, name), fills in result.filled_values.groupby(["unit", "column"]):
        before, after = (pair[unit == "person"] for pair in (damaged, (result.households, result.persons)))
        recorded = before.set_index(before[f"{unit}_id"].astype(str))[name]
        assert after.set_index(f"{unit}_id")[name][fills["id"]].tolist() == recorded[fills["donor_id"]].tolist()
    given_to = result.filled_values.groupby(["unit", "donor_id"])["id"].unique().str.join("; ")
    assert result.donor_usage.set_index(["unit", "donor_id"])["filled_ids"].to_dict() == given_to.to_dict()
    assert set(result.donor_usage["fills"]) == {1}
    assert result.audit.passed, result.audit.breaches


def test_too_few_donors_for_a_controlled_column_are_refused_with_a_limit_that_works():
    households, persons = alone(100)
    households["tenure"] = ["owned", "rented"] * 10 + [None] * 80
    controls = pd.concat([more([], "household", 55, "tenure", it) for it in ("owned", "rented")])
    with pytest.raises(InputError, match="max_donor_uses") as refusal:
        impute(households, persons, controls)
    limit = int(re.search(r"\) to (\d+)", str(refusal.value))[1])
    assert limit == 4
    assert impute(households, persons, controls, max_donor_uses=limit).audit.passed


def test_an_authority_with_no_values_borrows_donors_who_are_on_record():
    households, persons = alone(90)
    households = households.assign(local_authority=list("AAB") * 30, tenure=["owned", "rented", None] * 30)
    result = impute(
        households, persons, pd.concat([more([], "household", 48, "tenure", it) for it in ("owned", "rented")])
    )
    assert set(result.filled_values["donor_authority"]) == {"A"}
    assert result.donor_usage.query("unit == 'household'")["fills"].sum() == 30
    assert result.audit.passed, result.audit.breaches


KINDS = {
    "long integers": lambda codes: pd.Series(110105199001010001 + codes),
    "nullable integers": lambda codes: pd.Series(2**63 - 1 - codes, dtype="Int64"),
    "unsigned": lambda codes: pd.Series(codes.astype(np.uint64) + np.uint64(2**63 + 1), dtype="UInt64"),
    "floats": lambda codes: pd.Series(codes / 3, dtype="float32"),
    "flags": lambda codes: pd.Series(codes % 2 == 0),
    "padded text": lambda codes: pd.Series(np.array(["007", " x ", "7", "é;*", "x"])[codes % 5]),
    "categories": lambda codes: pd.Series(pd.Categorical(codes % 4, [3, 2, 1, 0, 9], ordered=True)),
    "intervals": lambda codes: pd.Series(pd.cut(codes % 9, [-1, 2, 5, 9])),
    "times": lambda codes: pd.Series(pd.to_datetime(codes * 86_400_000_000_001, utc=True)),
    "objects": lambda codes: pd.Series([[1, "1", 2.5, [1], b"\xff"][code % 5] for code in codes], dtype=object),
}


@settings(max_examples=12)
@given(
    seed=st.integers(0, 2**16),
    kinds=st.lists(st.sampled_from(sorted(KINDS)), min_size=3, max_size=5, unique=True),
    share=st.sampled_from([0.03, 0.15]),
    missed=st.sampled_from([0, 0.08]),
)
def test_any_table_with_blanks_meets_its_undamaged_controls_and_comes_back_unchanged(seed, kinds, share, missed):
    random = np.random.default_rng(seed)
    homes = np.repeat(range(120), random.integers(1, 5, 120))
    households = pd.DataFrame({"household_id": range(120), "zone": random.choice(["n", "s"], 120)})
    households["roof"] = random.choice(["tin", "tile", "thatch"], 120)
    persons = pd.DataFrame(
        {"person_id": range(len(homes)), "household_id": homes, "faith": random.integers(4, size=len(homes))}
    )
    persons["age"] = np.where(persons["household_id"].duplicated(), *random.integers([[0], [20]], 90, (2, len(homes))))
    for number, kind in enumerate(kinds):
        frame = persons if number % 2 else households
        frame[kind] = KINDS[kind](random.integers(random.choice([4, 1000]), size=len(frame)))

    def controls(households, persons):
        people = persons.drop(columns="zone", errors="ignore").merge(households[["household_id", "zone"]])
        parts = [
            table(households, "household", "zone", "roof", households["roof"]),
            table(people, "person", "zone", "faith", people["faith"].astype(int)),
            table(people, "person", "nation", "age", np.where(people["age"] < 18, "0-17", "18+")),
        ]
        return pd.concat(parts).sort_values(["variable", "area", "category"], ignore_index=True)

    kept = households[random.random(120) >= missed]
    nullable = [kind for kind in kinds if kind not in ("long integers", "flags")]
    damaged = [
        blanked(frame, frame.columns.intersection(["roof", "faith", "age", *nullable]), share, seed)
        for frame in (kept, persons[persons["household_id"].isin(kept["household_id"])])
    ]
    result = impute(*damaged, controls(households, persons), seed=seed)
    pd.testing.assert_frame_equal(controls(result.households, result.persons), controls(households, persons))
    for key, before, after in zip(
        ("household_id", "person_id"), damaged, (result.households, result.persons), strict=True
    ):
        after = after.set_index(key).loc[before[key].astype(str)]
        for name in before.columns.difference(["household_id", "person_id"]):
            known = before[name].notna().to_numpy()
            assert list(map(repr, after[name][known].tolist())) == list(map(repr, before[name][known].tolist()))
            assert after[name].dtype in (before[name].dtype, before[name].convert_dtypes().dtype)
    assert result.audit.passed, result.audit.breaches


def test_tables_that_overlap_are_met_though_no_first_fill_is_above_a_control():
    """The two tables leave no room for a further 15-year-old, and most of those with no age are like them."""
    ages, marks = [15] * 60 + [10] * 20 + [17] * 20, ["x"] * 60 + ["y"] * 40
    households = pd.DataFrame({"household_id": range(110)})
    heads = households.assign(age=40, mark="z")
    others = households.assign(age=[*ages, *[None] * 10], mark=[*marks, *["x"] * 10])
    persons = pd.concat([heads, others]).assign(person_id=range(220))
    rows = {"0-14": 50, "15-19": 110, "0-15": 110, "16+": 210}
    controls = pd.concat([more([], "person", total, "age", band) for band, total in rows.items()])
    result = impute(households, persons, controls)
    assert result.persons["age"].value_counts().to_dict() == {40: 160, 15: 60, 10: 50, 17: 50}
    assert result.audit.passed


def test_a_national_excess_is_taken_from_the_authorities_whose_fills_made_it():
    keys = pd.DataFrame({"area": list("ABC")}).assign(
        unit="person", level="local_authority", variable="job", category="x"
    )
    geography = pd.DataFrame({"local_authority": list("ABC"), "nation": "all"})
    counts = keys.assign(count=[50, 10, 10], filled=[0, 3, 6]).astype(dict.fromkeys(keys, str))
    sharing = Sharing(more([], "person", 64, "job", "x"), counts, geography, ())
    assert sharing.fair_totals(dict.fromkeys("ABC", 1.0)).tolist() == [50, 8, 6]
