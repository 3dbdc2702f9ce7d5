"""The results folder: one writer at a time, and a stage's results published whole or not at all.

A stage works in `results/.work/STAGE/`. When it ends, a receipt is written there; from then on the move into place can
be finished by any later run. Before then the earlier results are untouched and the work can be resumed.
"""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from census_core.errors import InputError
from census_core.frames import DRAFT_PATTERN, read_json, write_json
from census_core.permissions import restrict
from census_core.settings import Settings
from onenumber.pipeline.hashes import Hasher, files_under, hash_value
from onenumber.pipeline.manifest import Manifest, StageRecord
from onenumber.pipeline.stages import AUDIT, IMPUTATION, QUALITY, REPORT

RESULTS_FOLDER = "results"
EXPORT_FOLDER = "export"
WITHDRAWN_REPORT = ".withdrawn-report"
"""A report that is out of date, hidden until the next one has said what changed."""


class StudyBusyError(InputError):
    """Another process holds the study's lock."""


class Results:
    """A study's results folder while its lock is held."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.hasher = Hasher()
        self.manifest = Manifest.read(folder)
        self._work = folder / ".work"

    def actual_hashes(self, record: StageRecord) -> dict[str, str]:
        """The hashes of the files that now stand where a stage put its results."""
        tops = {file.split("/")[0] for file in record.results}
        return self.hasher.files({top: self.folder / top for top in tops})

    def workspace(self, stage: str, basis: dict[str, str]) -> Path:
        """A folder to work in. What an attempt on the same basis left there is kept; any other is cleared."""
        workspace = self._work / stage / hash_value(basis)[:16]
        if not workspace.exists():
            self.discard(stage)
        (workspace / "out").mkdir(parents=True, exist_ok=True)
        return workspace

    def fresh_workspace(self, stage: str) -> Path:
        """An empty folder to work in, for work that is not worth resuming."""
        self.discard(stage)
        return self.workspace(stage, {})

    def discard(self, stage: str) -> None:
        """Remove a stage's unfinished work."""
        if (self._work / stage).exists():
            # Moved first, so that a half-deleted workspace is never resumed.
            shutil.rmtree(self._work / "discarded", ignore_errors=True)
            (self._work / stage).rename(self._work / "discarded")
            shutil.rmtree(self._work / "discarded", ignore_errors=True)

    def publish(self, stage: str, workspace: Path, record: StageRecord, settings: dict[str, Any]) -> None:
        """Make what is in the workspace's `out` the stage's results."""
        out = workspace / "out"
        for draft in out.rglob(DRAFT_PATTERN):
            draft.unlink()
        for file in files_under(out):
            _flush(file)
        record = replace(record, results=self.hasher.files({path.name: path for path in out.iterdir()}))
        write_json({"record": asdict(record), "settings": settings}, workspace / "receipt.json")
        self._move_into_place(stage, workspace)

    def finish_publishing(self) -> None:
        """Complete a move that a kill interrupted."""
        shutil.rmtree(self._work / "discarded", ignore_errors=True)
        for receipt in sorted(self._work.glob("*/*/receipt.json")):
            self._move_into_place(receipt.parent.parent.name, receipt.parent)

    def _move_into_place(self, stage: str, workspace: Path) -> None:
        receipt = read_json(workspace / "receipt.json")
        # An export of the earlier results must not pass for one of these.
        shutil.rmtree(self.folder / EXPORT_FOLDER / stage, ignore_errors=True)
        earlier = self.manifest.stages.get(stage)
        if stage == IMPUTATION.name and (earlier is None or earlier.results != receipt["record"]["results"]):
            self._withdraw_verdicts()
        if stage == REPORT.name:
            (self.folder / WITHDRAWN_REPORT).unlink(missing_ok=True)
        for path in sorted((workspace / "out").iterdir()):
            place = self.folder / path.name
            if place.is_dir():
                place.rename(workspace / f"replaced-{path.name}")
            path.replace(place)
        self.manifest.record(stage, StageRecord(**receipt["record"]))
        self.manifest.settings = receipt["settings"]
        self.manifest.write(self.folder)
        self.discard(stage)

    def _withdraw_verdicts(self) -> None:
        """Take away the audit and the report of a database that is being replaced."""
        with suppress(FileNotFoundError):
            (self.folder / "report.html").replace(self.folder / WITHDRAWN_REPORT)
        (self.folder / "audit.html").unlink(missing_ok=True)
        for stage in (AUDIT, REPORT, QUALITY):
            self.manifest.stages.pop(stage.name, None)
            shutil.rmtree(self.folder / stage.name, ignore_errors=True)

    def tidy(self, settings: Settings) -> None:
        """Give every result the permissions that the settings ask for, and drop the work folder if it is empty."""
        if self._work.is_dir() and not any(self._work.iterdir()):
            self._work.rmdir()
        for path in (self.folder, *self.folder.rglob("*")):
            # The review application keeps its own index here, and may be replacing it.
            with suppress(FileNotFoundError):
                mode = settings.folder_mode if path.is_dir() else settings.file_mode
                if not path.is_symlink():
                    restrict(path, mode)


def _flush(file: Path) -> None:
    with file.open("rb+") as opened:
        os.fsync(opened.fileno())


@contextmanager
def locked_results(study: Path, settings: Settings) -> Iterator[Results]:
    """The study's results, for this process alone. The system frees the lock however the process ends."""
    folder = study / RESULTS_FOLDER
    folder.mkdir(mode=settings.folder_mode, exist_ok=True)
    lock = FileLock(folder / ".lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise StudyBusyError(
            f"{study}: another run is working on this study\n  Wait for it to end, or stop it."
        ) from None
    try:
        results = Results(folder)
        results.finish_publishing()
        try:
            yield results
        finally:
            results.tidy(settings)
    finally:
        lock.release()
