"""A finished run in a few figures."""

import math
from dataclasses import dataclass
from pathlib import Path

from onenumber.attention.finding import Finding, for_terminal


def with_interval(estimate: float, lower: float, upper: float) -> str:
    """An estimate as the terminal shows it. With no replicates it has no interval.

    Only a total that is taken from an outside count has an interval of no width.
    """
    if upper - lower < 0.05:
        return f"{estimate:,.0f} (assumed exact, not measured)"
    interval = "no interval" if math.isnan(lower) else f"95% interval {lower:,.0f} to {upper:,.0f}"
    return f"{estimate:,.0f} ({interval})"


@dataclass(frozen=True, kw_only=True)
class Summary:
    """The headline figures of a run. All are of persons, for the whole study, unless their names say otherwise.

    Attributes:
        counted: The census count.
        estimate: The estimate of the population.
        lower: The lower end of its 95% interval.
        upper: The upper end.
        adjusted: The one number: the total of the controls and of the database.
        imputed: The persons who were added as copies of donors.
        imputed_households: The households that were so added.
        cases_waiting: The cases that wait for clerical review.
        cases_in_doubt: Those of them that are doubtful links or duplicates. The others are searches and checks of
            quality.
        most_donor_uses: The most copies of one record.
        max_donor_uses: The limit on that.
        audit_passed: Whether the audit found no breach.
        warnings: The message of each finding that is serious or should be checked, in order.
        report: The path of report.html.
        findings: The whole list of quality/attention.parquet, with the notes.
        from_register: The persons who were taken from the register, under `register.enumerate`.

    Source:
        docs/reference/python.md.

    Example:
        >>> from onenumber import Study
        >>> summary = Study("my-study", workers=1).run()
        >>> summary.counted + summary.from_register + summary.imputed == summary.adjusted
        True
    """

    counted: int
    estimate: float
    lower: float
    upper: float
    adjusted: int
    imputed: int
    imputed_households: int
    cases_waiting: int
    cases_in_doubt: int
    most_donor_uses: int
    max_donor_uses: int
    audit_passed: bool
    warnings: tuple[str, ...]
    report: Path
    findings: tuple[Finding, ...] = ()
    from_register: int = 0

    def __str__(self) -> str:
        rows = {
            "Counted": f"{self.counted:,} persons",
            "Estimated": with_interval(self.estimate, self.lower, self.upper),
            **({"From the register": f"{self.from_register:,} persons"} if self.from_register else {}),
            "Imputed": f"{self.imputed:,} persons and {self.imputed_households:,} households",
            "The one number": f"{self.adjusted:,}",
            "Waiting for review": f"{self.cases_waiting:,} cases: {self.cases_in_doubt:,} in doubt, "
            f"{self.cases_waiting - self.cases_in_doubt:,} searches and checks",
            "Heaviest donor use": f"{self.most_donor_uses} (limit {self.max_donor_uses})",
            "Audit": "passed" if self.audit_passed else f"FAILED: see {self.report.with_name('audit.html')}",
            "Report": str(self.report),
        }
        lines = [f"{label:<20}{value}" for label, value in rows.items()]
        said = for_terminal(self.findings) or [f"Note: {warning}" for warning in self.warnings]
        return "\n".join([*lines, *([""] if said else []), *said])
