"""The folder that `match --review` makes, so that the review application can serve any files.

It has the form of a linked study with no sample and no geography. The first of two files stands where the survey
does, and the second, or the only one, where the census does. Three or more files are reviewed as one.
"""

import shutil
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from census_core.errors import InputError, examples, require_known_format
from census_core.frames import CLUTTER, TEXT, read_json, write_json, write_parquet
from census_core.permissions import restrict
from census_core.reading import PersonFile
from census_core.schemas import DATE_PARTS
from census_core.settings import Settings
from census_core.settings.loading import read_toml, validated
from census_core.tables import SavedTables
from linkage.any_files.aliases import one_row_each
from linkage.any_files.ids import by_source, stacked, with_sources_in_ids
from linkage.any_files.result import Match
from linkage.review.decisions import log
from linkage.review.decisions.applying import PAIR_FILES, flags_of, id_columns, overridden, ruled_pairs
from linkage.review.decisions.clusters import contradictions, decided_clusters
from linkage.review.decisions.location import MATCH_SETTINGS_FILE, review_file
from linkage.review.decisions.store import snapshot
from linkage.review.decisions.verdicts import CENSUS_DUPLICATE, PERSON, TABLES, Verdict

MATCH_FILE = "match.json"
MATCH_FORMAT = 1

_IDS = ["left_id", "right_id"]
_SOURCES = ["left_source", "right_source"]
_NAMES = ("full_name", "first_name", "middle_name", "last_name")
_PLACE = ("address", "postcode", "latitude", "longitude")
_ALWAYS = {**dict.fromkeys(("first_name", "last_name", "sex"), TEXT), **dict.fromkeys(("age", *DATE_PARTS), "Int16")}


@dataclass(frozen=True)
class MatchedFiles:
    """The `names` of the files, the columns whose `facts` identify a record, and the words that mean "no name"."""

    names: Sequence[str]
    facts: Sequence[str]
    placeholders: Sequence[str] = ()

    @classmethod
    def read(cls, folder: Path) -> "MatchedFiles | None":
        """What a folder says of its files; None if `match` did not make it."""
        if not (folder / MATCH_FILE).is_file():
            return None
        content = read_json(folder / MATCH_FILE)
        require_known_format(content.pop("format_version"), MATCH_FORMAT, folder / MATCH_FILE)
        return cls(**content)

    @property
    def subject(self) -> str:
        """The subject of its verdicts."""
        return PERSON if len(self.names) == 2 else CENSUS_DUPLICATE


def folder_settings(folder: Path) -> Settings:
    """The settings in the folder's review.toml, if any. Checks are drawn only on request, and no date is used."""
    content = read_toml(folder / MATCH_SETTINGS_FILE) if (folder / MATCH_SETTINGS_FILE).is_file() else {}
    review = content.get("review", {})
    review = {"link_checks": 0, "non_link_checks": 0} | review if isinstance(review, dict) else review
    return validated(
        Settings, {"census_date": date.min} | content | {"review": review}, str(folder / MATCH_SETTINGS_FILE)
    )


def require_review_folder(folder: Path) -> None:
    """Refuse a place that holds anything else, since the results in it would be replaced."""
    allowed = {MATCH_SETTINGS_FILE, *CLUTTER}
    others = folder.is_dir() and any(p.name.lower() not in allowed and p.name[0] != "." for p in folder.iterdir())
    if MatchedFiles.read(folder) is None and (folder.is_file() or others):
        raise InputError(f"{folder}: it holds other things\n  Give --review a new folder, or one that it made before.")
    folder_settings(folder)


def review_match(folder: Path, match: Match, files: Mapping[str, PersonFile]) -> Match:
    """Put the match in the folder for review, and apply the decisions that are there already."""
    settings, earlier = folder_settings(folder), MatchedFiles.read(folder)
    given, many = {name: file.persons for name, file in files.items()}, len(files) > 2
    if many:
        given = {", ".join(sorted(given)): stacked({name: given[name].assign(file=name) for name in sorted(given)})}
    frames = zip(("ccs", "census")[-len(given) :], (match.left, match.right), given.values(), strict=False)
    persons = {f"{source}_persons": one_row_each(_persons(frame, as_read)) for source, frame, as_read in frames}
    with snapshot(review_file(folder, settings)) as connection:
        rulings = log.rulings(connection)
    facts = earlier.facts if earlier and rulings else _facts(list(persons.values()))
    matched = MatchedFiles(list(given), facts, match.model.settings.placeholders)
    has_ids = all("person_id" in file.origins for file in files.values())
    verdicts, notes = _applicable(folder, rulings, persons, matched, has_ids)
    match = replace(match, pairs=with_sources_in_ids(match.pairs).drop(columns=_SOURCES, errors="ignore"))
    _write(folder, match, persons, matched, settings)
    pairs = overridden(_in_columns_of(matched.subject, match.pairs), verdicts)
    pairs = pairs.rename(columns=dict(zip(id_columns(matched.subject), _IDS, strict=True)))
    if verdicts and matched.subject == CENSUS_DUPLICATE and (parting := contradictions(verdicts)):
        notes.append(
            f"Some verdicts contradict the matches that join the same records: {examples(parting)}. The records were "
            "kept apart, so not all those matches were applied. A supervisor should withdraw the wrong verdicts."
        )
    reviewed = replace(match, pairs=by_source(pairs) if many else pairs, notes=(*match.notes, *notes))
    return replace(reviewed, _persons=partial(_decided_ids, match, pairs, verdicts)) if verdicts else reviewed


def _decided_ids(automatic: Match, pairs: pd.DataFrame, verdicts: Sequence[Verdict]) -> np.ndarray:
    ruled = ruled_pairs(_in_columns_of(verdicts[0].pair.subject, pairs), verdicts)
    return decided_clusters(automatic.clusters, pairs, ruled)["cluster_id"].to_numpy()


def _in_columns_of(subject: str, pairs: pd.DataFrame) -> pd.DataFrame:
    return pairs.rename(columns=dict(zip(_IDS, id_columns(subject), strict=True)))


def _persons(frame: pd.DataFrame, as_read: pd.DataFrame) -> pd.DataFrame:
    """A file's records with the ages and households that it gave, not those that linkage worked out."""
    frame = frame.drop(columns=["age", "household_id"], errors="ignore")
    given = {name: as_read[name].array for name in ("age", "household_id", "file") if name in as_read}
    frame = frame.assign(**given).dropna(axis="columns", how="all")
    frame = frame.assign(
        **{name: pd.Series(None, frame.index, kind) for name, kind in _ALWAYS.items() if name not in frame}
    )
    alone = "record " + as_read["person_id"].set_axis(frame.index)
    homes = frame["household_id"].astype(TEXT).fillna(alone) if "household_id" in frame else alone
    return frame.assign(person_id=as_read["person_id"].array, household_id=homes, local_authority="")


def _facts(frames: Sequence[pd.DataFrame]) -> list[str]:
    filled = {name for frame in frames for name in frame if frame[name].notna().any()}
    personal = filled & {*_NAMES, *DATE_PARTS, "sex"}
    return sorted(personal if filled & set(_NAMES) else filled - {"person_id", "household_id", "local_authority"})


def _applicable(
    folder: Path, rulings: Sequence[log.Ruling], persons: Mapping[str, pd.DataFrame], files: MatchedFiles, has_ids: bool
) -> tuple[list[Verdict], list[str]]:
    """The verdicts whose records are in the files. It is an error if they seem to be about other records."""
    flags = flags_of(rulings, persons, files.facts)
    changed, gone = (list(flags.values()).count(flag) for flag in ("changed", "gone"))
    other_kind = any(ruling.verdict.pair.subject != files.subject for ruling in rulings)
    if other_kind or (changed and not has_ids) or changed + gone > max(len(rulings) / 2, 2):
        why = "" if has_ids else " Ids that are row numbers change when rows are added, removed or sorted."
        raise InputError(
            f"{folder}: {len(rulings) if other_kind else changed + gone:,} of its {len(rulings):,} verdicts were "
            f"given on other records than {' and '.join(files.names)} now hold.{why}\n"
            "  Match the same files as before, in the same order, or give --review a new folder."
        )
    notes = [f"Verdicts from {folder} that were applied: {len(rulings) - gone:,}."] * bool(rulings)
    notes += [f"Verdicts that were applied, though their records have changed since: {changed:,}."] * bool(changed)
    notes += [f"Verdicts that were not applied, because a record is gone: {gone:,}."] * bool(gone)
    return sorted({ruling.verdict for ruling in rulings if flags.get(ruling) != "gone"}), notes


def _write(
    folder: Path, match: Match, persons: Mapping[str, pd.DataFrame], files: MatchedFiles, settings: Settings
) -> None:
    results = folder / "results"
    results.mkdir(parents=True, exist_ok=True)
    restrict(results, settings.folder_mode)
    write_json({"format_version": MATCH_FORMAT} | asdict(files), folder / MATCH_FILE)
    with tempfile.TemporaryDirectory(dir=results, prefix=".") as scratch:
        _write_tables(Path(scratch, "prepared"), {"ccs_persons": persons["census_persons"].iloc[:0], **persons})
        _write_pairs(Path(scratch, "matching"), match, files.subject)
        for name in ("matching", "prepared"):
            shutil.rmtree(results / name, ignore_errors=True)
        for name in ("prepared", "matching"):
            Path(scratch, name).rename(results / name)


def _write_tables(folder: Path, persons: Mapping[str, pd.DataFrame]) -> None:
    frames = {}
    for name, frame in persons.items():
        frame = frame.assign(postcode=frame.get("postcode", pd.Series(None, frame.index, TEXT)))
        homes = frame[["household_id", "local_authority", *(column for column in _PLACE if column in frame)]]
        homes = homes.drop_duplicates("household_id")
        frames[name.replace("persons", "households")] = homes.assign(output_area=homes["postcode"])
        frames[name] = frame
    tables = SavedTables.declare(
        folder, [""], {name: list(frame.dropna(axis=1, how="all")) for name, frame in frames.items()}
    )
    for name, frame in frames.items():
        write_parquet(frame, tables.files(name)[0])


def _write_pairs(folder: Path, match: Match, subject: str) -> None:
    for each in TABLES:
        pairs = match.pairs if each == subject else match.pairs.iloc[:0]
        write_parquet(_in_columns_of(each, pairs), folder / PAIR_FILES[each])
    write_parquet(_in_columns_of(PERSON, match.pairs.iloc[:0]).assign(rank=0), folder / "candidates.parquet")
    write_json({"census_persons": len(match.right), "missed_by_blocking": match.missed_links}, folder / "summary.json")
    match.model.save(folder / "model.json")
