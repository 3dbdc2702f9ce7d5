"""The stage that reads, checks and standardises a study's inputs."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from census_core import derived
from census_core.errors import InputError
from census_core.frames import to_frame, write_parquet
from census_core.preparing import locating, shuffle, small_tables
from census_core.preparing.categories import head_labels, settle_categories
from census_core.preparing.coverage import check_ages_agree, count_gaps
from census_core.preparing.finishing import Finishing, finish_part
from census_core.preparing.outcome import Findings, Ledger
from census_core.preparing.places import check_geography
from census_core.preparing.placing import Dealt, Lists, family_of, place_group
from census_core.preparing.scanning import DEALT_BY, Scan, find_repeated_ids, scan_piece
from census_core.reading.findings import Rule, Severity, Tally
from census_core.reading.rows import ROW, Sieve
from census_core.reading.sources import Source
from census_core.reading.values.profile import Profile, Reading, decide_reading
from census_core.reading.whole import read_text
from census_core.schemas import DWELLING_COLUMNS, SCHEMAS
from census_core.settings import Settings
from census_core.tables import SURVEY_TABLES, SavedTables
from census_core.tasks import Runner

_ESSENTIAL = ("geography", "census_households", "census_persons", *SURVEY_TABLES)


def prepare(study_folder: Path, settings: Settings, runner: Runner, out: Path) -> Findings:
    """Write the study's standard tables to `out`, or raise one error that lists every problem in its inputs."""
    ledger, sieve, setting_aside = Ledger(), Sieve(), settings.inputs.unusable_rows == "set_aside"
    files = locating.locate(study_folder, settings, ledger.tally)
    locating.require_tables(files, ledger.tally)
    inputs = _read(_open(files, settings, runner, ledger.tally), settings, runner, ledger, sieve)
    small = _check_small_tables(inputs, settings, sieve)
    placed = _place(inputs, small, settings, runner, ledger)
    if "e_sample" in inputs.texts:
        small["e_sample"] = small_tables.check_e_sample(
            inputs.texts["e_sample"], inputs.readings["e_sample"], placed.checked_persons, sieve
        )
    ledger.add(Ledger.of(sieve, runner.scratch / "small"))
    rows = {name: len(table) for name, table in small.items()} | placed.rows
    ledger.require_usable(files, setting_aside)
    _require_rows_left(rows, ledger.tally)
    _write(inputs, small, placed, settings, runner, ledger.tally, out)
    ledger.require_usable(files, setting_aside)
    ledger.write_set_aside(out)
    findings = ledger.findings({name: rows[name] for name in SCHEMAS if name in rows})
    write_parquet(findings.table, out / "findings.parquet")
    return findings


@dataclass
class _Inputs:
    """The tables that could be read: the small ones as text, the large ones dealt out to scratch files."""

    sources: dict[str, Source] = field(default_factory=dict)
    texts: dict[str, pa.Table] = field(default_factory=dict)
    scans: dict[str, Scan] = field(default_factory=dict)
    profiles: dict[str, Profile] = field(default_factory=dict)
    readings: dict[str, Reading] = field(default_factory=dict)
    heads: tuple[str, ...] = ()


@dataclass
class _Placement:
    files: dict[str, list[Path]] = field(default_factory=dict)
    rows: dict[str, int] = field(default_factory=dict)
    checked_persons: pa.Array | None = None


def _open(files: Mapping[str, Path], settings: Settings, runner: Runner, tally: Tally) -> dict[str, Source]:
    sources = {}
    for source, found in runner.map("Opening the files", locating.open_input, list(files), files, settings):
        tally.add(found)
        if source is not None:
            sources[source.name] = source
    if not tally.refusals:
        locating.check_general_mappings(sources, settings, tally)
    return locating.with_census_names(sources)


def _read(sources: Mapping[str, Source], settings: Settings, runner: Runner, ledger: Ledger, sieve: Sieve) -> _Inputs:
    inputs = _Inputs()
    scans = _scan({name: source for name, source in sources.items() if name in DEALT_BY}, runner, ledger)
    for name, source in sources.items():
        try:
            text, profile = (
                (None, scans[name].profile)
                if name in scans
                else (None, None)
                if name in DEALT_BY
                else read_text(source, sieve)
            )
        except InputError as error:
            ledger.tally.refuse(str(error))
            continue
        if profile is None or not _has_rows(source, profile, ledger.tally):
            continue
        inputs.sources[name], inputs.profiles[name] = source, profile
        if text is None:
            inputs.scans[name] = scans[name]
        else:
            inputs.texts[name] = text
    categories = settle_categories(inputs.sources, inputs.profiles, settings, ledger.tally)
    inputs.heads = head_labels(categories["relationship"].values(), ledger.tally)
    for name, source in inputs.sources.items():
        inputs.readings[name] = decide_reading(source, inputs.profiles[name], ledger.tally, categories)
    return inputs


def _scan(sources: Mapping[str, Source], runner: Runner, ledger: Ledger) -> dict[str, Scan]:
    pieces = [(name, piece) for name, source in sources.items() for piece in range(source.file.pieces)]
    scans = {name: Scan() for name in sources}
    for (name, _), (scan, found) in zip(
        pieces, runner.map("Reading", scan_piece, pieces, sources, runner.scratch), strict=True
    ):
        ledger.add(found)
        if scan is None:
            scans.pop(name, None)
        elif name in scans:
            scans[name].add(scan, sources[name])
    return scans


def _has_rows(source: Source, profile: Profile, tally: Tally) -> bool:
    if not profile.rows and source.name in _ESSENTIAL:
        tally.refuse(source.request.message("it has column names but no rows that can be read", "give the whole table"))
    elif not profile.rows:
        tally.count(source.name, Rule("files with no rows", "The study goes on as if it had no such table."), 1)
    return bool(profile.rows)


def _check_small_tables(inputs: _Inputs, settings: Settings, sieve: Sieve) -> dict[str, pa.Table]:
    small, texts, readings = {}, inputs.texts, inputs.readings
    if "geography" in texts:
        reading = readings["geography"]
        small["geography"] = check_geography(reading.values(reading.screen(texts["geography"], sieve)), sieve)
    geography = small.get("geography")
    if "ccs_sample" in texts:
        small["ccs_sample"] = small_tables.check_sample(texts["ccs_sample"], readings["ccs_sample"], geography, sieve)
    for name in ("alternative_households", "comparators"):
        if name in texts:
            small[name] = small_tables.check_counts(texts[name], readings[name], geography, settings, sieve)
    return small


def _authorities(geography: pa.Table) -> tuple[list[str], pa.ChunkedArray]:
    """The codes in order, and the position of each postcode's authority among them."""
    codes = sorted(pc.unique(geography["local_authority"]).to_pylist())
    return codes, pc.index_in(geography["local_authority"], value_set=pa.array(codes, pa.string()))


def _place(
    inputs: _Inputs, small: Mapping[str, pa.Table], settings: Settings, runner: Runner, ledger: Ledger
) -> _Placement:
    sizes: Counter[str] = Counter()
    for name, scan in inputs.scans.items():
        sizes[family_of(name)] += scan.profile.rows
    groups = [(family, slots) for family, rows in sizes.items() for slots in shuffle.slot_groups(rows)]
    dealt, lists = _dealt(inputs, settings, runner), _lists(inputs, small, runner.scratch)
    placement, checked = _Placement(), []
    for placed, found in runner.map("Placing households", place_group, groups, dealt, lists, runner.scratch):
        ledger.add(found)
        checked.append(placed.checked_persons)
        for name, file in placed.files.items():
            placement.files.setdefault(name, []).append(file)
            placement.rows[name] = placement.rows.get(name, 0) + placed.rows[name]
    placement.checked_persons = pa.concat_arrays(checked) if "census_persons" in placement.files else None
    return placement


def _dealt(inputs: _Inputs, settings: Settings, runner: Runner) -> dict[str, Dealt]:
    numbered = {
        name for name in inputs.scans if getattr(getattr(settings.inputs, name), "numbered_within_household", False)
    }
    id_files = {name: scan.id_files for name, scan in inputs.scans.items() if scan.id_files and name not in numbered}
    groups = [(name, slots) for name in id_files for slots in shuffle.slot_groups(inputs.scans[name].profile.rows // 4)]
    repeats = runner.map("Checking ids", find_repeated_ids, groups, id_files, runner.scratch)
    return {
        name: Dealt(
            inputs.readings[name],
            scan.files,
            [path for (table, _), path in zip(groups, repeats, strict=True) if table == name and path],
            _dwelling_columns(inputs, name, settings),
            name in numbered,
        )
        for name, scan in inputs.scans.items()
    }


def _dwelling_columns(inputs: _Inputs, name: str, settings: Settings) -> list[str] | None:
    """The columns of a flat file that describe the household. None if the file is not flat."""
    if not locating.is_flat(inputs.sources[name]):
        return None
    named = (*DWELLING_COLUMNS, *getattr(settings.inputs, name).household_columns)
    return [column for column in inputs.readings[name].columns if column in named and column != "household_id"]


def _lists(inputs: _Inputs, small: Mapping[str, pa.Table], scratch: Path) -> Lists:
    postcodes, sample, checked, codes = None, None, None, []
    if "geography" in small:
        codes, places = _authorities(small["geography"])
        postcodes = shuffle.store(
            pa.table({"postcode": small["geography"]["postcode"], "authority": places}), scratch / "postcodes"
        )
    if "ccs_sample" in small:
        sample = shuffle.store(small["ccs_sample"].select(["postcode"]), scratch / "sample")
    if "e_sample" in inputs.texts:
        ids = inputs.readings["e_sample"].screen(inputs.texts["e_sample"].select(["person_id"]), Sieve())
        checked = shuffle.store(ids, scratch / "checked")
    return Lists(postcodes, sample, checked, len(codes))


def _require_rows_left(rows: Mapping[str, int], tally: Tally) -> None:
    emptied = [name for name in _ESSENTIAL if rows.get(name) == 0]
    if emptied:
        causes = [f"  {found.table}: {found.headline}" for found in tally.findings(Severity.UNUSABLE)]
        raise InputError("\n".join([f"{emptied[0]}: no row can be used", *causes, "  Mend the rows."]))


def _write(
    inputs: _Inputs,
    small: Mapping[str, pa.Table],
    placed: _Placement,
    settings: Settings,
    runner: Runner,
    tally: Tally,
    out: Path,
) -> None:
    codes, places = _authorities(small["geography"])
    frames = {name: to_frame(table.drop_columns(ROW)) for name, table in small.items()}
    columns = {name: list(frame.columns) for name, frame in frames.items()}
    for name in placed.files:
        if name in inputs.readings:
            dwelling = _dwelling_columns(inputs, name, settings) or []
            columns[name] = [column for column in inputs.readings[name].columns if column not in dwelling]
            if dwelling:
                columns[name.replace("persons", "households")] = ["household_id", *dwelling]
    dealt = shuffle.deal(
        small["geography"].drop_columns(ROW), places.to_numpy(), len(codes), runner.scratch / "geography"
    )
    finishing = Finishing(placed.files, dealt, len(codes), inputs.heads, settings, out.absolute())
    parts = [*([None] if "ccs_sample" in frames else []), *range(len(codes))]
    for found in runner.map("Preparing authorities", finish_part, parts, finishing):
        tally.add(found)
    if "ccs_sample" in frames:
        frames["ccs_sample"] = derived.with_geography(frames["ccs_sample"], frames["geography"])
    for name, frame in frames.items():
        write_parquet(frame, out / f"{name}.parquet")
    count_gaps(SavedTables.declare(out, codes, columns), tally)
    check_ages_agree(inputs.sources, inputs.profiles, tally)
