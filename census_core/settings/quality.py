"""The `[quality]` table of study.toml."""

from census_core.settings.section import Section


class QualitySettings(Section):
    """Quality assurance and the panel's decisions."""
