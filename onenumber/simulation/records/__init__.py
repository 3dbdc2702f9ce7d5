"""Turning what the field work found into the tables of a study: names, addresses, slips and all."""
