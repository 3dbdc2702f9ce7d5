"""The pages that people read: the report on a study, and the audit."""

from onenumber.reports.audit import write_audit_page
from onenumber.reports.report import write_report

__all__ = ["write_audit_page", "write_report"]
