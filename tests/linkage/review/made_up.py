"""A made-up study, already linked, with one of each thing that review must handle.

| survey household | what the automatic result made of it |
|---|---|
| sh1, weight 10 | the mother is linked; the twins s2 and s3 could each be c2 or c3 |
| sh2, weight 50 | s4 and its household are doubtful, at 0.6; its names are markup and a formula |
| sh3, weight 10 | s5 is unlinked; the census has her far away as c9, whom no pair or candidate names |
| sh4, weight 50 | s6 and s7 are unlinked, and not in the census |
| sh5, weight 10 | 007 is linked to 007, which c8 may duplicate |
"""

import shutil
from datetime import date

import pandas as pd

from census_core.frames import write_json, write_parquet
from census_core.settings import Settings
from census_core.settings.review import ReviewSettings
from census_core.tables import BY_AUTHORITY, MemoryTables, SavedTables
from linkage.review.accounts import Account
from linkage.review.decisions.drafts import Draft
from linkage.review.decisions.verdicts import NOBODY, PERSON, RecordPair
from linkage.review.work.reviewer import Reviewer

PERSON_COLUMNS = ["person_id", "household_id", "first_name", "last_name", "date_of_birth", "sex", "relationship"]
HOME_COLUMNS = ["household_id", "postcode", "address", "tenure"]
PAIR_COLUMNS = ["ccs_id", "census_id", "stage", "match_weight", "probability", "status"]
COUNTED = 25
MARKUP = "<script>alert(1)</script>"


def inputs():
    return {
        "geography": pd.DataFrame(
            [("P1", "o1", "north", "e", "1"), ("P2", "o1", "north", "e", "1"), ("P3", "o2", "south", "e", "2")],
            columns=["postcode", "output_area", "local_authority", "estimation_area", "htc"],
        ),
        "ccs_sample": pd.DataFrame({"postcode": ["P1", "P2"], "psu": "o1", "stratum": "all", "weight": [10, 50]}),
        "ccs_households": pd.DataFrame(
            [
                ("sh1", "P1", "4 Mill Road", "owned"),
                ("sh2", "P2", "9 Quay Street", "rented"),
                ("sh3", "P1", "8 Mill Road", "rented"),
                ("sh4", "P2", "11 Quay Street", "owned"),
                ("sh5", "P1", "6 Mill Road", "owned"),
            ],
            columns=HOME_COLUMNS,
        ),
        "census_households": pd.DataFrame(
            [
                ("ch1", "P1", "4 Mill Rd", "owned"),
                ("ch2", "P2", "19 Quay Street", "owned"),
                ("ch5", "P1", "6 Mill Road", "owned"),
                ("ch6", "P1", "Flat 2, 30 Mill Road", "rented"),
                ("ch8", "P3", "1 Far Lane", "rented"),
                ("ch9", "P3", "77 Orchard Avenue", "rented"),
            ],
            columns=HOME_COLUMNS,
        ),
        "dummy_forms": pd.DataFrame(
            [("d1", "P2", "11 Quay Street", "absent"), ("d2", "P3", "2 Far Lane", "vacant")],
            columns=["dummy_id", "postcode", "address", "reason"],
        ),
        "ccs_persons": pd.DataFrame(
            [
                ("s1", "sh1", "Maria", "Novak", "1980-03-04", "F", "head"),
                ("s2", "sh1", "Daniel", "Novak", "2010-06-01", "M", "child"),
                ("s3", "sh1", "Daniela", "Novak", "2010-06-01", None, "child"),
                ("s4", "sh2", MARKUP, "=1+1", "1971-11-02", "M", "head"),
                ("s5", "sh3", "Liz", "Okafor", "1999-02-07", "F", "head"),
                ("s6", "sh4", "Tom", "Reid", "1950-01-20", "M", "head"),
                ("s7", "sh4", None, None, None, "F", "partner"),
                ("007", "sh5", "Łukasz", "Иванов", "1964-09-09", "M", "head"),
            ],
            columns=PERSON_COLUMNS,
        ),
        "census_persons": pd.DataFrame(
            [
                ("c1", "ch1", "Maria", "Novak", "1980-03-04", "F", "head"),
                ("c2", "ch1", "Danel", "Novak", "2010-06-01", "M", "child"),
                ("c3", "ch1", "Daniella", "Novak", "2010-01-06", "F", "child"),
                ("=c4", "ch2", MARKUP, "=1+2", "1971-11-20", "M", "head"),
                ("007", "ch5", "Łukasz", "Иванов", "1964-09-09", "M", "head"),
                ("c6", "ch6", "Tim", "Reed", "1955-05-05", "M", "head"),
                ("c8", "ch8", "Lukasz", "Иванов", "1964-09-09", "M", "head"),
                ("c9", "ch9", "Elizabeth", "Okafur", "1999-07-02", "F", "head"),
                ("c10", "ch9", "Ada", "Bell", "1998-12-12", "F", "unrelated"),
            ],
            columns=PERSON_COLUMNS,
        ),
    }


def matching():
    twice = ["left_id", "right_id", "probability", "status"]
    return {
        "person_pairs": pd.DataFrame(
            [
                ("s1", "c1", "exact", 30.0, 1.0, "linked"),
                ("s2", "c2", "probabilistic", 9.0, 0.7, "review"),
                ("s2", "c3", "probabilistic", 8.0, 0.28, "review"),
                ("s3", "c2", "probabilistic", 8.0, 0.02, "rejected"),
                ("s3", "c3", "probabilistic", 9.0, 0.7, "review"),
                ("s4", "=c4", "probabilistic", 4.0, 0.6, "review"),
                ("s4", "c6", "probabilistic", -9.0, 0.0001, "rejected"),
                ("s6", "c6", "probabilistic", -3.0, 0.01, "rejected"),
                ("007", "007", "probabilistic", 25.0, 0.9995, "linked"),
            ],
            columns=PAIR_COLUMNS,
        ),
        "household_pairs": pd.DataFrame(
            [
                ("sh1", "ch1", "probabilistic", 9.0, 1.0, "linked"),
                ("sh2", "ch2", "probabilistic", 1.0, 0.6, "review"),
                ("sh5", "ch5", "probabilistic", 9.0, 1.0, "linked"),
            ],
            columns=PAIR_COLUMNS,
        ),
        "duplicates": pd.DataFrame([("c8", "007", 0.3, "review")], columns=twice),
        "ccs_duplicates": pd.DataFrame([("", "", 0.0, "")], columns=twice).iloc[:0],
        "candidates": pd.DataFrame(
            [("s6", "c6", 1, -3.0, 0.01), ("s6", "c1", 2, -20.0, 0.0), ("s5", "c6", 1, -9.0, 0.001)],
            columns=["ccs_id", "census_id", "rank", "match_weight", "probability"],
        ),
    }


def add_family(frames, pairs, children, records, doubtful):
    """Give sh1 the further children k1, k2 and so on, and ch1 the records r1, r2, with doubtful pairs by number."""
    for table, letter, home, count in (("ccs_persons", "k", "sh1", children), ("census_persons", "r", "ch1", records)):
        rows = [(f"{letter}{n}", home, "Kim", "Novak", f"{1999 + n}-02-03", "F", "child") for n in range(1, count + 1)]
        frames[table] = pd.concat([frames[table], pd.DataFrame(rows, columns=PERSON_COLUMNS)])
    rows = [(f"k{left}", f"r{right}", "probabilistic", 1.0, chance, "review") for left, right, chance in doubtful]
    pairs["person_pairs"] = pd.concat([pairs["person_pairs"], pd.DataFrame(rows, columns=PAIR_COLUMNS)])
    return frames, pairs


def settings(**review):
    """No second opinions, checks or hidden links, unless they are asked for."""
    quiet = {"second_share": 0, "link_checks": 0, "non_link_checks": 0, "hidden_link_share": 0}
    return Settings(census_date=date(2021, 3, 21), review=ReviewSettings(**quiet | review))


def write_study(folder, frames=None, pairs=None):
    """Write results/prepared and results/matching, as a new link would."""
    frames, results = frames or inputs(), folder / "results"
    memory = MemoryTables.from_inputs(frames, settings())
    for stage in ("prepared", "matching"):
        shutil.rmtree(results / stage, ignore_errors=True)
    saved = SavedTables.declare(results / "prepared", memory.authorities, {n: list(f) for n, f in frames.items()})
    for name in frames:
        parts = memory.authorities if name in BY_AUTHORITY else [None]
        for authority, path in zip(parts, saved.files(name), strict=True):
            write_parquet(memory.read(name, authority), path)
    near = {"census_records": "census_persons", "census_homes": "census_households"}
    kept = {file: memory.read(table).query("household_id != 'ch9'") for file, table in near.items()}
    for name, frame in (matching() | kept | (pairs or {})).items():
        write_parquet(frame, results / "matching" / f"{name}.parquet")
    write_json({"census_persons": COUNTED}, results / "matching" / "summary.json")
    return folder


def person(ccs_id, census_id=NOBODY):
    return RecordPair(PERSON, ccs_id, census_id)


def reviewer(service, name, role="matcher"):
    return Reviewer(service, Account(name, role))


def asked(view):
    return {pair for line in view.layout.lines for pair in line.questions}


def reach(reviewer, pair):
    """Skip to the case that asks about a pair."""
    for skipped in (False, True):
        for _ in range(20):
            view = reviewer.next_view(skipped=skipped)
            if view is None:
                break
            if pair in asked(view):
                return view
            reviewer.skip(view.case.key)
    raise LookupError(f"no case asks about {pair}")


def beside(view):
    """The record that each survey person has beside them."""
    return {line.left.record.id: line.right and line.right.record.id for line in view.layout.persons.lines}


def decide(reviewer, view, answers, added=(), comment=""):
    return reviewer.decide(view.case.key, view.version, Draft(answers, added, comment)).id


def answer(reviewer, view, *matches, added=()):
    """Say yes to these pairs and no to every other question. Gives the decision's number."""
    questions = asked(reviewer.view(view.case.key, Draft(added=added))) | set(matches)
    questions -= {person(pair.left) for pair in matches}
    reason = "The forms agree" if view.needs_reason else ""
    return decide(reviewer, view, {pair: pair in matches for pair in questions}, added, reason)


def write_imputation(folder):
    """Results of imputation in which c1 and her household were copied twice."""
    copied = {"origin": ["counted", "imputed_household", "imputed_household"]}
    tables = {
        "persons": {
            "person_id": ["c1", "i1", "i2"],
            "household_id": ["ch1", "ih1", "ih2"],
            "donor_id": [None, "c1", "c1"],
        }
        | {"first_name": ["Maria", None, None], "age": 41},
        "households": {"household_id": ["ch1", "ih1", "ih2"], "donor_id": [None, "ch1", "ch1"], "postcode": "P1"},
    }
    results = folder / "results"
    for name, columns in tables.items():
        frame = pd.DataFrame(columns | copied)
        write_parquet(frame[:2], results / "imputation" / f"{name}.parquet" / "part-00000.parquet")
        write_parquet(frame[2:], results / "imputation" / f"{name}.parquet" / "part-00001.parquet")
    usage = pd.DataFrame({"unit": ["person", "household"], "donor_id": ["c1", "ch1"], "uses": 2})
    write_parquet(usage, results / "imputation" / "donor_usage.parquet")
    (results / "audit.html").write_text(
        "<!doctype html><title>Audit</title><script>document.write('It passed')</script>"
    )
