from pathlib import Path

import pytest
from typer.testing import CliRunner

from onenumber.cli import app


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Run `onenumber match` in an empty folder, after saving the tables that are given by name as CSV files."""
    monkeypatch.chdir(tmp_path)

    def run(arguments, **tables):
        for name, table in tables.items():
            Path(f"{name}.csv").write_text(table if isinstance(table, str) else table.to_csv(index=False), "utf-8")
        return CliRunner().invoke(app, ["match", *arguments.split()], catch_exceptions=False)

    return run
