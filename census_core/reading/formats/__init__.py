"""One module for each kind of file. All give their cells as text."""
