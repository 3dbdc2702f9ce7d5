"""The engine that serves both a study and `match`: persons, duplicates and households."""
