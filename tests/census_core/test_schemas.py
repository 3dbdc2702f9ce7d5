"""The input reference says what the code does."""

import re
import tomllib
from pathlib import Path

from census_core.reading import limits
from census_core.reading.headers import header_key
from census_core.schemas import KINDS, SCHEMAS, SYNONYMS
from census_core.settings import Settings

DOCS = Path(__file__).parents[2] / "docs"
REFERENCE = (DOCS / "reference" / "inputs.md").read_text(encoding="utf-8")


def test_no_name_stands_for_two_columns():
    keys = [header_key(name) for column in KINDS for name in (column, *SYNONYMS.get(column, ()))]
    assert len(keys) == len(set(keys))


def test_the_reference_lists_every_column_and_synonym():
    for name, schema in SCHEMAS.items():
        columns = ", ".join(column if column in schema.required else f"[{column}]" for column in schema.columns)
        assert re.search(rf"`{name}`.*\| {re.escape(columns)} \|", REFERENCE), name
    for column, synonyms in SYNONYMS.items():
        assert f"| {column} | {', '.join(synonyms)} |" in REFERENCE


def test_the_reference_lists_every_limit():
    stated = (limits.FIELD_BYTES, limits.ROW_BYTES, limits.COLUMNS, limits.GROWTH, limits.SHEET_CELLS)
    assert [limit for limit in (*stated, limits.DISTINCT_VALUES) if f"| {limit:,} " not in REFERENCE] == []


def test_the_settings_shown_in_the_guide_are_valid():
    blocks = re.findall(r"```toml\n(.*?)```", (DOCS / "your-data.md").read_text(encoding="utf-8"), re.DOTALL)
    assert len([Settings(**{"census_date": "2021-03-21"} | tomllib.loads(block)) for block in blocks]) == 5
