"""Ratio, regression and small area estimators, built on counts for the sampled places."""
