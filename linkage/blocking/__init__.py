"""Proposing the pairs that are worth comparing."""
