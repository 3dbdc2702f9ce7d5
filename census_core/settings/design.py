"""The `[design]` table of study.toml."""

from census_core.settings.section import Section


class DesignSettings(Section):
    """How the survey is designed."""
