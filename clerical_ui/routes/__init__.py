"""The pages, a module for each role."""
