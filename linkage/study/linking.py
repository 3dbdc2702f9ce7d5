"""Linking the survey to the census records that the scans brought back."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from census_core.frames import positions, release_memory
from census_core.settings.linkage import LinkageSettings
from linkage.engine.duplicates import find_duplicates
from linkage.engine.folding import fold_copies
from linkage.engine.households import Households, link_households
from linkage.engine.persons import best_candidates, link_persons
from linkage.engine.repeats import Repeats
from linkage.engine.results import PAIR_COLUMNS, with_ids, with_status
from linkage.fellegi_sunter.em import Learn
from linkage.fellegi_sunter.labels import LabelledPairs
from linkage.fellegi_sunter.model import Model
from linkage.records import Records
from linkage.study.census import CensusCounts, SourceRows
from linkage.study.far_recall import far_recall

_WORTH_A_SEARCH = 0.01
_HOUSEHOLD_COLUMNS = ["stage", "match_weight", "probability", "status", "shared_members", "relation"]
_CANDIDATE_COLUMNS = ["rank", "match_weight", "probability", "place"]
_DUPLICATE_COLUMNS = ["match_weight", "probability", "status", "place"]


@dataclass(frozen=True)
class Side:
    """A source's prepared rows, and as `records` those of its persons that `repeats` keeps, in the same order."""

    source: SourceRows
    records: Records
    repeats: Repeats

    @classmethod
    def of(cls, source: SourceRows, settings: LinkageSettings) -> "Side":
        """Clean a source for linkage."""
        everybody = source.records(settings)
        repeats = Repeats.of(everybody)
        return cls(source, repeats.folded(everybody), repeats)

    def ids(self, unit: str = "person") -> pd.Series:
        """The id of each record, or of each household."""
        return self.records.frame["person_id"] if unit == "person" else self.source.households["household_id"]

    def households(self) -> Households:
        """The households with their members."""
        home = positions(self.records.frame["household_id"], self.ids("household"))
        return Households(Records(self.source.households, self.records.settings), self.records, home)


@dataclass(frozen=True)
class Linkage:
    """The tables of pairs, duplicates, candidates and passes, by name, the models, and what the search missed."""

    tables: dict[str, pd.DataFrame]
    model: Model
    of_duplicates: Model
    missed_links: float
    far_recall: dict[str, float]


def link_sides(
    survey: Side,
    census: Side,
    in_sample: np.ndarray,
    counts: CensusCounts,
    model: Model,
    learn: Learn,
    start: Model,
    labels: LabelledPairs | None = None,
) -> Linkage:
    """`in_sample` marks the census persons of the sampled postcodes, and `start` is the search's model."""
    settings = survey.records.settings
    outside_scan = counts.outside_scan(survey.records, census.records)
    linked = link_persons(survey.records, census.records, model, learn, outside_scan, labels=labels, counted=in_sample)
    release_memory()
    surveyed = linked.graph.linked(linked.fitted.posterior.probability)[1]
    in_census = find_duplicates(
        census.records,
        linked.model,
        Learn.PLACES,
        searched=in_sample | (surveyed > _WORTH_A_SEARCH),
        confirmed=surveyed > 0.5,
        outside_scan=counts.outside_scan(census.records, census.records),
    )
    release_memory()
    in_survey = find_duplicates(survey.records, linked.model, Learn.PLACES)
    duplicates = in_census.pairs
    pairs = with_status(fold_copies(linked.pairs, in_survey.pairs, duplicates), settings)

    release_memory()
    unlinked = np.ones(len(survey.records), dtype=bool)
    unlinked[pairs.loc[pairs["status"] == "linked", "left"]] = False
    candidates = _named(best_candidates(linked, unlinked, settings.candidates), _CANDIDATE_COLUMNS, survey, census)
    release_memory()
    households = with_status(link_households(survey.households(), census.households(), pairs), settings)
    tables = {
        "person_pairs": _named(pairs, PAIR_COLUMNS, survey, census),
        "household_pairs": _named(households, _HOUSEHOLD_COLUMNS, survey, census, "household"),
        "duplicates": _named_duplicates(duplicates, census),
        "ccs_duplicates": _named_duplicates(in_survey.pairs, survey),
        "candidates": candidates.sort_values(["ccs_id", "rank"], ignore_index=True),
        "passes": linked.passes,
    }
    searches = {"census": in_census, "survey": in_survey}
    notes = [f"Duplicates in the {name}: {note}" for name, found in searches.items() for note in found.model.notes]
    notes = [*linked.model.notes, *(linked.notes_on_blocking() if linked.missed_links >= 1 else ()), *notes]
    found_far = far_recall(linked, duplicates, in_census.model, start)
    return Linkage(tables, replace(linked.model, notes=tuple(notes)), in_census.model, linked.missed_links, found_far)


def _named(pairs: pd.DataFrame, columns: list[str], survey: Side, census: Side, unit: str = "person") -> pd.DataFrame:
    return with_ids(pairs, columns, census_id=("right", census.ids(unit)), ccs_id=("left", survey.ids(unit)))


def _named_duplicates(duplicates: pd.DataFrame, side: Side) -> pd.DataFrame:
    ids = side.source.persons["person_id"]
    judged = with_status(side.repeats.restored(duplicates), side.records.settings)
    left, right = judged["left"].to_numpy(dtype=int), judged["right"].to_numpy(dtype=int)
    in_order = np.asarray(ids.array.take(left) < ids.array.take(right), dtype=bool)
    judged = judged.assign(left=np.where(in_order, left, right), right=np.where(in_order, right, left))
    return with_ids(judged, _DUPLICATE_COLUMNS, left_id=("left", ids), right_id=("right", ids))
