"""From a study's files to the standard tables that every stage reads.

The census is never held whole. Its pieces are scanned and dealt out by household id, so that persons meet their
households; then dealt out again by authority, where each authority's tables are finished and written.
"""

from census_core.preparing.locating import input_files
from census_core.preparing.outcome import Findings
from census_core.preparing.stage import prepare, read_geography

__all__ = ["Findings", "input_files", "prepare", "read_geography"]
