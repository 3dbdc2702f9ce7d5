"""Running the stages in order: what each depends on, whether it is up to date, and how its results are published."""
