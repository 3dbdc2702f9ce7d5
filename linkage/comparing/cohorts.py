"""Cohorts, which are a sex and a year of birth, and the source that shows how common each is."""

import numpy as np

from linkage.records import Records

COHORT_FIELDS = ("sex", "dob_year", "age")
_NARROWER = 2


def cohorts(records: Records) -> np.ndarray:
    """The number of each record's cohort, from 1. A record with no year has 0."""
    years = max(records.numbers["dob_year"], records.numbers["age"], key=lambda years: (years >= 0).sum())
    sex = records["sex"]
    return np.where(years >= 0, 1 + years * (len(sex.values) + 1) + sex.codes + 1, 0)


def broader(left: Records, right: Records) -> Records:
    """The source whose cohorts tell how often strangers agree in one.

    It is the larger, unless two of its records are over twice as likely to share a cohort as two of the other's. A roll
    of veterans is narrow in this way: its linked persons are like the rest of it, and unlike most of a census.
    """
    smaller, larger = sorted((left, right), key=len)
    return smaller if _chance_agreement(larger) > _NARROWER * _chance_agreement(smaller) else larger


def _chance_agreement(records: Records) -> float:
    counts = np.bincount(cohorts(records))[1:]
    return float(counts @ counts / counts.sum() ** 2) if counts.any() else np.nan
