"""Planning a whole study: authorities apart first, then those that need more, one after another."""
