"""The `[review]` table of study.toml."""

from census_core.settings.section import Section


class ReviewSettings(Section):
    """How clerical review is run."""
