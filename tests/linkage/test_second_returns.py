from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import pytest

from census_core.frames import read_parquet
from census_core.settings import Settings
from census_core.tables import MemoryTables
from census_core.tasks import Runner
from linkage.stage import link_study
from onenumber.simulation import Scenario, simulate_tables

SETTINGS = Settings(census_date=Scenario().census_date)


@cache
def simulated(**scenario):
    return simulate_tables(8_000, 2, Scenario(authorities=2, duplicate_rate=0, **scenario))


def scanned(inputs):
    with TemporaryDirectory() as out:
        link_study(MemoryTables.from_inputs(inputs, SETTINGS), SETTINGS, Runner(), Path(out))
        return read_parquet(Path(out, "second_returns.parquet"))


def with_households(*homes):
    """The second returns among some households that are added to one postcode of a census."""
    inputs = simulated(second_return_rate=0.05, village=False).inputs
    rows = [(f"N{at}{line}", f"N{at}", *person) for at, home in enumerate(homes) for line, person in enumerate(home)]
    columns = ["person_id", "household_id", "first_name", "last_name", "date_of_birth", "age", "sex", "return_type"]
    persons = pd.DataFrame([(*row, None)[:8] for row in rows], columns=columns).dropna(axis="columns", how="all")
    added = (
        persons[["household_id"]].drop_duplicates().assign(postcode=inputs["geography"]["postcode"][0], communal=False)
    )
    tables = {"census_persons": persons, "census_households": added}
    found = scanned(inputs | {name: pd.concat([inputs[name], rows]) for name, rows in tables.items()})
    return dict(found.loc[found["id"].str.startswith("N"), ["id", "first_id"]].to_numpy())


@pytest.mark.parametrize(("village", "least"), [(False, 0.95), (True, 0.75)])
def test_most_second_forms_are_found_despite_their_errors_and_hardly_anything_else(village, least):
    study = simulated(second_return_rate=0.05, village=village)
    found = scanned(study.inputs).set_index("unit")
    true = {frozenset(pair) for pair in study.truth["duplicates"].to_numpy()}
    listed = {frozenset(pair) for pair in found.loc["person", ["id", "first_id"]].to_numpy()}
    assert len(listed & true) > least * len(true) > 200
    assert len(listed - true) <= 0.01 * len(listed)
    forms = study.inputs["census_households"]["household_id"].str.startswith("CT").sum()
    assert least * forms < len(found.loc["household"]) <= forms


def test_the_order_of_rows_does_not_matter():
    inputs = simulated(second_return_rate=0.05, village=False).inputs
    shuffled = {name: table.sample(frac=1, random_state=1) for name, table in inputs.items()}
    pd.testing.assert_frame_equal(scanned(shuffled), scanned(inputs))


@pytest.mark.parametrize(
    "relatives",
    [
        [("Maria Pilar", "Quiroga", "2010-05-04", 10, "F"), ("Maria Elena", "Quiroga", "2010-05-04", 10, "F")],
        [("Mara", "Quiroga", "2010-05-04", 10, "F"), ("Mira", "Quiroga", "2010-05-04", 10, "F")],
        [("Daniel", "Quiroga", "2010-05-04", 10, "M"), ("Daniela", "Quiroga", "2010-05-04", 10, "F")],
        [("Tobiah", "Quiroga", None, 50, "M"), ("Tobiah", "Quiroga", None, 25, "M")],
        [("Baby", "Quiroga", "2021-01-04", 0, "M"), ("Unknown", "Quiroga", "2021-01-04", 0, "M")],
    ],
)
def test_twins_and_a_son_with_his_fathers_name_are_not_second_returns(relatives):
    assert with_households(relatives) == {}


def test_the_fuller_form_stands_whatever_the_order_of_names_and_twins_pair_off():
    twins = [(name, "Quiroga", "2010-05-04", 10, "F") for name in ("Ysolde", "Zenobia")]
    swapped = [(last, first, *rest) for first, last, *rest in twins[::-1]]
    found = with_households(swapped, [*twins, ("Tobiah", "Quiroga", None, 50, "M")])
    assert found == {"N00": "N11", "N01": "N10", "N0": "N1"}


def test_a_late_form_is_the_second_one_and_a_student_next_door_is_no_second_household():
    person = ("Tobiah", "Quiroga", "2000-05-04", 20, "M")
    assert with_households([(*person, "late")], [person]) == {"N00": "N10", "N0": "N1"}
    assert with_households([person], [person, ("Ysolde", "Quiroga", None, 50, "F")]) == {"N00": "N10"}


def test_a_census_in_which_nobody_resembles_a_neighbour_has_none():
    inputs = simulate_tables(200, 1, Scenario(duplicate_rate=0)).inputs
    alone = inputs["census_persons"].dropna(subset="date_of_birth")
    for column in ("household_id", "last_name", "date_of_birth"):
        alone = alone.drop_duplicates(column)
    assert scanned(inputs | {"census_persons": alone}).empty
