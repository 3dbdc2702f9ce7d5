"""Finding the pairs and the persons in one file, in two, or in many.

Two files are linked one to one. Many are linked two at a time, and then searched as one file for the further copies:
a search of all the records at once cannot know that most persons are in a file only once.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import accumulate, chain, combinations

import numpy as np
import pandas as pd

from census_core.errors import InputError
from census_core.frames import release_memory
from census_core.tasks import Progress
from linkage.any_files.aliases import alias_links, copies_by_id, links_by_id
from linkage.any_files.ids import SIDES
from linkage.any_files.preparing import PreparedFile
from linkage.blocking.indexers import Indexer
from linkage.comparing.cohorts import broader
from linkage.comparing.frequencies import Counts
from linkage.engine.clusters import agreeing_with, cluster
from linkage.engine.duplicates import find_persons
from linkage.engine.folding import link_with_copies
from linkage.engine.persons import link_persons
from linkage.engine.results import Found
from linkage.engine.starting import require_something_to_compare, reused_model, starting_model
from linkage.engine.widening import NoPassError
from linkage.fellegi_sunter.em import Learn
from linkage.fellegi_sunter.labels import LabelledPairs
from linkage.fellegi_sunter.model import Model
from linkage.fellegi_sunter.preparing import prepared_model
from linkage.pairs import components
from linkage.records import Records

_SEED = 1
_OF_THE_LINK = ["stage", "match_weight", "place", "key"]

ClusterIds = Callable[[], np.ndarray]


@dataclass(frozen=True)
class LinksBetweenFiles:
    """The `pairs` of each two files by their rows among all, the `models` that weighed them, and `notes` on those."""

    pairs: pd.DataFrame
    models: Mapping[tuple[str, str], Model]
    notes: Sequence[str]


@dataclass(frozen=True)
class FileLinker:
    """What every search of one match shares. With no `saved` model, each search fits its own."""

    saved: Model | None = None
    indexers: Sequence[Indexer] = ()
    labels: LabelledPairs | None = None
    progress: Progress = field(default_factory=Progress)

    def within(
        self, file: PreparedFile, links: pd.DataFrame | None = None, start: np.ndarray | None = None
    ) -> tuple[Found, ClusterIds]:
        """The pairs and the persons of one file.

        Some `links` may be known already. `start` numbers groups of records that are not to be parted.
        """
        aliases = alias_links(file.first)
        known = [each[aliases.columns] for each in (links, aliases) if each is not None and len(each)]
        found = find_persons(
            file.records,
            *self._model(file.records, file.records),
            returns=file.returns,
            indexers=self.indexers,
            labels=self.labels,
            progress=self.progress,
            given=pd.concat(known) if known else None,
        )
        self.progress.note("Grouping the records into persons")
        pairs = found.pairs if links is None else _as_linked(found.pairs, links)
        pairs = copies_by_id(pairs, file.first) if len(aliases) else pairs
        person, joined_at = cluster(pairs, np.arange(len(file.records)) if start is None else start)
        return replace(found, pairs=agreeing_with(pairs, person, joined_at)), file.cluster_ids(person).copy

    def between(self, left: PreparedFile, right: PreparedFile) -> tuple[Found, ClusterIds]:
        """The links of two files. Their persons are found only on request, since that takes another search."""
        sides, returns = (left.records, right.records), (left.returns, right.returns)
        found = link_with_copies(*sides, *self._model(*sides), returns, self.indexers, self.labels, self.progress)
        if any(file.given["person_id"].duplicated().any() for file in (left, right)):
            found = replace(found, pairs=links_by_id(found.pairs, left.first, right.first))
        return found, partial(FileLinker()._persons_of_two, left, right, found.pairs)

    def _persons_of_two(self, left: PreparedFile, right: PreparedFile, links: pd.DataFrame) -> np.ndarray:
        """Linked records start as one person, and the further copies then join them.

        The search fits its own model. That of the links expects a partner, and would join namesakes within a file.
        """
        both = PreparedFile.stacked(dict(zip(SIDES, (left, right), strict=True)))
        links = links.assign(right=links["right"] + len(left.records))
        likely = links[(links["probability"] > 0.5) & ~links["apart"]]
        start = components(likely["left"].to_numpy(), likely["right"].to_numpy(), len(both.records))
        return self.within(both, links, start)[1]()

    def between_each_two(self, files: Mapping[str, PreparedFile]) -> LinksBetweenFiles:
        """The links of every two files that have something to compare."""
        starts = dict(zip(files, accumulate((len(file.records) for file in files.values()), initial=0), strict=False))
        links, models, refusals = [], {}, {}
        for one, other in combinations(files, 2):
            left, right = files[one].records, files[other].records
            self.progress.note(f"Linking {one} and {other}")
            try:
                require_something_to_compare(left, right, f"{one} and {other}")
                found = link_persons(left, right, *self._model(left, right), indexers=self.indexers)
            except InputError as error:
                refusals[one, other] = f"{one} and {other}: {error}" if isinstance(error, NoPassError) else str(error)
                continue
            pairs, models[one, other] = found.pairs, found.model
            links.append(pairs.assign(left=pairs["left"] + starts[one], right=pairs["right"] + starts[other]))
        for names, refusal in refusals.items():
            if set(names) - set(chain(*models)):
                raise InputError(refusal)
        notes = [
            f"{one} and {other} have too little in common, and are linked only through other files."
            for one, other in refusals
        ]
        notes += [
            f"{one} and {other}: {note}"
            for (one, other), model in models.items()
            for note in model.notes
            if "carries no weight" not in note and len(files[one].records) and len(files[other].records)
        ]
        return LinksBetweenFiles(pd.concat(links, ignore_index=True), models, notes)

    def _model(self, left: Records, right: Records) -> tuple[Model, Learn]:
        larger = max(right, left, key=len)
        if self.saved is None:
            start = starting_model(Counts.of(larger, broader(left, right)), left.settings)
            model, learn = prepared_model(start, left, right, _SEED), Learn.ALL
        else:
            model, learn = reused_model(self.saved, len(larger), finds_duplicates=left is right)
        self.progress.note("Finding candidate pairs")
        release_memory()
        return model, learn


def _as_linked(pairs: pd.DataFrame, links: pd.DataFrame) -> pd.DataFrame:
    """The pairs, of which those that owe their weight to a link of two files are described as that link is."""
    linked = pairs[[*SIDES, "match_weight"]].reset_index().merge(links[[*SIDES, *_OF_THE_LINK]]).set_index("index")
    described = pairs.copy()
    described.loc[linked.index, _OF_THE_LINK] = linked[_OF_THE_LINK]
    return described
