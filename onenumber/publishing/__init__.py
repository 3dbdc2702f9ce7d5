"""What leaves the office: tables of the database, their protection, and records without identifiers."""
