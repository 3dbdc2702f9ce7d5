"""The `[inputs]` table of study.toml."""

from census_core.settings.section import Section


class InputSettings(Section):
    """Where the inputs are and how to read them."""
