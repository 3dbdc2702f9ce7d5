"""The tables and the summary that estimation gives."""
