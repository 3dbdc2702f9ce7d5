"""An independent recount of the adjusted database. It shares no counting code with the imputer."""

from imputation.audit.result import Audit
from imputation.audit.stage import audit_study

__all__ = ["Audit", "audit_study"]
