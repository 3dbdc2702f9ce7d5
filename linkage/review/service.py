"""The review service of one study, or of one folder that `match` made: its database, and the latest link."""

import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

import pandas as pd

from census_core.errors import InputError
from census_core.permissions import unrestricted
from census_core.settings import Settings
from census_core.settings.review import ReviewSettings
from census_core.tables import CONTENTS_FILE, SavedTables
from census_core.tasks import Progress
from linkage.fellegi_sunter.model import Model
from linkage.review import options
from linkage.review.accounts import Accounts
from linkage.review.care import ClericalEvidence
from linkage.review.decisions.applying import PAIR_FILES
from linkage.review.decisions.location import writable_review_file
from linkage.review.decisions.store import Connection, Store
from linkage.review.decisions.verdicts import HOUSEHOLD, PERSON, PERSON_FACTS, RecordPair, Verdict, records_digest
from linkage.review.match_folder import MatchedFiles
from linkage.review.progress import stopping_advice
from linkage.review.quality import estimate_quality
from linkage.review.records.index import open_records
from linkage.review.records.nearby import Nearby
from linkage.review.records.search import PersonSearch
from linkage.review.refusal import Refusal
from linkage.review.stopping import StoppingAdvice
from linkage.review.work.automatic import AutomaticResult, ScoredPair
from linkage.review.work.cases import CHECK, make_cases
from linkage.review.work.checks import draw_samples, enlarge_sample, enlarged_share
from linkage.review.work.queue import Queue

INDEX_FOLDER = "review_index"


class ReviewData:
    """All that review reads of one link. `files` says which plain files were matched, and is None for a study."""

    def __init__(self, folder: Path, settings: Settings, progress: Progress) -> None:
        results, self.files = folder / "results", MatchedFiles.read(folder)
        tables = SavedTables(results / "prepared")
        self.automatic = AutomaticResult(tables, results / "matching", settings.census_date)
        self.automatic.make_lookups()
        placeholders = self.files.placeholders if self.files else settings.linkage.placeholders
        self.records = open_records(tables, results / INDEX_FOLDER, progress, placeholders)
        self.search = PersonSearch(self.records)
        self.nearby = Nearby(self.records.tables["census_households"], self.records.tables["dummy_forms"])
        self.columns = {*tables.input_columns("ccs_persons"), *tables.input_columns("census_persons")}
        self._digests: dict[RecordPair, str | None] = {}

    def digest(self, pair: RecordPair) -> str | None:
        """The digest of the pair's records as they are now; None if one is gone."""
        if pair not in self._digests:
            rows = {record: self.records.row(record) for record in pair.records}
            self._digests[pair] = records_digest(pair, rows, self.files.facts if self.files else PERSON_FACTS)
        return self._digests[pair]

    def require_known_subjects(self, verdicts: Iterable[Verdict]) -> None:
        """Refuse a verdict on households, or on copies within one of two files, where `match` would not apply it."""
        if self.files and any(verdict.pair.subject != self.files.subject for verdict in verdicts):
            raise Refusal(f"Only the pairs of persons of {' and '.join(self.files.names)} can be decided here.")

    def explain(self, proposal: ScoredPair) -> pd.DataFrame | None:
        """The field, level and weight of each comparison behind the score of a pair of persons."""
        if proposal.pair.subject == HOUSEHOLD:
            return None
        left, right = (
            {**self.records.required(self.records.home(record)), **self.records.required(record)}
            for record in proposal.pair.records
        )
        return self._model.explain(left, right, place=proposal.place)

    @cached_property
    def _model(self) -> Model:
        return Model.load(self.automatic.folder / "model.json")


class ReviewService:
    """What matchers, supervisors and auditors share. It is safe to use from many threads, and many processes."""

    def __init__(
        self, folder: Path, settings: Settings, progress: Progress | None = None, clock: Callable[[], float] = time.time
    ) -> None:
        self.folder = folder
        self.results = folder / "results"
        self.settings = settings
        self.clock = clock
        self._progress = progress or Progress()
        self._loading = threading.Lock()
        self._advising = threading.Lock()
        self._advice: StoppingAdvice | None = None
        self._advice_until = 0.0
        if self._link_stamp() is None:
            command = f"match ... --review {folder}" if MatchedFiles.read(folder) else f"link {folder}"
            raise InputError(
                f"{folder}: it has not been linked, so there is nothing to review\n  Run `onenumber {command}`."
            )
        self.store = Store(writable_review_file(folder, settings), settings.file_mode)
        if not self.store.is_restricted:
            self._progress.note(unrestricted(self.store.path))
        self.accounts = Accounts(self.store, settings.review.session_minutes, clock)
        with self.store.writing() as connection:
            options.log_changes(connection, settings.review, "the settings file")
        self._stamp = self._sources_stamp()
        self._load()

    def follow_link(self) -> None:
        """Take up a new link or a restored backup. While a link's files are being replaced, the last one serves."""
        if self._sources_stamp() in (None, self._stamp):
            return
        with self._loading:
            stamp = self._sources_stamp()
            if stamp not in (None, self._stamp):
                self._progress.note("There is a new link, or a restored backup: bringing the cases up to date")
                self._load()
                self._stamp = stamp

    @property
    def options(self) -> ReviewSettings:
        """The review settings, with the supervisor's choices."""
        return options.current(self.store.connection, self.settings.review)

    def recent_advice(self) -> StoppingAdvice:
        """Whether review can stop. Every case screen asks, so it is worked out afresh in a fiftieth of the time."""
        if time.monotonic() >= self._advice_until and self._advising.acquire(blocking=self._advice is None):
            try:
                start = time.monotonic()
                connection, automatic = self.store.connection, self.data.automatic
                self._advice = stopping_advice(connection, automatic, ClericalEvidence.read(connection, automatic))
                self._advice_until = start + 50 * (time.monotonic() - start)
            finally:
                self._advising.release()
        assert self._advice is not None
        return self._advice

    def draw_more_checks(self) -> bool:
        """Enlarge the default sample of links if it is used up, and has found too many errors to show the target."""
        if self.settings.review.link_checks is not None or self.queue().has_open(CHECK):
            return False
        with self._loading:
            if self.queue().has_open(CHECK):
                return True
            automatic, present_share = self.data.automatic, enlarged_share(self.store.connection)
            samples = draw_samples(automatic, self.settings, present_share)
            evidence = ClericalEvidence.read(self.store.connection, automatic)
            share = estimate_quality(automatic, samples, evidence, self.settings).share_for_a_finding
            if share <= present_share:
                return False
            cases = make_cases(automatic, self.settings, share)
            with self.changing() as (connection, queue):
                enlarge_sample(connection, share)
                queue.fill(cases)
        return True

    def queue(self) -> Queue:
        """The queue, for reading."""
        return Queue(self.store.connection, self.data.automatic, self.options.second_share)

    @contextmanager
    def changing(self, *, durable: bool = True) -> Iterator[tuple[Connection, Queue]]:
        """One transaction on the log and the queue."""
        with self.store.writing(durable=durable) as connection:
            yield connection, self.queue()

    def close(self) -> None:
        """Leave review.sqlite as one file."""
        self.store.close()

    def _load(self) -> None:
        data = ReviewData(self.folder, self.settings, self._progress)
        cases = make_cases(data.automatic, self.settings, enlarged_share(self.store.connection))
        with self.store.writing() as connection:
            Queue(connection, data.automatic, self.options.second_share).fill(cases)
            self.data = data

    def _sources_stamp(self) -> tuple[int, ...] | None:
        """The link's stamp, and a number that SQLite raises when a backup is restored."""
        link = self._link_stamp()
        return link and (*link, *self.store.connection.execute("PRAGMA schema_version").fetchone())

    def _link_stamp(self) -> tuple[int, ...] | None:
        """What changes with each link. Tables that are prepared but not yet linked do not count."""
        try:
            (self.results / "prepared" / CONTENTS_FILE).stat()
            pairs = (self.results / "matching" / PAIR_FILES[PERSON]).stat()
        except FileNotFoundError:
            return None
        return pairs.st_ino, pairs.st_mtime_ns, pairs.st_size
