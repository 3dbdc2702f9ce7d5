"""The `[linkage]` table of study.toml."""

from census_core.settings.section import Section


class LinkageSettings(Section):
    """How records are linked."""
