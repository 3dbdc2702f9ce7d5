"""`match` from files to a file."""

from collections.abc import Sequence
from pathlib import Path

from census_core.errors import InputError
from census_core.frames import release_memory
from census_core.reading import read_persons
from census_core.settings.inputs import FileSettings
from census_core.settings.linkage import LinkageSettings
from census_core.spreadsheets import write_table
from census_core.tasks import Progress
from linkage.blocking.indexers import import_meanwhile
from linkage.fellegi_sunter.model import Model
from linkage.matching import Match, match_persons
from linkage.recognising import for_the_reader
from linkage.review.match_folder import require_review_folder, review_match

_FORMATS = (".csv", ".csv.gz", ".tsv", ".tsv.gz", ".xlsx", ".parquet")


def match_files(
    paths: Sequence[Path],
    options: FileSettings,
    settings: LinkageSettings,
    out: Path,
    model_out: Path | None,
    clusters_out: Path | None = None,
    with_fields: bool = False,
    progress: Progress | None = None,
    review: Path | None = None,
) -> Match:
    """Read one or two files, match them, and write the pairs and perhaps the model and the clusters.

    With `review`, that folder gets the match for clerical review, and its decisions are applied to what is written.
    """
    tables = [out] if clusters_out is None else [out, clusters_out]
    _check_outputs(tables, tables if model_out is None else [*tables, model_out], paths)
    if review is not None:
        require_review_folder(review)
    model = Model.load(settings.model) if settings.model else None
    import_meanwhile()
    files = [read_persons(path, for_the_reader(options)) for path in paths]
    release_memory()
    names = [path.name for path in paths] if len({path.name for path in paths}) == len(paths) else ["LEFT", "RIGHT"]
    result = match_persons(dict(zip(names, files, strict=True)), options, settings, model, progress=progress)
    if review is not None:
        result = review_match(review, result, dict(zip(names, files, strict=True)))
    write_table(result.with_fields() if with_fields else result.pairs, out)
    if model_out is not None:
        result.model.save(model_out)
    if clusters_out is not None:
        write_table(result.clusters, clusters_out)
    return result


def _check_outputs(tables: Sequence[Path], outputs: Sequence[Path], inputs: Sequence[Path]) -> None:
    """Refuse before the work is done, not after."""
    for path in tables:
        if not path.name.lower().endswith(_FORMATS):
            raise InputError(f"{path}: its name does not tell the format\n  End it in one of {', '.join(_FORMATS)}.")
    taken = {path.resolve() for path in inputs}
    for path in outputs:
        if path.resolve() in taken or path.is_dir():
            raise InputError(f"{path}: it is an input, a folder or another output\n  Give the name of a new file.")
        taken.add(path.resolve())
