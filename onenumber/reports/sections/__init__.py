"""The sections of the report. Each file gives its `blocks`."""
