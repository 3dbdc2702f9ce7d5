"""Lists of persons in which different persons agree on several fields for one reason.

Each has a column `entity`, which is the same for the records of one person.
"""

import numpy as np
import pandas as pd

PERSONAL = ["person_id", "first_name", "last_name", "date_of_birth", "sex"]
_SYLLABLES = np.array([one + two for one in "bdfghjklmnprstvz" for two in ("a", "e", "i", "o", "u", "an", "or", "el")])


def clinic(survey, census, truth, copied=0.3):
    """The surveyed families at a clinic, with a policy number and its holder's name. Some persons come twice."""
    partner = dict(sorted(truth))
    patients = census[census["postcode"].isin(survey["postcode"])].assign(entity=lambda rows: rows["person_id"])
    holder = (patients["first_name"] + " " + patients["last_name"]).groupby(patients["household_id"]).transform("first")
    number = pd.util.hash_array(patients["household_id"].to_numpy(dtype=object)) % 10**9
    patients = patients.assign(policy=number.astype(str), holder=holder)
    again = survey.sample(frac=copied, random_state=1).assign(entity=lambda rows: rows["person_id"].map(partner))
    again = again.merge(patients[["entity", "policy", "holder"]])
    return pd.concat([patients, again], ignore_index=True)[[*PERSONAL, "policy", "holder", "entity"]]


def with_copied_birth_dates(persons, share, seed=1):
    """Some of those who do not live alone get the birth date and age of the member before them."""
    born = [name for name in ("date_of_birth", "age") if name in persons]
    before = persons.groupby("household_id")[born].shift()
    chosen = before["date_of_birth"].notna() & (np.random.default_rng(seed).random(len(persons)) < share)
    return persons.assign(**{name: persons[name].mask(chosen, before[name]) for name in born})


def foreign_residents(size=20_000, seed=1):
    """Persons of 30 countries. Each has its own names, some have few, and in some many are born on 1 January."""
    random = np.random.default_rng(seed)
    country = _skewed(30, size, random)
    names = random.choice([15, 40, 150, 600], 30)[country]
    born = _days("1950-01-01", random.integers(18_000, size=size))
    guessed = (random.random(30) < 0.2)[country] & (random.random(size) < 0.3)
    persons = {
        "first_name": _names(1000 * country + _skewed(names, size, random), seed),
        "last_name": _names(1000 * country + _skewed(names, size, random), seed + 1),
        "date_of_birth": born.mask(guessed, born.str[:4] + "-01-01"),
        "country": _names(country, seed + 2),
    }
    return _with_copies(pd.DataFrame(persons), 0.08, random)


def deaths(size=12_000, seed=1):
    """A list of the dead. Half died in a few large events, often with their families, and the names are few."""
    random = np.random.default_rng(seed)
    family = np.sort(random.integers(size // 2, size=size))
    event = np.where(random.random(size) < 0.5, _skewed(40, size, random), 40 + np.arange(size))[family]
    persons = {
        "first_name": _names(_skewed(300, size, random), seed),
        "last_name": _names(_skewed(1500, size, random)[family], seed + 1),
        "date_of_death": _days("2011-03-01", random.integers(1100, size=size + 40)[event]),
        "town": _names(_skewed(60, size + 40, random)[event], seed + 2),
    }
    return _with_copies(pd.DataFrame(persons), 0.1, random)


def _skewed(values, size, random):
    """Ranks by Zipf's law."""
    return np.floor((np.asarray(values) + 1.0) ** random.random(size)).astype(int) - 1


def _names(numbers, seed):
    parts = np.random.default_rng(seed).choice(_SYLLABLES, (3, numbers.max() + 1))
    return pd.Series(parts[0][numbers]) + parts[1][numbers] + parts[2][numbers]


def _days(first, days):
    return pd.Series(np.datetime64(first) + days.astype("m8[D]")).dt.strftime("%Y-%m-%d")


def _with_copies(persons, share, random):
    """A copy has a slip in a field one time in seven, and another person's value one time in forty."""
    persons = persons.assign(entity=np.arange(len(persons)))
    copies = persons.sample(frac=share, random_state=random).reset_index(drop=True)
    for name in persons.columns[:-1]:
        luck, values = random.random(len(copies)), copies[name]
        slipped = values.str[:-2] + "1" + values.str[-1] if name.startswith("date") else values.str[:2] + values.str[3:]
        other = persons[name].sample(len(copies), random_state=random).to_numpy()
        copies[name] = values.mask((luck < 1 / 7) & (name != "country"), slipped).mask(luck > 39 / 40, other)
    both = pd.concat([persons, copies], ignore_index=True)
    return both.assign(person_id=[f"P{row:06d}" for row in random.permutation(len(both))])
