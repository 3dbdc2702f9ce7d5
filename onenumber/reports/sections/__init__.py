"""The sections of the report. Each file gives its `blocks`, and the `notices` that go at the top of the page."""
