"""The result of each check: it holds, it fails, or it was not checked, for a reason."""

from collections.abc import Mapping
from dataclasses import fields

import numpy as np
import pandas as pd

from census_core.frames import TEXT
from census_core.not_asked import in_words
from census_core.structure import Identifying
from census_core.tables import StudyTables
from imputation.audit.breaches import CHECKS, Breach
from imputation.audit.result import FAILS, HOLDS, NOT_CHECKED
from imputation.audit.terms import UNITS, Terms


def reasons_not_checked(
    tables: StudyTables, terms: Terms, controls: pd.DataFrame, enlarged: pd.DataFrame, has_hashes: bool, is_dated: bool
) -> dict[str, str]:
    """The checks that had nothing to hold the database against, each with the reason."""
    structure, no_manifest = terms.structure, "The database is not part of a study, so there is no manifest."
    no_heads = "No code marks a head, so heads, partners and gaps in age could not be checked. Map the codes."
    unlike = enlarged["unlike_donor"][enlarged["is_tied"]]
    reasons = [
        ("hashes", not has_hashes, no_manifest),
        ("current", not is_dated, no_manifest),
        (
            "filling",
            not terms.traced and not any(terms.not_asked.values()),
            "No question was found to be blank by design, and no column was filled from donors on record.",
        ),
        ("reading", terms.format_version < 3, "An earlier release made this database, and did not store its reading."),
        (
            "kept_true",
            all(isinstance(kind, Identifying) for kind in structure.columns.values()),
            "No such column was declared or recognised.",
        ),
        ("controls", controls["soft"].all(), "Every control is soft, so none had to be met."),
        ("communal", not tables.has("communal_counts"), "The study has no communal_counts."),
        ("output_area_limit", not terms.has_output_areas, "No output areas were given."),
        ("dummy_forms", not tables.has("dummy_forms"), "The study has no dummy forms."),
        ("edit_rules", structure.relationship is None, no_heads),
        ("plausibility", unlike.empty, "Nobody was added in a relationship that counted households tie to the head."),
        ("plausibility", structure.relationship is None, "No code marks a head, so nobody can be compared with one."),
        (
            "plausibility",
            terms.format_version == 1,
            "An earlier release made this database, and did not match hosts. Compare the enlarged households below, "
            "or impute again.",
        ),
    ]
    return {check: reason for check, applies, reason in reasons if applies}


def verdict_tables(
    found: list[Breach], not_checked: Mapping[str, str], has_register: bool = False
) -> dict[str, pd.DataFrame]:
    """The audit's `checks` and `breaches`. A check that found a breach fails, whatever else it could not see."""
    order = [check for check in CHECKS if check != "register" or has_register]
    rows = [vars(breach) for breach in sorted(found, key=lambda breach: order.index(breach.check))]
    table = pd.DataFrame(rows, columns=[field.name for field in fields(Breach)], dtype=TEXT).astype({"count": "int64"})
    totals = table.groupby("check")["count"].sum().reindex(order, fill_value=0).to_numpy()
    results = np.select([totals > 0, np.isin(order, list(not_checked))], [FAILS, NOT_CHECKED], HOLDS)
    reasons = [
        not_checked[check] if result == NOT_CHECKED else "" for check, result in zip(order, results, strict=True)
    ]
    checks = {
        "check": order,
        "rule": [CHECKS[check] for check in order],
        "breaches": totals,
        "result": results,
        "reason": reasons,
    }
    return {"checks": pd.DataFrame(checks), "breaches": table}


def column_table(terms: Terms) -> pd.DataFrame:
    """How each column was taken that a copy does not simply have from its donor, and the rules that were waived."""
    structure = terms.structure
    rows = [(unit, name, str(kind)) for (unit, name), kind in structure.columns.items()]
    rows += [
        (unit, name, "withheld from copies")
        for unit in UNITS
        for name in terms.withheld[unit]
        if (unit, name) not in structure.columns
    ]
    rows += [
        (unit, name, f"not asked where {in_words(classes)}")
        for unit in UNITS
        for name, classes in terms.not_asked[unit].items()
    ]
    rows += [
        ("person", structure.relationship or "", f"the code {code} was inferred to mean {role}")
        for code, role in structure.inferred.items()
    ]
    rows += [("household", "edit rules", f'the rule "{name}" was waived') for name in terms.waived]
    rows += [("household", name, "as counted, even if the household gained members") for name in structure.as_counted]
    return pd.DataFrame(rows, columns=["unit", "column", "treatment"], dtype=TEXT)
