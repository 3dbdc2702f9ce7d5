"""Applying a method's weights to the census, an authority at a time."""
