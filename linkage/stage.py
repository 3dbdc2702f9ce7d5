"""The linkage stage of a study: everything that can be settled without a clerk."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from census_core.frames import positions, write_json, write_parquet
from census_core.settings import Settings
from census_core.settings.linkage import LinkageSettings
from census_core.tables import SURVEY_TABLES, StudyTables
from census_core.tasks import Runner
from linkage.blocking.candidates import total_by_pass
from linkage.columns import sums
from linkage.engine.duplicates import find_duplicates, fold_copies, with_second_records
from linkage.engine.households import Households, link_households
from linkage.engine.persons import best_candidates, link_persons
from linkage.engine.results import PAIR_COLUMNS, noted, with_ids, with_status
from linkage.engine.starting import (
    check_columns,
    require_something_to_compare,
    reused_model,
    settings_for,
    starting_model,
)
from linkage.fellegi_sunter.fitting import Learn, prepared_model
from linkage.fellegi_sunter.model import Model
from linkage.records import Records
from linkage.study.admin import link_admin
from linkage.study.census import CensusCounts, Source, count_census
from linkage.study.searching import search_census

SUMMARY_FORMAT = 1


@dataclass(frozen=True)
class _Side:
    """A source's prepared rows, and its persons as records in the same order."""

    source: Source
    records: Records

    @classmethod
    def of(cls, source: Source, settings: LinkageSettings) -> "_Side":
        return cls(source, source.records(settings))

    @property
    def ids(self) -> pd.Series:
        return self.source.persons["person_id"]

    @property
    def households(self) -> Households:
        home = positions(self.source.persons["household_id"], self.source.households["household_id"])
        return Households(Records(self.source.households, self.records.settings), self.records, home)


def link_study(tables: StudyTables, settings: Settings, runner: Runner, out: Path) -> None:
    """Link the survey to the whole census, find the duplicates in each, and write the tables and the model to `out`."""
    tables.require(SURVEY_TABLES, "linkage")
    saved = Model.load(settings.linkage.model) if settings.linkage.model else None
    options = settings_for(saved, settings.linkage)
    check_columns(options, {f"{name}_persons": _columns(tables, name) for name in ("census", "ccs")})
    survey = _Side.of(Source.read(tables, "ccs"), options)
    sampled, near, far = (runner.scratch / name for name in ("sampled.parquet", "near", "far"))
    postcodes = pd.concat(
        [frame[["postcode", "local_authority"]] for frame in (tables.read("ccs_sample"), survey.source.households)]
    )
    write_parquet(postcodes.drop_duplicates(), sampled)

    parts = [tables.part(authority) for authority in tables.authorities]
    counts = count_census(tables, sampled, options, runner, near)
    local = Source.gather([near], parts).records(options)
    require_something_to_compare(survey.records, local, "ccs_persons and census_persons")
    start = starting_model(counts.terms, options)
    searches = search_census(tables, sampled, survey.records, local, start, runner, far)
    admin_pairs, admin_notes = link_admin(
        tables, sampled, {"census": local, "ccs": survey.records}, start, settings.seed, runner
    )
    census = _Side.of(Source.gather([near, far], parts), options)
    is_local = positions(census.source.persons["postcode"], postcodes["postcode"]) >= 0

    runner.note(f"Linking {len(survey.records):,} survey persons to {len(census.records):,} census records")
    if saved is None:
        model, learn = prepared_model(start, survey.records, census.records, settings.seed), Learn.ALL
    else:
        model, learn = reused_model(saved, counts.terms.persons, finds_duplicates=False)
    results, model = _link(survey, census, is_local, counts, model, learn)
    results["passes"] = total_by_pass(pd.concat([results["passes"], searches]))
    model = noted(replace(model, notes=(*model.notes, *admin_notes)), searches)
    touched = _touched(census.source, results, postcodes["postcode"])
    results |= {"admin_pairs": admin_pairs, "census_records": touched.persons, "census_homes": touched.households}
    for name, table in results.items():
        write_parquet(table, out / f"{name}.parquet")
    model.save(out / "model.json")
    write_json(_summary(results, model, options, len(survey.records), counts.terms.persons), out / "summary.json")
    for note in model.notes:
        runner.note(note)


def _columns(tables: StudyTables, source: str) -> list[str]:
    return [*tables.columns(f"{source}_persons"), *tables.columns(f"{source}_households")]


def _link(
    survey: _Side, census: _Side, is_local: np.ndarray, counts: CensusCounts, model: Model, learn: Learn
) -> tuple[dict[str, pd.DataFrame], Model]:
    options = survey.records.settings
    linked = link_persons(survey.records, census.records, model, learn, counts.unseen(survey.records, census.records))
    searched = is_local | (
        sums(linked.pairs["right"].to_numpy(), linked.pairs["probability"].to_numpy(), len(is_local))[:-1] > 0.01
    )
    unseen = counts.unseen(census.records, census.records)
    in_census = find_duplicates(census.records, linked.model, Learn.PLACES, searched=searched, unseen=unseen)
    in_survey = find_duplicates(survey.records, linked.model, Learn.PLACES)
    duplicates = with_second_records(in_census.pairs, linked.pairs, linked.second_records)
    pairs = with_status(fold_copies(fold_copies(linked.pairs, duplicates, "right"), in_survey.pairs, "left"), options)

    unlinked = np.ones(len(survey.records), dtype=bool)
    unlinked[pairs.loc[pairs["status"] == "linked", "left"]] = False
    candidates = best_candidates(linked, unlinked, options.candidates)
    households = with_status(link_households(survey.households, census.households, pairs), options)
    results = {
        "person_pairs": with_ids(pairs, PAIR_COLUMNS, census_id=("right", census.ids), ccs_id=("left", survey.ids)),
        "household_pairs": with_ids(
            households,
            ["stage", "match_weight", "probability", "status", "shared_members", "relation"],
            census_id=("right", census.source.households["household_id"]),
            ccs_id=("left", survey.source.households["household_id"]),
        ),
        "duplicates": _named_duplicates(duplicates, census),
        "ccs_duplicates": _named_duplicates(in_survey.pairs, survey),
        "candidates": with_ids(
            candidates,
            ["rank", "match_weight", "probability", "place"],
            ccs_id=("left", survey.ids),
            census_id=("right", census.ids),
        ).sort_values(["ccs_id", "rank"], ignore_index=True),
        "passes": linked.passes,
    }
    notes = [
        f"Finding duplicates in the {name}: {note}"
        for name, found in (("census", in_census), ("survey", in_survey))
        for note in found.model.notes
    ]
    return results, replace(linked.model, notes=(*linked.model.notes, *notes))


def _named_duplicates(duplicates: pd.DataFrame, side: _Side) -> pd.DataFrame:
    columns = ["match_weight", "probability", "status", "place"]
    named = with_status(duplicates, side.records.settings)
    return with_ids(named, columns, left_id=("left", side.ids), right_id=("right", side.ids))


def _touched(census: Source, results: dict[str, pd.DataFrame], postcodes: pd.Series) -> Source:
    """The households of the sampled postcodes, and of every census person whom a result names."""
    named = pd.concat(
        [results[name]["census_id"] for name in ("person_pairs", "candidates")]
        + [results["duplicates"][side] for side in ("left_id", "right_id")]
    )
    households = [
        census.persons.loc[positions(census.persons["person_id"], named) >= 0, "household_id"],
        census.households.loc[positions(census.households["postcode"], postcodes) >= 0, "household_id"],
        results["household_pairs"]["census_id"],
    ]
    return census.where("household_id", pd.concat(households))


def _summary(
    results: dict[str, pd.DataFrame], model: Model, options: LinkageSettings, surveyed: int, counted: int
) -> dict[str, object]:
    pairs = results["person_pairs"]
    return {
        "format_version": SUMMARY_FORMAT,
        "converged": model.converged,
        "rounds": model.rounds,
        "notes": list(model.notes),
        "accept": options.accept,
        "reject": options.reject,
        "survey_persons": surveyed,
        "census_persons": counted,
        "expected_links": round(float(pairs["probability"].sum()), 2),
        "links_by_key": pairs.groupby("key").size().to_dict(),
        "pairs_by_status": pairs.groupby("status").size().to_dict(),
        "survey_records_in_review": pairs.loc[pairs["status"] == "review", "ccs_id"].nunique(),
    }
