"""Comparing two records, field by field."""
