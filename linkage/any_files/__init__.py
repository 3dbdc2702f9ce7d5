"""What `match` does around the engine, for any files of persons: many files, aliases, lasting ids and scores."""
