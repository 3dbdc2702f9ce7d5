"""What must be known of a whole column before any of it can be read. Profiles of pieces add up."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc

from census_core.errors import InputError
from census_core.frames import among
from census_core.reading import limits
from census_core.reading.findings import Tally
from census_core.reading.headers import UNNAMED
from census_core.reading.rows import Sieve
from census_core.reading.sources import Source
from census_core.reading.values.recoding import RecodedTexts, decide
from census_core.schemas import Kind

MOST_CATEGORIES = 200
"""A further column with no more distinct values than this can be a category."""
_POINT_ZERO = r"^(\d+)[.,]0{1,2}$"
_ROUNDED = r"^\d([.,]\d+)?[eE]\+\d+$"


@dataclass
class Profile:
    """A table's rows, its values in each column, and the distinct texts of the columns that are to be parsed."""

    rows: int = 0
    filled: Counter[str] = field(default_factory=Counter)
    counts: dict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    free_text: set[str] = field(default_factory=set)
    """Further columns with too many distinct values to be categories."""
    opaque: set[str] = field(default_factory=set)
    """Columns of ids or codes in which some value does not end in `.0`."""

    def take(self, table: pa.Table, source: Source) -> None:
        """Add a batch of rows."""
        batch = Profile(len(table))
        for name in source.columns:
            kind, column = source.request.kind(name), table[name]
            batch.filled[name] = len(column) - column.null_count
            if kind in (Kind.ID, Kind.CODE):
                _refuse_rounded(column, name, source)
                if name in self.opaque or not _all_end_in_point_zero(column):
                    batch.opaque.add(name)
            elif kind is not Kind.TEXT:
                batch.counts[name] = _value_counts(column)
            elif name not in source.request.schema.columns and name not in self.free_text:
                if pc.count_distinct(column).as_py() > MOST_CATEGORIES:
                    batch.free_text.add(name)
                else:
                    batch.counts[name] = _value_counts(column)
        self.add(batch, source)

    def add(self, other: "Profile", source: Source) -> None:
        """Take in the profile of another piece."""
        self.rows += other.rows
        self.filled.update(other.filled)
        self.opaque |= other.opaque
        self.free_text |= other.free_text
        for name, counts in other.counts.items():
            self.counts[name].update(counts)
            if source.request.kind(name) is Kind.TEXT and len(self.counts[name]) > MOST_CATEGORIES:
                self.free_text.add(name)
            if len(self.counts[name]) > limits.DISTINCT_VALUES:
                cause = f"{name} has over {limits.DISTINCT_VALUES:,} distinct values, which is the limit"
                raise InputError(source.request.message(cause, "check that it is the right column"))
        for name in self.free_text:
            self.counts.pop(name, None)


@dataclass(frozen=True)
class Reading:
    """How a table's texts become values."""

    name: str
    columns: list[str]
    """The columns to keep."""
    lookups: dict[str, RecodedTexts]
    whole_numbers: list[str]
    """The columns of ids or codes that were saved as `12.0`."""

    def tidied(self, table: pa.Table) -> pa.Table:
        """The table without its empty unnamed columns, and its ids and codes without `.0`."""
        table = table.select([name for name in table.column_names if name in self.columns or name.startswith(" ")])
        for name in set(self.whole_numbers) & set(table.column_names):
            table = replaced(table, name, pc.replace_substring_regex(table[name], _POINT_ZERO, r"\1"))
        return table

    def screen(self, table: pa.Table, sieve: Sieve) -> pa.Table:
        """The tidied rows whose texts can be used, still as text."""
        table = self.tidied(table)
        for name, lookup in self.lookups.items():
            if lookup.rule and lookup.values[name].null_count:
                unusable = lookup.texts.filter(lookup.values[name].is_null())
                table = sieve.reject(self.name, table, among(table[name], unusable), lookup.rule, name)
        return table

    def values(self, table: pa.Table) -> pa.Table:
        """Screened rows with their values. Where two columns give one value, the earlier counts if it has one."""
        columns = dict(zip(table.column_names, table.columns, strict=True))
        made: dict[str, pa.ChunkedArray] = {}
        for name in filter(self.lookups.__contains__, table.column_names):
            places = pc.index_in(table[name], value_set=self.lookups[name].texts)
            for target, values in self.lookups[name].values.items():
                made[target] = pc.coalesce(made[target], values.take(places)) if target in made else values.take(places)
        return pa.table(columns | made)


def decide_reading(
    source: Source, profile: Profile, tally: Tally, categories: Mapping[str, Mapping[str, str]]
) -> Reading:
    """Settle how to read each column. `categories` gives the spellings of labels, also of further columns."""
    request = source.request
    columns = [name for name in source.columns if profile.filled[name] or not name.startswith(UNNAMED)]
    parsed = [name for name in columns if request.kind(name) not in (Kind.ID, Kind.CODE, Kind.TEXT)]
    parsed += [name for name in columns if name in categories and name in profile.counts and name not in parsed]
    lookups = {
        name: decide(
            source, name, dict(sorted(profile.counts.get(name, Counter()).items())), tally, categories.get(name, {})
        )
        for name in parsed
    }
    coded = [name for name in columns if request.kind(name) in (Kind.ID, Kind.CODE)]
    return Reading(source.name, columns, lookups, [name for name in coded if name not in profile.opaque])


def replaced(table: pa.Table, name: str, values: pa.Array | pa.ChunkedArray) -> pa.Table:
    """The table with other values in one column."""
    return table.set_column(table.column_names.index(name), name, values)


def _value_counts(column: pa.ChunkedArray) -> Counter[str]:
    """How often each text occurs."""
    counted = pc.value_counts(column.drop_null())
    return Counter(dict(zip(counted.field(0).to_pylist(), counted.field(1).to_pylist(), strict=True)))


def _all_end_in_point_zero(column: pa.ChunkedArray) -> bool:
    """The first few values nearly always settle it."""
    return all(pc.all(pc.match_substring_regex(it, _POINT_ZERO), min_count=0).as_py() for it in (column[:100], column))


def _refuse_rounded(column: pa.ChunkedArray, name: str, source: Source) -> None:
    signed = column.filter(pc.match_substring(column, "+"))
    rounded = signed.filter(pc.match_substring_regex(signed, _ROUNDED))
    if len(rounded):
        cause = f"{name} has values such as {rounded[0]}: a spreadsheet has taken them for numbers and rounded them"
        raise InputError(source.request.message(cause, "export the table again with that column as text"))
