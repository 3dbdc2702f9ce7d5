"""Showing a linkage model: the parts that a study's report shares with the page about a match, and that page."""
