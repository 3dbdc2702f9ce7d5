"""The one reader of users' files: any usual format, encoding and dialect, and a refusal where a file is unclear."""

from census_core.reading.values.labels import respell
from census_core.reading.whole import PersonFile, command_line_options, read_persons, read_table, standard_persons

__all__ = ["PersonFile", "command_line_options", "read_persons", "read_table", "respell", "standard_persons"]
