"""The `[register]` table of study.toml."""

from pydantic import Field

from census_core.settings.section import Section


class RegisterSettings(Section):
    """What is done with `admin_persons`."""

    enumerate: bool = Field(
        False,
        description="Whether to add persons from `admin_persons` at the dwellings that sent no return. "
        "[Registers](../guides/registers.md) says who is added, and how the survey checks them.",
    )
