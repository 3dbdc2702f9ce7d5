"""The `[protection]` table of study.toml."""

from pydantic import Field

from census_core.settings.section import Section


class ProtectionSettings(Section):
    """How `onenumber table --protect` perturbs counts."""

    ptable: str | None = Field(
        None,
        description="The path of your own perturbation table, with the columns `pcv`, `ckey` and `pvalue`, or `i`, "
        "`p_int_ub` and `v`. By default the noise is at most 3 either way, with a mean of zero.",
    )
