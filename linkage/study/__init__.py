"""Linking a whole study, whose census is only ever read an authority at a time."""
