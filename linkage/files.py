"""`match` from files to a file."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from census_core.errors import InputError
from census_core.reading import read_persons
from census_core.settings.inputs import FileSettings
from census_core.settings.linkage import LinkageSettings
from census_core.spreadsheets import write_table
from linkage.fellegi_sunter.model import Model
from linkage.matching import Match, match_persons

_FORMATS = (".csv", ".csv.gz", ".tsv", ".tsv.gz", ".xlsx", ".parquet")


def match_files(
    paths: Sequence[Path], options: FileSettings, settings: LinkageSettings, out: Path, model_out: Path | None
) -> Match:
    """Read one or two files, match them, and write the pairs and perhaps the model."""
    _check_outputs([out] if model_out is None else [out, model_out], paths)
    model = Model.load(settings.model) if settings.model else None
    files = [read_persons(path, options) for path in paths]
    names = [path.name for path in paths] if len({path.name for path in paths}) == len(paths) else ["LEFT", "RIGHT"]
    sources: dict[str, pd.DataFrame] = {name: file.persons for name, file in zip(names, files, strict=True)}
    result = match_persons(sources, settings, model, notes=[note for file in files for note in file.notes])
    write_table(result.pairs, out)
    if model_out is not None:
        result.model.save(model_out)
    return result


def _check_outputs(outputs: Sequence[Path], inputs: Sequence[Path]) -> None:
    """Refuse before the work is done, not after."""
    if not outputs[0].name.lower().endswith(_FORMATS):
        raise InputError(f"{outputs[0]}: its name does not tell the format\n  End it in one of {', '.join(_FORMATS)}.")
    taken = {path.resolve() for path in inputs}
    for path in outputs:
        if path.resolve() in taken or path.is_dir():
            raise InputError(f"{path}: it is an input, a folder or the other output\n  Give the name of a new file.")
        taken.add(path.resolve())
