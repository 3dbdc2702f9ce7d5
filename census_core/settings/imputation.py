"""The `[imputation]` table of study.toml."""

from census_core.settings.section import Section


class ImputationSettings(Section):
    """How the missed are imputed."""
