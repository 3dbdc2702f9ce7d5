"""What went in: untidy data and its treatment, and the settings and hashes that reproduce the run."""

import json
from collections.abc import Mapping
from typing import Any

from census_core.pages.blocks import Block, Fold, Table, code, digest
from census_core.pages.formats import count, each, heading, in_words
from onenumber.pipeline.hashes import hash_value
from onenumber.reports.history import flattened
from onenumber.reports.sources import ReportSources


def input_blocks(sources: ReportSources) -> list[Block]:
    """The findings, if there are any, without their examples, which may quote a record."""
    if not sources.path("prepared/findings.parquet").exists():
        return []
    findings = sources.table("prepared/findings", ["table", "rule", "count", "treatment"])
    columns = {
        "Table": [heading(name) for name in findings["table"]],
        "Count": each(count, findings["count"]),
        "What was found": [in_words(rule) for rule in findings["rule"]],
        "What was done": findings["treatment"],
    }
    return [Table("", columns, code("onenumber check", "{} lists examples of each."))] if len(findings) else []


def blocks(sources: ReportSources) -> list[Block]:
    """The settings and the hashes."""
    manifest, settings = sources.manifest, sources.settings
    every = dict(flattened(settings.model_dump(mode="json")))
    defaults = dict(flattened(type(settings)(census_date=settings.census_date).model_dump(mode="json")))
    chosen = {
        name: value for name, value in every.items() if value != defaults.get(name) or name in ("census_date", "seed")
    }
    for stage in manifest.get("stages", {}).values():
        options = stage["options"]
        chosen |= {f"{name} (by command)": value for name, value in flattened(options.get("settings", {}))}
        chosen |= {"controls (by command)": json.dumps(options["controls"])} if "controls" in options else {}
    found: list[Block] = [
        "The same inputs, settings and clerical decisions give the same results, with any number of workers.",
        "The fingerprint at the top of the page is a hash of "
        + ("the database. The audit's sign-off has the same one." if sources.audit else "the results so far."),
        _settings("Settings that were chosen", chosen),
    ]
    if manifest:
        results = {file: sha for file, sha in manifest["results"].items() if not _is_the_reports_own(file, manifest)}
        found += [
            Fold("Hashes of the inputs", [_hashes(manifest["inputs"])]),
            Fold("Hashes of the results", [_hashes(results)]),
        ]
    return [*found, Fold("Every setting that has a value", [_settings("", every)])]


def _is_the_reports_own(file: str, manifest: Mapping[str, Any]) -> bool:
    """Listing the hash of an earlier report, or of the audit's dated page, would make each report differ."""
    return file.split("/")[0] in ("audit.html", "quality", *manifest["stages"].get("report", {}).get("results", ()))


def _settings(title: str, settings: Mapping[str, str]) -> Table:
    return Table(
        title, {"Setting": list(settings), "Value": [code(value) for value in settings.values()]}, most=len(settings)
    )


def _hashes(hashes: Mapping[str, str]) -> Table:
    """A folder of many parts is given one hash: that of the list of its files' hashes."""
    folders: dict[str, dict[str, str]] = {}
    for file, sha in hashes.items():
        folders.setdefault(file.rpartition("/")[0], {})[file] = sha
    rows: dict[str, str] = {}
    for folder, files in folders.items():
        is_parts = folder.endswith(".parquet") and len(files) > 1
        rows |= {f"{folder}/ ({count(len(files))} files)": hash_value(files)} if is_parts else files
    note = (
        "" if len(rows) == len(hashes) else "A folder's hash is that of its files' hashes, which manifest.json lists."
    )
    return Table("", {"File": list(rows), "SHA-256": list(map(digest, rows.values()))}, note, rest="manifest.json")
