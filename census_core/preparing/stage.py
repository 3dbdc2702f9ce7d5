"""The stage that reads, checks and standardises a study's inputs."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd
import pyarrow as pa

from census_core import derived
from census_core.errors import InputError
from census_core.frames import to_arrow, to_frame, write_parquet
from census_core.preparing.checks.communal import check_communal_counts, place_establishments
from census_core.preparing.checks.coverage import check_ages_agree, count_gaps, note_not_asked
from census_core.preparing.checks.places import check_geography
from census_core.preparing.checks.small_tables import check_counts, check_e_sample, check_sample
from census_core.preparing.gathering import ESSENTIAL, Inputs, gather
from census_core.preparing.locating import locate, no_such_table, require_tables
from census_core.preparing.opening import open_inputs
from census_core.preparing.outcome import Findings, Ledger
from census_core.preparing.passes.finishing import finish_tables
from census_core.preparing.passes.placing import place_tables
from census_core.reading.findings import Severity, Tally
from census_core.reading.rows import ROW, Sieve
from census_core.schemas import ONLY_FOR_THE_SURVEY, SCHEMAS
from census_core.settings import Settings
from census_core.tables import SURVEY_TABLES, SavedTables
from census_core.tasks import Runner

_DESIGN_TABLES = ("geography", "census_households", "census_persons")
_NOT_FOR_DESIGN = ("htc", "address", "first_name", "last_name", "date_of_birth")


def prepare(study_folder: Path, settings: Settings, runner: Runner, out: Path, for_design: bool = False) -> Findings:
    """Write a study's standard tables, or raise one error that lists every problem in its inputs.

    A study with no survey only imputes, and needs no names, addresses, birth dates, classes or estimation areas.

    Args:
        study_folder: The study's folder.
        settings: Its settings.
        runner: Runs the area tasks.
        out: The folder to write to.
        for_design: Whether to read only the geography and the census, and do without classes, names, addresses and
            birth dates.

    Returns:
        The untidiness that was found, and the size of each table.

    Source:
        docs/reference/inputs.md.

    Example:
        >>> "census_persons" in prepare(Path("my-study"), settings, Runner(), Path("out")).rows
        True
    """
    ledger, sieve, setting_aside = Ledger(), Sieve(), settings.inputs.unusable_rows == "set_aside"
    files = locate(study_folder, settings, ledger.tally, _DESIGN_TABLES if for_design else SCHEMAS)
    require_tables(files, ledger.tally)
    only_imputes = not for_design and files.keys().isdisjoint(SURVEY_TABLES)
    waived = _NOT_FOR_DESIGN if for_design else ONLY_FOR_THE_SURVEY if only_imputes else ()
    sources = open_inputs(files, settings, runner, ledger.tally, waived, is_whole=not for_design)
    inputs = gather(sources, settings, runner, ledger, sieve)
    small = _checked_small_tables(inputs, settings, sieve)
    placed = place_tables(inputs, small, settings, runner, ledger)
    if "e_sample" in inputs.texts:
        census_ids = placed.checked_persons if "census_persons" in placed.files else None
        small["e_sample"] = check_e_sample(inputs.texts["e_sample"], inputs.readings["e_sample"], census_ids, sieve)
    ledger.add(Ledger.of(sieve, runner.scratch / "small"))
    ledger.require_usable(files, setting_aside)
    rows = {name: len(table) for name, table in small.items()} | dict(placed.rows)
    _require_rows_left(rows, ledger.tally)

    frames = {name: to_frame(table.drop_columns(ROW)) for name, table in small.items()}
    columns = {name: list(frame.columns) for name, frame in frames.items()} | inputs.columns()
    if not for_design:
        frames["geography"] = derived.with_default_areas(frames["geography"])
    counts = frames.get("communal_counts")
    establishments = () if counts is None else tuple(counts["household_id"].unique())
    finish_tables(
        inputs, placed.files, to_arrow(frames["geography"]), establishments, settings, runner, ledger.tally, out
    )
    tables = SavedTables.declare(out, frames["geography"]["local_authority"].unique().tolist(), columns)
    if counts is not None:
        frames["communal_counts"] = place_establishments(counts, tables, ledger.tally)
    if "ccs_sample" in frames:
        frames["ccs_sample"] = derived.with_geography(frames["ccs_sample"], frames["geography"])
    for name, frame in frames.items():
        write_parquet(frame, out / f"{name}.parquet")
    if not for_design:
        count_gaps(tables, ledger.tally)
    note_not_asked(tables, settings, ledger.tally)
    # Register records get their ages from their birth dates, so a register's own ages may be of any day.
    aged = {
        name: it for name, it in inputs.sources.items() if name != "admin_persons" or not settings.register.enumerate
    }
    check_ages_agree(aged, inputs.profiles, ledger.tally)
    ledger.require_usable(files, setting_aside)
    ledger.write_set_aside(out)
    findings = ledger.findings({name: rows[name] for name in SCHEMAS if name in rows})
    write_parquet(findings.table, out / "findings.parquet")
    return findings


def read_geography(study_folder: Path, settings: Settings) -> pd.DataFrame:
    """Read and check the geography alone, with or without `htc`.

    Args:
        study_folder: The study's folder.
        settings: Its settings.

    Returns:
        A row for each postcode, with its areas.

    Source:
        docs/reference/inputs.md.

    Example:
        >>> read_geography(Path("my-study"), settings)["postcode"].is_unique
        True
    """
    ledger, sieve, runner = Ledger(), Sieve(), Runner()
    files = locate(study_folder, settings, ledger.tally, ["geography"])
    if not files and not ledger.tally.refusals:
        raise InputError(no_such_table("geography"))
    sources = open_inputs(files, settings, runner, ledger.tally, _NOT_FOR_DESIGN, is_whole=False)
    inputs = gather(sources, settings, runner, ledger, sieve)
    small = _checked_small_tables(inputs, settings, sieve)
    ledger.tally.add(sieve.tally)
    ledger.require_usable(files, settings.inputs.unusable_rows == "set_aside")
    return to_frame(small["geography"].drop_columns(ROW))


def _checked_small_tables(inputs: Inputs, settings: Settings, sieve: Sieve) -> dict[str, pa.Table]:
    small, texts, readings = {}, inputs.texts, inputs.readings
    if "geography" in texts:
        reading = readings["geography"]
        small["geography"] = check_geography(
            reading.values(reading.tidied(texts["geography"])), inputs.sources["geography"].request.schema, sieve
        )
    geography = small.get("geography")
    if "ccs_sample" in texts:
        small["ccs_sample"] = check_sample(texts["ccs_sample"], readings["ccs_sample"], geography, sieve)
    if "communal_counts" in texts:
        small["communal_counts"] = check_communal_counts(
            texts["communal_counts"], readings["communal_counts"], settings, sieve
        )
    for name in ("alternative_households", "comparators"):
        if name in texts:
            small[name] = check_counts(texts[name], readings[name], geography, settings, sieve)
    return small


def _require_rows_left(rows: Mapping[str, int], tally: Tally) -> None:
    emptied = [name for name in ESSENTIAL if rows.get(name) == 0]
    if emptied:
        causes = [f"  {found.table}: {found.headline}" for found in tally.findings(Severity.UNUSABLE)]
        raise InputError("\n".join([f"{emptied[0]}: no row can be used", *causes, "  Mend the rows."]))
