"""Imputing the missed households and persons. `imputation.stage` does it, and `imputation.audit` checks it."""
