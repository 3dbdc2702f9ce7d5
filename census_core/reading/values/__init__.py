"""From text to values. Each distinct text is parsed once, and what is unclear is settled for a whole column."""
