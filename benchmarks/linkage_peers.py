"""Splink and recordlinkage, each set up as an experienced user would, for the linkage benchmarks.

Both get our cleaned names and parsed addresses, and a greedy one-to-one step. Splink has term frequencies, one
comparison for postcode and address together, and age where a birth date is missing. In one file it does
not compare the place, since with the surname that would make one person of each family.

    python benchmarks/linkage_peers.py LEFT [RIGHT] OUT

runs Splink in a process of its own, on Parquet files of cleaned records.
"""

import logging
import os
import subprocess
import sys
import time
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress

import pandas as pd
import psutil

COSTS = ["seconds", "CPU seconds", "peak GB"]
BLOCKING = (
    ("postcode", "dwelling"),
    ("postcode", "first_name"),
    ("postcode", "last_name"),
    ("postcode", "born"),
    ("first_name", "last_name"),
    ("last_name", "born"),
    ("first_name", "born"),
    ("dwelling", "street"),
)
CATEGORIES = ("sex", "relationship", "ethnicity", "activity")


def cost_of(command: Sequence[object]) -> list[str]:
    """The `COSTS` of a command, with all its workers. Memory is sampled ten times a second."""
    start, before, peak = time.perf_counter(), os.times(), 0
    with psutil.Popen([str(part) for part in command], stdout=subprocess.DEVNULL) as run:
        while run.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, sum(each.memory_info().rss for each in (run, *run.children(recursive=True))))
            time.sleep(0.1)
    if run.returncode:
        sys.exit(run.returncode)
    cpu = sum(os.times()[2:4]) - sum(before[2:4])
    return [f"{time.perf_counter() - start:.1f}", f"{cpu:.1f}", f"{peak / 1e9:.2f}"]


def cleaned(persons: pd.DataFrame, declared: Mapping[str, str]) -> pd.DataFrame:
    """The columns that the peers compare. Those with no values are left out."""
    from census_core.reading import standard_persons  # Not at the top, so that Splink's process does not pay for it.
    from census_core.settings.linkage import LinkageSettings
    from linkage.records import Records

    frame = standard_persons(persons).persons
    records = Records(frame, LinkageSettings(comparisons=declared))
    names = ("first_name", "last_name", "postcode", "street", *CATEGORIES, *declared)
    table = pd.DataFrame({name: records[name].text() for name in names}).assign(unique_id=frame["person_id"])
    table["dwelling"] = pd.Series(records["premises"].text()) + "/" + records["any_flat"].text()
    if "dob_year" in frame:
        year, month, day = (frame[f"dob_{part}"].astype("string").str.zfill(2) for part in ("year", "month", "day"))
        table = table.assign(born=year + "-" + month + "-" + day, month=month, day=day)
        table["age"] = frame["age" if "age" in frame else "dob_year"].astype(float)
    table = table.dropna(axis="columns", how="all")
    return table.astype(object).where(table.notna(), None).astype({"age": float} if "age" in table else {})


def _rules(table: pd.DataFrame, declared: Mapping[str, str]) -> list[tuple[str, ...]]:
    identifiers = [(name,) for name, kind in declared.items() if kind == "identifier"]
    return [rule for rule in (*BLOCKING, *identifiers) if set(rule) <= set(table)]


def one_to_one(pairs: pd.DataFrame) -> pd.DataFrame:
    """Take pairs above one half, heaviest first, passing over records that are taken."""
    waiting = pairs[pairs["probability"] > 0.5].sort_values("match_weight", ascending=False, kind="stable")
    taken = [waiting.iloc[:0]]
    while len(waiting):
        taken.append(waiting[~waiting["left_id"].duplicated() & ~waiting["right_id"].duplicated()])
        free = ~waiting["left_id"].isin(taken[-1]["left_id"]) & ~waiting["right_id"].isin(taken[-1]["right_id"])
        waiting = waiting[free]
    return pd.concat(taken)


def splink_pairs(left: pd.DataFrame, right: pd.DataFrame | None, declared: Mapping[str, str]) -> pd.DataFrame:
    """Train and predict on cleaned tables. With no `right`, find the duplicates in `left`."""
    from splink import DuckDBAPI, Linker, SettingsCreator, block_on

    settings = SettingsCreator(
        link_type="dedupe_only" if right is None else "link_only",
        comparisons=_splink_comparisons(left, declared, with_place=right is not None),
        blocking_rules_to_generate_predictions=[block_on(*rule) for rule in _rules(left, declared)],
        retain_matching_columns=False,
    )
    database = DuckDBAPI()
    tables = [
        database.register(table, dataset_display_name=name)
        for name, table in (("a", left), ("b", right))
        if table is not None
    ]
    linker = Linker(tables, settings, log_level=logging.ERROR)
    place = ("postcode", "dwelling") if "postcode" in left else ("dwelling", "street")
    certain = [("first_name", "last_name", *place), *([("first_name", "last_name", "born")] if "born" in left else [])]
    linker.training.estimate_probability_two_random_records_match([block_on(*rule) for rule in certain], recall=0.75)
    linker.training.estimate_u_using_random_sampling(max_pairs=1e7, seed=1)
    sessions = [("first_name", "last_name"), ("born",)] if "born" in left else [("first_name", "last_name"), place]
    if right is None and "born" in left:
        # In one large file, most pairs of one name or one date are strangers, and EM would learn from them.
        sessions = [("first_name", "last_name", "postcode"), ("last_name", "born"), ("first_name", "born")]
    for rule in sessions:
        linker.training.estimate_parameters_using_expectation_maximisation(
            block_on(*rule), estimate_without_term_frequencies=True
        )
    found = linker.inference.predict(threshold_match_probability=0.01).as_pandas_dataframe()
    names = {"unique_id_l": "left_id", "unique_id_r": "right_id", "match_probability": "probability"}
    return found.rename(columns=names)[[*names.values(), "match_weight"]]


def _splink_comparisons(table: pd.DataFrame, declared: Mapping[str, str], with_place: bool) -> list:
    import splink.comparison_level_library as levels
    import splink.comparison_library as library

    def custom(name: str, missing: object, *graded: object) -> object:
        null = levels.And(*map(levels.NullLevel, missing))
        return library.CustomComparison([null, *graded, levels.ElseLevel()], output_column_name=name)

    same = levels.ExactMatchLevel
    street = levels.JaroWinklerLevel("street", 0.9)
    comparisons = [library.NameComparison("first_name"), library.NameComparison("last_name")]
    if with_place and "postcode" in table:
        address = [
            levels.And(same("postcode"), same("dwelling")),
            same("postcode"),
            levels.And(same("dwelling"), street),
        ]
        comparisons.append(custom("place", ["postcode", "dwelling"], *address, street))
    elif with_place:
        comparisons.append(custom("place", ["dwelling"], levels.And(same("dwelling"), street), street))
    if "born" in table:
        dates = [same("born"), levels.DamerauLevenshteinLevel("born", 1), levels.DamerauLevenshteinLevel("born", 2)]
        ages = [same("age"), levels.AbsoluteDifferenceLevel("age", 2)]
        comparisons.append(custom("birth", ["born", "age"], *dates, *ages))
    comparisons += [library.ExactMatch(name) for name in CATEGORIES if name in table]
    for name, kind in declared.items():
        graded = library.DamerauLevenshteinAtThresholds if kind == "identifier" else library.JaroWinklerAtThresholds
        comparisons.append(graded(name))
    return comparisons


def recordlinkage_pairs(left: pd.DataFrame, right: pd.DataFrame, declared: Mapping[str, str]) -> pd.DataFrame:
    """Block, compare and classify cleaned tables by ECM.

    It does best with whole postcodes as blocks. Where persons live in households it gets only one comparison of place,
    or else it learns to find households.
    """
    import recordlinkage

    index, compare = recordlinkage.Index(), recordlinkage.Compare()
    index.block(["postcode"] if "postcode" in left else ["street"])
    for rule in _rules(left, declared):
        if not {"postcode", "dwelling"} & set(rule):
            index.block(list(rule))
    if left.dropna(subset="street").duplicated(["dwelling", "street"]).mean() < 0.2:
        compare.exact("postcode", "postcode")
        compare.string("street", "street", method="jarowinkler", threshold=0.85)
    for name in ("first_name", "last_name", *(name for name, kind in declared.items() if kind == "text")):
        compare.string(name, name, method="jarowinkler", threshold=0.85)
    for name in (name for name, kind in declared.items() if kind == "identifier"):
        compare.string(name, name, method="damerau_levenshtein", threshold=0.8)
    for name in ("dwelling", "day", "month", "age", "sex"):
        if name in left:
            compare.exact(name, name)
    tables = [table.set_index("unique_id") for table in (left, right)]
    with warnings.catch_warnings(action="ignore"):
        features = compare.compute(index.index(*tables), *tables)
        classifier = recordlinkage.ECMClassifier()
        classifier.fit(features)
        probability = classifier.prob(features)
    pairs = probability.rename_axis(["left_id", "right_id"]).reset_index(name="probability")
    return pairs.assign(match_weight=pairs["probability"] + features.sum(axis="columns").to_numpy() * 1e-9)


if __name__ == "__main__":
    *sources, out = sys.argv[1:]
    first, *others = map(pd.read_parquet, sources)
    splink_pairs(first, others[0] if others else None, {}).to_parquet(out)
