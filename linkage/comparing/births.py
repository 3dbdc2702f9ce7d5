"""Comparing birth dates and ages. They state one fact, so they make one comparison."""

from dataclasses import replace

import numpy as np

from linkage.comparing.frequencies import Frequencies
from linkage.comparing.levels import Level, Outcome, grade
from linkage.pairs import Pairs
from linkage.records import NEW_YEAR

_BY_YEARS = (
    Level("same age", 0.85, 0.012, 0.035, group=3, frequency="exact"),
    Level("ages one year apart", 0.1, 0.025, 0.07, group=3, frequency="near"),
    Level("ages two years apart", 0.017, 0.025, 0.06, group=3, frequency="near", formerly="ages up to 3 years apart"),
    Level("ages up to 3 years apart", 0.008, 0.025, 0.06, group=3, frequency="near"),
    Level(
        "ages up to 5 years apart", 0.008, 0.05, 0.07, group=3, frequency="near", formerly="ages up to 10 years apart"
    ),
    Level("ages up to 10 years apart", 0.007, 0.11, 0.1, group=3, frequency="near"),
    Level("ages far apart", 0.01, 0.753, 0.605, group=3, conflict=True),
)
_STAGES = ("for a child", "for a young adult", "for an older adult")
_STAGE_STARTS = (15, 40)
_KINDS_OF_AGE = [f"{stage}{rounded}" for stage in _STAGES for rounded in ("", " of a round age")]
"""A guessed age is further out the older the person is, and is often a multiple of five."""

BIRTH = (
    Level("same date", 0.9, 0.00004, 0.006, frequency="exact"),
    Level("day and month swapped", 0.01, 0.00002, 0.00005),
    Level("day differs", 0.025, 0.001, 0.003, frequency="near"),
    Level("month differs", 0.015, 0.0004, 0.001, frequency="near"),
    Level("year differs by one", 0.015, 0.00007, 0.0002, frequency="near"),
    Level("year differs in one digit", 0.015, 0.0005, 0.0005, frequency="near"),
    Level("year differs", 0.005, 0.002, 0.002, frequency="near"),
    Level("only the year agrees", 0.004, 0.011, 0.025, frequency="near"),
    Level("day or month agrees, and years are close", 0.004, 0.006, 0.015),
    Level("only the years are close", 0.002, 0.05, 0.13, conflict=True),
    Level("only the day or month agrees", 0.002, 0.1, 0.09, conflict=True),
    Level("different dates", 0.003, 0.83, 0.73, conflict=True),
    Level("year and one other part agree", 0.92, 0.001, 0.008, group=1),
    Level("year or the other part agrees", 0.07, 0.07, 0.09, group=1),
    Level("year and the other part differ", 0.01, 0.93, 0.9, group=1, conflict=True),
    Level("day and month agree", 0.93, 0.003, 0.009, group=2),
    Level("day or month agrees", 0.06, 0.11, 0.11, group=2),
    Level("day and month differ", 0.01, 0.887, 0.88, group=2, conflict=True),
    *_BY_YEARS,
    *(
        replace(level, label=f"{level.label}, {kind}", group=group, formerly=level.formerly or level.label)
        for group, kind in enumerate(_KINDS_OF_AGE, 4)
        for level in _BY_YEARS
    ),
)


def _at_any_age(*labels: str) -> list[str]:
    return [level.label for level in BIRTH if level.label.partition(",")[0] in labels]


SAME_YEAR = (
    *("same date", "day and month swapped", "day differs", "month differs", "only the year agrees"),
    *("year and one other part agree", *_at_any_age("same age")),
)
CLOSE_IN_AGE = (
    *(*SAME_YEAR, "year differs by one", "day or month agrees, and years are close", "only the years are close"),
    *_at_any_age("ages one year apart", "ages two years apart", "ages up to 3 years apart"),
)
SAME_BIRTH = ("same date", "day and month swapped", "year and one other part agree")


def compare_births(pairs: Pairs, frequencies: Frequencies) -> Outcome:
    """Grade the parts that both records have. 1 January against another birthday is taken as a year alone."""
    day, month, year, age = (_numbers(pairs, name) for name in ("dob_day", "dob_month", "dob_year", "age"))
    heaped = np.not_equal(*(birthday == NEW_YEAR for birthday in pairs.both(lambda records: records.birthday)))
    has_day, has_month = _both_known(day) & ~heaped, _both_known(month) & ~heaped
    same_day, same_month = has_day & np.equal(*day), has_month & np.equal(*month)
    dated = _both_known(year)
    has_gap = dated | _both_known(age)
    gap = np.abs(np.where(dated, np.subtract(*year), np.subtract(*age)))

    whole = has_day & has_month & has_gap
    birthday, either = same_day & same_month, same_day | same_month
    two_parts = (has_day | has_month) & has_gap
    one_slip = whole & birthday & dated & (gap > 1)
    one_slip[one_slip] = _one_slip_apart(year[0][one_slip], year[1][one_slip])
    conditions = {
        "same date": whole & birthday & (gap == 0),
        "day and month swapped": whole & (day[0] == month[1]) & (month[0] == day[1]) & ~birthday & (gap == 0),
        "day differs": whole & same_month & (gap == 0),
        "month differs": whole & same_day & (gap == 0),
        "year differs by one": whole & birthday & (gap == 1),
        "year differs in one digit": one_slip,
        "year differs": whole & birthday,
        "only the year agrees": whole & (gap == 0),
        "day or month agrees, and years are close": whole & either & (gap <= 2),
        "only the years are close": whole & (gap <= 2),
        "only the day or month agrees": whole & either,
        "different dates": whole,
        "year and one other part agree": two_parts & either & (gap == 0),
        "year or the other part agrees": two_parts & (either | (gap == 0)),
        "year and the other part differ": two_parts,
        "day and month agree": ~has_gap & birthday,
        "day or month agrees": ~has_gap & either,
        "day and month differ": ~has_gap,
        "same age": gap == 0,
        "ages one year apart": gap == 1,
        "ages two years apart": gap == 2,
        "ages up to 3 years apart": gap == 3,
        "ages up to 5 years apart": gap <= 5,
        "ages up to 10 years apart": gap <= 10,
        "ages far apart": True,
    }
    level = grade(BIRTH, has_gap | (has_day & has_month), conditions)
    by_years = level >= BIRTH.index(_BY_YEARS[0])
    by_age = np.flatnonzero(by_years & ~dated)
    level[by_age] += _kind_of_age(age[0][by_age]) * np.int8(len(_BY_YEARS))
    share = np.where(dated, frequencies.of(pairs, "dob_year"), np.float32(1 / 80))
    share[by_age] = frequencies.of(pairs[by_age], "age")
    # A date's share is that of its year times that of its birthday, so that heaped dates weigh little.
    return Outcome(level, np.where(by_years, share, share * frequencies.of(pairs, "birthday")))


def _kind_of_age(age: np.ndarray) -> np.ndarray:
    """The position in `_KINDS_OF_AGE`, from 1. One record decides, so that the kind says nothing of the gap."""
    return (1 + 2 * np.digitize(age, _STAGE_STARTS) + ((age % 5 == 0) & (age > 0))).astype(np.int8)


def _numbers(pairs: Pairs, name: str) -> tuple[np.ndarray, np.ndarray]:
    return pairs.both(lambda records: records.numbers[name])


def _both_known(values: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    return np.minimum(*values) >= 0


def _one_slip_apart(year: np.ndarray, other: np.ndarray) -> np.ndarray:
    """One digit is wrong, or the last two have changed places."""
    wrong = sum((year // power % 10 != other // power % 10).astype(np.int8) for power in (1, 10, 100, 1000))
    transposed = (year // 100 == other // 100) & (year % 10 == other // 10 % 10) & (other % 10 == year // 10 % 10)
    return (wrong == 1) | transposed
