"""A made-up census under an office's own names and codes, with the ties that real families have."""

import numpy as np
import pandas as pd

from tests.imputation.studies import KEY

HEAD, SPOUSE, CHILD, LODGER = 1, 2, 3, 7


def families(count=700, seed=0):
    """Households and persons. A spouse is of the other sex and `wed`, as the head then is. Children have no `job`."""
    random, rows = np.random.default_rng(seed), []
    for home in range(count):
        age, sex, wed = random.integers(25, 60), random.integers(1, 3), random.random() < 0.55
        group = random.choice(list("aaabc"))
        rows.append((home, HEAD, age, sex, "yes" if wed else "no", group))
        if wed:
            rows.append(
                (home, SPOUSE, age + random.integers(-3, 4), 3 - sex, "yes", group if random.random() < 0.93 else "d")
            )
        rows += [
            (home, CHILD, age - random.integers(22, 26), random.integers(1, 3), "no", group)
            for _ in range(random.integers(3))
        ]
        rows += [
            (home, LODGER, random.integers(18, 70), random.integers(1, 3), "no", random.choice(list("abc")))
            for _ in range(random.choice([0, 0, 0, 1, 2]))
        ]
    persons = pd.DataFrame(rows, columns=["household_id", "REL", "age", "sex", "wed", "ethnicity"])
    jobs = pd.Series(random.choice(["works", "seeks", "home"], len(persons)))
    persons = persons.assign(person_id=persons.index + 10_000, job=jobs.where(persons["age"] >= 16))
    persons["email"] = "p" + persons["person_id"].astype(str) + "@example.org"
    households = pd.DataFrame({"household_id": range(count), "tenure": random.choice(["owned", "rented"], count)})
    households = households.assign(postcode=households.index % 12, income=random.integers(5, 90, count) * 1000)
    households = households.assign(output_area=households["postcode"] // 3, TAZ=households["postcode"] // 2 + 100)
    return as_recorded(households.assign(latitude=random.uniform(50, 51, count)), persons)


def as_recorded(households, persons):
    """With the line numbers, the pointers and the counts of those who are on the form."""
    persons = persons.assign(LINE=persons.groupby("household_id").cumcount() + 1)
    homes, role = persons["household_id"], persons["REL"]
    couple = persons[role.isin([HEAD, SPOUSE])]
    lines = {
        code: homes.map(couple[couple["REL"] == code].set_index("household_id")["LINE"]) for code in (HEAD, SPOUSE)
    }
    mothers = couple[couple["sex"] == 2].drop_duplicates("household_id").set_index("household_id")["person_id"]
    persons["SPOUSE_AT"] = np.select([role == HEAD, role == SPOUSE], [lines[SPOUSE].fillna(0), lines[HEAD]], 0).astype(
        int
    )
    persons["mum"] = homes.map(mothers.astype(str)).where(role == CHILD)
    counts = {"NP": homes.value_counts(), "KIDS": (persons["age"] < 16).groupby(homes).sum()}
    return households.assign(**{name: households["household_id"].map(it) for name, it in counts.items()}), persons


def undercounted(households, persons, seed=0):
    """Less 6% of the households and 12% of the members who are not heads."""
    random = np.random.default_rng(seed)
    kept = households[random.random(len(households)) > 0.06]
    stays = (persons["REL"] == HEAD) | (random.random(len(persons)) > 0.12)
    return as_recorded(kept, persons[stays & persons["household_id"].isin(kept["household_id"])])


def table(records, unit, level, variable, categories):
    """Controls at the number of these records in each area and category."""
    cells = pd.DataFrame(
        {"area": "all" if level == "nation" else records[level], "category": categories}, records.index
    )
    counts = cells.astype(str).value_counts().reset_index(name="total")
    return counts.assign(unit=unit, level=level, variable=variable)[[*KEY, "total"]]


def more(records, unit, amount, variable="total", category="all", count=None):
    """One national control, at an amount above the number of records or above `count`."""
    return pd.DataFrame(
        [(unit, "nation", "all", variable, category, (len(records) if count is None else count) + amount)],
        columns=[*KEY, "total"],
    )


def alone(count, **columns):
    """Households of one person, who has these columns."""
    households = pd.DataFrame({"household_id": range(count)})
    return households, households.assign(person_id=range(count), **columns)
