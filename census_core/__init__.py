"""What the stages share: tables, files, settings, age groups, errors and seeds."""

from census_core.errors import InputError

__all__ = ["InputError"]
