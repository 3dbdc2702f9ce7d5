"""GREG and PREG: the survey calibrated to the census."""
