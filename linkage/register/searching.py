"""The search of the whole census for the register's persons, with a model that is fitted in a sample of postcodes."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from census_core.frames import positions, write_parquet
from census_core.grouping import sums
from census_core.seeds import permanent_keys, permanent_numbers
from census_core.settings import Settings
from census_core.tables import StudyTables
from census_core.tasks import Runner
from linkage.blocking import passes
from linkage.engine import starting
from linkage.engine.persons import link_persons
from linkage.fellegi_sunter.model import Model
from linkage.fellegi_sunter.preparing import prepared_model
from linkage.records import Records
from linkage.study.admin import sampled_register
from linkage.study.census import SourceRows, count_census
from linkage.study.linking import Side
from linkage.study.sought import Sought, far_keys

_FITTED_ON = 12_000
"""About how many of the register's persons the model is fitted on."""
_LEAST_RATIO = 1e-4
_ROUNDS = 30


def register_model(tables: StudyTables, persons: int, settings: Settings, runner: Runner) -> Model:
    """The model of a register of so many persons against the census. The survey has no say in it."""
    options, sampled, folder = settings.linkage, runner.scratch / "register sample.parquet", runner.scratch / "sample"
    starting.check_columns(
        options, {"census_persons": [*tables.columns("census_persons"), *tables.columns("census_households")]}
    )
    places = tables.read("geography", columns=["postcode", "local_authority"])
    lots = permanent_numbers(permanent_keys(settings.seed, "register sample", places["postcode"]))
    write_parquet(places[lots <= max(_FITTED_ON / persons, lots.min())], sampled)
    start = starting.starting_model(count_census(tables, sampled, options, runner, folder).terms, options)
    census = Side.of(SourceRows.gather([folder], options), options).records
    register = sampled_register(tables, sampled, options, runner)
    starting.require_something_to_compare(register, census, "admin_persons and census_persons")
    return link_persons(register, census, prepared_model(start, register, census, settings.seed)).model


@dataclass(frozen=True)
class CensusChances:
    """For each person sought, the chance that the census has them `nearby`, in their output area, or `elsewhere`.

    One who is not `searched` has too few or too common details to be looked for in the whole census.
    """

    nearby: np.ndarray
    elsewhere: np.ndarray
    searched: np.ndarray


def search_for(persons: Records, tables: StudyTables, model: Model, runner: Runner, folder: Path) -> CensusChances:
    """Look for each person in every authority.

    With w a pair's weight, the likelihood ratio of being in a place of n persons is the sum there of 2^w / n. The
    shares of those sought who are nearby, elsewhere and nowhere are found by EM.
    """
    local, far = (*passes.IN_POSTCODE, *passes.NEARBY), far_keys(persons, False, model)
    sought = Sought.publish(persons, {each: each.left_key(persons) for each in local} | far, folder)
    found = pd.concat(
        runner.map("Seeking the register's persons", _search_authority, tables.authorities, tables, sought, model)
    )
    ratios = np.ones((3, len(persons)))
    for at, name in enumerate(("nearby", "elsewhere")):
        ratios[at] = sums(found["row"].to_numpy(), found[name].to_numpy(), len(persons))
    shares = np.full(3, 1 / 3)
    for _ in range(_ROUNDS):
        chances = shares[:, None] * ratios / (shares @ ratios)
        shares = (chances.sum(axis=1) + 1) / (len(persons) + 3)
    return CensusChances(chances[0], chances[1], np.vstack(list(far.values())).max(axis=0) > 0)


def _search_authority(authority: str, tables: StudyTables, sought: Sought, model: Model) -> pd.DataFrame:
    """The likelihood ratios of the pairs in one authority, each with the `row` of the person sought."""
    census = SourceRows.read(tables, "census", authority).records(model.settings, addresses=False)
    candidates = sought.meetings(census, model)
    pairs = candidates.pairs
    ratio = 2.0 ** model.evidence(model.with_dependence(pairs, candidates.outcomes)).astype(float)
    areas = census.frame["output_area"].value_counts()
    in_area = areas.to_numpy()[positions(pairs.right.frame["output_area"], areas.index.to_series())][pairs.right_rows]
    nearby = ratio / in_area * pairs.agree("output_area")
    elsewhere = ratio / model.frequencies.persons * ~pairs.agree("output_area")
    found = {"row": pairs.left.frame["row"].to_numpy()[pairs.left_rows], "nearby": nearby, "elsewhere": elsewhere}
    return pd.DataFrame(found)[nearby + elsewhere > _LEAST_RATIO]
