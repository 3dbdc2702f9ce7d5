"""Each fault that a careless imputer makes is put into a sound database, and the audit must catch it unprompted."""

import shutil

import pandas as pd
import pytest

from census_core.frames import read_json, read_parquet, write_json, write_parquet
from census_core.tasks import Runner
from imputation.frames.translating import Translation
from imputation.stage import impute_study
from tests.imputation.audit.conftest import Database
from tests.imputation.families import families, more, undercounted
from tests.imputation.studies import KEY, settings_with

ADDED = "origin == 'imputed_person' and household_id != '1'"


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    households, persons = undercounted(*families(500))
    households = households.assign(communal=households["household_id"] == 1)
    persons.loc[persons.index[::9], "wed"] = None
    persons.loc[persons.index[::31], "age"] = None
    controls = pd.concat(
        [more(persons, "person", 200), more([], "person", 50, "job", "works", (persons["job"] == "works").sum())]
    )
    rules = [
        {"name": "Spouses differ", "when": {"REL": 2}, "unlike_head": "email"},
        {"name": "No young head", "when": {"REL": 1}, "forbid": {"age": "0-24"}},
        {"name": "No old lodger", "when": {"REL": 7}, "forbid": {"age": "80+"}},
    ]
    settings = settings_with(fill=["wed"], edits={"rules": rules})
    translation = Translation(households, persons, controls, None, has_date=False)
    counts = pd.DataFrame({"household_id": [1], "residents": [(persons["household_id"] == 1).sum() + 1]})
    tables, folder = translation.tables(settings, counts, None), tmp_path_factory.mktemp("families")
    barred = persons["person_id"][::4].astype(str)
    write_parquet(
        pd.DataFrame({"local_authority": "all", "unit": "person", "id": barred[2:40], "reason": "second return"}),
        folder / "not_donors.parquet",
    )
    impute_study(tables, translation.controls, folder, settings, Runner(), folder / "out")
    return Database(folder / "out", tables, settings, translation.controls)


def of(database, rows, column, by="donor_id"):
    return rows[by].map(database.persons.set_index("person_id")[column])


def children_at_work(database):
    database.persons.loc[database.persons["age"] < 16, ["job", "job_filled"]] = "works", True


def random_hosts_for_spouses(database):
    persons = database.persons
    spouses = persons.query(f"{ADDED} and REL == '2'").index
    single = persons.query("origin == 'counted' and REL == '1' and wed == 'no'")["household_id"]
    persons.loc[spouses, "household_id"] = single[: len(spouses)].array


def donors_own(column):
    def damage(database):
        added = database.persons.query(ADDED)
        database.persons.loc[added.index, column] = of(database, added, column)

    return damage


def counts_as_counted(database):
    counted = database.tables.read("census_households").set_index("household_id")["NP"]
    homes = database.households
    homes["NP"], homes["NP_updated"] = homes["household_id"].map(counted).fillna(homes["NP"]), False


def pointing_one_way(database):
    database.persons.loc[database.persons["SPOUSE_AT_updated"], ["SPOUSE_AT", "SPOUSE_AT_updated"]] = "0", False


def first(unit, query, **values):
    def damage(database):
        getattr(database, f"{unit}s").loc[getattr(database, unit)(query), list(values)] = list(values.values())

    return damage


def controlling(*row):
    def damage(database):
        path = database.folder / "controls_used.parquet"
        write_parquet(pd.concat([read_parquet(path), pd.DataFrame([row], columns=[*KEY, "total", "soft"])]), path)

    return damage


def one_giver(database):
    path = database.folder / "filled_values.parquet/part-00000.parquet"
    write_parquet(read_parquet(path).pipe(lambda given: given.assign(donor_id=given["donor_id"][0])), path)


def claiming(change):
    def damage(database):
        path = database.folder / "summary.json"
        write_json(read_json(path) | change(read_json(path)), path)

    return damage


def unclaiming(name):
    """The imputer's own summary takes the column for one that is simply copied."""
    return claiming(
        lambda summary: {
            "columns": [it for it in summary["columns"] if it["column"] != name],
            "withheld_columns": {
                unit: [it for it in names if it != name] for unit, names in summary["withheld_columns"].items()
            },
        }
    )


def taking_for(unit, name, kind, **details):
    claim = {"unit": unit, "column": name, "kind": kind, "details": details}
    return claiming(lambda summary: {"columns": [*summary["columns"], claim]})


def rewriting(name, change):
    def damage(database):
        path = database.folder / name
        write_parquet(change(read_parquet(path)), path)

    return damage


def young_head(database):
    """All else is in order: the donor recorded the age, and the list of filled values says so."""
    head, donor = (
        database.person(f"origin == 'counted' and {it}")
        for it in ("REL == '1' and age_filled", "age == 20 and not age_filled")
    )
    database.persons.loc[head, "age"] = 20
    path, ids = database.folder / "filled_values.parquet/part-00000.parquet", database.persons["person_id"]
    fills = read_parquet(path)
    fills.loc[(fills["id"] == ids[head]) & (fills["column"] == "age"), ["value", "donor_id"]] = "20", ids[donor]
    write_parquet(fills, path)


def from_a_second_return(database):
    first("person", ADDED, donor_id=read_parquet(database.not_donors)["id"][0])(database)


def resident_lost(database):
    database.persons = database.persons.query("origin == 'counted' or household_id != '1'")


# The faults of one trial do not hide each other.
TRIALS = [
    {
        ("filling", "job filled, though it was not asked"): children_at_work,
        ("filling", "filled the blanks of more than 2 records"): one_giver,
        ("kept_true", "LINE is missing, or is another member's too"): first("person", ADDED, LINE="1"),
        ("kept_true", "NP is not the number of its members"): counts_as_counted,
        ("kept_true", "SPOUSE_AT names a member who does not point back"): pointing_one_way,
        ("kept_true", "mum names nobody in the household"): donors_own("mum"),
        ("kept_true", "TAZ is not the code of the place"): first(
            "household", "origin == 'imputed' and TAZ != '100'", TAZ="100"
        ),
        ("privacy", "has a value for email"): donors_own("email"),
        ("privacy", "has a value for latitude"): first("household", "origin == 'imputed'", latitude="50.5"),
        ("controls", "matches nothing in the census"): controlling(
            "person", "nation", "all", "age_sex", "Male 20-24", 9, True
        ),
        ("controls", "tenure*size by nation is not met"): controlling(
            "household", "nation", "all", "tenure*size", "owned*4+", 1, False
        ),
        ("edit_rules", "more than one head"): first("person", f"{ADDED} and REL == '3'", REL="1"),
        ("edit_rules", "No old lodger"): first("person", f"{ADDED} and REL == '7'", age=85),
        ("donors", "may give no donor"): from_a_second_return,
        ("communal", "has not gained the residents"): resident_lost,
        ("structure", "its output_area is not true"): first("person", "output_area == '0'", output_area="1"),
        ("structure", "its added_persons is not true"): first(
            "household", "added_persons == 1 and not communal", added_persons=0
        ),
        ("census_unchanged", "KIDS is flagged as updated but was not"): first(
            "household", "added_persons == 0", KIDS_updated=True
        ),
    },
    {("plausibility", "stands to the head's as it does not"): random_hosts_for_spouses},
    {
        ("filling", "breaks an edit rule by its filled age"): young_head,
        ("filling", "has a filled wed that is not its donor's"): first(
            "person", "wed_filled and wed == 'no'", wed="yes"
        ),
        ("records", "filled other records than donor_usage says"): rewriting(
            "donor_usage.parquet/part-00000.parquet", lambda rows: rows.assign(fills=0)
        ),
        ("terms", "is not in summary.json as the settings have it"): claiming(
            lambda summary: {"limits": summary["limits"] | {"max_donor_uses": 9}}
        ),
        ("terms", "was given, and is not stored so"): rewriting("controls_used.parquet", lambda rows: rows[1:]),
        ("terms", "is a stored control that was not given"): controlling(
            "household", "nation", "all", "total", "all", 1, True
        ),
        ("reading", "nearly unique, yet was not withheld"): unclaiming("email"),
        ("reading", "number of members, yet was not kept true"): unclaiming("NP"),
        ("reading", "deny that it is: area code"): taking_for("household", "income", "AreaCode"),
        ("reading", "deny that it is: line number"): taking_for("person", "wed", "LineNumber"),
        ("reading", "should not have been waived"): claiming(lambda _: {"waived_rules": {"one head": 0.2}}),
    },
]


@pytest.fixture
def database(sound, tmp_path):
    return Database(
        shutil.copytree(sound.folder.parent, tmp_path / "copy") / "out", sound.tables, sound.settings, sound.controls
    )


def test_the_sound_database_passes_every_check_and_those_who_may_not_give_are_listed(sound):
    audit = sound.audit()
    assert audit.passed, audit.breaches
    assert set(audit.not_checked) == {"current", "dummy_forms"}
    barred = sound.persons["household_id"][sound.persons["person_id"].isin(read_parquet(sound.not_donors)["id"])]
    assert audit.non_donors.set_index("reason").loc["second return", "households"] == barred.nunique()
    copies = sound.persons.dropna(subset="donor_id")
    assert not pd.concat([copies["household_id"], of(sound, copies, "household_id")]).isin(barred).any()


@pytest.mark.parametrize("faults", TRIALS, ids=["columns, controls and rules", "hosts", "fills, terms and reading"])
def test_each_fault_is_caught_by_its_own_check(database, faults):
    for damage in faults.values():
        damage(database)
    database.save()
    audit = database.audit()
    said = audit.breaches.groupby("check")["detail"].agg("\n".join)
    assert [(check, detail) for check, detail in faults if detail not in said.get(check, "")] == []
    assert set(audit.checks["result"][audit.checks["check"].isin(said.index)]) == {"fails"}
    assert "@" not in audit.breaches.to_csv()


def test_with_only_soft_controls_the_check_of_controls_is_not_made_and_a_change_moves_the_fingerprint(database):
    before, path = database.audit().fingerprint, database.folder / "controls_used.parquet"
    write_parquet(read_parquet(path).assign(soft=True), path)
    audit = database.audit()
    assert "controls" in audit.not_checked
    assert audit.fingerprint != before


def test_a_limit_that_is_raised_in_the_summary_moves_the_fingerprint(database):
    before = database.audit().fingerprint
    claiming(lambda summary: {"limits": summary["limits"] | {"max_donor_uses": 9}})(database)
    assert database.audit().fingerprint != before
