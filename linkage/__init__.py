"""Linking the census to its coverage survey."""
