"""The geography, and finding postcodes and areas in it."""

from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from census_core.derived import GEOGRAPHY_COLUMNS, LEVELS
from census_core.frames import among
from census_core.grouping import first_rows, group_numbers
from census_core.reading.findings import MOST_EXAMPLES, Rule, Severity, Tally
from census_core.reading.rows import ROW, Sieve, as_mask, repeated
from census_core.reading.values.profile import replaced
from census_core.schemas import Schema

Column: TypeAlias = pa.Array | pa.ChunkedArray

_EXTENSION = r"^(?:(.+?)\s*[-–+]\s*|(\d{5})\s*)\d{4}$"
_PADDING = r"(^|-)0+(\d)"


def code_keys(codes: Column) -> Column:
    """Codes without their case and spacing."""
    return pc.replace_substring_regex(pc.utf8_upper(codes), r"[\s\pZ]+", "")


@dataclass(frozen=True)
class Codes:
    """Distinct codes, and the key of each. A key that two codes share is missing, since it could mean either."""

    spelt: Column
    keys: Column

    @classmethod
    def of(cls, codes: Column) -> "Codes":
        """These codes with their keys."""
        keys = code_keys(codes)
        return cls(codes, pc.if_else(repeated(pa.table({"key": keys}), ["key"]), None, keys))

    def find(self, codes: pa.ChunkedArray) -> Column:
        """Where each code stands: as it is spelt, or else in any case and spacing."""
        places = _places(codes, self.spelt)
        if places.null_count == codes.null_count:
            return places
        return pc.coalesce(places, _places(code_keys(pc.if_else(places.is_null(), codes, None)), self.keys))

    def respelt(self, codes: pa.ChunkedArray) -> Column:
        """The codes as they are spelt here, and missing if they are not here."""
        return self.spelt.take(self.find(codes))


def _places(codes: Column, known: Column) -> Column:
    """A nation has far more postcodes than a task has, so the task's are hashed first to thin them out."""
    used = np.flatnonzero(among(known, codes))
    return pa.array(used).take(pc.index_in(codes, value_set=known.take(used)))


def authority_positions(geography: pa.Table) -> np.ndarray:
    """The position of each postcode's authority among the sorted codes."""
    codes = pa.array(sorted(pc.unique(geography["local_authority"]).to_pylist()), pa.string())
    return pc.index_in(geography["local_authority"], value_set=codes).to_numpy()


def lost_zeros(codes: Column, known: Column) -> np.ndarray:
    """Which of these unknown codes would be known, but for leading zeros on one side."""
    digits = as_mask(pc.match_substring_regex(codes, r"^\d+$|(^|-)\d+-\d+(-|$)"))
    if not digits.any():
        return digits
    return digits & among(*(pc.replace_substring_regex(each, _PADDING, r"\1\2") for each in (codes, known)))


def without_strays(
    name: str, table: pa.Table, stray: np.ndarray, column: str, known: Column, other: str, rule: Rule, sieve: Sieve
) -> pa.Table:
    """Take out the rows whose `column` is not in the table `other`, and name lost zeros if they are the cause."""
    if not stray.any():
        return table
    zeros = np.zeros(len(table), dtype=bool)
    zeros[stray] = lost_zeros(table[column].filter(stray), known)
    cause = Rule(
        f"rows whose {column} is in {other} but for its leading zeros",
        "A spreadsheet has dropped the leading zeros of one table. Export it again with that column as text.",
        Severity.FATAL,
    )
    sieve.count(name, table, zeros, cause, column)
    return sieve.reject(name, table.filter(~zeros), stray[~zeros], rule, column)


def without_extensions(name: str, table: pa.Table, column: str, spelt: Column, known: Codes, sieve: Sieve) -> Column:
    """The `spelt` postcodes, with those that are known once four further digits are taken off, as in `12101-1234`."""
    if spelt.null_count == table[column].null_count:
        return spelt
    unknown = pc.if_else(spelt.is_null(), table[column], None)
    shorter = known.respelt(pc.replace_substring_regex(unknown, _EXTENSION, r"\1\2"))
    rule = Rule(f"values of {column} with four more digits than the geography's", "Read without them.")
    sieve.count(name, table, shorter.is_valid(), rule)
    return pc.coalesce(spelt, shorter)


def in_geography(name: str, table: pa.Table, column: str, known: Codes, sieve: Sieve) -> pa.Table:
    """The rows whose postcode or area is in the geography, with it spelt as it is there."""
    spelt = known.respelt(table[column])
    if column == "postcode":
        spelt = without_extensions(name, table, column, spelt, known, sieve)
    table = replaced(table, column, pc.coalesce(spelt, table[column]))
    fix = "Add them to the geography, or correct or remove the rows."
    rule = Rule(f"rows whose {column} is not in the geography", fix, Severity.UNUSABLE)
    stray = as_mask(pc.and_(spelt.is_null(), table[column].is_valid()))
    return without_strays(name, table, stray, column, known.spelt, "the geography", rule, sieve)


def check_geography(table: pa.Table, schema: Schema, sieve: Sieve) -> pa.Table:
    """The geography in order of postcode, each postcode once and each area spelt one way."""
    optional = [name for name in GEOGRAPHY_COLUMNS if name in table.column_names and name not in schema.required]
    table = table.drop_columns([name for name in optional if table[name].null_count == len(table)])
    levels = [level for level in LEVELS if level in table.column_names]
    needed = [name for name in schema.columns if name in table.column_names]
    table = sieve.without_blanks("geography", table, needed, "postcode")
    for level in (*levels, *(name for name in table.column_names if name not in (*schema.columns, ROW))):
        table = _one_spelling(table, level, sieve)
    table = once_each("geography", table, "postcode", sieve)
    alike = Rule("postcodes that differ only in case or spacing", "Kept apart, and found only when spelt exactly.")
    sieve.count("geography", table, Codes.of(table["postcode"]).keys.is_null(), alike, "postcode")
    for smaller, larger in pairwise(levels):
        _check_nesting(table, smaller, larger, sieve.tally)
    return table.sort_by("postcode")


def once_each(name: str, table: pa.Table, column: str, sieve: Sieve) -> pa.Table:
    """One row for each code. Rows that disagree stop the run, since every figure rests on them."""
    own = Sieve()
    kept = own.without_copies(name, table, [column])
    if not own.rejected:
        return table
    clashing = ~among(table[column], kept[column])
    fix = f"Keep one row for each {column}."
    sieve.count(name, table, clashing, Rule(f"rows with a repeated {column}", fix, Severity.FATAL), column)
    firsts = first_rows(group_numbers(table[column]))
    settled = pa.concat_tables([table.filter(~clashing), table.take(firsts[clashing[firsts]])])
    return sieve.without_copies(name, settled, [column])


def _one_spelling(table: pa.Table, level: str, sieve: Sieve) -> pa.Table:
    """Codes that differ only in case or spacing are one area, under the commonest spelling."""
    counted = pa.Table.from_struct_array(pc.value_counts(table[level]))
    spellings = counted.sort_by([("counts", "descending"), ("values", "ascending")])["values"]
    keys = code_keys(spellings)
    usual = spellings.take(pc.index_in(keys, value_set=keys)).take(pc.index_in(table[level], value_set=spellings))
    rule = Rule(f"values of {level} in another case or spacing", "Read as the usual spelling.")
    sieve.count("geography", table, pc.not_equal(usual, table[level]), rule, level)
    return replaced(table, level, usual)


def _check_nesting(table: pa.Table, smaller: str, larger: str, tally: Tally) -> None:
    pairs = table.group_by([smaller, larger], use_threads=False).aggregate([(ROW, "min")])
    split = pairs.filter(repeated(pairs, [smaller])).sort_by([(smaller, "ascending"), (larger, "ascending")])
    areas = split.group_by(smaller, use_threads=False).aggregate([(larger, "list")])
    first = areas[:MOST_EXAMPLES].to_pylist()
    shown = [(0, f"{area[smaller]} (in {' and '.join(area[f'{larger}_list'][:3])})") for area in first]
    fix = f"Areas must nest: put each {smaller} in one {larger}, or give the parts codes of their own."
    if larger == "estimation_area":
        fix += ' An estimation area is a group of authorities. If you have none, set columns.estimation_area = "".'
    tally.count(
        "geography", Rule(f"areas of {smaller} in more than one {larger}", fix, Severity.FATAL), len(areas), shown
    )
