"""The three passes over the large tables: scanning, placing and finishing."""
