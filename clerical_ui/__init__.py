"""The clerical review application."""
