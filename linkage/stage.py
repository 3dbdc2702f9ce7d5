"""The linkage stage of a study: everything that can be settled without a clerk."""

from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from census_core.frames import positions, release_memory, write_json, write_parquet
from census_core.scope import Scope
from census_core.settings import Settings
from census_core.settings.linkage import LinkageSettings
from census_core.tables import SURVEY_TABLES, StudyTables
from census_core.tasks import Runner
from linkage.blocking.candidates import total_by_pass
from linkage.engine import starting
from linkage.engine.results import noted
from linkage.fellegi_sunter.em import Learn
from linkage.fellegi_sunter.labels import LabelledPairs
from linkage.fellegi_sunter.model import Model
from linkage.fellegi_sunter.preparing import prepared_model
from linkage.records import Records
from linkage.returns.scanning import find_second_returns
from linkage.study.admin import link_admin
from linkage.study.census import CensusCounts, SourceRows, count_census
from linkage.study.linking import Side, link_sides
from linkage.study.searching import search_census

SUMMARY_FORMAT = 1
_NEAR, _FAR, _SET_ASIDE = "near", "far", "set aside"
"""The scratch folders of the census rows in the sampled postcodes, of those that the search brought back, and of
those that may be second returns."""


@dataclass(frozen=True)
class _Scanned:
    """What the scans of the census and of the third list bring back."""

    census: Side
    counts: CensusCounts
    start: Model
    passes: pd.DataFrame
    admin_pairs: pd.DataFrame
    admin_notes: list[str]


def link_study(
    tables: StudyTables, settings: Settings, runner: Runner, out: Path, labels: pd.DataFrame | None = None
) -> None:
    """Link the survey to the whole census, find the duplicates in each, and write the tables and the model to `out`.

    `labels` has ccs_id, census_id and same, for pairs of persons whose truth is known. They teach the model as those
    of `linkage.match` do. A row is passed over if it names a record that the scans did not bring back.
    """
    tables.require(SURVEY_TABLES, "linkage")
    household_ids = _link(tables, settings, runner, out, labels)
    release_memory()
    touched = SourceRows.gather_whole([runner.scratch / _NEAR, runner.scratch / _FAR], household_ids)
    write_parquet(touched.persons, out / "census_records.parquet")
    write_parquet(touched.households, out / "census_homes.parquet")


def _link(tables: StudyTables, settings: Settings, runner: Runner, out: Path, labels: pd.DataFrame | None) -> pd.Series:
    """Write the pairs and the model. Gives the census households that they touch."""
    saved = Model.load(settings.linkage.model) if settings.linkage.model else None
    options = starting.settings_for(saved, settings.linkage)
    starting.check_columns(options, {f"{name}_persons": _columns(tables, name) for name in ("census", "ccs")})
    survey = Side.of(SourceRows.read(tables, "ccs"), options)
    places = [frame[["postcode", "local_authority"]] for frame in (tables.read("ccs_sample"), survey.source.households)]
    sampled = pd.concat(places).drop_duplicates()
    scanned = _scan(tables, survey.records, sampled, settings.seed, runner)
    release_memory()
    census, counted = scanned.census, scanned.counts.terms.persons
    in_sample = positions(census.records.frame["postcode"], sampled["postcode"]) >= 0

    runner.note(f"Linking {len(survey.records):,} survey persons to {len(census.records):,} census records")
    if saved is None:
        model = prepared_model(scanned.start, survey.records, census.records, settings.seed)
        learn = Learn.ALL
    else:
        model, learn = starting.reused_model(saved, counted, finds_duplicates=False)
    known = None
    if labels is not None:
        table = labels.rename(columns={"ccs_id": "left_id", "census_id": "right_id"})
        known = LabelledPairs.of(table, survey.ids(), census.ids())
    linkage = link_sides(survey, census, in_sample, scanned.counts, model, learn, scanned.start, known)
    results, model = linkage.tables, linkage.model
    model = noted(replace(model, notes=(*model.notes, *scanned.admin_notes)), scanned.passes)
    scope = Scope.of(tables, settings.census_date)
    second_returns = find_second_returns(tables, runner.scratch / _SET_ASIDE, linkage.of_duplicates, scope, runner)
    results |= {
        "passes": total_by_pass(pd.concat([results["passes"], scanned.passes])),
        "second_returns": second_returns,
        "admin_pairs": scanned.admin_pairs,
    }
    for name, table in results.items():
        write_parquet(table, out / f"{name}.parquet")
    model.save(out / "model.json")
    repeated = {"census": scanned.counts.repeated, "ccs": survey.repeats.counts(survey.source.persons)}
    counted += sum(count - 2 for count in repeated["census"].values())
    summary = _summary(results["person_pairs"], model, options, len(survey.source.persons), counted)
    summary |= {"repeated": repeated}
    summary |= {"missed_by_blocking": round(linkage.missed_links, 1), "far_recall": linkage.far_recall}
    write_json(summary, out / "summary.json")
    for note in model.notes:
        runner.note(note)
    return _touched(census.source, results, sampled["postcode"])


def _scan(tables: StudyTables, survey: Records, postcodes: pd.DataFrame, seed: int, runner: Runner) -> _Scanned:
    sampled, near, far = (runner.scratch / name for name in ("sampled.parquet", _NEAR, _FAR))
    write_parquet(postcodes, sampled)
    counts = count_census(tables, sampled, survey.settings, runner, near)
    local = Side.of(SourceRows.gather([near], survey.settings), survey.settings).records
    starting.require_something_to_compare(survey, local, "ccs_persons and census_persons")
    start = starting.starting_model(counts.terms, survey.settings)
    passes = search_census(tables, sampled, survey, local, start, runner, far, runner.scratch / _SET_ASIDE)
    admin = link_admin(tables, sampled, {"census": local, "ccs": survey}, start, seed, runner)
    census = Side.of(SourceRows.gather([near, far], survey.settings), survey.settings)
    return _Scanned(census, counts, start, passes, *admin)


def _columns(tables: StudyTables, source: str) -> list[str]:
    return [*tables.columns(f"{source}_persons"), *tables.columns(f"{source}_households")]


def _touched(census: SourceRows, results: dict[str, pd.DataFrame], postcodes: pd.Series) -> pd.Series:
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
    return pd.concat(households)


def _summary(
    pairs: pd.DataFrame, model: Model, options: LinkageSettings, surveyed: int, counted: int
) -> dict[str, object]:
    return {
        "format_version": SUMMARY_FORMAT,
        "converged": model.converged,
        "rounds": model.rounds,
        "notes": list(model.notes),
        "disagreements": dict(model.disagreements),
        "accept": options.accept,
        "reject": options.reject,
        "survey_persons": surveyed,
        "census_persons": counted,
        "expected_links": round(float(pairs["probability"].sum()), 2),
        "links_by_key": pairs.groupby("key").size().to_dict(),
        "pairs_by_status": pairs.groupby("status").size().to_dict(),
        "survey_records_in_review": pairs.loc[pairs["status"] == "review", "ccs_id"].nunique(),
    }
