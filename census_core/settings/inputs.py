"""The `[inputs]` table of study.toml."""

import codecs
import re
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from census_core.ages import OLDEST_AGE
from census_core.settings.section import Section

DateForm = Literal["day_first", "month_first", "year_first", "excel", "excel_1904", "sas", "unix"]


def _as_text(value: Any) -> Any:
    return str(value).lower() if isinstance(value, bool) else str(value) if isinstance(value, int | float) else value


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _as_span(value: Any) -> Any:
    """`"3-7"`, `[3, 7]` or, for one character, `3`."""
    text = "-".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    found = re.fullmatch(r"\s*([0-9]+)\s*(?:[-–:]\s*([0-9]+)\s*)?", text)
    if not found or not 1 <= int(found[1]) <= int(found[2] or found[1]):
        raise ValueError('give the first and last position, counting from 1, such as "3-7"')
    return int(found[1]), int(found[2] or found[1])


Span = Annotated[tuple[int, int], BeforeValidator(_as_span)]
Code = Annotated[str, BeforeValidator(_as_text)]
Codes = Annotated[tuple[Code, ...], BeforeValidator(_as_list)]


class FileSettings(Section):
    """How to read a file. What is left unset is told from the file."""

    encoding: str | None = Field(None, description="The encoding of a text file, such as `cp1250`.")
    delimiter: str | None = Field(None, description="The character between the fields of a text file, or `tab`.")
    sheet: Code | None = Field(None, description="The sheet of a workbook, or the file in a zip archive.")
    header_row: int | None = Field(None, ge=1, description="The row that holds the column names, counting from 1.")
    layout: dict[str, Span] = Field(
        {},
        description="For fixed-width text, the first and last position of each column, counting from 1, "
        "such as `{ household_id = '1-8', sex = 9 }`.",
    )
    layout_unit: Literal["characters", "bytes"] | None = Field(
        None,
        description="What the layout counts. SPSS and SAS pad in bytes. If this is unset, characters are counted, and "
        "a file that seems to be padded in bytes is refused.",
    )
    only_rows: dict[str, Codes] = Field(
        {},
        description="For a file with several kinds of record, the value that marks this table's rows, such as "
        "`{ record_type = 'P' }`. That column is then dropped.",
    )
    implied_decimals: dict[str, Annotated[int, Field(ge=1, le=15)]] = Field(
        {}, description="The decimal places of numbers that are written with no mark, such as `{ weight = 6 }`."
    )
    dates: DateForm | None = Field(
        None,
        description="The order of dates such as 03/04/1980, or the system of dates that are counts of days "
        "(`sas` serves Stata too).",
    )
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark of numbers such as 1,234.")
    missing: Codes = Field((), description="Values that mean missing, such as `['-9', 'NA']`. Ids are never missing.")
    columns: dict[str, Codes] = Field(
        {},
        description="Your name for each of our columns, such as `{ last_name = 'pername2' }`. "
        "An empty name says that the file has no such column, and `A+B` joins several of yours.",
    )
    codes: dict[str, dict[str, Code]] = Field(
        {},
        description="What your codes stand for in each column, such as `{ sex = { 0 = 'F', 1 = 'M' } }`. "
        "An empty label means missing.",
    )
    value_labels: bool = Field(
        True, description="Read the labels, not the codes, of categories in SPSS and Stata files."
    )
    pad_short_rows: bool = Field(False, description="Take a row with too few fields to end in empty ones.")

    @field_validator("encoding")
    @classmethod
    def _encoding_is_known(cls, name: str | None) -> str | None:
        try:
            "".encode(name or "utf-8")
        except (LookupError, UnicodeError):
            raise ValueError("name an encoding such as utf-8, utf-16 or cp1252") from None
        return name and codecs.lookup(name).name

    @field_validator("delimiter")
    @classmethod
    def _delimiter_is_one_character(cls, delimiter: str | None) -> str | None:
        delimiter = "\t" if delimiter in ("tab", r"\t") else delimiter
        if delimiter is not None and (len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\0'):
            raise ValueError("give one ASCII character other than a quote or a line end, or tab")
        return delimiter


class TableSettings(FileSettings):
    """Where one input is, and how its reading differs from `[inputs]`."""

    path: str | None = Field(None, description="The file or Parquet folder, from the study's folder.")


class PersonTableSettings(TableSettings):
    """The same for the persons of the census or the survey."""

    household_columns: Codes = Field((), description="In a flat file, the further columns that describe the household.")
    numbered_within_household: bool = Field(
        False, description="person_id starts again in each household. The id becomes `household_id-person_id`."
    )


class InputSettings(FileSettings):
    """Where the inputs are and how to read them."""

    unusable_rows: Literal["stop", "set_aside"] = Field(
        "stop", description="Whether rows that cannot be used stop the run, or are written to a file with reasons."
    )
    oldest_age: int = Field(OLDEST_AGE, ge=1, le=OLDEST_AGE, description="A greater age is taken as not known.")
    largest_household: int = Field(
        100, ge=1, description="A household with more members is taken as a communal establishment, unless marked not."
    )
    geography: TableSettings = TableSettings()
    census_households: TableSettings = TableSettings()
    census_persons: PersonTableSettings = PersonTableSettings()
    ccs_households: TableSettings = TableSettings()
    ccs_persons: PersonTableSettings = PersonTableSettings()
    ccs_sample: TableSettings = TableSettings()
    dummy_forms: TableSettings = TableSettings()
    alternative_households: TableSettings = TableSettings()
    e_sample: TableSettings = TableSettings()
    admin_persons: TableSettings = TableSettings()
    communal_counts: TableSettings = TableSettings()
    comparators: TableSettings = TableSettings()

    def is_joined(self, column: str) -> bool:
        """Whether a further column is a part of one of ours, as the line is of an id. It is then no answer."""
        sections = [self, *(value for _, value in self if isinstance(value, TableSettings))]
        joins = [name for section in sections for names in section.columns.values() for name in names if "+" in name]
        return column.casefold() in {part.strip().casefold() for name in joins for part in name.split("+")}

    def for_table(self, name: str) -> FileSettings:
        """The settings of one input: its own where it has them, else the general ones."""
        own: TableSettings = getattr(self, name)
        chosen = {key: getattr(own if key in own.model_fields_set else self, key) for key in FileSettings.model_fields}
        codes = {column: self.codes.get(column, {}) | own.codes.get(column, {}) for column in self.codes | own.codes}
        return FileSettings(**chosen | {"columns": self.columns | own.columns, "codes": codes})
