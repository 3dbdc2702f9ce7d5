"""Adjust a census for the people it missed. `Study` runs each step on a study's folder."""

from census_core.errors import InputError
from census_core.version import __version__
from onenumber.study import Study
from onenumber.summary import Summary

__all__ = ["InputError", "Study", "Summary", "__version__"]
