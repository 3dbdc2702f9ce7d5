"""A study of a few dozen rows, written by hand, for tests to save in other forms or to spoil."""

from datetime import date, timedelta
from pathlib import Path

import pandas as pd

from census_core.preparing import prepare
from census_core.settings.loading import load_settings
from census_core.tables import SavedTables
from census_core.tasks import Runner

CENSUS_DAY = date(2021, 3, 21)
POSTCODES = ["AB1 1AA", "AB1 1AB", "AB1 2AA", "CD2 1AA", "CD2 1AB", "CD2 2AA"]
FIRST_NAMES = ["José", "Zoë", "Anne", "Null", "Søren Åke", "Mary Jo", "René"]
LAST_NAMES = ["Na", "O'Neil", "Müller", "Smith, Jr", "Peña", "True"]


def households(prefix, postcodes):
    return pd.DataFrame(
        {
            "household_id": [f"{prefix}{number:03d}" for number in range(len(postcodes))],
            "postcode": postcodes,
            "address": [f"Flat {number}, 7 High St" for number in range(len(postcodes))],
            "tenure": [("owned", "social rent", "private rent")[number % 3] for number in range(len(postcodes))],
            "accommodation_type": [("house", "flat")[number % 2] for number in range(len(postcodes))],
        }
    )


def persons(prefix, homes, step=1013):
    rows = []
    for number, (household, relationship) in enumerate((it, role) for it in homes for role in ("head", "child")):
        born = date(1931, 5, 17) + timedelta(number * step % 32_000)
        age = CENSUS_DAY.year - born.year - ((born.month, born.day) > (CENSUS_DAY.month, CENSUS_DAY.day))
        names = FIRST_NAMES[number % 7], LAST_NAMES[number // 2 % 6]
        rows.append((f"{prefix}{number:04d}", household, *names, str(born), str(age), "MFF"[number % 3], relationship))
    columns = ["person_id", "household_id", "first_name", "last_name", "date_of_birth", "age", "sex", "relationship"]
    return pd.DataFrame(rows, columns=columns)


def inputs():
    """Clean tables of text. Ids and codes have leading zeros."""
    census, survey = households("00", POSTCODES * 3), households("05", [POSTCODES[0], POSTCODES[3]] * 6)
    return {
        "geography": pd.DataFrame(
            {
                "postcode": POSTCODES,
                "output_area": ["001", "001", "002", "003", "003", "004"],
                "local_authority": ["North"] * 3 + ["South"] * 3,
                "estimation_area": "E1",
                "htc": ["1", "1", "2", "1", "1", "2"],
            }
        ),
        "census_households": census,
        "census_persons": persons("00", census["household_id"]),
        "ccs_households": survey,
        "ccs_persons": persons("07", survey["household_id"]),
        "ccs_sample": pd.DataFrame(
            {
                "postcode": [POSTCODES[0], POSTCODES[3]],
                "psu": ["01", "02"],
                "stratum": "s",
                "weight": ["2.5", "1200.25"],
            }
        ),
        "dummy_forms": pd.DataFrame(
            {
                "dummy_id": ["D1", "D2"],
                "postcode": POSTCODES[:2],
                "address": ["1 Low Rd", "2 Low Rd"],
                "accommodation_type": "house",
                "reason": ["non_return", "second_home"],
            }
        ),
    }


def save(folder: Path, tables, settings=""):
    """Write the tables as plain CSV, with a study.toml."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "study.toml").write_text(f"census_date = {CENSUS_DAY}\n{settings}", encoding="utf-8")
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return folder


def prepared(folder: Path, runner=None):
    """The standard tables of a saved study, and the count of each (table, rule) that applied."""
    out = folder.with_name(f"{folder.name}-prepared")
    findings = prepare(folder, load_settings(folder), runner or Runner(), out)
    saved = SavedTables(out)
    counts = findings.table.set_index(["table", "rule"])["count"].to_dict()
    return {name: saved.read(name) for name in findings.rows}, counts


def assert_same(actual, expected):
    assert actual.keys() == expected.keys()
    for name in expected:
        pd.testing.assert_frame_equal(actual[name], expected[name], check_like=True, obj=name)
