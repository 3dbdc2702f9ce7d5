"""Results as files for spreadsheets."""

import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from census_core.errors import InputError, examples, suggestion
from census_core.frames import replacing, to_frame
from census_core.permissions import restrict
from census_core.settings import Settings
from census_core.spreadsheets import write_csv, write_xlsx
from census_core.tasks import Progress
from estimation.sources.variables import UNITS
from onenumber.pipeline.hashes import files_under
from onenumber.pipeline.results import EXPORT_FOLDER
from onenumber.pipeline.stages import ESTIMATION, IMPUTATION, LINKAGE, Stage
from onenumber.pipeline.steps import Pipeline
from onenumber.publishing.database import Database
from onenumber.publishing.deidentifying import without_identifiers

FORMATS = ("csv", "xlsx")
MOST_WORKBOOK_ROWS = 5_000_000
_BATCH_ROWS = 200_000


def export_results(
    pipeline: Pipeline, to: str, out: Path | None, tables: Sequence[str], progress: Progress, deidentified: bool = False
) -> list[Path]:
    """Write each table of the finished stages as `STAGE/TABLE.csv` or `.xlsx` under `out`, and return the files.

    `out` is results/export by default, and `tables` names the ones wanted. If `deidentified`, only the database is
    written, without its identifiers.
    """
    if to not in FORMATS:
        raise InputError(f"--to: there is no format {to}\n  {suggestion(to, FORMATS)}")
    folders = [pipeline.folder(stage) for stage in _current_stages(pipeline, progress)]
    stored = [path for folder in folders for path in sorted(folder.glob("*.parquet"))]
    if deidentified:
        pipeline.freshness.require(IMPUTATION)
        stored = [pipeline.folder(IMPUTATION) / f"{unit}s.parquet" for unit in sorted(UNITS)]
    stored = _chosen(stored, tables, "the database has" if deidentified else "the results have")
    if to == "xlsx":
        _require_workbook_size(stored)
    names = [Path(path.parent.name, f"{path.stem}.{to}") for path in stored]
    drafts, out = pipeline.results.fresh_workspace(EXPORT_FOLDER), out or pipeline.results.folder / EXPORT_FOLDER
    try:
        with progress.step("Exporting", len(stored)) as advance:
            for path, name in zip(stored, names, strict=True):
                _write(_without_identifiers(pipeline, path) if deidentified else _batches(path), drafts / name)
                advance()
        written = [_hand_over(drafts / name, out / name, pipeline.settings) for name in names]
    finally:
        pipeline.results.discard(EXPORT_FOLDER)
    if deidentified and (others := [it.name for it in files_under(out) if it not in written]):
        progress.note(f"{out} also holds {examples(others)}, which may have identifiers. Hand over only the new files.")
    return written


def _without_identifiers(pipeline: Pipeline, table: Path) -> Iterator[pd.DataFrame]:
    database = Database(table.parent, pipeline.tables())
    return without_identifiers(database, table.stem.removesuffix("s"), pipeline.freshness.settings_in_force())


def _current_stages(pipeline: Pipeline, progress: Progress) -> list[Stage]:
    """The furthest stage that has run must be up to date. An earlier one that it does not rest on may not be."""
    pipeline.take_results_as_made()
    pipeline.tables()
    finished = [stage for stage in (LINKAGE, ESTIMATION, IMPUTATION) if stage.name in pipeline.results.manifest.stages]
    pipeline.freshness.require(finished[-1] if finished else LINKAGE)
    obstacles = {stage: pipeline.freshness.obstacle(stage) for stage in finished[:-1]}
    for stage, obstacle in obstacles.items():
        if obstacle:
            progress.note(f"Not exporting {stage.name}: {obstacle[1]}")
    return [stage for stage in finished if not obstacles.get(stage)]


def _chosen(stored: list[Path], names: Sequence[str], holder: str) -> list[Path]:
    known = {path.stem for path in stored}
    for name in names:
        if name not in known:
            raise InputError(f"--table: {holder} no table {name}\n  {suggestion(name, known)}")
    return [path for path in stored if not names or path.stem in names]


def _parts(table: Path) -> list[Path]:
    return sorted(table.glob("*.parquet")) if table.is_dir() else [table]


def _require_workbook_size(tables: list[Path]) -> None:
    for table in tables:
        rows = sum(pq.read_metadata(part).num_rows for part in _parts(table))
        if rows > MOST_WORKBOOK_ROWS:
            raise InputError(
                f"{table.stem}: it has {rows:,} rows, and the limit for a workbook is {MOST_WORKBOOK_ROWS:,}\n"
                "  Export it with --to csv, or name the other tables with --table."
            )


def _write(parts: Iterator[pd.DataFrame], path: Path) -> None:
    if path.suffix == ".csv":
        write_csv(parts, path)
    else:
        write_xlsx({path.stem: parts}, path)


def _batches(table: Path) -> Iterator[pd.DataFrame]:
    for part in _parts(table):
        with pq.ParquetFile(part) as file:
            yield to_frame(file.schema_arrow.empty_table())
            for batch in file.iter_batches(_BATCH_ROWS):
                yield to_frame(pa.Table.from_batches([batch]))


def _hand_over(draft: Path, path: Path, settings: Settings) -> Path:
    path.parent.mkdir(mode=settings.folder_mode, parents=True, exist_ok=True)
    with replacing(path) as arriving:
        arriving.touch(settings.file_mode)
        restrict(arriving, settings.file_mode)
        shutil.copyfile(draft, arriving)
    draft.unlink()
    return path
