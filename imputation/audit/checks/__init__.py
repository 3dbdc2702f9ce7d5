"""The checks, a file for each family. Each returns its breaches and never stops at the first."""
