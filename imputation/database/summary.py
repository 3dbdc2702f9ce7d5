"""summary.json: the limits and rules that were applied, the totals, and what a reader should know."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import pandas as pd

from census_core.errors import examples
from census_core.structure import Identifying
from imputation.area.weights import has_survey_rates, survey_shares
from imputation.planning.overview import CensusOverview

FORMAT_VERSION = 4
_LIMITS = {"max_donor_uses", "postcode_cap", "postcode_cap_ratio", "max_added_persons", "widest_pool"}
_NOTABLE_SHARE_GAP = 0.02
_NOTABLE_BARRED = 0.01


def summarise(
    overview: CensusOverview, areas: pd.DataFrame, controls: pd.DataFrame, barred_by: Mapping[str, int]
) -> dict[str, Any]:
    """The content of summary.json. `barred_by` has the number of counted households that break each edit rule."""
    census, settings = overview.census, overview.census.settings.imputation
    structure, withheld = census.structure, overview.withheld
    totals = {name: int(areas[name].sum()) for name in areas.select_dtypes("integer")}
    totals["most_uses"] = int(areas["most_uses"].max())
    from_survey = "survey" if survey_shares(census.estimation_folder) else "default"
    return {
        "format_version": FORMAT_VERSION,
        "limits": settings.model_dump(include=_LIMITS),
        "edits": settings.edits.model_dump(),
        "relationship_rules": structure.relationship is not None,
        "waived_rules": dict(census.rules.waived),
        "relationship_column": structure.relationship,
        "inferred_roles": dict(structure.inferred),
        "columns": [
            {"unit": unit, "column": name, "treatment": str(kind), "kind": type(kind).__name__, "details": asdict(kind)}
            for (unit, name), kind in structure.columns.items()
        ],
        "columns_as_counted": list(structure.as_counted),
        "not_asked": census.filling.not_asked,
        "withheld_columns": {
            unit: [name for name in census.tables.input_columns(f"census_{unit}s") if name in withheld - placed]
            for unit, placed in (("household", {"address"}), ("person", set()))
        },
        "filled_variables": list(census.filling.required),
        "filled_on_request": list(census.filling.requested),
        "share_source": from_survey if settings.share_in_counted_households is None else "setting",
        "donor_weights": "survey" if has_survey_rates(census.estimation_folder) else "equal",
        **totals,
        "notes": _notes(overview, areas, controls, totals, barred_by),
    }


def _notes(
    overview: CensusOverview,
    areas: pd.DataFrame,
    controls: pd.DataFrame,
    totals: dict[str, int],
    barred_by: Mapping[str, int],
) -> list[str]:
    imputed = areas["persons_in_imputed_households"] + areas["persons_in_counted_households"]
    off_share = (areas["share_achieved"] - areas["share_wanted"]).abs() > _NOTABLE_SHARE_GAP + 1 / imputed
    codes, missed = areas["local_authority"], controls[controls["gap"] != 0]
    structure, residents = overview.census.structure, totals["imputed_residents"]
    hidden = [name for (_, name), kind in structure.columns.items() if isinstance(kind, Identifying)]
    kept = list(dict.fromkeys(name for _, name in structure.columns if name not in hidden))
    roles = [f"{code} as {role}" for code, role in structure.inferred.items()]
    waived = [f'"{name}" ({share:.0%})' for name, share in overview.census.rules.waived.items()]
    notable = _NOTABLE_BARRED * totals["counted_households"]
    barring = [f'"{name}" ({count:,})' for name, count in sorted(barred_by.items()) if count >= notable]
    notes = [
        (
            totals["communal_households"] and not residents,
            f"Communal establishments ({totals['communal_households']:,}, with {totals['communal_persons']:,} "
            "residents) are carried through unadjusted. Only a control or the communal_counts can add residents.",
        ),
        (residents, f"{residents:,} missed residents were imputed into communal establishments."),
        (
            structure.relationship is None,
            "No relationship code marks a head, so the edit rules on heads, partners and gaps in age were not applied. "
            "If the census records relationships, map its codes in imputation.edits.relationships.",
        ),
        (
            len(roles),
            f"The households show the codes of {structure.relationship} to be: {examples(roles)}. Check that, and "
            "name the other roles in imputation.edits.relationships.",
        ),
        (
            any(
                "duplicate_of" in overview.census.tables.input_columns(f"census_{it}s")
                for it in ("household", "person")
            ),
            "The census's own column duplicate_of is carried through. Ours is first_id in linkage/second_returns.",
        ),
        (len(kept), f"Kept true in the households made or enlarged: {examples(kept, most=30)}."),
        (len(hidden), f"Left empty in copies, as they could identify a donor: {examples(hidden, most=30)}."),
        (
            len(structure.as_counted) and totals["persons_in_counted_households"],
            "These cannot be kept true if they depend on the members. They describe an enlarged household as it was "
            f"counted, before it gained its added_persons: {examples(structure.as_counted, most=30)}.",
        ),
        (
            totals["unmatched_hosts"],
            f"{totals['unmatched_hosts']:,} added persons joined a host that passes the edit rules but does not match "
            "their donor's household. imputation/hosts.parquet lists them, with no matched_on.",
        ),
        (
            len(waived),
            f"So many counted households break these built-in edit rules that they were waived: {', '.join(waived)}. "
            "To hold to one, list it in imputation.edits.enforced.",
        ),
        (
            len(barring),
            f"Counted households that break these edit rules could not be copied: {', '.join(barring)}. "
            "Check imputation.edits.",
        ),
        (
            (areas["pool"] != "class").any(),
            f"The donor pool was widened for {examples(codes[areas['pool'] != 'class'])}.",
        ),
        (
            off_share.any(),
            f"The controls moved the share of missed persons in counted households in {examples(codes[off_share])}.",
        ),
        (len(missed), f"Soft controls not met: {len(missed):,}. The largest gap is {missed['gap'].abs().max():,}."),
        ((imputed == 0).any(), f"Nobody was imputed in {examples(codes[imputed == 0])}."),
    ]
    return [text for applies, text in notes if applies]
