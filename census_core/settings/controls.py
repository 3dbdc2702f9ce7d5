"""The `[controls]` table of study.toml."""

from pydantic import Field

from census_core.settings.section import Section


class ControlSettings(Section):
    """Which totals the adjusted database must meet."""

    persons: dict[str, list[str]] | None = Field(
        None,
        description="The person columns to control at each level, such as `{ local_authority = ['age_sex'], "
        "output_area = ['total'] }`. By default age_sex, ethnicity and activity, if present, in each authority.",
    )
    households: dict[str, list[str]] | None = Field(
        None,
        description="The same for households. By default tenure, accommodation_type, htc and size in each authority.",
    )
