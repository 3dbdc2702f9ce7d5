"""Dual and triple system estimators."""
