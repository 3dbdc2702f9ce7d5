"""The pages that people read: the report on a study, and the audit."""

from onenumber.reports.audit import write_audit_page

__all__ = ["write_audit_page"]
