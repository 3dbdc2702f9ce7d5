"""The second scan of the census: finding, outside the sampled postcodes, the persons who resemble those inside."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from census_core.frames import positions, release_memory
from census_core.tables import StudyTables
from census_core.tasks import Runner
from linkage.blocking import passes
from linkage.blocking.candidates import total_by_pass
from linkage.columns import shared_keys
from linkage.comparing.levels import Outcome
from linkage.fellegi_sunter.model import Model
from linkage.pairs import Pairs
from linkage.records import CATEGORIES, Records
from linkage.returns.scanning import lookalikes
from linkage.study.census import SourceRows, postcodes_in
from linkage.study.sought import Sought, far_keys, far_passes

# A far record is brought back if its m / u times this reach passes the size of the census. One below that could not
# reach a probability of 1 / reach even if the person were sure to be somewhere.
_REACH = 64
_REACH_IF_UNMATCHED = 1024
_LOCAL_MATCH_KEYS = (("postcode", "date_of_birth"), ("postcode", "names"))


def search_census(
    tables: StudyTables,
    sampled: Path,
    survey: Records,
    local: Records,
    model: Model,
    runner: Runner,
    out: Path,
    set_aside: Path,
) -> pd.DataFrame:
    """Leave in `out` the households of those who resemble a survey person or a local census person.

    Those that may be second returns are left in `set_aside`. Gives the blocks that each pass refined or skipped.
    """
    sought = _publish_sought(survey, local, model, out)
    release_memory()
    shared = (tables, sampled, model, sought, set_aside)
    reports = runner.map("Searching the census", _search_authority, tables.authorities, *shared)
    return total_by_pass(pd.concat(reports))[["name", "refined_blocks", "skipped_blocks"]]


def _publish_sought(survey: Records, local: Records, model: Model, out: Path) -> Sought:
    unmatched = np.concatenate([_unmatched_locally(survey, local), np.zeros(len(local), dtype=bool)])
    frame = pd.concat([survey.frame, local.frame], ignore_index=True).drop(
        columns=["person_id", "address"], errors="ignore"
    )
    sought = Records(frame.assign(unmatched=unmatched), model.settings)
    keys = {each: each.left_key(sought) for each in passes.NEARBY}
    return Sought.publish(sought, keys | far_keys(sought, unmatched, model), out)


def would_be_found(pairs: Pairs, outcomes: Mapping[str, Outcome], model: Model, unmatched: bool) -> np.ndarray:
    """Which of these pairs the search would bring back, if the right record lay alone and far away."""
    persons = model.frequencies.persons
    fits = [each.fits(pairs) & used[pairs.left_rows] for each, used in far_passes(pairs.left, unmatched, model)]
    evidence = _by_identity(model, outcomes)
    return np.any(fits, axis=0) & (evidence >= np.log2(persons / (_REACH_IF_UNMATCHED if unmatched else _REACH)))


def _by_identity(model: Model, outcomes: Mapping[str, Outcome]) -> np.ndarray:
    """The evidence without the standard categories, which mostly follow from a name and an age."""
    kept = {name: each for name, each in model.comparisons.items() if name not in CATEGORIES}
    return replace(model, comparisons=kept).evidence(outcomes)


def _unmatched_locally(survey: Records, local: Records) -> np.ndarray:
    """The survey persons who moved in, or share neither name nor birth date with anybody in their postcode."""
    partnered = np.logical_or(*(shared_keys(survey.key(*key), local.key(*key)) for key in _LOCAL_MATCH_KEYS))
    return survey.moved_in | ~partnered


def _search_authority(
    authority: str, tables: StudyTables, sampled: Path, model: Model, sought: Sought, set_aside: Path
) -> pd.DataFrame:
    census, part = SourceRows.read(tables, "census", authority), tables.part(authority)
    outside = positions(census.persons["postcode"], postcodes_in(sampled, authority)) < 0
    records = census.records(model.settings, addresses=False)
    census.where("household_id", lookalikes(records, model)).write(set_aside, part)
    candidates = sought.meetings(records, model, outside)
    nearby = sum(each in passes.NEARBY for each in sought.passes)  # These come first.
    reach = np.where(candidates.pairs.left.frame["unmatched"], _REACH_IF_UNMATCHED, _REACH)[candidates.pairs.left_rows]
    needed = np.where(candidates.source < nearby, 0, np.log2(model.frequencies.persons / reach))
    kept = _by_identity(model, candidates.outcomes) >= needed
    households = candidates.pairs.right.frame["household_id"].iloc[candidates.pairs.right_rows[kept]]
    census.where("household_id", households).write(sought.folder, part)
    return candidates.report(kept)
