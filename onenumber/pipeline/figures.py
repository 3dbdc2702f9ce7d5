"""The headline figures, read back from the published results."""

from pathlib import Path

import pandas as pd

from census_core.frames import read_json
from census_core.margins import NATION, TOTAL
from onenumber.attention.storing import WAITING_FILE, read_findings
from onenumber.pipeline.stages import AUDIT, IMPUTATION, QUALITY
from onenumber.pipeline.steps import Pipeline
from onenumber.summary import Summary


def national_total(estimates: pd.DataFrame, unit: str = "person") -> pd.Series:
    """The row of the estimates that has the study's total."""
    return estimates[
        (estimates["unit"] == unit) & (estimates["level"] == NATION) & (estimates["variable"] == TOTAL)
    ].iloc[0]


def summarise(pipeline: Pipeline, report: Path) -> Summary:
    """The summary of a whole run."""
    total = national_total(pipeline.result("estimation/estimates.parquet"))
    areas = pipeline.result("imputation/areas.parquet")
    counted = int(areas["counted_persons"].sum())
    imputed = int(areas["persons_in_imputed_households"].sum() + areas["persons_in_counted_households"].sum())
    from_register = int(areas.filter(["register_persons"]).to_numpy().sum())
    findings = read_findings(pipeline.results.folder)
    return Summary(
        counted=counted,
        estimate=float(total["estimate"]),
        lower=float(total["lower"]),
        upper=float(total["upper"]),
        adjusted=counted + from_register + imputed,
        from_register=from_register,
        imputed=imputed,
        imputed_households=int(areas["imputed_households"].sum()),
        **read_json(pipeline.folder(QUALITY) / WAITING_FILE),
        most_donor_uses=int(areas["most_uses"].max()),
        max_donor_uses=read_json(pipeline.folder(IMPUTATION) / "summary.json")["limits"]["max_donor_uses"],
        audit_passed=read_json(pipeline.folder(AUDIT) / "summary.json")["passed"],
        warnings=tuple(finding.message for finding in findings if finding.level != "note"),
        report=report,
        findings=tuple(findings),
    )
