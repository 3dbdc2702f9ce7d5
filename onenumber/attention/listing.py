"""Every check, and the order of what they find."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from census_core.frames import write_json, write_parquet
from linkage.review.work.cases import DUPLICATE, RESOLVE
from onenumber.attention import (
    answers,
    assumptions,
    database,
    estimates,
    links,
    outliers,
    outside_count,
    panel,
    register,
    untidy,
)
from onenumber.attention.finding import Finding
from onenumber.attention.inputs import input_findings
from onenumber.attention.ordering import ordered
from onenumber.attention.results import StudyResults
from onenumber.attention.storing import ATTENTION_FILE, WAITING_FILE, as_table

Check = Callable[[StudyResults], Iterable[Finding]]

CHECKS: dict[str, tuple[Check, ...]] = {
    "prepared": (
        lambda results: input_findings(results.counts, results.settings),
        untidy.findings,
        register.of_the_register,
    ),
    "linkage": (answers.findings, outliers.of_the_links, links.of_the_model, links.of_review),
    "estimation": (
        estimates.findings,
        outside_count.findings,
        outliers.of_the_overcount,
        register.of_the_estimate,
        assumptions.findings,
        panel.findings,
        database.of_the_controls,
    ),
    "imputation": (database.of_the_imputation,),
    "audit": (database.of_the_audit,),
}
"""The checks that can be made once each stage has run."""


def list_findings(results: StudyResults) -> list[Finding]:
    """The findings of the stages that have run, in order."""
    checks = [check for stage, of_stage in CHECKS.items() if results.has(stage) for check in of_stage]
    return ordered([finding for check in checks for finding in check(results)], results.settings.quality.accepted)


def write_quality(results: StudyResults, findings: Sequence[Finding], folder: Path) -> None:
    """Write the findings and the tables of quality assurance into a folder."""
    write_parquet(as_table(findings), folder / ATTENTION_FILE)
    if results.has("estimation"):
        results.quality.write(folder)
    if results.has("linkage"):
        write_parquet(results.content_error, folder / "content_error.parquet")
        cases = results.review.waiting
        in_doubt = cases.get(RESOLVE, 0) + cases.get(DUPLICATE, 0)
        write_json({"cases_waiting": sum(cases.values()), "cases_in_doubt": in_doubt}, folder / WAITING_FILE)
