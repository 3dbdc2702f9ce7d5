"""Whether a stage's results still follow from the inputs, the settings and the stages before it.

A stage's basis names each thing it depends on, with a hash of its content. Hashes of content, not times, mean that a
change which alters nothing that a stage reads does not make it run again.
"""

import hashlib
from collections.abc import Mapping
from functools import reduce
from pathlib import Path
from typing import Any

import pandas as pd

from census_core.errors import InputError, examples
from census_core.frames import TEXT
from census_core.reading.request import further_kinds
from census_core.schemas import BOUNDARIES_FILE
from census_core.settings import Settings
from census_core.settings.loading import changed, validated
from census_core.version import __version__
from linkage.review import decisions_fingerprint
from linkage.review.decisions.location import LABELS_FILE
from linkage.review.decisions.store import snapshot
from onenumber.pipeline.hashes import MISSING, hash_value
from onenumber.pipeline.manifest import MANIFEST_FILE, StageRecord
from onenumber.pipeline.results import RESULTS_FOLDER, Results
from onenumber.pipeline.stages import (
    AUDIT,
    ESTIMATION,
    FOR_THE_REGISTER,
    IMPUTATION,
    LINKAGE,
    MATCHING,
    PREPARED,
    QUALITY,
    REPORT,
    Stage,
)

Options = Mapping[str, Any]
"""What a command adds to study.toml: `settings`, by table and name, and for imputation a `controls` file.

The imputation also notes whether its controls are the `wide` tables of study.toml, whether it is `fill_only`,
whether it used the `survey`, and the hashes of the `inputs` as they then were.
"""

VERSION = "the version of onenumber"
SETTING = "the setting "
_SUMMARIES = (QUALITY.name, REPORT.name)
EARLIER = "an earlier version"
"""Stands for the hash of an input, where the database was made by a release that did not note it."""


class Freshness:
    """Judges the stages of one study."""

    def __init__(self, study: Path, settings: Settings, results: Results, decisions: Path) -> None:
        self._study = study
        self._settings = settings
        self._results = results
        self._decisions = decisions

    def settings_with(self, options: Options) -> Settings:
        """The settings as a command's options change them."""
        return changed(self._settings, options.get("settings", {}))

    def settings_in_force(self, **options: Options) -> Settings:
        """The settings with the options of every finished stage, or those given here for a stage."""
        by_stage = {name: record.options for name, record in self._results.manifest.stages.items()} | options
        tables = {table: values for given in by_stage.values() for table, values in given.get("settings", {}).items()}
        return changed(self._settings, tables)

    def sources(self, stage: Stage, options: Options) -> dict[str, str]:
        """The hash of each file of the user's that the stage reads."""
        paths: list[Path] = []
        if stage is PREPARED:
            from census_core.preparing import input_files

            paths = list(input_files(self._study, self._settings).values())
        elif stage is MATCHING and self._settings.linkage.model is not None:
            paths = [self._study / self._settings.linkage.model]
        elif stage is MATCHING and (self._study / LABELS_FILE).is_file():
            paths = [self._study / LABELS_FILE]
        elif "controls" in options:
            paths = [self._study / options["controls"]]
        elif options.get("wide"):
            paths = [self._study / table.path for table in self._settings.controls.tables if table.path]
        return self._results.hasher.files({self.name_of(path): path for path in paths})

    def name_of(self, path: Path) -> str:
        """A path as the manifest gives it: from the study's folder, if it lies there, so that the study can move."""
        path = path.absolute()
        return (path.relative_to(self._study) if path.is_relative_to(self._study) else path).as_posix()

    def basis(self, stage: Stage, options: Options) -> dict[str, str]:
        """The hash of each thing that the stage's results would be made from now."""
        settings = self.settings_with(options).model_dump(mode="json")
        basis = {VERSION: __version__} | self.sources(stage, options)
        enumerates = stage is PREPARED and self._settings.register.enumerate
        for name in (*stage.settings, *FOR_THE_REGISTER * enumerates):
            basis[SETTING + name] = hash_value(reduce(dict.__getitem__, name.split("."), settings))
        if stage is PREPARED and (kinds := further_kinds(self._settings.linkage.compared)):
            basis[SETTING + "linkage.comparisons"] = hash_value({name: kind.name for name, kind in kinds.items()})
        compared = stage is ESTIMATION and self._settings.estimation.mid_year_source is not None
        for name in (*stage.tables, *(["comparators"] if compared else [])):
            basis[f"the table {name}"] = self.table_hash(name)
        for earlier in self.built_on(stage, options):
            basis[f"results/{earlier.name}"] = hash_value(self._results.manifest.stages[earlier.name].results)
        if stage is LINKAGE:
            basis["the clerical decisions"] = decisions_fingerprint(self._decisions)
        if stage is AUDIT:
            basis["the files that were audited"] = hash_value(
                [self.file_hashes().to_numpy().tolist(), self.changed_since(IMPUTATION)]
            )
        if stage is REPORT:
            basis |= self._reported()
        return basis

    def _reported(self) -> dict[str, str]:
        """The report shows every setting and result, the progress of review, the maps and any truth."""
        stages = self._results.manifest.stages
        extras = {name: self._study / name for name in (BOUNDARIES_FILE, "truth")}
        with snapshot(self._decisions) as review:
            progress = hashlib.sha256(review.serialize()).hexdigest()
        return {
            "the study's name": hash_value(self._study.resolve().name),
            "the settings": hash_value(self.settings_in_force().model_dump(mode="json")),
            "the results": hash_value({name: it.results for name, it in stages.items() if name not in _SUMMARIES}),
            "the state of review": progress,
            "the boundaries and the truth": hash_value(self._results.hasher.files(extras)),
        }

    def table_hash(self, name: str) -> str:
        """The hash of a prepared table."""
        files = self._results.manifest.stages[PREPARED.name].results
        return hash_value({file: files[file] for file in files if file.split("/")[1] == f"{name}.parquet"})

    def built_on(self, stage: Stage, options: Options) -> tuple[Stage, ...]:
        """The earlier stages that a stage uses. Imputing to the user's controls uses the estimation only if told to."""
        return stage.after if stage is not IMPUTATION or options.get("survey", True) else ()

    def changes(self, stage: Stage, record: StageRecord, options: Options) -> list[str]:
        """What differs between a finished stage and what it would be made from now."""
        basis = self.basis(stage, options)
        differing = sorted(name for name in self._compared(basis, record) if basis.get(name) != record.basis.get(name))
        if not differing and self._results.actual_hashes(record) != record.results:
            return [f"the files in results/{stage.name}"]
        return differing

    def _compared(self, basis: Mapping[str, str], record: StageRecord) -> set[str]:
        return {*basis, *record.basis}

    def file_hashes(self) -> pd.DataFrame:
        """Each input and each result that the database rests on, with its hash in the manifest and its hash now."""
        recorded: dict[str, str] = {}
        actual: dict[str, str] = {}
        for stage in (PREPARED, MATCHING, LINKAGE, ESTIMATION, IMPUTATION):
            if record := self._results.manifest.stages.get(stage.name):
                recorded |= record.sources | _in_results(record.results)
                actual |= self.sources(stage, record.options) | _in_results(self._results.actual_hashes(record))
        if (database := self._results.manifest.stages.get(IMPUTATION.name)) and (older := self._newer_inputs()):
            recorded |= {
                file: database.options.get("inputs", {}).get(file, EARLIER)
                for file in recorded
                if file.startswith(older)
            }
        files = sorted({*recorded, *actual})
        rows = [(file, recorded.get(file, MISSING), actual.get(file, MISSING)) for file in files]
        return pd.DataFrame(rows, columns=["file", "recorded", "actual"], dtype=TEXT)

    def changed_since(self, stage: Stage) -> list[str]:
        """All that has changed, of what a finished stage and those before it were made from."""
        record = self._results.manifest.stages.get(stage.name)
        if record is None:
            return [f"results/{stage.name}"]
        earlier = self.built_on(stage, record.options) or ([] if stage is PREPARED else [PREPARED])
        found = [name for other in earlier for name in self.changed_since(other)]
        return list(dict.fromkeys([*found, *self.changes(stage, record, record.options)]))

    def _newer_inputs(self) -> tuple[str, ...]:
        """The inputs that have been read again since the database was made, with another result."""
        from census_core.preparing import input_files

        files, changed_tables = input_files(self._study, self._settings), self.changed_since(IMPUTATION)
        return tuple(self.name_of(path) for name, path in files.items() if f"the table {name}" in changed_tables)

    def obstacle(self, stage: Stage, alone: bool = False) -> tuple[Stage, str] | None:
        """The earliest stage, up to this one, that is missing or out of date, and why. `alone` looks at no other."""
        record = self._results.manifest.stages.get(stage.name)
        options = record.options if record else {}
        for earlier in () if alone else self.built_on(stage, options):
            if found := self.obstacle(earlier):
                return found
        if record is None or not (self._results.folder / stage.name).exists():
            return stage, f"results/{stage.name} is not there yet"
        if differing := self.changes(stage, record, options):
            return stage, f"results/{stage.name} is out of date, after a change to {examples(differing)}"
        return None

    def require(self, stage: Stage) -> None:
        """Refuse to build on a stage that is missing or out of date, and say what to run."""
        if found := self.obstacle(stage):
            blocked, reason = found
            raise InputError(
                f"{self._study}: {reason}\n"
                f"  Run `onenumber {blocked.command} {self._study}` first, or `onenumber run` for every step."
            )


class AsMade(Freshness):
    """Judges another release's results by the settings that they were made with.

    Releases differ in their settings and defaults, and in what a stage reads. So a stage is out of date only if a
    table, a file, an earlier stage or the decisions that it was made from have changed.
    """

    def __init__(self, study: Path, results: Results, decisions: Path) -> None:
        made_with = validated(Settings, results.manifest.settings, str(results.folder / MANIFEST_FILE))
        super().__init__(study, made_with, results, decisions)

    def _compared(self, basis: Mapping[str, str], record: StageRecord) -> set[str]:
        return {name for name in record.basis if name != VERSION and not name.startswith(SETTING)}


def _in_results(hashes: Mapping[str, str]) -> dict[str, str]:
    return {f"{RESULTS_FOLDER}/{file}": digest for file, digest in hashes.items()}
