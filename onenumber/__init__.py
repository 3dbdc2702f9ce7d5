"""Adjust a census for the people it missed."""
