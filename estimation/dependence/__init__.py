"""Adjustments for people whom both the census and the survey tend to miss."""
