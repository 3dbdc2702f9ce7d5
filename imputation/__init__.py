"""Imputing the missed households and persons."""
