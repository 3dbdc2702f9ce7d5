"""The record of a run that report.html carries, so that the next report can say what has changed.

The page is the only result that holds the record, and so every table stays the same for the same inputs.
"""

import json
import re
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from census_core.errors import InputError
from census_core.settings import Settings
from census_core.settings.loading import validated
from census_core.tables import SavedTables
from census_core.version import __version__
from onenumber.pipeline.freshness import VERSION
from onenumber.pipeline.hashes import hash_value
from onenumber.pipeline.manifest import MANIFEST_FILE, Manifest
from onenumber.pipeline.results import RESULTS_FOLDER, WITHDRAWN_REPORT
from onenumber.pipeline.stages import PREPARED
from onenumber.reports.sources import ReportSources

_EMBEDDED = re.compile(r'<script type="application/json" id="data">(.*?)</script>', re.DOTALL)
_STAGES = ("linkage", "estimation", "imputation")


class RunRecord(BaseModel):
    """What went into a run and what came out. `reported` is when these results were first reported.

    `steps` has what each step of the estimation gave to each authority's persons.
    """

    model_config = ConfigDict(frozen=True)

    reported: datetime
    version: str
    fingerprint: str
    stages: list[str]
    inputs: dict[str, str]
    settings: dict[str, str]
    decisions: str
    figures: dict[str, int]
    authorities: dict[str, int]
    libraries: dict[str, str] = {}
    steps: dict[str, dict[str, int]] = {}

    def is_same_run(self, other: "RunRecord") -> bool:
        """Whether the two differ in nothing but their time."""
        return self == other.model_copy(update={"reported": self.reported})


class RunHistory(BaseModel):
    """This run, and the last one that differed from it."""

    current: RunRecord
    previous: RunRecord | None = None


def history_of(sources: ReportSources) -> RunHistory:
    """The study's history, carried on from the report that stands in its results.

    A run that changed nothing keeps the history as it was, and so writes the same page. A report on part of a run,
    with no population yet, does not take the place of one that has a population.
    """
    now, earlier = _record(sources), _embedded(sources.path("report.html")) or _embedded(sources.path(WITHDRAWN_REPORT))
    if earlier is None:
        return RunHistory(current=now)
    if earlier.current.is_same_run(now):
        return earlier
    is_partial = not earlier.current.authorities and earlier.previous is not None
    return RunHistory(current=now, previous=earlier.previous if is_partial else earlier.current)


def stored_run(study: Path) -> RunRecord:
    """The record of the results that stand in a study's folder, whatever has become of its inputs since."""
    results = study / RESULTS_FOLDER
    manifest = Manifest.read(results)
    if not {PREPARED.name, *_STAGES} & manifest.stages.keys():
        raise InputError(f"{study}: it has no results to compare\n  Give the folder of a study that has been run.")
    settings = validated(Settings, manifest.settings, str(results / MANIFEST_FILE))
    return _record(ReportSources(study, SavedTables(results / PREPARED.name), settings, _superseded(manifest)))


def _superseded(manifest: Manifest) -> frozenset[str]:
    """The stages that were made from results which a later command has replaced."""
    found: set[str] = set()
    for name in (name for name in _STAGES if name in manifest.stages):
        for earlier, record in manifest.stages.items():
            digest = manifest.stages[name].basis.get(f"results/{earlier}")
            found |= {name} if digest and (earlier in found or digest != hash_value(record.results)) else set()
    return frozenset(found)


def _embedded(page: Path) -> RunHistory | None:
    try:
        found = _EMBEDDED.search(page.read_text(encoding="utf-8", errors="replace"))
        return RunHistory.model_validate_json(found[1]) if found else None
    except (OSError, ValidationError):
        return None


def _record(sources: ReportSources) -> RunRecord:
    stages = sources.manifest.get("stages", {})
    settings = dict(flattened(sources.settings.model_dump(mode="json")))
    if controls := stages.get("imputation", {}).get("options", {}).get("controls"):
        settings["impute --controls"] = controls
    versions = {stages[name]["basis"][VERSION] for name in _STAGES if name in stages}
    return RunRecord(
        reported=datetime.now(UTC).replace(second=0, microsecond=0),
        version=", ".join(sorted(versions or {__version__})),
        libraries=sources.manifest.get("libraries", {}),
        steps=_steps(sources) if sources.has("estimation") else {},
        fingerprint=_fingerprint(sources),
        stages=[stage for stage in _STAGES if sources.has(stage)],
        inputs=sources.manifest.get("inputs", {}),
        settings=settings,
        decisions=stages.get("linkage", {}).get("basis", {}).get("the clerical decisions", ""),
        figures=_figures(sources) if sources.has_population else {},
        authorities=sources.one_numbers.astype(int).to_dict() if sources.has_population else {},
    )


def _steps(sources: ReportSources) -> dict[str, dict[str, int]]:
    rows = sources.totals("steps").query("level == 'local_authority'").set_index("area")
    given = rows["change"].mask(rows["step"] == "census", rows["estimate"]).round().astype(int)
    return {step: part.to_dict() for step, part in given.groupby(rows["step"].to_numpy(), sort=False)}


def _fingerprint(sources: ReportSources) -> str:
    """That of the audited database, which an auditor signs. Before there is one, a hash of the results so far."""
    if sources.has("imputation") and sources.audit is not None and "fingerprint" in sources.audit:
        return str(sources.audit["fingerprint"])
    results = sources.manifest.get("results", {})
    return hash_value({file: digest for file, digest in results.items() if file.split("/")[0] in _STAGES})


def _figures(sources: ReportSources) -> dict[str, int]:
    counted_households, households = sources.households
    figures = {
        "The one number": sources.one_numbers.sum(),
        "Persons counted": sources.population["counted"].sum(),
        "Households": households,
        "Households counted": counted_households,
    }
    if sources.has("estimation"):
        nation = sources.national("person").dropna()
        if "lower" in nation:
            figures |= {"Lower end of the interval": nation["lower"], "Upper end of the interval": nation["upper"]}
    if sources.has("linkage"):
        figures["Cases decided in clerical review"] = sources.review.total.done
    return {name: round(value) for name, value in figures.items()}


def flattened(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Each setting under its dotted name, with its value as text."""
    for name, value in settings.items():
        if isinstance(value, dict):
            yield from flattened(value, f"{prefix}{name}.")
        elif value is not None:
            yield f"{prefix}{name}", json.dumps(value, ensure_ascii=False)
