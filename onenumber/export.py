"""Results as files for spreadsheets."""

import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from census_core.errors import InputError, suggestion
from census_core.frames import replacing, to_frame
from census_core.settings import Settings
from census_core.spreadsheets import write_csv, write_xlsx
from census_core.tasks import Progress
from onenumber.pipeline.freshness import Freshness
from onenumber.pipeline.results import locked_results
from onenumber.pipeline.stages import ESTIMATION, IMPUTATION, LINKAGE

EXPORT_FOLDER = "export"
FORMATS = ("csv", "xlsx")
MOST_WORKBOOK_ROWS = 5_000_000
_BATCH_ROWS = 200_000


def export_study(
    study: Path,
    settings: Settings,
    to: str = "csv",
    out: Path | None = None,
    tables: Sequence[str] = (),
    progress: Progress | None = None,
) -> list[Path]:
    """Write each table of the finished stages as `STAGE/TABLE.csv` or `.xlsx` under `out`, and return the files.

    `out` is results/export by default, and `tables` names the ones wanted. Stale results are refused.
    """
    if to not in FORMATS:
        raise InputError(f"--to: there is no format {to}\n  {suggestion(to, FORMATS)}")
    study = study.absolute()
    with locked_results(study, settings) as results:
        stages = [stage for stage in (LINKAGE, ESTIMATION, IMPUTATION) if stage.name in results.manifest.stages]
        stored = _chosen(
            [path for it in stages for path in sorted((results.folder / it.name).glob("*.parquet"))], tables
        )
        for stage in [it for it in stages if not tables or any(path.parent.name == it.name for path in stored)] or [
            LINKAGE
        ]:
            Freshness(study, settings, results).require(stage)
        if to == "xlsx":
            _require_workbook_size(stored)
        drafts = results.fresh_workspace(EXPORT_FOLDER)
        names = [Path(path.parent.name, f"{path.stem}.{to}") for path in stored]
        try:
            with (progress or Progress()).step("Exporting", len(stored)) as advance:
                for path, name in zip(stored, names, strict=True):
                    _write(path, drafts / name)
                    advance()
            return [
                _hand_over(drafts / name, (out or results.folder / EXPORT_FOLDER) / name, settings) for name in names
            ]
        finally:
            results.discard(EXPORT_FOLDER)


def _chosen(stored: list[Path], names: Sequence[str]) -> list[Path]:
    known = {path.stem for path in stored}
    for name in names:
        if known and name not in known:
            raise InputError(f"--table: the results have no table {name}\n  {suggestion(name, known)}")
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


def _write(table: Path, path: Path) -> None:
    if path.suffix == ".csv":
        write_csv(_batches(table), path)
    else:
        write_xlsx({table.stem: _batches(table)}, path)


def _batches(table: Path) -> Iterator[pd.DataFrame]:
    for part in _parts(table):
        with pq.ParquetFile(part) as file:
            yield to_frame(file.schema_arrow.empty_table())
            for batch in file.iter_batches(_BATCH_ROWS):
                yield to_frame(pa.Table.from_batches([batch]))


def _hand_over(draft: Path, path: Path, settings: Settings) -> Path:
    draft.chmod(settings.file_mode)
    path.parent.mkdir(mode=settings.folder_mode, parents=True, exist_ok=True)
    with replacing(path) as arriving:
        shutil.move(draft, arriving)
    return path
