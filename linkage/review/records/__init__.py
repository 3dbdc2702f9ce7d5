"""The records that reviewers look at: found by id, by place, or by a tolerant search."""
