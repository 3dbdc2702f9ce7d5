"""Linkage of real and public data with known answers, beside Splink, against the figures that are needed.

    python benchmarks/linkage_real.py DATA [--no-peers]

DATA holds union_army/, historical_figures/, rldata10000/, italy_panel/ and study_village/. Figures are at probability
one half, and a true link that blocking loses is a miss. The exit status is 1 if a needed figure is not met.
"""

import argparse
import logging
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import linkage_peers as peers
import pandas as pd
from linkage_accuracy import read, show, study
from linkage_scoring import IDS, at_even_odds, in_per_cent, of_pairs, promised_share, reliability, scorer

import linkage
from linkage.any_files.scoring import BANDS
from linkage.pairs import components

PLACE = {"birth_place": "text"}
CODED = ("NASCREG", "CIT", "ACOM4C", "STUDIO", "Q", "QUAL", "SETT", "IREG")
NAMES = ("first_name", "last_name")


@dataclass(frozen=True)
class Peer:
    """Splink's set-up for one file: blocking rules, a rule for near-certain links with its recall, and EM's blocks."""

    blocking: Sequence[Sequence[str]]
    certain: Sequence[str]
    sessions: Sequence[Sequence[str]]
    recall: float = 0.5

    def pairs(self, *tables: pd.DataFrame) -> pd.DataFrame:
        from splink import DuckDBAPI, Linker, SettingsCreator, block_on

        tables = tuple(_for_splink(table) for table in tables)
        settings = SettingsCreator(
            link_type="link_only" if len(tables) == 2 else "dedupe_only",
            comparisons=_comparisons(tables[0]),
            blocking_rules_to_generate_predictions=[block_on(*rule) for rule in self.blocking],
            retain_matching_columns=False,
        )
        database = DuckDBAPI()
        named = [database.register(table, dataset_display_name=name) for name, table in zip("ab", tables, strict=False)]
        linker = Linker(named, settings, log_level=logging.ERROR)
        linker.training.estimate_probability_two_random_records_match([block_on(*self.certain)], recall=self.recall)
        linker.training.estimate_u_using_random_sampling(max_pairs=5e6, seed=1)
        for rule in self.sessions:
            linker.training.estimate_parameters_using_expectation_maximisation(
                block_on(*rule), estimate_without_term_frequencies=True
            )
        found = linker.inference.predict(threshold_match_probability=0.01).as_pandas_dataframe()
        names = {"unique_id_l": "left_id", "unique_id_r": "right_id", "match_probability": "probability"}
        pairs = found.rename(columns=names)[[*names.values(), "match_weight"]]
        return peers.one_to_one(pairs) if len(tables) == 2 else pairs


def _for_splink(table: pd.DataFrame) -> pd.DataFrame:
    table = table.rename(columns={"person_id": "unique_id", "surname": "last_name", "gender": "sex"})
    if "dob_day" in table:
        table["dob"] = table["dob_year"] + "-" + table["dob_month"].str.zfill(2) + "-" + table["dob_day"].str.zfill(2)
    table = table.mask(table == "")
    numbers = [name for name in ("birth_year", "age", "latitude", "longitude") if name in table]
    texts = table.astype(object).where(table.notna(), None)
    return texts.assign(**{name: pd.to_numeric(table[name], errors="coerce") for name in numbers})


def _comparisons(table: pd.DataFrame) -> list:
    import splink.comparison_level_library as levels
    import splink.comparison_library as library

    def by_gap(name: str) -> object:
        gaps = [levels.AbsoluteDifferenceLevel(name, gap) for gap in (1, 2, 5, 10)]
        graded = [levels.NullLevel(name), levels.ExactMatchLevel(name), *gaps, levels.ElseLevel()]
        return library.CustomComparison(graded, output_column_name=name)

    exact = ("middle_name", "sex", "relationship", "birth_place", "occupation", "postcode", *CODED)
    return [
        *(library.NameComparison(name) for name in NAMES if name in table),
        *(by_gap(name) for name in ("birth_year", "age") if name in table),
        *(library.DamerauLevenshteinAtThresholds(name, [1, 2]) for name in ("dob",) if name in table),
        *(library.ExactMatch(name).configure(term_frequency_adjustments=True) for name in exact if name in table),
        *([library.DistanceInKMAtThresholds("latitude", "longitude", [0.1, 0.3, 3])] if "latitude" in table else []),
    ]


INITIALS = "substr(first_name, 1, 1)", "substr(last_name, 1, 1)"
ARMY = Peer(
    [NAMES, (INITIALS[0], "last_name"), ("last_name", "birth_year"), ("first_name", INITIALS[1], "birth_place")],
    NAMES,
    [NAMES, ("birth_year", "birth_place", "sex")],
    recall=1,
)
FIGURES = Peer(
    [NAMES, ("last_name", "dob"), ("first_name", "dob"), ("postcode",), ("last_name", "birth_place")],
    (*NAMES, "dob"),
    [NAMES, ("dob",)],
    recall=0.2,
)
GERMAN = Peer(
    [NAMES, ("dob",), ("last_name", "dob_year"), ("first_name", "dob_year")], ("last_name", "dob"), [NAMES, ("dob",)]
)
PANEL = Peer(
    [("birth_year", "IREG"), ("sex", "IREG", "NASCREG", "STUDIO", "QUAL", "ACOM4C")],
    ("birth_year", "sex", "relationship", *CODED),
    [("birth_year", "IREG", "sex"), ("NASCREG", "STUDIO", "QUAL", "SETT", "ACOM4C", "relationship")],
    recall=0.2,
)
NEAR = "round(latitude, 2)", "round(longitude, 2)"
VILLAGE = Peer([NEAR, NAMES], (*NAMES, *NEAR), [NAMES, NEAR], recall=0.1)


def scores(pairs: pd.DataFrame, truth: pd.DataFrame) -> tuple[float, float]:
    return in_per_cent(of_pairs(pairs, truth))


def chained(pairs: pd.DataFrame, truth: pd.DataFrame) -> tuple[float, float]:
    """The scores of Splink's clusters, which are the connected components of its surer pairs."""
    ids, likely = pd.Index(truth["person_id"]), pairs[pairs["probability"] > 0.95]
    cluster = components(*(ids.get_indexer(likely[side]) for side in IDS), len(ids))
    return in_per_cent(at_even_odds(scorer(pairs, truth).of_clusters(cluster), "clusters"))


def over_half(pairs: pd.DataFrame) -> int:
    return int((pairs["probability"] > 0.5).sum())


def shown(figure: object) -> str:
    return " / ".join(f"{part:.2f}" for part in figure) if isinstance(figure, tuple) else f"{figure:,.4g}"


def timed(work: Callable[..., object], *tables: pd.DataFrame, **settings: object) -> object:
    start = time.process_time()
    result = work(*tables, **settings)
    print(f"{work.__name__}, {len(tables[0]):,} records: {time.process_time() - start:.1f} CPU s", file=sys.stderr)
    return result


def rows(data: Path, with_peer: bool, bands: list[list[str]]) -> Iterator[tuple[str, object, object, str, bool]]:
    """Each row's name, our figure, Splink's, what is needed and whether that is met."""

    def splink(peer: Peer, tables: Sequence[pd.DataFrame], *measures: Callable[[pd.DataFrame], object]) -> list:
        pairs = timed(peer.pairs, *tables) if with_peer else None
        return [measure(pairs) if with_peer else None for measure in measures]

    def meets(figure: tuple[float, float], precision: float, recall: float) -> tuple[str, bool]:
        return f"{precision} / {recall}", figure[0] >= precision and figure[1] >= recall

    army, census, truth = (read(data / "union_army", name) for name in ("army", "census", "true_links"))
    result = timed(linkage.match_in_full, army, census, comparisons=PLACE)
    score = of_pairs(result.pairs, truth)
    ours, share = in_per_cent(score), promised_share(result.pairs, score)
    yield "Union Army", ours, *splink(ARMY, (army, census), lambda pairs: scores(pairs, truth)), *meets(ours, 96.5, 83)
    yield "its probabilities, as a share of the true links", share, None, "0.9 to 1.1", abs(share - 1) <= 0.1
    yield "its estimate of the links that blocking missed", result.missed_links, None, "", True
    yield "its true links that are not listed", (scorer(result.pairs, truth).judged["row"] < 0).sum(), None, "", True
    bands.append(["Union Army", *reliability(result.pairs, truth)])
    for name, tables in (("its census alone", [census]), ("two halves of its census", [census[::2], census[1::2]])):
        ours = over_half(timed(linkage.match, *tables, comparisons=PLACE))
        yield f"{name}: pairs", ours, *splink(ARMY, tables, over_half), "at most 100", ours <= 100

    persons, entities = (read(data / "historical_figures", name) for name in ("persons", "truth"))
    result = timed(linkage.match_in_full, persons, comparisons=PLACE | {"occupation": "text"}, truth=entities)
    measures = (lambda pairs: chained(pairs, entities), lambda pairs: scores(pairs, entities))
    theirs = splink(FIGURES, [persons], *measures)
    ours = in_per_cent(at_even_odds(result.score.by_threshold, "clusters"))
    yield "historical figures, pairs within clusters", ours, theirs[0], *meets(ours, 97, 88)
    yield "historical figures, pairs as listed", scores(result.pairs, entities), theirs[1], "", True

    persons, entities = (read(data / "rldata10000", name) for name in ("persons", "truth"))
    ours = scores(timed(linkage.match, persons), entities)
    yield "RLdata10000", ours, *splink(GERMAN, [persons], measures[1]), *meets(ours, 97.4, 96.7)

    *waves, truth = (read(data / "italy_panel", name) for name in ("2008", "2010", "true_links"))
    ours = scores(timed(linkage.match, *waves, comparisons=dict.fromkeys(CODED, "category")), truth)
    yield (
        "Italian panel, no names",
        ours,
        *splink(PANEL, waves, lambda pairs: scores(pairs, truth)),
        *meets(ours, 60, 60),
    )

    with tempfile.TemporaryDirectory() as scratch:
        village = study("study_village", data / "study_village", Path(scratch))
        pairs = village.pairs()
    stayed = village.left.loc[village.left["residence_status"] == "non_mover", "person_id"]
    pairs, truth = (table[table["left_id"].isin(stayed)] for table in (pairs, village.truth))
    tables = [
        table[["person_id", *NAMES, "middle_name", "age", "sex", "latitude", "longitude"]]
        for table in (village.left, village.right)
    ]
    theirs = splink(VILLAGE, tables, lambda pairs: scores(pairs[pairs["left_id"].isin(stayed)], truth))
    yield "study_village, non-movers", scores(pairs, truth), *theirs, "recall 99.85", scores(pairs, truth)[1] >= 99.85
    bands.append(["study_village, non-movers", *reliability(pairs, truth)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--no-peers", action="store_true", help="leave out Splink")
    arguments, bands = parser.parse_args(), []
    found = list(rows(arguments.data, not arguments.no_peers, bands))
    show(
        ["precision % / recall %", "onenumber", "Splink", "needed", ""],
        [
            [name, shown(ours), "" if theirs is None else shown(theirs), needed, "" if met else "MISSED"]
            for name, ours, theirs, needed, met in found
        ],
    )
    show(["pairs: expected / true links", *(f"{low} to {high}" for low, high in pairwise(BANDS))], bands)
    sys.exit(not all(row[-1] for row in found))


if __name__ == "__main__":
    main()
