"""The `[estimation]` table of study.toml."""

from census_core.settings.section import Section


class EstimationSettings(Section):
    """How the population is estimated."""
