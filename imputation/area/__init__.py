"""One authority as arrays: its places, its households and persons, and the donors' weights."""
