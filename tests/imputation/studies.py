"""Small censuses for the imputer's tests, and a plain recount that shares nothing with it."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from census_core.settings import Settings
from census_core.tables import MemoryTables
from census_core.tasks import Runner
from imputation.audit import audit_study
from imputation.stage import Imputation, impute_study

KEY = ["unit", "level", "area", "variable", "category"]
_FAMILIES = [
    ["head"],
    ["head", "partner"],
    ["head", "child"],
    ["head", "partner", "child", "child"],
    ["head", "lodger"],
]


def settings_with(seed=1, **imputation):
    return Settings(census_date=date(2021, 3, 21), seed=seed, imputation=imputation)


def census(households=(240,), seed=0, forms=0.0):
    """Inputs for authorities A0, A1, ... of one estimation area, each with six output areas of two postcodes."""
    random = np.random.default_rng(seed)
    geography = pd.DataFrame(
        [
            (f"{a}{o}{p}", f"0{a}{o}", f"A{a}", "E", str(1 + o // 4))
            for a in range(len(households))
            for o in range(6)
            for p in "xy"
        ],
        columns=["postcode", "output_area", "local_authority", "estimation_area", "htc"],
    )
    homes, people, dummies = [], [], []
    for a, count in enumerate(households):
        for n in range(count):
            home, postcode, kind = f"{a}{n:04d}", f"{a}{n % 6}{'xy'[n // 6 % 2]}", random.choice(["house", "flat"])
            homes.append((home, postcode, f"{n} High Street", random.choice(["owned", "rented"]), kind))
            if random.random() < forms:
                dummies.append(
                    (f"D{home}", postcode, f"{n} Low Road", kind, random.choice(["absent", "refusal", "vacant"]))
                )
            head, ethnicity = random.integers(30, 60), random.choice(["a", "b"], p=[0.8, 0.2])
            for m, role in enumerate(_FAMILIES[random.integers(len(_FAMILIES))]):
                age = head - {"head": 0, "child": random.integers(20, 30)}.get(role, random.integers(0, 6))
                people.append(
                    (
                        f"{home}{m}",
                        home,
                        "Sam",
                        "Lee",
                        f"{2020 - age}-06-01",
                        age,
                        random.choice(["M", "F"]),
                        role,
                        ethnicity,
                    )
                )
    person_columns = ["person_id", "household_id", "first_name", "last_name", "date_of_birth", "age", "sex"]
    inputs = {
        "geography": geography,
        "census_households": pd.DataFrame(
            homes, columns=["household_id", "postcode", "address", "tenure", "accommodation_type"]
        ),
        "census_persons": pd.DataFrame(people, columns=[*person_columns, "relationship", "ethnicity"]),
    }
    if dummies:
        inputs["dummy_forms"] = pd.DataFrame(
            dummies, columns=["dummy_id", "postcode", "address", "accommodation_type", "reason"]
        )
    return inputs


def tables_of(inputs):
    return MemoryTables.from_inputs(inputs, settings_with())


def placed(households, persons, geography):
    """Records with their areas and size, persons with their household's columns too."""
    members = households["household_id"].map(persons["household_id"].value_counts()).fillna(0).astype(int)
    households = households.assign(size=members.map(lambda n: "6+" if n > 5 else str(n)), nation="all", total="all")
    households = households.merge(geography, on="postcode", suffixes=("_given", ""))
    return households, persons.merge(households, on="household_id", suffixes=("", "_of_household"))


def tabulate(households, persons, margins):
    """Controls for margins written as `unit level variable`."""
    parts = []
    for unit, level, variable in map(str.split, margins):
        frame = persons if unit == "person" else households
        counts = frame.groupby([level, variable]).size().rename_axis(["area", "category"]).reset_index(name="total")
        parts.append(counts.assign(unit=unit, level=level, variable=variable))
    return pd.concat(parts, ignore_index=True)[[*KEY, "total"]].astype(dict.fromkeys(KEY, str))


def counted(inputs, margins):
    return tabulate(*placed(inputs["census_households"], inputs["census_persons"], inputs["geography"]), margins)


def raised(inputs, *changes, soft=False):
    """Controls at the census count plus an amount, each written as `unit level area variable category +amount`."""
    rows = []
    for unit, level, area, variable, category, amount in map(str.split, changes):
        counts = counted(inputs, [f"{unit} {level} {variable}"]).set_index(["area", "category"])["total"]
        rows.append((unit, level, area, variable, category, counts.get((area, category), 0) + int(amount), soft))
    return pd.DataFrame(rows, columns=[*KEY, "total", "soft"])


@dataclass
class Database:
    households: pd.DataFrame
    persons: pd.DataFrame
    usage: pd.DataFrame
    result: Imputation

    @property
    def new_households(self):
        return self.households[self.households["origin"] != "counted"]

    @property
    def new_persons(self):
        return self.persons[self.persons["origin"] != "counted"]


def imputed(inputs, controls, out, settings=None, estimation=None, runner=None):
    """Impute, and require every hard control to hold in a recount and the audit to pass."""
    settings, tables = settings or settings_with(), tables_of(inputs)
    result = impute_study(tables, controls, estimation, settings, runner or Runner(), out)
    households, persons, usage = (
        pd.read_parquet(out / f"{name}.parquet") for name in ("households", "persons", "donor_usage")
    )
    households, persons = placed(households, persons, inputs["geography"])
    hard = controls[~controls["soft"]] if "soft" in controls else controls
    if len(hard):
        margins = set(hard["unit"] + " " + hard["level"] + " " + hard["variable"])
        both = hard.astype(dict.fromkeys(KEY, str)).merge(tabulate(households, persons, margins), how="left", on=KEY)
        assert both["total_x"].tolist() == both["total_y"].fillna(0).tolist()
    audit = audit_study(tables, out, settings, Runner(), pd.DataFrame(columns=["file", "recorded", "actual"]))
    assert audit.passed, audit.breaches
    return Database(households, persons, usage, result)
