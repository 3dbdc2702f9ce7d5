"""A finished database is damaged in each way, with its hashes left sound, and the check for that way must speak."""

import shutil

import pandas as pd
import pytest

from census_core.frames import read_parquet, write_parquet
from census_core.settings.loading import changed
from imputation.audit.breaches import CHECKS
from tests.imputation.audit.test_faults import TRIALS as FAULTS

COUNTED = "origin == 'counted'"
COPIED = "origin == 'imputed_household'"
ADDED = "origin == 'imputed_person'"
ON_FORM = "dummy_id.notna()"
IMPUTED = "origin == 'imputed'"
FIRST, SECOND = "part-00000.parquet", "part-00001.parquet"


def setting(unit, query, **values):
    """Change the first undamaged record that fits. A value may be a function of the database and the record."""

    def damage(database):
        records = getattr(database, f"{unit}s")
        row = getattr(database, unit)(query)
        for column, value in values.items():
            records.loc[row, column] = value(database, records.loc[row]) if callable(value) else value
        database.save()

    return damage


def dropping(unit, query):
    def damage(database):
        getattr(database, f"{unit}s").drop(getattr(database, unit)(query), inplace=True)
        database.save()

    return damage


def repeating(unit, query, times=1, new_ids=True):
    def damage(database):
        records = getattr(database, f"{unit}s")
        copies = records.loc[[getattr(database, unit)(query)] * times]
        if new_ids:
            copies[f"{unit}_id"] = [f"extra {number}" for number in range(times)]
        if unit == "household":
            copies[["dummy_id", "address"]] = None
        setattr(database, f"{unit}s", pd.concat([records, copies.astype(records.dtypes)], ignore_index=True))
        database.save()

    return damage


def other(unit, query, column):
    """The value that another record has."""
    return lambda database, _: getattr(database, f"{unit}s").query(query)[column].iloc[-1]


def of_donor(unit, column):
    return lambda database, copy: getattr(database, f"{unit}s").set_index(f"{unit}_id").loc[copy["donor_id"], column]


def vacant_form(database, _):
    return database.tables.read("dummy_forms").query("not occupied")["dummy_id"].iloc[0]


def resident(database, _):
    return database.tables.read("census_persons").query("communal")["person_id"].iloc[0]


def rewriting(name, change):
    def damage(database):
        changed = change(read_parquet(database.folder / name))
        deleting(name)(database)
        write_parquet(changed, database.folder / name)

    return damage


def cutting(name):
    def damage(database):
        path = database.folder / name
        path.write_bytes(path.read_bytes()[:200])

    return damage


def deleting(name):
    def damage(database):
        path = database.folder / name
        shutil.rmtree(path) if path.is_dir() else path.unlink()

    return damage


def limiting(**limits):
    def damage(database):
        database.settings = changed(database.settings, {"imputation": limits})

    return damage


def together(*damages):
    return lambda database: [damage(database) for damage in damages]


def as_one_file(database):
    path = database.folder / "persons.parquet"
    persons = pd.read_parquet(path)
    shutil.rmtree(path)
    persons.sample(frac=1, random_state=1).reset_index(drop=True).to_parquet(path)


def making_children(database):
    home = database.persons.query(COPIED)["household_id"].iloc[-1]
    database.persons.loc[database.persons["household_id"] == home, "age"] = 9
    database.save()


def second_partner(database):
    copied = database.persons.query(f"{COPIED} and relationship != 'head'")
    members = copied[copied.duplicated("household_id", keep=False)].index[:2]
    database.persons.loc[members, "relationship"] = "partner"
    database.save()


def borrowing_past_the_limit(database):
    """Each authority alone stays within the limit."""
    donor = database.persons.query(f"{COPIED} and part == '{FIRST}'")["donor_id"].iloc[0]
    database.persons.loc[database.persons.query(f"{ADDED} and part == '{SECOND}'").index[:2], "donor_id"] = donor
    database.save()


PART = f"persons.parquet/{SECOND}"
DAMAGES = {
    "files": {
        "part is missing": deleting(PART),
        "cannot be read": cutting(PART),
        "another authority's part": setting("person", COUNTED, part=SECOND),
        "is not an authority's part": as_one_file,
        "does not say how the database was made": cutting("summary.json"),
        "is missing or cannot be read": together(
            *map(deleting, ["households.parquet", "persons.parquet", "controls_used.parquet", "donor_usage.parquet"])
        ),
    },
    "columns": {
        "lacks columns": rewriting(PART, lambda rows: rows.drop(columns=["origin", "person_id", "age", "sex"])),
        "in another type": rewriting(f"households.parquet/{FIRST}", lambda rows: rows.assign(communal="perhaps")),
        "do not belong": rewriting(PART, lambda rows: rows.assign(telephone="555")),
    },
    "ids": {
        "more than one record": setting("person", ADDED, person_id=other("person", COUNTED, "person_id")),
        "has no id": setting("household", IMPUTED, household_id=None),
    },
    "structure": {
        "belongs to no household": dropping("household", IMPUTED),
        "outside the geography": setting("household", IMPUTED, postcode="nowhere"),
        "unknown origin": setting("person", ADDED, origin="invented"),
        "does not fit the household's": setting("person", COPIED, origin="imputed_person"),
        "does not follow from age and sex": setting("person", f"{COUNTED} and age > 30", age_sex="under 1"),
        "yet has a donor": setting("person", ADDED, origin="counted"),
    },
    "census_present": {
        "not in the database": dropping("person", COUNTED),
        "is not in the census": repeating("household", COUNTED),
        "is repeated": repeating("person", COUNTED, new_ids=False),
    },
    "census_unchanged": {
        "last_name differs": setting("person", COUNTED, last_name="Altered"),
        "household_id differs": setting(
            "person", COUNTED, household_id=other("household", f"part == '{FIRST}'", "household_id")
        ),
        "tenure differs": setting("household", f"{COUNTED} and tenure.notna()", tenure=None),
        "flagged as filled": setting("person", f"{COUNTED} and not age_filled", age=119, age_filled=True),
    },
    "controls": {
        "total by local_authority": dropping("person", ADDED),
        "holds no controls": rewriting("controls_used.parquet", lambda rows: rows.head(0)),
    },
    "donors": {
        "no donor among the counted": setting("person", ADDED, donor_id="nobody"),
        "has no donor": setting("household", IMPUTED, donor_id=other("household", IMPUTED, "household_id")),
        "communal establishment": setting("person", ADDED, donor_id=resident),
        "into a communal": setting("person", ADDED, household_id=other("household", "communal", "household_id")),
    },
    "copies": {
        "marital_status differs": setting("person", COPIED, marital_status="altered"),
        "tenure differs": setting("household", IMPUTED, tenure="altered"),
        "as many members": dropping("person", COPIED),
        "one copy of a member": setting("person", COPIED, donor_id=other("person", COPIED, "donor_id")),
    },
    "privacy": {
        "value for first_name": setting("person", COPIED, first_name="Ann"),
        "value for date_of_birth": setting("person", ADDED, date_of_birth="1980-03-04"),
        "its donor's address": setting("household", IMPUTED, address=of_donor("household", "address")),
        "not its dummy form's": setting("household", ON_FORM, address="1 Other Street"),
    },
    "donor_limit": {
        "the limit of 2": borrowing_past_the_limit,
        "the limit of 1": together(repeating("household", IMPUTED), limiting(max_donor_uses=1)),
    },
    "output_area_limit": {"twice into one output area": repeating("person", ADDED)},
    "pools": {"beyond its authority": together(borrowing_past_the_limit, limiting(widest_pool="authority"))},
    "postcode_cap": {"more imputed households": repeating("household", IMPUTED, times=80)},
    "dummy_forms": {
        "not an occupied one": setting("household", ON_FORM, dummy_id=vacant_form),
        "shares its dummy form": setting(
            "household", ON_FORM, dummy_id=other("household", f"{ON_FORM} and part == '{FIRST}'", "dummy_id")
        ),
        "form's postcode": setting("household", ON_FORM, postcode=other("household", f"part == '{FIRST}'", "postcode")),
        "accommodation type": setting("household", ON_FORM, accommodation_type="tent"),
    },
    "hosts": {
        "took more than 3": repeating("person", ADDED, times=3),
        "donor's own household": setting("person", ADDED, household_id=of_donor("person", "household_id")),
    },
    "edit_rules": {
        "more than one head": setting("person", f"{ADDED} and relationship != 'head'", relationship="head"),
        "more than one partner": second_partner,
        "only children": making_children,
        "partner who is a child": setting("person", f"{COPIED} and relationship == 'partner'", age=12),
        "the head and a child": setting("person", f"{COPIED} and relationship == 'child'", age=110),
    },
    "records": {
        "omits": rewriting("donor_usage.parquet", lambda rows: rows.iloc[1:]),
        "other copies than": rewriting("donor_usage.parquet", lambda rows: rows.assign(uses=rows["uses"] + 1)),
        "than donor_usage says": rewriting(
            "donor_usage.parquet", lambda rows: rows.assign(output_areas=rows["output_areas"] + "0")
        ),
        "no authority": rewriting("donor_usage.parquet", lambda rows: rows.assign(donor_authority="nowhere")),
        "dummy_forms_used": rewriting("areas.parquet", lambda rows: rows.assign(dummy_forms_used=0)),
    },
}


# The damages of these checks would hide or mimic one another, so each gets an audit to itself. The others share one.
ONE_AT_A_TIME = ("files", "census_present", "controls", "donors", "donor_limit", "records")
TRIALS = [
    pytest.param(check, details, id=f"{check}: {details[0]}")
    for check, damages in DAMAGES.items()
    for details in ([[detail] for detail in damages] if check in ONE_AT_A_TIME else [list(damages)])
]


@pytest.mark.parametrize(("check", "details"), TRIALS)
def test_each_kind_of_damage_is_caught_by_its_own_check(database, check, details):
    for detail in details:
        DAMAGES[check][detail](database)
    audit = database.audit()
    said = "\n".join(audit.breaches.query("check == @check")["detail"])
    assert not audit.passed
    assert [detail for detail in details if detail not in said] == []


def test_a_changed_hash_is_a_breach(finished):
    audit = finished.audit(pd.DataFrame({"file": ["a", "b"], "recorded": ["1", "2"], "actual": ["1", "missing"]}))
    assert audit.breaches[["check", "examples"]].to_numpy().tolist() == [["hashes", "b"]]


def test_every_check_has_a_damage():
    damaged_in_a_study = {"hashes", "current", "register"}
    assert {*DAMAGES, *(check for faults in FAULTS for check, _ in faults), *damaged_in_a_study} == set(CHECKS)


def test_a_database_in_another_shape_fails_for_its_shape_alone(database, sound_audit):
    together(setting("household", IMPUTED, part=SECOND), as_one_file)(database)
    audit = database.audit()
    assert set(audit.breaches["check"]) == {"files"}
    pd.testing.assert_frame_equal(audit.controls, sound_audit.controls)


def test_damage_is_still_found_in_a_database_that_pandas_rewrote_as_one_file(database):
    together(borrowing_past_the_limit, setting("person", COUNTED, first_name="Altered"), as_one_file)(database)
    audit = database.audit()
    assert {"donor_limit", "census_unchanged"} <= set(audit.breaches["check"])
    assert "Altered" not in audit.breaches.to_csv()


def test_the_gap_of_a_soft_control_is_reported_and_is_no_breach(database):
    rewriting("controls_used.parquet", lambda rows: rows.assign(total=rows["total"] + 2, soft=True))(database)
    audit = database.audit()
    assert audit.passed
    assert set(audit.controls["gap"]) == {-2}
