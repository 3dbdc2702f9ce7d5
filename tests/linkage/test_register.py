"""Who is added from a register: a town whose register repeats its census, and some persons planted beside it."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from census_core.errors import InputError
from census_core.frames import read_json, read_parquet
from census_core.preparing import prepare
from census_core.settings import Settings
from census_core.settings.loading import changed
from census_core.tables import DUMMY_ID, REGISTER_ID, SavedTables, from_register
from census_core.tasks import Runner
from linkage.register.dwellings import same_dwellings
from linkage.register.stage import enumerate_register
from onenumber.simulation import Scenario, simulate_tables

SETTINGS = Settings(census_date=date(2021, 3, 21), register={"enumerate": True})
PERSON = ["first_name", "last_name", "date_of_birth", "sex"]


@pytest.fixture(scope="module")
def town():
    """The inputs, and the outcome that each planted record should have."""
    scenario = Scenario(authorities=2, recording_errors=0, item_nonresponse=0, dummy_forms=False)
    inputs = simulate_tables(3000, 1, scenario).inputs
    places, homes = inputs["geography"], inputs["census_households"]
    everybody = inputs["census_persons"].merge(homes[["household_id", "postcode", "address"]]).merge(places)
    adults = everybody[everybody["relationship"].eq("head") & everybody["date_of_birth"].notna()]
    here, far = adults.iloc[0], adults[adults["local_authority"] != adults["local_authority"].iloc[0]].iloc[0]
    misspelt = far[PERSON].mask(far[PERSON].index == "last_name", far["last_name"] + "e")
    planted = {
        "mother": ("Zelda", "Quillfeather", "1980-03-22", "F", "901 Quay Road", "added"),
        "son": ("Ignatius", "Quillfeather", "2010-03-21", "M", "901 Quay Rd", "added"),
        "copy": ("ZELDA", "Quillfeather", "1980-03-22", "F", "901 Quay Road", "repeated in the register"),
        "baby": ("Perpetua", "Quillfeather", "2021-06-01", "F", "901 Quay Road", "born after census day"),
        "gone": ("Osric", "Vandersloot", "1975-01-09", "M", "901 Quay Road", "no signs of life"),
        "moved": (*misspelt, "901 Quay Road", "may be in the census"),
        "no form": ("Xanthe", "Brightwater", "1991-07-04", "F", "Flat 2, 902 Quay Road", "added"),
        "vacant": ("Ulric", "Thistlewood", "1960-02-02", "M", "903 Quay Road", "dwelling known to be empty"),
        "left off": ("Yorick", "Ravenscroft", "1999-09-09", "M", here["address"].upper(), "dwelling sent a return"),
        "wrong number": (*here[PERSON], "904 Quay Road", "may be in the census"),
        "their lodger": ("Quentin", "Foxglove", "1988-08-18", "M", "904 Quay Road", "housemate counted nearby"),
        "child": ("Wren", "Applethwaite", "2015-05-15", "F", "905 Quay Road", "no adult at the dwelling"),
        "nameless": (None, None, None, "M", "906 Quay Road", "too few details to search for"),
        "homeless": ("Barnaby", "Winterbourne", "1970-10-10", "M", None, "no usable address"),
        **{
            f"hostel {n}": (
                f"Guest{'abcdefghij'[n % 10]}",
                "Hostel" + "xyz"[n // 10],
                f"19{60 + n}-04-05",
                "M",
                "907 Quay Road",
                "too many at one address",
            )
            for n in range(25)
        },
    }
    planted = pd.DataFrame.from_dict(planted, "index", columns=[*PERSON, "address", "outcome"])
    planted = planted.rename(index={"copy": "mother again"}).rename_axis("person_id").reset_index()
    planted = planted.assign(postcode=here["postcode"], age=7, ethnicity=None)
    planted.loc[planted["person_id"] == "mother", "ethnicity"] = here["ethnicity"]
    planted.loc[planted["person_id"] == "son", "ethnicity"] = "no code of the census"
    register = pd.concat(
        [everybody[["person_id", *PERSON, "postcode", "address", "ethnicity"]], planted.drop(columns="outcome")]
    )
    register["Signs of life"] = np.where(register["person_id"] == "gone", "N", "Y")
    forms = {"dummy_id": ["D1", "D3", "D8"], "address": ["901, Quay Road", "903 Quay Road", "908 Quay Road"]}
    forms |= {"postcode": here["postcode"], "accommodation_type": "flat", "reason": ["refusal", "vacant", "absent"]}
    persons = inputs["census_persons"].assign(line=lambda rows: rows.groupby("household_id").cumcount() + 1)
    homes = homes.assign(
        residents_counted=homes["household_id"].map(persons["household_id"].value_counts()).fillna(0).astype(int)
    )
    tables = {"geography": places, "census_households": homes, "census_persons": persons}
    return tables | {"admin_persons": register, "dummy_forms": pd.DataFrame(forms)}, planted.set_index("person_id")[
        "outcome"
    ]


def enumerated(inputs, folder, settings=SETTINGS):
    (folder / "prepared").mkdir()
    for name, table in inputs.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    prepare(folder, settings, Runner(), folder / "prepared")
    enumerate_register(SavedTables(folder / "prepared"), settings, Runner(), folder / "out")
    return SavedTables(folder / "out")


@pytest.fixture(scope="module")
def tables(town, tmp_path_factory):
    return enumerated(town[0], tmp_path_factory.mktemp("town"))


def outcomes(tables):
    return read_parquet(tables.folder / "register_status.parquet").set_index("person_id")["outcome"]


def test_each_planted_record_has_its_outcome_and_nobody_else_is_added(town, tables):
    found = outcomes(tables)
    assert found[town[1].index].to_dict() == town[1].to_dict()
    assert set(found.drop(town[1].index)) == {"dwelling sent a return"}


def test_those_at_one_dwelling_make_a_household_with_their_ages_on_census_day(tables):
    persons, homes = (tables.read(name) for name in ("census_persons", "census_households"))
    persons, homes = (frame[from_register(frame)].set_index(REGISTER_ID) for frame in (persons, homes))
    assert persons[["age", "age_sex", "line", "household_id"]].to_numpy().tolist() == [
        [40, "F 40-44", "1", "REGmother"],
        [11, "M 10-14", "2", "REGmother"],
        [29, "F 25-29", "1", "REGno form"],
    ]
    assert persons["ethnicity"].notna().tolist() == [True, False, False]
    assert homes[["members", "residents_counted", "accommodation_type", DUMMY_ID]].fillna("").to_numpy().tolist() == [
        [2, "2", "flat", "D1"],
        [1, "1", "", ""],
    ]
    assert tables.read("dummy_forms")["dummy_id"].tolist() == ["D3", "D8"]


def test_the_census_is_as_it_was_beside_them(tables):
    given = SavedTables(tables.folder.with_name("prepared"))
    for name in ("census_persons", "census_households"):
        rows = tables.read(name)
        pd.testing.assert_frame_equal(
            rows[~from_register(rows)][given.columns(name)].reset_index(drop=True), given.read(name)
        )
    pd.testing.assert_frame_equal(tables.census_sample()[1], given.census_sample()[1])


def test_signs_of_life_that_are_not_yes_and_no_are_left_alone(town, tmp_path):
    tables = enumerated(
        town[0] | {"admin_persons": town[0]["admin_persons"].assign(**{"Signs of life": "2020-11-05"})}, tmp_path
    )
    assert outcomes(tables)["gone"] == "added"
    assert read_json(tables.folder / "register.json")["signs_of_life"] == "not read"


def test_the_offices_own_codes_for_signs_of_life_can_be_mapped(town, tmp_path):
    register = town[0]["admin_persons"]
    column = next(name for name in register if name.lower().startswith("signs"))
    is_gone = register["person_id"] == "gone"
    coded = register.assign(**{column: is_gone.map({True: "dormant", False: "active"})})
    codes = {"admin_persons": {"codes": {"signs_of_life": {"active": "yes", "dormant": "no"}}}}
    tables = enumerated(town[0] | {"admin_persons": coded}, tmp_path, changed(SETTINGS, {"inputs": codes}))
    assert outcomes(tables)[["gone", "mother"]].tolist() == ["no signs of life", "added"]


def test_a_register_that_adds_nobody_leaves_the_census_alone(town, tmp_path):
    register = town[0]["admin_persons"]
    tables = enumerated(town[0] | {"admin_persons": register[~register["person_id"].isin(town[1].index)]}, tmp_path)
    assert len(tables.read("census_persons")) == len(town[0]["census_persons"])


@pytest.mark.parametrize(
    ("table", "address", "cause"),
    [
        ("admin_persons", None, "only 0 of its .* persons have an address"),
        ("admin_persons", "Kigali", "have the address of one return"),
        ("census_households", None, "have the address of one return"),
    ],
)
def test_addresses_that_tell_no_dwellings_apart_are_refused(town, tmp_path, table, address, cause):
    with pytest.raises(InputError, match=f"admin_persons: .*{cause}"):
        enumerated(town[0] | {table: town[0][table].assign(address=address)}, tmp_path)


@given(
    st.lists(
        st.tuples(
            st.sampled_from("AB"),
            st.integers(1, 3),
            st.integers(0, 2),
            st.sampled_from(["Mill", "Harbour"]),
            st.booleans(),
        ),
        min_size=1,
    )
)
def test_two_rows_share_a_dwelling_just_if_postcode_street_house_and_flat_agree(rows):
    def written(house, flat, street, is_short):
        flats = ("", f"{flat}/" if is_short else f"Flat {flat}, ")
        return f"{flats[bool(flat)]}{house} {street} {'Rd' if is_short else 'Road'}"

    frame = pd.DataFrame({"postcode": [row[0] for row in rows], "address": [written(*row[1:]) for row in rows]})
    found = np.concatenate(same_dwellings(frame[:2], frame[2:]))
    assert pd.factorize(found)[0].tolist() == pd.factorize(pd.Series([row[:4] for row in rows]))[0].tolist()
