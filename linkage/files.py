"""`match` from files to files."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from census_core.errors import InputError, examples
from census_core.frames import release_memory
from census_core.reading.whole import persons_to_match
from census_core.settings.inputs import FileSettings
from census_core.settings.linkage import LinkageSettings
from census_core.spreadsheets import write_table
from census_core.tasks import Progress
from linkage.any_files.ids import source_name
from linkage.any_files.judging import Judge
from linkage.any_files.known import require_lasting_record_ids
from linkage.any_files.result import Match
from linkage.any_files.running import match_persons
from linkage.fellegi_sunter.model import Model
from linkage.recognising import for_the_reader
from linkage.review.match_folder import require_review_folder, review_match

_FORMATS = (".csv", ".csv.gz", ".tsv", ".tsv.gz", ".xlsx", ".parquet")


@dataclass(frozen=True)
class MatchPaths:
    """The files and folders of one `match`, under the names of its options."""

    files: Sequence[Path]
    out: Path
    clusters: Path | None = None
    save_model: Path | None = None
    review: Path | None = None
    previous: Path | None = None
    truth: Path | None = None
    report: Path | None = None

    @property
    def scores(self) -> Path | None:
        """Where the accuracy by threshold goes."""
        return self.truth and _beside(self.out, "scores")

    @property
    def errors(self) -> Path | None:
        """Where the false and the missed pairs go."""
        return self.truth and _beside(self.out, "errors")

    @property
    def changes(self) -> Path | None:
        """Where the merges and splits go."""
        return self.previous and self.clusters and _beside(self.clusters, "changes")

    @property
    def names(self) -> list[str]:
        """What messages call the files. Those of three or more are their sources too."""
        names = [source_name(path.name) if len(self.files) > 2 else path.name for path in self.files]
        if len(set(names)) < len(names) > 2:
            twice = sorted({name for name in names if names.count(name) > 1})
            raise InputError(
                f"Several files are called {examples(twice)}, so their records could not be told apart\n"
                "  Give each file once, under a name of its own."
            )
        return names if len(set(names)) == len(names) else ["LEFT", "RIGHT"]

    def check(self) -> None:
        """Refuse before the work is done, not after. Only the earlier clusters may be written over, by the new ones."""
        if self.previous and not self.clusters:
            raise InputError(f"{self.previous}: its ids would be kept nowhere\n  Add --clusters FILE.")
        for path in filter(None, (self.out, self.clusters)):
            if not path.name.lower().endswith(_FORMATS):
                raise InputError(
                    f"{path}: its name does not tell the format\n  End it in one of {', '.join(_FORMATS)}."
                )
        taken = {path.resolve() for path in (*self.files, self.truth) if path}
        earlier = self.previous and self.previous.resolve()
        outputs = (self.clusters, self.out, self.save_model, self.report, self.scores, self.errors, self.changes)
        for path in filter(None, outputs):
            if path.resolve() in taken or path.is_dir() or (path.resolve() == earlier and path is not self.clusters):
                raise InputError(f"{path}: it is an input, a folder or another output\n  Give the name of a new file.")
            if any(folder.is_file() for folder in path.parents):
                raise InputError(f"{path}: a part of this path is a file\n  Give a path inside a folder.")
            taken.add(path.resolve())
        if self.review is not None:
            require_review_folder(self.review)


def _beside(path: Path, word: str) -> Path:
    stem = source_name(path.name)
    return path.with_name(f"{stem}-{word}{path.name[len(stem) :]}")


def match_files(
    paths: MatchPaths,
    options: FileSettings,
    settings: LinkageSettings,
    aliases: bool = False,
    with_fields: bool = False,
    progress: Progress | None = None,
) -> Match:
    """Read the files, match them, and write all that was asked for. The decisions of a review are applied first."""
    paths.check()
    model = Model.load(settings.model) if settings.model else None
    named = dict(zip(paths.names, paths.files, strict=True))
    files = {
        name: persons_to_match(path, None, for_the_reader(options), aliases, one_of_many=len(named) > 2)
        for name, path in named.items()
    }
    if paths.previous:
        require_lasting_record_ids([name for name, file in files.items() if "person_id" not in file.origins])
    judge = Judge.of(files, paths.previous, paths.truth)
    release_memory()
    run = match_persons(files, options, settings, model, progress=progress)
    if paths.review is not None:
        run = replace(run, match=review_match(paths.review, run.match, files))
    judged = judge.judged(run, with_clusters=bool(paths.clusters or paths.report))
    _write(judged.run.match, paths, with_fields)
    if paths.report is not None:
        from linkage.reporting.match_page import write_match_page  # Its charts are slow to import.

        write_match_page(judged, paths.report, with_fields)
    return judged.run.match


def _write(match: Match, paths: MatchPaths, with_fields: bool) -> None:
    write_table(match.with_fields() if with_fields else match.pairs, paths.out)
    if paths.save_model:
        match.model.save(paths.save_model)
    if paths.changes and match.id_changes is not None:
        write_table(match.id_changes, paths.changes)
    if paths.clusters:
        write_table(match.clusters, paths.clusters)
    if paths.scores and paths.errors and match.score:
        errors = match.score.errors
        write_table(match.score.by_threshold, paths.scores)
        write_table(replace(match, pairs=errors).with_fields() if with_fields else errors, paths.errors)
