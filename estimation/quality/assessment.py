"""The evidence for the quality assurance panel, with the authority that most needs its attention first."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from census_core.frames import TEXT, write_parquet
from census_core.margins import ALL, TOTAL
from census_core.settings.quality import QualitySettings
from census_core.tables import StudyTables
from estimation.controls.reconciling import with_register_counted
from estimation.grouping import typed_table
from estimation.overcount.rates import ERRORS
from estimation.quality import checks
from estimation.quality.ranges import diagnostic_ranges, source_counts

_COMPARATORS = {"source": TEXT, "local_authority": TEXT, "age_sex": TEXT, "count": float}


@dataclass(frozen=True)
class Quality:
    """The evidence for the panel.

    Attributes:
        flags: The implausible figures, worst authority first.
        comparisons: Every figure that was checked, with its plausible range.
        ranges: Each estimate that has a comparator, beside its diagnostic range.
        unused_comparators: How many rows of the comparators match no estimate.

    Source:
        docs/methods/quality.md.

    Example:
        >>> import pandas as pd
        >>> estimates = pd.read_parquet("my-study/results/estimation/estimates.parquet")
        >>> set(assess_quality(estimates, tables, QualitySettings()).flags["decision"]) <= {"open"}
        True
    """

    flags: pd.DataFrame
    comparisons: pd.DataFrame
    ranges: pd.DataFrame
    unused_comparators: int

    def write(self, out: Path) -> None:
        """Write the three tables."""
        for name in ("flags", "comparisons", "ranges"):
            write_parquet(getattr(self, name), out / f"{name}.parquet")


def assess_quality(
    estimates: pd.DataFrame,
    tables: StudyTables,
    settings: QualitySettings,
    imputed: pd.DataFrame | None = None,
    household_components: pd.DataFrame | None = None,
) -> Quality:
    """Check the estimates against the comparators, the dummy forms and one another.

    Args:
        estimates: The table estimation/estimates.parquet.
        tables: The study's prepared tables.
        settings: The tolerances, and the panel's decisions.
        imputed: Each local_authority's imputed_households. Without it the estimated shortfall stands in.
        household_components: The components of coverage for households. The erroneous ones are added to those imputed,
            since each takes the place of one that was missed.

    Returns:
        The comparisons, the flags and the diagnostic ranges.

    Source:
        General Register Office for Scotland (2007), paragraphs 28 to 32; docs/methods/quality.md.

    Example:
        >>> import pandas as pd
        >>> estimates = pd.read_parquet("my-study/results/estimation/estimates.parquet")
        >>> quality = assess_quality(estimates, tables, QualitySettings())
        >>> len(quality.flags) < len(quality.comparisons)
        True
    """
    local = estimates[estimates["level"] == "local_authority"].rename(columns={"area": "local_authority"})
    local = local.fillna({"se": 0.0, "lower": local["estimate"], "upper": local["estimate"]})
    cells = local[local["unit"].eq("person") & local["variable"].isin([TOTAL, "age_sex"])]
    cells = cells.rename(columns={"category": "age_sex"}).drop(columns=["unit", "level", "variable"])
    given = [tables.read("comparators", columns=list(_COMPARATORS))] if tables.has("comparators") else []
    comparators = typed_table(given, _COMPARATORS)
    counts = source_counts(comparators, cells)
    ranges = diagnostic_ranges(cells, counts, settings.range_tolerance)
    authorities = _authorities(local, tables, imputed)
    if household_components is not None:
        rows = household_components.query("level == 'local_authority' and category == 'all'")
        rows = rows[rows["component"].isin(ERRORS)]
        erroneous = rows.groupby("area")["estimate"].sum()
        authorities["added_households"] += erroneous.reindex(authorities["local_authority"], fill_value=0).to_numpy()
    looked_at = [
        checks.against_ranges(ranges),
        checks.sex_ratios(cells, counts, settings.sex_ratio_tolerance),
        checks.household_sizes(authorities, settings.household_size_tolerance),
    ]
    if authorities["occupied_dummy_forms"].any():
        looked_at.append(checks.dummy_forms(authorities, settings.dummy_form_tolerance))
    kinds = dict.fromkeys(checks.COLUMNS, float) | dict.fromkeys(("local_authority", "check", "group"), TEXT)
    comparisons = pd.concat([table.astype(kinds) for table in looked_at]).dropna().reset_index(drop=True)
    unused = len(comparators) - len(
        comparators.merge(cells.loc[cells["age_sex"] != ALL, ["local_authority", "age_sex"]])
    )
    return Quality(_flags(comparisons, authorities, settings), comparisons, ranges, unused)


def _authorities(local: pd.DataFrame, tables: StudyTables, imputed: pd.DataFrame | None) -> pd.DataFrame:
    """Each authority's totals: estimated, counted, communal and on dummy forms."""
    table = pd.DataFrame([_enumerated(tables, code) for code in tables.authorities], index=tables.authorities)
    for unit in ("person", "household"):
        totals = with_register_counted(local[local["unit"].eq(unit) & local["variable"].eq(TOTAL)]).set_index(
            "local_authority"
        )
        table[[f"{unit}s", f"{unit}s_se", f"counted_{unit}s"]] = totals[["estimate", "se", "census_count"]].astype(
            float
        )
    table["added_households"] = (
        table["households"] - table["counted_households"]
        if imputed is None
        else imputed.set_index("local_authority")["imputed_households"]
    )
    return table.rename_axis("local_authority").reset_index()


def _enumerated(tables: StudyTables, authority: str) -> dict[str, int]:
    households = tables.read("census_households", authority, ["communal", "members"])
    communal = households[households["communal"]]
    forms = tables.read("dummy_forms", authority, ["occupied"])["occupied"].sum() if tables.has("dummy_forms") else 0
    return {
        "communal_households": len(communal),
        "communal_persons": communal["members"].sum(),
        "occupied_dummy_forms": forms,
    }


def _flags(comparisons: pd.DataFrame, authorities: pd.DataFrame, settings: QualitySettings) -> pd.DataFrame:
    """The implausible figures. Severity is the largest share of an authority's persons that one check puts at stake."""
    flags = comparisons[comparisons["persons"] >= 1]
    population = {**authorities.set_index("local_authority")["persons"], ALL: authorities["persons"].sum()}
    codes = flags["local_authority"]
    share = flags["persons"] / np.maximum(codes.map(population).astype(float), 1)
    severity = share.groupby([codes, flags["check"]]).transform("sum").groupby(codes).transform("max")
    decisions = dict.fromkeys(settings.accepted, "accepted") | dict.fromkeys(settings.rejected, "rejected")
    flags = flags.assign(share=share, severity=severity, decision=codes.map(decisions).astype(TEXT).fillna("open"))
    order = ["severity", "local_authority", "share", "check", "group"]
    return flags.sort_values(order, ascending=[False, True, False, True, True], ignore_index=True)
