"""Writing the adjusted database from the plans, with the tables that account for it."""
