"""One authority as arrays: its places, its households and persons, the edit rules and the donors' weights."""
